"""Annotations, and FieldTrip's ``cfg.event`` and ``cfg.artfctdef``, both ways.

All samples here count as ``sampleinfo`` does: from 1, at the start of the acquisition.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd

from ...matfile import Struct
from ...runtime.mne_versions import extras_of, make_annotations
from ...runtime.record import doubt, lose, note
from ...structures import RawData
from ...structures.base import count
from ..evidence import Hints, Span, marks_of
from .events import (
    Event,
    is_artifact,
    of_annotations,
    of_struct,
    to_struct,
)
from .stim import stim_types

_JOINS = ("BAD boundary", "EDGE boundary")
# The options of ft_rejectartifact, which share artfctdef with the kinds of artifact.
_OPTIONS = {
    "reject",
    "minaccepttim",
    "crittoilim",
    "feedback",
    "invert",
    "value",
    "type",
}


def _samples(annotations: mne.Annotations, rate: float) -> np.ndarray:
    return np.round(annotations.onset * rate).astype(np.int64) + 1


def _spans(annotations: mne.Annotations, rate: float) -> list[Span]:
    """Return the bad spans and the joins. A join is the first sample after it."""
    ends = np.round((annotations.onset + annotations.duration) * rate).tolist()
    begins, spans = _samples(annotations, rate).tolist(), []
    for text, begin, end in zip(map(str, annotations.description), begins, ends):
        if is_artifact(text):
            name = re.sub(r"[^A-Za-z0-9]+", "_", re.sub("(?i)^(bad|edge)", "", text))
            name = name.strip("_")
            if not name[:1].isalpha() or name in _OPTIONS:
                name = f"bad_{name}".strip("_")
            spans.append(Span(name[:63], begin, max(begin, int(end))))
    return spans


def marked_events(
    annotations: mne.Annotations | None, rate: float, made_by: str
) -> list[Event]:
    """Return the annotations that are not artifacts."""
    if not annotations:
        return []
    events = of_annotations(annotations, _samples(annotations, rate), rate, made_by)
    return [e for e, x in zip(events, annotations.description) if not is_artifact(x)]


def cfg_entries(
    events: list[Event], annotations: mne.Annotations | None, rate: float
) -> dict[str, Any]:
    """Return ``event`` and ``artfctdef``, where they have anything in them."""
    entries: dict[str, Any] = {}
    if events:
        entries["event"] = to_struct(sorted(events, key=lambda event: event.sample))
    kinds: dict[str, list] = {}
    for span in dict.fromkeys(_spans(annotations, rate) if annotations else ()):
        kinds.setdefault(span.name, []).append([span.begsample, span.endsample])
    if kinds:
        entries["artfctdef"] = Struct(
            {name: Struct(artifact=np.array(x, float)) for name, x in kinds.items()}
        )
    return entries


def unmarked_notes(events: list[Event]) -> dict[str, Any]:
    """Note the written events that were no annotations, and so do not return as such."""
    samples: dict[str, list[int]] = {}
    for event in events:
        samples.setdefault(event.type, []).append(event.sample)
    return dict(unmarked=samples) if samples else {}


def is_in_recording(
    data: RawData, first: np.ndarray | None, notes: dict[str, Any], rate: float
) -> bool:
    """Tell whether ``sampleinfo`` still counts the samples of the noted recording."""
    if first is None or notes.get("sfreq") != rate:
        return False
    lengths = np.array([trial.shape[1] for trial in data.trial])
    return not marks_of(data.cfg, first + 1, lengths, is_stated=True).is_made_up


def fieldtrips_annotations(
    noted: mne.Annotations,
    data: RawData,
    first: np.ndarray | None,
    info: mne.Info,
    hints: Hints,
    notes: dict[str, Any],
) -> tuple[mne.Annotations, np.ndarray]:
    """Return FieldTrip's events and artifacts that ``noted`` lacks, and the trials' starts.

    Both are in seconds from the start of the acquisition. ``first`` is each trial's
    first sample, from 0, or None without ``sampleinfo``.
    """
    rate, lengths = info["sfreq"], np.array([trial.shape[1] for trial in data.trial])
    is_given = not isinstance(hints.event, bool | None)
    if first is None and is_given and len(lengths) > 1:
        raise ValueError(
            "The trials have no sampleinfo, as after resampling or appending, so event "
            "cannot be placed in them. Leave event out."
        )
    # As in FieldTrip, one trial without sampleinfo starts at the first sample.
    begin = np.zeros(1, int) if first is None else first
    if hints.event is False:
        return mne.Annotations([], [], []), begin / rate
    is_placed = len(begin) == len(lengths)
    marks = marks_of(data.cfg, begin + 1, lengths[: len(begin)], first is not None)
    is_lost = marks.has_outdated or (marks.has_any and not is_placed)
    if is_lost and not (is_given or noted):
        note(
            "annotations",
            "lost",
            "Events or artifacts in the history are left out, because the samples no longer "
            "have the numbers of the recording, as after resampling or appending. To add "
            "events that count as sampleinfo does, pass event=.",
        )
    if not is_placed:
        return mne.Annotations([], [], []), begin / rate
    if is_given:
        events = _given(hints.event)
        if marks.is_resampled:
            doubt(
                "annotations",
                f"The data were resampled, and event.sample is taken to count at {rate:g} "
                "Hz. If it counts at the recording's rate, scale it first.",
            )
    else:
        events = _found(marks.event, stim_types(info))
        if marks.is_unread:
            lose(
                "annotations",
                "cfg.event is very long, so it was not read. Pass event=True to read it "
                "as annotations, or event=False to do without.",
            )
    samples = _samples(noted, rate).tolist()
    known = set(zip(samples, map(str, noted.description)))
    # MNE names a BrainVision marker without a value "type/".
    known |= {(sample, text.removesuffix("/")) for sample, text in known}
    # FieldTrip has the marker "Event/007" as the number 7.
    known |= {(e.sample, e.name) for e in marked_events(noted, rate, "brainvision")}
    unmarked = {(n, kind) for kind, x in notes.get("unmarked", {}).items() for n in x}
    events = [
        event
        for event in events
        if (is_given or (event.sample, event.type) not in unmarked)
        and known.isdisjoint((event.sample, x) for x in (event.name, str(event.value)))
    ]
    is_inside = _overlap(begin, lengths, [(e.sample, e.sample) for e in events])
    if is_given and events and not is_inside.any():
        lose(
            "annotations",
            "No event lies within the data. event.sample must count as sampleinfo does, "
            f"which runs from {begin.min() + 1} to {(begin + lengths).max()}.",
        )
    written = {span[1:] for span in _spans(noted, rate)}
    spans = [span for span in marks.artifacts if span[1:] not in written]
    overlaps = _overlap(begin, lengths, [span[1:] for span in spans])
    spans = [span for span, keep in zip(spans, overlaps) if keep]
    if is_inside.any() or spans:
        note(
            "annotations",
            "given" if is_given else "stated",
            f"The data hold {count(int(is_inside.sum()), 'event')} and "
            f"{count(len(spans), 'artifact')}, which become annotations.",
        )
    return _as_annotations(events, spans, rate), begin / rate


def _overlap(first: np.ndarray, lengths: np.ndarray, spans: Sequence) -> np.ndarray:
    """Tell which pairs of a first and a last sample, from 1, touch a trial."""
    order, (begin, end) = np.argsort(first), np.reshape(spans, (-1, 2)).T
    reach = np.r_[-np.inf, np.maximum.accumulate((first + lengths)[order])]
    return reach[np.searchsorted(first[order] + 1, end, side="right")] >= begin


def _elements(event: Any) -> list | None:
    if isinstance(event, pd.DataFrame):
        return event.to_dict("records")
    elements = [event] if isinstance(event, Mapping) else event
    if isinstance(elements, list | tuple):
        elements = [y for x in elements for y in (x if isinstance(x, list) else [x])]
        if all(isinstance(element, Mapping) for element in elements):
            return elements
    return [] if isinstance(event, np.ndarray) and not event.size else None


def _given(event: Any) -> list[Event]:
    elements = _elements(event)
    if elements is None:
        raise TypeError(
            "event takes FieldTrip's event structure, as ftb.load(fname, 'event') gives "
            f"it, or True or False, not {type(event).__name__}."
        )
    shift = getattr(event, "attrs", {}).get("first_samp", 0)
    return [of_struct(x, n).shifted(shift) for n, x in enumerate(elements, 1)]


def _found(event: Any, of_channels: set[str]) -> list[Event]:
    """Read ``cfg.event``, but for what has no sample or is in a stim channel still."""
    events = []
    for number, element in enumerate(_elements(event) or [], 1):
        try:
            events.append(of_struct(element, number))
        except ValueError:
            continue
    return [event for event in events if event.type not in of_channels]


def _as_annotations(
    events: list[Event], spans: list[Span], rate: float
) -> mne.Annotations:
    rows: list[tuple] = []
    for event in events:
        if not isinstance(event.value, str | int | float | None):
            event = event._replace(value=str(event.value))
        duration = event.duration if 0 < event.duration < np.inf else 0
        rows.append((event.sample, duration, event.name, event.extras))
    for name, begin, end in spans:
        if name == "boundary" and begin == end:
            rows += [(begin, 0, text, None) for text in _JOINS]
        else:
            name = re.sub("^bad(_|$)", "", name)
            rows.append((begin, end - begin + 1, f"BAD_{name}", None))
    samples, durations, names, extras = zip(*rows) if rows else [()] * 4
    return make_annotations(
        (np.array(samples) - 1) / rate,
        np.array(durations) / rate,
        list(names),
        extras=list(extras),
    )


def in_joined_trials(
    annotations: mne.Annotations,
    places_s: np.ndarray,
    edges: np.ndarray,
    rate: float,
    reach_in: bool,
) -> mne.Annotations:
    """Move annotations from the recording's time into each trial that they lie in.

    An artifact that begins before a trial is cut to it. Other annotations are only with
    ``reach_in``, since they would then look like events at the trial's start.
    """
    if not annotations:
        return mne.Annotations([], [], [])
    start = annotations.onset * rate
    stop = start + annotations.duration * rate
    may_reach = np.array([reach_in or is_artifact(x) for x in annotations.description])
    # MNE lets a recording end in an annotation, but the end of a trial is the next one.
    slack = 1e-6 if reach_in and len(places_s) == 1 else -0.5
    rows, begins, ends = [], [], []
    for place, low, high in zip(places_s * rate, edges[:-1], edges[1:]):
        has_begun = (start >= place - 0.5) | may_reach & (stop > place + 1e-6)
        inside = np.flatnonzero(has_begun & (start < place + high - low + slack))
        rows += inside.tolist()
        begins.append(np.clip(start[inside] - place + low, low, high))
        ends.append(np.clip(stop[inside] - place + low, low, high))
    begin, end = np.concatenate(begins) / rate, np.concatenate(ends) / rate
    names, extras = annotations.ch_names, extras_of(annotations)
    return make_annotations(
        begin,
        end - begin,
        annotations.description[rows],
        ch_names=[names[row] for row in rows],
        extras=[dict(extras[row]) for row in rows],
    )


def mark_joins(annotations: mne.Annotations, joins_s: np.ndarray) -> None:
    """Add, in place, the annotations with which MNE joins recordings."""
    for name in _JOINS:
        annotations.append(joins_s, 0.0, name)
