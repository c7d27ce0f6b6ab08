import importlib.util
import json
import os
import shutil
import subprocess
from pathlib import Path

import mne
import numpy as np
import pytest
from mne.io.constants import FIFF
from numpy.testing import assert_allclose

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.commands.bids.names import entities_of, stem_of
from mne_fieldtrip_bridge.datasets import sample_path
from tests.commands.test_check_study import LABEL, POS_CM
from tests.commands.test_info import made_by
from tests.files import public

mne_bids = pytest.importorskip("mne_bids")
pytest.importorskip("pybv")

POS_M = np.array(POS_CM) / 100
EVENT = [
    dict(type="Stimulus", value=7, sample=1051),
    dict(type="Response", value="left\thand", sample=1101),
]


def recording(
    fname="sub-01_task-rest.mat", label=LABEL, size=20, version="7", **fields
):
    samples = np.random.default_rng(0).normal(0, size, (len(label), 300))
    fields = dict(cfg=made_by("ft_preprocessing", event=EVENT)) | fields
    data = ftb.RawData(
        label=label,
        trial=[samples],
        time=[np.arange(300) / 100],
        sampleinfo=np.array([[1001, 1300]]),
        **fields,
    )
    Path(fname).parent.mkdir(parents=True, exist_ok=True)
    ftb.write(fname, data, overwrite=True, version=version)
    return samples


def cap(coordsys="ctf", pos=POS_M, **fields):
    return dict(label=LABEL, elecpos=pos, unit="m", coordsys=coordsys, **fields)


def read_back(datatype):
    path = mne_bids.BIDSPath("01", task="rest", datatype=datatype, root="out")
    return mne_bids.read_raw_bids(path, verbose="error")


def sidecar(ending):
    (fname,) = Path("out").glob(f"sub-*/**/*{ending}")
    text = fname.read_text("utf-8-sig")
    return json.loads(text) if ending.endswith("json") else text


def positions(inst):
    return np.array([ch["loc"][:3] for ch in inst.info["chs"]])


