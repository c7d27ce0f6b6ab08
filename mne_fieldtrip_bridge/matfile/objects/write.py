"""From Python values to the objects of a file."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import pandas as pd

from ..nodes import Node, Task, run, text_node
from ..values import Cell, StructArray
from .matio_forms import (
    MatlabOpaque,
    Subsystem,
    convert_py_to_mat,
    from_matio,
    quietly,
    to_matio,
)
from .tables import (
    CONVERTED,
    Origin,
    TableVariable,
    origin_of,
    part,
    per_variable,
    texts,
    variables_of,
    zone_name,
)

_TEXT = np.dtypes.StringDType(na_object=np.nan)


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
        with quietly():
            if isinstance(value, pd.DataFrame):
                origin = origin_of(value)
                if origin is not None and origin.is_whole(value):
                    return self.restored(origin.node)
                return self._enter(self._table(value, origin))
            if isinstance(value, pd.Categorical):
                return self._enter(_categorical(value, shape))
            times = value if value.ndim > 1 else value.reshape(shape)
            return self._enter(_times(times))

    def strings(self, texts: list[str | None], shape: tuple[int, ...]) -> Node:
        """Enter a ``string`` array, whose items are in column-major order."""
        with quietly():
            return self._enter(_strings(texts, shape))

    def restored(self, node: Node) -> Node:
        """Enter an object as it was read."""
        with quietly():
            return self._enter(self._as_read(node))

    def _as_read(self, node: Node) -> Any:
        """Give mat-io's form of a node, as an object of its own.

        MATLAB shares only handles, so a table that is written twice is entered twice.
        """
        known = {} if node.classname in CONVERTED else self._known
        value = to_matio(node, known)
        names = self._subsystem.saveobj_class_names
        # What a class's saveobj method returns is stored as the one property "any".
        names += {
            each.classname for each in known if list(each.fields) == ["any"]
        }.difference(names)
        return value

    def subsystem(self) -> Node | None:
        """Return the cell with the content of all that was entered."""
        wrapper = self._subsystem.set_fwrap_data()
        return wrapper and from_matio(wrapper.properties, self._refuse)

    def _refuse(self, value: Any) -> Node:
        raise self._refusal(
            f"holds a value of type {type(value).__name__} within an object."
        )

    def _enter(self, instance: MatlabOpaque) -> Node:
        reference = self._subsystem.set_object_metadata(instance)
        content = Node("numeric", reference.shape, reference)
        return Node("opaque", (1, 1), [content], classname=instance.classname)

    def _table(self, table: pd.DataFrame, origin: Origin | None) -> MatlabOpaque:
        table = table.set_axis([str(name) for name in table.columns], axis=1)
        if not table.columns.is_unique or "" in table.columns:
            raise self._refusal(
                "has empty or repeated column names, which a MATLAB table cannot "
                "have. Rename them."
            )
        variables = list(variables_of(table, origin))
        data = np.empty((1, len(variables)), object)
        for at, (name, columns, was) in enumerate(variables):
            with self._within(table, f".{name}"):
                if origin is not None and was and origin.is_unchanged(table, columns):
                    data[0, at] = self._as_read(was.node)
                else:
                    values = pd.concat([table[each] for each in columns])
                    data[0, at] = self._variable(values, len(table), was)
        # mat-io supplies the many other properties, around a table of this outline.
        index = table.index
        timed = isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex)
        named = index.is_unique and all(isinstance(x, str) and x for x in index)
        if not (timed or (named and len(index))):
            index = pd.RangeIndex(len(table))
        elif getattr(index, "tz", None):
            index = index.tz_convert(None)
        outline = pd.DataFrame(False, index, [name for name, _, _ in variables])
        instance = convert_py_to_mat(outline, "timetable" if timed else "table")
        properties = instance.properties
        if timed:
            properties["any"][0, 0]["data"] = data
            row_times = self._variable(table.index.to_series(), len(table), None)
            properties["any"][0, 0]["rowTimes"] = row_times
        else:
            properties["data"] = data
            properties["varnames"] = properties["varnames"].reshape(1, -1)
            if properties["rownames"].size:
                properties["rownames"] = properties["rownames"].reshape(-1, 1)
        if origin is not None:
            self._describe(instance, origin.node, [was for _, _, was in variables])
        return instance

    def _describe(
        self,
        instance: MatlabOpaque,
        source: Node,
        variables: list[TableVariable | None],
    ) -> None:
        """Give a changed table the units, descriptions and user data that it had."""
        timed = instance.classname == "timetable"
        holder = instance.properties["any" if timed else "props"][0, 0]
        for key, known in per_variable(source).items():
            if known:
                absent = "unset" if key == "Continuity" else ""
                items = [known[v.position] if v else absent for v in variables]
                cell = to_matio(run(self._encode(items)), {})
                holder[("var" if timed else "Variable") + key] = cell
        general = holder["arrayProps"][0, 0] if timed else holder
        for key in ("Description", "UserData"):
            if node := part(source, "props", key) or part(
                source, "any", "arrayProps", key
            ):
                general[key] = self._as_read(node)

    def _variable(
        self, column: pd.Series, n_rows: int, was: TableVariable | None
    ) -> np.ndarray | MatlabOpaque:
        """Make a variable of the values of its columns, one column after the other."""
        dtype, missing = column.dtype, column.isna().to_numpy()
        shape = (n_rows, *(was.row_shape if was else (1,)))
        old = was.node if was else Node("unset", (0, 0))
        if isinstance(dtype, pd.CategoricalDtype):
            return _categorical(column.array, shape)
        if dtype.kind in "mM":
            zone = getattr(dtype, "tz", None)
            times = (column.dt.tz_convert(None) if zone else column).to_numpy()
            instance = _times(times.reshape(shape, order="F"))
            if zone:
                instance.properties["tz"] = np.array([zone_name(zone)])
            # A date's format may name its zone, and then needs one.
            keeps_format = old.classname == instance.classname and (
                zone or not any(texts(part(old, "tz")))
            )
            if keeps_format and (display := part(old, "fmt")):
                instance.properties["fmt"] = self._as_read(display)
            return instance
        if dtype.kind in "biufc":
            if isinstance(dtype, np.dtype) or not missing.any():
                values = column.to_numpy(getattr(dtype, "numpy_dtype", dtype))
            else:
                values = column.to_numpy(float, na_value=np.nan)
            kept = frozenset([old.data.dtype.name] if old.kind == "numeric" else [])
            values = run(self._encode(values, True, kept)).data.reshape(
                shape, order="F"
            )
            return values.astype("f4") if values.dtype == np.float16 else values
        is_text = all(isinstance(item, str) for item in column[~missing])
        if is_text and len(column) and old.kind == "char" and not missing.any():
            return to_matio(text_node(column.tolist()), {})
        # Only MATLAB's strings can be missing. Other text objects stay a cellstr.
        is_string = (
            missing.any() or dtype != np.dtype(object) or old.classname == "string"
        )
        if is_text and len(column) and is_string:
            return _strings(column.tolist(), shape)
        items = column.tolist()
        is_struct = old.kind == "struct" and all(isinstance(x, dict) for x in items)
        cell = (StructArray if is_struct else Cell).from_flat(items, shape)
        if old.kind == "cell":
            cell.classes = frozenset(
                x.data.dtype.name for x in old.data if x.kind == "numeric"
            )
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


def _strings(texts: list[Any], shape: tuple[int, ...]) -> MatlabOpaque:
    if (
        not texts
    ):  # mat-io cannot write none. The numbers are the version and the shape.
        return MatlabOpaque(
            {"any": np.array([[1, len(shape), *shape]], "u8")}, "string"
        )
    array = np.array([str(x) if isinstance(x, str) else np.nan for x in texts], _TEXT)
    return convert_py_to_mat(array.reshape(shape, order="F"), "string")


def _categorical(values: pd.Categorical, shape: tuple[int, ...]) -> MatlabOpaque:
    instance = convert_py_to_mat(values, "categorical")
    properties = instance.properties
    names = np.array([str(name) for name in values.categories], object)
    properties["categoryNames"] = names.reshape(-1, 1)
    # The codes start at 1, so they may not fit into the type that pandas chose.
    codes = (values.codes.astype(np.int64) + 1).astype(properties["codes"].dtype)
    properties["codes"] = codes.reshape(shape if codes.size else (0, 1), order="F")
    return instance


def _times(values: np.ndarray) -> MatlabOpaque:
    if values.dtype.kind == "M":
        return convert_py_to_mat(values, "datetime")
    instance = convert_py_to_mat(values, "duration")
    instance.properties["millis"][np.isnat(values)] = np.nan  # mat-io gives -292 years.
    return instance
