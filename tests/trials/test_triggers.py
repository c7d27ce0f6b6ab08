"""The codes in stim channels."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mne_fieldtrip_bridge as ftb
from tests.files import DATA, public
from tests.physics import caught
from tests.trials.test_define import stim_raw

BIOSEMI = DATA / "trials/biosemi.bdf"


def rows(events):
    return events[["type", "value", "sample"]].to_numpy().tolist()


@pytest.fixture(scope="module")
def fieldtrips():
    return ftb.as_events(ftb.load(DATA / "trials/biosemi_events.mat", "expected"))


def test_biosemis_triggers_and_amplifier_states_are_fieldtrips(fieldtrips):
    assert rows(ftb.read_events(BIOSEMI)) == rows(fieldtrips)
    trl = ftb.define_trials(BIOSEMI, eventtype="Status", eventvalue=3, poststim=0.2)
    assert_array_equal(trl["begsample"], fieldtrips.query("value == 3")["sample"])


def test_a_cropped_biosemi_recording_has_the_events_of_its_stretch(fieldtrips):
    raw = mne.io.read_raw_bdf(BIOSEMI).crop(2)
    found = ftb.as_events(ftb.events_to_fieldtrip(ftb.read_events(raw)))
    assert rows(found) == rows(fieldtrips.query("sample > 512"))


def test_biosemis_triggers_outlive_a_fif_file_and_a_mat_file(fieldtrips, tmp_path):
    raw, triggers = mne.io.read_raw_bdf(BIOSEMI), "type in ['STATUS', 'Epoch']"
    raw.save(tmp_path / "a_raw.fif")
    ftb.write(tmp_path / "a.mat", raw)
    for name in ("a_raw.fif", "a.mat"):
        assert rows(ftb.read_events(tmp_path / name)) == rows(
            fieldtrips.query(triggers)
        )
    assert rows(ftb.as_events(ftb.load(tmp_path / "a.mat").cfg["event"])) == rows(
        fieldtrips
    )


@pytest.mark.parametrize(
    "values, onsets",
    [
        ([0, -5, -5, 0, 5, -3, 0], {2: -5, 5: 5, 6: -3}),
        ([0, 2.9999, 3.0001, 0, -1.9999], {2: 3, 5: -2}),
        ([-256, -256, -253, -256, -256], {3: -253}),
    ],
    ids=["negative", "calibrated", "resting below zero"],
)
def test_a_code_keeps_its_sign_and_its_whole_number(values, onsets):
    raw = stim_raw(values, "TRIG")
    events = ftb.read_events(raw)
    assert dict(zip(events["sample"], events["value"])) == onsets
    trl = ftb.define_trials(raw, eventvalue=min(onsets.values()), poststim=0.01)
    assert trl["begsample"].tolist() == [min(onsets, key=onsets.get)]
    codes = ftb.events_to_mne(events, raw)[0][:, 2]
    assert np.unique(codes).size == len(onsets)


@pytest.mark.parametrize(
    "trialdef, message",
    [
        (dict(eventvalue=np.array([3, 4, 5])), "the value 4\\."),
        (dict(eventtype=["TRIG", "TIRG"]), "the type 'TIRG'"),
    ],
)
def test_an_entry_of_a_list_that_selects_no_event_is_named(trialdef, message):
    with pytest.warns(RuntimeWarning, match=message):
        trl = ftb.define_trials(
            stim_raw([0, 3, 0, 5, 0], "TRIG"), poststim=0.01, **trialdef
        )
    assert trl["eventvalue"].tolist() == [3, 5]


def test_a_threshold_in_microvolts_is_told_the_height_of_the_pulses():
    raw = stim_raw([0, 1e-7, -2.5, 0, 0, -2.5, 0], "TRIG")
    with pytest.raises(
        ValueError, match="negative pulses beyond 2e.06.* from -2.5 .*volts"
    ):
        ftb.define_trials(
            raw, "analog", channel="TRIG", threshold=2e6, prestim=0, poststim=0.01
        )


def test_the_sample_format_of_a_neuroscan_file_can_be_given():
    fname, trl = public("vendor/scan41_short.cnt"), [[11, 60, 0]]
    raw, _ = caught(mne.io.read_raw_cnt, fname, data_format="int16")
    data, _ = caught(ftb.cut_trials, fname, trl, cnt_format="int16")
    assert_array_equal(data.trial[0], raw.get_data()[:, 10:60])
    with pytest.raises(ValueError, match="Neuroscan"):
        ftb.cut_trials(raw, trl, cnt_format="int16")
