"""Trials and `mne.Epochs`."""

from typing import Any

import mne
import numpy as np
import pandas as pd

from ...runtime.mne_private import (
    EpochsFieldTrip,
    event_rate,
    set_baseline,
    set_locked,
    unshifted_tmin,
)
from ...runtime.mne_versions import with_orig_time
from ...runtime.record import lose, note
from ...structures import RawData, Timelock
from ...structures.channels import ChannelData
from ...structures.dimord import arrange
from ..evidence import (
    EPOCHS_SHIFT,
    Hints,
    Values,
    decide_baseline,
    get_remark,
    probe,
    read_notes,
    set_remark,
    timed_trials,
)
from ..info import (
    annotations_from_notes,
    annotations_to_notes,
    channel_fields,
    make_info,
)
from ..sensors import Cleaning, survey
from .annotations import (
    cfg_entries,
    fieldtrips_annotations,
    is_in_recording,
    marked_events,
    unmarked_notes,
)
from .events import Event, format_of
from .raw import stays_on_disk
from .streams import AlignedTrials, EpochView, TrialOnDisk, is_on_disk
from .trialinfo import (
    BEGSAMPLE,
    encode_trialinfo,
    first_samples,
    spread_apart,
    trial_codes,
)

# The offset of the sample that the metadata's BEGSAMPLE names, which a crop leaves behind.
_BEGSAMPLE_OFFSET = "offset of begsample"


def timelock_trials(timelock: Timelock, field: str = "trial") -> RawData:
    """Return the repetitions of a timelock, or its average, as raw data."""
    if timelock.time is None:
        raise ValueError("time is missing, which MNE needs. Use ftb.load.")
    values, axes = arrange(timelock, field, ("rpt", "subj", "chan", "time"))
    if axes[-2:] != ["chan", "time"] or len(axes) > 3:
        raise ValueError(f"{field} has the axes {'_'.join(axes)}, not chan and time.")
    trials: list[Any] = [values]
    if len(axes) == 3:
        on_disk = is_on_disk([values])
        trials = (
            [TrialOnDisk(values, k) for k in range(len(values))]
            if on_disk
            else list(values)
        )
    shared = ("label", "chantype", "chanunit", "grad", "elec", "opto", "hdr", "cfg")
    per_trial = ("sampleinfo", "trialinfo") if axes[0] == "rpt" else ()
    return RawData(
        trial=trials,
        time=[timelock.time] * len(trials),
        fsample=timelock.fsample,
        extra={name: timelock[name] for name in ["brainordinate"] if name in timelock},
        **{name: timelock[name] for name in shared + per_trial},
    )


def to_epochs(
    data: RawData,
    hints: Hints,
    trialinfo_column: int | str = 0,
    unequal: str = "raise",
) -> mne.BaseEpochs:
    """Convert trials, cropping or padding them to one time axis if asked to."""
    rate, starts_s = timed_trials(data, hints)
    lengths = np.array([trial.shape[1] for trial in data.trial])
    offsets, start, n_times = _common_axis(starts_s, lengths, rate, unequal)
    tmin = starts_s[0] + start / rate
    info, decided = make_info(
        data, data.label, rate, Values("trial", probe(data.trial)), hints
    )

    read = AlignedTrials(data.trial, offsets - start, n_times, decided.factors)

    notes = read_notes(data)
    stated = first_samples(data.sampleinfo, list(lengths))
    first = None if stated is None else stated + start - offsets
    arguments = epoch_events(
        data, first, round(tmin * rate), n_times, hints, trialinfo_column
    )
    on_grid = round(tmin * rate) / rate
    set_remark(
        info, EPOCHS_SHIFT, tmin - on_grid if abs(tmin - on_grid) > 1e-9 else None
    )
    was_moved = arguments["metadata"] is not None and BEGSAMPLE in arguments["metadata"]
    set_remark(info, _BEGSAMPLE_OFFSET, round(tmin * rate) if was_moved else None)
    if stays_on_disk(data, hints):
        epochs = EpochsFieldTrip(info, read, tmin, n_times, **arguments)
    else:
        samples = read.load()
        epochs = mne.EpochsArray(
            samples, info, tmin=on_grid, proj=False, verbose="error", **arguments
        )
    if abs(tmin - on_grid) > 1e-9:
        epochs.shift_time(tmin, relative=False)
    # MNE's constructor takes the flag from current densities, as they are no EEG.
    set_locked(epochs.info, custom_ref_applied=info["custom_ref_applied"])
    set_baseline(epochs, decide_baseline(decided.signal, epochs.times, rate))
    noted = annotations_from_notes(notes, info, 0.0, (-np.inf, np.inf))
    annotations, _ = fieldtrips_annotations(noted, data, stated, info, hints, notes)
    if stated is not None:
        annotations.onset += notes.get("first_samp", 0) / rate
    else:  # they count from the one trial's start, which epoch_events put here
        annotations.onset += max(on_grid, 0.0)
    if noted and (arguments["raw_sfreq"] or is_in_recording(data, stated, notes, rate)):
        annotations += noted
    if annotations:
        # The onsets count from the start of the acquisition, which is that date.
        dated = with_orig_time(annotations, info["meas_date"])
        epochs.set_annotations(dated, verbose="error")
    return epochs


