"""Deflating quickly without making files much larger than zlib's.

ISA-L is over ten times as fast as zlib and does as well on noise, which is what the
low bits of filtered samples are. It misses many repeats, however, so what it finds
to be redundant (whole numbers times a gain, time axes, text) is done again by a more
thorough compressor.
"""

import zlib
from typing import Any

import deflate
import numpy as np
from isal import isal_zlib

_PROBE_BYTES = 2**16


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
        data = data.reshape(-1, chunk.itemsize).T.ravel()
    packed = isal_zlib.compress(data.data, 2)
    if len(packed) > 0.55 * data.size:
        return packed
    return bytes(deflate.zlib_compress(data.data, 3))


def gains_by_shuffle(chunk: np.ndarray) -> bool:
    """Tell whether grouping the numbers' bytes by rank is worth its time."""
    probe = chunk.reshape(-1)[: _PROBE_BYTES // chunk.itemsize]
    return len(deflate_chunk(probe, True)) < 0.92 * len(deflate_chunk(probe, False))
