"""Data over time (raw trials, averages and components), and their time axes."""

import copy
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..matfile import Cell
from . import coerce
from .base import (
    Array,
    Labels,
    MaybeNone,
    Structure,
    StructureError,
    Text,
    count,
    is_empty,
    shapes,
    spec,
)
from .channels import ChannelData
from .dimord import field_axes, own_dimord, restore_axes


def _trials(value: Any) -> list:
    if getattr(value, "ndim", 0) == 3:
        value = list(np.asarray(value))
    return [coerce.numbers(item) for item in coerce.cell(value)]


def _times(value: Any) -> list:
    times = copy.copy(coerce.cell(value))
    times[:] = [np.empty(0) if is_empty(x) else coerce.vector(x) for x in times]
    return times


@dataclass(kw_only=True, repr=False, eq=False)
class RawData(ChannelData):
    """Continuous data, or trials that may differ in length and offset.

    Attributes
    ----------
    label : list of str
        The channels.
    trial : list of ndarray, shape (n_channels, n_samples)
        The samples, in the unit of the file.
    time : list of ndarray, shape (n_samples,)
        Each trial's time axis, in seconds.
    fsample : float
        The sampling rate in Hz. Where it is absent, it is taken from ``time``.
    sampleinfo : ndarray, shape (n_trials, 2), or None
        Each trial's first and last sample in the recording, counted from 1.
    trialinfo : ndarray, shape (n_trials, n_columns), DataFrame, list or None
        What is known of each trial.
    grad, elec, opto : Grad, Elec, Opto or None
        The sensors.
    hdr, cfg : dict or None
        The recording's header, and the history.
    chantype, chanunit : list of str or None
        Each channel's type and unit.
    extra : dict
        All other fields. They can be read as attributes too.
    """

    datatype: ClassVar[str] = "raw"

    trial: list[np.ndarray] | MaybeNone = spec(_trials)
    time: list[np.ndarray] | MaybeNone = spec(_times)
    fsample: float | MaybeNone = spec(coerce.scalar)

    def _normalize(self) -> None:
        is_bare = len(self.time or []) == 1 and not isinstance(self.time, Cell)
        if self.trial and is_bare:
            self.time = self.time * len(self.trial)  # a bare axis that all trials share
        if self.trial and self.time is not None and len(self.time) != len(self.trial):
            raise StructureError(
                f"@.trial has {count(len(self.trial), 'trial')} but @.time has "
                f"{len(self.time)}. Select the same trials in both."
            )
        if self.trial:
            self.trial = [self._shaped(index) for index in range(len(self.trial))]
        self._restore_trial_rows(len(self.trial or self.time or []))
        if self.fsample is None and self.time:
            longest = max(self.time, key=lambda time: time.size)
            if isinstance(longest, np.ndarray):
                self.fsample = rate_of(longest)

    def _shaped(self, index: int) -> np.ndarray:
        trial, n_channels = self.trial[index], len(self.label or [])
        where = f"{{{index + 1}}}"
        if trial.size == 0:
            return trial
        if trial.ndim < 2 or (n_channels == 1 and trial.shape[1:] == (1,)):
            tall = trial.size == n_channels
            trial = np.reshape(np.asarray(trial), (-1, 1) if tall else (1, -1))
        if trial.ndim != 2:
            raise StructureError(
                f"@.trial{where} has {trial.ndim} axes; it must be channels x samples."
            )
        if trial.shape[0] != n_channels:
            remedy = "Give each row a label"
            if trial.shape[1] == n_channels:
                remedy = "Transpose it to channels x samples"
            raise StructureError(
                f"@.trial{where} has {trial.shape[0]} rows but @.label has "
                f"{n_channels} entries. {remedy}."
            )
        if self.time is not None and self.time[index].size != trial.shape[1]:
            raise StructureError(
                f"@.trial{where} has {trial.shape[1]} samples but @.time{where} has "
                f"{self.time[index].size}. Give each sample its time."
            )
        return trial

    def _summary(self) -> list[str]:
        parts = [*super()._summary(), count(len(self.trial or []), "trial")]
        lengths = sorted({trial.shape[-1] for trial in self.trial or []})
        if lengths:
            least = f"{lengths[0]} to " if len(lengths) > 1 else ""
            parts.append(least + count(lengths[-1], "sample"))
        return parts + ([f"{self.fsample:g} Hz"] if self.fsample else [])