def assert_valid():
    """Ask BIDS's own validator, where it is installed."""
    if program := shutil.which("bids-validator-deno"):
        done = subprocess.run([program, "out"], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(
    "path, stem",
    [
        (
            "sub-ab1/ses-pre/sub-ab1_task-x_run-02_eeg.mat",
            "sub-ab1_ses-pre_task-x_run-02",
        ),
        ("Subject07/session2/task-x_run3.mat", "sub-07_ses-2_task-x_run-3"),
        ("my_run2/task-x/S12 clean.mat", "sub-12_task-x"),
    ],
)
def test_names_of_files_and_folders_give_the_entities(path, stem):
    assert stem_of(entities_of(Path(path), {})) == stem


@pytest.mark.parametrize(
    "path, words",
    [
        ("sub-01/data.mat", "Pass --task"),
        ("task-x/results2.mat", "Pass --subject"),
        ("sub-01/sub-02_task-x.mat", "both 02 and 01"),
        ("sub-01_task-go-nogo.mat", "only letters and digits"),
    ],
)
def test_names_that_do_not_tell_are_not_guessed_at(path, words):
    with pytest.raises(ValueError, match=words):
        entities_of(Path(path), {})


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_eeg_keeps_samples_events_and_positions_and_invents_nothing(run, version):
    samples = recording("sub-01/data.mat", elec=cap(), version=version)
    err = run("convert", "sub-01", "--bids", "out", "--task", "rest")[1]
    assert "warning" not in err
    raw = read_back("eeg")
    assert_allclose(raw.get_data(), samples * 1e-6, rtol=1e-6)
    assert_allclose(positions(raw), POS_M[:, [1, 0, 2]] * [-1, 1, 1], atol=1e-6)
    assert_allclose(raw.annotations.onset, [0.5, 1.0])
    assert list(raw.annotations.description) == ["Stimulus/7", "Response/left hand"]
    rows = [line.split("\t") for line in sidecar("events.tsv").splitlines()]
    assert [row[rows[0].index("value")] for row in rows[1:]] == ["7", "n/a"]
    assert "Manufacturer" not in sidecar("eeg.json")
    assert "AnatomicalLandmarkCoordinates" not in sidecar("coordsystem.json")
    assert_valid()


def test_measured_fiducials_are_landmarks(run):
    pos = np.array([[0.1, 0, 0], [0, 0.07, 0], [0, -0.07, 0]])
    recording(elec=cap(fid=dict(label=["nas", "lpa", "rpa"], pos=pos)))
    run("convert", "sub-01_task-rest.mat", "--bids", "out")
    found = sidecar("coordsystem.json")["AnatomicalLandmarkCoordinates"]
    assert_allclose(found["NAS"], [0, 0.1, 0], atol=1e-7)


def test_fiducials_that_mne_estimated_are_no_landmarks(run):
    raw = mne.io.RawArray(np.ones((6, 9)), mne.create_info(LABEL, 100, "eeg"))
    cap = mne.channels.make_dig_montage(dict(zip(LABEL, POS_M)), coord_frame="head")
    raw.set_montage(cap).save("sub-01_task-rest_raw.fif")
    assert raw.get_montage().get_positions()["nasion"] is not None
    run("convert", "sub-01_task-rest_raw.fif", "--bids", "out")
    assert "AnatomicalLandmarkCoordinates" not in sidecar("coordsystem.json")


def test_standard_cap_is_not_passed_off_as_measured(run):
    recording()
    run("convert", "sub-01_task-rest.mat", "--bids", "out", "--montage", "biosemi64")
    fields = sidecar("coordsystem.json")
    assert "not measured" in fields["EEGCoordinateSystemDescription"]
    assert "AnatomicalLandmarkCoordinates" not in fields


@pytest.mark.parametrize(
    "coordsys, space", [("acpc", "ACPC"), ("mni", "Other"), ("", "")]
)
def test_intracranial_positions_stay_in_their_frame(run, coordsys, space):
    recording(elec=cap(coordsys) if coordsys else None)
    run("convert", "sub-01_task-rest.mat", "--bids", "out", "--ch-types", "seeg")
    assert set(read_back("ieeg").get_channel_types()) == {"seeg"}
    if coordsys:
        assert sidecar("coordsystem.json")["iEEGCoordinateSystem"] == space
        rows = [x.split("\t")[1:4] for x in sidecar("electrodes.tsv").splitlines()[1:]]
        assert_allclose(np.array(rows, float), POS_M, atol=1e-7)
    assert_valid()


def test_meg_has_its_triggers_as_events_and_no_estimated_fiducials(run):
    data = ftb.load(sample_path())
    samples = np.vstack([data.trial[0], np.zeros(len(data.time[0]))])
    samples[-1, 20:23] = 5
    rate = 1 / np.diff(data.time[0]).mean()
    one = ftb.RawData(
        label=[*data.label, "STIM1"],
        trial=[samples],
        time=[data.time[0]],
        sampleinfo=np.array([[501, 500 + samples.shape[1]]]),
        grad=data.grad,
        elec=data.elec,
    )
    ftb.write("sub-01_task-rest.mat", one, version="7.3")
    run("convert", "sub-01_task-rest.mat", "--bids", "out", "--ch-types", "STIM1=stim")
    raw = read_back("meg")
    events = mne.events_from_annotations(raw, verbose="error")[0]
    assert list(events[:, 0]) == [raw.first_samp + 20]
    assert list(raw.annotations.description) == ["STIM1/5"]
    assert_allclose(raw.info["sfreq"], rate)
    assert all(x["kind"] != FIFF.FIFFV_POINT_CARDINAL for x in raw.info["dig"])
    assert sidecar("meg.json")["DigitizedLandmarks"] is False
    assert_valid()


@pytest.mark.parametrize(
    "template, maker",
    [
        ("ctf275", "CTF"),
        ("neuromag306", "Elekta"),
        ("bti248", "4D Magnes"),
        ("yokogawa160", "KIT/Yokogawa"),
        ("itab153", "ITAB"),
        ("fieldlinebeta2", "FieldLine"),
    ],
)
def test_meg_of_each_make_keeps_its_maker_and_its_coils(run, template, maker):
    grad = ftb.load(public(f"templates/{template}.mat"))
    recording(label=list(grad.label), size=1e-12, grad=grad)
    run("convert", "sub-01_task-rest.mat", "--bids", "out")
    assert sidecar("meg.json")["Manufacturer"] == maker
    raw, own = read_back("meg"), ftb.read_raw("sub-01_task-rest.mat", verbose="error")
    coils = [[ch["coil_type"] for ch in x.info["chs"]] for x in (raw, own)]
    assert coils[0] == coils[1]
    assert_allclose(positions(raw), positions(own), atol=1e-6)
    assert_allclose(raw.get_data(), own.get_data(), rtol=1e-6)
    assert_allclose(raw.annotations.onset - raw.first_time, [0.5, 1.0], atol=1e-6)
    assert_valid()


def test_what_is_no_recording_is_refused_with_advice(run):
    flags = "--bids", "out", "--subject", "01", "--task", "rest"
    assert "cfg.trl" in run("convert", sample_path(), *flags, status=1)[1]
    recording("z.mat", size=1, cfg=made_by("ft_channelnormalise"))
    assert "no known unit" in run("convert", "z.mat", *flags, status=1)[1]
    assert not list(Path("out").glob("[!.]*"))


def test_missing_extra_is_named(run, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert "[bids]" in run("convert", "a.mat", "--bids", "out", status=1)[1]


def test_study_resumes_and_replaces_only_what_is_its_own(run):
    for n in (1, 2):
        recording(f"study/sub-0{n}/data.mat", elec=cap())
    args = "convert", "study", "--recursive", "--bids", "out", "--task", "rest"
    assert "2 done" in run(*args)[0]
    people = Path("out/participants.tsv")
    people.write_text("participant_id\tgroup\nsub-01\tpatient\nsub-02\tcontrol\n")
    assert "0 done, 2 skipped" in run(*args)[0]

    samples = recording("study/sub-01/data.mat", size=30, elec=cap(), cfg=None)
    recording("study/sub-03/data.mat")
    os.remove("out/sub-02/eeg/sub-02_task-rest_eeg.eeg")
    assert "3 done" in run(*args)[0]
    assert_allclose(read_back("eeg").get_data(), samples * 1e-6, rtol=1e-6)
    assert not list(Path("out/sub-01").rglob("*events*"))
    assert people.read_text().splitlines()[2:] == ["sub-02\tcontrol", "sub-03\tn/a"]

    edited = Path("out/sub-01/eeg/sub-01_task-rest_channels.tsv")
    edited.write_text(edited.read_text("utf-8").replace("good", "bad"), "utf-8")
    recording("study/sub-01/data.mat", size=40, elec=cap())
    assert "--overwrite" in run(*args, status=1)[1]
    assert "bad" in edited.read_text("utf-8")
    assert "3 done" in run(*args, "--overwrite")[0]
    assert_valid()


def test_two_inputs_never_share_a_name_or_contradict_each_other(run):
    recording("sub-01_a.mat", elec=cap())
    recording("sub-01_b.mat", size=30, elec=cap(pos=POS_M * 1.1))
    flags = "--bids", "out", "--task", "rest"
    err = run("convert", "sub-01_a.mat", "sub-01_b.mat", *flags, status=1)[1]
    assert "--run" in err and not Path("out").exists()
    run("convert", "sub-01_a.mat", *flags)
    assert "sub-01_a.mat" in run("convert", "sub-01_b.mat", *flags, status=1)[1]
    err = run("convert", "sub-01_b.mat", *flags, "--run", "2", "--overwrite", status=1)[
        1
    ]
    assert "electrodes lie elsewhere" in err
    run("convert", "sub-01_b.mat", *flags, "--acquisition", "second")
    assert_valid()
