"""One plane through a volume, drawn the right way up whatever its axes are."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..anatomy import (
    bounds_mm,
    index_to_mm,
    is_labels,
    require_same_space,
    resample,
    stated,
    voxel_field,
    voxel_size,
)
from ..geometry.coordsys import axis_code
from ..geometry.transforms import affine, move_points
from ..structures import Volume

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.image import AxesImage

_OPPOSITE = dict(zip("rlapsi", "lrpais"))
# By the plane's normal: its name, and what is to the right and at the top of the page.
_VIEWS = {"a": ("coronal", "rs"), "r": ("sagittal", "as"), "s": ("horizontal", "ra")}
_MOST_PIXELS = 600


def _fading(name: str, start: float) -> "Colormap":
    """Return a colour map from ``start`` to 1 that lets the anatomy through near 0."""
    from matplotlib import colormaps, colors

    table = colormaps[name](np.linspace(0, 1, 256))
    table[:, 3] = np.minimum(0.1 + 2 * np.abs(np.linspace(start, 1, 256)), 0.85)
    return colors.ListedColormap(table)


def _borders(tissue: np.ndarray) -> np.ndarray:
    found = np.zeros(tissue.shape, bool)
    found[1:] = tissue[1:] != tissue[:-1]
    found[:, 1:] |= tissue[:, 1:] != tissue[:, :-1]
    return found


class Sections:
    """Draws planes through the anatomy, an overlay and an atlas's borders, in mm."""

    def __init__(
        self, volume: Volume, parameter: str | None = None, atlas: Volume | None = None
    ) -> None:
        self.volume, self.parameter, self.atlas = volume, parameter, atlas
        self.bounds = bounds_mm(volume)
        self.code = axis_code(stated(volume, "coordsys"))
        self.order = [self._axis_of(direction) for direction in _VIEWS]
        self.overlay: AxesImage  # the top layer, once drawn
        self.styles: dict[str, dict[str, Any]] = {}
        if atlas is not None:
            require_same_space(volume, atlas, ("volume", "atlas"))
        if volume.anatomy is not None or parameter is None:
            values = self._finite("anatomy")
            low = float(values.min())
            above = values[values > low]
            high = np.percentile(above, 99.5) if above.size else low + 1
            self.styles["anatomy"] = dict(cmap="gray", vmin=low, vmax=high)
        if parameter is not None:
            values = self._finite(parameter)
            low, high = float(values.min()), float(values.max())
            style = dict(cmap=_fading("inferno", 0), vmin=low, vmax=high)
            if is_labels(volume, parameter):
                style = dict(cmap="turbo", vmin=0, vmax=high, alpha=0.5)
            elif low < 0:
                most = max(-low, high)
                style = dict(cmap=_fading("RdBu_r", -1), vmin=-most, vmax=most)
            self.styles[parameter] = style

    def _finite(self, field: str) -> np.ndarray:
        values = voxel_field(self.volume, field)
        values = values[np.isfinite(values)]
        if not values.size:
            raise ValueError(f"volume.{field} has no finite value to show.")
        return values

    def _axis_of(self, direction: str) -> int:
        return max(self.code.find(direction), self.code.find(_OPPOSITE[direction]))

    def _view(self, normal: int) -> tuple[str, str]:
        return list(_VIEWS.values())[self.order.index(normal)]

    def page_axes(self, normal: int) -> list[int]:
        """Return the axes that run across and up the page."""
        return [self._axis_of(direction) for direction in self._view(normal)[1]]

    def width_ratios(self) -> list[float]:
        """Return the widths of the three views, for one scale in all."""
        return [np.ptp(self.bounds, axis=0)[self.page_axes(n)[0]] for n in self.order]

    def check_location(self, location: ArrayLike) -> np.ndarray:
        """Return a position in mm that lies within the volume."""
        pos, (low, high) = np.array(location, float).ravel(), self.bounds
        if pos.size != 3 or not ((low <= pos) & (pos <= high)).all():
            raise ValueError(
                f"location is {location!r}; give x, y and z between {low.round(1)} and "
                f"{high.round(1)} mm."
            )
        return pos

    def draw(self, ax: "Axes", normal: int, level: float) -> None:
        """Draw the plane at ``level`` mm on the axis ``normal``."""
        (name, directions), page = self._view(normal), self.page_axes(normal)
        extent = tuple(self.bounds[:, page].T.ravel())
        for field, style in self.styles.items():
            values = self._sample(self.volume, field, normal, level)
            if is_labels(self.volume, field):
                values = np.where(values, values, np.nan)
            self.overlay = ax.imshow(
                values, origin="lower", extent=extent, interpolation="nearest", **style
            )
        if self.atlas is not None:
            tissue = self._regions(self.atlas, normal, level)
            borders = np.zeros((*tissue.shape, 4))
            borders[_borders(tissue)] = (0, 0, 0, 0.45)
            ax.imshow(borders, origin="lower", extent=extent)
        for axis, direction, key in zip(page, directions, ("xlim", "ylim")):
            step = 1 if self.code[axis] == direction else -1
            ax.set(**{key: self.bounds[::step, axis]})
        ax.set(
            xlabel=f"{'xyz'[page[0]]} (mm)",
            ylabel=f"{'xyz'[page[1]]} (mm)",
            title=f"{name}, {'xyz'[normal]} = {round(level, 2) + 0.0:.2f} mm",
            facecolor="black",
        )
        ax.title.set_fontsize("medium")
        right, top = directions[0], directions[1]
        marks = {right: (0.96, 0.5), _OPPOSITE[right]: (0.04, 0.5)}
        marks |= {top: (0.5, 0.95), _OPPOSITE[top]: (0.5, 0.05)}
        for letter, place in marks.items():
            ax.text(
                *place,
                letter.upper(),
                transform=ax.transAxes,
                color="white",
                ha="center",
                va="center",
                bbox=dict(facecolor="black", alpha=0.6, pad=1, linewidth=0),
            )

    def draw_three(self, axes: Iterable["Axes"], location: np.ndarray) -> None:
        """Draw the coronal, sagittal and horizontal planes with a crosshair."""
        for ax, normal in zip(axes, self.order):
            self.draw(ax, normal, location[normal])
            across, up = location[self.page_axes(normal)]
            ax.axvline(across, color="cyan", linewidth=0.7)
            ax.axhline(up, color="cyan", linewidth=0.7)

    def occupied(self, normal: int) -> tuple[float, float]:
        """Return the range on an axis in which the top layer shows something."""
        field = self.parameter or "anatomy"
        values = self.volume[field]
        shown = np.isfinite(values)
        if field == "anatomy" or is_labels(self.volume, field):
            shown &= values > self.styles[field]["vmin"]
        # Every other voxel is enough for a range.
        index = 2 * np.argwhere(shown[::2, ::2, ::2])
        levels = move_points(index_to_mm(self.volume), index)[:, normal]
        if not levels.size or not np.ptp(levels):
            levels = self.bounds[:, normal]
        return levels.min(), levels.max()

    def strongest(self, field: str, normal: int, n_planes: int) -> np.ndarray:
        """Return the levels of the planes in which an overlay is strongest."""
        step = 2 if self.volume[field].size > 4e6 else 1
        values, to_mm = (
            self.volume[field][::step, ::step, ::step],
            index_to_mm(self.volume),
        )
        finite = np.isfinite(values)
        levels = move_points(to_mm, step * np.argwhere(finite))[:, normal]
        if not levels.size:
            return levels
        strength = np.abs(values[finite] - max(self.styles[field]["vmin"], 0))
        thickness = step * np.abs(to_mm[normal, :3]).max()
        plane = np.round((levels - levels.min()) / thickness).astype(int)
        highest = np.zeros(plane.max() + 1)
        np.maximum.at(highest, plane, strength)
        count = max(n_planes, int((highest >= highest.max() / 2).sum()))
        return levels.min() + thickness * np.sort(np.argsort(-highest)[:count])

    def _regions(self, atlas: Volume, normal: int, level: float) -> np.ndarray:
        """Return a plane of the atlas, with one line where it grazes a border.

        There the voxels' steps alternate between two regions, which would draw stripes.
        """
        size = voxel_size(index_to_mm(atlas, "atlas")).max()
        planes = np.array(
            [
                self._sample(atlas, "tissue", normal, level + k * size)
                for k in (-1, 0, 1)
            ]
        )
        tissue = planes[1].copy()
        voxel = (
            size
            * tissue.shape[1]
            / np.ptp(self.bounds, axis=0)[self.page_axes(normal)[0]]
        )
        width = 2 * int(2.5 * voxel) + 1
        wide = ndimage.minimum_filter((planes != tissue).any(axis=0), width)
        grazed = ndimage.maximum_filter(wide, width + 2 * int(3 * voxel))
        most = np.zeros(tissue.shape)
        for number in np.unique(planes[:, grazed]):
            share = ndimage.gaussian_filter((planes == number).mean(axis=0), 4 * voxel)
            # A region can only take a place that it has in one of the three planes.
            wins = grazed & (planes == number).any(axis=0) & (share > most)
            tissue[wins], most[wins] = number, share[wins]
        # All else stays as the atlas has it: thin regions, and the brain's outline.
        patches, _ = ndimage.label(grazed)
        before, after = (
            np.bincount(patches[_borders(x)], minlength=patches.max() + 1)
            for x in (planes[1], tissue)
        )
        is_striped = (after < 0.6 * before)[patches] & (tissue > 0) & (planes[1] > 0)
        return np.where(is_striped, tissue, planes[1])

    def _sample(
        self, volume: Volume, field: str, normal: int, level: float
    ) -> np.ndarray:
        """Return a plane's values, with the rows running up the page."""
        to_mm, span = index_to_mm(volume), np.ptp(self.bounds, axis=0)
        shape = np.clip(np.round(2 * span / voxel_size(to_mm).min()), 1, _MOST_PIXELS)
        step = span / shape
        first = self.bounds[0] + step / 2
        first[normal], shape[normal] = level, 1
        grid = np.linalg.solve(to_mm, affine(np.diag(step), first))
        size = tuple(shape.astype(int))
        values = resample(voxel_field(volume, field), grid, size, nearest=True)
        across, up = self.page_axes(normal)
        if field != "anatomy" and not is_labels(volume, field):
            everywhere = np.broadcast_to(True, volume[field].shape)
            covered = resample(everywhere, grid, size, nearest=True)
            values = np.where(covered, values, np.nan)
        return values.transpose(up, across, normal)[..., 0]
