"""The bytes of one variable of a v7 file, whole or piece by piece."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

import deflate
import numpy as np
from isal import isal_zlib

from ...runtime.memory import available_memory
from ..errors import Damage
from ..limits import MAX_EXPANSION
from ..nodes import Bytes

_LARGEST_PIECE = 2**20
# Below this size, inflating at once gains nothing worth a look at the free memory.
_WHOLE_FROM = 2**22


class Stream:
    """Sequential access to bytes, which come from a buffer and then from pieces."""

    def __init__(
        self, buffer: Bytes = b"", pieces: Iterator[bytes] | None = None, size: int = 0
    ) -> None:
        self._buffer = memoryview(buffer)
        self._pieces = pieces or iter(())
        self._start = self._at = 0
        self._size = size or len(self._buffer)

    @property
    def position(self) -> int:
        """The number of bytes passed."""
        return self._start + self._at

    def expect(self, count: int) -> None:
        """Refuse a count of bytes that cannot follow."""
        if not 0 <= count <= self._size - self._start - self._at:
            raise Damage("an array declares more bytes than its variable has")

    def take(self, count: int) -> memoryview:
        """Return the next bytes, without a copy if they are in one piece."""
        end = self._at + count
        if end <= len(self._buffer):
            view = self._buffer[self._at : end]
            self._at = end
            return view
        self.expect(count)
        joined, filled = np.empty(count, np.uint8).data, 0
        for part in self.parts(count):
            joined[filled : filled + len(part)] = part
            filled += len(part)
        return joined

    def skip(self, count: int) -> None:
        """Pass over bytes without keeping them."""
        self.expect(count)
        for _ in self.parts(count):
            pass

    def verify(self) -> None:
        """Go on to the end, where the inflater compares its checksum."""
        for _ in self._pieces:
            pass

    def parts(self, count: int) -> Iterator[memoryview]:
        """Yield the next bytes in the pieces in which they come."""
        while count:
            if self._at == len(self._buffer):
                piece = next(self._pieces, None)
                if piece is None:
                    raise Damage("a variable ends early")
                self._start += len(self._buffer)
                self._buffer, self._at = memoryview(piece), 0
            part = self._buffer[self._at : self._at + count]
            self._at += len(part)
            count -= len(part)
            yield part


def plain_stream(file: BinaryIO, offset: int, size: int) -> Stream:
    """Open bytes that are stored as they are."""
    return Stream(pieces=stored_pieces(file, offset, size), size=size)


def inflating_stream(file: BinaryIO, offset: int, size: int) -> Stream:
    """Open compressed bytes, inflating no more than is asked for."""
    pieces = _inflated(stored_pieces(file, offset, size))
    return Stream(pieces=pieces, size=size * MAX_EXPANSION)


def inflated_stream(file: BinaryIO, offset: int, size: int, order: str) -> Stream:
    """Open compressed bytes that are all wanted, at once if there is room."""
    tag = inflating_stream(file, offset, size).take(8)
    total = 8 + struct.unpack(order + "II", tag)[1]
    if _WHOLE_FROM <= total <= min(size * MAX_EXPANSION, 2**31 - 1) and (
        2 * (size + total) < available_memory()
    ):
        packed = np.empty(size, np.uint8)
        file.seek(offset)
        file.readinto(packed)  # type: ignore[attr-defined]
        try:
            return Stream(deflate.zlib_decompress(packed.data, total))
        except deflate.DeflateError:
            pass  # The total may be wrong. If the data are, the other way fails too.
    return inflating_stream(file, offset, size)


def stored_pieces(file: BinaryIO, offset: int, size: int) -> Iterator[bytes]:
    """Yield bytes of a file as they are."""
    end, step = offset + size, 1024
    while offset < end:
        file.seek(offset)
        piece = file.read(min(step, end - offset))
        if not piece:
            raise Damage("it was truncated while being read")
        offset += len(piece)
        # Half a piece of samples inflates in one call, with no input left to copy.
        step = min(4 * step, _LARGEST_PIECE // 2)
        yield piece


def _inflated(pieces: Iterator[bytes]) -> Iterator[bytes]:
    inflater = isal_zlib.decompressobj()
    for piece in pieces:
        while part := inflater.decompress(piece, _LARGEST_PIECE):
            yield part
            if inflater.eof:
                return
            piece = inflater.unconsumed_tail
        if inflater.eof:
            return
    raise Damage("a compressed variable is truncated")
