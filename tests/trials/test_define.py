import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_fieldtrip_bridge as ftb
from tests.files import DATA, cases, public
from tests.io.test_real_files import VENDOR
from tests.physics import assert_same, caught
from tests.versions import MNE_1_10

RECORDING = DATA / "trials/recording.vhdr"
CTF = "vendor/testdata_ctf_short_discontinuous.ds"
WINDOW = dict(prestim=0.1, poststim=0.2)


def stim_raw(values, name="STI101", first_samp=700):
    info = mne.create_info([name], 100.0, "stim")
    return mne.io.RawArray(np.array([values], float), info, first_samp)


@pytest.mark.parametrize(
    "fname",
    [
        c
        for c in cases("trials/*.mat")
        if c.id not in ("cut", "events", "biosemi_events")
    ],
)
def test_trl_is_fieldtrips(fname):
    trl = ftb.define_trials(RECORDING, **ftb.load(fname, "opts"))
    assert_array_equal(trl.to_numpy(), np.atleast_2d(ftb.load(fname, "expected")))


def test_events_are_fieldtrips_also_in_a_file(tmp_path):
    expected, events = (
        ftb.load(DATA / "trials/events.mat", "expected"),
        ftb.read_events(RECORDING),
    )
    ftb.write(tmp_path / "a.mat", ftb.events_to_fieldtrip(events), "event")
    assert_same(ftb.load(tmp_path / "a.mat", "event"), expected)
    pd.testing.assert_frame_equal(ftb.as_events(expected), events)


@pytest.mark.parametrize("name", [name for name in VENDOR if "ave" not in name])
def test_events_agree_with_mnes(name):
    raw, _ = caught(VENDOR[name], public(f"vendor/{name}"))
    # MNE 1.9 keeps BrainVision's first marker as an annotation.
    expected = list(mne.events_from_annotations(raw, regexp="(?!New Segment)")[0][:, 0])
    for pick in mne.pick_types(raw.info, stim=True):
        expected += list(
            mne.find_events(raw, raw.ch_names[pick], verbose="error")[:, 0]
        )
    events = ftb.read_events(raw).query("type not in ['trial', 'New Segment']")
    assert list(ftb.events_to_mne(events, raw)[0][:, 0]) == sorted(expected)


@pytest.mark.parametrize("date", [None, 1e9])
def test_samples_count_from_the_start_of_the_file(date):
    raw = stim_raw([0, 0, 3, 3, 0, 5, 0, 0]).set_meas_date(date)
    raw.set_annotations(mne.Annotations([0.06], [0.01], ["go"]))
    events = ftb.read_events(raw)
    rows = [["STI101", 3, 3], ["STI101", 5, 6], ["annotation", "go", 7]]
    assert events.iloc[:, :3].to_numpy().tolist() == rows
    array, event_id = ftb.events_to_mne(events[:2], raw)
    assert_array_equal(array, mne.find_events(raw, shortest_event=1))
    assert event_id == {"STI101/3": 3, "STI101/5": 5}
    assert list(ftb.as_events(array, raw)["sample"]) == [3, 6]
    blank = stim_raw([0] * 8).set_annotations(ftb.events_to_annotations(events, raw))
    if not MNE_1_10:  # No extras keep the type and the value apart.
        rows[:2] = [["annotation", "STI101/3", 3], ["annotation", "STI101/5", 6]]
    assert ftb.read_events(blank).iloc[:, :3].to_numpy().tolist() == rows


def test_ctf_stim_channel_holds_two_ports():
    events = ftb.read_events(stim_raw([0, 3 << 16, (3 << 16) + 2, 0], "STIM")).query(
        "type != 'STIM'"
    )
    assert events.iloc[:, :3].to_numpy().tolist() == [
        ["backpanel trigger", 3, 2],
        ["frontpanel trigger", 2, 3],
    ]


def test_recording_in_epochs_is_discontinuous():
    fname = public(CTF)
    # What ft_definetrial gives for this recording.
    trl = ftb.define_trials(fname, eventtype="trial")
    assert trl.to_numpy().tolist() == [[1, 1201, 2400], [1202, 2402, 2400]]
    assert len(ftb.make_epochs(fname, trl).get_data()) == 2
    raw = mne.io.read_raw_ctf(fname).crop(0.5)
    for cut in (ftb.cut_trials, ftb.make_epochs):
        with pytest.raises(ValueError, match="Trial 2.*sample 602.*continuous=True"):
            cut(raw, [[1, 20, 0], [590, 609, 0]])
        cut(raw, [[590, 609, 0]], continuous="yes")


def test_values_match_as_numbers_or_text_and_no_match_lists_them():
    for value in (3, 3.0, "S3", ["S  3"], np.array([3, 3])):
        assert (
            len(
                ftb.define_trials(
                    RECORDING, eventtype="stimulus", eventvalue=value, **WINDOW
                )
            )
            == 5
        )
    with pytest.raises(ValueError, match=r"'Stimulus' \(12\) with the values 'S  3'"):
        ftb.define_trials(RECORDING, eventtype="Stimulus", eventvalue="R  3", **WINDOW)
    assert (
        "'Response' (12)" in ftb.define_trials(RECORDING, eventtype="?").attrs["events"]
    )
    with pytest.raises(TypeError, match="prestimm.*It takes eventtype"):
        ftb.define_trials(RECORDING, prestimm=1)


