"""What a MATLAB table has and a DataFrame has not.

A loaded DataFrame carries the table that it came from in ``attrs``, which pandas hands
on to selections and copies. The writer takes from it whatever has not been changed.
"""

import copy
import datetime
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from math import prod
from typing import Any, Self

import numpy as np
import pandas as pd

from ..nodes import Node, Shape
from ..values import equal

# The classes that have a counterpart in Python.
CONVERTED = {"categorical", "datetime", "duration", "string", "table", "timetable"}
_KEY = "matlab"


@dataclass(frozen=True, eq=False)
class TableVariable:
    """A variable of a loaded table, and the columns that it became."""

    name: str
    position: int
    columns: list[str]
    row_shape: Shape
    node: Node


class Origin(dict[str, Any]):
    """The table that a DataFrame was. As a dict, which pandas can save, it has the units."""

    node: Node
    loaded: pd.DataFrame
    variables: list[TableVariable]

    def __deepcopy__(self, memo: dict) -> Self:
        return self  # pandas copies attrs at every step.

    def is_whole(self, table: pd.DataFrame) -> bool:
        """Tell whether a DataFrame is still just as it was loaded."""
        return (
            list(table.columns) == list(self.loaded.columns)
            and table.index.equals(self.loaded.index)
            and table.index.name == self.loaded.index.name
            and self.is_unchanged(table, list(table.columns))
        )

    def is_unchanged(self, table: pd.DataFrame, columns: list[str]) -> bool:
        """Tell whether these columns have the types and values that were loaded."""
        return len(table) == len(self.loaded) and all(
            _same(table[name], self.loaded[name]) for name in columns
        )


def _same(new: pd.Series, old: pd.Series) -> bool:
    if new.dtype != old.dtype:
        return False
    if new.dtype != object:
        return bool(new.array.equals(old.array))
    return all(type(a) is type(b) and equal(a, b) for a, b in zip(new, old))


def part(node: Node | None, *path: str) -> Node | None:
    """Return a property of an object, or a field of that; None if there is none."""
    for name in path:
        if node is None or name not in node.fields or not node.data:
            return None
        node = node.data[node.fields.index(name)]
    return node


def texts(node: Node | None) -> list[str]:
    """Return the text of a char row, or those of a cell of them."""
    items = [] if node is None else node.data if node.kind == "cell" else [node]
    return ["".join(item.data) if item.kind == "char" else "" for item in items]


def _names(node: Node) -> list[str]:
    """Return the variables' names, which new MATLABs keep apart if they are unusual."""
    if node.classname == "table":
        holder, names = part(node, "props"), part(node, "varnames")
        stems = "VariableNames2048", "VariableNamesOriginal"
    else:
        holder, names = part(node, "any"), part(node, "any", "varNames")
        stems = "varNames2048", "varNamesOrig"
    for stem in stems:
        flag = part(holder, f"use{stem[0].upper()}{stem[1:]}")
        if flag is not None and flag.kind == "numeric" and flag.data.any():
            return texts(part(holder, stem))
    return texts(names)


def per_variable(node: Node) -> dict[str, list[str]]:
    """Return the units, descriptions and continuity of a table or timetable."""
    holder, stem = (
        ("props", "Variable") if node.classname == "table" else ("any", "var")
    )
    keys = "Units", "Descriptions", "Continuity"
    return {key: texts(part(node, holder, stem + key)) for key in keys}


def remember(table: pd.DataFrame, node: Node, row_shapes: list[Shape]) -> None:
    """Give a freshly loaded DataFrame its time zones and its origin."""
    data = part(node, "data") or part(node, "any", "data")
    if data is None or sum(map(prod, row_shapes)) != table.shape[1]:
        return
    origin, start = Origin(), 0
    origin.node, origin.variables = node, []
    for at, (name, shape, child) in enumerate(zip(_names(node), row_shapes, data.data)):
        columns = list(table.columns[start : start + prod(shape)])
        start += len(columns)
        origin.variables.append(TableVariable(name, at, columns, shape, child))
        for column in columns:
            if zone := _zone(child):
                table[column] = _in_zone(table[column].array, zone)
    if zone := _zone(part(node, "any", "rowTimes")):
        table.index = _in_zone(table.index, zone)
    units = zip(origin.variables, per_variable(node)["Units"])
    origin["units"] = {variable.name: unit for variable, unit in units if unit}
    origin.loaded = table.copy()
    for name, values in table.items():
        if (
            values.dtype == object
        ):  # A copy shares the items, which can be changed in place.
            items = np.fromiter(map(copy.deepcopy, values), object, len(values))
            origin.loaded[name] = pd.Series(items, table.index, object)
    table.attrs[_KEY] = origin


def origin_of(table: pd.DataFrame) -> Origin | None:
    """Return what `remember` gave a DataFrame, or the one that it was made from."""
    origin = table.attrs.get(_KEY)
    return origin if isinstance(origin, Origin) else None


def variables_of(
    table: pd.DataFrame, origin: Origin | None
) -> Iterator[tuple[str, list[str], TableVariable | None]]:
    """Yield the name and columns of each variable to write, and what it was.

    The columns of a matrix are joined again while all are there, with one type.
    """
    known = {
        column: variable
        for variable in (origin.variables if origin else [])
        if set(variable.columns) <= set(table.columns)
        and (variable.name in variable.columns or variable.name not in table.columns)
        and len({table[name].dtype for name in variable.columns}) == 1
        for column in variable.columns
    }
    for name in table.columns:
        if (variable := known.get(name)) is None:
            yield name, [name], None
        elif name == variable.columns[0]:
            yield variable.name, variable.columns, variable


def _zone(node: Node | None) -> str:
    is_date = node is not None and node.classname == "datetime"
    return "".join(texts(part(node, "tz"))) if is_date else ""


def _in_zone(utc: Any, zone: str) -> Any:
    """Return times in their zone; in UTC if Python does not know that one."""
    utc = utc.tz_localize("UTC")
    with suppress(LookupError, ValueError):
        return utc.tz_convert(zone)
    return utc


def zone_name(zone: datetime.tzinfo) -> str:
    """Return MATLAB's name of a time zone; UTC, which keeps the instant, if it has none."""
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    if offset := zone.utcoffset(None):
        hours, minutes = divmod(abs(offset) // datetime.timedelta(minutes=1), 60)
        return f"{'-' if offset.days < 0 else '+'}{hours:02}:{minutes:02}"
    return "UTC"
