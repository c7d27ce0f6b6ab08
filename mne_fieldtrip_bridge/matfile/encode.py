"""From Python values to nodes, with every check that writing needs."""

import os
import re
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .errors import Refusal
from .limits import MAX_DEPTH, MAX_DIMENSIONS, MAX_NAME_LENGTH
from .nodes import Node, Shape, Task, matlab_class, matlab_shape, run, text_node
from .values import (
    Cell,
    CharMatrix,
    Loaded,
    Opaque,
    String,
    StringArray,
    Struct,
    StructArray,
)

if TYPE_CHECKING:
    from .objects import ObjectWriter

_NAME = re.compile(rf"[A-Za-z][A-Za-z0-9_]{{0,{MAX_NAME_LENGTH - 1}}}")
_Classes = frozenset[str]


class Encoder:
    """Turn the variables of one file into nodes, without touching their samples.

    Parameters
    ----------
    doubles, convert
        As in ``write_variables``.

    Attributes
    ----------
    replaced : list of str
        The paths of the objects for which a text stands in.
    """

    def __init__(
        self, doubles: bool = False, convert: Callable[[Any], Any] | None = None
    ) -> None:
        self._doubles, self._convert = doubles, convert
        self.replaced: list[str] = []
        self._path: list[str] = []
        self._ancestors: set[int] = set()

    @cached_property
    def _objects(self) -> "ObjectWriter":
        from .objects import ObjectWriter

        return ObjectWriter(self.node, self.refusal, self.within)

    def variable(self, name: str, value: Any, column: bool) -> Node:
        """Encode one variable."""
        self._path = [str(name)]
        self._check_name(name)
        return run(self.node(value, column))

    @property
    def has_objects(self) -> bool:
        """Whether a variable so far holds a table, a string or another object."""
        return "_objects" in vars(self)

    def subsystem(self) -> Node | None:
        """Return the cell with the content of all objects, if there were any."""
        return self._objects.subsystem() if self.has_objects else None

    def refusal(self, problem: str) -> Refusal:
        """Make an error that names the value at hand."""
        return Refusal(f"{self._where()} {problem}")

    @contextmanager
    def within(self, container: Collection, step: str) -> Iterator[None]:
        """Extend the path that errors name by a step into a container."""
        self._enter(container)
        self._path[-1] = step
        yield
        self._leave(container)

    def node(
        self, value: Any, column: bool = False, kept: _Classes = frozenset()
    ) -> Node | Task:
        """Return a value's node, or a task that does.

        ``kept`` are the classes that a file had in the value's place.
        """
        if isinstance(value, str):
            if isinstance(value, String) or "string" in kept:
                missing = getattr(value, "missing", False)
                return self._objects.strings([None if missing else value], (1, 1))
            return text_node([value])
        if isinstance(value, Loaded):
            column = column or value.column
            kept = frozenset([np.asarray(value).dtype.name])
        if value is None:
            value = np.empty((0, 0))
        elif isinstance(value, int) and not isinstance(value, bool):
            if abs(value) > sys.float_info.max:
                raise self.refusal("is too large for a double.")
            value = float(value)
        if isinstance(value, bool | float | complex | np.generic | range):
            value = np.asarray(value, float if isinstance(value, range) else None)
        if isinstance(value, np.ndarray):
            return self._array(value, column, kept)
        if isinstance(value, CharMatrix):
            if not all(isinstance(row, str) for row in value):
                raise self.refusal("is a CharMatrix with a row that is not text.")
            return text_node(value, value.shape)
        if isinstance(value, Mapping):
            if (
                type(value) not in (dict, Struct)
                and (plain := self._converted(value)) is not value
            ):
                return self.node(plain, column)
            return self._struct(value, (1, 1), [value], list(value))
        if isinstance(value, StructArray):
            return self._struct(value, *value.layout(column), value.fields)
        if isinstance(value, list | tuple):
            cell = value if isinstance(value, Cell) else Cell(value)
            shape, items = cell.layout(column)
            if isinstance(cell, StringArray) and all(
                isinstance(x, str | None) for x in items
            ):
                return self._objects.strings(items, shape)
            return self._cell(value, shape, items, (kept - {"string"}) | cell.classes)
        return self._other(value, column, kept)

    def _other(self, value: Any, column: bool, kept: _Classes) -> Node | Task:
        if isinstance(value, Opaque):
            if value.payload is not None:
                return self._restore(value.payload)
            self.replaced.append(self._where())
            return text_node([value.text or f"<{value.classname} object>"])
        if (plain := self._converted(value)) is not value:
            return self.node(plain, column)
        if isinstance(value, os.PathLike):
            return text_node([os.fsdecode(value)])
        if hasattr(value, "tocsc"):
            return self._sparse(value)
        if (pandas := sys.modules.get("pandas")) is not None:
            if isinstance(value, pandas.DataFrame | pandas.Categorical):
                return self._objects.converted(value, column)
            if isinstance(value, pandas.Series | pandas.Index):
                return self._array(value.to_numpy(), True, kept)
            if value is pandas.NA or value is pandas.NaT:
                return self.node(np.nan)
        if all(hasattr(value, name) for name in ("shape", "dtype", "__getitem__")):
            return self._numeric(value, column, kept)
        raise self.refusal(
            f"is of type {type(value).__name__}, which MATLAB has no class for. "
            "Convert it to numbers, text, a list or a dict."
        )

    def _converted(self, value: Any) -> Any:
        try:
            return self._convert(value) if self._convert else value
        except (TypeError, ValueError) as error:
            raise self.refusal(f"cannot be written: {error}") from None

    def _where(self) -> str:
        path = self._path
        return "".join(path if len(path) < 20 else [*path[:8], " ... ", *path[-8:]])

    def _check_name(self, name: str) -> None:
        if not (isinstance(name, str) and _NAME.fullmatch(name)):
            raise self.refusal(
                "is not a MATLAB name. Use a letter and then letters, digits or "
                f"underscores, {MAX_NAME_LENGTH} characters at most."
            )

    def _shape(self, shape: Shape, column: bool) -> Shape:
        if len(shape) > MAX_DIMENSIONS:
            raise self.refusal(f"has more than {MAX_DIMENSIONS} dimensions.")
        if len(shape) == 1 and not column:
            shape = (1, *shape)
        return matlab_shape([int(length) for length in shape])

    def _array(self, array: np.ndarray, column: bool, kept: _Classes) -> Node | Task:
        kind = array.dtype.kind
        if isinstance(array, np.ma.MaskedArray) and kind in "biufc":
            array = np.where(array.mask, np.nan, array.data)
        array = np.asarray(array)
        if kind in "mM":
            return self._objects.converted(array, column)
        if kind not in "OSTU" and not array.dtype.names:
            return self._numeric(array, column, kept)
        shape = self._shape(array.shape, column)
        if kind == "S":
            array = np.char.decode(array, "utf-8", "replace")
        if names := array.dtype.names:
            rows = [dict(zip(names, row)) for row in array.ravel("F")]
            return self._struct(array, shape, rows, list(names))
        if not array.ndim and kind != "O":
            return self.node(array.item())
        return self._cell(array, shape, array.ravel("F").tolist(), frozenset())

    def _numeric(self, array: Any, column: bool, kept: _Classes) -> Node:
        dtype = np.dtype(array.dtype)
        if self._doubles and dtype.kind in "iu" and dtype.name not in kept:
            array = _as_doubles(array)
            dtype = np.dtype(array.dtype)
        if dtype == np.float16:
            dtype = np.dtype(np.float32)
        if matlab_class(dtype) is None:
            raise self.refusal(
                f"holds {dtype}, which MATLAB has no class for. Convert it to float64."
            )
        shape = self._shape(tuple(array.shape), column)
        if 0 in shape:  # v7.3 cannot say that an empty array is complex.
            array = np.empty(shape, dtype).real
        elif isinstance(array, np.ndarray):
            array = array.reshape(shape)
        return Node("numeric", shape, array)

    def _sparse(self, matrix: Any) -> Node:
        from scipy.sparse import csc_array

        if matrix.ndim > 2:
            raise self.refusal("is sparse and has more than two dimensions.")
        if matrix.ndim == 1:
            matrix = matrix.reshape((1, -1))
        dtype = {"b": bool, "c": complex}.get(matrix.dtype.kind, float)
        matrix = csc_array(matrix, dtype=dtype, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        if not matrix.nnz:
            matrix = matrix.real
        return Node("sparse", tuple(map(int, matrix.shape)), matrix)

    def _enter(self, container: Collection) -> None:
        if id(container) in self._ancestors:
            raise self.refusal("contains itself, which a MAT file cannot express.")
        if len(self._ancestors) >= MAX_DEPTH:
            raise self.refusal(
                f"is nested more than {MAX_DEPTH} deep. Leave out the history."
            )
        self._ancestors.add(id(container))
        self._path.append("")

    def _leave(self, container: Collection) -> None:
        self._ancestors.remove(id(container))
        self._path.pop()

    def _cell(
        self, container: Collection, shape: Shape, items: list[Any], kept: _Classes
    ) -> Task:
        shape = self._shape(shape, False)
        columns = getattr(container, "columns", ())
        self._enter(container)
        nodes = []
        for index, item in enumerate(items):
            self._path[-1] = f"{{{index + 1}}}"
            nodes.append((yield self.node(item, index in columns, kept)))
        self._leave(container)
        return Node("cell", shape, nodes)

    def _struct(
        self, container: Collection, shape: Shape, items: list[Any], fields: list[str]
    ) -> Task:
        shape = self._shape(shape, False)
        self._enter(container)
        for name in fields:
            self._path[-1] = f".{name}"
            self._check_name(name)
        nodes = []
        for index, item in enumerate(items):
            self._path[-1] = element = "" if item is container else f"({index + 1})"
            if not isinstance(item, Mapping):
                raise self.refusal("is in a StructArray and is not a dict.")
            columns, classes = (
                getattr(item, "columns", ()),
                getattr(item, "classes", ()),
            )
            for name in fields:
                self._path[-1] = f"{element}.{name}"
                kept = frozenset([each for at, each in classes if at == name])
                nodes.append((yield self.node(item.get(name), name in columns, kept)))
        self._leave(container)
        return Node("struct", shape, nodes, fields)

    def _restore(self, node: Node) -> Task:
        """Copy what an Opaque carries, entering its objects in the new subsystem."""
        if node.kind == "instance":
            return self._objects.restored(node)
        if node.kind == "char" and node.data:
            return text_node(node.data, node.shape)
        if node.kind not in ("cell", "struct", "object", "function"):
            return node
        children = []
        for child in node.data:
            children.append((yield self._restore(child)))
        return replace(node, data=children)


class _Doubles:
    """Integers that are not in memory, as doubles."""

    dtype = np.dtype(float)

    def __init__(self, source: Any) -> None:
        self._source, self.shape = source, source.shape

    def __getitem__(self, key: Any) -> np.ndarray:
        return np.asarray(self._source[key], float)

    def __array__(self, *_: Any, **__: Any) -> np.ndarray:
        return np.asarray(self._source, float)


def _as_doubles(integers: Any) -> Any:
    """Return doubles, unless they would round one of the integers."""
    if not isinstance(integers, np.ndarray):
        return _Doubles(integers)
    largest = max(int(integers.max(initial=0)), -int(integers.min(initial=0)))
    return integers if largest > 2**53 else integers.astype(float)
