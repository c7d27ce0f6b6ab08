import pytest

from mne_fieldtrip_bridge.commands import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder; return its stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(*args, status=0, errors=1):
        returned = main([str(arg) for arg in args])
        out, err = capsys.readouterr()
        assert returned == status, err
        assert all(
            line.startswith(("error: ", "warning: ", "note: "))
            for line in err.splitlines()
        )
        assert err.count("error: ") == errors * bool(status)
        return out, err

    return run
