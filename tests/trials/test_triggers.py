"""The codes in stim channels."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mne_fieldtrip_bridge as ftb
from tests.files import DATA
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
