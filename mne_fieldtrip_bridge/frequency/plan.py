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
        logger.warning(f"{method} does not use {' or '.join(unused)}.")
    n_padded = _padded_length(options["pad"], int(lengths.max()), rate)
    asked = _bins(
        options["foi"], options["foilim"], n_padded, rate, method == "wavelet"
    )
    bins, first = np.unique(asked, return_index=True)

    def per_frequency(name: str) -> np.ndarray:
        if options[name] is None:
            other = ", or use taper='hanning'" if name == "tapsmofrq" else ""
            raise ValueError(f"{method} needs {name}{other}.")
        values = real_numbers(options[name], name).ravel()
        if (
            values.size not in (1, asked.size)
            or not (np.isfinite(values) & (values > 0)).all()
        ):
            raise ValueError(
                f"{name} takes a positive number, or one for each of the {asked.size} "
                f"frequencies, not {options[name]!r}."
            )
        return np.broadcast_to(values, asked.shape)[first]

    taper = choice(options["taper"], "taper", ("dpss", "hanning", "hann"))
    taper = "hanning" if taper == "hann" or method == "wavelet" else taper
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
            f"pad is {pad} s, but the longest trial has {longest / rate:g} s. It is the "
            "length after padding."
        )
    return n_padded


def _bins(
    foi: ArrayLike | None,
    foilim: ArrayLike | None,
    n_padded: int,
    rate: float,
    above_zero: bool,
) -> np.ndarray:
    if foi is not None and foilim is not None:
        raise ValueError("Give foi or foilim, not both.")
    if foi is None and foilim is None:
        # For an odd length, FieldTrip's last bin lies half a bin above Nyquist.
        return np.arange(int(above_zero), (n_padded + 1) // 2 + 1)
    name = "foilim" if foi is None else "foi"
    hertz = real_numbers(foilim if foi is None else foi, name).ravel()
    if not hertz.size or hertz.min() < 0 or hertz.max() > rate / 2:
        raise ValueError(
            f"{name} must lie from 0 Hz to Nyquist, which is {rate / 2:g} Hz."
        )
    bins = round_half_away(hertz * n_padded / rate)
    if foi is None:
        if bins.size != 2 or bins[0] > bins[1]:
            raise ValueError(
                f"foilim takes a lower and an upper frequency, not {foilim!r}."
            )
        return np.arange(max(bins[0], int(above_zero)), bins[1] + 1)
    if above_zero and not bins.all():
        raise ValueError(
            "A wavelet needs a frequency above 0 Hz. Raise foi, or pad more."
        )
    if np.unique(bins).size < bins.size:
        logger.warning(
            f"foi is rounded to multiples of {rate / n_padded:g} Hz, which leaves "
            f"{np.unique(bins).size} of {bins.size} frequencies. A longer pad gives more."
        )
    return bins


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
