"""From the groups and datasets of a v7.3 file to nodes."""

import logging
import os
from contextlib import ExitStack
from dataclasses import replace
from math import prod

import numpy as np
from h5py import h5i
from h5py.h5d import DatasetID
from h5py.h5g import GroupID

from ...runtime.files import FileName
from ..errors import Damage, Refusal
from ..header import Header
from ..limits import MAX_DIMENSIONS, MAX_OUTLINE_SIZE, Budget, check_depth
from ..nodes import (
    DTYPES,
    Node,
    Selection,
    Shape,
    Task,
    Variable,
    char_node,
    chosen_fields,
    class_dtype,
    empty_node,
    matlab_shape,
    referenced_shape,
    run,
    sparse_node,
    unread,
)
from . import file as h5
from .direct import DirectReader
from .file import Item
from .headers import Stored
from .lazy import LazyArray, Source
from .plain import read_plainly, storage, stored_dtype

_EVERYTHING = Selection()


class V73Reader:
    """An open v7.3 file."""

    def __init__(self, fname: FileName, header: Header) -> None:
        stamp = h5.stamp_of(fname)
        self._budget = Budget(header.file_size)
        self._exit = ExitStack()
        self._root = self._exit.enter_context(h5.opened(fname))
        # The offset from which the file's addresses count.
        base = h5i.get_file_id(self._root).get_create_plist().get_userblock()
        self._source = Source(os.path.abspath(fname), stamp, base)
        directly = h5.opened_directly(fname, base)
        self._headers, self._chunks = self._exit.enter_context(directly)
        self._direct = DirectReader(self._headers, self._chunks, self._budget)
        self._route: list[bytes | int] = []
        self._ancestors: dict[int, None] = {}
        self._seen: set[int] = set()
        self._unset: set[int] = set()

    def close(self) -> None:
        """Close the file."""
        self._exit.close()

    def variables(self) -> list[Variable]:
        """Describe the variables from their attributes."""
        found: list[Variable] = []
        containers = []
        for name in h5.member_names(self._root):
            if name.startswith(b"#"):
                continue
            item = h5.member(self._root, name)
            attributes = h5.attribute_names(item)
            classname = h5.class_of(item, attributes)
            is_leaf = isinstance(item, DatasetID) and not h5.holds_references(item)
            if not is_leaf:
                containers.append(len(found))
            shape = self._shape(item, attributes)
            size = item.get_storage_size() if is_leaf else 0
            found.append(Variable(name.decode(), classname, shape, size))
        # Only a walk over every reference could tell whose the other bytes are.
        rest = max(self._source.stamp[0] - sum(each.nbytes for each in found), 0)
        for at in containers:
            found[at] = replace(found[at], nbytes=rest // len(containers))
        return found

    def read(self, name: str, selection: Selection) -> Node | None:
        """Read a variable, or return None if there is none of this name."""
        if name.startswith("#") or name.encode() not in h5.member_names(self._root):
            return None
        node = run(self._member(self._root, name.encode(), selection, False))
        self._chunks.finish()
        return node

    def subsystem(self) -> Node | None:
        """Read the cell that holds the content of the file's objects."""
        if b"#subsystem#" not in h5.member_names(self._root):
            return None
        group = h5.member(self._root, b"#subsystem#")
        if b"MCOS" not in h5.member_names(group):
            return None
        node = run(self._cell(h5.member(group, b"MCOS"), _EVERYTHING, False))
        self._chunks.finish()
        return node

    def _shape(self, item: Item, attributes: list[bytes]) -> Shape:
        if isinstance(item, DatasetID):
            if h5.is_empty(item, attributes):
                return self._empty_shape(item)
            if b"MATLAB_object_decode" in attributes and not h5.holds_references(item):
                return referenced_shape(self._numbers(item))
            return matlab_shape(item.shape[::-1])
        if b"MATLAB_sparse" in attributes:
            columns = prod(h5.member(item, b"jc").shape) - 1
            return h5.integer_attribute(item, b"MATLAB_sparse"), columns
        return h5.struct_array_shape(item, h5.member_names(item)) or (1, 1)

    def _member(self, group: GroupID, name: bytes, want: Selection, lazy: bool) -> Task:
        return self._visit(group, name, h5.member_address(group, name), want, lazy)

    def _visit(
        self, parent: Item, step: bytes | int, address: int, want: Selection, lazy: bool
    ) -> Task:
        """Read what is at an address, with a guard against going round or repeating."""
        if address in self._unset:
            return Node("unset", (0, 0))
        if address in self._ancestors:
            raise Refusal(
                "a cell or struct contains itself (a cyclic HDF5 reference). Save "
                "the file again from MATLAB."
            )
        check_depth(len(self._ancestors) - 1)
        repeated = address in self._seen
        self._seen.add(address)
        self._ancestors[address] = None
        self._route.append(step)
        node = self._shortcut(address, want, lazy)
        if node is None:
            node = yield self._node(h5.step_to(parent, step), want, lazy)
        self._route.pop()
        del self._ancestors[address]
        if node.kind == "unset":  # MATLAB points every unassigned item at one dataset.
            self._unset.add(address)
        elif repeated:
            is_container = node.kind in ("cell", "struct")
            self._budget.count_unstored(1 + len(node.data) if is_container else 1)
        return node

    def _shortcut(self, address: int, want: Selection, lazy: bool) -> Node | None:
        """Read an array without HDF5, or return None if it is not of the usual kind."""
        stored = self._headers.stored(address)
        if stored is None or (lazy and stored.is_empty):
            return None
        count = prod(stored.shape)
        if stored.classname in DTYPES and _stays(count, want, lazy):
            self._budget.declare(count * stored.dtype.itemsize)
            dtype = class_dtype(stored.classname, stored.dtype.kind == "c")
            return self._lazy(matlab_shape(stored.shape[::-1]), dtype, stored)
        return self._direct.node(stored)

    def _node(self, item: Item, want: Selection, lazy: bool) -> Node | Task:
        attributes = h5.attribute_names(item)
        classname = h5.class_of(item, attributes)
        if classname == "canonical empty":
            return Node("unset", (0, 0))
        if b"MATLAB_object_decode" in attributes or classname == "function_handle":
            return self._object(item, attributes, classname)
        if isinstance(item, GroupID):
            if b"MATLAB_sparse" in attributes:
                return self._sparse(item, classname)
            return self._struct(item, attributes, want)
        if h5.is_empty(item, attributes):
            return self._empty(item, attributes, classname, want, lazy)
        if classname == "cell":
            return self._cell(item, want, lazy)
        shape = matlab_shape(item.shape[::-1])
        if classname == "char":
            units = self._numbers(item)
            self._budget.count(units.size and units.size // shape[1])
            return char_node(units, shape)
        if classname not in DTYPES:
            return Node("opaque", shape, [Node("unset", (0, 0))], classname=classname)
        stored = stored_dtype(item)
        dtype = class_dtype(classname, bool(stored.names) or stored.kind == "c")
        if _stays(prod(shape), want, lazy):
            storage(item)
            self._budget.declare(prod(shape) * stored.itemsize)
            return self._lazy(shape, dtype)
        return Node("numeric", shape, self._numbers(item, dtype).reshape(shape[::-1]).T)

    def _lazy(
        self, shape: Shape, dtype: np.dtype, stored: Stored | None = None
    ) -> Node:
        array = LazyArray(shape, dtype, self._source, tuple(self._route), stored)
        return Node("numeric", shape, array)

    def _numbers(self, dataset: DatasetID, dtype: np.dtype | None = None) -> np.ndarray:
        """Read a dataset through HDF5, as a vector."""
        if not isinstance(dataset, DatasetID):
            raise Damage("a group stands where numbers should")
        shape = dataset.shape or (1,)
        dtype = stored_dtype(dataset) if dtype is None else dtype
        self._budget.allocate(prod(shape) * dtype.itemsize)
        out = np.empty(shape, dtype)
        if out.size:
            read_plainly(dataset, out, self._source.stamp[0])
        return out.ravel()

    def _empty_shape(self, dataset: DatasetID) -> Shape:
        if prod(dataset.shape) > MAX_DIMENSIONS:
            raise Damage("an array has impossible dimensions")
        shape = matlab_shape(self._numbers(dataset, np.dtype("i8")).tolist())
        if prod(shape) > 1:
            self._budget.count_unstored(prod(shape))
        return shape

    def _empty(
        self,
        dataset: DatasetID,
        attributes: list[bytes],
        classname: str,
        want: Selection,
        lazy: bool,
    ) -> Node:
        shape = self._empty_shape(dataset)
        if classname == "struct":  # One without fields is empty whatever its shape.
            named = b"MATLAB_fields" in attributes and 0 in shape
            fields = [n.decode() for n in self._field_names(dataset)] if named else []
            return Node("struct", shape, [], [n for n in fields if n not in want.skip])
        if 0 not in shape:
            raise Damage("an array is marked as empty and is not")
        node = empty_node(classname, shape)
        is_lazy = lazy and node.kind == "numeric"
        return self._lazy(shape, node.data.dtype) if is_lazy else node

    def _cell(self, dataset: DatasetID, want: Selection, lazy: bool) -> Task:
        shape = matlab_shape(dataset.shape[::-1])
        self._budget.count(prod(shape))
        self._budget.declare(8 * prod(shape))
        items: list[Node] = []
        for index, address in enumerate(h5.addresses(dataset)):
            if want.pruner is not None and index >= want.pruner.most_items:
                return Node("cell", (1, index + 1), [*items, unread()])
            items.append((yield self._visit(dataset, index, address, want, lazy)))
        return Node("cell", shape, items)

    def _struct(self, group: GroupID, attributes: list[bytes], want: Selection) -> Task:
        names = h5.member_names(group)
        if b"MATLAB_fields" in attributes:
            names = self._in_order(names, self._field_names(group))
        shape = h5.struct_array_shape(group, names)
        names = [name for name in names if name.decode() not in want.skip]
        self._budget.count(len(names) or prod(shape or ()))
        fields = [name.decode() for name in names]
        chosen = chosen_fields(want.pruner, fields, prod(shape or ()))
        if chosen is None:
            return unread()
        items = []
        for name, field, choice in zip(names, fields, chosen):
            if choice is False:
                count = prod(shape or ())
                items.append(
                    Node("cell", shape, [unread()] * count) if shape else unread()
                )
                continue
            # The cell that holds a struct array's field must not be cut.
            is_cut = (
                shape
                and not isinstance(choice, bool)
                and choice.most_items < prod(shape)
            )
            inner = want.within(bool(is_cut) or choice)
            items.append((yield self._member(group, name, inner, field in want.lazy)))
        if shape is not None:  # Each field is then a cell of the array's shape.
            if any(item.kind != "cell" or item.shape != shape for item in items):
                raise Damage("the fields of a struct array differ in shape")
            items = [node for row in zip(*(i.data for i in items)) for node in row]
        return Node("struct", shape or (1, 1), items, fields)

    def _in_order(self, members: list[bytes], named: list[bytes]) -> list[bytes]:
        """Order a struct's members by its list of fields, which an edit can outdate."""
        present = set(members)
        if absent := [n.decode(errors="replace") for n in named if n not in present]:
            where = "".join(
                f"{{{step + 1}}}" if isinstance(step, int) else f".{step.decode()}"
                for step in self._route
            )
            if present.difference(named):  # One name has turned into another.
                raise Damage(f"{where[1:]} has other fields than those that it lists")
            logging.getLogger("mne").warning(
                f"{self._source.path}: {where[1:]} lists fields that the file does not "
                f"hold: {', '.join(absent)}. The others are read."
            )
        return [name for name in dict.fromkeys(named + members) if name in present]

    def _field_names(self, item: Item) -> list[bytes]:
        """Read the field names of the item that is being visited."""
        names = self._headers.field_names(next(reversed(self._ancestors)))
        return h5.field_names(item) if names is None else names

    def _sparse(self, group: GroupID, classname: str) -> Node:
        starts = self._numbers(h5.member(group, b"jc"))
        shape = h5.integer_attribute(group, b"MATLAB_sparse"), len(starts) - 1
        rows, values = np.empty(0, int), np.empty(0, DTYPES[classname])
        if b"data" in h5.member_names(group):
            data = h5.member(group, b"data")
            dtype = class_dtype(classname, bool(stored_dtype(data).names))
            values = self._numbers(data, dtype)
            rows = self._numbers(h5.member(group, b"ir"))
        return sparse_node(values, rows, starts, matlab_shape(shape))

    def _object(self, item: Item, attributes: list[bytes], classname: str) -> Task:
        if isinstance(item, GroupID):
            content = yield self._struct(item, attributes, _EVERYTHING)
        elif h5.is_empty(item, attributes):
            content = self._empty(item, attributes, "struct", _EVERYTHING, False)
        elif h5.holds_references(item):
            content = Node("unset", (0, 0))
        else:
            reference = self._numbers(item)[:, np.newaxis]
            content = Node("numeric", reference.shape, reference)
        if classname == "function_handle":
            return Node("function", (1, 1), [content], classname=classname)
        style = h5.integer_attribute(item, b"MATLAB_object_decode")
        if style == 2 and content.kind == "struct":
            return replace(content, kind="object", classname=classname)
        return Node("opaque", (1, 1), [content], classname=classname)


def _stays(count: int, want: Selection, lazy: bool) -> bool:
    """Tell whether an array of so many numbers is left in the file."""
    return lazy or (want.outline and count > MAX_OUTLINE_SIZE)
