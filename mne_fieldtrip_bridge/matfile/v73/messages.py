"""Where the messages lie in a block of a version 1 HDF5 object header."""

import operator
import struct

DATASPACE, DATATYPE, LAYOUT, FILTERS = 1, 3, 8, 11
_ATTRIBUTE, _CONTINUATION = 12, 16
# Padding, fill values and times of change.
_IRRELEVANT = {0, 4, 5, 14, 18}
# A dataset with any other message may have its numbers in another file.
_KNOWN = {DATASPACE, DATATYPE, LAYOUT, FILTERS}
_SHARED = 2
_MESSAGE = struct.Struct("<HHB").unpack_from
_ATTRIBUTE_SIZES = struct.Struct("<BxHHH").unpack_from


def padded(size: int) -> int:
    """Round up to a multiple of 8 bytes."""
    return size + -size % 8


class Outline:
    """The places of a block's messages, and of the values of its attributes.

    Thousands of trials have one outline, and `fits` is faster than finding it again.
    """

    def __init__(self, block: bytes) -> None:
        self.known: list[tuple[int, slice]] = []
        self.attributes: list[tuple[bytes, slice]] = []
        self.continuations: list[int] = []
        #: Whether there is no message but those that are known or irrelevant.
        self.plain = True
        marks: list[tuple[int, int]] = []  # the bytes that were looked at
        at = 0
        while at < len(block):
            kind, size, flags = _MESSAGE(block, at)
            marks.append((at, 5))
            start, at = at + 8, at + 8 + size
            if kind in _IRRELEVANT:
                continue
            if flags & _SHARED:
                raise ValueError
            if kind in _KNOWN:
                self.known.append((kind, slice(start, at)))
            elif kind == _ATTRIBUTE:
                version, name, dtype, space = _ATTRIBUTE_SIZES(block, start)
                if version != 1:
                    raise ValueError
                marks.append((start, 8 + name))
                start += 8
                value = start + padded(name) + padded(dtype) + padded(space)
                self.attributes.append(
                    (block[start : start + name - 1], slice(value, at))
                )
            elif kind == _CONTINUATION:
                self.continuations.append(start)
            else:
                self.plain = False
        self._pick = operator.itemgetter(
            slice(0), *[slice(at, at + size) for at, size in marks]
        )
        self._expected = self._pick(block)

    def fits(self, block: bytes) -> bool:
        """Tell whether another block of the same size has this outline."""
        return self._pick(block) == self._expected
