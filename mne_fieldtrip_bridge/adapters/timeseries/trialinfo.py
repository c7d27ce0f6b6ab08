"""``trialinfo`` and ``sampleinfo``, and MNE's events and metadata."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from ...matfile import Opaque
from ...runtime.record import lose, note
from ...structures.labels import name_some
from ...structures.timeseries import round_half_away

_LARGEST = 2**31 - 1
# Where events had to be moved apart, the metadata keep the true place.
BEGSAMPLE = "fieldtrip_begsample"


def trial_table(trialinfo: Any, n_trials: int, notes: dict) -> pd.DataFrame | None:
    """Return ``trialinfo`` with a row for each trial; None if absent or stale."""
    if trialinfo is None:
        return None
    if isinstance(trialinfo, Opaque):
        lose(
            "trialinfo",
            f"trialinfo is a MATLAB {trialinfo.classname} that cannot be read, so the trials "
            "have no event codes or metadata. Save it as a numeric matrix.",
        )
        return None
    if isinstance(trialinfo, pd.DataFrame):
        table = _without_objects(trialinfo.reset_index(drop=True).rename(columns=str))
    else:
        rows = [trialinfo] if isinstance(trialinfo, dict) else trialinfo
        if isinstance(rows, str) or np.isscalar(rows):
            rows = [rows]
        if len(rows) and isinstance(rows[0], dict):
            table = pd.DataFrame([_flat(row) for row in rows])
        else:
            if isinstance(rows, list):
                rows = [rows] if n_trials == 1 and len(rows) > 1 else rows
                rows = [
                    list(map(_cell, r)) if isinstance(r, list) else [_cell(r)]
                    for r in rows
                ]
            elif rows.ndim > 2 or rows.shape == (1, n_trials):
                rows = rows.reshape(rows.shape[0] if rows.ndim > 2 else n_trials, -1)
            table = pd.DataFrame(rows, copy=True).add_prefix("trialinfo_")
    if len(table) != n_trials:
        lose(
            "trialinfo",
            f"trialinfo has {len(table)} rows for {n_trials} trials, so it is left over "
            "from an earlier step and is not used.",
        )
        return None
    return _decode(table, notes["columns"]) if "columns" in notes else table


def _without_objects(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table without what only MATLAB can use."""
    table.attrs = {}
    unread = [
        str(name)
        for name, values in table.items()
        if values.dtype == object and {type(item) for item in values} == {Opaque}
    ]
    if unread:
        lose(
            "trialinfo",
            f"The metadata lack {name_some(unread)} of trialinfo, since pandas cannot hold "
            "nested tables or MATLAB objects. Save them as numbers or text.",
        )
    return table.drop(columns=unread)


def _cell(value: Any) -> Any:
    """Return what a table's cell can hold, also in a FIF file."""
    if isinstance(value, np.ndarray | list) and np.size(np.asarray(value, object)) == 0:
        return None
    if isinstance(value, np.timedelta64):
        return pd.Timedelta(value)  # item() gives a bare count of nanoseconds
    if isinstance(value, np.datetime64):
        return pd.Timestamp(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray):
        return value.tolist()
    return value if isinstance(value, str | float | int | None) else str(value)


