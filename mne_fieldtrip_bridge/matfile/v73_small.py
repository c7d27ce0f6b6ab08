"""A shortcut to the small arrays of a v7.3 file.

Labels and histories are thousands of datasets of a few bytes, and opening one through
HDF5 takes ten times as long as reading its header here. Only the plainest layout is
recognised (HDF5 File Format Specification, "Version 1 Data Object Header"); for
anything else the answer is None, and HDF5 reads it or says what is wrong with it.

Field names are read here for another reason: HDF5 can loop for ever in a damaged
global heap, which is where they are kept.
"""

import struct
from math import prod
from typing import BinaryIO

import numpy as np

from .errors import Damage
from .limits import MAX_DIMENSIONS, MAX_OUTLINE_SIZE
from .nodes import DTYPES, Node, char_node, matlab_shape

_DATASPACE, _DATATYPE, _LAYOUT, _ATTRIBUTE, _CONTINUATION = 1, 3, 8, 12, 16
# Padding, fill values and times of change.
_IRRELEVANT = {0, 4, 5, 14, 18}
# A dataset with any other message may have filters, or its numbers in another file.
_PLAIN = {_DATASPACE, _DATATYPE, _LAYOUT}
_UNRECOGNISED = (struct.error, LookupError, ValueError, OverflowError, OSError)
_SHARED = 2
_LONGEST_BLOCK = 2**22
_MOST_BLOCKS = 16
_MESSAGE = struct.Struct("<HHB").unpack_from
_PREFIX = struct.Struct("<B7xI4x").unpack
_ATTRIBUTE_SIZES = struct.Struct("<BxHHH").unpack_from
_HEAP_ID = struct.Struct("<IQI")
_HEAP_OBJECT = struct.Struct("<H6xQ").unpack_from
_PLACE = struct.Struct("<QQ").unpack_from
#: Datatype messages of little-endian integers and IEEE floats, without their padding.
_TYPES: dict[bytes, np.dtype] = {
    struct.pack("<BB2xIHH", 0x10, sign, size, 0, 8 * size).rstrip(b"\0"): np.dtype(
        f"<{kind}{size}"
    )
    for kind, sign in (("u", 0), ("i", 8))
    for size in (1, 2, 4, 8)
} | {
    bytes.fromhex("11201f00 04000000 00002000 17080017 7f"): np.dtype("<f4"),
    bytes.fromhex("11203f00 08000000 00004000 340b0034 ff03"): np.dtype("<f8"),
}


class SmallReader:
    """Read small datasets by their address.

    Parameters
    ----------
    file : file object
        The MAT file.
    base : int
        The offset from which its addresses count.
    """

    def __init__(self, file: BinaryIO, base: int) -> None:
        self._file, self._base = file, base
        self._heaps: dict[int, dict[int, bytes]] = {}

    def node(self, address: int) -> Node | None:
        """Read a small array of numbers or text, or return None for anything else."""
        try:
            return self._node(address)
        except _UNRECOGNISED:
            return None

    def field_names(self, address: int) -> list[bytes] | None:
        """Read the ``MATLAB_fields`` of a struct, or return None if it is unusual."""
        try:
            ids = self._messages(address)[b"MATLAB_fields"]
            if len(ids) == 8:  # A reference to a dataset, for a long list.
                ids = self._content(self._messages(int.from_bytes(ids, "little")))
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
                at += 16 + _padded(length)
            self._heaps[address] = objects
        return self._heaps[address]

    def _content(self, messages: dict[int | bytes, bytes]) -> bytes:
        """Give the bytes of a compact or contiguous dataset."""
        layout = messages[_LAYOUT]
        if {key for key in messages if isinstance(key, int)} != _PLAIN:
            raise ValueError
        if layout[:2] == b"\3\0":
            return layout[4 : 4 + int.from_bytes(layout[2:4], "little")]
        if layout[:2] == b"\3\1":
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

    def _messages(self, address: int) -> dict[int | bytes, bytes]:
        """Give the header's messages by type, and the attributes' values by name."""
        version, size = _PREFIX(self._read(address, 16))
        if version != 1:
            raise ValueError
        blocks = [self._read(address + 16, size)]
        found: dict[int | bytes, bytes] = {}
        for block in blocks:
            at = 0
            while at < len(block):
                kind, size, flags = _MESSAGE(block, at)
                start, at = at + 8, at + 8 + size
                if kind in _IRRELEVANT:
                    continue
                if flags & _SHARED:
                    raise ValueError
                if kind == _ATTRIBUTE:
                    version, name, dtype, space = _ATTRIBUTE_SIZES(block, start)
                    if version != 1:
                        raise ValueError
                    start += 8
                    value = start + _padded(name) + _padded(dtype) + _padded(space)
                    found[block[start : start + name - 1]] = block[value:at]
                elif kind != _CONTINUATION:
                    found[kind] = block[start:at]
                elif len(blocks) < _MOST_BLOCKS:
                    blocks.append(self._read(*_PLACE(block, start)))
                else:
                    raise ValueError
        return found

    def _node(self, address: int) -> Node | None:
        found = self._messages(address)
        stored = _TYPES[found[_DATATYPE].rstrip(b"\0")]
        classname = found[b"MATLAB_class"].partition(b"\0")[0].decode()
        space = found[_DATASPACE]
        if b"MATLAB_object_decode" in found or space[0] != 1:
            return None
        shape = struct.unpack_from(f"<{space[1]}Q", space, 8)[::-1]
        count = prod(shape)
        if not 0 < count <= MAX_OUTLINE_SIZE:
            return None
        data = self._content(found)
        if len(data) != count * stored.itemsize:
            return None
        if b"MATLAB_empty" in found:
            if found[b"MATLAB_empty"][0] != 1 or count > MAX_DIMENSIONS:
                return None
            return _empty(classname, np.frombuffer(data, stored))
        if len(shape) != 2:
            shape = matlab_shape(shape)
        if classname != "char":
            values = np.frombuffer(data, stored).astype(DTYPES[classname])
            return Node("numeric", shape, values.reshape(shape, order="F"))
        if stored.itemsize != 2:
            return None
        if count == shape[1]:
            return Node("char", shape, [str(data, "utf-16-le", "surrogatepass")])
        return char_node(np.frombuffer(data, stored), shape, "utf-16-le")


def _padded(size: int) -> int:
    return size + -size % 8


def _empty(classname: str, dims: np.ndarray) -> Node | None:
    shape = matlab_shape(dims.astype(np.int64).tolist())
    if 0 not in shape:
        return None
    if classname in ("cell", "char"):
        return Node(classname, shape, [])
    return Node("numeric", shape, np.empty(shape, DTYPES[classname]))
