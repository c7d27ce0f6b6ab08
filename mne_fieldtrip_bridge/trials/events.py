"""One table of a recording's events, with FieldTrip's types and values."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeAlias

import mne
import numpy as np
import pandas as pd

from ..adapters.timeseries import (
    Event,
    EventValue,
    annotation_samples,
    event_codes,
    format_of,
    of_annotations,
    of_segments,
    of_stim_channels,
    of_struct,
    to_struct,
)
from ..runtime.files import FileName
from ..runtime.messages import Verbose
from ..runtime.mne_versions import make_annotations
from .bids import is_bids, of_bids
from .recording import Recording, Source, open_source

COLUMNS = list(Event._fields)
Events: TypeAlias = pd.DataFrame | np.ndarray | mne.Annotations | list | dict | FileName


def _table(rows: Iterable[Event], first_samp: int | None) -> pd.DataFrame:
    """Tabulate events that count from a Raw's ``first_samp``, or else as they came."""
    columns = list(zip(*rows)) or [()] * len(COLUMNS)
    dtypes = (object, object, np.int64, float, float)
    table = pd.DataFrame(
        {n: pd.Series(list(c), dtype=d) for n, c, d in zip(COLUMNS, columns, dtypes)}
    )
    table = table.sort_values("sample", kind="stable", ignore_index=True)
    if first_samp is not None:
        table.attrs["first_samp"] = int(first_samp)
    return table


def _rows(table: pd.DataFrame) -> list[Event]:
    return [Event(*row) for row in zip(*(table[name].tolist() for name in COLUMNS))]


@mne.verbose
def read_events(
    raw: Recording, *, cnt_format: str | None = None, verbose: Verbose = None
) -> pd.DataFrame:
    """Read the events of all stim channels, annotations and marker files.

    Parameters
    ----------
    raw : mne.io.Raw or path-like
        The recording.
    cnt_format : {"int16", "int32"} or None
        For a Neuroscan ``.cnt`` file whose header does not say how large a sample is:
        the size to assume.
    verbose : bool, str, int or None
        MNE's log level.

    Returns
    -------
    events : DataFrame
        In order of time, with the columns ``type`` (text), ``value`` (a number, text or
        None), ``sample`` (from 1, at the first sample of ``raw``), and ``duration`` and
        ``offset`` (in samples, or NaN). The samples of a continuous structure count as its
        ``sampleinfo`` does.

    See Also
    --------
    as_events, events_to_mne, events_to_annotations, events_to_fieldtrip

    Examples
    --------
    >>> import mne_fieldtrip_bridge as ftb
    >>> events = ftb.read_events(ftb.datasets.example_path("recording.vhdr"))
    >>> events[["type", "value", "sample"]].head(3)
           type value  sample
    0  Stimulus  S  2     136
    1  Response  R  1     187
    2  Stimulus  S  1     298
    """
    source = open_source(raw, cnt_format)
    raw = source.raw
    rows = [*of_segments(raw), *_of_annotations(raw, raw.annotations)]
    return _numbered(_table([*rows, *of_stim_channels(raw)], raw.first_samp), source)


def _numbered(table: pd.DataFrame, source: Source) -> pd.DataFrame:
    """Make a new table, which counts as the Raw does, count as its source does."""
    table["sample"] += source.shift
    table.attrs |= source.attrs
    return table


def _of_annotations(
    raw: mne.io.BaseRaw, annotations: mne.Annotations
) -> Iterator[Event]:
    samples = annotation_samples(raw, annotations)
    return of_annotations(annotations, samples, raw.info["sfreq"], format_of(raw))


def as_events(
    events: Events,
    raw: Recording | None = None,
    *,
    event_id: Mapping[str, int] | None = None,
) -> pd.DataFrame:
    """Make the table that `read_events` gives from another form of events.

    Parameters
    ----------
    events : ndarray, mne.Annotations, list of dict, DataFrame or path-like
        MNE's events (n, 3), annotations, FieldTrip's ``event`` struct array, or a BIDS
        events table or its ``events.tsv``.
    raw : mne.io.Raw, path-like or None
        The recording. Every form needs it except FieldTrip's events. Their samples
        count as ``sampleinfo`` does, so if you pass a Raw, its ``first_samp`` is
        subtracted from them.
    event_id : dict or None
        For MNE's events: a name for each code, which becomes the event's type. Without
        it, every type is ``"trigger"``.

    Returns
    -------
    events : DataFrame
        One row for each event, with the columns ``type``, ``value``, ``sample``
        (counted from 1), and ``duration`` and ``offset`` (in samples).
    """
    if raw is None:
        return events_in_raw(events, None)
    source = open_source(raw)
    return _numbered(events_in_raw(events, source, event_id), source)


