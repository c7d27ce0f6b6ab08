"""The trial function that finds pulses in an analog channel."""

from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd

from ..adapters.selection import Channels
from ..runtime.messages import logger
from ..runtime.options import choice
from .recording import ChannelChoice
from .trl import around


@dataclass
class Pulses:
    """What was found in a channel. Indices count from 0."""

    label: str
    signal: np.ndarray  # free of its median, and with the pulses upwards
    threshold: float
    trains: list[np.ndarray]


def find_pulses(
    raw: mne.io.BaseRaw,
    channel: ChannelChoice,
    threshold: float | None,
    polarity: str,
    maxgap: float,
) -> Pulses:
    """Find the rising edges in a channel, and group them in trains."""
    picks = Channels.of(raw.info).select(channel)
    if picks.size != 1:
        raise ValueError(
            f"channel={channel!r} selects {picks.size} channels; name one, the channel "
            "that holds the pulses."
        )
    label, signal = raw.ch_names[picks[0]], raw.get_data(picks, verbose="error")[0]
    signal = np.nan_to_num(signal - np.nanmedian(signal), copy=False)
    # Six standard deviations of the noise, by the median absolute deviation.
    noise = 6 * 1.4826 * np.median(np.abs(signal))
    polarity = choice(polarity, "polarity", ("auto", "positive", "negative"))
    if threshold is not None and threshold < 0:
        if polarity == "positive":
            raise ValueError(
                "A negative threshold is for negative pulses. Give a positive "
                "threshold, or polarity='negative'."
            )
        polarity = "negative"
    elif polarity == "auto":
        beyond = signal[np.abs(signal) > (threshold or noise)]
        if (
            not beyond.size
        ):  # a threshold that is too high: the error is to tell of the pulses
            beyond = signal[[np.abs(signal).argmax()]]
        polarity = "negative" if beyond.sum() < 0 else "positive"
    if polarity == "negative":
        np.negative(signal, out=signal)
    if threshold is None:
        # Half the height of a typical pulse, which neither ripple nor a spike sets.
        high = np.sort(signal[signal > noise])
        mass = np.cumsum(high)
        threshold = (
            high[np.searchsorted(mass, mass[-1] / 2)] / 2 if high.size else np.inf
        )
    threshold = abs(float(threshold))

    # A pulse ends only at half the threshold, so that noise on an edge is not another.
    decided = np.flatnonzero((signal > threshold) | (signal < threshold / 2))
    is_high = signal[decided] > threshold
    onsets = decided[1:][is_high[1:] & ~is_high[:-1]]
    if not onsets.size:
        sign = -1 if polarity == "negative" else 1
        low, high = sorted(sign * np.array([signal.min(), signal.max()]) + 0.0)
        past = f" beyond {threshold:.3g}" if np.isfinite(threshold) else ""
        raise ValueError(
            f"{label} has no {polarity} pulses{past}: once its median is subtracted, "
            f"it runs from {low:.3g} to {high:.3g}. Check channel, polarity and "
            "threshold, which is in SI units: volts, not µV."
        )
    gaps = np.flatnonzero(np.diff(onsets) > maxgap * raw.info["sfreq"])
    trains = np.split(onsets, gaps + 1)
    logger.info(
        f"{label}: {onsets.size} {polarity} pulses beyond {threshold:.3g}, in "
        f"{len(trains)} trains that are more than {maxgap:g} s apart."
    )
    return Pulses(label, signal, threshold, trains)


def trialfun_analog(
    raw: mne.io.BaseRaw,
    events: pd.DataFrame | None = None,
    *,
    channel: ChannelChoice,
    prestim: float,
    poststim: float,
    threshold: float | None = None,
    polarity: str = "auto",
    maxgap: float | None = None,
) -> pd.DataFrame:
    """Define a trial at each train of pulses in an analog channel (``"analog"``).

    `plot_pulses` takes the same keywords and shows what is found.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording.
    events : DataFrame
        Its events, which every trial function is given. This one does not use them.
    channel : str
        The channel that holds the pulses.
    prestim, poststim : float
        Seconds before and after the first sample of a train's first pulse.
    threshold : float or None
        The distance from the channel's median, in SI units. By default half the height
        of the pulses.
    polarity : {"auto", "positive", "negative"}
        The direction of the pulses.
    maxgap : float or None
        Pulses that are at most this many seconds apart form one train. By default
        ``poststim``; 0 makes a trial of every pulse.

    Returns
    -------
    trl : DataFrame
        One row for each train. After ``begsample``, ``endsample`` and ``offset`` come
        the columns ``pulse_rate`` (Hz; NaN for a lone pulse) and ``n_pulses``.
    """
    rate, gap = raw.info["sfreq"], max(poststim, 0) if maxgap is None else maxgap
    trains = find_pulses(raw, channel, threshold, polarity, gap).trains
    trl = around([train[0] + 1 for train in trains], prestim, poststim, rate)
    trl["pulse_rate"] = [
        rate / np.diff(train).mean() if train.size > 1 else np.nan for train in trains
    ]
    trl["n_pulses"] = [train.size for train in trains]
    return trl
