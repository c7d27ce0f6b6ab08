"""Move samples between structures, files and MNE's arrays, at once or on demand."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from ...matfile import LazyArray, read_into, take_stack
from ...runtime.messages import progress
from ...runtime.workers import Workers

_BATCH_BYTES = 2**28
_SLAB_BYTES = 2**24


@dataclass
class JoinedTrials:
    """Trials in a file as one recording in SI units, for a Raw that is not preloaded."""

    trials: Sequence[Any]
    edges: np.ndarray
    factors: np.ndarray

    def __call__(self, start: int, stop: int) -> np.ndarray:
        """Return samples, counted from 0."""
        out: np.ndarray = np.empty(
            (len(self.factors), stop - start), mne_dtype(self.trials)
        )
        for k in np.flatnonzero(
            (self.edges[:-1] < stop) & (self.edges[1:] > start)
        ).tolist():
            low, high = max(start, self.edges[k]), min(stop, self.edges[k + 1])
            piece = self.trials[k][
                :, int(low - self.edges[k]) : int(high - self.edges[k])
            ]
            np.multiply(
                piece, self.factors[:, None], out=out[:, low - start : high - start]
            )
        return out


@dataclass
class AlignedTrials:
    """Trials on one time axis in SI units, cropped or padded with NaN.

    ``shifts`` is where each trial starts on that axis.
    """

    trials: Sequence[Any]
    shifts: np.ndarray
    n_times: int
    factors: np.ndarray

    def __call__(self, indices: Sequence[int]) -> np.ndarray:
        """Return some trials, shape (n, n_channels, n_times)."""
        shape = (len(indices), len(self.factors), self.n_times)
        samples: np.ndarray = np.empty(shape, mne_dtype(self.trials))
        pieces, places = [], []
        for index, out in zip(indices, samples):
            trial, shift = self.trials[index], int(self.shifts[index])
            low, high = max(shift, 0), min(shift + trial.shape[1], self.n_times)
            is_whole = high - low == trial.shape[1]
            pieces.append(trial if is_whole else trial[:, low - shift : high - shift])
            places.append(out[:, low:high])
            out[:, :low] = out[:, high:] = np.nan
        fill(pieces, places, self.factors)
        return samples

    def load(self) -> np.ndarray:
        """Return all trials. Those that a reader has stacked are used up by this."""
        is_aligned = not self.shifts.any() and self.trials[0].shape[1] == self.n_times
        stack = scaled_stack(self.trials, self.factors) if is_aligned else None
        return self(range(len(self.trials))) if stack is None else stack


def scaled_stack(trials: Sequence[Any], factors: np.ndarray) -> np.ndarray | None:
    """Take over the array in which a reader has stacked the trials, in SI units."""
    stack = take_stack(trials)
    if stack is not None and (factors != 1).any():
        rows = list(stack)
        _fill_batch(rows, rows, factors)
    return stack


class _View:
    """Channels by samples, as an array that the MAT writer pulls in blocks."""

    ndim = 2
    shape: tuple[int, int]
    dtype: np.dtype

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]


class RawSpan:
    """A stretch of a Raw, whose samples are read when it is indexed."""

    def __init__(self, raw: mne.io.BaseRaw, start: int, stop: int) -> None:
        self.raw, self.start = raw, start
        self.shape = len(raw.ch_names), stop - start

    def __getitem__(self, key: tuple[slice, slice]) -> np.ndarray:
        start, stop = (self.start + k for k in key[1].indices(self.shape[1])[:2])
        return self.raw.get_data(None, start, stop, verbose="error")[key[0]]


class RawView(RawSpan, _View):
    """The samples of a Raw."""

    def __init__(self, raw: mne.io.BaseRaw) -> None:
        super().__init__(raw, 0, int(raw.n_times))
        self.dtype = self[:, :1].dtype


class EpochView(_View):
    """One of some epochs that are not preloaded. ``last`` is shared among them."""

    def __init__(
        self, epochs: mne.BaseEpochs, index: int, last: dict[int, np.ndarray]
    ) -> None:
        self.epochs, self.index, self.last = epochs, index, last
        self.shape = len(epochs.ch_names), len(epochs.times)
        self.dtype = next(iter(last.values())).dtype if last else self[:, :1].dtype

    def __getitem__(self, key: tuple[slice, slice]) -> np.ndarray:
        if self.index not in self.last:
            self.last.clear()
            self.last[self.index] = self.epochs.get_data(
                item=self.index, verbose="error"
            )[0]
        return self.last[self.index][key]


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
    return all(isinstance(trial, LazyArray | TrialOnDisk | _View) for trial in trials)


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
    update: Callable[[int, int], None],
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
