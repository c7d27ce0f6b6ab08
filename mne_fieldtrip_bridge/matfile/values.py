"""The Python forms of MATLAB's cells, structs, char matrices and objects.

Each is a plain list or dict that also remembers what MATLAB knew and Python does
not, so that a value is written back as it was read. Comparing, copying and pickling
use no recursion, because FieldTrip's histories are deeper than Python's stack.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cache
from math import prod
from typing import Any, Self

import numpy as np


class _Container:
    """What Cell and Struct share: array-aware equality, and copies of any depth."""

    columns: set[Any]
    #: The integer classes that a file had here; in a Struct, pairs of field and class.
    classes: frozenset[Any] = frozenset()

    def __eq__(self, other: object) -> bool:
        return equal(self, other)

    def __ne__(self, other: object) -> bool:
        return not equal(self, other)

    def __reduce__(self) -> tuple[Any, ...]:
        return _assemble, (_disassemble(self),)

    def copy(self) -> Self:
        """Return a shallow copy that keeps the shape and the columns."""
        twin = type(self)(self)  # type: ignore[call-arg]
        vars(twin).update(vars(self), columns=set(self.columns))
        return twin

    __copy__ = copy


class Cell(_Container, list[Any]):
    """A MATLAB cell array.

    Parameters
    ----------
    items : iterable
        The items of a vector, or the rows (as lists) of a matrix.
    shape : tuple of int | None
        MATLAB's shape. Without one, or with one that does not fit the items, the
        cell is a row.
    columns : iterable of int
        Column-major indices of the items that are column vectors.
    """

    def __init__(
        self,
        items: Iterable[Any] = (),
        shape: Sequence[int] | None = None,
        columns: Iterable[int] = (),
    ) -> None:
        super().__init__(items)
        self._shape = None if shape is None else tuple(int(n) for n in shape)
        self.columns = set(columns)

    @classmethod
    def from_flat(cls, items: list[Any], shape: tuple[int, ...]) -> Self:
        """Arrange items that are in MATLAB's column-major order."""
        if _is_flat(shape):
            return cls(items, shape)
        grid = np.fromiter(items, object, len(items)).reshape(shape, order="F")
        return cls(grid.tolist(), shape)

    @property
    def shape(self) -> tuple[int, ...]:
        """MATLAB's shape, of at least two dimensions."""
        return self.layout()[0]

    @shape.setter
    def shape(self, shape: Sequence[int] | None) -> None:
        self._shape = None if shape is None else tuple(int(n) for n in shape)

    def layout(self, column: bool = False) -> tuple[tuple[int, ...], list[Any]]:
        """Return MATLAB's shape, and the items in column-major order.

        Parameters
        ----------
        column : bool
            Whether a cell without a fitting shape is a column.
        """
        shape = self._shape
        if shape is not None and len(shape) > 1:
            if _is_flat(shape):
                if prod(shape) == len(self):
                    return shape, list(self)
            elif (flat := _column_major(self, shape)) is not None:
                return shape, flat
        if column:
            return (len(self), 1), list(self)
        return (1 if self else 0, len(self)), list(self)


class Struct(_Container, dict[str, Any]):
    """A 1x1 MATLAB struct, with its fields in MATLAB's order.

    It takes the arguments of :class:`dict`.

    Attributes
    ----------
    columns : set of str
        The fields that are column vectors: there a 1-D array or a list is written
        as a column, and elsewhere as a row.
    """

    def __init__(self, items: Any = (), /, **more: Any) -> None:
        super().__init__(items, **more)
        self.columns = set(items.columns) if isinstance(items, Struct) else set()
        if isinstance(items, Struct) and items.classes:
            self.classes = items.classes

    def __getattr__(self, name: str) -> Any:
        """Read a field as in MATLAB, ``hdr.Fs``."""
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"The struct has no field {name!r}") from None


class StructArray(Cell):
    """A MATLAB struct array of other than one element.

    Parameters
    ----------
    items : iterable
        The structs of a vector, or the rows (as lists) of a matrix.
    shape : tuple of int | None
        As for :class:`Cell`.
    fields : iterable of str
        The field names that the array has while it is empty.
    """

    def __init__(
        self,
        items: Iterable[Any] = (),
        shape: Sequence[int] | None = None,
        fields: Iterable[str] = (),
    ) -> None:
        super().__init__(items, shape)
        self._fields = list(fields)

    @property
    def fields(self) -> list[str]:
        """The field names, in order."""
        if not self:
            return self._fields
        structs = (item for item in self.layout()[1] if isinstance(item, dict))
        return list(dict.fromkeys(name for item in structs for name in item))

    @fields.setter
    def fields(self, names: Iterable[str]) -> None:
        self._fields = list(names)


class CharMatrix(list[str]):
    """The rows of a MATLAB char matrix, with their padding.

    Attributes
    ----------
    shape : tuple of int | None
        MATLAB's shape if it has more than two dimensions. The rows go page by page.
    """

    shape: tuple[int, ...] | None = None


class String(str):
    """One MATLAB ``string``, where a plain str is a char row."""

    missing = False


class StringArray(Cell):
    """A MATLAB ``string`` array, with None where a string is missing."""


