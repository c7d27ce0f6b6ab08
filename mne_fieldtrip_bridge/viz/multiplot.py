"""A small plot of each channel, at its place in a layout."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..structures import Layout
from .text import plain
from .topography import Averaged, Span, colours, draw_outline, gather, select


def plot_multi(
    data: Averaged,
    layout: Layout,
    *,
    time: Span = None,
    freq: Span = None,
    parameter: str | None = None,
    axes: Axes | None = None,
    vlim: tuple[float | None, float | None] = (None, None),
    cmap: str | None = None,
    show_names: bool = True,
) -> Figure:
    """Draw each channel's response, spectrum or time-frequency map in a layout.

    Parameters
    ----------
    data : Timelock, Freq, mne.Evoked, AverageTFR or Spectrum
        Trials are averaged. Bad channels and those that the layout lacks are left out.
    layout : Layout
        With the boxes' ``width`` and ``height``.
    time, freq : float, (float, float) or None
        The range to show, in seconds and Hz. By default all. One frequency of
        time-frequency data gives curves over time.
    parameter : str or None
        The field of a structure. By default ``avg`` or ``powspctrm``.
    axes : matplotlib.axes.Axes or None
        Where to draw. By default in a new figure.
    vlim : (float or None, float or None)
        The values' limits, which all channels share. Curves are cut off at them.
    cmap : str or None
        The colour map of time-frequency data.
    show_names : bool
        Whether to draw the channels' labels.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The title gives the ranges that each box spans. A head that is much larger than
        the array, as a mouse's is, is drawn small in a corner.
    """
    shown = gather(data, layout, parameter)
    at_freq, freq_text = select(shown.freq, freq, "freq", "Hz")
    at_time, time_text = select(shown.time, time, "time", "s")
    values = shown.values[:, at_freq][:, :, at_time]
    runs = [
        axis[at]
        for axis, at in ((shown.time, at_time), (shown.freq, at_freq))
        if axis is not None and len(at) > 1
    ]
    if not runs:
        raise ValueError(
            "There is only one value for each channel, so there is no curve to draw. "
            "Use plot_topography for that."
        )
    if layout.width is None or layout.height is None:
        raise ValueError(
            "layout.width or layout.height is missing. Set the boxes' size."
        )
    sides = [
        np.broadcast_to(x, len(layout.label)) for x in (layout.width, layout.height)
    ]
    size = np.column_stack(sides)[shown.rows]
    corner = layout.pos[shown.rows] - size / 2
    style = colours(values, vlim, cmap, shown.least)
    limits = np.array([style["vmin"], style["vmax"]])

    if axes is None:
        axes = plt.subplots(figsize=(10.5, 10.5), layout="constrained")[1]
    for label, value, start, box in zip(shown.labels, values, corner, size):
        if len(runs) == 2:
            x, y = (start[k] + box[k] * _edges(runs[k]) for k in (0, 1))
            drawn = axes.pcolormesh(x, y, value, label=label, rasterized=True, **style)
            axes.plot(x[[0, -1, -1, 0, 0]], y[[0, 0, -1, -1, 0]], "0.6", linewidth=0.4)
        else:
            _draw_curve(axes, label, runs[0], value.ravel(), limits, start, box)
        if show_names:
            centre, top = start + box * [0.5, 1]
            axes.text(centre, top, plain(label), ha="center", va="bottom", size=8)
    _draw_head(axes, layout, corner, corner + size)
    parts = [freq_text, time_text]
    if len(runs) == 2:
        axes.figure.colorbar(drawn, ax=axes, shrink=0.4, label=plain(shown.name))
    else:
        parts.append(plain(f"{limits[0]:.3g} to {limits[1]:.3g} {shown.name}".strip()))
    axes.set_title(", ".join(filter(None, parts)))
    return axes.figure.figure


def _draw_head(
    axes: Axes, layout: Layout, starts: np.ndarray, ends: np.ndarray
) -> None:
    """Draw the head around the boxes, or in a corner if it would leave them little room."""
    boxes, head = np.vstack([starts, ends]), axes
    span = np.ptp(boxes, axis=0)
    whole = np.ptp(np.vstack([boxes, *(layout.outline or [])]), axis=0)
    if len(starts) > 1 and whole.prod() > 2 * span.prod():
        low, high = boxes.min(axis=0) - 0.02 * span, boxes.max(axis=0) + 0.03 * span
        side = 0.2 * span.max()
        # The head goes to the upper left, which is widened until it is free.
        beside = ends[:, 1] > high[1] - side
        low[0] = min(low[0], starts[beside, 0].min() - side)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        axes.set_axis_off()
        head = axes.inset_axes(
            (low[0], high[1] - side, side, side), transform=axes.transData
        )
        head.plot(*((starts + ends) / 2).T, "s", color="C0", ms=1.5)
    for polygon in layout.mask or []:
        head.fill(*np.transpose(polygon), color="0.95", zorder=0)
    draw_outline(head, layout, boxes)


def _edges(centres: np.ndarray) -> np.ndarray:
    """Return the cells' edges, from 0 to 1. The centres need not be evenly spaced."""
    padded = np.pad(centres.astype(float), 1, "reflect", reflect_type="odd")
    edges = (padded[1:] + padded[:-1]) / 2
    return (edges - edges.min()) / np.ptp(edges)


def _draw_curve(
    axes: Axes,
    label: str,
    along: np.ndarray,
    values: np.ndarray,
    limits: np.ndarray,
    start: np.ndarray,
    box: np.ndarray,
) -> None:
    xs, ys = np.transpose([start, start + box])
    span = np.array([along.min(), along.max()])
    guide: dict[str, Any] = dict(color="0.6", linewidth=0.5)
    if limits[0] <= 0 <= limits[1]:
        axes.plot(xs, np.interp([0, 0], limits, ys), **guide)
    if span[0] <= 0 <= span[1]:
        axes.plot(np.interp([0, 0], span, xs), ys, **guide)
    x, y = np.interp(along, span, xs), np.interp(values, limits, ys)
    axes.plot(x, y, color="C0", linewidth=0.8, label=label)