def events_in_raw(
    events: Events, source: Source | None, event_id: Mapping[str, int] | None = None
) -> pd.DataFrame:
    """Return the table of `as_events`, counted from the first sample of the source's Raw."""
    opened, attrs = None if source is None else source.raw, {}
    if (
        isinstance(events, list)
        and events
        and isinstance(events[0], dict)
        and "onset" in events[0]
    ):
        events = table if is_bids(table := pd.DataFrame(events)) else events
    if is_bids(events):
        if source is None:
            raise ValueError(
                "A BIDS events table needs raw, because its times become samples at "
                "the recording's sampling rate. Pass the recording as raw."
            )
        return _table(of_bids(events, source), source.raw.first_samp)
    # A table counts from the Raw's first sample, unless it holds FieldTrip's numbers still.
    as_sampleinfo = not isinstance(events, pd.DataFrame)
    if isinstance(events, pd.DataFrame):
        attrs, events = events.attrs, events.to_dict("records")
        as_sampleinfo = attrs.get("as_sampleinfo", False)
    events = [events] if isinstance(events, dict) else events
    if isinstance(events, list) and all(isinstance(event, dict) for event in events):
        rows = [of_struct(event, n) for n, event in enumerate(events, 1)]
        if source is None:
            table = _table(rows, attrs.get("first_samp"))
            table.attrs |= {
                k: attrs[k] for k in ("of_structure", "joined") if k in attrs
            }
            table.attrs |= dict(as_sampleinfo=True) if as_sampleinfo else {}
            return table
        return _table(_moved(rows, source, attrs, as_sampleinfo), source.raw.first_samp)
    if opened is None:
        raise ValueError(
            "MNE's events and annotations need raw, because they are counted from the "
            "recording's first sample. Pass the recording as raw."
        )
    if isinstance(events, mne.Annotations):
        return _table(_of_annotations(opened, events), opened.first_samp)
    if len(shape := np.asarray(events).shape) != 2 or shape[1] != 3:
        raise ValueError(
            f"MNE's events have three columns, but this array has the shape {shape}. "
            "Pass an array such as mne.find_events returns."
        )
    names = {code: name for name, code in (event_id or {}).items()}
    shift = 1 - opened.first_samp
    rows = [
        Event(names.get(code, "trigger"), code, sample + shift)
        for sample, _, code in np.asarray(events, np.int64).tolist()
    ]
    return _table(rows, opened.first_samp)


def _moved(
    rows: list[Event], source: Source, attrs: Mapping, as_sampleinfo: bool
) -> list[Event]:
    """Return events as the source's Raw counts. Those between its trials are left out."""
    numbering, first_samp = source.numbering, source.raw.first_samp
    if numbering is None:
        before = attrs["first_samp"] if attrs.get("of_structure") else first_samp
        return [
            row.shifted((0 if as_sampleinfo else before) - first_samp) for row in rows
        ]
    if attrs.get("joined"):
        return rows
    before = 0 if as_sampleinfo else numbering.before_table(attrs)
    first, edges = numbering.first - before, numbering.edges
    if not numbering.gaps.size:
        return [row.shifted(-int(first[0])) for row in rows]
    last, moved = first + np.diff(edges), []
    for row in rows:
        for k in np.flatnonzero((first < row.sample) & (row.sample <= last))[:1]:
            moved.append(row.shifted(int(edges[k] - first[k])))
    return moved


def number_in(value: EventValue) -> EventValue:
    """Return the number that a value such as ``"S  3"`` stands for, or else the value."""
    found = isinstance(value, str) and re.fullmatch(r"[SR]? *(\d{1,15})", value.strip())
    return int(found[1]) if found else value


def events_to_mne(events: Events, raw: Recording) -> tuple[np.ndarray, dict[str, int]]:
    """Convert events to MNE's array.

    Parameters
    ----------
    events : DataFrame or list of dict
        From `read_events`, or some of its rows; or FieldTrip's ``event``, which counts as
        the ``sampleinfo`` of continuous data does.
    raw : mne.io.Raw or path-like
        The recording.

    Returns
    -------
    events : ndarray, shape (n, 3)
        MNE's events. An event's code is the number in its value, such as 3 for
        ``"S  3"``. If it has no number, or events of another type have the same one, it
        gets an integer that is not in use.
    event_id : dict
        The codes by ``"type/value"``.
    """
    source = open_source(raw)
    raw, table = source.raw, events_in_raw(events, source)
    names, keys = [row.name for row in _rows(table)], []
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
    events : DataFrame or list of dict
        From `read_events`, or some of its rows; or FieldTrip's ``event``, which counts as
        the ``sampleinfo`` of continuous data does.
    raw : mne.io.Raw or path-like
        The recording.

    Returns
    -------
    annotations : mne.Annotations
        From MNE 1.10, their ``extras`` keep each type and value apart.
    """
    source = open_source(raw)
    table, rate = events_in_raw(events, source), source.raw.info["sfreq"]
    return make_annotations(
        (table["sample"].to_numpy() - 1) / rate,
        table["duration"].fillna(0).to_numpy() / rate,
        [row.name for row in _rows(table)],
        extras=[row.extras for row in _rows(table)],
    )


def events_to_fieldtrip(events: Events, raw: Recording | None = None) -> list[dict]:
    """Convert events to FieldTrip's ``event`` struct array, for `write`.

    Parameters
    ----------
    events : DataFrame, ndarray or mne.Annotations
        The table of `read_events`, MNE's events (n, 3) or annotations, or a BIDS events
        table.
    raw : mne.io.Raw, path-like or None
        The recording. MNE's events and annotations need it.

    Returns
    -------
    event : list of dict
        ``sample`` counts as the written ``sampleinfo`` does, so it includes the
        recording's ``first_samp``. What is unknown is empty, as in FieldTrip.
    """
    table = as_events(events, raw)
    shift = table.attrs.get("first_samp", 0)
    return to_struct(row.shifted(shift) for row in _rows(table))
