"""Reading a deflated array of a v7.3 file on threads.

HDF5 inflates one chunk at a time with zlib. Taking the chunks raw lets libdeflate do
it on every core, and lets them go straight to their place in the result. Small chunks
go as boxes of neighbours, since each call into NumPy makes the threads take turns.
Arrays here have HDF5's axis order, which is MATLAB's reversed.
"""

from collections.abc import Sequence
from functools import partial
from itertools import product
from math import prod

import deflate
import numpy as np

from ...runtime.workers import Workers
from ..errors import Damage
from ..limits import check_chunk
from ..nodes import Shape
from .headers import Headers, Packing, Places, Stored

_JOB_BYTES = 2**21
_BOX_BYTES = 2**19

#: Along one axis: where a box's chunks start, what is taken from it and where that goes.
_Overlap = tuple[range, slice, slice]
#: What `_unpack` needs of a box.
_Box = tuple[np.dtype, Packing, list[memoryview], Shape, tuple[slice, ...], np.ndarray]


class ChunkReader:
    """Fill arrays from deflated chunks. They are complete after :meth:`finish`."""

    def __init__(self, headers: Headers, workers: Workers, file_size: int) -> None:
        self._headers, self._workers, self._file_size = headers, workers, file_size
        self._batch: list[_Box] = []
        self._batch_bytes = 0
        # Trials mostly have the same time axis, which is then inflated once.
        self._vector: tuple[tuple, np.ndarray] = (), np.empty(0)

    def fill(
        self, stored: Stored, places: Places, region: Sequence[range], out: np.ndarray
    ) -> None:
        """Copy an ascending range along each axis to ``out``."""
        dtype, packing = stored.dtype, stored.packing
        assert packing is not None
        n_bytes = prod(packing.chunk) * dtype.itemsize
        is_one_chunk = packing.chunk == out.shape == stored.shape
        if is_one_chunk and n_bytes <= _BOX_BYTES and out.size in out.shape:
            key = dtype, packing, self._raw(*places[(0,) * out.ndim]).tobytes()
            if self._vector[0] != key:
                self._vector = key, _inflated([memoryview(key[2])], dtype, packing)[0]
            out[...] = self._vector[1]
            return
        check_chunk(n_bytes, self._file_size)
        counts = _chunks_per_box(region, packing.chunk, _BOX_BYTES // n_bytes)
        for overlaps in product(*map(_overlaps, region, packing.chunk, counts)):
            corners, source, target = zip(*overlaps)
            raws = self._raws([places[corner] for corner in product(*corners)])
            grid = tuple(map(len, corners))
            self._batch.append((dtype, packing, raws, grid, source, out[target]))
            self._batch_bytes += n_bytes * len(raws)
            if self._batch_bytes >= _JOB_BYTES:
                self._workers.submit(partial(_unpack, self._take_batch()))

    def finish(self) -> None:
        """Wait until all is filled."""
        _unpack(self._take_batch())
        self._workers.finish()

    def _take_batch(self) -> list[_Box]:
        batch, self._batch, self._batch_bytes = self._batch, [], 0
        return batch

    def _raws(self, places: list[tuple[int, int]]) -> list[memoryview]:
        """Read chunks, at one go if they lie together."""
        start, stop = min(places)[0], max(at + size for at, size in places)
        if stop - start > 2 * sum(size for _, size in places):
            return [self._raw(*place) for place in places]
        span = self._raw(start, stop - start)
        return [span[at - start : at - start + size] for at, size in places]

    def _raw(self, start: int, size: int) -> memoryview:
        if start + size > self._file_size:
            raise Damage("a chunk of an array lies beyond its end")
        span = np.empty(size, np.uint8).data
        self._headers.read_into(start, span)
        return span


def _chunks_per_box(region: Sequence[range], chunk: Shape, most: int) -> list[int]:
    """Share out the chunks of a box among the axes, the last first, as they are stored."""
    counts: list[int] = []
    for wanted, length in zip(region[::-1], chunk[::-1]):
        spanned = wanted[-1] // length + 1 if wanted.step <= length else 1
        counts.insert(0, max(min(spanned, most // prod(counts)), 1))
    return counts


def _overlaps(wanted: range, length: int, count: int) -> list[_Overlap]:
    overlaps, done = [], 0
    while done < len(wanted):
        first = wanted[done]
        corner = first - first % length
        taken = range(first, min(corner + count * length, wanted.stop), wanted.step)
        source = slice(first - corner, taken[-1] - corner + 1, wanted.step)
        target = slice(done, done + len(taken))
        overlaps.append((range(corner, taken[-1] + 1, length), source, target))
        done += len(taken)
    return overlaps


def _unpack(batch: list[_Box]) -> None:
    """Inflate boxes of chunks and put them in place."""
    for dtype, packing, raws, grid, source, target in batch:
        chunks = _inflated(raws, dtype, packing)
        # Only axes with several chunks are split, since NumPy allows few dimensions.
        split = [axis for axis, count in enumerate(grid) if count > 1]
        chunks = chunks.reshape(*(grid[axis] for axis in split), *packing.chunk)
        owners = [*split, *range(len(grid))]
        order = sorted(range(len(owners)), key=owners.__getitem__)
        shape = [count * length for count, length in zip(grid, packing.chunk)]
        chunks = chunks.transpose(order)
        with np.errstate(all="ignore"):
            if (
                list(target.shape) == shape
            ):  # Splitting the axes of a view never copies.
                target.reshape(chunks.shape)[...] = chunks
            else:
                target[...] = chunks.reshape(shape)[source]


def _inflated(raws: list[memoryview], dtype: np.dtype, packing: Packing) -> np.ndarray:
    """Return chunks along a new first axis."""
    n_bytes = prod(packing.chunk) * dtype.itemsize
    # HDF5's checksum is dropped, since the deflated stream has one of its own.
    end = -4 if packing.checksummed else None
    parts = [deflate.zlib_decompress(raw[:end], n_bytes) for raw in raws]
    joined = parts[0] if len(parts) == 1 else b"".join(parts)
    if len(joined) != n_bytes * len(parts):
        raise Damage("a chunk of an array is too short")
    shape = (len(parts), *packing.chunk)
    if not packing.shuffled:
        return np.ndarray(shape, dtype, joined)
    planes = np.frombuffer(joined, np.uint8).reshape(len(parts), dtype.itemsize, -1)
    numbers = np.empty((len(parts), planes.shape[2], dtype.itemsize), np.uint8)
    for byte in range(dtype.itemsize):
        numbers[..., byte] = planes[:, byte]
    return np.ndarray(shape, dtype, numbers)
