"""A recording's events with FieldTrip's types and values, and its ``event`` structure."""

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from ...matfile import Struct, StructArray
from ...runtime.mne_private import ctf_trials
from ...runtime.mne_versions import extras_of
from ...structures.base import is_empty

_BRAINVISION_TYPES = ("Stimulus", "Response", "New Segment", "Comment", "SyncStatus")

EventValue = str | float | None


class Event(NamedTuple):
    """An element of FieldTrip's ``event``. What is unknown is None or NaN."""

    type: str
    value: EventValue
    sample: int
    duration: float = np.nan
    offset: float = np.nan

    @property
    def name(self) -> str:
        """The description that the event has as an annotation."""
        if self.value is None:
            return self.type or "event"
        is_bare = self.type in ("annotation", "")
        return str(self.value) if is_bare else f"{self.type}/{self.value}"

    @property
    def extras(self) -> dict[str, EventValue]:
        """What keeps the type and the value apart in an annotation."""
        return dict(fieldtrip_type=self.type, fieldtrip_value=self.value)

    def shifted(self, n_samples: int) -> "Event":
        """Return the event, so many samples later."""
        return self._replace(sample=self.sample + n_samples)


def annotation_samples(raw: mne.io.BaseRaw, annotations: mne.Annotations) -> np.ndarray:
    """Return the sample of each annotation, counted from 1."""
    onset_s = annotations.onset
    if annotations is raw.annotations:
        onset_s = onset_s - raw.first_time
        return np.round(onset_s * raw.info["sfreq"]).astype(np.int64) + 1
    origin = annotations.orig_time
    return raw.time_as_index(onset_s, use_rounding=True, origin=origin) + 1


def format_of(inst: mne.io.BaseRaw | mne.BaseEpochs) -> str:
    """Return the name of the reader that made a recording, such as ``"edf"``."""
    name = re.sub("^(Raw|Epochs)", "", type(inst).__name__).lower()
    # Older releases of MNE have one class for EDF and BDF.
    is_bdf = name == "edf" and str(inst.filenames[0]).lower().endswith(".bdf")
    return "bdf" if is_bdf else name


def is_artifact(description: str) -> bool:
    """Tell whether an annotation marks a bad span or a join, as MNE does."""
    return description.upper().startswith(("BAD", "EDGE"))


def marker_value(text: str) -> EventValue:
    """Return a BrainVision marker's description, as a number if it is nothing else."""
    if not re.fullmatch(r" *[-+]?[0-9]{1,15}(\.[0-9]+)?([eE][-+]?[0-9]{1,2})? *", text):
        return text or None
    number = float(text)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def of_annotations(
    annotations: mne.Annotations, samples: np.ndarray, rate: float, made_by: str
) -> Iterator[Event]:
    """Yield the annotations as FieldTrip's reader of the format ``made_by`` has them."""
    durations = np.round(annotations.duration * rate).tolist()
    texts = map(str, annotations.description)
    for text, sample, duration, extra in zip(
        texts, samples.tolist(), durations, extras_of(annotations)
    ):
        kind, slash, rest = text.partition("/")
        value: EventValue
        kept = Event(extra.get("fieldtrip_type", ""), extra.get("fieldtrip_value"), 0)
        if "fieldtrip_type" in extra and kept.name == text:  # else it was renamed
            kind, value = kept.type, kept.value
        elif slash and (made_by == "brainvision" or kind in _BRAINVISION_TYPES):
            value = marker_value(rest)
        elif made_by in ("cnt", "eeglab") and not is_artifact(text):
            kind, value = "trigger", int(text) if text.isdecimal() else text
        elif made_by in ("ctf", "mff", "egi"):
            kind, value = text, None
        else:
            kind, value = "annotation", text
        yield Event(kind, value, sample, duration)


def of_segments(raw: mne.io.BaseRaw) -> Iterator[Event]:
    """Yield the starts of a recording's blocks, for which MNE has no annotation."""
    for start, length, offset in ctf_trials(raw):
        if start >= 0:
            yield Event("trial", None, start + 1, length, offset)
    yield from _first_segment(raw)


def _first_segment(raw: mne.io.BaseRaw) -> Iterator[Event]:
    """Yield BrainVision's first marker, which MNE turns into the measurement's date."""
    if format_of(raw) != "brainvision" or raw.first_samp or not raw.filenames[0]:
        return
    at_start = annotation_samples(raw, raw.annotations) == 1
    if any(x.startswith("New Segment") for x in raw.annotations.description[at_start]):
        return
    for markers in Path(raw.filenames[0]).parent.glob("*.[vV][mM][rR][kK]"):
        if markers.stem == Path(raw.filenames[0]).stem:
            found = re.search(rb"Mk\d+=New Segment,[^,]*,1,(\d+)", markers.read_bytes())
            if found:
                yield Event("New Segment", None, 1, float(found[1]))


def of_struct(event: Mapping[str, Any], number: int) -> Event:
    """Read an element of FieldTrip's ``event``; ``number`` is its place, from 1."""

    def field(name: str) -> Any:
        value = event.get(name)
        while (
            isinstance(value, list | np.ndarray) and np.ndim(value) and len(value) == 1
        ):
            value = value[0]
        return None if is_empty(value) else value

    def scalar(name: str) -> float:
        value = field(name)
        return float(value) if isinstance(value, int | float | np.number) else np.nan

    sample, value = scalar("sample"), field("value")
    if not np.isfinite(sample):
        raise ValueError(f"event({number}) has no sample. Remove it, or give it one.")
    if isinstance(value, float | np.number | np.bool_):
        value = float(value)
        value = None if np.isnan(value) else int(value) if value.is_integer() else value
    kind = "" if field("type") is None else str(field("type"))
    return Event(kind, value, round(sample), scalar("duration"), scalar("offset"))


def to_struct(events: Iterable[Event]) -> StructArray:
    """Return FieldTrip's ``event``, in which what is unknown is empty."""

    def field(value: Any) -> Any:
        if value is None or isinstance(value, float) and np.isnan(value):
            return np.empty((0, 0))
        return float(value) if isinstance(value, int | np.integer) else value

    structs = [Struct(zip(Event._fields, map(field, event))) for event in events]
    return StructArray(structs, (len(structs), 1), Event._fields)
