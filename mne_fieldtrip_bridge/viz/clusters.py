"""The significant clusters of a permutation test at the sensors."""

import os
from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from ..adapters.clusters import Cluster, clusters_of, is_p_of_one_tail, shaped_as_in_mne
from ..adapters.evidence import Hints
from ..adapters.info import is_placed
from ..adapters.spectra import is_paired, mean_known
from ..adapters.statistics import is_numbers, statistic_of, step_of_test
from ..adapters.to_mne import to_mne
from ..io.variables import load
from ..runtime.files import FileName
from ..runtime.messages import Verbose
from ..runtime.mne_private import flat_positions
from ..runtime.record import recording
from ..structures import Freq, Layout, Timelock
from ..structures.datatype import to_structures
from ..structures.labels import match_labels, name_some
from .text import plain
from .topography import plot_topography

_MARK = dict(marker="o", markerfacecolor="w", markeredgecolor="k", markersize=4, ls="")
_SIGNS = dict(pos="Positive", neg="Negative")
# Planar gradiometers come in pairs at one place. This is relative to the array's width.
_SAME_PLACE = 1e-3


@mne.verbose
def plot_clusters(
    stat: Timelock | Freq | FileName,
    *,
    alpha: float | None = None,
    info: mne.Info | None = None,
    layout: Layout | mne.channels.Layout | None = None,
    montage: "str | mne.channels.DigMontage | None" = None,
    verbose: Verbose = None,
) -> Figure:
    """Draw each significant cluster's topography, and its course in time or frequency.

    Parameters
    ----------
    stat : Timelock, Freq or path-like
        The result of ``ft_timelockstatistics`` or ``ft_freqstatistics`` with
        ``cfg.correctm = 'cluster'``, or a MAT file that holds it.
    alpha : float or None
        The largest p-value to show. By default the clusters that the test found
        significant are shown.
    info : mne.Info or None
        The channels' types and positions, in place of the structure's own sensors.
    layout : Layout, mne.channels.Layout or None
        Where to draw the channels, in place of their positions.
    montage : str, mne.channels.DigMontage or None
        Positions for electrodes, such as ``"biosemi64"``.
    verbose : bool, str, int or None
        MNE's log level.

    Returns
    -------
    figure : matplotlib.figure.Figure
        A row for each cluster. It has a map for each type of channel in the cluster: the
        statistic's mean over the cluster's times and frequencies, with the cluster's
        channels marked. Channels without positions get bars in place of a map. Beside
        them is the mean over the cluster's channels, with the cluster's extent marked.

    Examples
    --------
    >>> import mne_fieldtrip_bridge as ftb
    >>> figure = ftb.viz.plot_clusters(ftb.datasets.example_path("eeg_stat.mat"))
    >>> figure.savefig("clusters.png")  # doctest: +SKIP
    """
    held: Any = load(stat) if isinstance(stat, str | os.PathLike) else stat
    held = to_structures(held, "stat")
    name = statistic_of(held) or "stat"
    if not isinstance(held, Timelock | Freq) or (
        isinstance(held, Freq) and is_paired(held, name)
    ):
        raise TypeError(
            "stat must be one statistic of single channels, as ftb.load gives it, not this "
            f"{type(held).__name__}. For sources or pairs of channels, get the masks with "
            "kind='clusters' and use MNE's plots."
        )
    if alpha is not None and not 0 < alpha <= 1:
        raise ValueError(f"alpha is {alpha!r}, but must be above 0 and at most 1.")
    with recording("stat"):
        clusters = [x for x in clusters_of(held, Hints()) if x.mask.any()]
        shown = _significant(held, clusters, alpha)
        inst = to_mne(held, info, parameter=name, montage=montage)
    layout = _as_layout(layout)
    xy = _positions(inst.info, layout)
    if not shown:
        return _no_cluster(clusters)

    freqs, times = getattr(inst, "freqs", [0.0]), getattr(inst, "times", [0.0])
    values = inst.data.reshape(-1, len(freqs), len(times))
    kinds, names = np.array(inst.get_channel_types()), np.array(inst.ch_names)
    masks = [x.mask.reshape(values.shape) for x in shown]
    touched = [list(dict.fromkeys(kinds[mask.any(axis=(1, 2))])) for mask in masks]
    n_maps, has_course = max(map(len, touched)), values[0].size > 1
    widths = [3.6] * n_maps + [5.0] * has_course
    figure = plt.figure(
        figsize=(max(sum(widths), 6), 3.1 * len(shown)), layout="constrained"
    )
    rows = figure.subfigures(len(shown), squeeze=False)[:, 0]
    tail = " (one tail)" * is_p_of_one_tail(held)
    for row, cluster, mask, types in zip(rows, shown, masks, touched):
        members, extent = mask.sum(axis=(1, 2)) > 0, mask.sum(axis=0) > 0
        spans = [
            _span(inst.freqs[extent.any(axis=1)], "Hz") if "freq" in held else "",
            _span(times[extent.any(axis=0)], "s") if _has_time(held, inst) else "",  # type: ignore[index]
        ]
        title = f"{_SIGNS[cluster.sign]} cluster {cluster.number}"
        title += f", p = {cluster.p:.2g}{tail}"
        row.suptitle(", ".join(filter(None, [title, *spans])), size="medium")
        axes = row.subplots(1, len(widths), width_ratios=widths, squeeze=False)[0]
        mean = mean_known(values[:, extent], 1)
        for ax, kind in zip(axes, types):
            at = (kinds == kind) & np.isfinite(mean)
            _draw_channels(ax, mean[at], members[at], names[at], xy[at], layout, name)
            ax.set_title(f"{kind}{ax.get_title()}", size="small")
        for ax in axes[len(types) : n_maps]:
            ax.set_axis_off()
        if has_course:
            course = mean_known(values[members], 0)
            _draw_course(axes[-1], course, extent, freqs, times, name)
            number = members.sum()
            text = f"mean of {number} channels" if number > 1 else names[members][0]
            axes[-1].set_title(_short(text, 50), size="small")
    return figure


