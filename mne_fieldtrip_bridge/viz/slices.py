"""Figures of an MRI with a source reconstruction on top."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..adapters.sources import volume_fields
from ..anatomy import find_peak, is_labels, label_at, mm_per_unit, shape_of, value_unit
from ..runtime.options import real_numbers
from ..structures import Volume
from .sections import Sections
from .text import plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_ortho(
    volume: Volume,
    *,
    parameter: str | None = None,
    location: ArrayLike | None = None,
    atlas: Volume | None = None,
) -> "Figure":
    """Show the coronal, sagittal and horizontal planes through one point.

    Parameters
    ----------
    volume : Volume
        An MRI, or the result of `interpolate_source`.
    parameter : str or None
        The field to lay over the anatomy. By default ``pow``, if there is one.
    location : array-like, shape (3,), or None
        The crosshair, in mm. By default the overlay's peak, or else the centre.
    atlas : Volume or None
        Its borders are drawn, and the crosshair's region is named in the title.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The animal's right is on the right of the page.
    """
    import matplotlib.pyplot as plt

    parameter = _overlay(volume, parameter)
    sections = Sections(volume, parameter, atlas)
    if location is None:
        location = _peak(volume, parameter)
    pos = sections.check_location(
        sections.bounds.mean(axis=0) if location is None else location
    )
    title = _describe(pos, atlas)
    figure, axes = plt.subplots(
        1,
        3,
        figsize=(12, 4.8),
        layout="constrained",
        width_ratios=sections.width_ratios(),
    )
    sections.draw_three(axes, pos)
    figure.suptitle(title)
    _colorbar(figure, sections, 0.7)
    return figure


def plot_slices(
    volume: Volume,
    *,
    parameter: str | None = None,
    axis: str = "z",
    n_slices: int = 12,
    atlas: Volume | None = None,
    span: tuple[float, float] | None = None,
) -> "Figure":
    """Show the planes in which the overlay is strongest, or else the whole anatomy.

    Parameters
    ----------
    volume : Volume
        An MRI, or the result of `interpolate_source`.
    parameter : str or None
        The field to lay over the anatomy. By default ``pow``, if there is one.
    axis : {"x", "y", "z"}
        The axis to step along. In Paxinos coordinates ``"z"`` gives coronal planes.
    n_slices : int
        The number of planes. Without ``span``, one passes through the overlay's peak.
    atlas : Volume or None
        Its borders are drawn, and the peak's region is named in the title.
    span : (float, float) or None
        The first and last plane in mm, for evenly spaced ones. By default the planes are
        among those in which the overlay reaches half its extreme, or else the strongest.

    Returns
    -------
    figure : matplotlib.figure.Figure
        All planes share one colour scale.
    """
    import matplotlib.pyplot as plt

    if axis not in ("x", "y", "z"):
        raise ValueError(f"axis is {axis!r}; give 'x', 'y' or 'z'.")
    if not isinstance(n_slices, int | np.integer) or n_slices < 1:
        raise ValueError(f"n_slices is {n_slices}; give a whole number of at least 1.")
    parameter, normal = _overlay(volume, parameter), "xyz".index(axis)
    sections = Sections(volume, parameter, atlas)
    peak = _peak(volume, parameter)
    title = "" if peak is None else f"Peak: {_describe(peak, atlas)}"
    if span is None:
        levels = _levels(sections, normal, n_slices, peak)
    else:
        ends, (low, high) = real_numbers(span, "span"), sections.bounds[:, normal]
        if ends.shape != (2,) or not ((low <= ends) & (ends <= high)).all():
            raise ValueError(
                f"span is {span}; give two levels between {low:.1f} and {high:.1f} mm."
            )
        levels = np.linspace(ends[0], ends[1], n_slices)
    n_columns = int(np.ceil(np.sqrt(n_slices)))
    n_rows = -(-n_slices // n_columns)
    size = (3 * n_columns + 1, 2.6 * n_rows + 0.4)
    figure = plt.figure(figsize=size, layout="constrained")
    for number, level in enumerate(levels, 1):
        sections.draw(figure.add_subplot(n_rows, n_columns, number), normal, level)
    figure.suptitle(title)
    _colorbar(figure, sections, 0.6)
    return figure


def _levels(
    sections: Sections, normal: int, n_slices: int, peak: np.ndarray | None
) -> np.ndarray:
    fractions = (np.arange(n_slices) + 0.5) / n_slices
    low, high = sections.occupied(normal)
    levels = low + fractions * (high - low)
    if peak is not None and sections.parameter is not None:
        strong = sections.strongest(sections.parameter, normal, n_slices)
        if len(strong) >= n_slices:
            levels = strong[(fractions * len(strong)).astype(int)]
        levels[np.abs(levels - peak[normal]).argmin()] = peak[normal]
    return levels


def _overlay(volume: Volume, parameter: str | None) -> str | None:
    shape_of(volume)
    if parameter is not None:
        return None if parameter == "anatomy" else parameter
    fields = volume_fields(volume)
    if "pow" in fields:
        return "pow"
    return fields[0] if len(fields) == 1 and fields != ["anatomy"] else None


def _peak(volume: Volume, parameter: str | None) -> np.ndarray | None:
    if parameter is None or is_labels(volume, parameter):
        return None
    return find_peak(volume, parameter) * mm_per_unit(volume)


def _describe(pos_mm: np.ndarray, atlas: Volume | None) -> str:
    place = f"({', '.join(f'{x:.2f}' for x in pos_mm.round(2) + 0.0)}) mm"
    if atlas is None:
        return place
    region = label_at(atlas, pos_mm / mm_per_unit(atlas, "atlas"))
    return f"{plain(region or 'no region')} at {place}"


def _colorbar(figure: "Figure", sections: Sections, shrink: float) -> None:
    if (parameter := sections.parameter) is not None:
        unit = value_unit(sections.volume, parameter)
        label = plain(f"{parameter} ({unit})" if unit else parameter)
        figure.colorbar(sections.overlay, ax=figure.axes, label=label, shrink=shrink)
