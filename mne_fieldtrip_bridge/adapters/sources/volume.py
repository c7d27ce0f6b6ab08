"""Volumes and nibabel's images, whose world is RAS in millimetres."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np
from mne.transforms import Transform

from ...geometry.transforms import affine, scaling
from ...runtime.record import doubt, note
from ...structures import Volume
from ...structures.transform import transform_geometry
from ..evidence import Hints, frame_of
from .mri_frame import ON_THE_EARS, coordsys_of, fits_trans, is_anatomical

if TYPE_CHECKING:
    import nibabel

# FieldTrip counts voxels from 1, and nibabel from 0.
_TO_ONE_BASED = affine(np.eye(3), 1.0)
_NIFTI_UNITS = {"meter": "m", "micron": "um"}
_NIFTI_SPACES = {3: "tal", 4: "mni"}
_ALIGNED = 2
# NIfTI has no code for these, so the description names them.
_DESCRIBED = ("acpc", "spm", "fsaverage", "neuromag")


def volume_fields(volume: Volume) -> list[str]:
    """Return the names of the fields that have a value for each voxel."""
    dim = tuple(int(length) for length in volume.dim)
    fields = volume.present_fields().items()
    return [name for name, value in fields if getattr(value, "shape", ())[:3] == dim]


def main_field(volume: Volume) -> str:
    """Return the name of a volume's one map, or else ``"anatomy"``."""
    fields = volume_fields(volume)
    maps = [name for name in fields if name != "inside"] or fields
    return maps[0] if len(maps) == 1 else "anatomy"


def to_image(
    volume: Volume, hints: Hints, parameter: str | None = None
) -> "nibabel.Nifti1Image":
    """Convert the anatomy, or another field, to a NIfTI image."""
    import nibabel

    fields = volume_fields(volume)
    name = parameter or main_field(volume)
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
    if is_anatomical(frame):
        set_space(image, frame.coordsys)
    elif frame.coordsys in ON_THE_EARS:
        set_space(image, "neuromag")
    return image


def set_space(image: "nibabel.Nifti1Image", coordsys: str | None) -> None:
    """State in an image's header the coordinate system that its affine leads to."""
    name = (coordsys or "").strip().lower()
    code = next((k for k, x in _NIFTI_SPACES.items() if name.startswith(x)), _ALIGNED)
    image.set_sform(image.affine, code)
    if name in _DESCRIBED:
        image.header["descrip"] = f"coordsys={name}"


def space_of(image: "nibabel.spatialimages.SpatialImage") -> str:
    """Return the coordinate system that an image's header states, or ``"ras"``."""
    header: Any = image.header
    if not hasattr(header, "get_sform"):
        return "ras"
    code = int(header["sform_code"]) or int(header["qform_code"])
    found = re.fullmatch(r"coordsys=(\w+)", header["descrip"].item().decode("latin-1"))
    if code == _ALIGNED and found and found[1] in _DESCRIBED:
        return found[1]
    return _NIFTI_SPACES.get(code, "ras")


def from_image(
    image: "nibabel.spatialimages.SpatialImage", mri_head_t: Transform | None = None
) -> Volume:
    """Convert an image to a volume with its values as ``anatomy``."""
    header = image.header
    is_nifti = hasattr(header, "get_xyzt_units")
    values = np.asarray(image.dataobj).copy(order="K")
    volume = Volume(
        anatomy=values.astype(values.dtype.newbyteorder("="), copy=False),
        transform=image.affine @ np.linalg.inv(_TO_ONE_BASED),
        unit=_NIFTI_UNITS.get(header.get_xyzt_units()[0] if is_nifti else "", "mm"),
        coordsys=space_of(image),
    )
    return volume if mri_head_t is None else volume_in_head(volume, mri_head_t)


def volume_in_head(volume: Volume, mri_head_t: Transform) -> Volume:
    """Move a volume from an MRI's coordinates. Any other is returned as it is."""
    if not fits_trans(volume) or volume.transform is None:
        return volume
    metres = frame_of(volume).metres
    to_head_m = mri_head_t["trans"] @ _to_mri_frame(volume, metres)
    move = (
        scaling(1 / metres)
        @ to_head_m
        @ np.linalg.inv(volume.transform @ _TO_ONE_BASED)
    )
    note("frame", "given", "The volume is moved from the MRI frame to the head frame.")
    return transform_geometry(volume, move, coordsys="neuromag")


def _to_mri_frame(volume: Volume, metres: float) -> np.ndarray:
    """Return the transform from voxels, counted from 0, to MNE's MRI frame in metres.

    That frame has its origin in the middle of FreeSurfer's conformed volume, so the
    affine, which leads to the scanner's frame, can be centimetres from it.
    """
    import nibabel

    world = scaling(metres) @ volume.transform @ _TO_ONE_BASED
    shape = tuple(int(n) for n in volume.dim[:3])
    is_cube = shape[0] >= 256 and len(set(shape)) == 1
    is_lia = nibabel.aff2axcodes(world) == ("L", "I", "A")
    if is_lia and is_cube:
        header = nibabel.freesurfer.mghformat.MGHHeader()
        header.set_data_shape(shape)
        header.set_zooms(nibabel.affines.voxel_sizes(world) * 1000)
        return scaling(0.001) @ header.get_vox2ras_tkr()
    if coordsys_of(volume) not in ("mni", "fsaverage"):
        doubt(
            "frame",
            "The image is not one of FreeSurfer's conformed volumes, so its own coordinates "
            "were taken for the MRI frame of trans, which can be centimetres from them. "
            "Resample it to the subject's T1.mgz, or use that.",
        )
    return world
