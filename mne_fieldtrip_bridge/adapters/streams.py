"""Samples that stay where they are until a piece of them is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from .samples import fill, mne_dtype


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


class _View:
    """Channels by samples, as an array that the MAT writer pulls in blocks."""

    ndim = 2
    shape: tuple[int, int]
    dtype: np.dtype

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]


class RawView(_View):
    """The samples of a Raw."""

    def __init__(self, raw: mne.io.BaseRaw) -> None:
        self.raw, self.shape = raw, (len(raw.ch_names), int(raw.n_times))
        self.dtype = self[:, :1].dtype

    def __getitem__(self, key: tuple[slice, slice]) -> np.ndarray:
        start, stop, _ = key[1].indices(self.shape[1])
        return self.raw.get_data(start=start, stop=stop, verbose="error")[key[0]]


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