def _flat(row: Any, prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in row.items() if isinstance(row, dict) else ():
        nested = isinstance(value, dict) and prefix.count("_") < 8
        flat |= (
            _flat(value, f"{prefix}{name}_")
            if nested
            else {prefix + name: _cell(value)}
        )
    return flat


def _decode(table: pd.DataFrame, columns: list[dict]) -> pd.DataFrame:
    """Give the columns back the names, types and texts that they had in MNE."""
    if not all(name.startswith("trialinfo_") for name in table.columns):
        return table
    if table.shape[1] < len(columns):
        lose(
            "trialinfo",
            "trialinfo has lost columns since MNE wrote it, so their names are unknown.",
        )
        return table
    decoded = {}
    for (_, values), column in zip(table.items(), columns):
        if "levels" in column:
            levels = dict(enumerate(column["levels"], 1))
            if values.dropna().isin(levels).all():
                values = pd.Series([levels.get(value) for value in values])
        # If it was edited in MATLAB, the numbers stay as they are.
        with suppress(TypeError, ValueError, OverflowError):
            values = _typed(values, column)
        decoded[column["name"]] = values
    return pd.concat([pd.DataFrame(decoded), table.iloc[:, len(columns) :]], axis=1)


def _typed(values: pd.Series, column: dict) -> pd.Series:
    """Give a column its type in MNE, unless that would change a number."""
    if "levels" in column:
        return values.astype(column["dtype"])
    if column.get("items") == "seconds":
        return pd.to_timedelta((values * 1e9).round(), unit="ns").astype(
            column["dtype"]
        )
    typed = values.astype(column.get("items", column["dtype"]))
    if not np.array_equal(
        typed.to_numpy(float, na_value=np.nan), values, equal_nan=True
    ):
        return values
    if "items" in column:
        items = typed.to_numpy(object, na_value=None).tolist()
        return pd.Series(items, values.index, column["dtype"])
    return typed


def _as_numbers(values: pd.Series) -> tuple[np.ndarray, str | None] | None:
    """Return a column as doubles, and what its items were if its type does not say.

    None if doubles cannot hold it.
    """
    if pd.api.types.is_numeric_dtype(values) and values.dtype.kind not in "ciu":
        return values.to_numpy(float, na_value=np.nan), None
    present = values.notna().to_numpy()
    items, numbers = values[present].tolist(), np.full(len(values), np.nan)
    if (items or values.dtype.kind == "m") and all(
        isinstance(x, timedelta | np.timedelta64) for x in items
    ):
        numbers[present] = [pd.Timedelta(x) / pd.Timedelta(1, "s") for x in items]
        return numbers, "seconds"
    if not all(
        isinstance(x, Real | Decimal | np.bool_) and not isinstance(x, np.timedelta64)
        for x in items
    ) or any(isinstance(x, Integral) and abs(int(x)) > 2**53 for x in items):
        return None
    numbers[present] = items
    if values.dtype.kind in "iu":
        return numbers, None
    if all(isinstance(x, bool | np.bool_) for x in items):
        return numbers, "boolean"
    return numbers, "Int64" if all(
        isinstance(x, Integral) for x in items
    ) else "float64"


def event_codes(values: pd.Series) -> tuple[np.ndarray, dict[str, int]]:
    """Return a code for each trial, and the codes by name.

    Whole numbers are their own codes. Anything else gets the next free one.
    """

    def whole(value: Any) -> int | None:
        is_number = isinstance(value, int | float | np.number | np.bool_)
        return (
            int(value)
            if is_number and abs(value) <= _LARGEST and value % 1 == 0
            else None
        )

    items = values.tolist()
    numbers = [whole(item) for item in items]
    names = [str(item if n is None else n) for item, n in zip(items, numbers)]
    event_id = {str(n): n for n in sorted({n for n in numbers if n is not None})}
    taken = set(event_id.values())
    code = max(max(taken, default=0), 0) % (_LARGEST // 2)
    for name in sorted(set(names) - set(event_id)):
        code += 1
        while code in taken:
            code += 1
        event_id[name] = code
    return np.array([event_id[name] for name in names]), event_id


def named_codes(
    event_id: dict[str, int], names: Mapping[str, int] | None
) -> dict[str, int]:
    """Give codes the user's names. Those without one keep theirs; no trial is dropped."""
    if names is None:
        return event_id
    if not isinstance(names, Mapping) or not all(isinstance(x, str) for x in names):
        raise TypeError(
            "event_id takes names for the codes, as in {'left': 1, 'right': 2}."
        )
    named: dict[str, int] = {}
    for name, code in names.items():
        # A condition that is text or a fraction has its value as its name.
        code = event_id.get(code if isinstance(code, str) else f"{code:g}", code)
        if code in named.values():
            raise ValueError(
                f"event_id has two names for {code}. Use one, such as 'left/loud'."
            )
        if code in event_id.values():
            named[name] = int(code)
    if not named:
        raise ValueError(
            "event_id names none of the trials' codes, which are "
            f"{name_some(list(event_id))}. "
            "Pass trialinfo_column= if they are in another column."
        )
    absent = name_some([name for name in names if name not in named])
    note(
        "events",
        "given",
        f"The event codes are named {name_some(list(named))}."
        + f" No trial is {absent}." * bool(absent),
    )
    rest = {k: v for k, v in event_id.items() if v not in named.values()}
    return named | {f"{k}/other" if k in named else k: v for k, v in rest.items()}


def trial_codes(
    trialinfo: Any,
    n_trials: int,
    notes: dict,
    column: int | str,
    names: Mapping[str, int] | None,
) -> tuple[pd.DataFrame | None, np.ndarray, dict[str, int]]:
    """Return the metadata (None without ``trialinfo``), the codes, and those by name."""
    table = trial_table(trialinfo, n_trials, notes)
    if table is None or not table.shape[1]:
        return None, np.ones(n_trials, int), named_codes({"1": 1}, names)
    if column != 0 and "_event_code" in table:
        table = table.rename(columns={"_event_code": "event_code"})
    codes, event_id = event_codes(select_column(table, column))
    if column == 0:
        named = {k: v for k, v in notes.get("event_id", {}).items() if v in codes}
        rest = {k: v for k, v in event_id.items() if v not in named.values()}
        event_id = named | rest
    table = table.drop(columns="_event_code", errors="ignore")
    return table, codes, named_codes(event_id, names)


def select_column(table: pd.DataFrame, column: int | str) -> pd.Series:
    """Return a column of ``trialinfo`` by its name or its index from 0."""
    if isinstance(column, str) and column in table:
        return table[column]
    if not isinstance(column, str) and -table.shape[1] <= column < table.shape[1]:
        return table.iloc[:, int(column)]
    raise ValueError(
        f"trialinfo_column is {column!r}, but trialinfo has the columns "
        f"{list(table.columns)}. Give the name of one of them, or its index counted "
        "from 0."
    )


def encode_trialinfo(
    codes: np.ndarray, metadata: pd.DataFrame | None
) -> tuple[np.ndarray, dict[str, Any]]:
    """Return a numeric ``trialinfo`` that starts with the codes, and its notes.

    A matrix works in every FieldTrip function and in Octave, which a table does not.
    Durations become seconds, and text the number, from 1, of its level.
    """
    table = pd.DataFrame(index=range(len(codes))) if metadata is None else metadata
    table = table.reset_index(drop=True).drop(columns=BEGSAMPLE, errors="ignore")
    first = table.iloc[:, 0] if table.shape[1] else None
    from_fieldtrip = first is not None and first.name == "trialinfo_0"
    has_codes = first is not None and (
        (from_fieldtrip or pd.api.types.is_numeric_dtype(first))
        and np.array_equal(event_codes(first)[0], codes)
    )
    if not has_codes:
        table.insert(0, "_event_code", codes)
    matrix, columns = np.empty(table.shape), []
    for index, (name, values) in enumerate(table.items()):
        column: dict[str, Any] = dict(name=str(name), dtype=str(values.dtype))
        if (numbers := _as_numbers(values)) is not None:
            matrix[:, index] = numbers[0]
            if numbers[1]:
                column["items"] = numbers[1]
        else:
            keys = values.astype(object).map(repr).where(values.notna())
            level, unique = pd.factorize(keys)
            column["levels"] = [values[keys == key].iloc[0] for key in unique]
            matrix[:, index] = np.where(level < 0, np.nan, level + 1)
        columns.append(column)
    return matrix, dict(columns=columns)


def first_samples(sampleinfo: Any, lengths: list[int]) -> np.ndarray | None:
    """Return each trial's first sample, from 0; None if that is unknown or stale."""
    if sampleinfo is None:
        return None
    fits = isinstance(sampleinfo, np.ndarray) and sampleinfo.shape == (len(lengths), 2)
    if fits:
        bounds = sampleinfo.astype(float)
        if np.isnan(bounds).all():
            return None
        if (np.abs(bounds[:, 1] - bounds[:, 0] + 1 - lengths) < 0.5).all() and (
            np.abs(bounds).max() < _LARGEST
        ):
            return round_half_away(bounds[:, 0]) - 1
    lose(
        "events",
        "sampleinfo does not fit the number or length of the trials, so it is left over "
        "from an earlier step and is not used.",
    )
    return None


def spread_apart(samples: np.ndarray) -> np.ndarray:
    """Move each repeated sample to the next free one."""
    taken, moved = set(samples.tolist()), samples.copy()
    last: dict[int, int] = {}
    for index, sample in enumerate(samples.tolist()):
        free = last.get(sample, sample)
        while sample in last and free in taken:
            free += 1
        taken.add(free)
        moved[index] = last[sample] = free
    return moved
