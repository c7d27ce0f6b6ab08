"""What is done to one trial along time, in FieldTrip's order."""

import numpy as np
import scipy.signal

from ...structures.timeseries import round_half_away
from .filters import finite_mean
from .settings import HILBERT, Settings


def along_time(
    samples: np.ndarray, own: slice, start_s: float, rate: float, how: Settings
) -> np.ndarray:
    """Return a trial, processed and without its padding.

    ``own`` is the trial's place in the padded samples, and ``start_s`` the time of its
    first sample.
    """
    degrees = [how.polyorder] * how.polyremoval + [1] * how.detrend
    if how.filters and (degrees or how.demean):
        samples = _without_polynomial(samples, [*degrees, 0][0], own)
    for apply in how.filters:
        samples = apply(samples, rate)
    for degree in degrees:
        samples = _without_polynomial(samples, degree, own)
    if how.demean:
        window = _baseline(how.baselinewindow, own, start_s, rate)
        samples = _without_polynomial(samples, 0, window)
    if how.dftfreq:
        samples = _without_lines(samples, np.array(how.dftfreq), rate)
    if how.hilbert:
        if np.iscomplexobj(samples):
            raise ValueError("The samples are complex already. Leave out hilbert.")
        samples = HILBERT[how.hilbert](scipy.signal.hilbert(samples))
    if how.rectify:
        samples = np.abs(samples)
    if how.derivative:
        if samples.shape[1] < 2:
            raise ValueError("derivative needs trials of two samples or more.")
        samples = np.gradient(samples, axis=1)
    if how.absdiff:
        samples = np.abs(np.diff(samples, append=samples[:, -1:]))
    return samples[:, own]


def _without_polynomial(samples: np.ndarray, degree: int, fitted: slice) -> np.ndarray:
    """Fit a polynomial to some samples, but for NaN, and subtract it from all."""
    part = samples[:, fitted]
    if degree == 0:
        return samples - finite_mean(part)
    axis = 2 * (np.arange(samples.shape[1]) - fitted.start) / part.shape[1] - 1
    basis = np.polynomial.legendre.legvander(axis, degree)
    is_finite = np.isfinite(part)
    weights = np.where(is_finite, part, 0) @ np.linalg.pinv(basis[fitted]).T
    for row in np.flatnonzero(~is_finite.all(axis=1) & is_finite.any(axis=1)):
        known = is_finite[row]
        weights[row] = np.linalg.pinv(basis[fitted][known]) @ part[row, known]
    return samples - weights @ basis.T


def _baseline(
    window: tuple[float, ...] | None, own: slice, start_s: float, rate: float
) -> slice:
    """Return the trial's own samples that are nearest to a window."""
    if window is None:
        return own
    time = start_s + np.arange(own.stop - own.start) / rate
    if window[1] < time[0] - 0.5 / rate or window[0] > time[-1] + 0.5 / rate:
        raise ValueError(
            f"baselinewindow, {window[0]:g} to {window[1]:g} s, is outside a trial that "
            f"runs from {start_s:g} to {time[-1]:g} s. Give it in seconds."
        )
    first, last = (
        int(np.abs(time - end).argmin()) for end in np.clip(window, time[0], time[-1])
    )
    return slice(own.start + first, own.start + last + 1)


def _without_lines(samples: np.ndarray, hz: np.ndarray, rate: float) -> np.ndarray:
    """Subtract sinusoids, each fitted to as many whole cycles as the trial holds."""
    size = samples.shape[1]
    # A line that aliases onto 0 Hz, or onto another, would be subtracted twice.
    aliases = np.round(np.abs((hz + rate / 2) % rate - rate / 2), 9)
    first = np.sort(np.unique(aliases, return_index=True)[1])
    hz = hz[first[aliases[first] > 0]]
    whole = round_half_away(np.floor(size * hz / rate + 1e-9) * rate / hz)
    if not whole.all():
        raise ValueError(
            f"A trial of {size} samples holds no whole cycle of dftfreq {hz.min():g} Hz. "
            "Pass padding=, or leave the trial out."
        )
    for group in [hz] if len(set(whole)) == 1 else hz[:, None]:
        part = samples[:, : whole[hz == group[0]][0]]
        waves = np.exp(2j * np.pi * group[:, None] * np.arange(size) / rate)
        inverse = np.linalg.pinv(waves[:, : part.shape[1]])
        # At the Nyquist frequency a wave is its own conjugate.
        waves *= np.where(group % rate == rate / 2, 1, 2)[:, None]
        part = part - finite_mean(part)
        samples = samples - (
            part @ inverse.real @ waves.real - part @ inverse.imag @ waves.imag
        )
    return samples
