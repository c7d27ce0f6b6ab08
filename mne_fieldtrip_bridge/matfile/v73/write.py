"""From nodes to a v7.3 file, with the layout and attributes that MATLAB gives it."""

import shutil
from functools import cached_property, partial
from itertools import count, product
from math import prod
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5g, h5p, h5r, h5s, h5t
from h5py.h5d import DatasetID
from h5py.h5g import GroupID

from ...runtime.files import FileName
from ...runtime.workers import Workers
from ..blocks import (
    BLOCK_BYTES,
    Progress,
    blocks,
    deflate_chunk,
    gains_by_shuffle,
    long_axis,
    node_dtype,
)
from ..header import make_header
from ..nodes import Node, Shape, Task, char_units, matlab_class, run
from .file import Item, attribute_names, class_of, member, member_names
from .sink import Sink, opened_sink

_USER_BLOCK_BYTES = 512
_FORMATS = ("earliest", "v108")
# A chunked dataset starts with an index of 2 to 3 kB, so small ones gain nothing.
_COMPACT_BYTES = 2**12
_CHUNK_BYTES = 2**18
_JOB_BYTES = 2**20
# MATLAB moves the field names to a dataset once they have so many letters in all.
_FIELD_LETTERS_IN_DATASET = 4096
_MAX_PATH_LENGTH = 1000
_OBJECT_STYLES = {"function": 1, "object": 2, "opaque": 3}
#: Chunks to be deflated: the corner of each, and its content.
_Batch = list[tuple[Shape, np.ndarray]]


def write_v73(
    path: Path, nodes: dict[str, Node], subsystem: Node | None, progress: Progress
) -> None:
    """Write the variables."""
    with opened_sink(path, "x+") as sink:
        options = dict(userblock_size=_USER_BLOCK_BYTES, libver=_FORMATS)
        with h5py.File(sink, "w", **options) as file:
            _write_into(file["/"].id, sink, nodes, subsystem, progress)
        sink.seek(0)
        sink.write(make_header("7.3"))


def append_v73(
    source: FileName,
    path: Path,
    nodes: dict[str, Node],
    subsystem: Node | None,
    progress: Progress,
) -> None:
    """Write a copy of a file, with the variables added or in place of their namesakes."""
    shutil.copyfile(source, path)
    with (
        opened_sink(path, "r+") as sink,
        h5py.File(sink, "r+", libver=_FORMATS) as file,
    ):
        root = file["/"].id
        replaced = {name.encode() for name in nodes}
        if subsystem is not None:
            replaced.add(b"#subsystem#")
        for name in replaced.intersection(member_names(root)):
            root.unlink(name)
        _write_into(root, sink, nodes, subsystem, progress)


def _write_into(
    root: GroupID,
    sink: Sink,
    nodes: dict[str, Node],
    subsystem: Node | None,
    progress: Progress,
) -> None:
    with Workers() as workers:
        writer = _Writer(root, sink, workers, progress)
        for name, node in nodes.items():
            run(writer.write(root, name.encode(), node, b""))
        if subsystem is not None:
            run(writer.write_subsystem(subsystem))


