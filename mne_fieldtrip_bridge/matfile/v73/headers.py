"""What the headers of a v7.3 file say of its arrays, read without HDF5.

Trials, labels and histories are thousands of datasets, and opening one through HDF5
takes ten times as long as reading its header here. Only the layout that MATLAB writes is
recognised (HDF5 File Format Specification, "Version 1 Data Object Header" and "Version 1
B-trees"); for anything else the answer is None, and HDF5 reads it or says what is wrong.

Field names are read here for another reason: HDF5 can loop for ever in a damaged
global heap, which is where they are kept.
"""

import struct
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from math import prod
from typing import BinaryIO, NamedTuple

import numpy as np

from ..errors import Damage
from ..nodes import Shape
from .messages import DATASPACE, DATATYPE, FILTERS, LAYOUT, Outline, padded

_COMPACT, _CONTIGUOUS, _CHUNKED = b"\3\0", b"\3\1", b"\3\2"
_DEFLATE, _SHUFFLE, _CHECKSUM = 1, 2, 3
_UNRECOGNISED = (struct.error, LookupError, ValueError, OverflowError, OSError)
_LONGEST_BLOCK = 2**22
_MOST_BLOCKS = 16
_PREFIX = struct.Struct("<B7xI4x").unpack
_HEAP_ID = struct.Struct("<IQI")
_HEAP_OBJECT = struct.Struct("<H6xQ").unpack_from
_PLACE = struct.Struct("<QQ").unpack_from
_TREE = struct.Struct("<5sBH16x").unpack
_FLOATS = {
    4: bytes.fromhex("11201f00 04000000 00002000 17080017 7f000000"),
    8: bytes.fromhex("11203f00 08000000 00004000 340b0034 ff030000"),
}

#: For the corner of each chunk, its address and its number of bytes.
Places = dict[Shape, tuple[int, int]]


def _datatypes() -> dict[bytes, np.dtype]:
    """List the messages of little-endian numbers, without their padding."""
    types = {}
    for (kind, sign), size in product((("u", 0), ("i", 8)), (1, 2, 4, 8)):
        message = struct.pack("<BB2xIHH", 0x10, sign, size, 0, 8 * size)
        types[message] = np.dtype(f"<{kind}{size}")
    for size, message in _FLOATS.items():
        types[message] = np.dtype(f"<f{size}")
        real = struct.pack("<8sI28x", b"real", 0) + message
        imag = struct.pack("<8sI28x", b"imag", size) + message
        pair = struct.pack("<BH1xI", 0x16, 2, 2 * size) + real + imag
        types[pair] = np.dtype(f"<c{2 * size}")
    return {message.rstrip(b"\0"): dtype for message, dtype in types.items()}


_TYPES = _datatypes()


class Packing(NamedTuple):
    """The shape of an array's deflated chunks, and what else was done to them."""

    chunk: Shape
    shuffled: bool
    checksummed: bool


class Stored(NamedTuple):
    """A dataset of numbers. Its ``shape`` is HDF5's, which is MATLAB's reversed."""

    classname: str
    shape: Shape
    dtype: np.dtype
    packing: Packing | None
    #: Whether the numbers are only the dimensions of an empty array.
    is_empty: bool
    layout: bytes


