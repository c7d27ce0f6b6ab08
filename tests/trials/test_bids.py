"""Events from a BIDS table."""

import io

import mne
import numpy as np
import pandas as pd
import pytest

import mne_fieldtrip_bridge as ftb
from tests.trials.test_define import stim_raw

RAW = stim_raw(np.zeros(1000))
TEXT = "onset\tduration\ttrial_type\tvalue\n0\t0.5\tgo\t1\n2.25\tn/a\tarrêt\tn/a\n"


def assert_is_the_text(events):
    assert events.iloc[:, :3].to_numpy().tolist() == [
        ["go", 1, 1],
        ["arrêt", None, 226],
    ]
    np.testing.assert_array_equal(events["duration"], [50, np.nan])


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.replace("\t", ";").replace(".", ",").encode("cp1252"),
        ("Subject 1\n\n" + TEXT.replace("onset", "Onset (s)") + "\t\t\n").encode(
            "utf-8-sig"
        ),
    ],
)
def test_an_events_tsv_gives_types_samples_and_durations(content, tmp_path):
    (fname := tmp_path / "sub-01_events.tsv").write_bytes(content)
    assert_is_the_text(ftb.as_events(fname, RAW))
    trl = ftb.define_trials(RAW, events=str(fname), eventtype="go")
    assert trl.to_numpy().tolist() == [[1, 50, 0, 1]]


@pytest.mark.parametrize("sample", [None, [0, 225], [1, 226], [0, 2250], [700, 925]])
def test_onsets_decide_however_the_column_sample_counts(sample):
    table = pd.read_csv(io.StringIO(TEXT), sep="\t")
    table = table if sample is None else table.assign(sample=sample)
    assert_is_the_text(ftb.as_events(table, RAW))


def test_the_column_sample_refines_onsets_that_were_rounded():
    raw, sample = RAW.copy().resample(2048), np.array([2047, 3000, 4105, 5001, 6148])
    table = pd.DataFrame(dict(onset=(sample / 2048).round(3), sample=sample))
    assert ftb.as_events(table, raw)["sample"].tolist() == list(sample + 1)


@pytest.mark.parametrize(
    "text, message",
    [
        (TEXT.replace("2.25", "late"), "line 3 has the onset 'late'"),
        (TEXT.replace("2.25", "1,204"), "line 3 has '1,204'.*decimal points"),
        (TEXT.replace("onset", "time"), "column onset"),
        ("onset\tduration\n2250\t0\n", "must be seconds"),
    ],
)
def test_a_faulty_table_names_its_file_and_the_cause(text, message, tmp_path):
    (fname := tmp_path / "events.tsv").write_text(text, encoding="utf-8")
    with pytest.raises(ValueError, match=f"events.tsv: .*{message}"):
        ftb.as_events(fname, RAW)


def test_onsets_count_from_the_start_of_the_file_of_a_cropped_raw(tmp_path):
    RAW.save(tmp_path / "a_raw.fif")
    raw = mne.io.read_raw_fif(tmp_path / "a_raw.fif").crop(2)
    events = ftb.as_events([dict(onset=2.25, duration=0)], raw)
    assert ftb.events_to_mne(events, raw)[0][0, 0] == RAW.first_samp + 225
