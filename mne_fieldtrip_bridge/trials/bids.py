"""The events of a BIDS ``events.tsv``, or of a table that was read from one."""

import csv
import io
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..adapters.timeseries import Event, EventValue
from ..runtime.messages import warn
from ..runtime.mne_private import cropped_samples
from ..runtime.table_text import decode
from ..structures.timeseries import round_half_away
from .recording import Source

_ABSENT = ("", "n/a", "na", "nan", "#n/a", "null", "none", "<na>")
_USED = ("onset", "duration", "sample", "trial_type", "type", "description", "value")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.I)
# Where a row is, for errors, and its cells by heading.
_Row = tuple[str, dict[str, str]]


def is_bids(events: object) -> bool:
    """Tell whether events are a file, or a table with onsets that is not one of ours."""
    if isinstance(events, pd.DataFrame):
        headings = set(map(_heading, events.columns))
        is_ours = "first_samp" in events.attrs or headings >= set(Event._fields)
        return "onset" in headings and not (is_ours and "sample" in headings)
    return isinstance(events, str | os.PathLike)


def of_bids(events: Any, source: Source) -> list[Event]:
    """Return the events, counted from the first sample of the source's Raw."""
    raw = source.raw
    name = "events" if isinstance(events, pd.DataFrame) else Path(events).name
    try:
        rows = _of_table(events) if isinstance(events, pd.DataFrame) else _read(events)
        _check_commas(rows)
        onset_s, duration_s, sample = (
            np.array([_number(row, column) for row in rows], float)
            for column in _USED[:3]
        )
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{name}: {error}") from None
    rate, known = raw.info["sfreq"], ~np.isnan(onset_s)
    if not known.all():
        warn(
            f"{name}: {(~known).sum()} events have no onset and are left out, the first in "
            f"{rows[known.argmin()][0]}."
        )
    exact = np.where(known, onset_s, 0) * rate
    samples = round_half_away(exact) + 1
    # Onsets may have few decimals. The column sample is exact, but counts from 0 or from 1
    # as the writer chose, and is stale after resampling.
    both = known & ~np.isnan(sample)
    if both.any():
        lag = (sample - exact)[both]
        base = np.round(np.median(lag))
        decimals = next(
            d for d in range(10) if d == 9 or _has_decimals(onset_s[both], d)
        )
        slack = 0.5 * rate * 10.0 ** -max(decimals, 2) + 0.5
        if base in (0, 1) and np.abs(lag - base).max() <= slack:
            samples[both] = round_half_away(sample[both] - base) + 1
    samples -= _before_raw(source, name)
    if known.any() and samples[known].min() > raw.n_times:
        raise ValueError(
            f"{name}: the first onset is {np.nanmin(onset_s):g}, but the recording lasts "
            f"{raw.n_times / rate:g} s. Onsets must be seconds from its first sample."
        )
    durations = np.floor(duration_s * rate + 0.5)
    return [
        Event(*_type_and_value(rows[k][1]), int(samples[k]), float(durations[k]))
        for k in np.flatnonzero(known)
    ]


def _before_raw(source: Source, name: str) -> int:
    """Return how many samples lie between an onset of 0 s and the start of the Raw."""
    if source.numbering is None:
        return cropped_samples(source.raw)
    if source.numbering.gaps.size:
        raise ValueError(
            f"{name} has times in a continuous recording, but these data are in separate "
            "trials. Pass the original recording."
        )
    if source.shift:
        warn(
            f"{name}: an onset of 0 s is taken as the first sample of the data, which is "
            f"number {source.shift + 1}. If the data are only a part of the recording "
            "that the table describes, pass the original recording."
        )
    return 0


def _has_decimals(values: np.ndarray, decimals: int) -> bool:
    return np.allclose(values, values.round(decimals), rtol=0, atol=1e-9)


def _type_and_value(cells: dict[str, str]) -> tuple[str, EventValue]:
    kind = (
        cells.get("trial_type") or cells.get("type") or cells.get("description") or ""
    )
    value: EventValue = cells.get("value") or None
    if isinstance(value, str) and _NUMBER.fullmatch(value):
        value = int(float(value)) if float(value).is_integer() else float(value)
    elif value is None and "/" in kind:  # as MNE names BrainVision's markers
        head, _, rest = kind.partition("/")
        if head in ("Stimulus", "Response"):
            kind, value = head, rest or None
    return kind or "event", value


