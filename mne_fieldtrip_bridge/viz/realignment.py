"""The feedback figure of a realignment."""

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.figure import Figure

from ..geometry.points import fit_sphere
from ..geometry.transforms import normalize
from ..realign import Realignment, Side


def plot_realignment(realignment: Realignment) -> Figure:
    """Draw the two arrays and the layer, and a strong sample before and after.

    Parameters
    ----------
    realignment : Realignment
        From `fit_realignment`.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The topographies are of magnetometers or axial gradiometers, or else the root
        mean square of planar pairs. Each is drawn over its own helmet.
    """
    source, target = realignment._source, realignment._target
    figure, axes = plt.subplots(2, 2, figsize=(8, 7.5), layout="constrained")
    clouds = {
        "layer": (realignment.layer_m, "0.75"),
        "data": (source.pos_m, "C0"),
        "template": (target.pos_m, "C1"),
    }
    for panel, across, name in zip(axes[0], (1, 0), ("anterior", "right")):
        for label, (pos, color) in clouds.items():
            panel.scatter(
                1000 * pos[:, across], 1000 * pos[:, 2], 6, color, label=label
            )
        panel.set(xlabel=f"{name} (mm)", ylabel="up (mm)", aspect="equal")
    figure.legend(
        *axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3
    )

    before = realignment._pattern
    maps = [
        _flat_map(source, before),
        _flat_map(target, realignment.montage.tra[: len(target.rows)] @ before),
    ]
    limit = max(np.abs(values).max() for values, _ in maps) or 1.0
    for panel, (values, xy), title in zip(axes[1], maps, ("before", "after")):
        image, _ = mne.viz.plot_topomap(
            values / limit,
            xy,
            axes=panel,
            vlim=(-1, 1),
            cmap="RdBu_r",
            sphere=0.1,
            show=False,
        )
        panel.set_title(title)
    figure.colorbar(image, ax=axes[1], shrink=0.6, label="field / its peak")
    figure.suptitle(
        f"Moved {realignment.move_mm:.1f} mm; residual {realignment.residual_percent:.1f} %; "
        f"there and back {realignment.roundtrip_percent:.1f} %"
    )
    return figure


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