@dataclass(kw_only=True, repr=False, eq=False)
class Comp(RawData):
    """Components: their time courses as in `RawData`, and their topographies.

    Attributes
    ----------
    label, topolabel : list of str
        The components, and the channels.
    topo : ndarray, shape (n_channels, n_components)
        The mixing matrix.
    unmixing : ndarray, shape (n_components, n_channels)
        The unmixing matrix.
    trial : list of ndarray, shape (n_components, n_times)
        The components' time courses in each trial.
    time : list of ndarray, shape (n_times,)
        The times of each trial, in seconds.
    fsample : float or None
        The sampling rate in Hz.
    chantype, chanunit : list of str or None
        Each channel's type and unit.
    sampleinfo, trialinfo : ndarray, DataFrame or None
        Each trial's first and last sample (counted from 1), and its condition codes.
    grad, elec, opto : Grad, Elec, Opto or None
        The sensors.
    hdr : dict or None
        The header of the recording.
    cfg : dict or None
        FieldTrip's history.
    extra : dict
        All other fields. They can be read as attributes too.
    """

    datatype: ClassVar[str] = "comp"

    topo: Array = spec(coerce.matrix)
    unmixing: Array = spec(coerce.matrix)
    topolabel: Labels = spec(coerce.labels, column=True)

    def _normalize(self) -> None:
        super()._normalize()
        n_channels = len(self.topolabel or [])
        if isinstance(self.topo, np.ndarray) and self.topo.shape == (1, n_channels):
            self.topo = self.topo.T
        if isinstance(self.unmixing, np.ndarray) and n_channels == 1:
            self.unmixing = self.unmixing.reshape(-1, 1)


@dataclass(kw_only=True, repr=False, eq=False)
class Timelock(ChannelData):
    """Data on one time axis: an average, trials, subjects or statistics.

    Attributes
    ----------
    label : list of str
        The channels.
    time : ndarray, shape (n_times,)
        In seconds.
    dimord : str
        The axes, such as ``"chan_time"`` or ``"rpt_chan_time"``.
    avg, var, dof : ndarray, shape (n_channels, n_times), or None
        The mean, the variance and the number of trials.
    trial, individual : ndarray, shape (n, n_channels, n_times), or None
        Single trials, or single subjects.
    cov : ndarray, shape ([n_trials,] n_channels, n_channels), or None
        The covariance.
    fsample : float or None
        The sampling rate in Hz.
    chantype, chanunit : list of str or None
        Each channel's type and unit.
    sampleinfo, trialinfo : ndarray, DataFrame or None
        Each trial's first and last sample (counted from 1), and its condition codes.
    grad, elec, opto : Grad, Elec, Opto or None
        The sensors.
    hdr : dict or None
        The header of the recording.
    cfg : dict or None
        FieldTrip's history.
    extra : dict
        All other fields. They can be read as attributes too.
    """

    datatype: ClassVar[str] = "timelock"

    time: Array = spec(coerce.vector)
    dimord: Text = spec(coerce.text)
    avg: Array = spec(coerce.numbers)
    var: Array = spec()
    dof: Array = spec()
    trial: Array = spec(coerce.numbers)
    individual: Array = spec(coerce.numbers)
    cov: Array = spec()
    fsample: float | MaybeNone = spec(coerce.scalar)

    def _normalize(self) -> None:
        if self.dimord is None and not any(
            x in self for x in ("avg", "trial", "individual")
        ):
            self.dimord = own_dimord(self)
        if self.dimord is None:
            lead = "rpt_" if self.trial is not None else ""
            lead = "subj_" if self.individual is not None else lead
            self.dimord = lead + "chan_time"
        restore_axes(
            self,
            required=("avg", "trial", "individual"),
            skip=("time", "fsample", "trialinfo", "sampleinfo"),
        )
        n_trials = 1
        if self.trial is not None:
            axes = field_axes(self, "trial") or []
            n_trials = self.trial.shape[axes.index("rpt") if "rpt" in axes else 0]
        self._restore_trial_rows(n_trials)

    def _summary(self) -> list[str]:
        times = [] if self.time is None else [count(self.time.size, "sample")]
        if "time" not in (self.dimord or "time"):
            times = []
        held = shapes(self, ("avg", "trial", "individual", "stat", "cov"))
        return [*super()._summary(), *times, f"dimord {self.dimord}", *held]


