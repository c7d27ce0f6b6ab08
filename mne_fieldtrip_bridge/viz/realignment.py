"""The feedback figure of a realignment."""

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..geometry.points import fit_sphere, spread_subset
from ..geometry.transforms import normalize
from ..realign import Realignment, Side, counterparts
from ..structures.labels import match_labels

_AXES = ("right", "anterior", "up")
# Each view's axes across and upward, and the direction to the viewer.
_VIEWS = {
    "from the right": (1, 2, (1, 0, 0)),
    "from behind": (0, 2, (0, -1, 0)),
    "from above": (0, 1, (0, 0, 1)),
}


def plot_realignment(realignment: Realignment) -> Figure:
    """Draw how the sensors move, and what that does to a strong sample.

    Parameters
    ----------
    realignment : Realignment
        The fitted operator that `fit_realignment` returns.

    Returns
    -------
    figure : matplotlib.figure.Figure
        Above, arrows lead from the data's sensors to the template's; short ones are drawn
        longer, as the legend says. Below are the sample before and after, and its change if
        the arrays have the same channels. These show magnetometers or axial gradiometers,
        or else the root mean square of planar pairs.
    """
    figure = plt.figure(figsize=(11, 7.5), layout="constrained")
    grid = figure.add_gridspec(2, 1, height_ratios=(1.2, 1))
    above, below = (figure.add_subfigure(grid[k]) for k in range(2))
    views = above.subplots(1, 3)
    _draw_move(realignment, list(views))
    above.legend(
        *views[0].get_legend_handles_labels(), loc="outside lower center", ncols=4
    )

    source, target = realignment._source, realignment._target
    before = realignment._pattern
    after = realignment.montage.tra[: len(target.rows)] @ before
    maps = {"before": _flat_map(source, before), "after": _flat_map(target, after)}
    rows = match_labels(source.labels, target.labels)
    if (rows >= 0).all():
        change = after[rows] - before
        if realignment._projection is not None:
            # The sample lacks what its projectors remove, and the move is not the cause.
            change = realignment._projection @ change
        maps["after − before"] = _flat_map(source, change)
    limit = max(np.abs(values).max() for values, _ in maps.values()) or 1.0
    panels = below.subplots(1, len(maps))
    for k, (panel, (title, (values, xy))) in enumerate(zip(panels, maps.items())):
        reach = max(np.abs(values).max() / limit, 0.01) if k == 2 else 1
        image, _ = mne.viz.plot_topomap(
            values / limit,
            xy,
            axes=panel,
            vlim=(-reach, reach),
            cmap="RdBu_r",
            sphere=0.1,
            show=False,
        )
        panel.set_title(title)
        below.colorbar(image, ax=panel, shrink=0.6, label="field / its peak")
    figure.suptitle(
        f"Moved {realignment.move_mm:.1f} mm; residual {realignment.residual_percent:.1f} %; "
        f"there and back {realignment.roundtrip_percent:.1f} %"
    )
    return figure


def _draw_move(realignment: Realignment, panels: list[Axes]) -> None:
    """Draw the side of the helmet that faces the viewer, so that arrows do not cross."""
    start, end = (
        1000 * x for x in counterparts(realignment._source, realignment._target)
    )
    longest = np.linalg.norm(end - start, axis=1).max()
    stretch = int(np.clip(20 / longest, 1, 10)) if longest > 0.05 else 1
    name = "move" if stretch == 1 else f"move, drawn {stretch} times as long"
    layer = 1000 * realignment.layer_m
    for panel, (title, (x, y, to_viewer)) in zip(panels, _VIEWS.items()):
        depth = start @ to_viewer
        near = np.flatnonzero(depth >= np.quantile(depth, 0.45))
        near = near[spread_subset(start[near][:, [x, y]], 45)]
        panel.scatter(layer[:, x], layer[:, y], 3, "0.8", label="layer of dipoles")
        panel.scatter(start[near, x], start[near, y], 22, "C0", label="data")
        panel.scatter(end[near, x], end[near, y], 10, "C1", label="template")
        tips = start[near] + stretch * (end - start)[near]
        panel.quiver(
            *start[near][:, [x, y]].T,
            *(tips - start[near])[:, [x, y]].T,
            angles="xy",
            scale_units="xy",
            scale=1,
            width=0.004,
            label=name,
        )
        panel.update_datalim(tips[:, [x, y]])
        panel.autoscale_view()
        panel.set(
            xlabel=f"{_AXES[x]} (mm)",
            ylabel=f"{_AXES[y]} (mm)",
            aspect="equal",
            title=title,
        )


def _flat_map(side: Side, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return one value for each place, and the places seen from above the helmet."""
    planar_only = side.planar.all()
    sensors = [side.model.sensors[k] for k in side.model.own[side.rows]]
    shown = side.planar == planar_only
    pos = np.array(
        [(s.plus + s.minus) / 2 if planar_only else s.plus for s in sensors]
    )[shown]
    pos, place = np.unique(pos.round(3), axis=0, return_inverse=True)
    shown_values = values[shown] ** 2 if planar_only else values[shown]
    mean = np.bincount(place.ravel(), shown_values) / np.bincount(place.ravel())
    outward = normalize(pos - fit_sphere(pos)[0])
    angle = np.arccos(outward[:, 2:])
    xy = normalize(outward[:, :2]) * angle / angle.max() * 0.098
    return (np.sqrt(mean) if planar_only else mean), xy
