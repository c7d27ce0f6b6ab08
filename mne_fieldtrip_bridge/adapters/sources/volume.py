"""Volumes and nibabel's images, whose world is RAS in millimetres."""

from typing import TYPE_CHECKING

import numpy as np

from ...geometry.transforms import affine, scaling
from ...structures import Volume
from ..evidence import Hints, frame_of

if TYPE_CHECKING:
    import nibabel

# FieldTrip counts voxels from 1, and nibabel from 0.
_TO_ONE_BASED = affine(np.eye(3), 1.0)
_NIFTI_UNITS = {"meter": "m", "micron": "um"}
_NIFTI_SPACES = {3: "tal", 4: "mni"}


def volume_fields(volume: Volume) -> list[str]:
    """Return the names of the fields that have a value for each voxel."""
    dim = tuple(int(length) for length in volume.dim)
    fields = volume.present_fields().items()
    return [name for name, value in fields if getattr(value, "shape", ())[:3] == dim]


def to_image(
    volume: Volume, hints: Hints, parameter: str | None = None
) -> "nibabel.Nifti1Image":
    """Convert the anatomy, or another field, to a NIfTI image."""
    import nibabel

    fields = volume_fields(volume)
    name = parameter or (
        "anatomy" if "anatomy" in fields or len(fields) != 1 else fields[0]
    )
    if name not in fields or volume.transform is None:
        raise ValueError(
            f"An image needs transform and {name}; this volume has "
            f"{', '.join(volume.present_fields())}. Pass parameter= to choose a field."
        )
    frame = frame_of(volume, like=hints.info, coordsys=hints.coordsys, unit=hints.unit)
    to_mm = scaling(1000) @ frame.to_head @ scaling(frame.metres)
    values = np.array(volume[name])
    values = values.astype(np.uint8) if values.dtype == bool else values
    image = nibabel.Nifti1Image(
        values, to_mm @ volume.transform @ _TO_ONE_BASED, dtype=values.dtype
    )
    image.header.set_xyzt_units("mm")
    return image


def from_image(image: "nibabel.spatialimages.SpatialImage") -> Volume:
    """Convert an image to a volume with its values as ``anatomy``."""
    header = image.header
    is_nifti = hasattr(header, "get_xyzt_units")
    values = np.array(image.dataobj)
    return Volume(
        anatomy=values.astype(values.dtype.newbyteorder("="), copy=False),
        transform=image.affine @ np.linalg.inv(_TO_ONE_BASED),
        unit=_NIFTI_UNITS.get(header.get_xyzt_units()[0] if is_nifti else "", "mm"),
        coordsys=_NIFTI_SPACES.get(int(header["sform_code"]) if is_nifti else 0, "ras"),
    )