def _common_axis(
    starts_s: np.ndarray, lengths: np.ndarray, rate: float, unequal: str
) -> tuple[np.ndarray, int, int]:
    """Return each trial's start, the axis' start (both from trial 1's) and its length."""
    if unequal not in ("raise", "crop", "pad"):
        raise ValueError(f"unequal must be 'raise', 'crop' or 'pad', not {unequal!r}.")
    exact = (starts_s - starts_s[0]) * rate
    offsets = np.round(exact).astype(int)
    off_grid = np.abs(exact - offsets).max()
    causes = []
    if np.ptp(lengths):
        causes.append(f"length ({lengths.min()} to {lengths.max()} samples)")
    if offsets.any() or off_grid > 0.1:
        causes.append(
            f"offset (starting at {starts_s.min():g} to {starts_s.max():g} s)"
        )
    if causes and unequal == "raise":
        raise ValueError(
            f"The trials differ in {' and '.join(causes)}, but Epochs have one time axis. "
            "Pass unequal='crop' for the span that all share, or unequal='pad' to fill "
            "with NaN. ftb.read_raw joins them, and ftb.load keeps them as they are."
        )
    if off_grid > 0.1:
        lose(
            "time",
            f"Trials were moved by up to {off_grid:.2f} samples onto one time axis.",
        )
    ends = offsets + lengths
    start, stop = (
        (offsets.min(), ends.max()) if unequal == "pad" else (offsets.max(), ends.min())
    )
    if stop <= start:
        raise ValueError(
            "The trials share no span of time to crop to. Pass unequal='pad'."
        )
    if stop - start > 1000 * lengths.max():
        raise ValueError(
            "The trials' time axes lie so far apart that padding would be nearly all "
            "NaN. Give them a common zero first, or join them with ftb.read_raw."
        )
    if causes:
        note(
            "time",
            "given",
            f"The trials are brought to a common length of {stop - start} samples, as "
            f"you asked ({unequal}).",
        )
    return offsets, int(start), int(stop - start)


def epoch_events(
    data: ChannelData,
    first: np.ndarray | None,
    offset: int,
    n_times: int,
    hints: Hints,
    trialinfo_column: int | str = 0,
    n_trials: int | None = None,
) -> dict[str, Any]:
    """Return the arguments of `mne.EpochsArray` that describe the trials.

    ``first`` is each trial's first sample in the recording, from 0, and ``offset`` the
    number of that sample on the time axis.
    """
    notes, n_trials = read_notes(data), n_trials or len(data.trial)
    table, codes, event_id = trial_codes(
        data.trialinfo, n_trials, notes, trialinfo_column, hints.event_id
    )

    raw_sfreq = None
    noted = notes.get("events")
    if first is not None:
        samples = first - offset + notes.get("first_samp", 0)
    elif noted and noted["codes"] == codes.tolist():
        samples, raw_sfreq = np.array(noted["samples"]), noted["sfreq"]
    else:
        samples = np.arange(n_trials) * n_times + max(-offset, 0)
    if np.unique(samples).size < n_trials:
        lose(
            "events",
            "Some trials have the same event sample, which MNE refuses, so these events "
            f"were moved to the next free sample. metadata[{BEGSAMPLE!r}] has each "
            "trial's true first sample.",
        )
        table = pd.DataFrame() if table is None else table
        table[BEGSAMPLE] = samples + offset + 1
        samples = spread_apart(samples)
    return dict(
        events=np.column_stack([samples, np.zeros(n_trials, int), codes]),
        event_id=event_id,
        metadata=table if table is not None and table.shape[1] else None,
        raw_sfreq=raw_sfreq,
    )


