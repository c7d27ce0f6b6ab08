"""What ``hdr.orig`` holds, against MNE's own reader of the vendor's file."""

import mne
import numpy as np
import pytest
from mne.transforms import apply_trans, rotation, translation
from numpy.testing import assert_allclose
from scipy.io import loadmat

import mne_fieldtrip_bridge as ftb
from tests.adapters.evidence.recordings import statuses, step
from tests.files import public

MAKES = ["ctf", "ctf_dewar", "neuromag"]


def recording(make, variable="data"):
    return ftb.load(public(f"derived/head_frame_{make}.mat"), variable)


def truth_of(make):
    truth = loadmat(public("derived/head_frame_truth.mat"), simplify_cells=True)
    return truth[make.split("_")[0]]


def off_m(info, truth, frame):
    """Return how far the worst sensor is from MNE's, in the device or head frame."""
    plain = [name.replace(" ", "").split("-")[0] for name in truth["label"]]
    theirs = dict(zip(plain, truth[frame]))
    names = [name.replace(" ", "") for name in info.ch_names]
    picks = [
        k for k in mne.pick_types(info, meg=True, exclude=[]) if names[k] in theirs
    ]
    ours = np.array([info["chs"][k]["loc"][:3] for k in picks])
    ours = apply_trans(info["dev_head_t"], ours) if frame == "head" else ours
    assert len(picks) > 250
    return np.linalg.norm(ours - [theirs[names[k]] for k in picks], axis=1).max()


@pytest.mark.parametrize("make", MAKES)
def test_sensors_fiducials_and_head_position_are_those_of_mnes_reader(make, tmp_path):
    epochs = ftb.read_epochs(public(f"derived/head_frame_{make}.mat"), data_name="data")
    epochs.save(tmp_path / "a-epo.fif")
    info, truth = mne.io.read_info(tmp_path / "a-epo.fif"), truth_of(make)
    assert max(off_m(info, truth, "device"), off_m(info, truth, "head")) < 5e-4
    assert_allclose(info["dev_head_t"]["trans"], truth["dev_head_t"], atol=1e-4)
    assert_allclose([p["r"] for p in info["dig"][:3]], truth["fiducials"], atol=5e-4)


@pytest.mark.parametrize(
    "make, frame, most_m",
    [("ctf", "head", 0.011), ("ctf_dewar", "device", 5e-4), ("neuromag", "head", 5e-4)],
)
def test_an_average_has_one_frame_and_the_record_says_what_to_pass(make, frame, most_m):
    average = recording(make, "timelock")
    assert off_m(ftb.to_mne(average).info, truth_of(make), frame) < most_m
    said = {entry.topic: entry.text for entry in ftb.check(average).entries}
    assert "info=" in said["head position"]
    assert ("10 mm" in said["frame"]) == (make == "ctf")


@pytest.mark.parametrize("make", MAKES)
def test_the_info_of_the_recording_places_its_average_exactly(make):
    info = ftb.to_mne(
        recording(make, "timelock"), ftb.to_mne(recording(make)).info
    ).info
    assert off_m(info, truth_of(make), "head") < 5e-4


@pytest.mark.parametrize("make", ["ctf", "neuromag"])
def test_the_head_position_follows_sensors_that_were_moved(make):
    data = recording(make)
    move = translation(0.5, 0, 1.5) @ rotation(z=0.05)  # in cm, as grad is
    grad = ftb.transform_geometry(data.grad, move).replace(coordsys=data.grad.coordsys)
    moved = data.replace(grad=grad, cfg=step("ft_megrealign", data.cfg))
    info, truth = ftb.to_mne(moved).info, truth_of(make)
    assert off_m(info, truth, "device") < 1e-3
    assert 0.015 < off_m(info, truth, "head") < 0.025
    assert statuses(ftb.check(moved), "head position") == {"derived"}


def test_runs_with_different_head_positions_do_not_concatenate():
    data = recording("neuromag")
    grad = ftb.transform_geometry(data.grad, translation(z=2))
    runs = [data, data.replace(grad=grad.replace(coordsys="neuromag"))]
    with pytest.raises(ValueError, match="dev_head_t"):
        mne.concatenate_epochs([ftb.to_mne(run) for run in runs])


def test_the_head_shape_in_the_header_lets_mne_interpolate():
    evoked = ftb.to_mne(recording("neuromag")).average().pick("meg")
    before, evoked.info["bads"] = evoked.data[20].copy(), [evoked.ch_names[20]]
    after = evoked.interpolate_bads(mode="fast").data[20]
    assert np.linalg.norm(after - before) < 0.5 * np.linalg.norm(before)


def test_the_ssp_vectors_in_the_header_are_mnes():
    evoked = mne.read_evokeds(public("vendor/test-ave.fif.gz"), 0).pick("meg")
    theirs = [p for p in evoked.info["projs"] if "PCA" in p["desc"]]
    # As from FieldTrip's reader, tra lacks the projectors that the samples went through.
    bare = mne.EvokedArray(evoked.data, _without_projectors(evoked.info))
    with pytest.warns(ftb.ConversionWarning, match="3 dimensions fewer"):
        made = ftb.to_fieldtrip(bare)
    fields = "label chanpos chanori coilpos coilori tra chantype chanunit unit coordsys"
    orig = dict(
        dev_head_t=dict(trans=evoked.info["dev_head_t"]["trans"]),
        projs=[dict(p) for p in theirs],
    )
    data = ftb.RawData(
        label=made.label,
        trial=[made.avg],
        time=[made.time],
        grad=ftb.Grad(**{name: made.grad[name] for name in fields.split()}),
        hdr=dict(Fs=evoked.info["sfreq"], label=made.label, orig=orig),
    )
    ours = ftb.to_mne(data).info["projs"]
    assert len(ours) == len(theirs) == 3
    for a, b in zip(ours, theirs):
        assert (a["desc"], a["active"]) == (b["desc"], True)
        assert_allclose(a["data"]["data"], b["data"]["data"])


def _without_projectors(info):
    return mne.Info(dict(info.copy(), projs=[], bads=[]))


def test_a_damaged_header_leaves_the_plain_turn():
    data = recording("ctf")
    orig = dict(hc=dict(head=np.zeros((3, 3)), dewar="none"), res4=[])
    info = ftb.to_mne(data.replace(hdr=dict(data.hdr, orig=orig))).info
    assert off_m(info, truth_of("ctf"), "head") < 0.011
