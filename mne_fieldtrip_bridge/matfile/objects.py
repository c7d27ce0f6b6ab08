"""Tables, strings and other ``classdef`` objects, by way of mat-io.

Where such an object stands, a file has only a reference into its subsystem. This
module is imported when the first one is met, since mat-io brings in pandas.
"""

import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .matio_forms import (
    MatlabOpaque,
    Subsystem,
    Unsupported,
    convert_py_to_mat,
    from_matio,
    instance_node,
    to_matio,
)
from .nodes import Node, Task, run, squeezed
from .values import Cell, Opaque

_CONVERTED = {"categorical", "datetime", "duration", "string", "table", "timetable"}
_TEXT = np.dtypes.StringDType(na_object=np.nan)
# Silences mat-io, whose warnings ask for reports on what we keep as Opaque.
_quietly = partial(warnings.catch_warnings, action="ignore")


class ObjectReader:
    """Look up the objects of one file. What mat-io cannot make out stays opaque."""

    def __init__(self, cell: Node | None, decode: Callable[[Node], Any]) -> None:
        self._cell, self._decode = cell, decode
        self._subsystems: dict[bool, Subsystem | None] = {}
        self._instances: dict[MatlabOpaque, Node | None] = {}

    def value(self, node: Node) -> Any:
        """Convert an object if it has a Python counterpart, or else keep it."""
        if node.classname in _CONVERTED:
            with _quietly(), suppress(Exception):
                converted = self._converted(self._load(node, raw=False))
                if not isinstance(converted.data, Opaque):
                    node.shape = converted.shape  # For the parent's ``columns``.
                    return converted.data
        return Opaque(node.classname, payload=self.instance(node))

    def instance(self, node: Node) -> Node | None:
        """Describe an object so that it can be written back, if that is possible."""
        with _quietly(), suppress(Exception):
            return instance_node(self._load(node, raw=True), self._instances)
        return None

    def _load(self, node: Node, raw: bool) -> Any:
        if raw not in self._subsystems and self._cell is not None:
            self._subsystems[raw] = None
            subsystem: Any = Subsystem("<", raw_data=raw)
            cell = to_matio(self._cell, {})
            if cell[0, 0].flat[0] == 0:  # Its version, a small number, comes first.
                subsystem.byte_order = ">i4"
            subsystem.load_mcos_data(cell)
            self._subsystems[raw] = subsystem
        subsystem, reference = self._subsystems.get(raw), node.data[0]
        if subsystem is None or reference.kind != "numeric":
            raise Unsupported
        return subsystem.load_mcos_object(reference.data)

    def _converted(self, value: Any) -> Node:
        """Wrap our form of what mat-io has converted."""
        if isinstance(value, pd.DataFrame):
            return Node("decoded", (1, 1), self._table(value))
        shape = getattr(value, "shape", ())
        if isinstance(value, pd.Categorical) and (1 in shape or 0 in shape):
            return Node("decoded", shape, value.reshape(-1))
        if isinstance(value, np.ndarray) and value.dtype.kind in "mM":
            return Node("decoded", shape, squeezed(value))
        if isinstance(value, np.ndarray) and value.dtype.kind == "T":
            texts = [x if isinstance(x, str) else None for x in value.ravel("F")]
            if len(texts) == 1:
                return Node("decoded", shape, texts[0] or "")
            return Node("decoded", shape, Cell.from_flat(texts, shape))
        classname = getattr(value, "classname", None) or "object"
        payload = None
        with suppress(Unsupported):
            payload = instance_node(value, self._instances)
        return Node("decoded", (1, 1), Opaque(classname, payload=payload))

    def _table(self, table: pd.DataFrame) -> pd.DataFrame:
        table = table.copy()
        for name in table.columns[table.dtypes == np.dtype(object)]:
            nodes = [from_matio(item, self._converted) for item in table[name]]
            items = (run(self._decode(node)) for node in nodes)
            column = np.fromiter(items, object, len(nodes))
            table[name] = pd.Series(column, table.index, object)
        return table