class Headers:
    """Read the headers of a file by their address.

    Parameters
    ----------
    file : file object
        The MAT file.
    base : int
        The offset from which its addresses count.
    """

    def __init__(self, file: BinaryIO, base: int) -> None:
        self._file, self._base = file, base
        self._outlines: dict[int, Outline] = {}
        self._heaps: dict[int, dict[int, bytes]] = {}

    def stored(self, address: int) -> Stored | None:
        """Describe an array of numbers or text, or return None for anything else."""
        try:
            found, attributes = self._messages(address)
            layout, empty = found[LAYOUT], attributes.get(b"MATLAB_empty", b"\0")[0]
            if empty > 1 or b"MATLAB_object_decode" in attributes:
                return None
            kind = _describe(
                attributes[b"MATLAB_class"],
                found[DATASPACE],
                found[DATATYPE],
                found.get(FILTERS),
                layout[2:3] + layout[11:] if layout[:2] == _CHUNKED else None,
            )
        except _UNRECOGNISED:
            return None
        known = layout[:2] in (_COMPACT, _CONTIGUOUS, _CHUNKED)
        return Stored(*kind, empty == 1, layout) if known else None

    def numbers(self, stored: Stored) -> np.ndarray | None:
        """Give the numbers of a small array without chunks, as a read-only vector."""
        try:
            values = np.frombuffer(self._content(stored.layout), stored.dtype)
        except _UNRECOGNISED:
            return None
        return values if values.size == prod(stored.shape) else None

    def places(self, stored: Stored, region: Sequence[range]) -> Places | None:
        """Find the chunks of a region; None unless all are written and deflated."""
        if stored.packing is None:
            return None
        if stored.packing.chunk == stored.shape and (only := self._only_place(stored)):
            return only
        corners = [
            range(wanted[0] - wanted[0] % length, wanted[-1] + 1, length)
            for wanted, length in zip(region, stored.packing.chunk)
        ]
        root = int.from_bytes(stored.layout[3:11], "little")
        try:
            places = self._leaves(root, len(corners), corners[0])
            if prod(map(len, corners)) > len(places):
                return None
        except _UNRECOGNISED:
            return None
        return places if all(map(places.__contains__, product(*corners))) else None

    def read_into(self, address: int, out: memoryview) -> None:
        """Fill a buffer from the file."""
        self._file.seek(self._base + address)
        if self._file.readinto(out) < len(out):  # type: ignore[attr-defined]
            raise Damage("a chunk of an array lies beyond its end")

    def field_names(self, address: int) -> list[bytes] | None:
        """Read the ``MATLAB_fields`` of a struct, or return None if it is unusual."""
        try:
            ids = self._messages(address)[1][b"MATLAB_fields"]
            if len(ids) == 8:  # A reference to a dataset, for a long list.
                found, _ = self._messages(int.from_bytes(ids, "little"))
                ids = self._content(found[LAYOUT])
            places = list(_HEAP_ID.iter_unpack(ids))
        except _UNRECOGNISED:
            return None
        try:
            return [self._heap(heap)[index][:length] for length, heap, index in places]
        except _UNRECOGNISED:
            raise Damage("the field names of a struct cannot be read") from None

    def _heap(self, address: int) -> dict[int, bytes]:
        if address not in self._heaps:
            signature, size = struct.unpack("<5s3xQ", self._read(address, 16))
            if signature != b"GCOL\1":
                raise ValueError
            data, objects, at = self._read(address, size), {}, 16
            while at + 16 <= size:
                index, length = _HEAP_OBJECT(data, at)
                if not index:  # The free space, which comes last.
                    break
                objects[index] = data[at + 16 : at + 16 + length]
                at += 16 + padded(length)
            self._heaps[address] = objects
        return self._heaps[address]

    def _only_place(self, stored: Stored) -> Places | None:
        """Find the chunk of an array that has one, such as a time axis."""
        corner = (0,) * len(stored.shape)
        root = int.from_bytes(stored.layout[3:11], "little")
        try:
            node = self._read(root, 48 + 8 * len(corner))
        except _UNRECOGNISED:
            return None
        # A leaf with one entry, of which no filter was left out, at the origin.
        if node[:8] != b"TREE\1\0\1\0" or any(node[28:-8]):
            return None
        size = int.from_bytes(node[24:28], "little")
        return {corner: (int.from_bytes(node[-8:], "little"), size)}

    def _leaves(self, root: int, rank: int, rows: range) -> Places:
        """Walk the branches of a chunk index that reach into a span of the first axis."""
        entry = struct.Struct(f"<II{rank}Q8xQ")
        places, pending, seen = {}, [root], set()
        while pending:
            address = pending.pop()
            signature, level, count = _TREE(self._read(address, 24))
            if signature != b"TREE\1":
                raise ValueError
            if address in seen:
                raise Damage("the index of an array's chunks runs in a circle")
            seen.add(address)
            entries = list(
                entry.iter_unpack(self._read(address + 24, count * entry.size))
            )
            if level:
                ends = [each[2] for each in entries[1:]] + [rows.stop]
                pending += [
                    each[-1]
                    for each, end in zip(entries, ends)
                    if each[2] < rows.stop and end >= rows.start
                ]
                continue
            for each in entries:
                if not each[1]:  # No filter was left out.
                    places[each[2:-1]] = each[-1], each[0]
        return places

    def _content(self, layout: bytes) -> bytes:
        """Give the bytes of a compact or contiguous dataset."""
        if layout[:2] == _COMPACT:
            return layout[4 : 4 + int.from_bytes(layout[2:4], "little")]
        if layout[:2] == _CONTIGUOUS:
            return self._read(*_PLACE(layout, 2))
        raise ValueError

    def _read(self, address: int, size: int) -> bytes:
        if size > _LONGEST_BLOCK:
            raise ValueError
        self._file.seek(self._base + address)
        data = self._file.read(size)
        if len(data) < size:
            raise ValueError
        return data

    def _messages(self, address: int) -> tuple[dict[int, bytes], dict[bytes, bytes]]:
        """Give the header's messages by type, and the attributes' values by name."""
        version, size = _PREFIX(self._read(address, 16))
        if version != 1:
            raise ValueError
        blocks = [self._read(address + 16, size)]
        found, attributes, plain = {}, {}, True
        for block in blocks:
            outline = self._outline(block)
            for kind, span in outline.known:
                found[kind] = block[span]
            for name, span in outline.attributes:
                attributes[name] = block[span]
            for start in outline.continuations:
                if len(blocks) >= _MOST_BLOCKS:
                    raise ValueError
                blocks.append(self._read(*_PLACE(block, start)))
            plain &= outline.plain
        return found if plain else {}, attributes

    def _outline(self, block: bytes) -> Outline:
        """Find a block's messages, which mostly lie as in the last one of its size."""
        last = self._outlines.get(len(block))
        if last is None or not last.fits(block):
            last = self._outlines[len(block)] = Outline(block)
        return last


