"""Layouts of a mouse's head from above: mm from bregma, nose up, right on the right."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.spatial.distance import pdist

from ..runtime.messages import logger, warn
from ..runtime.options import choice
from ..structures import Elec, Layout, coerce
from .array import array38, channel_ras_mm, check_sides, side_of_even
from .coordinates import REFERENCE_MM, size_ratio

# The right half of a schematic head, from the front. The snout is drawn short to leave
# room for the channels.
_HEAD = [(0, 8.3), (0.9, 7.7), (2.3, 5.9), (3.9, 3.2), (5.1, 0), (5.6, -3.2)]
_HEAD += [(4.9, -5.9), (2.9, -7.5), (0, -7.9)]
_EAR = [(5.58, -2.6), (6.6, -3.0), (7.3, -4.6), (6.9, -6.3), (5.7, -6.7), (4.75, -6.12)]
_EYE = [(3.0, 4.85), (3.65, 4.7), (3.95, 4.0), (3.75, 3.5)]
_WHISKERS = [[(1.3, 7.25), (3.6, 8.2)], [(1.55, 6.95), (4.1, 7.2)]]
_MASK = [(0, 4.6), (1.7, 4.3), (2.8, 2.9), (3.9, 0.4), (4.6, -1.9), (4.7, -3.9)]
_MASK += [(3.7, -5.7), (2.1, -6.7), (0, -6.9)]

_Lines = ArrayLike | Sequence[ArrayLike] | None


def default_layout(
    elec: Elec | None = None, *, bregma_lambda: float = REFERENCE_MM
) -> Layout:
    """Lay out an array as it is seen from above, in a mouse's head.

    Parameters
    ----------
    elec : Elec or None
        In the Paxinos frame and at its true size. By default `array38`.
    bregma_lambda : float
        The animal's distance from bregma to lambda, in mm. The outline and the mask
        scale with it, and the electrodes do not.

    Returns
    -------
    layout : Layout
        In mm from bregma, with the nose up and the animal's right on the right.
    """
    elec = array38() if elec is None else elec
    pos = channel_ras_mm(elec)[:, :2]
    if elec.coordsys.lower() != "paxinos":
        warn(
            f"elec.coordsys is {elec.coordsys!r}; its origin is drawn at bregma. Use "
            "align_electrodes if it is elsewhere."
        )
    check_sides(elec.label, pos[:, 0], "Check how elec was aligned")
    return _layout(list(elec.label), pos, None, None, bregma_lambda)


def make_layout(
    labels: Sequence[str],
    pixels: ArrayLike,
    bregma: ArrayLike,
    lambda_: ArrayLike,
    *,
    bregma_lambda: float = REFERENCE_MM,
    outline: _Lines = None,
    mask: _Lines = None,
    y_axis: str | None = None,
) -> Layout:
    """Make a layout from positions on a photograph of the skull from above.

    Parameters
    ----------
    labels : list of str
        The channels.
    pixels : array-like, shape (n_channels, 2)
        Their x and y on the photograph, which may be at any angle.
    bregma, lambda_ : array-like, shape (2,)
        The landmarks' pixels. They are taken to be 4.2 mm apart, as in the reference
        animal, which calibrates the photograph.
    bregma_lambda : float
        The distance in the recorded animal, in mm. The outline and the mask scale by
        ``bregma_lambda / 4.2``, and the electrodes do not.
    outline, mask : array-like, shape (n_points, 2), a list of such, or None
        Lines to draw and polygons to interpolate within, in pixels. By default those
        of `default_layout`.
    y_axis : {"down", "up"} or None
        Where y grows: down in image viewers, up in a plot. The wrong one exchanges left
        and right. By default labels such as F1 (left) and F2 (right) decide; if they
        cannot, it is ``"down"``, with a warning.

    Returns
    -------
    layout : Layout
        In mm from bregma, with the nose up and the animal's right on the right.
    """
    names, points = list(coerce.labels(labels)), _pixels(pixels, "pixels")
    if not len(points) == len(names) == len(set(names)):
        raise ValueError(
            f"pixels has {len(points)} rows but labels has {len(set(names))} different "
            "entries. Give each channel its own label and position."
        )
    if y_axis is None:
        origin, to_mm = photograph_frame(bregma, lambda_, "up")
        y_axis = _y_axis_of(names, ((points - origin) @ to_mm)[:, 0])
    origin, to_mm = photograph_frame(bregma, lambda_, y_axis)
    pos = (points - origin) @ to_mm
    check_sides(names, pos[:, 0], "Check y_axis, and that bregma is the front landmark")

    def lines(value: _Lines, name: str) -> list[np.ndarray] | None:
        if value is None:
            return None
        items: list = (
            list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
        )
        several = not items or np.ndim(items[0]) == 2
        return [
            (_pixels(x, name) - origin) @ to_mm for x in (items if several else [items])
        ]

    return _layout(
        names, pos, lines(outline, "outline"), lines(mask, "mask"), bregma_lambda
    )


def photograph_frame(
    bregma: object, lambda_: object, y_axis: object
) -> tuple[np.ndarray, np.ndarray]:
    """Return the origin and matrix with which ``(pixels - origin) @ matrix`` is in mm."""
    origin, back = _pixels(bregma, "bregma"), _pixels(lambda_, "lambda_")
    if len(origin) > 1 or len(back) > 1 or np.array_equal(origin, back):
        raise ValueError("bregma and lambda_ must be two different pixels, as (x, y).")
    dx, dy = (origin - back)[0]
    to_mm = np.array([[dy, dx], [-dx, dy]]) * REFERENCE_MM / (dx**2 + dy**2)
    if choice(y_axis, "y_axis", ("down", "up")) == "down":
        to_mm[:, 0] *= -1
    return origin, to_mm


def _y_axis_of(labels: list[str], right_if_up: np.ndarray) -> str:
    side = side_of_even(labels, right_if_up)
    y_axis = "up" if side > 0 else "down"
    if side:
        logger.info(
            f"Taking y_axis={y_axis!r}, which puts the even labels on the right."
        )
    else:
        warn(
            "The labels do not tell left from right; taking y to grow down the "
            "photograph. Pass y_axis='down' or 'up'."
        )
    return y_axis


def _pixels(value: object, name: str) -> np.ndarray:
    try:
        points = np.atleast_2d(np.asarray(value, float))
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.shape[1:] != (2,) or not points.size or not np.isfinite(points).all():
        raise ValueError(f"{name} must hold a finite x and y for each point, in rows.")
    return points


def _layout(
    labels: list[str],
    pos: np.ndarray,
    outline: list[np.ndarray] | None,
    mask: list[np.ndarray] | None,
    bregma_lambda: float,
) -> Layout:
    ratio = size_ratio(bregma_lambda)
    if mask is not None and any(len(polygon) < 3 for polygon in mask):
        raise ValueError("mask has a polygon of fewer than three points. Give more.")
    width, height = _box_size(labels, pos)
    return Layout(
        label=labels,
        pos=pos,
        width=np.full(len(pos), width),
        height=np.full(len(pos), height),
        outline=[x * ratio for x in (_head() if outline is None else outline)],
        mask=[x * ratio for x in ([_closed(_MASK)] if mask is None else mask)],
    )


def _box_size(labels: list[str], pos: np.ndarray) -> tuple[float, float]:
    """Return a width and a height at which no two boxes touch."""
    apart = pdist(pos, "chebyshev")
    if apart.min(initial=1) < 1e-6:
        first, second = (
            labels[k[apart.argmin()]] for k in np.triu_indices(len(pos), 1)
        )
        raise ValueError(
            f"{first} and {second} are at one place when seen from above. Keep one."
        )
    width = 0.94 * apart.min(initial=2.5)
    stacked = pdist(pos[:, 1:])[pdist(pos[:, :1]) <= width]
    return width, min(width, 0.75 * stacked.min(initial=np.inf))


def _head() -> list[np.ndarray]:
    parts = [_smooth(np.array(part), "natural") for part in (_EAR, _EYE)]
    parts += [np.array(whisker) for whisker in _WHISKERS]
    return [_closed(_HEAD), *parts, *(part * [-1, 1] for part in parts)]


def _closed(half: Sequence[Sequence[float]]) -> np.ndarray:
    right = np.array(half, float)
    return _smooth(np.vstack([right, right[-2::-1] * [-1, 1]]), "periodic")


def _smooth(points: np.ndarray, ends: str) -> np.ndarray:
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    along = np.concatenate([[0], np.cumsum(steps)])
    curve = CubicSpline(along, points, bc_type=ends)
    return curve(np.linspace(0, along[-1], 8 * len(steps) + 1))
