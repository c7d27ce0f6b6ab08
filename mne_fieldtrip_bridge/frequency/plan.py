"""From the options of an analysis to its frequencies, times and tapers."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..runtime.messages import logger
from ..runtime.options import choice, real_numbers
from ..structures.timeseries import round_half_away
from .kernels import Kernel, n_tapers, taper_kernel, tapers, wavelet_kernel
from .transforms import Block, convolution_blocks, fft_blocks


@dataclass
class Plan:
    """Everything about an analysis that does not depend on the samples."""

    rate: float
    n_padded: int
    bins: np.ndarray
    taper: str
    tapsmofrq: np.ndarray
    kernels: list[Kernel] | None = None
    samples: np.ndarray | None = None  # the times of interest, in samples from 0 s

    @property
    def freq(self) -> np.ndarray:
        """The frequencies in Hz."""
        return self.bins * self.rate / self.n_padded

    def taper_counts(self, lengths: np.ndarray) -> np.ndarray:
        """Return the number of tapers, shape (n_trials, n_freqs)."""
        if self.kernels is not None:
            return np.tile([len(k.weights) for k in self.kernels], (len(lengths), 1))
        counts = [
            n_tapers(n, self.taper, self.tapsmofrq[0], self.rate) for n in lengths
        ]
        return np.tile(np.array(counts)[:, None], self.bins.size)

    def blocks(
        self, batch: np.ndarray, start_s: float, workers: int
    ) -> Iterator[Block]:
        """Yield the coefficients of trials that share a time axis."""
        if self.kernels is None or self.samples is None:
            windows = tapers(batch.shape[-1], self.taper, self.tapsmofrq[0], self.rate)
            return fft_blocks(
                batch, start_s, windows, self.bins, self.n_padded, self.rate, workers
            )
        within = self.samples - round_half_away(start_s * self.rate)
        return convolution_blocks(batch, self.kernels, within, workers)


def make_plan(
    method: str, rate: float, lengths: np.ndarray, starts_s: np.ndarray, **options: Any
) -> Plan:
    """Check the options of `freq_analysis` and round them as FieldTrip does."""
    idle = dict(
        mtmfft=("toi", "t_ftimwin"), mtmconvol=(), wavelet=("t_ftimwin", "tapsmofrq")
    )[method]
    if unused := [name for name in idle if options[name] is not None]:
        logger.warning(
            f"{method} does not use {' or '.join(unused)}. Leave that out, or choose "
            "another method."
        )
    n_padded = _padded_length(options["pad"], int(lengths.max()), rate)
    asked, usable = _bins(options["foi"], options["foilim"], n_padded, rate, method)
    if method == "mtmconvol" and options["t_ftimwin"] is not None:
        # Windows of so many cycles, such as 5 / foi, are endless at 0 Hz.
        window_s = real_numbers(options["t_ftimwin"], "t_ftimwin").ravel()
        if window_s.size == asked.size:
            usable &= np.isfinite(window_s) | (asked > 0)
    if not usable.all():
        _tell_left_out(asked[~usable] * rate / n_padded, rate, bool(usable.any()))
    bins, first = np.unique(asked[usable], return_index=True)
    if bins.size < usable.sum():
        logger.warning(
            f"foi is rounded to multiples of {rate / n_padded:g} Hz, which leaves "
            f"{bins.size} of {usable.sum()} frequencies. For finer steps, give a "
            "longer pad."
        )

    def per_frequency(name: str) -> np.ndarray:
        if options[name] is None:
            other = ", or use taper='hanning'" if name == "tapsmofrq" else ""
            raise ValueError(f"{method} needs {name}{other}.")
        values = real_numbers(options[name], name).ravel()
        if fits := values.size in (1, asked.size):
            values = np.broadcast_to(values, asked.shape)[usable]
        if not fits or not (np.isfinite(values) & (values > 0)).all():
            raise ValueError(
                f"{name} takes a positive number, or one for each of the {asked.size} "
                f"frequencies, not {options[name]!r}."
            )
        return values[first]

    taper = choice(options["taper"], "taper", ("dpss", "hanning", "hann"))
    taper = "hanning" if method == "wavelet" else taper
    smoothing = per_frequency("tapsmofrq") if taper == "dpss" else np.zeros(bins.size)
    plan = Plan(rate, n_padded, bins, taper, smoothing)
    if method == "mtmfft":
        if np.ptp(smoothing):
            raise ValueError("mtmfft takes one tapsmofrq for all frequencies.")
        return plan
    if method == "wavelet":
        shapes = zip(plan.freq, per_frequency("width"), per_frequency("gwidth"))
        plan.kernels = [wavelet_kernel(f, w, g, rate) for f, w, g in shapes]
    else:
        shapes = zip(plan.freq, per_frequency("t_ftimwin"), smoothing)
        plan.kernels = [taper_kernel(f, w, taper, s, rate) for f, w, s in shapes]
    for kernel, index in zip(plan.kernels, bins):
        if 2 * index in (
            0,
            n_padded,
        ):  # these have no negative twin whose power they hold
            kernel.weights = kernel.weights / np.sqrt(2)
    span = starts_s.min(), (starts_s + (lengths - 1) / rate).max()
    shortest = min(kernel.weights.shape[1] for kernel in plan.kernels)
    plan.samples = _samples(options["toi"], span, shortest, rate)
    return plan


def _padded_length(pad: float | str, longest: int, rate: float) -> int:
    if isinstance(pad, str):
        to_power = choice(pad, "pad", ("maxperlen", "nextpow2")) == "nextpow2"
        return 1 << (longest - 1).bit_length() if to_power else longest
    n_padded = int(round_half_away(real_numbers(pad, "pad").item() * rate))
    if n_padded < longest:
        raise ValueError(
            f"pad is {pad} s, but the longest trial has {longest / rate:g} s. pad is "
            "the total length after padding, so it cannot be shorter than a trial."
        )
    return n_padded


def _bins(
    foi: ArrayLike | None,
    foilim: ArrayLike | None,
    n_padded: int,
    rate: float,
    method: str,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the bins that were asked for, and which of them can be computed."""
    if foi is not None and foilim is not None:
        raise ValueError("Give foi or foilim, not both.")
    # For an odd length, FieldTrip's last bin lies half a bin above Nyquist.
    lowest, highest = int(method == "wavelet"), (n_padded + 1) // 2
    name, given = ("foilim", foilim) if foi is None else ("foi", foi)
    hertz = real_numbers((0, rate / 2) if given is None else given, name).ravel()
    if (
        not hertz.size
        or hertz.min() < 0
        or np.isinf(hertz if foi is not None else hertz[0]).any()
    ):
        raise ValueError(f"{name} takes frequencies from 0 Hz, not {given!r}.")
    if foi is not None:
        bins = round_half_away(hertz * n_padded / rate)
        return bins, (bins >= lowest) & ((hertz <= rate / 2) | (2 * bins <= n_padded))
    if hertz.size != 2 or hertz[0] > hertz[1]:
        raise ValueError(
            f"foilim takes a lower and an upper frequency, not {foilim!r}."
        )
    low, high = round_half_away(np.minimum(hertz, rate) * n_padded / rate)
    high = highest if hertz[1] >= rate / 2 else high
    if hertz[0] > rate / 2 or high < lowest:
        _tell_left_out(hertz, rate, False)
    if rate / 2 < hertz[1] < np.inf:
        logger.warning(f"The frequencies end at Nyquist, which is {rate / 2:g} Hz.")
    bins = np.arange(max(low, lowest), high + 1)
    return bins, np.ones(bins.size, bool)


