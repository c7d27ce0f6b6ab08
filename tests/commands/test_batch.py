import os
import shutil
import signal
import subprocess
import sys
from argparse import Namespace

import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.commands import main
from mne_fieldtrip_bridge.commands.studies import TrackedJob, run_jobs


@pytest.fixture
def study(tmp_path):
    (folder := tmp_path / "study").mkdir()
    for name in ("a.mat", "c.MAT"):
        shutil.copy(ftb.datasets.sample_path(), folder / name)
    (folder / "b.mat").write_text("not a MAT file")
    return folder


def check(study, out, capsys, *flags):
    assert main(["convert", str(study), str(out), *flags]) == 1
    printed = capsys.readouterr()
    assert "2 done, 0 skipped as done before, 1 failed: b.mat" in printed.out
    assert "b.mat" in printed.err
    for name in ("a.mat", "c.MAT"):
        assert printed.err.count(f"note: {name}: guessed: The eeg samples") == 1
    assert sorted(path.name for path in out.glob("[!.]*")) == ["a-epo.fif", "c-epo.fif"]
    found = mne.read_epochs(out / "c-epo.fif", proj=False).get_data()
    assert_array_equal(found, ftb.read_epochs(study / "a.mat").get_data())


@pytest.mark.parametrize("flags", [(), ("--jobs", "2")])
def test_bad_file_does_not_stop_the_rest_and_a_second_run_skips(
    study, tmp_path, capsys, flags
):
    check(study, out := tmp_path / "out", capsys, *flags)
    shutil.copy(study / "a.mat", study / "b.mat")
    assert main(["convert", *map(str, study.iterdir()), "--out", str(out)]) == 0
    assert "1 done, 2 skipped" in capsys.readouterr().out
    assert main(["convert", str(out), str(tmp_path / "back")]) == 0
    assert len(ftb.load(tmp_path / "back/b-epo.mat").trial) == 16


def test_cluster_on_loopback_does_the_same(study, tmp_path, capsys):
    from distributed import LocalCluster

    options = dict(
        host="127.0.0.1", protocol="tcp", dashboard_address=None, processes=True
    )
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        check(study, tmp_path / "out", capsys, "--scheduler", cluster.scheduler_address)


def test_cluster_without_dask_names_what_to_install(
    study, tmp_path, monkeypatch, capsys
):
    monkeypatch.setitem(sys.modules, "distributed", None)
    flags = ["--out", str(tmp_path / "out"), "--scheduler", "unused"]
    assert main(["convert", str(study), *flags]) == 1
    assert "pip install distributed" in capsys.readouterr().err


def test_process_that_dies_fails_only_its_own_file(tmp_path, capsys):
    def work(source, target):
        if source.name == "b":
            os._exit(1)
        return str(target.write_text("done"))

    jobs = [
        TrackedJob(work, tmp_path / name, tmp_path / f"{name}.out", {})
        for name in "abc"
    ]
    assert run_jobs(jobs, Namespace(jobs=2, scheduler=None, verbose=False)) == 1
    assert "2 done, 0 skipped as done before, 1 failed: b" in capsys.readouterr().out


def test_large_epochs_are_split_and_joined_again(tmp_path):
    samples = np.random.default_rng(0).normal(size=(30, 20, 1000)) * 1e-5
    ftb.write(
        tmp_path / "a.mat",
        mne.EpochsArray(samples, mne.create_info(20, 1e3, "eeg")),
        version="7.3",
    )
    assert (
        main(
            [
                "convert",
                str(tmp_path / "a.mat"),
                str(tmp_path / "a-epo.fif"),
                "--split-size",
                "3MB",
            ]
        )
        == 0
    )
    assert (tmp_path / "a-epo-1.fif").exists()
    assert_array_equal(mne.read_epochs(tmp_path / "a-epo.fif").get_data(), samples)
    assert main(["convert", str(tmp_path / "a-epo.fif"), str(tmp_path / "b.mat")]) == 0
    assert_array_equal(ftb.load(tmp_path / "b.mat").trial, samples)


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
@pytest.mark.parametrize(
    "source, target", [("a.mat", "b-epo.fif"), ("a-epo.fif", "b.mat")]
)
def test_killed_run_leaves_nothing_under_a_final_name(tmp_path, source, target):
    shutil.copy(ftb.datasets.sample_path(), tmp_path / "a.mat")
    ftb.read_epochs(tmp_path / "a.mat").save(tmp_path / "a-epo.fif")
    # The last moment at which the output is not yet in place.
    code = (
        "import os, signal, sys; from mne_fieldtrip_bridge.commands import main; "
        "os.replace = os.link = lambda *_: os.kill(os.getpid(), signal.SIGKILL); "
        "main(sys.argv[1:])"
    )
    run = subprocess.run(
        [sys.executable, "-c", code, "convert", source, target], cwd=tmp_path
    )
    assert run.returncode == -signal.SIGKILL
    assert sorted(p.name for p in tmp_path.iterdir() if p.name[0] != ".") == [
        "a-epo.fif",
        "a.mat",
    ]