def test_trials_outside_the_file_are_named(tmp_path):
    mne.set_log_file(tmp_path / "log")
    ftb.define_trials(RECORDING, eventtype="Stimulus", prestim=3, poststim=5)
    mne.set_log_file(None)
    assert (
        "trial 1 (samples -190 to 1809) begins before" in (tmp_path / "log").read_text()
    )


@pytest.mark.parametrize(
    "rows, message",
    [
        ([[1, 10, 0], [1.5, 10, 0]], "row 2 has begsample 1.5"),
        ([[1, 10, 0], [20, 10, 0]], "row 2 ends"),
        ([[1, 10, 0], [1, np.nan, 0]], "row 2 has endsample nan"),
        ([[1, 10, 0], [1, 10, "x"]], "row 2 has offset 'x'"),
        ([[1, 10, 0], [1, 10, 0, 5]], "row 2 has 4 columns"),
        ([[1, 10]], "row 1"),
        ([], "no rows"),
        (None, "must be rows"),
    ],
)
def test_result_of_an_own_function_is_checked(rows, message):
    with pytest.raises(ValueError, match=message):
        ftb.define_trials(RECORDING, lambda raw, events: rows)


def test_own_columns_become_metadata_and_trialinfo():
    def trialfun(raw, events, size):
        for event in events.query("type == 'Response'").itertuples():
            yield dict(
                key=event.value,
                begsample=event.sample,
                endsample=event.sample + size,
                offset=0,
            )

    trl = ftb.define_trials(RECORDING, trialfun, size=9)
    assert len(ftb.make_epochs(RECORDING, trl)["key == 'R  2'"].get_data()) == 6
    assert list(ftb.cut_trials(RECORDING, trl).trialinfo["key"][:2]) == ["R  2", "R  1"]


def test_stimulus_gets_only_the_response_before_the_next_stimulus():
    values = np.zeros(400)
    values[[50, 80, 150, 200, 230, 300, 345]] = 1, 8, 1, 3, 8, 2, 8
    with pytest.warns(RuntimeWarning, match="the value 9"):
        trl = ftb.define_trials(
            stim_raw(values),
            "response",
            eventtype="STI101",
            eventvalue=[1, 2],
            responsetype="STI101",
            responsevalue=[8, 9],
            correct={1: 8, 2: 9},
            **WINDOW,
        )
    assert_allclose(trl["rt"], [0.3, np.nan, 0.45])
    assert list(trl["correct"]) == [1, 0, 0]
    assert list(trl["begsample"]) == [41, 141, 291]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("threshold", [None, 2.0])
def test_train_of_pulses_is_one_trial(sign, threshold):
    signal = np.random.default_rng(0).normal(size=40000) * 0.2
    for start, step in ((9446, 200), (19446, 100), (29446, 4000)):
        for pulse in range(start, start + 2000, step):
            signal[pulse : pulse + 40] += 5
    signal[3000] -= 40
    raw = mne.io.RawArray(7 + sign * signal[None], mne.create_info(["HL1"], 2000.0))
    options = dict(channel="HL1", prestim=1, poststim=2, threshold=threshold)
    trl = ftb.define_trials(raw, "analog", **options)
    assert trl.iloc[0].tolist() == [7447, 13446, -2000, 10, 10]
    assert_allclose(trl["pulse_rate"], [10, 20, np.nan])
    assert ftb.viz.plot_pulses(raw, **options).axes[0].get_title() == "3 trains"
    plt.close("all")


def test_figure_has_a_bar_for_each_trial():
    figure = ftb.viz.plot_trials(RECORDING, [[-5, 500, -100], [900, 1400, -100]])
    assert [bar.get_x() for bar in figure.axes[0].patches] == pytest.approx(
        [-6 / 250, 899 / 250]
    )
    plt.close(figure)


def test_brainvision_marker_that_is_only_a_number_has_that_value(tmp_path):
    # The values are those of ft_read_event.
    values = {"254": 254, " 13": 13, "007": 7, "1.5": 1.5, "-3": -3, "1e3": 1000}
    values |= {text: text for text in ("1 2", "12a", "NaN", "S  1")}
    raw = mne.io.read_raw(RECORDING)
    texts = [f"Stimulus/{text}" for text in values]
    raw.set_annotations(mne.Annotations(1 + np.arange(len(texts)) / 2, 0, texts))
    events = ftb.read_events(raw).query("type == 'Stimulus'")
    assert list(events["value"]) == list(values.values())
    for wanted in (254, "254", 7, "007", " 13", "1.5", "1e3"):
        trl = ftb.define_trials(raw, eventtype="Stimulus", eventvalue=wanted, **WINDOW)
        assert len(trl) == 1
    ftb.write(tmp_path / "raw.mat", raw)
    assert list(ftb.read_raw(tmp_path / "raw.mat").annotations.description) == texts


def test_function_with_matlabs_arguments_is_told_what_it_gets():
    with pytest.raises(TypeError, match=r"must begin with \(raw, events\)"):
        ftb.define_trials(RECORDING, lambda cfg: [], prestim=0.2)
