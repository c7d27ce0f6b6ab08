"""Tapers, and the kernels of the time-resolved methods."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.signal import windows

from ..structures.timeseries import round_half_away


def n_tapers(n_samples: int, taper: str, tapsmofrq: float, rate: float) -> int:
    """Return how many tapers a window has."""
    if taper != "dpss":
        return 1
    count = int(round_half_away(2 * n_samples * tapsmofrq / rate)) - 1
    if count < 1 or tapsmofrq >= rate / 2:
        raise ValueError(
            f"tapsmofrq of {tapsmofrq:g} Hz leaves no taper for {n_samples / rate:g} s: it "
            f"must be from {0.75 * rate / n_samples:.3g} to under {rate / 2:g} Hz. Or use "
            "taper='hanning'."
        )
    return count


@functools.lru_cache(maxsize=8)
def tapers(n_samples: int, taper: str, tapsmofrq: float, rate: float) -> np.ndarray:
    """Return tapers of unit norm, shape (n_tapers, n_samples)."""
    if taper != "dpss":
        # MATLAB's hann ends in zeros. Its hanning is what lies between those of a longer one.
        ends = int(taper == "hanning")
        window = windows.hann(n_samples + 2 * ends)[None, ends : ends + n_samples]
        if not window.any():
            raise ValueError(
                "A 'hann' taper of two samples is zero. Use a longer window."
            )
        return window / np.linalg.norm(window)
    count = n_tapers(n_samples, taper, tapsmofrq, rate)
    return windows.dpss(n_samples, n_samples * tapsmofrq / rate, count).reshape(
        count, -1
    )


@dataclass
class Kernel:
    """What one frequency is convolved with.

    The value at sample ``i`` is element ``i + shift`` of the full convolution.
    """

    weights: np.ndarray  # (n_tapers, n_samples), complex
    shift: int


def _carrier(n_samples: int, freq: float, rate: float) -> np.ndarray:
    return np.exp(
        2j * np.pi * freq * (np.arange(n_samples) - (n_samples - 1) / 2) / rate
    )


def taper_kernel(
    freq: float, window_s: float, taper: str, tapsmofrq: float, rate: float
) -> Kernel:
    """Return the kernel of ``mtmconvol``."""
    size = int(round_half_away(window_s * rate))
    if size < 1:
        raise ValueError(
            f"t_ftimwin of {window_s:g} s is less than a sample. Give the window's "
            "length in seconds."
        )
    envelope = np.sqrt(2 / size) * tapers(size, taper, tapsmofrq, rate)
    return Kernel(envelope * _carrier(size, freq, rate), size // 2)


def wavelet_kernel(freq: float, width: float, gwidth: float, rate: float) -> Kernel:
    """Return a Morlet wavelet of ``width`` cycles, cut at ``gwidth`` deviations."""
    sigma = width / (2 * np.pi * freq)
    size = int(2 * gwidth * sigma * rate + 1e-10) + 1
    time = np.arange(size)[::-1] / rate - gwidth * sigma
    envelope = np.exp(-(time**2) / (2 * sigma**2)) * np.sqrt(
        2 / (rate * sigma * np.sqrt(np.pi))
    )
    return Kernel(envelope[None] * _carrier(size, freq, rate), (size - 1) // 2)