@lru_cache(1024)
def _describe(
    name: bytes,
    space: bytes,
    datatype: bytes,
    filters: bytes | None,
    chunk: bytes | None,
) -> tuple[str, Shape, np.dtype, Packing | None]:
    """Decode the messages that the trials of a file have in common."""
    dtype = _TYPES[datatype.rstrip(b"\0")]
    shape = struct.unpack_from(f"<{space[1]}Q", space, 8)
    if space[0] != 1 or not shape or 0 in shape or (filters is None) != (chunk is None):
        raise ValueError
    packing = None
    if filters is not None and chunk is not None:
        *lengths, itemsize = struct.unpack_from(f"<{chunk[0]}I", chunk, 1)
        if len(lengths) != len(shape) or 0 in lengths or itemsize != dtype.itemsize:
            raise ValueError
        packing = Packing(tuple(lengths), *_pipeline(filters, itemsize))
    return name.partition(b"\0")[0].decode(), shape, dtype, packing


def _pipeline(message: bytes, itemsize: int) -> tuple[bool, bool]:
    """Tell whether a shuffle comes before the deflating, and a checksum after."""
    found, at = [], 8
    for _ in range(message[1]):
        code, name, _, count = struct.unpack_from("<4H", message, at)
        at += 8 + name
        if code == _SHUFFLE and struct.unpack_from("<I", message, at) != (itemsize,):
            raise ValueError
        found.append(code)
        at += 4 * (count + count % 2)
    shuffled, checksummed = found[0] == _SHUFFLE, found[-1] == _CHECKSUM
    if message[0] != 1 or found[shuffled : len(found) - checksummed] != [_DEFLATE]:
        raise ValueError
    return shuffled, checksummed
