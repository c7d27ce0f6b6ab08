"""Which files a batch takes, what it calls their results, and when it does them again."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
import warnings
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.commands.studies import Job, TrackedJob, run_jobs, workers

BATCH = ("convert", "study", "--out", "out")
MANIFEST = Path("out/.ftb-manifest")


def subject(name, level=10.0, n=3):
    samples = list(np.random.default_rng(0).normal(level, 10, (n, 2, 200)))
    data = ftb.RawData(
        label=["Fz", "Cz"],
        trial=samples,
        time=[np.arange(200) / 100] * n,
        fsample=100.0,
    )
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    ftb.write(name, data, overwrite=True)


def recording(name, n_times=100, n_channels=2, **options):
    samples = 1e-5 * np.random.default_rng(0).normal(size=(n_channels, n_times))
    raw = mne.io.RawArray(samples, mne.create_info(n_channels, 100.0, "eeg"))
    Path(name).parent.mkdir(exist_ok=True)
    raw.save(name, overwrite=True, verbose="error", **options)


def levels():
    """Return each result's mean, to 10 µV, which tells whose it is."""
    return {
        x.relative_to("out").as_posix(): round(
            1e6 * mne.read_epochs(x).get_data().mean(), -1
        )
        for x in Path("out").rglob("*-epo.fif")
    }


def lengths():
    return sorted(ftb.load(x).trial[0].shape[1] for x in Path("out").glob("*.mat"))


def results():
    return sorted(path.name for path in Path("out").glob("[!.]*"))


@pytest.mark.parametrize(
    "given",
    [
        ["study/sub-01/data.mat", "study/sub-02/data.mat"],
        ["study/sub-01", "study/sub-02"],
        ["study/*/data.mat"],
        ["study/**/d?ta.mat"],
        ["study", "--recursive"],
    ],
)
def test_folder_for_each_subject_is_mirrored(run, given):
    subject("study/sub-01/data.mat", 10)
    subject("study/sub-02/data.mat", 50)
    run("convert", *given, "--out", "out")
    assert levels() == {"sub-01/data-epo.fif": 10, "sub-02/data-epo.fif": 50}
    assert "0 done, 2 skipped" in run("convert", *given, "--out", "out")[0]
    assert "--recursive" in run(*BATCH, status=1)[1]


def test_pattern_finds_only_its_files_and_brackets_may_be_a_name(run):
    for name, level in {"sub1": 10, "sub[2]": 50, "pilot": 90}.items():
        subject(f"a [b]/{name}.mat", level)
    run("convert", "a [b]/sub[2].mat", "--out", "out")
    run("convert", "a [b]/sub*.mat", "out")
    assert levels() == {"sub1-epo.fif": 10, "sub[2]-epo.fif": 50}
    assert "No file matches" in run("convert", "x*.mat", "out", status=1)[1]


@pytest.mark.parametrize("out", ["study", "study/out"])
def test_results_among_the_inputs_are_no_inputs(run, out):
    recording("study/a_raw.fif")
    run("convert", "study", out, "--recursive")
    assert "0 done, 1 skipped" in run("convert", "study", out, "--recursive")[0]


@pytest.mark.parametrize("flags", [[], ["--overwrite"]])
def test_two_inputs_with_one_output_stop_all_work(run, flags):
    for name in ("a", "sub01", "sub01-epo"):
        subject(f"study/{name}.mat")
    err = run(*BATCH, *flags, status=1)[1]
    assert "sub01.mat" in err and "sub01-epo.mat" in err and not Path("out").exists()


@pytest.mark.parametrize("has_manifest", [True, False])
def test_another_inputs_output_is_not_taken_for_done(run, has_manifest):
    subject("study/s1.mat")
    subject("study/s1-raw.mat", n=1)
    run("convert", "study/s1-raw.mat", "--out", "out")
    if not has_manifest:
        shutil.rmtree(MANIFEST)
    assert "1 done, 1 skipped" in run(*BATCH)[0]
    assert results() == ["s1-epo.fif", "s1-raw.fif"]


def test_another_subject_of_the_same_name_neither_skips_nor_replaces(run):
    subject("sub01/data.mat", 10)
    subject("sub02/data.mat", 50)
    run("convert", "sub01", "out")
    assert "sub01" in run("convert", "sub02", "out", status=1)[1]
    subject("sub02/data.mat", n=1)
    run("convert", "sub02", "out", "--overwrite")
    run("convert", "sub02", "out", "--units", "mV")
    assert levels() == {"data-epo.fif": 10}


def test_numbered_recording_is_no_part_of_another(run):
    recording("study/rest.fif", 100)
    recording("study/rest-2.fif", 200)
    run(*BATCH)
    assert lengths() == [100, 200]


