"""Raw data and `mne.io.Raw`."""

from typing import Any

import mne
import numpy as np

from ...runtime.messages import logger
from ...runtime.mne_private import RawFieldTrip
from ...runtime.record import lose, note
from ...structures import RawData
from ..evidence import (
    RAW_SHIFT,
    Hints,
    Values,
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
    in_joined_trials,
    is_in_recording,
    mark_joins,
    marked_events,
    unmarked_notes,
)
from .events import format_of, of_segments
from .stim import of_stim_channels
from .streams import JoinedTrials, RawView, fill, is_on_disk, mne_dtype, scaled_stack
from .trialinfo import first_samples, trial_codes


def stays_on_disk(data: RawData, hints: Hints) -> bool:
    """Tell whether the samples are to be left in their file, and say if they cannot."""
    if not (hints.preload or is_on_disk(data.trial)):
        logger.warning(
            "The samples are loaded although preload is False: only MAT v7.3 can be read "
            "in pieces, and v7 cannot. Write the file with version='7.3'."
        )
    return not hints.preload and is_on_disk(data.trial)


def to_raw(
    data: RawData, hints: Hints, trialinfo_column: int | str = 0
) -> mne.io.BaseRaw:
    """Convert raw data. Several trials are joined, with boundaries between them."""
    rate, starts_s = timed_trials(data, hints)
    lengths = [trial.shape[1] for trial in data.trial]
    first = first_samples(data.sampleinfo, lengths)
    info, decided = make_info(
        data, data.label, rate, Values("trial", probe(data.trial)), hints
    )
    factors = decided.factors
    # In format 1, trials that were cut from a Raw count their samples from its first.
    notes = read_notes(data)
    before = notes.get("first_samp", 0)
    first_samp = max(
        0, round(starts_s[0] * rate) if first is None else int(first[0]) + before
    )
    shift = starts_s[0] - first_samp / rate
    set_remark(info, RAW_SHIFT, shift if starts_s[0] else None)

    edges = np.cumsum([0, *lengths])
    if stays_on_disk(data, hints):
        read = JoinedTrials(data.trial, edges, factors)
        raw = RawFieldTrip(info, read, first_samp, int(edges[-1]))
    elif len(lengths) == 1 and (stack := scaled_stack(data.trial, factors)) is not None:
        raw = mne.io.RawArray(stack[0], info, first_samp, verbose="error")
    else:
        samples = np.empty((len(data.label), edges[-1]), mne_dtype(data.trial))
        fill(data.trial, np.split(samples, edges[1:-1], axis=1), factors)
        raw = mne.io.RawArray(samples, info, first_samp, verbose="error")

    noted = annotations_from_notes(notes, info, 0.0, (-np.inf, np.inf))
    recorded = first if noted and is_in_recording(data, first, notes, rate) else None
    annotations = _placed(noted, notes, starts_s, recorded, edges, rate)
    found, places_s = fieldtrips_annotations(noted, data, first, info, hints, notes)
    annotations += in_joined_trials(found, places_s, edges, rate, reach_in=False)
    if len(lengths) > 1:
        if hints.event is not False:
            zeros = np.round(-starts_s * rate)
            zeros[(zeros < 0) | (zeros >= lengths)] = 0
            table, codes, event_id = trial_codes(
                data.trialinfo, len(lengths), notes, trialinfo_column, hints.event_id
            )
            if table is not None:
                _mark_codes(annotations, edges[:-1] + zeros, codes, event_id, rate)
        mark_joins(annotations, edges[1:-1] / rate)
        note(
            "time",
            "added",
            f"The {len(lengths)} trials are joined, with boundary annotations between them.",
        )
    return raw.set_annotations(annotations, emit_warning=False)


def _mark_codes(
    annotations: mne.Annotations,
    samples: np.ndarray,
    codes: np.ndarray,
    event_id: dict[str, int],
    rate: float,
) -> None:
    """Add each trial's condition, in place, unless an annotation there has its name."""
    name_of = {code: name for name, code in event_id.items()}
    names = np.array([name_of[code] for code in codes])
    known = set(zip(np.round(annotations.onset * rate), annotations.description))
    is_new = np.array([pair not in known for pair in zip(samples, names)])
    annotations.append(samples[is_new] / rate, 0.0, names[is_new])


def _placed(
    noted: mne.Annotations,
    notes: dict[str, Any],
    starts_s: np.ndarray,
    first: np.ndarray | None,
    edges: np.ndarray,
    rate: float,
) -> mne.Annotations:
    """Place the annotations, which are noted in the recording's time, in each trial."""
    if not noted:
        return mne.Annotations([], [], [])
    if first is not None:
        places_s = first / rate
    elif len(starts_s) == 1 and "time_zero_s" in notes:
        places_s = starts_s + notes["time_zero_s"]  # resampled: only time still tells
    else:
        lose(
            "annotations",
            "The annotations are lost: without sampleinfo their place is unknown.",
        )
        return mne.Annotations([], [], [])
    return in_joined_trials(noted, places_s, edges, rate, reach_in=True)


def from_raw(
    raw: mne.io.BaseRaw,
    accuracy: str | int,
    stream: bool = False,
    cleaning: Cleaning | None = None,
) -> tuple[RawData, np.ndarray]:
    """Convert a recording to one trial; with ``stream``, to a view that is for writing.

    The samples that ``tra`` was worked out from are returned too, for `check_rank`.
    """
    samples = RawView(raw) if stream else raw.get_data(verbose="error")
    rate = raw.info["sfreq"]
    shift = get_remark(raw.info, RAW_SHIFT)
    start_s = 0.0 if shift is None else raw.first_time + float(shift)
    # MNE counts onsets from the start of the acquisition, as sampleinfo does.
    notes = annotations_to_notes(raw.annotations, 0.0)
    notes.update(sfreq=rate, time_zero_s=raw.first_time - start_s)
    segments = [event.shifted(raw.first_samp) for event in of_segments(raw)]
    events = segments + marked_events(raw.annotations, rate, format_of(raw))
    events += [e.shifted(raw.first_samp) for e in of_stim_channels(raw, every=False)]
    notes |= unmarked_notes(segments)
    sizes = dict(nSamples=raw.last_samp + 1, nSamplesPre=0, nTrials=1)
    waves = survey([samples])
    data = RawData(
        trial=[samples],
        time=[raw.times + start_s],
        fsample=rate,
        sampleinfo=np.array([[raw.first_samp + 1, raw.last_samp + 1]], float),
        **channel_fields(
            raw.info, probe([samples]), accuracy, notes, waves, cleaning, **sizes
        ),
    )
    data.cfg.update(cfg_entries(events, raw.annotations, rate))
    return data, waves
