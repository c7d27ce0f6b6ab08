"""One table of a recording's events, with FieldTrip's types and values."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import mne
import numpy as np
import pandas as pd

from ..adapters.timeseries import event_codes
from ..matfile import Struct, StructArray
from ..runtime.messages import Verbose
from ..runtime.mne_private import ctf_trials
from ..structures.base import is_empty
from .recording import Recording, annotation_samples, open_raw

COLUMNS = ["type", "value", "sample", "duration", "offset"]
# MNE renames the trigger channels of 4D systems.
TYPES_4D = {"STI 014": "TRIGGER", "STI 013": "RESPONSE"}
_BRAINVISION_TYPES = ("Stimulus", "Response", "New Segment", "Comment", "SyncStatus")

EventValue = str | float | None
Row = tuple[str, EventValue, int, float, float]
Events: TypeAlias = pd.DataFrame | np.ndarray | mne.Annotations | list | dict


def _table(rows: list[Row]) -> pd.DataFrame:
    columns = list(zip(*rows)) or [()] * len(COLUMNS)
    dtypes = (object, object, np.int64, float, float)
    table = pd.DataFrame(
        {n: pd.Series(list(c), dtype=d) for n, c, d in zip(COLUMNS, columns, dtypes)}
    )
    return table.sort_values("sample", kind="stable", ignore_index=True)


@mne.verbose
def read_events(raw: Recording, *, verbose: Verbose = None) -> pd.DataFrame:
    """Read the events of all stim channels, annotations and marker files.

    Parameters
    ----------
    raw : mne.io.Raw or path-like
        The recording.
    verbose : bool, str, int or None
        MNE's log level.

    Returns
    -------
    events : DataFrame
        In order of time, with the columns ``type`` (text), ``value`` (a number, text or
        None), ``sample`` (from 1, at the first sample of ``raw``), and ``duration`` and
        ``offset`` (in samples, or NaN).

    See Also
    --------
    as_events, events_to_mne, events_to_annotations, events_to_fieldtrip
    """
    raw = open_raw(raw)
    rows: list[Row] = [
        ("trial", None, start + 1, length, offset)
        for start, length, offset in ctf_trials(raw)
        if start >= 0
    ]
    rows += _first_segment(raw)
    rows += _of_annotations(raw, raw.annotations)
    rows += _of_stim_channels(raw)
    return _table(rows)


def _format(raw: mne.io.BaseRaw) -> str:
    return type(raw).__name__.removeprefix("Raw").lower()


def _of_stim_channels(raw: mne.io.BaseRaw) -> Iterator[Row]:
    for pick in mne.pick_types(raw.info, stim=True, exclude=[]):
        name = raw.ch_names[pick]
        options = dict(shortest_event=1, verbose="error")
        # Neuromag's 16-bit trigger channel is stored as signed.
        found = mne.find_events(raw, name, uint_cast=name == "STI101", **options)
        kinds = [(TYPES_4D.get(name, name) if _format(raw) == "bti" else name, found)]
        if name.split("-")[0] == "STIM":
            # CTF's older electronics pack two ports into one channel.
            for kind, shift in (("backpanel trigger", 16), ("frontpanel trigger", 0)):
                port = mne.find_events(raw, name, mask=0xFFFF << shift, **options)
                kinds.append((kind, port >> [0, 0, shift]))
        for kind, events in kinds:
            for sample, _, value in events.tolist():
                yield kind, value, sample - raw.first_samp + 1, np.nan, np.nan


def _of_annotations(raw: mne.io.BaseRaw, annotations: mne.Annotations) -> Iterator[Row]:
    samples, made_by = annotation_samples(raw, annotations).tolist(), _format(raw)
    durations = np.round(annotations.duration * raw.info["sfreq"]).tolist()
    texts = map(str, annotations.description)
    for text, sample, duration, extra in zip(
        texts, samples, durations, annotations.extras
    ):
        kind, slash, rest = text.partition("/")
        value: EventValue
        if "fieldtrip_type" in extra:
            kind, value = extra["fieldtrip_type"], extra.get("fieldtrip_value")
        elif slash and (made_by == "brainvision" or kind in _BRAINVISION_TYPES):
            value = rest or None
        elif made_by in ("cnt", "eeglab") and not text.upper().startswith(
            ("BAD", "EDGE")
        ):
            kind, value = "trigger", int(text) if text.isdecimal() else text
        elif made_by in ("ctf", "mff", "egi"):
            kind, value = text, None
        else:
            kind, value = "annotation", text
        yield kind, value, sample, duration, np.nan


def _first_segment(raw: mne.io.BaseRaw) -> Iterator[Row]:
    """Yield BrainVision's first marker, which MNE turns into the measurement's date."""
    if _format(raw) != "brainvision" or raw.first_samp or not raw.filenames[0]:
        return
    at_start = annotation_samples(raw, raw.annotations) == 1
    if any(x.startswith("New Segment") for x in raw.annotations.description[at_start]):
        return
    for markers in Path(raw.filenames[0]).parent.glob("*.[vV][mM][rR][kK]"):
        if markers.stem == Path(raw.filenames[0]).stem:
            found = re.search(rb"Mk\d+=New Segment,[^,]*,1,(\d+)", markers.read_bytes())
            if found:
                yield "New Segment", None, 1, float(found[1]), np.nan


def as_events(
    events: Events,
    raw: Recording | None = None,
    *,
    event_id: Mapping[str, int] | None = None,
) -> pd.DataFrame:
    """Make the table that `read_events` gives from another form of events.

    Parameters
    ----------
    events : ndarray, mne.Annotations, list of dict or DataFrame
        MNE's events (n, 3), annotations, or FieldTrip's ``event`` struct array.
    raw : mne.io.Raw, path-like or None
        The recording. MNE's events and annotations need it.
    event_id : dict or None
        For MNE's events: names that become the types. Otherwise they are ``"trigger"``.

    Returns
    -------
    events : DataFrame
        As from `read_events`.
    """
    if isinstance(events, pd.DataFrame):
        events = events.to_dict("records")
    events = [events] if isinstance(events, dict) else events
    if isinstance(events, list) and all(isinstance(event, dict) for event in events):
        return _table([_of_struct(event, n) for n, event in enumerate(events, 1)])
    if raw is None:
        raise ValueError("MNE's events and annotations need raw, for its first sample.")
    opened = open_raw(raw)
    if isinstance(events, mne.Annotations):
        return _table(list(_of_annotations(opened, events)))
    if np.ndim(events) != 2 or np.shape(events)[1] != 3:
        raise ValueError(f"MNE's events have three columns, not {np.shape(events)}.")
    names = {code: name for name, code in (event_id or {}).items()}
    shift = 1 - opened.first_samp
    rows: list[Row] = [
        (names.get(code, "trigger"), code, sample + shift, np.nan, np.nan)
        for sample, _, code in np.asarray(events, np.int64).tolist()
    ]
    return _table(rows)


def _of_struct(event: Mapping[str, Any], number: int) -> Row:
    fields = {k: v for k, v in event.items() if not is_empty(v)}
    sample, value = fields.get("sample", np.nan), fields.get("value")
    if not np.isfinite(sample):
        raise ValueError(f"event({number}) has no sample. Remove it, or give it one.")
    if isinstance(value, float | np.number):
        value = float(value)
        value = None if np.isnan(value) else int(value) if value.is_integer() else value
    duration, offset = (float(fields.get(n, np.nan)) for n in ("duration", "offset"))
    return str(fields.get("type", "")), value, round(float(sample)), duration, offset


def number_in(value: EventValue) -> EventValue:
    """Return the number that a value such as ``"S  3"`` stands for, or else the value."""
    found = isinstance(value, str) and re.fullmatch(r"[SR]? *(\d{1,15})", value.strip())
    return int(found[1]) if found else value


def _names(events: pd.DataFrame) -> list[str]:
    return [
        kind
        if value is None
        else str(value)
        if kind == "annotation"
        else f"{kind}/{value}"
        for kind, value in zip(events["type"], events["value"])
    ]


def events_to_mne(events: Events, raw: Recording) -> tuple[np.ndarray, dict[str, int]]:
    """Convert events to MNE's array.

    Parameters
    ----------
    events : DataFrame
        From `read_events`, or some of its rows.
    raw : mne.io.Raw or path-like
        The recording.

    Returns
    -------
    events : ndarray, shape (n, 3)
        The codes are the numbers in the values. Where events of several types share a
        number, or have none, they get free codes.
    event_id : dict
        The codes by ``"type/value"``.
    """
    raw = open_raw(raw)
    table = as_events(events, raw)
    names, keys = _names(table), []
    owners: dict[int, str] = {}
    for name, value in zip(names, table["value"]):
        number = number_in(value)
        is_own = isinstance(number, int) and owners.setdefault(number, name) == name
        keys.append(number if is_own else f"={name}")
    codes = event_codes(pd.Series(keys, dtype=object))[0].astype(np.int64)
    samples = table["sample"].to_numpy() - 1 + raw.first_samp
    array = np.column_stack([samples, np.zeros_like(samples), codes])
    return array, dict(zip(names, codes.tolist()))


def events_to_annotations(events: Events, raw: Recording) -> mne.Annotations:
    """Convert events to annotations named ``"type/value"``, for ``raw.set_annotations``.

    Parameters
    ----------
    events : DataFrame
        From `read_events`, or some of its rows.
    raw : mne.io.Raw or path-like
        The recording.

    Returns
    -------
    annotations : mne.Annotations
        Their ``extras`` keep each type and value apart.
    """
    raw = open_raw(raw)
    table, rate = as_events(events, raw), raw.info["sfreq"]
    return mne.Annotations(
        (table["sample"].to_numpy() - 1) / rate,
        table["duration"].fillna(0).to_numpy() / rate,
        _names(table),
        extras=[
            dict(fieldtrip_type=kind, fieldtrip_value=value)
            for kind, value in zip(table["type"], table["value"])
        ],
    )


def events_to_fieldtrip(events: Events, raw: Recording | None = None) -> list[dict]:
    """Convert events to FieldTrip's ``event`` struct array, for `write`.

    Parameters
    ----------
    events : DataFrame, ndarray or mne.Annotations
        Anything that `as_events` takes.
    raw : mne.io.Raw, path-like or None
        The recording. MNE's events and annotations need it.

    Returns
    -------
    event : list of dict
        What is unknown is empty, as in FieldTrip.
    """

    def field(value: Any) -> Any:
        if np.ndim(value) == 0 and pd.isna(value):
            return np.empty((0, 0))
        return float(value) if isinstance(value, int) else value

    rows = as_events(events, raw).to_dict("records")
    structs = [Struct({name: field(row[name]) for name in COLUMNS}) for row in rows]
    return StructArray(structs, (len(structs), 1), COLUMNS)