@pytest.mark.parametrize("naming", ["bids", "neuromag"])
def test_split_recording_is_one_input_with_all_its_parts(run, naming):
    recording("study/s_meg.fif", 30_000, 20, split_size="2MB", split_naming=naming)
    parts = sorted(Path("study").iterdir(), key=lambda x: (len(x.name), x.name))
    run("convert", *parts, "--out", "out")
    assert len(parts) > 2 and lengths() == [30_000]
    assert "0 done, 1 skipped" in run(*BATCH)[0]
    content = bytearray(parts[-1].read_bytes())
    content[len(content) // 2] ^= 1
    parts[-1].write_bytes(content)
    assert "1 done, 0 skipped" in run(*BATCH)[0]


def test_changed_markers_are_converted_again(run):
    header = (
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\n"
        "DataFile=a.eeg\nMarkerFile=other.vmrk\nDataFormat=BINARY\n"
        "DataOrientation=MULTIPLEXED\nNumberOfChannels=1\nSamplingInterval=1000\n"
        "[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\nCh1=Cz,,1,uV\n"
    )
    Path("a.vhdr").write_text(header)
    np.arange(100, dtype="<i2").tofile("a.eeg")
    for code in ("S 11", "S 77"):
        Path("other.vmrk").write_text(
            "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
            f"Mk1=Stimulus,{code},10,1,0\n"
        )
        run("convert", "a.vhdr", "--out", "out")
        assert f"Stimulus/{code}" in ftb.read_raw("out/a.mat").annotations.description


def test_any_file_within_a_recordings_folder_counts(tmp_path, capsys):
    (marks := tmp_path / "a.ds" / "hz.ds" / "marks").parent.mkdir(parents=True)

    def work(source, target):
        return str(target.write_text(marks.read_text()))

    job = TrackedJob(work, tmp_path / "a.ds", tmp_path / "a.mat", {})
    for text in ("old", "newer"):
        marks.write_text(text)
        run_jobs([job], Namespace(jobs=1, scheduler=None, verbose=False))
        assert job.target.read_text() == text


def test_what_changed_is_redone_and_its_former_results_go(run, monkeypatch):
    subject("study/a.mat", 10)
    subject("study/b.mat", 20)
    run(*BATCH)
    subject("study/a.mat", 50)
    os.utime("study/a.mat", (0, 0))
    assert "1 done, 1 skipped" in run(*BATCH)[0]
    assert levels() == {"a-epo.fif": 50, "b-epo.fif": 20}
    run(*BATCH, "--units", "mV")
    assert_allclose(sorted(levels().values()), [20e3, 50e3], rtol=0.05)
    monkeypatch.setattr("mne_fieldtrip_bridge.commands.studies.study.__version__", "99")
    assert "2 done" in run(*BATCH, "--units", "mV")[0]
    subject("study/a.mat", n=1)
    run(*BATCH)
    assert results() == ["a-raw.fif", "b-epo.fif"]
    os.remove("out/b-epo.fif")
    assert "1 done, 1 skipped" in run(*BATCH)[0]
    entry = json.loads(next(MANIFEST.glob("b.*")).read_text())
    assert "unit" in [decision["topic"] for decision in entry["record"]]


def test_copied_study_is_done_and_resuming_loads_no_mne(run):
    subject("study/a.mat")
    run(*BATCH)
    for name in ("study", "out"):
        shutil.copytree(name, f"new/{name}", copy_function=shutil.copyfile)
    code = (
        "import sys; from mne_fieldtrip_bridge.commands import main; "
        "main(sys.argv[1:]); print(*sys.modules)"
    )
    out = subprocess.check_output(
        [sys.executable, "-c", code, *BATCH], cwd="new", text=True
    )
    assert "0 done, 1 skipped" in out and not {"mne", "numpy"} & set(out.split())


def test_result_that_was_edited_is_kept(run):
    subject("study/a.mat")
    run(*BATCH)
    Path("out/a-epo.fif").write_text("mine")
    assert "has changed" in run(*BATCH, status=1)[1]
    assert Path("out/a-epo.fif").read_text() == "mine"
    run(*BATCH, "--overwrite")
    assert levels() == {"a-epo.fif": 10}


def test_folder_without_a_manifest_resumes_by_times(run):
    subject("study/a.mat")
    run(*BATCH)
    shutil.rmtree(MANIFEST)
    subject("study/b.mat")
    assert "1 done, 1 skipped" in run(*BATCH)[0]
    os.utime("out/a-epo.fif", (0, 0))
    assert "--overwrite" in run(*BATCH, status=1)[1]


@pytest.mark.parametrize("text", ["", "{", "[]", '{"format": 1}', "[" * 10**5], ids=len)
def test_damaged_entry_is_named_and_spoils_no_other(run, text):
    subject("study/a.mat")
    subject("study/b.mat")
    run(*BATCH)
    next(MANIFEST.glob("a.*")).write_text(text)
    subject("study/b.mat", 50)
    assert "a.mat: Its entry" in run(*BATCH)[1]
    assert levels() == {"a-epo.fif": 10, "b-epo.fif": 50}


@pytest.mark.parametrize("name", ["../a-raw.fif", "{}/a-raw.fif", "notes.txt"])
def test_entry_that_lists_a_strangers_file_does_not_remove_it(run, tmp_path, name):
    subject("study/a.mat")
    run(*BATCH)
    other = Path("out", name := name.format(tmp_path))
    shutil.copy2("out/a-epo.fif", other)
    entry = json.loads((fname := next(MANIFEST.iterdir())).read_text())
    entry["outputs"].append(entry["outputs"][0] | dict(path=name))
    fname.write_text(json.dumps(entry))
    os.remove("out/a-epo.fif")
    run(*BATCH)
    assert other.exists() and levels() == {"a-epo.fif": 10}


def test_run_that_ends_between_entry_and_result_is_taken_up(run, monkeypatch):
    subject("study/a.mat", 10)
    run(*BATCH)
    subject("study/a.mat", 50)

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(
            "mne_fieldtrip_bridge.commands.studies.study.atomic_files", interrupt
        )
        run(*BATCH, status=130)
    run(*BATCH)
    assert levels() == {"a-epo.fif": 50}


def test_resumed_realignment_leaves_all_subjects_on_one_array(run):
    sample = ftb.load(ftb.datasets.sample_path())

    def add(name, up_cm):
        grad, move = sample.grad, [0, 0, up_cm]
        grad = grad.replace(coilpos=grad.coilpos + move, chanpos=grad.chanpos + move)
        ftb.write(name, sample.replace(grad=grad))

    flags = "--out", "out", "--spheremesh", 162
    add("s1.mat", 0.0)
    add("s2.mat", 0.2)
    run("realign", "s?.mat", *flags)
    assert "2 skipped" in run("realign", "s?.mat", *flags)[0]
    add("s3.mat", 0.7)
    run("realign", "s?.mat", *flags)
    for name in results():
        assert_allclose(
            ftb.load(f"out/{name}").grad.chanpos,
            sample.grad.chanpos + [0, 0, 0.3],
            atol=1e-6,
        )
    shutil.rmtree(MANIFEST)
    os.remove("out/s3.mat")
    assert "1 done, 2 skipped" in run("realign", "s?.mat", *flags)[0]
    add("s4.mat", 1.1)
    assert (
        "2.0 mm from this run's template"
        in run("realign", "s?.mat", *flags, status=1)[1]
    )
    assert "another template" in run("realign", "s4.mat", *flags)[1]


def test_jobs_in_threads_keep_their_own_warnings(tmp_path):
    def work(source, target):
        with warnings.catch_warnings(action="ignore"):
            time.sleep(0.002)
        if int(source.name) % 2:
            warnings.warn(f"Of {source.name}.", RuntimeWarning, stacklevel=1)
        return ""

    jobs = [Job(work, Path(str(n)), tmp_path, {}) for n in range(16)]
    tasks = [[workers.Task(n, job, False)] for n, job in enumerate(jobs)]
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(lambda task: next(workers.on_this_machine(task, 1)), tasks)
    assert [x.remarks.warning for x in found] == [
        f"Of {n}." * (n % 2) for n in range(16)
    ]


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("name, status", [("TERM", 143), ("INT", 130), ("KILL", -9)])
def test_ending_the_command_ends_its_workers(tmp_path, name, status):
    code = """if True:
        import signal, sys, time
        from mne_fieldtrip_bridge.commands import convert, main

        def work(*_, **__):
            print("at work", flush=True)
            time.sleep(200)

        signal.signal(signal.SIGINT, signal.default_int_handler)
        convert._convert = work
        sys.exit(main(["convert", "a.mat", "b.mat", "--out", "out", "--jobs", "2"]))
    """
    pipes = dict(stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    with subprocess.Popen(
        [sys.executable, "-c", code], cwd=tmp_path, **pipes
    ) as command:
        assert "at work" in command.stdout.readline()
        command.send_signal(getattr(signal, f"SIG{name}"))
        # The workers share the pipes, which so close only once they have all ended.
        err = command.communicate(timeout=100)[1]
    assert command.returncode == status
    if name != "KILL":
        assert len(err.splitlines()) == 1 and not list((tmp_path / "out").iterdir())
