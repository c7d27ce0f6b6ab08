"""From nodes to a v7 file.

A variable is first laid out as bytes with gaps for its large arrays. That gives its
size before any sample is read, and lets the samples stream through the compressor.
"""

import struct
from collections.abc import Iterator
from functools import partial
from math import prod
from pathlib import Path
from typing import BinaryIO

import numpy as np
from isal import isal_zlib

from ...runtime.files import FileName
from ...runtime.workers import Workers
from ..blocks import ZLIB_START, Progress, blocks, deflate_part, node_dtype, zlib_end
from ..header import HEADER_BYTES, make_header
from ..nodes import Node, Task, char_units, matlab_class, run
from . import layout as v7
from .read import Kept
from .stream import stored_pieces

_STORAGE_CODES = {name: code for code, name in v7.STORAGE.items()} | {"b1": v7.UINT8}
_CLASS_CODES = {name: code for code, name in v7.CLASSES.items()} | {"logical": 9}
_INLINE_BYTES = 2**12
_PART_BYTES = 2**20
_MAX_LENGTH = 2**31 - 1
_SUBSYSTEM_OFFSET_AT = 116


class Layout:
    """The bytes of one variable.

    Attributes
    ----------
    size : int
        Their number, before compression.
    expressible : bool
        Whether every dimension fits into the format's 32 bits.
    """

    def __init__(self, name: str, node: Node) -> None:
        self._tail = bytearray()
        self._parts: list[bytearray | tuple[Node, str]] = [self._tail]
        self.size = 0
        self.expressible = True
        run(self._array(node, name))

    def pieces(self, progress: Progress) -> Iterator[memoryview]:
        """Yield the bytes in order, reading the samples on the way."""
        for part in self._parts:
            if isinstance(part, bytearray):
                yield memoryview(part)
                continue
            node, component = part
            dtype = np.empty(0, node_dtype(node)).real.dtype
            for _, block in blocks(node):
                values = getattr(block, component).T
                # Transposing a little at a time stays within the processor's cache.
                step = max(_PART_BYTES // (values[0].size * dtype.itemsize), 1)
                for at in range(0, len(values), step):
                    flat = np.array(values[at : at + step], dtype, order="C").ravel()
                    yield flat.view(np.uint8).data
                    progress.advance(flat.nbytes)

    def _put(self, data: bytes) -> None:
        self._tail += data
        self.size += len(data)

    def _element(self, kind: int, data: bytes) -> None:
        if 0 < len(data) <= 4:
            self._put(struct.pack("<HH4s", kind, len(data), data))
        else:
            self._put(_tag(kind, len(data)) + data + bytes(-len(data) % 8))

    def _head(self, flags: int, node: Node, name: str, capacity: int = 0) -> None:
        self._put(struct.pack("<4I", v7.UINT32, 8, flags, capacity % 2**32))
        if max(node.shape) > _MAX_LENGTH:
            self.expressible = False
        elif node.kind != "opaque":
            self._element(v7.INT32, struct.pack(f"<{len(node.shape)}i", *node.shape))
        self._element(v7.INT8, name.encode())

    def _array(self, node: Node, name: str = "") -> Task:
        buffer, at = self._tail, len(self._tail)
        self._put(bytes(8))
        start = self.size
        if node.kind == "numeric":
            self._numeric(node, name)
        elif node.kind == "char":
            self._char(node, name)
        elif node.kind == "sparse":
            self._sparse(node, name)
        elif node.kind != "unset":
            self._container(node, name)
            for child in node.data:
                yield self._array(child)
        buffer[at : at + 8] = _tag(v7.MATRIX, self.size - start)

    def _container(self, node: Node, name: str) -> None:
        kind = "function_handle" if node.kind == "function" else node.kind
        self._head(_CLASS_CODES[kind], node, name)
        if kind == "opaque":
            self._element(v7.INT8, b"MCOS")
        if kind in ("opaque", "object"):
            self._element(v7.INT8, node.classname.encode())
        if kind in ("struct", "object"):
            fields = [field.encode() for field in node.fields]
            width = max(map(len, fields), default=0) + 1
            self._element(v7.INT32, struct.pack("<i", width))
            self._element(v7.INT8, b"".join(f.ljust(width, b"\0") for f in fields))

    def _char(self, node: Node, name: str) -> None:
        self._head(v7.CHAR, node, name)
        units = char_units(node)
        if all(row.isascii() for row in node.data):
            self._element(v7.UTF8, units[::2])
        else:
            self._element(v7.UTF16, units)

    def _numeric(self, node: Node, name: str) -> None:
        dtype = node_dtype(node)
        self._head(_CLASS_CODES[matlab_class(dtype) or ""] | _flags(dtype), node, name)
        real = np.empty(0, dtype).real.dtype
        kind, size = _STORAGE_CODES[real.str[1:]], prod(node.shape) * real.itemsize
        for component in _components(dtype):
            if isinstance(node.data, np.ndarray) and size <= _INLINE_BYTES:
                values = getattr(node.data, component)
                self._element(kind, values.astype(real, copy=False).tobytes("F"))
            else:
                self._put(_tag(kind, size))
                self._tail = bytearray()
                self._parts += [(node, component), self._tail]
                self.size += size
                self._put(bytes(-size % 8))

    def _sparse(self, node: Node, name: str) -> None:
        matrix, dtype = node.data, node_dtype(node)
        self._head(v7.SPARSE | _flags(dtype), node, name, max(matrix.nnz, 1))
        self._element(v7.INT32, matrix.indices.astype("<i4").tobytes())
        self._element(v7.INT32, matrix.indptr.astype("<i4").tobytes())
        for component in _components(dtype):
            values = getattr(matrix.data.astype(dtype), component)
            self._element(_STORAGE_CODES[values.dtype.str[1:]], values.tobytes())


def _tag(kind: int, size: int) -> bytes:
    # A layout too large for its tags is measured but never written.
    return struct.pack("<II", kind, size % 2**32)


def _flags(dtype: np.dtype) -> int:
    return {"b": v7.LOGICAL_FLAG, "c": v7.COMPLEX_FLAG}.get(dtype.kind, 0)


def _components(dtype: np.dtype) -> tuple[str, ...]:
    return ("real", "imag") if dtype.kind == "c" else ("real",)


def subsystem_layout(cell: Node) -> Layout:
    """Lay out the subsystem: a little MAT file of its own, in an array of bytes."""
    wrapper = Node("opaque", (1, 1), [cell], classname="FileWrapper__")
    inner = Layout("", Node("struct", (1, 1), [wrapper], ["MCOS"]))
    raw = b"".join([b"\0\1IM\0\0\0\0", *inner.pieces(Progress((), None))])
    data = np.frombuffer(raw, np.uint8)[np.newaxis]
    return Layout("", Node("numeric", data.shape, data))


def write_v7(
    path: Path,
    layouts: list[Layout],
    subsystem: Layout | None,
    progress: Progress,
    kept: Kept | None = None,
) -> None:
    """Write the variables, each as one compressed element, after any that are kept."""
    with open(path, "xb") as file, Workers() as workers:
        if kept is None:
            file.write(make_header("7"))
        else:  # The header too, since it tells whether Octave wrote them.
            _copy(kept.fname, [(0, HEADER_BYTES), *kept.variables], file)
        for layout in layouts:
            _write_compressed(file, layout.pieces(progress), workers)
        offset = file.tell()
        if subsystem is not None:
            _write_compressed(file, subsystem.pieces(progress), workers)
        elif kept is not None and kept.subsystem is not None:
            _copy(kept.fname, [kept.subsystem], file)
        else:
            offset = 0
        file.seek(_SUBSYSTEM_OFFSET_AT)
        file.write(struct.pack("<Q", offset))


def _copy(fname: FileName, spans: list[tuple[int, int]], file: BinaryIO) -> None:
    with open(fname, "rb") as source:
        for offset, size in spans:
            file.writelines(stored_pieces(source, offset, size))


def _write_compressed(
    file: BinaryIO, pieces: Iterator[memoryview], workers: Workers
) -> None:
    """Write one zlib stream, whose parts are deflated side by side."""
    start = file.tell()
    file.write(bytes(8) + ZLIB_START)
    checksum = 1
    for part in _regrouped(pieces):
        checksum = isal_zlib.adler32(part, checksum)
        workers.submit(partial(deflate_part, part), file.write)
    workers.finish()
    file.write(zlib_end(checksum))
    end = file.tell()
    file.seek(start)
    file.write(_tag(v7.COMPRESSED, end - start - 8))
    file.seek(end)


def _regrouped(pieces: Iterator[memoryview]) -> Iterator[bytearray | memoryview]:
    """Join small pieces and cut large ones."""
    gathered = bytearray()
    for piece in pieces:
        large = len(piece) >= _PART_BYTES // 4
        if gathered and (large or len(gathered) >= _PART_BYTES):
            yield gathered
            gathered = bytearray()
        if large:
            for at in range(0, len(piece), _PART_BYTES):
                yield piece[at : at + _PART_BYTES]
        else:
            gathered += piece
    if gathered:
        yield gathered
