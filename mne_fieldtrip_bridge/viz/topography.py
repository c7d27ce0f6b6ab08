"""Values over the head, inside a layout's own outline and mask."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from mne.time_frequency import AverageTFR, Spectrum
from numpy.typing import ArrayLike
from scipy.interpolate import RBFInterpolator
from scipy.spatial import ConvexHull

from ..adapters.evidence import baseline_type
from ..runtime.messages import warn
from ..structures import Freq, Layout, Timelock, coerce
from ..structures.dimord import arrange
from ..structures.labels import match_labels, name_some
from .text import plain

Span = float | tuple[float, float] | None
Averaged: TypeAlias = Timelock | Freq | mne.Evoked | AverageTFR | Spectrum
_REPEATED = ("rpt", "subj", "rpttap")


@dataclass
class Shown:
    """The channels that both data and layout have, and their place in the layout."""

    labels: list[str]
    rows: np.ndarray
    values: np.ndarray  # channels x frequencies x times
    freq: np.ndarray | None
    time: np.ndarray | None
    name: str

    @property
    def least(self) -> float:
        """Return where the colours end: a relative change of power is never below -1."""
        is_relative = self.freq is not None and not (self.values < -1).any()
        return -1.0 if is_relative else -np.inf


def plot_topography(
    data: Averaged | ArrayLike,
    layout: Layout,
    *,
    time: Span = None,
    freq: Span = None,
    parameter: str | None = None,
    labels: Sequence[str] | None = None,
    axes: Axes | None = None,
    vlim: tuple[float | None, float | None] = (None, None),
    cmap: str | None = None,
    contours: int = 6,
    colorbar: bool = True,
    show_names: bool = False,
) -> Figure:
    """Draw a topography inside a layout's outline and mask.

    Parameters
    ----------
    data : Timelock, Freq, mne.Evoked, AverageTFR, Spectrum or array-like
        Trials are averaged. Bad channels and those that the layout lacks are left out.
    layout : Layout
        Without a mask, the map fills the channels' convex hull.
    time, freq : float, (float, float) or None
        The nearest point, or a range to average, in seconds and Hz. By default all.
    parameter : str or None
        The field of a structure. By default ``avg`` or ``powspctrm``.
    labels : list of str or None
        The channels of a plain vector, which needs them.
    axes : matplotlib.axes.Axes or None
        Where to draw. By default in a new figure.
    vlim : (float or None, float or None)
        The colours' limits. By default symmetric, if the values have both signs, but
        not below -1 for a relative change of power.
    cmap : str or None
        The colour map.
    contours : int
        About how many contour lines to draw.
    colorbar, show_names : bool
        Whether to draw a colour bar, and the channels' labels.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The map is a thin-plate spline through the channels' values.
    """
    shown = gather(data, layout, parameter, labels)
    at_freq, freq_text = select(shown.freq, freq, "freq", "Hz")
    at_time, time_text = select(shown.time, time, "time", "s")
    window = shown.values[:, at_freq][:, :, at_time].reshape(len(shown.labels), -1)
    finite = np.isfinite(window)
    good = finite.any(axis=1)
    values = np.where(finite, window, 0).sum(axis=1)[good] / finite.sum(axis=1)[good]
    pos, names = np.asarray(layout.pos, float)[shown.rows][good], np.array(shown.labels)
    if len(pos) < 3 or np.linalg.matrix_rank(pos - pos[0]) < 2:
        raise ValueError(
            f"{len(pos)} channels have a value and a position here, and a map needs "
            "three that are not on a line. Choose another time, freq or layout."
        )
    if len(np.unique(pos, axis=0)) < len(pos):
        raise ValueError("layout.pos has two channels at one place. Keep one.")
    if not good.all():
        warn(
            f"Left out {name_some(names[~good].tolist())}, because their values are "
            "NaN or infinite."
        )

    polygons = [np.asarray(x, float) for x in layout.mask or []]
    polygons = polygons or [pos[ConvexHull(pos).vertices]]
    low, high = np.vstack(polygons).min(axis=0), np.vstack(polygons).max(axis=0)
    x, y = np.linspace(low, high, 150).T
    grid = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    image = RBFInterpolator(pos, values)(grid).reshape(len(y), len(x))
    style = colours(values, vlim, cmap, shown.least)

    if axes is None:
        axes = plt.subplots(figsize=(5, 4.8), layout="constrained")[1]
    paths = [Path(np.vstack([p, p[:1]]), closed=True) for p in polygons]
    clip = PathPatch(Path.make_compound_path(*paths), transform=axes.transData)
    dx, dy = (x[1] - x[0]) / 2, (y[1] - y[0]) / 2
    extent = (x[0] - dx, x[-1] + dx, y[0] - dy, y[-1] + dy)
    drawn = axes.imshow(
        image, origin="lower", extent=extent, interpolation="bilinear", **style
    )
    drawn.set_clip_path(clip)
    if contours and np.ptp(values) > 1e-9 * np.abs(values).max():
        levels = np.linspace(values.min(), values.max(), contours + 2)[1:-1]
        lines = axes.contour(x, y, image, levels, colors="k", linewidths=0.4)
        lines.set_clip_path(clip)
    axes.scatter(pos[:, 0], pos[:, 1], s=5, c="k", zorder=3)
    for name, point in zip(names[good] if show_names else [], pos):
        axes.annotate(
            plain(name), point, (0, 2), textcoords="offset points", ha="center", size=6
        )
    draw_outline(axes, layout, np.vstack([pos, low, high]))
    axes.set_title(", ".join(filter(None, (freq_text, time_text))))
    if colorbar:
        axes.figure.colorbar(drawn, ax=axes, shrink=0.7, label=plain(shown.name))
    return axes.figure.figure


def check_layout(layout: Layout) -> None:
    """Refuse what does not place each of its labels."""
    is_layout = isinstance(layout, Layout)
    if not is_layout or np.shape(layout.pos) != (len(layout.label or []), 2):
        raise ValueError(
            "layout must be a Layout with a row of pos for each label, such as "
            "ftb.mouse.default_layout()."
        )


def gather(
    data: Averaged | ArrayLike,
    layout: Layout,
    parameter: str | None,
    labels: Sequence[str] | None = None,
) -> Shown:
    """Take the values of the channels that a layout places."""
    check_layout(layout)
    freq = time = None
    bads = []
    if isinstance(data, Timelock | Freq):
        names, freq, time = list(data.label), data.get("freq"), data.time
        values, name = _field(data, parameter)
    elif parameter is not None:
        raise ValueError(
            "parameter names a field of a Timelock or Freq, and these data are "
            "neither. Leave it out."
        )
    elif isinstance(data, mne.Evoked | AverageTFR | Spectrum):
        names, bads = list(data.ch_names), data.info["bads"]
        freq, time = getattr(data, "freqs", None), getattr(data, "times", None)
        values, name = data.data, "" if freq is None else "power"
    elif isinstance(data, np.ndarray | list | tuple):
        names = [] if labels is None else coerce.labels(labels)
        values, name = np.asarray(data), ""
        if values.shape != (len(names),) or values.dtype.kind not in "biufc":
            raise ValueError(
                f"data has shape {values.shape} and labels has {len(names)} entries. Pass "
                "a vector of numbers, and labels for them."
            )
    else:
        raise ValueError(
            f"This {type(data).__name__} cannot be drawn. Average it first, to a Timelock, "
            "Freq, Evoked or AverageTFR."
        )
    shape = (len(names), *(1 if axis is None else len(axis) for axis in (freq, time)))
    if np.iscomplexobj(values) or np.size(values) != np.prod(shape):
        raise ValueError(
            f"{name or 'data'} is complex, or is not one value for each channel, "
            "frequency and time. Compute power first."
        )
    rows = match_labels(names, layout.label)
    keep = (
        (rows >= 0) & ~np.isin(names, bads) & np.isfinite(layout.pos[rows]).all(axis=1)
    )
    if not keep.any():
        raise ValueError(
            f"The layout has none of {name_some(names)}; it has "
            f"{name_some(layout.label)}. Use the layout of these channels."
        )
    values = np.asarray(values, float).reshape(shape)[keep]
    if isinstance(data, mne.Evoked):
        types = set(np.array(data.get_channel_types())[keep])
        if types <= {"eeg", "ecog", "seeg", "dbs"}:
            values, name = values * 1e6, "µV"
    return Shown(np.array(names)[keep].tolist(), rows[keep], values, freq, time, name)


def _field(data: Timelock | Freq, parameter: str | None) -> tuple[np.ndarray, str]:
    usual = ("avg", "trial", "individual", "powspctrm")
    name = parameter or next((name for name in usual if name in data), None)
    if name is None or not hasattr(data.get(name), "shape"):
        held = [n for n, v in data.present_fields().items() if hasattr(v, "ndim")]
        raise ValueError(
            f"{data.datatype}.{name or 'avg or powspctrm'} is missing. Set parameter to "
            f"one of {name_some(held)}."
        )
    values, tokens = arrange(data, name, (*_REPEATED, "chan", "freq", "time"))
    if tokens.count("chan") != 1:
        raise ValueError(
            f"{name} does not have a single value for each channel. Pass another "
            "parameter."
        )
    values = np.asarray(values)
    if repeated := tuple(k for k, token in enumerate(tokens) if token in _REPEATED):
        # Trials of unequal length are padded with NaN.
        present = ~np.isnan(values)
        n = present.sum(axis=repeated)
        values = np.where(present, values, 0).sum(axis=repeated) / np.maximum(n, 1)
        values[n == 0] = np.nan
    if name == "powspctrm" and isinstance(data, Freq) and (kind := baseline_type(data)):
        name += f" ({kind} baseline)"
    return values, name


def select(
    axis: np.ndarray | None, span: Span, name: str, unit: str
) -> tuple[np.ndarray, str]:
    """Return the indices of the nearest point or of a range, and a text for them."""
    if axis is None:
        if span is not None:
            raise ValueError(f"The data have no {name} axis. Leave {name} out.")
        return np.arange(1), ""
    ends = np.ravel([axis.min(), axis.max()] if span is None else span).astype(float)
    step = np.abs(np.diff(axis)).max() if len(axis) > 1 else 0.1 * abs(axis[0])
    if ends.size == 1 and np.abs(axis - ends).min() <= 0.5001 * step:
        at = np.abs(axis - ends).argmin(keepdims=True)
    else:
        slack = 1e-6 * step
        at = np.flatnonzero((axis >= ends[0] - slack) & (axis <= ends[-1] + slack))
    if ends.size > 2 or not at.size:
        raise ValueError(
            f"{name}={span!r} selects nothing. Give a number or (low, high) within "
            f"{axis.min():g} to {axis.max():g} {unit}."
        )
    edges = dict.fromkeys(f"{round(axis[k], 9) + 0.0:.4g}" for k in (at[0], at[-1]))
    return at, f"{' to '.join(edges)} {unit}"


def colours(
    values: np.ndarray,
    vlim: tuple[float | None, float | None],
    cmap: str | None,
    least: float,
) -> dict[str, Any]:
    """Return the colour map and its limits, which centre on zero for signed values."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        raise ValueError(
            "No value is finite at this time and frequency. Choose another time or "
            "freq."
        )
    low, high = finite.min(), finite.max()
    if low < 0 < high or low == high:
        high = max(abs(low), abs(high)) or 1.0
        low = max(-high, least)
    low, high = (
        own if given is None else given for own, given in zip((low, high), vlim)
    )
    if not low < high:
        raise ValueError(
            f"vlim gives {low:g} to {high:g}. Give (low, high), with low below high."
        )
    usual: str | ListedColormap = "RdBu_r" if low < 0 < high else "viridis"
    if low < 0 < high and low != -high:  # zero stays white
        part = 0.5 + np.linspace(low, high, 256) / (2 * max(-low, high))
        usual = ListedColormap(plt.get_cmap("RdBu_r")(part))
    return dict(vmin=low, vmax=high, cmap=cmap or usual)


def draw_outline(axes: Axes, layout: Layout, points: np.ndarray) -> None:
    """Draw a layout's outline, in a view that holds these points too."""
    lines = [np.asarray(line, float) for line in layout.outline or []]
    for line in lines:
        axes.plot(*line.T, color="0.15", linewidth=1.2)
    everything = np.vstack([points, *lines])
    low, high = np.nanmin(everything, axis=0), np.nanmax(everything, axis=0)
    margin = 0.02 * (high - low).max()
    xlim, ylim = zip(low - margin, high + margin)
    axes.set(xlim=xlim, ylim=ylim, aspect="equal")
    axes.set_axis_off()
