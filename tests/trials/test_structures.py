"""Trials that are cut from a structure count as its sampleinfo does."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_fieldtrip_bridge as ftb


def counter():
    """Return a recording whose value in µV is the sample's number, with a code at 1001."""
    samples = np.array([np.arange(1.0, 3001) * 1e-6, np.zeros(3000)])
    samples[1, 1000:1005] = 7
    return mne.io.RawArray(
        samples, mne.create_info(["Cz", "STI"], 100.0, ["eeg", "stim"])
    )


def assert_holds(data, bounds):
    assert_array_equal(data.sampleinfo, bounds)
    assert_allclose([trial[0, [0, -1]] * 1e6 for trial in data.trial], bounds)


@pytest.mark.parametrize("in_file", [False, True])
@pytest.mark.parametrize(
    "parts",
    [
        [[501, 2500, 0]],
        [[501, 800, 0], [951, 1300, 0]],
        [[951, 1300, 0], [501, 1000, 0]],
    ],
    ids=["one", "gap", "overlapping and unsorted"],
)
def test_a_trl_counts_as_sampleinfo(parts, in_file, tmp_path):
    data = source = ftb.cut_trials(counter(), parts)
    if in_file:
        ftb.write(source := tmp_path / "part.mat", data)
    trl = [[601, 700, 0], [401, 500, 0], [1101, 1200, 0]]
    assert_holds(ftb.cut_trials(source, trl), [[601, 700], [1101, 1200]])
    epochs = ftb.make_epochs(source, trl).load_data()
    assert_holds(ftb.to_fieldtrip(epochs), [[601, 700], [1101, 1200]])
    assert_holds(ftb.cut_trials(source, ftb.get_trl(data)), data.sampleinfo)
    table = ftb.read_events(counter())
    for events in (None, table, ftb.events_to_fieldtrip(table)):
        defined = ftb.define_trials(source, events=events, eventvalue=7, poststim=0.1)
        assert_holds(ftb.cut_trials(source, defined), [[1001, 1010]])


def test_tables_of_a_continuous_structure_count_as_it_does_and_fit_its_raw():
    data = ftb.to_fieldtrip(counter().crop(5))
    raw, events = ftb.to_mne(data), ftb.read_events(data)
    assert events["sample"].tolist() == [1001]
    assert ftb.events_to_fieldtrip(events)[0]["sample"] == 1001
    for recording in (data, raw):
        assert_array_equal(
            ftb.events_to_mne(events, recording)[0], mne.find_events(raw)
        )
        for source in (data, raw):
            trl = ftb.define_trials(source, events=events, eventvalue=7, poststim=0.1)
            assert_holds(ftb.cut_trials(recording, trl), [[1001, 1010]])
    trl = ftb.define_trials(data, eventvalue=7, poststim=0.1)
    assert_holds(ftb.cut_trials(data, trl.to_numpy()), [[1001, 1010]])
    assert_holds(ftb.redefine_trials(data, trl=trl), [[1001, 1010]])


def test_no_trial_spans_a_gap_but_one_may_span_trials_that_touch():
    data = ftb.cut_trials(counter(), [[101, 200, 0], [201, 300, 0], [401, 500, 0]])
    assert_holds(ftb.cut_trials(data, [[151, 250, 0]], continuous=True), [[151, 250]])
    with pytest.raises(ValueError, match="row 1 needs samples 251 to 450"):
        ftb.cut_trials(data, [[251, 450, 0]], continuous=True)


def test_overlapping_trials_keep_their_own_baselines():
    data = ftb.cut_trials(counter(), [[1, 300, -10], [101, 200, -10]], demean=True)
    again = ftb.cut_trials(data, ftb.get_trl(data))
    assert_allclose(np.hstack(again.trial), np.hstack(data.trial))


def test_detrend_and_demean_leave_nan_out_of_the_fit():
    samples = np.tile(np.arange(100.0) * 1e-6 + 1e-5, (3, 1))
    samples[1, 10:30], samples[2] = np.nan, np.nan
    raw = mne.io.RawArray(samples, mne.create_info(["Cz", "Pz", "Oz"], 100.0, "eeg"))
    found = ftb.cut_trials(raw, [[1, 100, 0]], detrend=True, demean=True).trial[0]
    assert_allclose(found, samples * 0, atol=1e-18)
