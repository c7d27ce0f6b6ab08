import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_fieldtrip_bridge as ftb
from tests.files import DATA, cases, public

RECORDING = DATA / "trials/recording.vhdr"


@pytest.fixture
def raw():
    info = mne.create_info(
        ["Fz", "Cz", "EOG1", "STI"], 200.0, ["eeg", "eeg", "eog", "stim"]
    )
    samples = np.random.default_rng(0).normal(size=(4, 6000)) * 1e-5
    return mne.io.RawArray(samples, info, first_samp=5000)


def assert_same_trials(found, expected, scale=1):
    assert found.label == expected.label
    assert_array_equal(found.sampleinfo, expected.sampleinfo)
    assert_array_equal(found.trialinfo, expected.trialinfo)
    assert_allclose(np.hstack(found.time), np.hstack(expected.time), atol=1e-12)
    assert_allclose(np.hstack(found.trial) * scale, np.hstack(expected.trial), 1e-7)


def test_cut_trials_are_fieldtrips():
    trl, expected = (
        ftb.load(DATA / "trials/cut.mat", name) for name in ("trl", "expected")
    )
    assert_same_trials(ftb.cut_trials(RECORDING, trl), expected, 1e6)
    epochs = ftb.make_epochs(RECORDING, trl[:1])
    assert not epochs.preload
    assert_allclose(epochs.get_data() * 1e6, expected.trial[:1], 1e-7)
    assert_array_equal(ftb.get_trl(epochs), trl[:1])
    assert_array_equal(ftb.get_trl(expected), trl)


@pytest.mark.parametrize("fname", cases("redefine/*.mat"))
def test_redefined_trials_are_fieldtrips(fname):
    data, opts, expected = (
        ftb.load(fname, name) for name in ("data", "opts", "expected")
    )
    found = ftb.redefine_trials(data, **opts)
    assert_same_trials(found, expected)
    assert not any(np.shares_memory(a, b) for a in found.trial for b in data.trial)


def test_both_ways_of_cutting_give_the_same_events_despite_first_samp(raw):
    trl = pd.DataFrame(dict(begsample=[-3, 101, 5990], offset=-20, level=[7, 8, 9]))
    trl["endsample"] = trl["begsample"] + 49
    lazy = ftb.make_epochs(raw, trl)
    assert [" ".join(reasons) for reasons in lazy.drop_log] == [
        "OUTSIDE: begins before the file",
        "",
        "OUTSIDE: ends after the file",
    ]
    for epochs in (lazy, ftb.to_mne(ftb.cut_trials(raw, trl), kind="epochs")):
        assert epochs.events.tolist() == [[5120, 0, 8]]
        assert_array_equal(epochs.get_data()[0], raw.get_data()[:, 100:150])
        assert ftb.get_trl(epochs, raw).to_dict("records") == trl[1:2].to_dict(
            "records"
        )


@pytest.mark.parametrize("second", [[101, 160, 0], [101, 150, -5]])
def test_unequal_trials_point_to_cut_trials(raw, second):
    with pytest.raises(ValueError, match="ftb.cut_trials"):
        ftb.make_epochs(raw, [[1, 50, 0], second])


def test_padded_trial_equals_that_of_the_filtered_recording(raw):
    options = dict(hpfreq=2, bsfreq=[48, 52], demean="yes", baselinewindow=(-0.1, 0))
    found = ftb.cut_trials(raw, [[3001, 3100, -20]], padding=12, **options).trial[0]
    filtered = raw.copy().filter(52, 48, picks=[0, 1, 2], method="iir")
    expected = filtered.filter(2, None, picks=[0, 1, 2], method="iir").get_data()[
        :, 3000:3100
    ]
    expected[:3] -= expected[:3, :21].mean(axis=1, keepdims=True)
    assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize(
    "selection, count",
    [
        (dict(channel={"MEG", "EOG", "-MLP31"}), 272),
        (dict(channel=["MZ*", "EEG"]), 19),
        (dict(channel="MEGREF"), 28),
        (dict(channel=["-MEG", "-misc"]), 39),
        (dict(picks="eeg"), 8),
        (dict(picks=[0, -1]), 2),
    ],
)
def test_channels_are_selected_as_in_fieldtrip_or_mne(selection, count):
    fname = public("vendor/testdata_ctf_short_discontinuous.ds")
    data = ftb.cut_trials(fname, [1, 5, 0], **selection)
    assert (len(data.label), len(data.grad.label)) == (count, 301)


def test_misspelt_channel_is_named(raw):
    with pytest.warns(RuntimeWarning, match="Czz"):
        assert ftb.cut_trials(raw, [1, 5, 0], channel=["fz", "Czz"]).label == ["Fz"]
    with pytest.raises(ValueError, match="counted from 1"):
        ftb.cut_trials(raw, [1, 5, 0], channel=[0, 1])


def test_new_trl_joins_adjacent_trials_but_never_bridges_a_gap(raw):
    data = ftb.cut_trials(raw, [[1, 100, 0], [101, 200, 0], [301, 400, 0]])
    joined = ftb.redefine_trials(data, trl=[[91, 110, -10]])
    assert_array_equal(joined.trial[0], raw.get_data()[:, 90:110])
    with pytest.raises(ValueError, match="sample 201"):
        ftb.redefine_trials(data, trl=[[191, 310, 0]])
    with pytest.raises(ValueError, match="counted from 1"):
        ftb.redefine_trials(data, trials=[0, 1])
    with pytest.raises(ValueError, match="toilim and offset"):
        ftb.redefine_trials(data, toilim=(0, 1), offset=3)