def trial_fields(
    epochs: mne.BaseEpochs | mne.time_frequency.EpochsTFR,
) -> tuple[np.ndarray, dict[str, Any]]:
    """Return the ``trialinfo`` of anything with events and metadata, and its notes."""
    trialinfo, notes = encode_trialinfo(epochs.events[:, 2], epochs.metadata)
    return trialinfo, notes | dict(event_id=dict(epochs.event_id))


def from_epochs(
    epochs: mne.BaseEpochs,
    accuracy: str | int,
    stream: bool = False,
    cleaning: Cleaning | None = None,
) -> tuple[RawData, np.ndarray]:
    """Convert epochs to trials; with ``stream``, to views that are for writing.

    The samples that ``tra`` was worked out from are returned too, for `check_rank`.
    """
    if not epochs.preload:
        epochs = epochs.copy()  # reading drops bad epochs, in place
        (epochs.drop_bad if stream else epochs.load_data)()
    if not len(epochs):
        raise ValueError("The epochs are empty: all were dropped. See their drop_log.")
    trials: list[Any]
    if epochs.preload:
        trials = list(epochs.get_data(copy=not stream))
    else:
        last: dict[int, np.ndarray] = {}
        trials = [EpochView(epochs, index, last) for index in range(len(epochs))]
    rate = epochs.info["sfreq"]
    times, offset = epochs.times.copy(), round(epochs.times[0] * rate)
    if abs(times[0] - offset / rate) < 1e-9:
        times += float(get_remark(epochs.info, EPOCHS_SHIFT) or 0)
    trialinfo, notes = trial_fields(epochs)
    notes["baseline"] = epochs.baseline
    notes |= annotations_to_notes(epochs.annotations, 0.0) | dict(sfreq=rate)

    begsample = _begsample(epochs)
    sampleinfo, entries = None, {}
    if begsample is not None:
        sampleinfo = np.column_stack([begsample, begsample + times.size - 1])
        events = marked_events(epochs.annotations, rate, format_of(epochs))
        marked = {event.sample for event in events}
        zeros = (begsample - round(unshifted_tmin(epochs) * rate)).astype(int).tolist()
        triggers = [
            Event("trigger", code, sample)
            for sample, code in zip(zeros, epochs.events[:, 2].tolist())
            if sample not in marked and sample >= 1
        ]
        notes |= unmarked_notes(triggers)
        entries = cfg_entries(events + triggers, epochs.annotations, rate)
    else:
        # Resampled or made-up events are no place in a recording at this rate.
        samples, _, codes = epochs.events.T
        notes["events"] = dict(samples=samples, codes=codes, sfreq=event_rate(epochs))
    sizes = dict(nSamples=times.size, nSamplesPre=-offset, nTrials=len(trials))
    waves = survey(trials)
    data = RawData(
        trial=trials,
        time=[times if stream else times.copy() for _ in trials],
        fsample=rate,
        sampleinfo=sampleinfo,
        trialinfo=trialinfo,
        **channel_fields(
            epochs.info, probe(trials), accuracy, notes, waves, cleaning, **sizes
        ),
    )
    data.cfg.update(entries)
    return data, waves


def _begsample(epochs: mne.BaseEpochs) -> np.ndarray | None:
    """Return where each epoch starts in its recording, from 1; None if that is unknown."""
    rate, samples = epochs.info["sfreq"], epochs.events[:, 0]
    offset = round(unshifted_tmin(epochs) * rate)
    begsample = samples + offset + 1.0
    if epochs.metadata is not None and BEGSAMPLE in epochs.metadata:
        cropped = offset - int(get_remark(epochs.info, _BEGSAMPLE_OFFSET) or offset)
        begsample = epochs.metadata[BEGSAMPLE].to_numpy(float) + cropped
    elif len(epochs.drop_log) > 1 and np.array_equal(samples, epochs.selection):
        return None  # an EpochsArray without events numbers its epochs
    is_placed = np.isclose(event_rate(epochs), rate) and begsample.min() >= 1
    return begsample if is_placed else None