def _has_time(stat: Timelock | Freq, inst: object) -> bool:
    return stat.time is not None and hasattr(inst, "times")


def _significant(
    stat: Timelock | Freq, clusters: list[Cluster], alpha: float | None
) -> list[Cluster]:
    """Choose by the user's level, or else by the test's own, or else by its mask."""
    step = step_of_test(stat)
    if alpha is None and step and step.numbers("alpha"):
        # With correcttail = 'alpha', the history has the level already halved.
        alpha = step.numbers("alpha")[0]
    if alpha is None and is_numbers(stat.get("mask")):
        mask = shaped_as_in_mne(stat, "mask", Hints()) > 0
        return [x for x in clusters if mask[x.mask].all()]
    return [x for x in clusters if x.p <= (alpha or 0.05)]


def _no_cluster(clusters: list[Cluster]) -> Figure:
    text = "The test found no cluster."
    if clusters:
        text = (
            f"No cluster is significant. The smallest p is {min(x.p for x in clusters):.2g}."
            "\nPass a larger alpha= to see it."
        )
    figure = plt.figure(figsize=(6, 1.5))
    figure.text(0.5, 0.5, text, ha="center", va="center")
    return figure


def _as_layout(layout: object) -> Layout | None:
    if isinstance(layout, mne.channels.Layout):
        centres = layout.pos[:, :2] + layout.pos[:, 2:] / 2
        return Layout(label=list(layout.names), pos=centres)
    if layout is None or isinstance(layout, Layout):
        return layout
    raise TypeError(
        f"layout must be a Layout or an mne.channels.Layout, not a {type(layout).__name__}"
        ". Read it with ftb.load or mne.channels.read_layout."
    )


def _positions(info: mne.Info, layout: Layout | None) -> np.ndarray:
    """Return each channel's place in the plane, or NaN."""
    xy = np.full((info["nchan"], 2), np.nan)
    if layout is not None:
        rows = match_labels(info.ch_names, layout.label)
        if (rows < 0).all() and len(rows) > 1:
            raise ValueError(
                f"The layout has none of {name_some(info.ch_names)}; it has "
                f"{name_some(layout.label)}. Use the layout of these channels."
            )
        xy[rows >= 0] = layout.pos[rows[rows >= 0]]
        return xy
    kinds = np.array(info.get_channel_types())
    placed = np.array([is_placed(ch) for ch in info["chs"]])
    for kind in set(kinds[placed]):
        picks = np.flatnonzero(placed & (kinds == kind))
        if len(picks) > 2:
            xy[picks] = flat_positions(info, picks)
    return xy