class _Writer:
    def __init__(
        self, root: GroupID, sink: Sink, workers: Workers, progress: Progress
    ) -> None:
        self._sink = sink
        self.root, self._workers, self._progress = root, workers, progress
        self._old_refs = (
            member(root, b"#refs#") if b"#refs#" in member_names(root) else None
        )
        self._taken = (
            set() if self._old_refs is None else set(member_names(self._old_refs))
        )
        names = (b"%x" % number for number in count(0xA))
        self._names = (name for name in names if name not in self._taken)
        self._scalar = h5s.create(h5s.SCALAR)
        self._text_types: dict[int, h5t.TypeID] = {}
        self._forms: dict[tuple[np.dtype, Shape], tuple[h5t.TypeID, h5s.SpaceID]] = {}
        self._compact = _creation_list()
        self._compact.set_layout(h5d.COMPACT)

    def write(self, group: GroupID, name: bytes, node: Node, path: bytes) -> Task:
        """Write a node as a member of a group, whose H5PATH is ``path``."""
        self._sink.check()
        kind, classname = node.kind, node.classname
        inner = ((path or b"/") + name)[:_MAX_PATH_LENGTH]
        if path.startswith(b"/#refs#"):
            inner = path
        content = node.data[0] if kind in ("function", "opaque") else node
        if content.kind in ("struct", "object"):
            item = yield self._struct(group, name, content, inner)
        elif content.kind == "sparse":
            item = self._sparse(group, name, content)
        elif 0 in content.shape:
            item = self._empty(group, name, content.shape)
        elif content.kind == "cell":
            item = yield self._references(group, name, content.data, content.shape)
        elif content.kind == "char":
            units = np.frombuffer(char_units(node), "<u2").reshape(node.shape[::-1]).T
            item = self._numeric(group, name, Node("numeric", node.shape, units))
            self._integer(item, b"MATLAB_int_decode", 2, "<i4")
        else:
            item = self._numeric(group, name, content)
        if kind in _OBJECT_STYLES:
            self._integer(item, b"MATLAB_object_decode", _OBJECT_STYLES[kind], "<i4")
        elif kind in ("numeric", "sparse"):
            classname = matlab_class(node_dtype(node)) or ""
            if classname == "logical" and (kind == "sparse" or 0 not in node.shape):
                self._integer(item, b"MATLAB_int_decode", 1, "<i4")
        else:
            classname = "double" if kind == "unset" else kind
        self._text(item, b"MATLAB_class", classname.encode())
        if path:
            self._text(item, b"H5PATH", path)
        return item

    def write_subsystem(self, cell: Node) -> Task:
        """Write the content of the objects."""
        group = h5g.create(self.root, b"#subsystem#")
        item = yield self._references(group, b"MCOS", cell.data, cell.shape)
        self._text(item, b"MATLAB_class", b"FileWrapper__")
        self._integer(item, b"MATLAB_object_decode", 3, "<i4")

    def _text(self, item: Item, name: bytes, text: bytes) -> None:
        kind = self._text_types.get(len(text))
        if kind is None:
            kind = self._text_types[len(text)] = h5t.C_S1.copy()
            kind.set_size(len(text))
        h5a.create(item, name, kind, self._scalar).write(np.array(text), kind)

    def _integer(self, item: Item, name: bytes, value: int, dtype: str) -> None:
        kind = {"u1": h5t.STD_U8LE, "<i4": h5t.STD_I32LE, "<u8": h5t.STD_U64LE}[dtype]
        h5a.create(item, name, kind, self._scalar).write(np.array(value, dtype), kind)

    def _dataset(self, group: GroupID, name: bytes, values: np.ndarray) -> DatasetID:
        """Write a contiguous array as it is."""
        if (key := (values.dtype, values.shape)) not in self._forms:
            kind = h5t.py_create(values.dtype, logical=True)
            self._forms[key] = kind, h5s.create_simple(values.shape)
        kind, space = self._forms[key]
        plist = self._compact if values.nbytes <= _COMPACT_BYTES else _creation_list()
        item = h5d.create(group, name, kind, space, plist)
        item.write(h5s.ALL, h5s.ALL, values, None if values.dtype == object else kind)
        return item

    def _empty(self, group: GroupID, name: bytes, shape: Shape) -> DatasetID:
        item = self._dataset(group, name, np.array(shape, "<u8"))
        self._integer(item, b"MATLAB_empty", 1, "u1")
        return item

    @cached_property
    def _refs(self) -> tuple[GroupID, h5py.Reference]:
        """The group of what is referred to, and the reference to an unset item."""
        group = self._old_refs
        if group is None:
            group = h5g.create(self.root, b"#refs#")
        elif b"a" in self._taken:
            item = member(group, b"a")
            if class_of(item, attribute_names(item)) == "canonical empty":
                return group, h5r.create(item, b".", h5r.OBJECT)
        item = self._empty(group, next(self._names), (0, 0))
        self._text(item, b"MATLAB_class", b"canonical empty")
        return group, h5r.create(item, b".", h5r.OBJECT)

    def _references(
        self, group: GroupID, name: bytes, nodes: list[Node], shape: Shape
    ) -> Task:
        refs, unset = self._refs
        references = np.empty(len(nodes), h5py.ref_dtype)
        for at, node in enumerate(nodes):
            if node.kind == "unset":
                references[at] = unset
                continue
            label = next(self._names)
            item = yield self.write(refs, label, node, b"/#refs#/" + label)
            references[at] = h5r.create(item, b".", h5r.OBJECT)
        return self._dataset(group, name, references.reshape(shape[::-1]))

    def _struct(self, group: GroupID, name: bytes, node: Node, path: bytes) -> Task:
        fields = [field.encode() for field in node.fields]
        if not node.data:
            item = self._empty(group, name, node.shape)
        else:
            item = h5g.create(group, name)
            for at, field in enumerate(fields):
                if node.shape == (1, 1):
                    yield self.write(item, field, node.data[at], path)
                else:
                    column = node.data[at :: len(fields)]
                    dataset = yield self._references(item, field, column, node.shape)
                    self._text(dataset, b"H5PATH", path)
        if fields:
            self._field_names(item, fields)
        return item

    def _field_names(self, item: Item, fields: list[bytes]) -> None:
        # h5py would convert to a type with room for a terminator, losing each letter,
        # so the (length, pointer) pairs go to HDF5 as they are.
        kind = h5t.vlen_create(h5t.C_S1)
        letters = np.frombuffer(b"".join(fields), np.uint8)
        pairs = np.empty((len(fields), 2), np.uintp)
        pairs[:, 0] = [len(field) for field in fields]
        pairs[:, 1] = letters.ctypes.data + np.cumsum(pairs[:, 0]) - pairs[:, 0]
        space = h5s.create_simple((len(fields),))
        if letters.size < _FIELD_LETTERS_IN_DATASET:
            h5a.create(item, b"MATLAB_fields", kind, space).write(pairs, kind)
            return
        names = h5d.create(self._refs[0], next(self._names), kind, space)
        names.write(h5s.ALL, h5s.ALL, pairs, kind)
        reference = np.array(h5r.create(names, b".", h5r.OBJECT), h5py.ref_dtype)
        attribute = h5a.create(item, b"MATLAB_fields", h5t.STD_REF_OBJ, self._scalar)
        attribute.write(reference)

    def _sparse(self, group: GroupID, name: bytes, node: Node) -> GroupID:
        matrix, item = node.data, h5g.create(group, name)
        self._integer(item, b"MATLAB_sparse", node.shape[0], "<u8")
        parts = {b"jc": matrix.indptr.astype("<u8")}
        if matrix.nnz:
            parts |= {b"ir": matrix.indices.astype("<u8"), b"data": matrix.data}
        for label, values in parts.items():
            self._numeric(item, label, Node("numeric", (values.size, 1), values), 1)
        return item

    def _numeric(
        self, group: GroupID, name: bytes, node: Node, rank: int = 0
    ) -> DatasetID:
        """Write numbers, to a dataset of MATLAB's rank unless ``rank`` is given."""
        dtype = node_dtype(node)
        shape = node.shape[: rank or None][::-1]
        if prod(shape) * dtype.itemsize <= _COMPACT_BYTES:
            in_memory = isinstance(node.data, np.ndarray)
            values = node.data if in_memory else next(blocks(node))[1]
            values = np.ascontiguousarray(values.T, dtype).reshape(shape)
            return self._dataset(group, name, values.view(_stored(dtype)))
        axis = len(shape) - 1 - long_axis(node)
        chunk = _chunk_shape(shape, axis, dtype.itemsize)
        item, shuffle = None, False
        batch: _Batch = []
        for start, block in blocks(node, chunk[axis]):
            block = block.T.reshape(block.shape[: len(shape)][::-1])
            if not isinstance(node.data, np.ndarray):
                block = block.copy("K")  # An array-like may fill the same buffer again.
            for corner in product(*map(range, [0] * len(shape), block.shape, chunk)):
                part = block[tuple(slice(c, c + n) for c, n in zip(corner, chunk))]
                if item is None:
                    shuffle = gains_by_shuffle(np.ascontiguousarray(part, dtype))
                    item = _chunked(group, name, dtype, shape, chunk, shuffle)
                place = (*corner[:axis], corner[axis] + start, *corner[axis + 1 :])
                batch.append((place, part))
                if len(batch) * prod(chunk) * dtype.itemsize >= _JOB_BYTES:
                    self._submit(item, batch, dtype, chunk, shuffle)
                    batch = []
        if batch:
            self._submit(item, batch, dtype, chunk, shuffle)
        return item

    def _submit(self, item: DatasetID, batch: _Batch, *how: Any) -> None:
        def store(packed: list[bytes]) -> None:
            for (corner, part), data in zip(batch, packed):
                item.write_direct_chunk(corner, data)
                self._sink.check()
                self._progress.advance(part.nbytes)

        self._workers.submit(partial(_pack, batch, *how), store)


