import pytest

from mne_fieldtrip_bridge.matfile import read_variable, write_variables


@pytest.fixture(params=["7", "7.3"])
def version(request):
    return request.param


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file.mat"


@pytest.fixture
def trip(path, version):
    """Write a value as the variable ``data`` of ``path``, and read it back."""

    def trip(value, **options):
        write_variables(path, {"data": value}, version=version, overwrite=True)
        return read_variable(path, "data", **options)

    return trip