@dataclass(kw_only=True, repr=False, eq=False)
class Spike(Structure):
    """The times at which units fired, or the spectra of the field around those times.

    MNE has no counterpart. Other fields, such as ``waveform``, keep their own names.

    Attributes
    ----------
    label : list of str
        The units.
    timestamp : list of ndarray, shape (n_spikes,), or None
        For each unit, the spikes' times on the clock of the recording system.
    time, trial : list of ndarray, shape (n_spikes,), or None
        Each spike's time in seconds, and the number of its trial, counted from 1.
    trialtime : ndarray, shape (n_trials, 2), or None
        Each trial's first and last time.
    cfg : dict or None
        FieldTrip's history.
    extra : dict
        All other fields. They can be read as attributes too.
    """

    datatype: ClassVar[str] = "spike"

    label: Labels = spec(coerce.labels)
    timestamp: list[np.ndarray] | MaybeNone = spec(coerce.cell)
    time: list[np.ndarray] | MaybeNone = spec(coerce.cell)
    trial: list[np.ndarray] | MaybeNone = spec(coerce.cell)
    trialtime: Array = spec(coerce.matrix)

    def _summary(self) -> list[str]:
        n_spikes = sum(
            int(np.prod(np.shape(x))) for x in self.timestamp or self.time or []
        )
        parts = [count(len(self.label or []), "unit"), count(n_spikes, "spike")]
        if self.trialtime is not None:
            parts.append(count(self.trialtime.shape[0], "trial"))
        return parts + ["fourierspctrm"] * ("fourierspctrm" in self)


def _rounding(time: np.ndarray) -> float:
    """Return how far rounding has moved the samples from an even grid, in seconds."""
    grid = np.linspace(float(time[0]), float(time[-1]), time.size)
    stored = np.finfo(time.dtype if time.dtype.kind == "f" else float).eps
    return max(np.abs(time - grid).max(), stored * np.abs(grid).max())


def distinct(times: Iterable[np.ndarray]) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each axis that differs from the one before it, with its index."""
    last = None
    for index, time in enumerate(times):
        content = time.dtype, time.tobytes()
        if content != last:
            yield index, time
        last = content


def is_even(time: np.ndarray) -> bool:
    """Tell whether the samples are evenly spaced, but for rounding."""
    if time.size < 2:
        return bool(np.isfinite(time).all())
    step = (float(time[-1]) - float(time[0])) / (time.size - 1)
    # Single precision cannot hold the samples of a long recording apart.
    coarse = 2 * np.spacing(np.abs(time).max()) if time.dtype == np.float32 else 0
    return step > 0 and _rounding(time) <= max(0.35 * step, coarse)


def rate_of(time: np.ndarray, stated: float | None = None) -> float | None:
    """Return the sampling rate of a time axis; None if it has none.

    Among the rates that the axis allows, given its rounding, ``stated`` is taken if
    it is one, and else the one with the fewest digits.
    """
    if time.size < 2 or not is_even(time):
        return None
    span = float(time[-1]) - float(time[0])
    rate = (time.size - 1) / span
    slack = rate * max(2.5 * _rounding(time) / span, 1e-12)
    if stated is not None and abs(stated - rate) <= max(slack, 1e-6 * rate):
        return stated
    rounded = (round(rate, digits) for digits in range(10))
    return next((r for r in rounded if r and abs(r - rate) <= slack), rate)


def start_of(time: np.ndarray, rate: float) -> float:
    """Return the first sample's time; a whole number of samples if it is nearly so."""
    start = float(time[0])
    on_grid = round(start * rate) / rate
    slack = max(2 * _rounding(time), 1e-9)
    return on_grid if abs(start - on_grid) <= slack else start


def round_half_away(value: float | np.ndarray) -> np.ndarray:
    """Round to integers as MATLAB does: halves go away from zero."""
    whole = np.trunc(value)
    return (whole + np.sign(value) * (np.abs(value - whole) >= 0.5)).astype(np.int64)
