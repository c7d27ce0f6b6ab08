"""Events, artifacts and sample numbers, from MNE to FieldTrip and back."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.adapters.evidence.history import MOST_EVENTS
from mne_fieldtrip_bridge.commands import main
from tests.files import DATA
from tests.octave import run_fieldtrip
from tests.physics import assert_same

RECORDING = DATA / "trials/recording.vhdr"
QUIET = dict(verbose="error")


def pulses(first_samp=0):
    """Return a Raw in which every event and annotation has a pulse in Cz."""
    samples = np.zeros((2, 2000))
    samples[0, [500, 900, 1300]] = 1e-5
    samples[1, 500:504], samples[1, 1300:1304] = 7, 8
    info = mne.create_info(["Cz", "STI"], 100.0, ["eeg", "stim"])
    raw = mne.io.RawArray(samples, info, first_samp)
    return raw.set_annotations(
        mne.Annotations([9, 12.9], [0, 0.3], ["go", "BAD_blink"])
    )


def structure(cfg, begsample=(201,), size=700, **fields):
    """Return trials whose values, in µV, are the numbers of their samples."""
    trials = [begin + np.arange(size, dtype=float)[None] for begin in begsample]
    fields.setdefault("sampleinfo", np.array([t[0, [0, -1]] for t in trials]))
    times = [np.arange(-10, size - 10) / 100] * len(trials)
    return ftb.RawData(label=["Cz"], trial=trials, time=times, cfg=cfg, **fields)


def events_at(*samples):
    return [dict(type="Stimulus", value="S  1", sample=float(n)) for n in samples]


def step(name, previous=None, **options):
    return dict(version=dict(name=name), **options) | (
        {} if previous is None else dict(previous=previous)
    )


def marked(data, **options):
    """Return each annotation with the value of its sample."""
    if isinstance(data, ftb.RawData):
        raw = ftb.to_mne(data, kind="raw", units="uV", **options)
    else:
        raw = ftb.read_raw(data, units="uV", **options)
    at = raw.time_as_index(raw.annotations.onset - raw.first_time, use_rounding=True)
    pairs = zip(raw.annotations.description, np.round(raw.get_data()[0, at] * 1e6))
    return [(name, value) for name, value in pairs if "boundary" not in name]


def value_at(data, sample):
    for trial, (begin, end) in zip(data.trial, data.sampleinfo):
        if begin <= sample <= end:
            return trial[0, int(sample - begin)]


def epochs_of(raw):
    events = mne.find_events(raw)
    options = dict(baseline=None, preload=True, reject_by_annotation=False)
    return mne.Epochs(raw, events, dict(a=7, b=8), -0.2, 0.4, **options)


CHANGES = dict(
    whole=lambda raw: raw,
    cropped=lambda raw: raw.crop(2),
    dated=lambda raw: raw.crop(2).set_meas_date(1e9),
    resampled=lambda raw: raw.crop(2).resample(200),
    joined=lambda raw: mne.concatenate_raws([raw.copy().crop(2, 10), raw.crop(4)]),
)


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
@pytest.mark.parametrize("first_samp", [0, 333])
def test_written_events_count_as_the_written_sampleinfo_does(change, first_samp):
    raw = change(pulses(first_samp))
    data, table = ftb.to_fieldtrip(raw), ftb.read_events(raw)
    table = table[table["value"].isin([7, 8, "go"])]
    trl = ftb.define_trials(raw, eventtype="STI", prestim=0.1, poststim=0.2)
    cuts = [ftb.cut_trials(raw, trl), ftb.to_fieldtrip(ftb.make_epochs(raw, trl))]
    cuts += [ftb.redefine_trials(x, trl=trl) for x in (raw, data, cuts[0])]
    apart = [ftb.events_to_fieldtrip(table, raw), ftb.events_to_fieldtrip(table)]
    for event in (data.cfg["event"], *apart):
        assert len(event) == len(table) >= 3
        assert all(value_at(data, x["sample"]) > 9e-6 for x in event)
        stims = [x["sample"] for x in event if x["type"] == "STI"]
        assert all(value_at(cut, n) > 9e-6 for n in stims for cut in cuts)
    assert_array_equal(ftb.get_trl(cuts[0]), trl)


def test_fieldtrips_events_fall_on_the_samples_that_sampleinfo_names():
    raw, event = ftb.to_mne(structure(None), units="uV"), events_at(301)
    for form in (event, ftb.as_events(event), ftb.as_events(event, raw)):
        at = ftb.events_to_mne(form, raw)[0][0, 0] - raw.first_samp
        assert_allclose(raw.get_data()[0, at], 301e-6)
        assert_allclose(ftb.events_to_annotations(form, raw).onset, at / 100)
        assert ftb.events_to_fieldtrip(form)[0]["sample"] == 301


def test_sampleinfo_is_right_or_absent():
    raw = pulses(333)
    shifted = epochs_of(raw).shift_time(-0.03)
    for epochs in (shifted, shifted.copy().crop(-0.1)):
        data = ftb.to_fieldtrip(epochs)
        assert [value_at(data, 333 + n) for n in (501, 1301)] == [1e-5, 1e-5]
        assert_array_equal(
            ftb.get_trl(epochs, raw)["begsample"] + 333, data.sampleinfo[:, 0]
        )
    numbered = mne.EpochsArray(shifted.get_data(), raw.info)
    for epochs in (
        epochs_of(raw).decimate(2, **QUIET),
        epochs_of(raw).resample(50),
        numbered,
    ):
        data = ftb.to_fieldtrip(epochs)
        assert data.sampleinfo is None and "event" not in data.cfg


def test_sampleinfo_of_repeated_trials_follows_a_crop():
    epochs = ftb.to_mne(structure(None, (201, 201), 50), units="uV", **QUIET)
    data = ftb.to_fieldtrip(epochs.crop(0))
    assert_allclose(data.sampleinfo[:, 0], [x[0, 0] * 1e6 for x in data.trial])


def test_stim_events_are_mnes_across_blocks(monkeypatch):
    monkeypatch.setattr(
        "mne_fieldtrip_bridge.adapters.timeseries.stim._BLOCK_VALUES", 7
    )
    rng = np.random.default_rng(0)
    values = np.repeat(rng.integers(0, 4, 200), rng.integers(1, 5, 200))
    raw = mne.io.RawArray([values], mne.create_info(["STI"], 100.0, "stim"), 5)
    expected = mne.find_events(raw, shortest_event=1, **QUIET)
    found, _ = ftb.events_to_mne(ftb.read_events(raw), raw)
    assert_array_equal(found[:, [0, 2]], expected[:, [0, 2]])


def test_converted_brainvision_has_the_events_of_fieldtrips_reader(tmp_path):
    assert main(["convert", str(RECORDING), str(tmp_path / "a.mat")]) == 0
    expected = ftb.load(DATA / "trials/events.mat", "expected")
    assert_same(ftb.load(tmp_path / "a.mat").cfg["event"], expected)
    back, raw = ftb.read_raw(tmp_path / "a.mat"), mne.io.read_raw(RECORDING)
    assert list(back.annotations.description) == list(raw.annotations.description)


@pytest.mark.parametrize("version", ["7", "7.3"])
@pytest.mark.parametrize(
    "make", [*CHANGES.values(), epochs_of], ids=[*CHANGES, "epochs"]
)
def test_a_round_trip_adds_no_annotation(make, version, tmp_path):
    inst = make(pulses(333))
    ftb.write(tmp_path / "a.mat", inst, version=version)
    old, new = inst.annotations, ftb.read(tmp_path / "a.mat").annotations
    assert list(new.description) == list(old.description)
    assert_allclose([new.onset, new.duration], [old.onset, old.duration], atol=1e-6)


def test_events_and_artifacts_return_without_the_notes():
    raw = CHANGES["joined"](pulses(333))
    data = ftb.to_fieldtrip(raw)
    del data.cfg["mne_python"]
    new = ftb.to_mne(data, units="V").annotations
    assert list(new.description) == list(raw.annotations.description)
    assert_allclose(new.onset, raw.annotations.onset)
    assert_allclose(new.duration, raw.annotations.duration)


DEFINED = step(
    "ft_preprocessing",
    event=events_at(105, 230, 405),
    trl=np.array([[201.0, 250, -10], [401, 450, -10]]),
)
OTHER = DEFINED | dict(event=events_at(220, 410))
BOTH = [("Stimulus/S  1", 230), ("Stimulus/S  1", 405)]
HISTORIES = dict(
    own=(DEFINED, (201, 401), BOTH),
    earlier=(step("ft_selectdata", DEFINED), (401, 201), BOTH[::-1]),
    overlapping=(DEFINED, (201, 211), BOTH[:1] * 2),
    resampled=(
        step("ft_selectdata", step("ft_resampledata", DEFINED, resamplefs=100.0)),
        (201, 401),
        [],
    ),
    one_recording=(step("ft_appenddata", [DEFINED, DEFINED]), (201, 401), BOTH),
    two_recordings=(step("ft_appenddata", [DEFINED, OTHER]), (201, 401), []),
    made_up=(step("ft_selectdata", DEFINED), (1, 51, 101), []),
)


@pytest.mark.parametrize("cfg, begsample, expected", HISTORIES.values(), ids=HISTORIES)
def test_events_in_the_history_are_used_where_their_samples_hold(
    cfg, begsample, expected, tmp_path
):
    data = structure(cfg, begsample, 50)
    ftb.write(tmp_path / "a.mat", data)
    assert marked(data) == marked(tmp_path / "a.mat") == expected
    assert marked(data, event=False) == []
    entries = ftb.check(data, units="uV").entries
    lost = [e for e in entries if (e.topic, e.status) == ("annotations", "lost")]
    assert [entry.warns for entry in lost] == ([] if expected else [False])


def test_trials_without_sampleinfo_have_the_loss_of_their_events_in_the_record():
    for cfg, n_lost in ((DEFINED, 1), (step("ft_preprocessing"), 0)):
        cfg = step("ft_resampledata", cfg, resamplefs=100.0)
        data = structure(cfg, (201, 401), 50, sampleinfo=None)
        entries = ftb.check(data, units="uV").entries
        assert sum(e.topic == "annotations" for e in entries) == n_lost


def test_the_annotations_of_epochs_keep_the_date_that_they_count_from(tmp_path):
    raw = pulses(333).set_meas_date(10**9)
    ftb.write(tmp_path / "a.mat", epochs_of(raw))
    back = ftb.read_epochs(tmp_path / "a.mat").annotations
    assert back.orig_time == raw.annotations.orig_time
    assert_allclose(raw.copy().set_annotations(back).annotations.onset, [12.33, 16.23])


def test_cut_trials_have_the_events_and_artifacts_of_their_recording():
    data = ftb.cut_trials(pulses(333), [[881, 940, -20], [1281, 1340, -20]])
    (event,) = data.cfg["event"]
    assert value_at(data, event["sample"]) == 1e-5
    assert_array_equal(data.cfg["artfctdef"]["blink"]["artifact"], [[1624, 1653]])
    (go,), (blink,) = ftb.to_mne(data).get_annotations_per_epoch()
    assert (go[2], blink[2]) == ("go", "BAD_blink")
    assert_allclose([go[0], blink[0]], [0, -0.1], atol=1e-9)


def test_annotations_are_not_placed_by_a_sampleinfo_that_fieldtrip_made_up():
    data = ftb.to_fieldtrip(epochs_of(pulses().crop(4.5)))
    cfg = step("ft_preprocessing", step("ft_appenddata", [data.cfg, data.cfg]))
    data = data.replace(cfg=cfg, sampleinfo=np.array([[1.0, 61], [62, 122]]))
    assert not ftb.to_mne(data).annotations


def test_epochs_have_the_events_at_their_times():
    epochs = ftb.to_mne(structure(DEFINED, (201, 401), 50), units="uV")
    (first,), (second,) = epochs.get_annotations_per_epoch()
    at = epochs.time_as_index([first[0], second[0]], use_rounding=True)
    assert_allclose(epochs.get_data()[[0, 1], 0, at], [230e-6, 405e-6])


@pytest.mark.parametrize(
    "options, later, is_bad",
    [
        (dict(reject="nan"), "ft_selectdata", True),
        (dict(invert="yes"), "ft_selectdata", False),
        (dict(crittoilim=np.array([0, 0.1])), "ft_selectdata", False),
        (dict(reject="nan"), "ft_interpolatenan", False),
    ],
)
def test_artifacts_are_bad_unless_accepted_or_repaired(
    options, later, is_bad, tmp_path
):
    artfctdef = dict(eog=dict(artifact=np.array([[301.0, 320], [5, 9]])), **options)
    ftb.write(
        tmp_path / "a.mat",
        structure(step(later, step("ft_rejectartifact", artfctdef=artfctdef))),
    )
    raw = ftb.read_raw(tmp_path / "a.mat", units="uV")
    is_nan = np.isnan(raw.get_data(reject_by_annotation="NaN")[0])
    assert list(np.flatnonzero(is_nan) + 201) == list(range(301, 321)) * is_bad


def test_joined_trials_have_their_codes_at_time_zero():
    data = structure(None, (201, 401), 50, trialinfo=np.array([[3.0, 1], [5, 2]]))
    assert marked(data) == [("3", 211), ("5", 411)]
    named = marked(data, trialinfo_column=1, event_id=dict(left=1))
    assert named == [("left", 211), ("2", 411)]


def test_given_events_replace_those_in_cfg(tmp_path):
    data, event = structure(dict(event=events_at(230))), events_at(333)
    fname, fif = tmp_path / "a.mat", tmp_path / "a-raw.fif"
    ftb.write(fname, dict(data=data, event=ftb.events_to_fieldtrip(event)))
    for given in (event, event[0], ftb.as_events(event), "event", fname):
        assert marked(fname, event=given) == [("Stimulus/S  1", 333)]
    for flags, onsets in (
        (["--event", "event"], [3.32]),
        (["--no-event"], []),
        ([], [2.29]),
    ):
        assert (
            main(
                [
                    "convert",
                    str(fname),
                    str(fif),
                    "--overwrite",
                    "--units",
                    "uV",
                    *flags,
                ]
            )
            == 0
        )
        assert_allclose(mne.io.read_raw(fif).annotations.onset, onsets, atol=1e-5)
    with pytest.warns(ftb.ConversionWarning, match="No event lies within"):
        marked(data, event=events_at(5))
    with pytest.raises(TypeError, match="event structure"):
        marked(data, event=np.ones((2, 3)))
    with pytest.raises(ValueError, match="no sampleinfo"):
        marked(structure(None, (1, 99), sampleinfo=None), event=event)


def test_very_many_events_are_read_only_on_request(tmp_path):
    event = ftb.events_to_fieldtrip(events_at(301, *[5] * MOST_EVENTS))
    ftb.write(tmp_path / "a.mat", structure(dict(event=event)))
    with pytest.warns(ftb.ConversionWarning, match="event=True"):
        assert marked(tmp_path / "a.mat") == []
    assert marked(tmp_path / "a.mat", event=True) == [("Stimulus/S  1", 301)]


def test_fieldtrip_defines_and_rejects_the_trials_that_mne_does(tmp_path):
    raw = mne.io.read_raw(RECORDING, preload=True).crop(1)
    events, _ = mne.events_from_annotations(raw, {"Stimulus/S  3": 3})
    rate = raw.info["sfreq"]
    raw.annotations.append(events[1, 0] / rate, 0.05, "BAD_blink")
    join = (events[2, 0] - raw.first_samp) / rate
    raw = mne.concatenate_raws([raw.copy().crop(0, join), raw.crop(join + 1 / rate)])
    epochs = mne.Epochs(raw, events, None, -0.1, 0.2 - 1 / rate, None, preload=True)
    ftb.write(tmp_path / "a.mat", raw)
    script = """
    load a.mat;
    cfg = struct('hdr', data.hdr);
    cfg.event = data.cfg.event;
    cfg.trialdef = struct('eventtype', 'Stimulus', 'eventvalue', 'S  3', ...
                          'prestim', 0.1, 'poststim', 0.2);
    trl = ft_definetrial(cfg).trl;
    % By samples within the trial, since Octave cannot run ft_redefinetrial with cfg.trl.
    within = trl(:, 1:2) - data.sampleinfo(1) + 1;
    for k = 1:rows(trl)
      cfg = struct('begsample', within(k, 1), 'endsample', within(k, 2));
      cut{k} = ft_redefinetrial(cfg, data);
    end
    cut = ft_appenddata(struct('keepsampleinfo', 'yes'), cut{:});
    data = ft_rejectartifact(struct('artfctdef', data.cfg.artfctdef), cut);
    trial = data.trial;
    save('-v7', 'trial.mat', 'trial'); save('-v7', 'clean.mat', 'data');
    """
    run_fieldtrip(script, tmp_path)
    trials = loadmat(tmp_path / "trial.mat")["trial"].ravel()
    assert len(trials) == len(events) - 2
    assert_allclose(np.stack(trials), epochs.get_data())
    back = ftb.read_raw(tmp_path / "clean.mat")
    found, _ = mne.events_from_annotations(back, {"Stimulus/S  3": 3})
    zeros = back.get_data()[:, found[:, 0] - back.first_samp].T
    assert_allclose(zeros, epochs.get_data()[:, :, epochs.time_as_index(0, True)[0]])


@pytest.mark.tables
def test_a_written_trl_counts_as_the_written_sampleinfo_does(tmp_path):
    raw = pulses(333)
    trl = ftb.define_trials(raw, eventtype="STI", prestim=0.1, poststim=0.2)
    ftb.write(tmp_path / "a.mat", dict(data=raw, trl=trl))
    data, trl = (ftb.load(tmp_path / "a.mat", name) for name in ("data", "trl"))
    assert [value_at(data, n) for n in trl["begsample"] - trl["offset"]] == [1e-5] * 2


def test_a_clock_and_an_analog_signal_give_no_written_events():
    ticks = np.arange(2 * MOST_EVENTS + 9)
    samples = [ticks % 2, 2.5 + 2 * np.sin(ticks / 100), ticks == 5]
    raw = mne.io.RawArray(
        samples, mne.create_info(["clock", "diode", "STI"], 100.0, "stim")
    )
    assert [x["type"] for x in ftb.to_fieldtrip(raw).cfg["event"]] == ["STI"]


def test_artifacts_of_different_recordings_are_not_mixed(tmp_path):
    artfctdef = dict(eog=dict(artifact=np.array([[405.0, 410]])))
    cfg = step("ft_appenddata", [DEFINED | dict(artfctdef=artfctdef), OTHER])
    ftb.write(tmp_path / "a.mat", structure(cfg, (201, 401), 50))
    assert marked(tmp_path / "a.mat", event=events_at(230)) == BOTH[:1]
