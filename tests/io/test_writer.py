import datetime

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import mne_fieldtrip_bridge as ftb


@pytest.fixture
def raw():
    info = mne.create_info(
        ["Fz", "Cz", "EOG", "STI"], 200, ["eeg", "eeg", "eog", "stim"]
    )
    samples = np.random.default_rng(0).normal(size=(4, 2000))
    raw = mne.io.RawArray(samples, info, first_samp=300)
    raw.set_meas_date(datetime.datetime(2020, 1, 2, tzinfo=datetime.UTC))
    raw.info["bads"] = ["Cz"]
    notes = mne.Annotations([1, 4.5], [0.5, 0], ["BAD é", "go"], ch_names=[["Fz"], []])
    return raw.set_annotations(notes)


@pytest.fixture
def epochs(raw):
    metadata = pd.DataFrame(
        dict(rt=[0.3, np.nan, 0.5], word=["a", None, "ü"], n=[1, 2, 3], ok=[True] * 3)
    )
    events = [[500, 0, 7], [900, 0, 2], [1200, 0, 7]]
    names = {"tone/left": 7, "light": 2}
    return mne.Epochs(raw, events, names, metadata=metadata, reject_by_annotation=False)


def through_file(inst, tmp_path, **options):
    ftb.write(tmp_path / "a.mat", inst, **options)
    return ftb.read(tmp_path / "a.mat")


def test_epochs_have_the_shapes_and_numbers_that_fieldtrip_expects(epochs, tmp_path):
    ftb.write(tmp_path / "a.mat", epochs)
    data = scipy.io.loadmat(tmp_path / "a.mat")["data"][0, 0]
    assert (data["label"].shape, data["trial"].shape) == ((4, 1), (1, 3))
    assert (data["time"][0, 0].shape, data["fsample"].item()) == ((1, 141), 200)
    assert_array_equal(data["sampleinfo"][0], [461, 601])
    assert_array_equal(data["trialinfo"][:, 0], [7, 2, 7])
    assert not epochs.preload


@pytest.mark.parametrize("version", ["7", "7.3"])
@pytest.mark.parametrize("decim", [1, 2])
def test_events_names_metadata_and_bads_come_back(epochs, tmp_path, version, decim):
    epochs.load_data().decimate(decim, verbose="error")
    back = through_file(epochs, tmp_path, version=version)
    assert_array_equal(back.get_data(), epochs.get_data())
    assert_array_equal(back.events, epochs.events)
    assert (back.event_id, back.info["bads"]) == (epochs.event_id, ["Cz"])
    pd.testing.assert_frame_equal(back.metadata, epochs.metadata)
    assert back.get_annotations_per_epoch() == epochs.get_annotations_per_epoch()


def test_metadata_follow_a_selection_of_trials_in_fieldtrip(epochs):
    data = ftb.to_fieldtrip(epochs)
    per_trial = ("trial", "time", "trialinfo", "sampleinfo")
    back = ftb.to_mne(
        data.replace(**{k: data[k][2:] for k in per_trial}), kind="epochs"
    )
    assert (list(back.metadata["word"]), back.event_id) == (["ü"], {"tone/left": 7})


@pytest.mark.parametrize("dated", [True, False])
def test_annotations_stay_at_their_samples_when_fieldtrip_crops(raw, tmp_path, dated):
    raw = raw if dated else raw.set_meas_date(None)
    assert through_file(raw, tmp_path).annotations == raw.annotations
    data = ftb.to_fieldtrip(raw)
    cropped = data.replace(
        trial=[data.trial[0][:, 600:]],
        time=[data.time[0][600:]],
        sampleinfo=data.sampleinfo + [600, 0],
    )
    events, _ = mne.events_from_annotations(ftb.to_mne(cropped))
    assert list(events[:, 0]) == [300 + 900]


def test_samples_that_were_rescaled_in_matlab_are_noticed(raw):
    data = ftb.to_fieldtrip(raw.apply_function(lambda x: x * 1e-5, "all"))
    data.trial[0][:3] *= 1e6
    assert_allclose(ftb.to_mne(data).get_data(), raw.get_data())


def test_evoked_keeps_nave_and_comment(epochs, tmp_path):
    evoked = epochs["tone"].average()
    back = through_file(evoked, tmp_path)
    assert (back.nave, back.comment) == (2, "tone/left")


def test_dict_gives_variables_and_nothing_is_overwritten_unasked(raw, tmp_path):
    fname = tmp_path / "a.mat"
    ftb.write(fname, dict(recording=raw, header=raw.info, n=3))
    assert [v.datatype for v in ftb.list_variables(fname)] == [
        "raw",
        "header",
        "double",
    ]
    assert ftb.read_info(fname, "header")["bads"] == ["Cz"]
    before = fname.read_bytes()
    with pytest.raises(FileExistsError):
        ftb.write(fname, raw)
    broken = ftb.to_fieldtrip(raw)
    broken.label = ["only"]
    with pytest.raises(ValueError, match="a.mat: data.trial"):
        ftb.write(fname, broken, overwrite=True)
    assert fname.read_bytes() == before
    assert list(tmp_path.iterdir()) == [fname]
