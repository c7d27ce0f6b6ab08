"""Read a mouse's MRI, bring it into Paxinos coordinates, and reslice it."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..adapters.sources import volume_fields
from ..anatomy import (
    bounds_mm,
    index_to_mm,
    is_labels,
    load_image,
    mm_per_unit,
    resample,
    stated,
    voxel_field,
    voxel_size,
)
from ..geometry.coordsys import axes_to_ras, axis_code
from ..geometry.transforms import affine, move_points, scaling
from ..geometry.units import metres_per, unit_name
from ..runtime.files import FileName
from ..runtime.messages import warn
from ..structures import Volume
from .coordinates import paxinos_transform

_FROM_ONE_BASED = affine(np.eye(3), -1.0)
_NIFTI_UNITS = {1: "m", 2: "mm", 3: "um"}
# The longest side of a scan: from part of a brain to a generous field of view.
_MOUSE_SCAN_MM = (4.0, 80.0)
_PAXINOS_RANGES = ((-6, 6), (-8, 1), (-7, 10))
_MOST_VOXELS = 2**30


def read_volume(
    fname: FileName, *, axes: str | None = None, unit: str | None = None
) -> Volume:
    """Read a mouse's MRI from an Analyze or NIfTI file.

    Parameters
    ----------
    fname : path-like
        A ``.hdr``, ``.img`` or ``.nii`` file, gzipped or not, in any letter case.
    axes : str or None
        Where the *voxel* axes i, j and k point, such as ``"ria"`` for right, inferior
        and anterior. It overrides the header's orientation and puts the first voxel at
        the origin. Analyze files do not store their orientation reliably, so give it.
    unit : {"m", "cm", "mm", "um"} or None
        The unit of the header's numbers. By default the one it states, or else mm.

    Returns
    -------
    volume : Volume
        With ``anatomy``. Its ``coordsys`` is ``axes``, or else ``"ras"``.
    """
    code = None if axes is None else axis_code(axes)
    image, values = load_image(Path(fname))
    header = image.header
    is_nifti = "sform_code" in header
    if unit is None:
        unit = _NIFTI_UNITS.get(int(header["xyzt_units"]) % 8 if is_nifti else 0, "mm")
    if code is not None:
        to_world = affine(np.diag(np.abs(np.array(header.get_zooms()[:3], float))))
    else:
        to_world = image.affine
        if not (is_nifti and (header["sform_code"] or header["qform_code"])):
            warn(
                f"{fname} does not say reliably where its axes point, so left and right "
                "may be swapped. Pass axes=, such as axes='ria'."
            )
    volume = Volume(
        anatomy=values,
        transform=to_world @ _FROM_ONE_BASED,
        unit=unit_name(metres_per(unit)),
        coordsys=code or "ras",
    )
    size = (voxel_size(index_to_mm(volume, str(fname))) * values.shape).max()
    if not _MOUSE_SCAN_MM[0] <= size <= _MOUSE_SCAN_MM[1]:
        warn(
            f"{fname} is {size:.4g} mm long, and a mouse's brain about 15 mm. Pass unit= "
            f"if the header is not in {unit}; if its voxel sizes were multiplied by 10 "
            "for software made for humans, undo that with transform_geometry."
        )
    return volume


def align_volume(
    volume: Volume,
    bregma: ArrayLike,
    lambda_: ArrayLike,
    midsagittal: ArrayLike,
    *,
    voxels: bool = False,
) -> Volume:
    """Bring an MRI or an atlas into Paxinos coordinates, without touching its voxels.

    Parameters
    ----------
    volume : Volume
        It must state its ``unit``, and its ``coordsys``, which tells left from right.
    bregma, lambda_, midsagittal : array-like, shape (3,)
        The landmarks in the volume's coordinates and unit. The midsagittal point lies
        *below* the other two.
    voxels : bool
        Whether the landmarks are voxel numbers instead, counted from 1.

    Returns
    -------
    volume : Volume
        In mm from bregma: x to the right, y up, z backwards through lambda.
    """
    to_mm = index_to_mm(volume) @ _FROM_ONE_BASED
    # Landmarks give left and right by a cross product, which needs right-handed axes.
    to_ras = axes_to_ras(stated(volume, "coordsys"))
    given_to_mm = to_mm if voxels else scaling(mm_per_unit(volume))
    points = []
    given = dict(bregma=bregma, lambda_=lambda_, midsagittal=midsagittal)
    for name, value in given.items():
        point = np.asarray(value, float).ravel()
        if point.size != 3 or not np.isfinite(point).all():
            raise ValueError(f"{name} is {value!r}; give three finite numbers.")
        points.append(move_points(to_ras @ given_to_mm, point))
    to_paxinos = paxinos_transform(*points)
    if to_paxinos[1, 2] < -0.5 or to_paxinos[2, 1] > 0.5:
        warn(
            "The landmarks turn the animal upside down or back to front against "
            f"volume.coordsys={volume.coordsys!r}, so left and right may be swapped. "
            "Bregma lies in front of lambda, and the midsagittal point below them; if "
            "they do, read the volume with the right axes=."
        )
    aligned = volume.replace(
        transform=to_paxinos @ to_ras @ to_mm, unit="mm", coordsys="paxinos"
    )
    low, high = bounds_mm(aligned)
    # Bregma is on the skull, which a scan of the brain alone may just miss.
    if (low > 2).any() or (high < -2).any():
        warn(
            f"Bregma lies outside the volume. The landmarks were taken as "
            f"{'voxel numbers' if voxels else volume.unit}; check them and voxels=."
        )
    return aligned


def reslice(
    volume: Volume,
    *,
    xrange: tuple[float, float] = (-6, 6),
    yrange: tuple[float, float] = (-8, 1),
    zrange: tuple[float, float] = (-7, 10),
    resolution: float = 0.047,
) -> Volume:
    """Sample a volume on cubic voxels along the axes of its coordinate system.

    Parameters
    ----------
    volume : Volume
        An MRI, segmentation or atlas. The default ranges need Paxinos coordinates.
    xrange, yrange, zrange : tuple of float
        The first voxel's centre, and the limit of the last one's, in mm.
    resolution : float
        The voxels' size in mm.

    Returns
    -------
    volume : Volume
        In mm, with every field resliced: labels and masks by the nearest neighbour,
        the rest linearly. Beyond the old volume the anatomy, labels and masks are 0 and
        other values NaN.
    """
    to_mm = index_to_mm(volume)
    if not 0 < resolution < np.inf:
        raise ValueError(f"resolution is {resolution}; give a positive size in mm.")
    for axis, limits in zip("xyz", (xrange, yrange, zrange)):
        if np.shape(limits) != (2,) or not -np.inf < limits[0] <= limits[1] < np.inf:
            raise ValueError(f"{axis}range is {limits}; give (lowest, highest) in mm.")
    ranges = np.array([xrange, yrange, zrange], float)
    is_paxinos = (volume.coordsys or "").lower() == "paxinos"
    if not is_paxinos and np.array_equal(ranges, _PAXINOS_RANGES):
        raise ValueError(
            f"volume.coordsys is {volume.coordsys!r}, but the default ranges are in "
            "Paxinos coordinates. Call align_volume first, or give the ranges."
        )
    low, high = bounds_mm(volume)
    if (ranges[:, 0] > high).any() or (ranges[:, 1] < low).any():
        raise ValueError(
            f"The ranges miss the volume, which spans {low.round(1)} to {high.round(1)} "
            "mm. Check them and the alignment."
        )
    dim = np.floor(np.ptp(ranges, axis=1) / resolution + 1e-6) + 1
    if dim.prod() > _MOST_VOXELS:
        raise ValueError(
            f"The resliced volume would have {dim.prod():.2g} voxels, which is too "
            "many; give resolution in mm, or smaller ranges."
        )
    shape = tuple(int(length) for length in dim)
    grid = affine(np.eye(3) * resolution, ranges[:, 0])
    fields = {
        name: resample(
            voxel_field(volume, name),
            np.linalg.solve(to_mm, grid),
            shape,
            nearest=is_labels(volume, name),
            fill=0.0 if name == "anatomy" else np.nan,
        )
        for name in volume_fields(volume)
    }
    return volume.replace(
        dim=dim, transform=grid @ _FROM_ONE_BASED, unit="mm", **fields
    )
