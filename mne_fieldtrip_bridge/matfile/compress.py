"""Deflating quickly without making files much larger than zlib's.

ISA-L is over ten times as fast as zlib and does as well on noise, which is what the
low bits of filtered samples are. It misses many repeats, however, so what it finds
to be redundant (whole numbers times a gain, time axes, text) is done again by a more
thorough compressor.
"""

import struct
import zlib
from typing import Any

import deflate
import numpy as np
from isal import isal_zlib

ZLIB_START = b"\x78\x9c"
_PROBE_BYTES = 2**16
_LONGEST_STORED = 0xFFFF


def _ratio(data: memoryview) -> float:
    """Estimate by how much ISA-L shrinks data, from a stretch in their middle."""
    start = max(len(data) - _PROBE_BYTES, 0) // 16 * 8
    probe = data[start : start + _PROBE_BYTES]
    return len(isal_zlib.compress(probe, 2)) / max(len(probe), 1)


def deflate_part(data: Any) -> bytes:
    """Deflate a part of a stream, ending on a byte so that parts can be joined."""
    view = memoryview(data)
    ratio = _ratio(view)
    # libdeflate would be faster than zlib, but it cannot leave a stream open.
    packer: Any
    if ratio > 0.55:
        packer = isal_zlib.compressobj(2, zlib.DEFLATED, -15)
    else:
        packer = zlib.compressobj(6 if ratio < 0.2 else 4, zlib.DEFLATED, -15)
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
        packer: Any = isal_zlib.compressobj(1, zlib.DEFLATED, -15)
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
