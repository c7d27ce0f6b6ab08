"""Pulling numbers from arrays in blocks of bounded size, and deflating them.

ISA-L is over ten times as fast as zlib and does as well on noise, which is what the
low bits of filtered samples are. It misses many repeats, however, so what it finds
to be redundant (whole numbers times a gain, time axes, text) is done again by a more
thorough compressor.
"""

import struct
import zlib
from collections.abc import Callable, Iterable, Iterator
from math import prod

import deflate
import numpy as np
from isal import isal_zlib

from .errors import Refusal
from .nodes import Bytes, Node, class_dtype, matlab_class

BLOCK_BYTES = 2**23
ZLIB_START = b"\x78\x9c"
_PROBE_BYTES = 2**16
_LONGEST_STORED = 0xFFFF


def node_dtype(node: Node) -> np.dtype:
    """Give the little-endian type in which a numeric or sparse node is written."""
    dtype = np.dtype(node.data.dtype)
    classname = matlab_class(dtype) or "single"  # Only float16 has no class.
    return class_dtype(classname, dtype.kind == "c").newbyteorder("<")


def long_axis(node: Node) -> int:
    """Give the axis along which a node is pulled: the last that is longer than 1."""
    return 0 if node.shape[1:] == (1,) else len(node.shape) - 1


def blocks(node: Node, multiple: int = 1) -> Iterator[tuple[int, np.ndarray]]:
    """Yield the start along the long axis, and the content, of each block of a node.

    The blocks have MATLAB's axes, and their length is a multiple of ``multiple``.
    """
    source, shape, axis = node.data, node.shape, long_axis(node)
    if 0 in shape:
        return
    slab = prod(shape) // shape[axis] * node_dtype(node).itemsize
    step = max(BLOCK_BYTES // (slab * multiple), 1) * multiple
    rank = len(source.shape)
    for start in range(0, shape[axis], step):
        stop = min(start + step, shape[axis])
        key = [slice(0, length) for length in source.shape]
        if rank:
            key[min(axis, rank - 1)] = slice(start, stop)
        block = np.asarray(source[key[0] if rank == 1 else tuple(key)])
        expected = (*shape[:axis], stop - start, *shape[axis + 1 :])
        if [n for n in block.shape if n != 1] != [n for n in expected if n != 1]:
            raise Refusal(
                f"this {type(source).__name__} of shape {tuple(source.shape)} gave a "
                f"block of shape {block.shape} where {expected} was asked for."
            )
        yield start, block.reshape(expected)


class Progress:
    """Count the bytes of numbers that have been written, and tell a callback."""

    def __init__(
        self, nodes: Iterable[Node], callback: Callable[[int, int], object] | None
    ) -> None:
        self._callback = callback
        self._done = self._told = self._total = 0
        pending = list(nodes) if callback else []
        while pending:
            node = pending.pop()
            if node.kind == "numeric":
                self._total += prod(node.shape) * node_dtype(node).itemsize
            elif node.kind not in ("char", "sparse", "unset"):
                pending.extend(node.data)
        self._total = max(self._total, 1)

    def advance(self, n_bytes: int) -> None:
        """Count bytes, and report them when enough have gathered."""
        self._done += n_bytes
        due = self._told + 2**20 <= self._done < self._total
        if self._callback and due:
            self._told = self._done
            self._callback(self._done, self._total)

    def finish(self) -> None:
        """Report the end."""
        if self._callback:
            self._callback(self._total, self._total)


def _ratio(data: memoryview) -> float:
    """Estimate by how much ISA-L shrinks data, from a stretch in their middle."""
    start = max(len(data) - _PROBE_BYTES, 0) // 16 * 8
    probe = data[start : start + _PROBE_BYTES]
    return len(isal_zlib.compress(probe, 2)) / max(len(probe), 1)


def deflate_part(data: Bytes) -> bytes:
    """Deflate a part of a stream, ending on a byte so that parts can be joined."""
    view = memoryview(data)
    ratio = _ratio(view)
    # libdeflate would be faster than zlib, but it cannot leave a stream open.
    library, level = (isal_zlib, 2) if ratio > 0.55 else (zlib, 6 if ratio < 0.2 else 4)
    packer = library.compressobj(level, zlib.DEFLATED, -15)
    return packer.compress(view) + packer.flush(zlib.Z_SYNC_FLUSH)


def deflate_chunk(chunk: np.ndarray, shuffle: bool) -> bytes:
    """Make a whole zlib stream of a contiguous chunk, as HDF5's filters would."""
    data = chunk.reshape(-1).view(np.uint8)
    if shuffle:
        return _deflate_planes(np.ascontiguousarray(data.reshape(-1, chunk.itemsize).T))
    packed = isal_zlib.compress(data.data, 2)
    if len(packed) > 0.55 * data.size:
        return packed
    return bytes(deflate.zlib_compress(data.data, 3))


def _deflate_planes(planes: np.ndarray) -> bytes:
    """Deflate each rank of bytes apart. Noise is only stored, and so reads fast."""
    parts = [ZLIB_START]
    for plane in planes:
        packer = isal_zlib.compressobj(1, zlib.DEFLATED, -15)
        packed = packer.compress(plane.data) + packer.flush(zlib.Z_SYNC_FLUSH)
        if len(packed) < 0.97 * plane.size:
            parts.append(packed)
            continue
        for at in range(0, plane.size, _LONGEST_STORED):
            stored = plane[at : at + _LONGEST_STORED].tobytes()
            parts += [struct.pack("<xHH", len(stored), len(stored) ^ 0xFFFF), stored]
    return b"".join([*parts, zlib_end(isal_zlib.adler32(planes.ravel().data))])


def zlib_end(checksum: int) -> bytes:
    """End a stream of parts with an empty final block and the checksum."""
    return b"\x03\x00" + struct.pack(">I", checksum)


def gains_by_shuffle(chunk: np.ndarray) -> bool:
    """Tell whether grouping the numbers' bytes by rank is worth its time."""
    probe = chunk.reshape(-1)[: _PROBE_BYTES // chunk.itemsize]
    return len(deflate_chunk(probe, True)) < 0.95 * len(deflate_chunk(probe, False))