def _creation_list() -> h5p.PropDCID:
    plist = h5p.create(h5p.DATASET_CREATE)
    plist.set_obj_track_times(False)
    return plist


def _stored(dtype: np.dtype) -> np.dtype:
    if dtype.kind == "c":
        part = f"<f{dtype.itemsize // 2}"
        return np.dtype([("real", part), ("imag", part)])
    return np.dtype("u1") if dtype.kind == "b" else dtype


def _chunk_shape(shape: Shape, axis: int, itemsize: int) -> Shape:
    """Choose nearly cubic chunks, so that a slice along any axis reads few of them.

    Along ``axis`` they are no longer than a block, which is in memory at once.
    """
    chunk = list(shape)
    slab = prod(shape) // shape[axis] * itemsize
    while chunk[axis] > 1 and chunk[axis] * slab > BLOCK_BYTES:
        chunk[axis] = (chunk[axis] + 1) // 2
    while prod(chunk) * itemsize > _CHUNK_BYTES:
        longest = chunk.index(max(chunk))
        chunk[longest] = (chunk[longest] + 1) // 2
    return tuple(chunk)


def _chunked(
    group: GroupID,
    name: bytes,
    dtype: np.dtype,
    shape: Shape,
    chunk: Shape,
    shuffle: bool,
) -> DatasetID:
    plist = _creation_list()
    plist.set_chunk(chunk)
    if shuffle:
        plist.set_shuffle()
    plist.set_deflate(3)
    kind = h5t.py_create(_stored(dtype))
    return h5d.create(group, name, kind, h5s.create_simple(shape), plist)


def _pack(batch: _Batch, dtype: np.dtype, chunk: Shape, shuffle: bool) -> list[bytes]:
    packed = []
    for _, part in batch:
        # HDF5 stores whole chunks, also where they stick out of the array.
        whole = (np.empty if part.shape == chunk else np.zeros)(chunk, dtype)
        whole[tuple(map(slice, part.shape))] = part
        packed.append(deflate_chunk(whole, shuffle))
    return packed