class Loaded:
    """Marks numbers from a file that have no parent to remember their class."""

    column = False


class LoadedArray(Loaded, np.ndarray):
    """An array that is written back with its class and orientation."""

    def __array_finalize__(self, source: Any) -> None:
        self.column = getattr(source, "column", False)

    def __array_wrap__(
        self, array: Any, context: Any = None, scalar: bool | None = None
    ) -> Any:
        """Make plain arrays of what is computed from this one."""
        scalar = not array.ndim if scalar is None else scalar  # NumPy 1 does not say.
        return array[()] if scalar else array.view(np.ndarray)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return as_loaded, (np.asarray(self), self.column)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


@cache
def _loaded_scalar(code: str) -> type:
    kind = np.dtype(code).type
    return type(kind.__name__, (kind, Loaded), {})


def as_loaded(value: Any, column: bool) -> Any:
    """Let a value that leaves its parent remember what the parent knew of it."""
    if isinstance(value, np.ndarray) and (column or value.dtype.kind in "iu"):
        value = value.view(LoadedArray)
        value.column = column
    elif isinstance(value, np.integer) and value.dtype.kind in "iu":
        value = _loaded_scalar(value.dtype.char)(value)
    return value


@dataclass(frozen=True, eq=False)
class Opaque:
    """A function handle or object, which is carried along and never evaluated.

    Attributes
    ----------
    classname : str
        MATLAB's class, such as ``"function_handle"``.
    text : str
        What a function handle refers to, such as ``"@mean"``; otherwise empty.
    payload : object
        What the writer needs to restore it; ``None`` if it cannot be restored.
    """

    classname: str
    text: str = ""
    payload: Any = field(default=None, repr=False)

    def __eq__(self, other: object) -> bool:
        return equal(self, other)

    def __hash__(self) -> int:
        return hash((self.classname, self.text))


def equal(first: Any, second: Any) -> bool:
    """Tell whether two values have the same content, counting NaN as equal to NaN.

    As for lists and dicts, number types and the order of fields do not matter; nor
    does the orientation of vectors.
    """
    pending = [(first, second)]
    seen = set()
    while pending:
        a, b = pending.pop()
        if a is b or (id(a), id(b)) in seen:
            continue
        seen.add((id(a), id(b)))
        if isinstance(a, dict):
            if not isinstance(b, dict) or a.keys() != b.keys():
                return False
            pending.extend((a[name], b[name]) for name in a)
        elif isinstance(a, list):
            if not isinstance(b, list) or len(a) != len(b):
                return False
            pending.extend(zip(a, b))
        elif is_dataclass(a) and type(a) is type(b):
            pending.extend((getattr(a, f.name), getattr(b, f.name)) for f in fields(a))
        elif isinstance(b, dict | list | Opaque) or not _equal_leaves(a, b):
            return False
    return True


def _equal_leaves(a: Any, b: Any) -> bool:
    if isinstance(a, Opaque):
        return False
    if hasattr(a, "equals") or hasattr(b, "equals"):
        return type(a) is type(b) and bool(a.equals(b))
    if hasattr(a, "tocsc") or hasattr(b, "tocsc"):
        if not (hasattr(a, "tocsc") and hasattr(b, "tocsc")) or a.shape != b.shape:
            return False
        a, b = a.tocsc(), b.tocsc()
        return all(_equal_leaves(a[i], b[i]) for i in zip(*(a != b).nonzero()))
    if hasattr(a, "__array__") or hasattr(b, "__array__"):
        a, b = np.asarray(a), np.asarray(b)
        return np.array_equal(a, b, equal_nan=a.dtype.kind == b.dtype.kind in "fcmM")
    return bool(a == b or (a != a and b != b))


def _is_flat(shape: tuple[int, ...]) -> bool:
    return 0 in shape or (len(shape) == 2 and 1 in shape)


def _column_major(rows: list[Any], shape: tuple[int, ...]) -> list[Any] | None:
    """Flatten nested lists, or return None if they do not have this shape."""
    level: list[Any] = [rows]
    for length in shape:
        if not all(isinstance(x, list | tuple) and len(x) == length for x in level):
            return None
        level = [x[i] for i in range(length) for x in level]
    return level


def _disassemble(root: Any) -> list[tuple[Any, ...]]:
    """List nested containers side by side, with indices in place of the nesting."""
    containers, index, parts = [root], {id(root): 0}, []
    for container in containers:
        is_dict = isinstance(container, dict)
        content: Any = dict(container) if is_dict else list(container)
        links = {}
        for key in list(content) if is_dict else range(len(content)):
            item = content[key]
            if isinstance(item, _Container) or type(item) in (dict, list):
                if id(item) not in index:
                    index[id(item)] = len(containers)
                    containers.append(item)
                links[key], content[key] = index[id(item)], None
        state = getattr(container, "__dict__", None)
        parts.append((type(container), state, content, links))
    return parts


def _assemble(parts: list[tuple[Any, ...]]) -> Any:
    containers = [kind(content) for kind, _, content, _ in parts]
    for container, (_, state, _, links) in zip(containers, parts):
        if state:
            vars(container).update(state)
        for key, position in links.items():
            container[key] = containers[position]
    return containers[0]
