"""Trials, events and pulses along a recording."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from ..trials import (
    BOUNDS,
    ChannelChoice,
    Events,
    Recording,
    Trl,
    events_in_raw,
    find_pulses,
    in_raw,
    open_raw,
    open_source,
    read_events,
    segment_starts,
)
from .text import plain


def plot_trials(raw: Recording, trl: Trl, *, events: Events | None = None) -> Figure:
    """Draw the trials, and the events beneath them, along the recording.

    Parameters
    ----------
    raw : mne.io.Raw or path-like
        The recording.
    trl : DataFrame or array-like
        The trials, in rows of ``begsample``, ``endsample`` and ``offset``.
    events : DataFrame or None
        The events to draw. By default those of the recording.

    Returns
    -------
    figure : matplotlib.figure.Figure
        Trials that are outside the file are red, and boundaries are dashed.
    """
    source = open_source(raw)
    raw = source.raw
    table = read_events(raw) if events is None else events_in_raw(events, source)
    rate = raw.info["sfreq"]
    begin, end, offset = in_raw(source, trl)[BOUNDS].to_numpy().T
    figure, (upper, lower) = plt.subplots(
        2, sharex=True, figsize=(9, 5.5), height_ratios=[3, 2], layout="constrained"
    )
    numbers, outside = np.arange(len(begin)) + 1, (begin < 1) | (end > raw.n_times)
    colors = np.where(outside, "tab:red", "tab:blue")
    upper.barh(numbers, (end - begin + 1) / rate, 0.7, (begin - 1) / rate, color=colors)
    upper.plot((begin - 1 - offset) / rate, numbers, "k|", label="time zero")
    upper.set(ylabel="Trial", ylim=(len(begin) + 0.8, 0.2))
    upper.yaxis.get_major_locator().set_params(integer=True)
    upper.legend(loc="upper right")

    pairs = [
        f"{kind} {'' if v is None else v}"
        for kind, v in zip(table["type"], table["value"])
    ]
    names = np.array(pairs if len(set(pairs)) <= 12 else table["type"], str)
    rows = np.unique(names)
    for row, name in enumerate(rows):
        times = (table["sample"][names == name] - 1) / rate
        lower.vlines(times, row - 0.4, row + 0.4, f"C{row % 10}")
    lower.set_yticks(range(len(rows)), [plain(name) for name in rows])
    lower.set(xlabel="Time in the recording (s)", ylim=(max(len(rows), 1) - 0.4, -0.6))
    for axes in (upper, lower):
        for sample in (1, *segment_starts(raw), raw.n_times + 1):
            axes.axvline(
                (sample - 1) / rate, color="0.5", linestyle="--", linewidth=0.8
            )
    return figure


def plot_pulses(
    raw: Recording,
    *,
    channel: ChannelChoice,
    prestim: float = 0.5,
    poststim: float = 1.0,
    threshold: float | None = None,
    polarity: str = "auto",
    maxgap: float | None = None,
) -> Figure:
    """Show what `trialfun_analog` finds: in the whole recording and the first trial.

    Parameters
    ----------
    raw : mne.io.Raw or path-like
        The recording.
    channel : str
        The channel that holds the pulses.
    prestim, poststim : float
        Seconds before and after the first sample of a train's first pulse.
    threshold : float or None
        The distance from the channel's median that counts as a pulse, in SI units. By
        default half the height of the pulses.
    polarity : {"auto", "positive", "negative"}
        The direction of the pulses.
    maxgap : float or None
        Pulses that are at most this many seconds apart form one train. By default
        ``poststim``; 0 makes a trial of every pulse.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The channel is drawn without its median, and with the pulses upwards.
    """
    raw = open_raw(raw)
    gap = max(poststim, 0) if maxgap is None else maxgap
    found, rate = find_pulses(raw, channel, threshold, polarity, gap), raw.info["sfreq"]
    firsts = np.array([train[0] for train in found.trains])
    figure, (whole, detail) = plt.subplots(2, figsize=(9, 5.5), layout="constrained")
    # The extremes of each bin, since plain decimation would lose narrow pulses.
    bins = np.arange(0, found.signal.size, max(1, found.signal.size // 3000))
    low, high = (f.reduceat(found.signal, bins) for f in (np.minimum, np.maximum))
    whole.fill_between(bins / rate, low, high, color="0.4", linewidth=0.5)
    whole.plot(
        firsts / rate, np.full(firsts.size, found.threshold), "C3v", label="onset"
    )
    whole.set(xlabel="Time in the recording (s)", title=f"{firsts.size} trains")
    shown = np.arange(
        max(0, firsts[0] - round(prestim * rate)), firsts[0] + round(poststim * rate)
    )
    shown, pulses = shown[shown < found.signal.size], found.trains[0]
    detail.plot(
        (shown - firsts[0]) / rate, found.signal[shown], color="0.4", linewidth=0.8
    )
    detail.plot(
        (pulses - firsts[0]) / rate, np.full(pulses.size, found.threshold), "C3."
    )
    detail.set(xlabel="Time in the first trial (s)")
    for axes in (whole, detail):
        axes.axhline(found.threshold, color="C0", linestyle="--", label="threshold")
        axes.set_ylabel(plain(found.label))
    whole.legend(loc="upper right")
    return figure