def _draw_channels(
    ax: Axes,
    values: np.ndarray,
    members: np.ndarray,
    names: np.ndarray,
    xy: np.ndarray,
    layout: Layout | None,
    name: str,
) -> None:
    """Draw a map, or bars if that cannot show the cluster's channels."""
    placed = np.flatnonzero(np.isfinite(xy).all(axis=1))
    if (
        not members[placed].any()
        or np.linalg.matrix_rank(np.diff(xy[placed], axis=0)) < 2
    ):
        _draw_bars(ax, values, members, names, name)
        return
    near = _SAME_PLACE * np.ptp(xy[placed])
    places = {
        tuple(placed[sorted(rows)])
        for rows in KDTree(xy[placed]).query_ball_point(xy[placed], near)
    }
    # The signs of a planar pair are unrelated, so their mean would hide an effect.
    picks = np.unique(
        [max(rows, key=lambda k: (members[k], abs(values[k]))) for rows in places]
    )
    limit = float(np.abs(values[picks]).max()) or 1.0
    style: dict[str, Any] = dict(axes=ax, vlim=(-limit, limit), cmap="RdBu_r")
    if layout is None:
        # A cubic map overshoots between few channels, which looks like an effect.
        mne.viz.plot_topomap(
            values[picks], xy[picks], image_interp="linear", show=False, **style
        )
    else:
        labels = names[picks].tolist()
        plot_topography(values[picks], layout, labels=labels, colorbar=False, **style)
    ax.plot(*xy[picks[members[picks]]].T, zorder=5, **_MARK)  # type: ignore[arg-type]
    ax.figure.colorbar(ax.images[0], ax=ax, shrink=0.7, label=name)
    title = ", the stronger of each pair" * (len(picks) < len(placed))
    if missing := members.sum() - members[placed].sum():
        title += f", {missing} of the cluster without a position"
    ax.set_title(title)


def _draw_bars(
    ax: Axes, values: np.ndarray, members: np.ndarray, names: np.ndarray, name: str
) -> None:
    ax.bar(np.arange(len(values)), values, color=np.where(members, "C1", "0.75"))
    named = np.arange(len(values)) if len(values) <= 20 else np.flatnonzero(members)
    named = named[:: len(named) // 21 + 1]
    ax.set_xticks(named, [_short(x, 12) for x in names[named]], rotation=90, size=7)
    ax.set_ylabel(name)
    if len(values) > 3:
        ax.set_title("; for a map pass info=, layout= or montage=")


def _draw_course(
    ax: Axes, course: np.ndarray, extent: np.ndarray, freqs: Any, times: Any, name: str
) -> None:
    if min(course.shape) > 1:
        limit = np.abs(course[np.isfinite(course)]).max(initial=0) or 1.0
        x, y = _edges(times), _edges(freqs)
        mesh = ax.pcolormesh(x, y, course, cmap="RdBu_r", vmin=-limit, vmax=limit)
        padded = np.pad(extent, 1)
        row, column = np.nonzero(np.diff(padded, axis=0)[:, 1:-1])
        ax.hlines(y[row], x[column], x[column + 1], "k")
        row, column = np.nonzero(np.diff(padded, axis=1)[1:-1])
        ax.vlines(x[column], y[row], y[row + 1], "k")
        ax.figure.colorbar(mesh, ax=ax, label=name)
        ax.set(xlabel="Time (s)", ylabel="Frequency (Hz)")
        return
    axis, label = (times, "Time (s)") if len(times) > 1 else (freqs, "Frequency (Hz)")
    edges = _edges(axis)
    steps = np.flatnonzero(np.diff(np.pad(extent.ravel(), 1)))
    for start, stop in edges[steps].reshape(-1, 2):
        ax.axvspan(start, stop, color="C1", alpha=0.25, linewidth=0)
    ax.axhline(0, color="0.6", linewidth=0.6)
    ax.plot(axis, course.ravel(), color="k")
    ax.set(xlabel=label, ylabel=name, xlim=edges[[0, -1]])


def _edges(centres: np.ndarray) -> np.ndarray:
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def _span(axis: np.ndarray, unit: str) -> str:
    ends = dict.fromkeys(f"{round(x, 9) + 0.0:.4g}" for x in axis[[0, -1]])
    return f"{' to '.join(ends)} {unit}"


def _short(text: str, most: int) -> str:
    return plain(text if len(text) <= most else text[: most - 1] + "…")
