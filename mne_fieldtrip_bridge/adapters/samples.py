"""Move samples between structures and MNE's arrays."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..matfile.v73.lazy import LazyArray, read_into
from ..runtime.progress import progress
from ..runtime.workers import Workers

PROBE_SAMPLES = 2000
_BATCH_BYTES = 2**28
_SLAB_BYTES = 2**24


def probe(trials: Sequence[Any]) -> np.ndarray:
    """Return a few samples of each channel, from which to judge unit and reference."""
    chosen = sorted({0, len(trials) // 2, len(trials) - 1})
    pieces = []
    for trial in (trials[index] for index in chosen):
        start = max(0, (trial.shape[1] - PROBE_SAMPLES) // 2)
        pieces.append(np.asarray(trial[:, start : start + PROBE_SAMPLES]))
    return np.hstack(pieces)


def mne_dtype(trials: Sequence[Any]) -> type:
    """Return the type in which MNE holds these samples."""
    return complex if any(trial.dtype.kind == "c" for trial in trials) else float


class TrialOnDisk:
    """One trial of an ``rpt_chan_time`` array that is still in its file."""

    ndim = 2

    def __init__(self, whole: LazyArray, index: int) -> None:
        self.whole, self.index = whole, index
        self.shape, self.dtype = whole.shape[1:], whole.dtype
        self.size = whole.size // whole.shape[0]

    def __getitem__(self, key: tuple[slice, slice]) -> np.ndarray:
        return self.whole[(self.index, *key)]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:, :], dtype)


def is_on_disk(trials: Sequence[Any]) -> bool:
    """Tell whether trials are read only when they are indexed."""
    return all(isinstance(trial, LazyArray | TrialOnDisk) for trial in trials)


def fill(
    trials: Sequence[Any], outs: Sequence[np.ndarray], factors: np.ndarray
) -> None:
    """Write each trial, in SI units, into its place, with no copy in between."""
    with progress("Reading") as update:
        if all(isinstance(trial, TrialOnDisk) for trial in trials):
            _fill_from_one_array(trials, outs, factors, update)
            return
        sizes = np.cumsum([out.nbytes for out in outs])
        batches = np.flatnonzero(np.diff(sizes // _BATCH_BYTES)) + 1
        for rows in np.split(np.arange(len(outs)), batches):
            _fill_batch([trials[k] for k in rows], [outs[k] for k in rows], factors)
            update(int(sizes[rows[-1]]), int(sizes[-1]))


def _fill_batch(trials: list[Any], outs: list[np.ndarray], factors: np.ndarray) -> None:
    if all(isinstance(trial, LazyArray) for trial in trials):
        read_into(trials, outs)
        if (factors == 1).all():
            return
        trials = outs

    def scale(rows: slice) -> None:
        for trial, out in zip(trials[rows], outs[rows]):
            np.multiply(np.asarray(trial), factors[:, None], out=out)

    step = max(1, _SLAB_BYTES // outs[0].nbytes)
    with Workers() as workers:
        for start in range(0, len(outs), step):
            workers.submit(functools.partial(scale, slice(start, start + step)))


def _fill_from_one_array(
    trials: Sequence[TrialOnDisk],
    outs: Sequence[np.ndarray],
    factors: np.ndarray,
    update: Any,
) -> None:
    """Read the trials a span of time at a time, which is how the file has them."""
    whole, indices = trials[0].whole, [trial.index for trial in trials]
    first, stop, n_times = min(indices), max(indices) + 1, whole.shape[2]
    n_bytes = whole.nbytes // len(whole) * (stop - first)
    step = max(1, _SLAB_BYTES * n_times // n_bytes)
    for start in range(0, n_times, step):
        span = slice(start, start + step)
        block = whole[first:stop, :, span]
        for index, out in zip(indices, outs):
            np.multiply(block[index - first], factors[:, None], out=out[:, span])
        update(n_bytes * min(span.stop, n_times) // n_times, n_bytes)
