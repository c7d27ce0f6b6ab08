"""Reading an HDF5 dataset's numbers, inflating its chunks on threads.

HDF5 inflates one chunk at a time with zlib. Taking the chunks raw lets libdeflate do
it on every core, and lets each chunk go straight to its place in the result.
Arrays here have HDF5's axis order, which is MATLAB's reversed.
"""

from collections.abc import Sequence
from functools import partial
from itertools import groupby, product
from math import prod
from operator import itemgetter
from typing import Any

import deflate
import numpy as np
from h5py import h5d, h5s, h5z

from .errors import Damage, Refusal
from .limits import MAX_EXPANSION, Budget
from .workers import Workers

_JOB_BYTES = 2**21
_CACHE_BYTES = 2**17
_DEFLATE, _SHUFFLE, _CHECKSUM = (
    h5z.FILTER_DEFLATE,
    h5z.FILTER_SHUFFLE,
    h5z.FILTER_FLETCHER32,
)
_PIPELINES = {
    (_DEFLATE,),
    (_DEFLATE, _CHECKSUM),
    (_SHUFFLE, _DEFLATE),
    (_SHUFFLE, _DEFLATE, _CHECKSUM),
}
_BUILT_IN = {_DEFLATE, _SHUFFLE, _CHECKSUM, h5z.FILTER_LZF}

#: Along one axis: where a chunk starts, what is taken from it and where that goes.
Overlap = tuple[int, slice, slice]


def storage(dataset: h5d.DatasetID) -> tuple[tuple[int, ...] | None, tuple[int, ...]]:
    """Give a dataset's chunk shape and filters, refusing data in other files."""
    plist = dataset.get_create_plist()
    layout = plist.get_layout()
    if layout == h5d.VIRTUAL or plist.get_external_count():
        raise Refusal(
            "an array is stored in another file (HDF5 external storage or a virtual "
            "dataset), which is never followed. Save the file again from MATLAB."
        )
    if layout != h5d.CHUNKED:
        return None, ()
    filters = tuple(plist.get_filter(i)[0] for i in range(plist.get_nfilters()))
    if not _BUILT_IN.issuperset(filters):  # HDF5 would go looking for plugins.
        raise Refusal(
            "an array needs an HDF5 filter that MATLAB does not use. Save the file "
            "again from MATLAB."
        )
    return plist.get_chunk(), filters


def stored_dtype(dataset: h5d.DatasetID) -> np.dtype[Any]:
    """Give the type of a dataset's numbers, which may be real and imaginary pairs."""
    dtype = dataset.dtype
    parts = [dtype[name] for name in dtype.names] if dtype.names else [dtype]
    if dtype.names not in (None, ("real", "imag")) or any(
        part.kind not in "biufc" for part in parts
    ):
        raise Damage("an array holds something other than numbers")
    return dtype


class ChunkReader:
    """Fill arrays from datasets. They are complete after :meth:`finish`."""

    def __init__(self, workers: Workers, file_size: int) -> None:
        self._workers, self._file_size = workers, file_size
        self._batch: list[tuple[Any, ...]] = []
        self._batch_bytes = 0

    def fill(
        self,
        dataset: h5d.DatasetID,
        out: np.ndarray,
        region: Sequence[range] | None = None,
    ) -> None:
        """Copy a dataset, or an ascending range along each axis, to ``out``."""
        chunk, filters = storage(dataset)
        dtype = stored_dtype(dataset)
        region = region or [range(n) for n in out.shape]
        if chunk is None:
            _read_plainly(dataset, dtype, region, out)
            return
        n_bytes = prod(chunk) * dtype.itemsize
        if len(chunk) != out.ndim or n_bytes > self._file_size * MAX_EXPANSION + 2**24:
            raise Damage("an array has impossible chunks")
        Budget(self._file_size).allocate(n_bytes)
        if filters not in _PIPELINES:
            _read_plainly(dataset, dtype, region, out)
            return
        for overlaps in product(*map(_overlaps, region, chunk)):
            corner, source, target = zip(*overlaps)
            try:
                unfiltered, raw = dataset.read_direct_chunk(corner)
            except (RuntimeError, OSError):
                unfiltered = True
            if unfiltered:
                # Chunks that were never written, or not compressed, are rare enough
                # to leave the whole dataset to HDF5.
                self.finish()
                _read_plainly(dataset, dtype, region, out)
                return
            self._batch.append(((filters, dtype, chunk), raw, source, out[target]))
            self._batch_bytes += n_bytes
            if self._batch_bytes >= _JOB_BYTES:
                self._workers.submit(partial(_unpack, self._take_batch()))

    def finish(self) -> None:
        """Wait until all is filled."""
        _unpack(self._take_batch())
        self._workers.finish()

    def _take_batch(self) -> list[tuple[Any, ...]]:
        batch, self._batch, self._batch_bytes = self._batch, [], 0
        return batch


