"""From the data elements of a v6 or v7 variable to nodes."""

import struct
from math import prod
from typing import NamedTuple

import numpy as np

from ..errors import Damage
from ..header import Header
from ..limits import MAX_OUTLINE_SIZE, Budget, check_depth
from ..nodes import (
    Node,
    Pruner,
    Selection,
    Shape,
    Task,
    char_node,
    chosen_fields,
    class_dtype,
    decode_text,
    matlab_shape,
    sparse_node,
    unread,
)
from ..v73 import LazyArray
from . import layout as v7
from .stack import Placer, Shelf, new_stack
from .stream import Stream

# A smaller array is copied, so that it does not keep a whole variable's buffer alive.
_VIEW_FROM = 2**14
_LONGEST_NAME = 4096


class Head(NamedTuple):
    """What precedes the content of an array."""

    code: int
    classname: str
    is_complex: bool
    shape: Shape
    name: str
    end: int


class Parser:
    """Read the arrays in a stream.

    Parameters
    ----------
    stream : Stream
        The bytes, from an array's tag on.
    header : Header
        Gives their byte order, and whether Octave wrote them. It miscounts the bytes
        of short char matrices, so its arrays cannot be passed over by their stated
        length.
    budget : Budget
        What is charged for memory.
    selection : Selection
        What to leave out.
    placer : Placer or None
        Fills the arrays that the selection wants stacked.
    """

    def __init__(
        self,
        stream: Stream,
        header: Header,
        budget: Budget,
        selection: Selection,
        placer: Placer | None = None,
    ) -> None:
        self._placer = placer
        order = header.byte_order
        self._stream, self._order, self._budget = stream, order, budget
        self._selection, self._by_octave = selection, header.by_octave
        self._pair = struct.Struct(order + "II").unpack
        self._flags = struct.Struct(order + "4I").unpack
        self._storage = {k: np.dtype(order + name) for k, name in v7.STORAGE.items()}
        self._endian = "-le" if order == "<" else "-be"

    def head(self) -> Head | None:
        """Read up to an array's content; None if the array is unassigned."""
        size = self._matrix_size()
        if not size:
            return None
        end = self._stream.position + size
        _, length, flags, _ = self._flags(self._stream.take(16))
        code = flags & 0xFF
        if length != 8 or code not in v7.CLASSES:
            raise Damage("an array is of no known class")
        classname = v7.CLASSES[code]
        shape: Shape = (1, 1)
        if code != v7.OPAQUE:
            raw = self._element(_LONGEST_NAME)[1]
            dims = struct.unpack(f"{self._order}{len(raw) // 4}i", raw)
            shape = dims if len(dims) == 2 and min(dims) >= 0 else matlab_shape(dims)
        name = self._name()
        if code == v7.OPAQUE:
            self._name()  # The type system, which the reference reveals as well.
        if code in (v7.OPAQUE, v7.OBJECT):
            classname = self._name()
        elif flags & v7.LOGICAL_FLAG and v7.SPARSE <= code < v7.FUNCTION:
            classname = "logical"
        return Head(code, classname, bool(flags & v7.COMPLEX_FLAG), shape, name, end)

    def array(
        self,
        depth: int = 0,
        whole: bool = False,
        pruner: Pruner | None = None,
        stack: Shelf | bool = False,
    ) -> Node | Task:
        """Read the next array; with ``whole``, regardless of the selection.

        ``stack`` is True for a field that is to be stacked, and a shelf for its items.
        """
        head = self.head()
        if head is None:
            return Node("unset", (0, 0))
        if head.code == v7.CHAR:
            return self._char(head.shape)
        if head.code == v7.SPARSE:
            return self._sparse(head, self._numbers(*self._element()))
        if v7.SPARSE < head.code < v7.FUNCTION:
            return self._numeric(head, whole, stack)
        check_depth(depth)
        pruner = (
            None
            if whole or head.code not in (v7.STRUCT, v7.CELL)
            else pruner
            if depth
            else self._selection.pruner
        )
        if head.code in (v7.STRUCT, v7.OBJECT):
            return self._struct(head, depth, whole or head.code == v7.OBJECT, pruner)
        return self._cell(head, depth, whole, pruner, stack is True)

    def _matrix_size(self) -> int:
        kind, size = self._pair(self._stream.take(8))
        if kind != v7.MATRIX:
            raise Damage("something else stands where an array should")
        return size

    def _tag(self) -> tuple[int, int, memoryview | None]:
        """Read an element's type and size, and its data if they are in the tag."""
        tag = self._stream.take(8)
        kind, size = self._pair(tag)
        if kind >> 16:
            return kind & 0xFFFF, kind >> 16, tag[4 : 4 + (kind >> 16)]
        return kind, size, None

    def _data(self, size: int) -> memoryview:
        if size > _LONGEST_NAME:
            self._stream.expect(size)
            self._budget.allocate(size)
        data = self._stream.take(size)
        if size % 8:
            self._stream.take(-size % 8)
        return data

    def _element(self, at_most: int = 2**32) -> tuple[int, memoryview]:
        kind, size, data = self._tag()
        if size > at_most:
            raise Damage("an array's description is too long")
        return kind, self._data(size) if data is None else data

    def _name(self) -> str:
        return decode_text(self._element(_LONGEST_NAME)[1], "utf-8")

    def _numbers(self, kind: int, data: memoryview) -> np.ndarray:
        if kind not in self._storage:
            raise Damage("numbers are stored in no known type")
        return np.frombuffer(data, self._storage[kind])

    def _values(self, head: Head, real: np.ndarray) -> np.ndarray:
        """Give stored numbers their class, and any imaginary part."""
        dtype = class_dtype(head.classname, head.is_complex)
        if real.dtype == dtype and real.nbytes >= _VIEW_FROM:
            return np.require(real, requirements=("A", "W"))
        self._budget.allocate(real.size * dtype.itemsize, stored=False)
        values = real.astype(dtype)
        if head.is_complex:
            values.imag = self._numbers(*self._element())
        return values

    def _numeric(self, head: Head, whole: bool, stack: Shelf | bool) -> Node:
        kind, size, data = self._tag()
        count = prod(head.shape)
        if self._by_octave and head.classname == "logical" and kind == v7.INT32:
            # Octave labels a sparse logical matrix as a full one.
            data = self._data(size) if data is None else data
            return self._sparse(head, self._numbers(kind, data))
        if kind not in self._storage or size != count * self._storage[kind].itemsize:
            raise Damage("an array's numbers do not fill its shape")
        if data is None:
            if self._selection.outline and count > MAX_OUTLINE_SIZE and not whole:
                self._stream.skip(size + -size % 8)
                if head.is_complex:
                    size = self._tag()[1]
                    self._stream.skip(size + -size % 8)
                dtype = class_dtype(head.classname, head.is_complex)
                return Node("numeric", head.shape, LazyArray(head.shape, dtype))
            if stack and (out := self._stacked(head, kind, size, stack)) is not None:
                return Node("numeric", head.shape, out)
            data = self._data(size)
        values = self._values(head, np.frombuffer(data, self._storage[kind]))
        return Node("numeric", head.shape, values.reshape(head.shape, order="F"))

    def _stacked(
        self, head: Head, kind: int, size: int, stack: Shelf | bool
    ) -> np.ndarray | None:
        """Read real doubles into their place in a stack, if they have one."""
        if (
            not (self._placer and size and head.classname == "double")
            or head.is_complex
        ):
            return None
        self._stream.expect(size)
        if isinstance(stack, Shelf):
            out = stack.place(head.shape, self._stream.position, size)
        else:
            out = new_stack(head.shape) if len(head.shape) == 3 else None
        if out is not None:
            self._budget.declare(size)
            self._budget.allocate(out.nbytes, stored=False)
            self._placer.fill(out, self._storage[kind])
            self._stream.skip(-size % 8)
        return out

    def _sparse(self, head: Head, rows: np.ndarray) -> Node:
        starts = self._numbers(*self._element())
        kind, data = self._element()
        if head.classname == "logical" and len(data) < 8 * int(starts[-1]):
            kind = v7.UINT8  # MATLAB calls these bytes doubles.
        values = self._values(head, self._numbers(kind, data))
        return sparse_node(values, rows, starts, head.shape)

    def _char(self, shape: Shape) -> Node:
        kind, data = self._element()
        count = prod(shape)
        if count and not data:  # Old MATLAB stores nothing for blanks.
            self._budget.count_unstored(count)
            return char_node(np.full(count, 32, "u1"), shape, "utf-8")
        if kind in (v7.UTF8, v7.UINT8, v7.INT8):
            unit, codec = "u1", "utf-8"
        elif kind in (v7.UTF16, v7.UINT16):
            unit, codec = "u2", "utf-16" + self._endian
        elif kind == v7.UTF32:
            unit, codec = "u4", "utf-32" + self._endian
        else:
            raise Damage("text is stored in no known encoding")
        if kind == v7.UINT16 and self._by_octave:
            wide = self._numbers(kind, data)
            if wide.max(initial=0) < 256:  # Old Octave widens each byte of UTF-8.
                data, unit, codec = wide.astype("u1").data, "u1", "utf-8"
        if count and count == shape[1]:
            return Node("char", shape, [decode_text(data, codec)])
        units = np.frombuffer(data, unit)
        if units.size != count:  # The shape counts characters, not bytes.
            text = decode_text(data, codec)
            unit, codec = (
                ("u4", "utf-32-le") if len(text) == count else ("u2", "utf-16-le")
            )
            units = np.frombuffer(text.encode(codec, "surrogatepass"), unit)
            if units.size != count:
                raise Damage("a text does not fill its shape")
        self._budget.count(count and count // shape[1])
        return char_node(units, shape, codec)

    def _pass_over(self, count: int, depth: int) -> Task:
        for _ in range(count):
            if self._by_octave:
                yield self.array(depth + 1)
            else:
                self._stream.skip(self._matrix_size())

    def _cell(
        self, head: Head, depth: int, whole: bool, pruner: Pruner | None, stack: bool
    ) -> Task:
        kinds = {v7.CELL: "cell", v7.FUNCTION: "function", v7.OPAQUE: "opaque"}
        kind, count = kinds[head.code], prod(head.shape)
        self._stream.expect(8 * count)
        self._budget.count(count)
        items, whole = [], whole or kind != "cell"
        shelf = stack and not whole and Shelf(count, head.end)
        for _ in range(int(min(count, pruner.most_items)) if pruner else count):
            items.append((yield self.array(depth + 1, whole, pruner, shelf)))
        if len(items) < count:
            yield self._pass_over(count - len(items), depth)
            return Node("cell", (1, len(items) + 1), [*items, unread()])
        classname = "" if kind == "cell" else head.classname
        return Node(kind, head.shape, items, (), classname)

    def _struct(
        self, head: Head, depth: int, whole: bool, pruner: Pruner | None
    ) -> Task:
        width = int(self._numbers(*self._element(4))[0])
        raw = bytes(self._element()[1])
        self._budget.count(len(raw) // max(width, 1))
        fields = _unique(
            [
                decode_text(raw[at : at + width].partition(b"\0")[0], "utf-8")
                for at in range(0, len(raw), max(width, 1))
            ]
        )
        count = prod(head.shape)
        self._stream.expect(8 * count * len(fields))
        self._budget.count(count * len(fields))
        if not fields and count > 1:
            self._budget.count_unstored(count)
        skip = () if whole else self._selection.skip
        kept = [name for name in fields if name not in skip]
        if (chosen := chosen_fields(pruner, kept, count)) is None:
            yield self._pass_over(count * len(fields), depth)
            return unread()
        items, choices = [], dict(zip(kept, chosen))
        for name in fields * count:
            if choice := choices.get(name):
                inner = None if choice is True else choice
                stack = not whole and name in self._selection.stack
                items.append((yield self.array(depth + 1, whole, inner, stack)))
            else:
                yield self._pass_over(1, depth)
                items += [unread()] * (name in choices)
        if head.code == v7.STRUCT:
            return Node("struct", head.shape, items, kept)
        return Node("object", head.shape, items, kept, head.classname)


def _unique(fields: list[str]) -> list[str]:
    """Rename repeated fields, which old MATLAB made by cutting long names."""
    if len(set(fields)) == len(fields):
        return fields
    seen: dict[str, int] = {}
    names = []
    for name in fields:
        seen[name] = seen.get(name, 0) + 1
        names.append(name if seen[name] == 1 else f"{name}_{seen[name]}")
    return names
