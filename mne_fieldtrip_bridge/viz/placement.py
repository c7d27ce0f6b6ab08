"""Check where the electrodes are: a layout on its photograph, an array on the skull."""

import os
from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Affine2D
from numpy.typing import ArrayLike
from PIL import Image, ImageOps

from ..anatomy import mm_per_unit, require_same_space, stated
from ..geometry.coordsys import axis_code
from ..mouse import photograph_frame
from ..runtime.files import FileName
from ..runtime.options import choice
from ..structures import Elec, Layout, Mesh
from ..structures.sensors import element_positions
from .text import plain
from .topography import check_layout

_WORDS = dict(r="right", l="left", a="forwards", p="backwards", s="up", i="down")
# What is to the right of the page, at its top, and towards the viewer.
_VIEWS = {"From above": "ras", "From the left": "psl", "From behind": "rsp"}
_OPPOSITE = dict(zip("rlapsi", "lrpais"))


def plot_layout(
    layout: Layout,
    photograph: FileName | ArrayLike | None = None,
    *,
    bregma: ArrayLike | None = None,
    lambda_: ArrayLike | None = None,
    y_axis: str | None = None,
    axes: Axes | None = None,
) -> Figure:
    """Draw a layout's channels, outline and mask, over the photograph that it came from.

    Parameters
    ----------
    layout : Layout
        With a photograph, one in mm from bregma, as from `make_layout`.
    photograph : path-like, array-like, shape (height, width[, 3 or 4]), or None
        The skull from above. An array has its top row first.
    bregma, lambda_ : array-like, shape (2,)
        The landmarks' pixels, as given to `make_layout`. A photograph needs them.
    y_axis : {"down", "up"}
        Whether those pixels count y from the top or the bottom. A photograph needs it.
    axes : matplotlib.axes.Axes or None
        Where to draw. By default in a new figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The photograph is turned so that the nose is up, and shown in mm around the layout.
    """
    check_layout(layout)
    given = [x is not None for x in (photograph, bregma, lambda_, y_axis)]
    if any(given) and not all(given):
        raise ValueError(
            "Pass photograph, bregma, lambda_ and y_axis together, with the values that "
            "make_layout had."
        )
    if photograph is not None:
        picture = _picture(photograph)
        if choice(y_axis, "y_axis", ("down", "up")) == "up":
            picture = picture[::-1]
        origin, to_mm = photograph_frame(bregma, lambda_, y_axis)
        marks = np.vstack([origin, np.asarray(lambda_, float).ravel()])
        height, width = picture.shape[:2]
        if (marks < 0).any() or (marks > [width, height]).any():
            raise ValueError(
                f"bregma or lambda_ lies outside the photograph's {width} x {height} "
                "pixels. Give each as (x, y) on this picture."
            )
    if axes is None:
        axes = plt.subplots(figsize=(8, 9), layout="constrained")[1]
    seen = [layout.pos, *(layout.outline or []), *(layout.mask or [])]
    if photograph is not None:
        matrix = np.eye(3)
        matrix[:2, :2], matrix[:2, 2] = to_mm.T, -origin[0] @ to_mm
        place = Affine2D(matrix)
        image = axes.imshow(picture, cmap="gray", origin="lower")
        image.set_transform(place + axes.transData)
        marks = place.transform(marks)
        seen.append(marks)
        axes.plot(*marks.T, "+", color="C3", ms=11, mew=2)
        _name(axes, ["bregma", "lambda"], marks)
        axes.set(xlabel="right of bregma (mm)", ylabel="in front of bregma (mm)")
    for name, lines, style in (
        ("Outline", layout.outline, "C0-"),
        ("Mask", layout.mask, "C2--"),
    ):
        for k, line in enumerate(lines or []):
            points = np.vstack([line, line[:1]]) if name == "Mask" else line
            axes.plot(*np.transpose(points), style, label=None if k else name)
    axes.plot(*layout.pos.T, "o", color="C1", mfc="none", ms=8, label="Channels")
    _name(axes, layout.label, layout.pos)
    low, high = np.nanmin(np.vstack(seen), axis=0), np.nanmax(np.vstack(seen), axis=0)
    xlim, ylim = zip(low - 0.03 * (high - low).max(), high + 0.03 * (high - low).max())
    axes.set(xlim=xlim, ylim=ylim, aspect="equal")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return axes.figure.figure


