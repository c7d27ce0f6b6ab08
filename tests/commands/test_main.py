import os
import subprocess
import sys
from pathlib import Path

import pytest

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.commands import info
from mne_fieldtrip_bridge.datasets import sample_path


def test_version(run):
    assert run("--version")[0].strip() == ftb.__version__


@pytest.mark.parametrize(
    "args", [[], ["nonsense"], ["convert", "a"], ["convert", "a", "b", "--sfreq", "0"]]
)
def test_wrong_usage_points_to_help(run, args):
    assert "--help" in run(*args, status=2)[1]


@pytest.mark.parametrize(
    "error, status",
    [(KeyboardInterrupt(), 130), (KeyError("x"), 1), (ValueError("a\nb"), 1)],
)
def test_any_failure_is_one_line(run, monkeypatch, error, status):
    def fail(args):
        raise error

    monkeypatch.setattr(info, "run", fail)
    assert run("info", "x.mat", status=status)[1].count("\n") == 1


@pytest.mark.skipif(os.name == "nt", reason="pipes fail differently on Windows")
def test_closed_pipe_gives_no_traceback():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "mne_fieldtrip_bridge", "info", sample_path()]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (done.returncode, done.stderr.count("\n")) == (141, 1)


def test_demo_replaces_only_its_own_files(run):
    assert "came back" in run("demo")[0]
    figure = Path("demo_output/sample.png")
    assert figure.read_bytes().startswith(b"\x89PNG")
    assert run("demo")[1] == ""
    figure.write_text("mine")
    assert "sample.png" in run("demo", status=1)[1]
    assert figure.read_text() == "mine"
