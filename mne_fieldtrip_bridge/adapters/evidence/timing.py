"""The sampling rate of a structure, and when its trials start."""

import numpy as np

from ...runtime.record import doubt, note
from ...structures import RawData
from ...structures.timeseries import distinct, is_even, rate_of, start_of
from .hints import Hints
from .history import links, read_history


def _sampling_rate(
    axes: dict[int, np.ndarray],
    n_trials: int,
    stated: float | None,
    given: float | None,
    is_mean: bool,
) -> float:
    """Return the rate: that of the time axes, or else the user's or ``fsample``."""
    if stated is not None and not 0 < stated < np.inf:
        stated = None
    for index, time in axes.items():
        if not is_even(time):
            where = f"time{{{index + 1}}}" if n_trials > 1 else "time"
            raise ValueError(
                f"{where} is not evenly spaced and rising, which MNE needs. Resample it "
                "onto an even axis, or use ftb.load."
            )
    longest = max(axes.values(), key=len, default=np.empty(0))
    rate = rate_of(longest, given or stated)
    if rate is None:
        if not (given or stated):
            note(
                "rate",
                "added",
                "A single sample has no sampling rate, so the Info says 1000 Hz. Pass "
                "sfreq= to set it.",
                warns=not is_mean,
            )
        return float(given or stated or 1000.0)
    if given and rate != given:
        raise ValueError(
            f"sfreq is {given:g} Hz, but time has {rate:g} Hz. Leave it out to use the "
            "rate of time."
        )
    if stated and abs(rate / stated - 1) > 1e-4:
        doubt(
            "rate",
            f"fsample says {stated:g} Hz, but time has {rate:g} Hz, which is used.",
        )
    for index, time in axes.items():
        span = (float(time[-1]) - float(time[0])) * rate if time.size else -1
        if abs(span - time.size + 1) > 0.5 and time.dtype != np.float32:
            raise ValueError(
                f"time{{{index + 1}}} has another sampling rate than the longest trial's "
                f"{rate:g} Hz. Resample the trials to one rate, or use ftb.load."
            )
    return rate


def timed_trials(data: RawData, hints: Hints) -> tuple[float, np.ndarray]:
    """Return the sampling rate, and the time of each trial's first sample."""
    if not data.trial or not data.label or not any(t.size for t in data.trial):
        raise ValueError(
            f"trial is empty: these {data.datatype} data hold no samples, as in a "
            "template. Use ftb.load for the fields that they have."
        )
    if empty := [n for n, trial in enumerate(data.trial, 1) if not trial.size]:
        raise ValueError(f"trial{{{empty[0]}}} is empty. Remove it, and its time.")
    if data.time is None and not (data.fsample or hints.sfreq):
        raise ValueError(
            "There is neither time nor fsample, so the sampling rate is not known. "
            "Pass sfreq=."
        )
    # Most trials repeat the axis before them, so each is judged once.
    axes = dict(distinct(np.asarray(time).ravel() for time in data.time or []))
    is_mean = data.trial[0].shape[1] == 1 and any(
        link.is_on("avgovertime") for link in links(read_history(data.cfg))
    )
    rate = _sampling_rate(axes, len(data.trial), data.fsample, hints.sfreq, is_mean)
    if not axes:
        doubt("time", "time is missing, so each trial is taken to start at 0 s.")
        return rate, np.zeros(len(data.trial))
    starts_s = [start_of(time, rate) for time in axes.values()]
    return rate, np.repeat(starts_s, np.diff([*axes, len(data.trial)]))