def plot_electrodes(
    elec: Elec, mesh: Mesh | Sequence[Mesh], *, show_names: bool = True
) -> Figure:
    """Draw electrodes on the skull from above, from the left and from behind.

    Parameters
    ----------
    elec : Elec
        With its ``unit`` and ``coordsys``.
    mesh : Mesh or list of Mesh
        The skull, or the surfaces of `make_meshes`, in the same coordinate system.
    show_names : bool
        Whether to draw the labels in the view from above.

    Returns
    -------
    figure : matplotlib.figure.Figure
        In mm, with each axis named by its direction. The surfaces are translucent, so
        that an electrode within or behind them is seen too.
    """
    meshes = list(mesh) if isinstance(mesh, Sequence) else [mesh]
    if not isinstance(elec, Elec) or (pos := element_positions(elec)) is None:
        raise ValueError(
            "elec must be an Elec with positions, such as mouse.array38()."
        )
    for each in meshes:
        if not isinstance(each, Mesh) or each.pos is None or each.tri is None:
            raise ValueError("mesh needs pos and tri. Pass the result of make_meshes.")
        require_same_space(elec, each, ("elec", "mesh"))
    code, pos = (
        axis_code(stated(elec, "coordsys", "elec")),
        pos * mm_per_unit(elec, "elec"),
    )
    surfaces = [
        (m.pos * mm_per_unit(m, "mesh"))[np.asarray(m.tri, int) - 1] for m in meshes
    ]
    figure, panels = plt.subplot_mosaic(
        [["From above", "From the left"], ["From above", "From behind"]],
        figsize=(11, 7.5),
        layout="constrained",
    )
    for title, view in _VIEWS.items():
        ax = panels[title]
        order = [max(code.find(x), code.find(_OPPOSITE[x])) for x in view]
        signs = [1 if code[axis] == x else -1 for axis, x in zip(order, view)]
        for corners in surfaces:
            _draw_surface(ax, corners[..., order], signs[2])
        ax.plot(*pos[:, order[:2]].T, "o", color="C3", mec="white", ms=6)
        if show_names and view == "ras" and len(pos) == len(elec.label):
            _name(ax, elec.label, pos[:, order[:2]])
        if elec.coordsys.lower() == "paxinos":
            ax.plot(0, 0, "k+", ms=10)
            _name(ax, ["bregma"], np.zeros((1, 2)))
        xlabel, ylabel = (f"{'xyz'[k]}, {_WORDS[code[k]]} (mm)" for k in order[:2])
        ax.set(title=title, xlabel=xlabel, ylabel=ylabel, aspect="equal")
        ax.margins(0.1)
        ax.xaxis.set_inverted(signs[0] < 0)
        ax.yaxis.set_inverted(signs[1] < 0)
        for letter, x in ((_OPPOSITE[view[0]], 0.03), (view[0], 0.97)):
            ax.text(x, 0.5, letter.upper(), transform=ax.transAxes, ha="center")
    return figure


def _picture(photograph: FileName | ArrayLike) -> np.ndarray:
    if isinstance(photograph, str | os.PathLike):
        with Image.open(photograph) as image:
            # Viewers turn a camera's picture upright, and the pixels were read in one.
            upright = ImageOps.exif_transpose(image) or image
            is_grey = upright.mode[0] in "IF"
            return np.asarray(upright if is_grey else upright.convert("RGB"))
    picture = np.asarray(photograph)
    if picture.ndim < 2 or picture.shape[2:] not in ((), (3,), (4,)):
        raise ValueError(
            f"photograph has shape {picture.shape}. Pass an image or its file name."
        )
    return picture


def _name(axes: Axes, labels: Sequence[str], pos: np.ndarray) -> None:
    for label, point in zip(labels, pos):
        axes.annotate(
            plain(label),
            point,
            (0, 6),
            textcoords="offset points",
            ha="center",
            size=7,
            path_effects=[withStroke(linewidth=2, foreground="white")],
        )


def _draw_surface(axes: Axes, corners: np.ndarray, towards: int) -> None:
    """Paint triangles from the back to the front, lit from the viewer."""
    corners = corners[np.argsort(towards * corners[..., 2].mean(axis=1))]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    light = np.abs(normals[:, 2]) / np.maximum(np.linalg.norm(normals, axis=1), 1e-30)
    colours = (0.5 + 0.48 * light[:, None]) * [1, 0.97, 0.9]
    axes.add_collection(
        PolyCollection(
            list(corners[..., :2]), facecolors=colours, alpha=0.5, antialiased=False
        )
    )