def _overlaps(wanted: range, length: int) -> list[Overlap]:
    overlaps, done = [], 0
    while done < len(wanted):
        first = wanted[done]
        corner = first - first % length
        count = len(range(first, min(corner + length, wanted.stop), wanted.step))
        start = first - corner
        source = slice(start, start + (count - 1) * wanted.step + 1, wanted.step)
        overlaps.append((corner, source, slice(done, done + count)))
        done += count
    return overlaps


def _unpack(batch: list[tuple[Any, ...]]) -> None:
    """Inflate chunks and put them in place, taking small ones of a kind together."""
    for (filters, dtype, chunk), group in groupby(batch, itemgetter(0)):
        _, raws, sources, targets = zip(*group)
        n_bytes = prod(chunk) * dtype.itemsize
        # HDF5's checksum is dropped, since the deflated stream has one of its own.
        end = -4 if _CHECKSUM in filters else None
        step = max(_CACHE_BYTES // n_bytes, 1)
        for at in range(0, len(raws), step):
            parts: Any = [
                deflate.zlib_decompress(memoryview(raw)[:end], n_bytes)
                for raw in raws[at : at + step]
            ]
            if any(len(part) != n_bytes for part in parts):
                raise Damage("a chunk of an array is too short")
            if _SHUFFLE in filters:
                parts = _unshuffled(parts, dtype.itemsize)
            with np.errstate(all="ignore"):
                for i, part in enumerate(parts, at):
                    _assign(targets[i], np.ndarray(chunk, dtype, part)[sources[i]])


def _unshuffled(parts: list[bytearray], itemsize: int) -> np.ndarray:
    joined = parts[0] if len(parts) == 1 else b"".join(parts)
    planes = np.frombuffer(joined, np.uint8).reshape(len(parts), itemsize, -1)
    numbers = np.empty((len(parts), planes.shape[2], itemsize), np.uint8)
    for byte in range(itemsize):
        numbers[..., byte] = planes[:, byte]
    return numbers


def _assign(target: np.ndarray, values: np.ndarray) -> None:
    if values.dtype.names:
        target.real, target.imag = values["real"], values["imag"]
    else:
        target[...] = values


def _read_plainly(
    dataset: h5d.DatasetID,
    dtype: np.dtype[Any],
    region: Sequence[range],
    out: np.ndarray,
) -> None:
    """Read through HDF5, in slabs if the numbers need casting or transposing."""
    direct = out.flags.c_contiguous and out.dtype == dtype
    rows = len(out) if direct else max(1, 4 * _JOB_BYTES // out[:1].nbytes)
    space = dataset.get_space()
    for at in range(0, len(out), rows):
        target = out[at : at + rows]
        slab = [region[0][at : at + rows], *region[1:]]
        if dataset.rank:
            starts, steps = zip(*((r.start, r.step) for r in slab))
            space.select_hyperslab(starts, target.shape, steps)
        values = target if direct else np.empty(target.shape, dtype)
        dataset.read(h5s.create_simple(target.shape), space, values)
        if not direct:
            _assign(target, values)
