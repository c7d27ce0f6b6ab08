"""Find the peak of a source reconstruction, and put its values on an MRI."""

import numpy as np

from ..geometry.transforms import affine, move_points
from ..structures import Source, Volume
from .voxels import (
    index_to_mm,
    mm_per_unit,
    require_same_space,
    resample,
    shape_of,
    voxel_field,
    voxel_size,
)


def source_values(source: Source, parameter: str) -> np.ndarray:
    """Return one value for each position, with NaN outside the brain."""
    if not isinstance(source, Source) or source.pos is None:
        raise ValueError(
            f"{source!r} is no Source with positions. Pass a Source that has pos."
        )
    found = source.get(parameter, (source.avg or {}).get(parameter))
    if found is None:
        raise ValueError(
            f"source.{parameter} is missing. Pass parameter= to choose one of "
            f"{', '.join([*source.present_fields(), *(source.avg or {})])}."
        )
    values, n = np.asarray(found), len(source.pos)
    grid = () if source.dim is None else tuple(source.dim)
    is_one_each = values.size == n and (n in values.shape or values.shape == grid)
    if not is_one_each or values.dtype.kind not in "biuf":
        raise ValueError(
            f"source.{parameter} has {values.dtype} values of shape {values.shape}. "
            f"Select one real value for each of the {n} positions."
        )
    values = values.astype(float).ravel(order="F")
    if source.inside is not None:
        values[~source.inside] = np.nan
    if not np.isfinite(values).any():
        raise ValueError(
            f"source.{parameter} has no finite value inside the brain. Check "
            "source.inside, or choose another parameter."
        )
    return values


def value_unit(holder: Source | Volume, parameter: str) -> str | None:
    """Return the unit of a field, which ``powunit`` gives for ``pow`` and so on."""
    unit = holder.get(f"{parameter}unit")
    return unit if isinstance(unit, str) else None


def find_peak(source: Source | Volume, parameter: str = "pow") -> np.ndarray:
    """Return the position of the highest value inside the brain.

    Parameters
    ----------
    source : Source or Volume
        A reconstruction, on its own grid or interpolated.
    parameter : str
        The field to search. The sign counts, so a large decrease is not a peak.

    Returns
    -------
    pos : ndarray, shape (3,)
        In the source's coordinates and unit.
    """
    if not isinstance(source, Volume):
        values = source_values(source, parameter)
        return source.pos[
            np.where(np.isfinite(values), values, -np.inf).argmax()
        ].copy()
    values = voxel_field(source, parameter)
    used = np.isfinite(values)
    if source.inside is not None:
        used &= voxel_field(source, "inside").astype(bool)
    if not used.any():
        raise ValueError(
            f"volume.{parameter} has no finite value inside the brain. Check "
            "volume.inside, or choose another parameter."
        )
    index = np.unravel_index(np.where(used, values, -np.inf).argmax(), values.shape)
    return move_points(index_to_mm(source), np.array(index)) / mm_per_unit(source)


def interpolate_source(
    source: Source, volume: Volume, parameter: str = "pow"
) -> Volume:
    """Interpolate values from a regular grid of sources on the voxels of an MRI.

    Parameters
    ----------
    source : Source
        With ``pos`` and ``dim``, the first axis running fastest.
    volume : Volume
        In the same coordinate system. The units may differ.
    parameter : str
        The field of ``source`` or of ``source.avg``.

    Returns
    -------
    volume : Volume
        With that field added, in single precision. It is NaN where the nearest grid
        point is outside the brain, and elsewhere linear between the points inside.
    """
    values = source_values(source, parameter)
    to_mm = index_to_mm(volume)
    require_same_space(source, volume, ("source", "volume"))
    shape, grid_to_mm = _grid(source)
    # Powers in SI units can lie beyond the range of single precision.
    largest = np.abs(values[np.isfinite(values)]).max()
    dtype = np.float32 if largest == 0 or 1e-25 < largest < 1e25 else np.float64
    result = resample(
        values.reshape(shape, order="F").astype(dtype),
        np.linalg.solve(grid_to_mm, to_mm),
        shape_of(volume),
    )
    if np.isnan(result).all():
        raise ValueError(
            "No source lies in the volume. Check their units and alignment."
        )
    return volume.replace(
        **{parameter: result, f"{parameter}unit": value_unit(source, parameter)}
    )


def _grid(source: Source) -> tuple[tuple[int, ...], np.ndarray]:
    """Return the grid's shape, and the transform from its indices to millimetres."""
    problem = ValueError(
        "source.pos and source.dim are not a regular grid with two or more points on "
        "each axis and the first running fastest. Keep the positions outside the "
        "brain too."
    )
    shape = () if source.dim is None else tuple(int(n) for n in source.dim)
    if len(shape) != 3 or min(shape) < 2 or np.prod(shape) != len(source.pos):
        raise problem
    pos = source.pos * mm_per_unit(source, "source")
    index = np.column_stack(np.unravel_index(np.arange(len(pos)), shape, order="F"))
    fit = np.linalg.lstsq(np.c_[index, np.ones(len(pos))], pos, rcond=None)[0]
    transform = affine(fit[:3].T, fit[3])
    error = np.abs(move_points(transform, index) - pos).max()
    if not error < 1e-2 * voxel_size(transform).min():
        raise problem
    return shape, transform