def _tell_left_out(hertz: np.ndarray, rate: float, any_left: bool) -> None:
    reasons = ["a wavelet or a window of cycles cannot be made for 0 Hz"] * (0 in hertz)
    if hertz.any():
        reasons.append(
            f"from {hertz[hertz > 0].min():g} Hz they are beyond Nyquist, {rate / 2:g} Hz"
        )
    if not any_left:
        raise ValueError(
            f"No frequency is left: {', and '.join(reasons)}. Change foi, or pad more."
        )
    logger.warning(f"Frequencies are left out: {', and '.join(reasons)}.")


def _samples(
    toi: ArrayLike | None, span_s: tuple[float, float], shortest: int, rate: float
) -> np.ndarray:
    if toi is None:
        raise ValueError(
            "toi is needed: times in seconds, 'all', or an overlap such as '50%'."
        )
    if not isinstance(toi, str):
        times = real_numbers(toi, "toi").ravel()
    elif toi.endswith("%") and 0 <= float(toi[:-1]) < 100:
        step = shortest / rate * (1 - float(toi[:-1]) / 100)
        times = np.linspace(*span_s, int(round((span_s[1] - span_s[0]) / step)) + 1)
    else:
        choice(toi, "toi", ("all",))
        first, last = round_half_away(np.array(span_s) * rate)
        return np.arange(first, last + 1)
    return np.unique(round_half_away(times * rate))
