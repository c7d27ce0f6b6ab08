"""MATLAB's values as both file formats see them.

The readers turn a file into a tree of nodes, and the writers do the reverse. What a
node means in Python is decided once, in ``decode`` and ``encode``, so the formats
cannot disagree.
"""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from math import prod
from types import GeneratorType
from typing import Any, Protocol

import numpy as np

from .errors import Damage
from .limits import MAX_DIMENSIONS

Shape = tuple[int, ...]
#: A function that would recurse: it yields each sub-task and is sent its result.
Task = Generator[Any, Any, Any]
Bytes = bytes | bytearray | memoryview

DTYPES: dict[str, np.dtype] = {
    "double": np.dtype("f8"),
    "single": np.dtype("f4"),
    "logical": np.dtype("?"),
    **{
        name: np.dtype(name)
        for bits in (8, 16, 32, 64)
        for name in (f"int{bits}", f"uint{bits}")
    },
}
_CLASSES = {(dtype.kind, dtype.itemsize): name for name, dtype in DTYPES.items()} | {
    ("c", 8): "single",
    ("c", 16): "double",
}
#: The first number of a reference to an object in the subsystem.
OBJECT_MARK = 0xDD000000


@dataclass(slots=True, eq=False)
class Node:
    """One MATLAB value.

    ========= ===============================================================
    kind      data
    ========= ===============================================================
    numeric   an array of this shape, or an array-like that gives it in slices
    char      the rows, as a list of str
    sparse    a canonical ``csc_array``
    cell      the items' nodes, in column-major order
    struct    the same, with all of the first element's ``fields`` first
    object    as struct, for an object of a class without ``classdef``
    function  a list of one struct node, which describes the handle
    opaque    a list of one node, which refers into the file's subsystem
    instance  the nodes of the properties (``fields``) of a ``classdef`` object
    attribute a property that the subsystem holds inline: [type, value]
    decoded   a finished Python value, which mat-io has converted
    unset     None; MATLAB's unassigned item, which reads as ``[]``
    ========= ===============================================================
    """

    kind: str
    shape: Shape
    data: Any = None
    fields: Sequence[str] = ()
    classname: str = ""


@dataclass(frozen=True)
class Variable:
    """A variable in a MAT file.

    Attributes
    ----------
    name : str
        Its name.
    matlab_class : str
        What MATLAB's ``class`` says, such as ``"struct"`` or ``"table"``.
    shape : tuple of int
        MATLAB's shape; a table or other object counts as 1x1.
    nbytes : int
        An estimate of the bytes that it takes in the file.
    """

    name: str
    matlab_class: str
    shape: Shape
    nbytes: int


class _Unread:
    def __repr__(self) -> str:
        return "UNREAD"


#: What stands for a field, a struct or the rest of a cell that a `Pruner` left out.
UNREAD: Any = _Unread()


class Pruner(Protocol):
    """Chooses what to read of a value, as the reader comes to each struct in it."""

    #: A longer cell is cut there, and a larger struct array is left out.
    most_items: float

    def fields(self, names: Sequence[str]) -> "Sequence[Pruner | bool] | None":
        """Return each field's pruner, True for all of it or False; None to read none."""


def unread() -> Node:
    """Make the node of what was left out."""
    return Node("decoded", (1, 1), UNREAD)


def chosen_fields(
    pruner: Pruner | None, names: Sequence[str], count: int
) -> Sequence[Pruner | bool] | None:
    """Return what to read of each field of a struct array of ``count`` elements."""
    if pruner is None:
        return [True] * len(names)
    return pruner.fields(names) if count <= pruner.most_items else None


@dataclass(frozen=True)
class Selection:
    """The arguments of ``read_variable`` that say what to read, and how."""

    skip: frozenset[str] = frozenset()
    lazy: frozenset[str] = frozenset()
    outline: bool = False
    pruner: Pruner | None = None
    stack: frozenset[str] = frozenset()

    def within(self, choice: Pruner | bool) -> "Selection":
        """Return the selection for a field, given what its struct's pruner chose."""
        pruner = None if isinstance(choice, bool) else choice
        return (
            self
            if pruner is self.pruner
            else Selection(self.skip, self.lazy, self.outline, pruner, self.stack)
        )


def run(task: Any) -> Any:
    """Finish a task on a stack of our own, so that depth costs no recursion.

    Anything but a generator is a finished task, and is its own result.
    """
    if type(task) is not GeneratorType:
        return task
    stack, result = [task], None
    while stack:
        try:
            result = stack[-1].send(result)
        except StopIteration as stop:
            stack.pop()
            result = stop.value
        else:
            if type(result) is GeneratorType:
                stack.append(result)
                result = None
    return result


def matlab_class(dtype: np.dtype) -> str | None:
    """Name the numeric class that holds this type exactly, if there is one."""
    return _CLASSES.get((dtype.kind, dtype.itemsize))


