"""FieldTrip's low-pass, high-pass, band-pass and band-stop filters, on SciPy."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
import scipy.signal

BANDS = dict(lp="lowpass", hp="highpass", bp="bandpass", bs="bandstop")
TYPES = ("but", "fir", "firws")
DIRECTIONS = (
    *("twopass", "twopass-reverse", "twopass-average", "onepass", "onepass-reverse"),
    *("onepass-zerophase", "onepass-reverse-zerophase"),
)
# A window's transition width, in units of the sampling rate over the order.
WINDOWS = dict(hamming=3.3, hann=3.1, blackman=5.5)


@dataclass(frozen=True)
class Filter:
    """One filter. ``band`` is a key of `BANDS`, and None stands for a default."""

    band: str
    edges_hz: tuple[float, ...]
    kind: str
    direction: str
    order: int | None = None
    width_hz: float | None = None
    window: str = "hamming"

    def __call__(self, samples: np.ndarray, rate: float) -> np.ndarray:
        """Return channels x samples, filtered."""
        if self.edges_hz[-1] >= rate / 2:
            raise ValueError(
                f"{self.band}freq has {self.edges_hz[-1]:g} Hz, but must be below half "
                f"the sampling rate, {rate / 2:g} Hz."
            )
        order, mean = self._order(rate, samples.shape[1]), finite_mean(samples)
        if self.kind == "but":
            once = partial(_recursive, *_sections(self, order, rate))
            order *= len(self.edges_hz)
        else:
            once = partial(_convolved, _taps(self, order, rate))
        if "zerophase" not in self.direction:
            result = _run(once, samples - mean, self.direction, 3 * order)
        elif order % 2:
            raise ValueError(
                f"{self.band}filtdir={self.direction!r} needs an even order, not "
                f"{order}. Pass an even {self.band}filtord."
            )
        else:
            extended = np.pad(samples - mean, ((0, 0), (0, order // 2)), "edge")
            result = once(extended)[:, order // 2 :]
        return result + mean if self.band in ("lp", "bs") else result

    def _order(self, rate: float, n_samples: int) -> int:
        low, high = self.edges_hz[0], self.edges_hz[-1]
        if self.kind == "but":
            return self.order or (6 if self.band in ("lp", "hp") else 4)
        if self.kind == "firws":
            widest = min(2 * low, rate - 2 * high, high - low or math.inf)
            width = self.width_hz or min(max(low / 4, 2.0), widest)
            return self.order or 2 * math.ceil(
                WINDOWS[self.window] / (width / rate) / 2
            )
        # A filter that passes the Nyquist frequency needs an even order.
        needs_even = self.band in ("hp", "bs")
        order = self.order or 3 * math.floor(rate / low)
        order += needs_even and order % 2
        if order > (n_samples - 1) // 3:
            order = n_samples // 3 - 1 - needs_even
            order += needs_even and order % 2
        if order < 1:
            raise ValueError(
                f"A trial of {n_samples} samples is too short for {self.band}filttype="
                "'fir'. Pass padding=, or leave the trial out."
            )
        return order


def finite_mean(samples: np.ndarray) -> np.ndarray:
    """Return each row's mean as a column, without NaN; NaN for a row that has no other."""
    with np.errstate(invalid="ignore"):
        mean = samples.mean(axis=1, keepdims=True)
    for row in np.flatnonzero(~np.isfinite(mean)):
        values = samples[row, np.isfinite(samples[row])]
        mean[row] = values.mean() if values.size else np.nan
    return mean


@lru_cache(maxsize=16)
def _sections(of: Filter, order: int, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """Return a Butterworth filter, and its steady state for an input of 1."""
    edges = np.squeeze(of.edges_hz)
    sos = scipy.signal.butter(order, edges, BANDS[of.band], fs=rate, output="sos")
    return sos, scipy.signal.sosfilt_zi(sos)


@lru_cache(maxsize=16)
def _taps(of: Filter, order: int, rate: float) -> np.ndarray:
    design = partial(scipy.signal.firwin, order + 1, window=of.window, fs=rate)
    if of.kind == "fir":
        return design(of.edges_hz, pass_zero=BANDS[of.band])
    taps = design(of.edges_hz[-1])
    if len(of.edges_hz) == 2:
        taps -= design(of.edges_hz[0])
    if of.band in ("hp", "bs"):
        taps = scipy.signal.unit_impulse(order + 1, "mid") - taps
    return taps


def _recursive(sos: np.ndarray, steady: np.ndarray, samples: np.ndarray) -> np.ndarray:
    return scipy.signal.sosfilt(sos, samples, zi=steady[:, None] * samples[:, :1])[0]


def _convolved(taps: np.ndarray, samples: np.ndarray) -> np.ndarray:
    extended = np.pad(samples, ((0, 0), (taps.size - 1, 0)), "edge")
    # An FFT would carry a NaN beyond the filter's reach.
    rows = np.flatnonzero(~np.isfinite(extended).all(axis=1))
    direct = [np.convolve(extended[row], taps, "valid") for row in rows]
    extended[rows] = 0
    result = scipy.signal.oaconvolve(extended, taps[None], "valid", axes=1)
    for row, values in zip(rows, direct):
        result[row] = values
    return result


def _run(
    once: Callable[[np.ndarray], np.ndarray],
    samples: np.ndarray,
    direction: str,
    reach: int,
) -> np.ndarray:
    """Apply a causal filter, which starts in its steady state, in some direction."""
    if direction == "onepass":
        return once(samples)
    if direction == "twopass-average":
        ways = ("twopass", "twopass-reverse")
        forth, back = (_run(once, samples, way, reach) for way in ways)
        return (forth + back) / 2
    if direction.endswith("-reverse"):
        forwards = direction.removesuffix("-reverse")
        return _run(once, samples[:, ::-1], forwards, reach)[:, ::-1]
    size = samples.shape[1]
    reach = min(reach, size - 1)
    extended = np.pad(samples, ((0, 0), (reach, reach)), "reflect", reflect_type="odd")
    return once(once(extended)[:, ::-1])[:, ::-1][:, reach : reach + size]