def _heading(cell: object) -> str:
    name = re.sub(r"[(\[]s(ec(onds)?)?[)\]]", "", _clean(cell).lower())
    return re.sub(r"[\s_-]+", "_", name.strip()).replace("trialtype", "trial_type")


def _clean(cell: object) -> str:
    text = f"{cell:.0f}" if isinstance(cell, float) and cell.is_integer() else str(cell)
    text = re.sub("[\ufeff\u200b\x1a]", "", text).replace("\xa0", " ").strip()
    return "" if text.lower() in _ABSENT[:5] or cell is None or cell is pd.NA else text


def _number(row: _Row, column: str) -> float:
    place, text = row[0], row[1].get(column, "")
    if text.lower() in _ABSENT:
        return np.nan
    plain = text.replace("\u2212", "-")
    # Seconds are hardly ever grouped by thousands, and samples have no decimals.
    plain = plain.replace(",", "" if column == "sample" else ".")
    if _NUMBER.fullmatch(plain) and np.isfinite(float(plain)):
        return float(plain)
    if column == "sample":  # it only refines the onset
        return np.nan
    raise ValueError(
        f"{place} has the {column} {text!r}; it must be a number of seconds."
    )


def _check_commas(rows: list[_Row]) -> None:
    """Refuse a comma among decimal points, where it may group thousands."""
    times = [
        (place, cells.get(name, "")) for place, cells in rows for name in _USED[:2]
    ]
    if any("." in text for _, text in times):
        for place, text in (x for x in times if "," in x[1]):
            raise ValueError(
                f"{place} has {text!r}, but the table has decimal points. Write the times "
                "without commas."
            )


def _cells(headings: list[str], cells: Any) -> dict[str, str]:
    return {name: _clean(cell) for name, cell in zip(headings, cells) if name in _USED}


def _headings(cells: Any) -> list[str]:
    headings = list(map(_heading, cells))
    for name in (name for name in _USED if headings.count(name) > 1):
        raise ValueError(f"two columns are named {name}. Remove or rename one.")
    return headings


def _of_table(table: pd.DataFrame) -> list[_Row]:
    headings, rows = _headings(table.columns), table.itertuples(index=False, name=None)
    return [(f"row {k}", _cells(headings, row)) for k, row in enumerate(rows, 1)]


def _header_lines(lines: list[str]) -> Iterator[tuple[int, str, list[str]]]:
    """Yield the index, separator and cells of the lines that name the column onset."""
    for index, line in enumerate(lines):
        for separator in "\t;,| ":
            cells = next(
                csv.reader([line], delimiter=separator, skipinitialspace=True), []
            )
            names = set(map(_heading, cells))
            # A title may have the word, too.
            is_split = (
                names <= {"onset"} or "duration" in names
                if separator == " "
                else len(names) > 1
            )
            if "onset" in names and is_split:
                yield index, separator, cells


def _read(fname: str | os.PathLike) -> list[_Row]:
    lines = io.StringIO(decode(Path(fname).read_bytes())[0]).readlines()
    start, separator, cells = next(_header_lines(lines), (0, "", []))
    if not separator:
        raise ValueError(
            "no line names the column onset, as a BIDS events table does. For the events "
            "of a recording, call ftb.read_events."
        )
    headings, rows = _headings(cells), []
    reader = csv.reader(lines[start + 1 :], delimiter=separator, skipinitialspace=True)
    n_named = max(k for k, name in enumerate(headings) if name) + 1
    for cells in reader:
        place, row = f"line {start + 1 + reader.line_num}", _cells(headings, cells)
        is_comment = cells and cells[0].startswith("#") and not any(cells[1:])
        if (
            not any(map(_clean, cells))
            or is_comment
            or _heading(row.get("onset")) == "onset"
        ):
            continue
        if any(map(_clean, cells[max(n_named, len(headings)) :])):
            raise ValueError(
                f"{place} has {len(cells)} cells for {n_named} columns. Give each row "
                "one cell for each column of the header."
            )
        if any("\n" in cell and cell.count(separator) >= n_named - 1 for cell in cells):
            raise ValueError(
                "a quote that is not closed makes one cell of everything up to "
                f"{place}. Close the quote, or remove it."
            )
        rows.append((place, row))
    return rows