def class_dtype(classname: str, is_complex: bool) -> np.dtype:
    """Give the type of a numeric class. NumPy has no complex integers."""
    if is_complex:
        return np.dtype("c8" if classname == "single" else "c16")
    return DTYPES[classname]


def matlab_shape(dims: Sequence[int]) -> Shape:
    """Check dimensions, and give them as MATLAB does: two, or up to the last not 1."""
    shape = tuple(dims)
    if len(shape) == 2 and shape[0] >= 0 <= shape[1]:
        return shape
    if len(shape) > MAX_DIMENSIONS or min(shape, default=0) < 0:
        raise Damage("an array has impossible dimensions")
    while len(shape) > 2 and shape[-1] == 1:
        shape = shape[:-1]
    return shape + (1,) * (2 - len(shape))


def referenced_shape(reference: np.ndarray) -> Shape:
    """Give the shape of the objects that a reference into the subsystem names."""
    words = np.ravel(reference)[: 2 + MAX_DIMENSIONS].tolist()
    if len(words) < 4 or words[0] != OBJECT_MARK:
        return (1, 1)
    return tuple(words[2 : 2 + words[1]])


def empty_node(classname: str, shape: Shape) -> Node:
    """Make the node of an empty cell, text or array."""
    if classname in ("cell", "char"):
        return Node(classname, shape, [])
    return Node("numeric", shape, np.empty(shape, DTYPES.get(classname, float)))


def char_node(units: np.ndarray, shape: Shape, codec: str | None = None) -> Node:
    """Make a char node from column-major code units; their width implies a codec."""
    if not units.size:
        return Node("char", shape, [])
    if codec is None:
        codec = {1: "utf-8", 2: "utf-16-le", 4: "utf-32-le"}[units.itemsize]
        units = units.astype(f"<u{units.itemsize}", copy=False)
    if units.size == shape[1]:
        return Node("char", shape, [decode_text(units.tobytes(), codec)])
    rows = np.moveaxis(units.reshape(shape, order="F"), 1, 0)
    rows = rows.reshape((shape[1], -1), order="F").T
    return Node("char", shape, [decode_text(row.tobytes(), codec) for row in rows])


def decode_text(raw: Bytes, codec: str) -> str:
    """Decode text, taking bytes that are not UTF-8 for Latin-1."""
    try:
        return str(raw, codec, "surrogatepass")
    except UnicodeDecodeError:
        if codec != "utf-8":
            raise
        return str(raw, "latin-1")


def char_units(node: Node) -> bytes:
    """Give a char node's UTF-16 code units in column-major order."""
    raw = "".join(node.data).encode("utf-16-le", "surrogatepass")
    if len(node.data) > 1:
        height, width, *pages = node.shape
        rows = np.frombuffer(raw, "<u2").reshape(len(node.data), -1)
        if pages:
            rows = np.moveaxis(rows.reshape((height, *pages, width), order="F"), -1, 1)
        return rows.tobytes("F")
    return raw


def sparse_node(
    values: np.ndarray, rows: np.ndarray, starts: np.ndarray, shape: Shape
) -> Node:
    """Make a sparse node. SciPy trusts indices, and crashes on wrong ones."""
    from scipy.sparse import csc_array

    if len(shape) != 2 or len(starts) != shape[1] + 1:
        raise Damage("a sparse matrix has the wrong number of columns")
    index = np.int32 if max(*shape, len(rows)) < 2**31 else np.int64
    count = int(starts[-1])
    rows, values = rows[:count], values[:count]
    if (
        {rows.dtype.kind, starts.dtype.kind} - {"i", "u"}
        or starts[0] != 0
        or np.any(starts[1:] < starts[:-1])
        or not len(rows) == len(values) == count
        or (count and not 0 <= rows.min() <= rows.max() < shape[0])
    ):
        raise Damage("a sparse matrix has indices outside it")
    matrix = csc_array((values, rows.astype(index), starts.astype(index)), shape=shape)
    return Node("sparse", shape, matrix)


def squeezed(array: Any) -> Any:
    """Make a scalar of a 1x1 array, and a 1-D array of a vector."""
    if not isinstance(array, np.ndarray) or array.ndim != 2 or 1 not in array.shape:
        return array
    if array.size != 1:
        return array.reshape(-1)
    return array.item() if array.dtype.char in "dD?" else array[0, 0]


def text_node(rows: list[str], paged: Shape | None = None) -> Node:
    """Make a char node, padding its rows with blanks as MATLAB's ``char`` does.

    ``paged`` is a shape of more dimensions, which is kept if the rows fit it.
    """
    lengths = [
        len(row)
        if row.isascii()
        else len(row.encode("utf-16-le", "surrogatepass")) // 2
        for row in rows
    ]
    shape = len(rows), max(lengths, default=0)
    if not prod(shape):
        return Node("char", (0, 0), [])
    padded = [row + " " * (shape[1] - n) for row, n in zip(rows, lengths)]
    if paged and paged[0] * prod(paged[2:]) == len(rows):
        return Node("char", (paged[0], shape[1], *paged[2:]), padded)
    return Node("char", shape, padded)
