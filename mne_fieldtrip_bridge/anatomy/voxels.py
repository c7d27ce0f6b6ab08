"""What the steps on volumes share: checked geometry, and values between voxels."""

import itertools

import numpy as np
from numpy.typing import DTypeLike
from scipy import ndimage

from ..adapters.sources import volume_fields
from ..geometry.transforms import affine, move_points, scale_of, scaling
from ..geometry.units import metres_per
from ..structures import Structure, Volume


def stated(structure: Structure, field: str, name: str = "volume") -> str:
    """Return a structure's unit or coordsys, which is never guessed."""
    value = structure.get(field)
    if value in (None, "", "unknown"):
        raise ValueError(f"{name}.{field} is missing. Set it first.")
    return value


def mm_per_unit(structure: Structure, name: str = "volume") -> float:
    """Return the length of a structure's unit in millimetres."""
    return metres_per(stated(structure, "unit", name)) / metres_per("mm")


def shape_of(volume: Volume) -> tuple[int, ...]:
    """Return the number of voxels on each axis."""
    if not isinstance(volume, Volume) or volume.dim is None:
        raise ValueError(f"{volume!r} is no Volume with a dim. Use read_volume.")
    return tuple(int(length) for length in volume.dim)


def index_to_mm(volume: Volume, name: str = "volume") -> np.ndarray:
    """Return the transform from array indices, counted from 0, to millimetres."""
    shape_of(volume)
    matrix = volume.transform
    if matrix is None or not np.isfinite(matrix).all() or not scale_of(matrix):
        raise ValueError(f"{name}.transform must be a finite, invertible 4 x 4 matrix.")
    return scaling(mm_per_unit(volume, name)) @ matrix @ affine(np.eye(3), 1.0)


def voxel_size(transform: np.ndarray) -> np.ndarray:
    """Return the lengths of a voxel's three edges."""
    return np.linalg.norm(transform[:3, :3], axis=0)


def bounds_mm(volume: Volume) -> np.ndarray:
    """Return the lowest and highest x, y and z of the voxels, shape (2, 3)."""
    corners = list(itertools.product(*[(-0.5, n - 0.5) for n in shape_of(volume)]))
    pos = move_points(index_to_mm(volume), np.array(corners))
    return np.array([pos.min(axis=0), pos.max(axis=0)])


def voxel_field(volume: Volume, field: str, name: str = "volume") -> np.ndarray:
    """Return a field that has one real value for each voxel."""
    shape = shape_of(volume)
    values = volume.get(field)
    if getattr(values, "shape", None) != shape or np.iscomplexobj(values):
        raise ValueError(
            f"{name}.{field} does not hold one real value for each voxel. The fields "
            f"on its grid are: {', '.join(volume_fields(volume)) or 'none'}."
        )
    return values


def is_labels(volume: Volume, field: str) -> bool:
    """Tell whether a field holds labels or a mask, which must not be averaged."""
    if f"{field}label" in volume or field in ("inside", "tissue", "brain", "skull"):
        return True
    return volume[field].dtype.kind in ("b" if field == "anatomy" else "biu")


def require_same_space(
    first: Structure, second: Structure, names: tuple[str, str]
) -> None:
    """Refuse two coordinate systems, since their names do not relate their origins."""
    a, b = (stated(s, "coordsys", n) for s, n in zip((first, second), names))
    if a.strip().lower() != b.strip().lower():
        raise ValueError(
            f"{names[0]}.coordsys is {a!r} but {names[1]}.coordsys is {b!r}. Bring both "
            "into one system first; align_volume does so for an MRI or an atlas."
        )


def bounding_box(mask: np.ndarray) -> tuple[slice, ...]:
    """Return the smallest box around a mask that is not empty."""
    used = [np.flatnonzero(mask.any(axis=other)) for other in ((1, 2), (0, 2), (0, 1))]
    return tuple(slice(int(index[0]), int(index[-1]) + 1) for index in used)


def resample(
    values: np.ndarray,
    new_to_old: np.ndarray,
    shape: tuple[int, ...],
    *,
    nearest: bool = False,
    fill: float = np.nan,
) -> np.ndarray:
    """Sample an array on another grid, given the transform between their indices.

    Linear interpolation averages the finite neighbours only, and gives ``fill`` where
    the nearest voxel is NaN or absent. The nearest neighbour gives 0 outside.
    """

    def sample(
        array: np.ndarray, order: int, mode: str, dtype: DTypeLike
    ) -> np.ndarray:
        return ndimage.affine_transform(
            array, new_to_old, output_shape=shape, output=dtype, order=order, mode=mode
        )

    if nearest:
        return sample(values, 0, "grid-constant", values.dtype)
    dtype = np.result_type(values.dtype, np.float32)
    finite = np.isfinite(values)
    known = sample(finite, 0, "grid-constant", bool)
    if finite.all():
        result = sample(values, 1, "nearest", dtype)
    else:
        result = sample(np.where(finite, values, 0), 1, "nearest", dtype)
        weight = sample(finite.view(np.uint8), 1, "nearest", dtype)
        np.divide(result, weight, out=result, where=known)
    result[~known] = fill
    return result