class ObjectWriter:
    """Gather the objects of one file into a subsystem."""

    def __init__(
        self,
        encode: Callable[..., Node | Task],
        refusal: Callable[[str], Exception],
        within: Callable[[pd.DataFrame, str], AbstractContextManager[None]],
    ) -> None:
        self._encode, self._refusal, self._within = encode, refusal, within
        self._subsystem = Subsystem("<" if np.little_endian else ">")
        self._subsystem.init_save()
        self._known: dict[Node, MatlabOpaque] = {}

    def converted(self, value: Any, column: bool) -> Node:
        """Enter a DataFrame, a Categorical, or an array of dates or durations."""
        shape = (-1, 1) if column else (1, -1)
        with _quietly():
            if isinstance(value, pd.DataFrame):
                return self._enter(self._table(value))
            if isinstance(value, pd.Categorical):
                return self._enter(_categorical(value, shape))
            times = value if value.ndim > 1 else value.reshape(shape)
            return self._enter(_times(times))

    def restored(self, node: Node) -> Node:
        """Enter an object as it was read."""
        instance = to_matio(node, self._known)
        names = self._subsystem.saveobj_class_names
        # What a class's saveobj method returns is stored as the one property "any".
        names += {
            each.classname for each in self._known if list(each.fields) == ["any"]
        }.difference(names)
        with _quietly():
            return self._enter(instance)

    def subsystem(self) -> Node | None:
        """Return the cell with the content of all that was entered."""
        wrapper = self._subsystem.set_fwrap_data()
        return wrapper and from_matio(wrapper.properties, self._refuse)

    def _refuse(self, value: Any) -> Node:
        raise self._refusal(f"holds a {type(value).__name__} within an object.")

    def _enter(self, instance: MatlabOpaque) -> Node:
        reference = self._subsystem.set_object_metadata(instance)
        content = Node("numeric", reference.shape, reference)
        return Node("opaque", (1, 1), [content], classname=instance.classname)

    def _table(self, table: pd.DataFrame) -> MatlabOpaque:
        names = [str(name) for name in table.columns]
        if len(set(names)) < len(names) or "" in names:
            raise self._refusal(
                "has empty or repeated column names, which a table cannot. Rename them."
            )
        data = np.empty((1, len(names)), object)
        for at, name in enumerate(names):
            with self._within(table, f".{name}"):
                data[0, at] = self._column(table.iloc[:, at])
        # mat-io supplies the many other properties, around a table of this outline.
        index = table.index
        timed = isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex)
        named = index.is_unique and all(isinstance(x, str) and x for x in index)
        if not (timed or (named and len(index))):
            index = pd.RangeIndex(len(table))
        outline = pd.DataFrame(False, index, names)
        instance = convert_py_to_mat(outline, "timetable" if timed else "table")
        properties = instance.properties
        if timed:
            properties["any"][0, 0]["data"] = data
        else:
            properties["data"] = data
            properties["varnames"] = properties["varnames"].reshape(1, -1)
            if properties["rownames"].size:
                properties["rownames"] = properties["rownames"].reshape(-1, 1)
        return instance

    def _column(self, column: pd.Series) -> np.ndarray | MatlabOpaque:
        dtype, missing = column.dtype, column.isna().to_numpy()
        if isinstance(dtype, pd.CategoricalDtype):
            return _categorical(column.array, (-1, 1))
        if isinstance(dtype, pd.DatetimeTZDtype):
            column = column.dt.tz_convert(None)
        if dtype.kind in "mM":
            return _times(column.to_numpy().reshape(-1, 1))
        if dtype.kind in "biufc":
            if isinstance(dtype, np.dtype) or not missing.any():
                values = column.to_numpy(getattr(dtype, "numpy_dtype", dtype))
            else:
                values = column.to_numpy(float, na_value=np.nan)
            node = run(self._encode(values, column=True))
            return node.data.astype("f4") if values.dtype == np.float16 else node.data
        is_text = all(isinstance(item, str) for item in column[~missing])
        # Only MATLAB's strings can be missing. Other text objects stay a cellstr.
        if is_text and len(column) and (missing.any() or dtype != np.dtype(object)):
            texts = np.array(column.to_numpy(object, na_value=np.nan), _TEXT)
            return convert_py_to_mat(texts.reshape(-1, 1), "string")
        cell = Cell(column.tolist(), (len(column), 1))
        return to_matio(_in_memory(run(self._encode(cell))), self._known)


def _in_memory(cell: Node) -> Node:
    """Make sure that a cell's arrays are in memory, where mat-io needs them."""
    pending = [cell]
    while pending:
        node = pending.pop()
        if node.kind == "numeric":
            node.data = np.asarray(node.data)
        elif node.kind in ("cell", "struct"):
            pending.extend(node.data)
    return cell


def _categorical(values: pd.Categorical, shape: tuple[int, int]) -> MatlabOpaque:
    instance = convert_py_to_mat(values, "categorical")
    properties = instance.properties
    names = np.array([str(name) for name in values.categories], object)
    properties["categoryNames"] = names.reshape(-1, 1)
    # The codes start at 1, so they may not fit into the type that pandas chose.
    codes = (values.codes.astype(np.int64) + 1).astype(properties["codes"].dtype)
    properties["codes"] = codes.reshape(shape if codes.size else (0, 1))
    return instance


def _times(values: np.ndarray) -> MatlabOpaque:
    classname = "datetime" if values.dtype.kind == "M" else "duration"
    return convert_py_to_mat(values, classname)
