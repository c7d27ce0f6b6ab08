"""The sampling rate and the start of a time axis, despite rounding."""

from collections.abc import Iterable, Iterator

import numpy as np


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
