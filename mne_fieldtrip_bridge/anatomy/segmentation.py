"""Tell brain and skull in an MRI."""

import numpy as np
from scipy import ndimage

from ..adapters.sources import volume_fields
from ..geometry.transforms import affine
from ..runtime.messages import logger, warn
from ..runtime.options import real_numbers
from ..structures import Volume
from .scalp import without_scalp
from .voxels import bounding_box, index_to_mm, is_labels, voxel_field, voxel_size


def segment(
    mri: Volume,
    *,
    threshold: float,
    dilate: float = 9,
    volume_mm3: tuple[float, float] | None = (200, 800),
) -> Volume:
    """Find the brain by its intensity, and grow a skull around it.

    Parameters
    ----------
    mri : Volume
        With ``anatomy`` in which the brain is bright. A bright scalp is left out, also
        where it touches the brain, if a dark skull parts them elsewhere.
    threshold : float
        The brain is the largest connected part above it, with its holes filled.
    dilate : float
        The skull's thickness *in voxels*: 9 voxels of 0.047 mm are 0.42 mm.
    volume_mm3 : (float, float) or None
        A brain outside this range gives a warning. The default suits a mouse.

    Returns
    -------
    segmented : Volume
        The MRI with boolean ``brain`` and ``skull``; the skull includes the brain. The
        volume is padded where the skull would touch its edge, and no position changes.
    """
    anatomy = voxel_field(mri, "anatomy", "mri")
    size = voxel_size(index_to_mm(mri, "mri"))
    if not 1 <= dilate <= 100:
        raise ValueError(f"dilate is {dilate}; give 1 to 100 voxels, not millimetres.")
    limits = real_numbers(
        (0, np.inf) if volume_mm3 is None else volume_mm3, "volume_mm3"
    )
    if limits.shape != (2,) or not limits[0] < limits[1]:
        raise ValueError(f"volume_mm3 is {volume_mm3}; give (lowest, highest) or None.")
    voxel_mm3 = abs(np.linalg.det(index_to_mm(mri, "mri")[:3, :3]))
    bright = anatomy > threshold
    if bright.all() or not bright.any():
        raise ValueError(
            f"threshold={threshold} separates nothing: mri.anatomy runs from "
            f"{np.nanmin(anatomy):g} to {np.nanmax(anatomy):g}. Choose a value between."
        )
    if size.max() > 1.1 * size.min():
        warn(
            f"The voxels measure {size.round(3)} mm, so the skull's thickness depends on "
            "the direction. Call reslice first."
        )
    n_bright, head = bright.sum(), bright
    if n_bright * voxel_mm3 <= limits[1]:
        # White matter may fall below the threshold and part the cortex; bone is darker.
        head = anatomy > 0.6 * threshold + 0.4 * np.nanmin(anatomy)
    kept = bright & without_scalp(head, size)
    bright = kept if kept.any() else bright
    if n_scalp := n_bright - bright.sum():
        logger.info(
            f"Left out {n_scalp * voxel_mm3:.0f} mm³ of scalp around the brain."
        )
    brain = _largest_part(bright)
    if (share := brain.sum() / bright.sum()) < 0.8:
        warn(
            f"The largest connected part holds only {share:.0%} of the voxels above "
            f"threshold={threshold}. Check that it is the whole brain."
        )
    margin = int(dilate) + 1
    pad = [
        (max(margin - part.start, 0), max(part.stop + margin - length, 0))
        for part, length in zip(bounding_box(brain), brain.shape)
    ]
    brain = np.pad(brain, pad)
    box = tuple(slice(s.start - margin, s.stop + margin) for s in bounding_box(brain))
    brain[box] = _filled(brain[box])
    if not limits[0] <= (found := brain.sum() * voxel_mm3) <= limits[1]:
        warn(
            f"The brain has a volume of {found:.0f} mm³, where {limits[0]:g} to "
            f"{limits[1]:g} is expected. Check the unit, and whether threshold={threshold} "
            "takes in the scalp or leaves out brain. For another animal, pass volume_mm3=."
        )
    skull = np.zeros_like(brain)
    skull[box] = _filled(_dilated(brain[box], dilate))
    fields = {
        name: np.pad(
            voxel_field(mri, name, "mri"),
            pad,
            constant_values=0 if name == "anatomy" or is_labels(mri, name) else np.nan,
        )
        for name in volume_fields(mri)
    }
    return mri.replace(
        dim=np.array(brain.shape, float),
        transform=mri.transform @ affine(np.eye(3), -np.array(pad)[:, 0]),
        **(fields | dict(brain=brain, skull=skull)),
    )


def _largest_part(mask: np.ndarray) -> np.ndarray:
    parts, _ = ndimage.label(mask)
    return parts == np.bincount(parts[mask]).argmax()


def _filled(mask: np.ndarray) -> np.ndarray:
    """Fill the holes of a mask that does not touch the array's edge."""
    parts, _ = ndimage.label(~mask)
    return parts != parts[0, 0, 0]


def _dilated(mask: np.ndarray, radius: float) -> np.ndarray:
    """Dilate by a ball, through a squared distance transform that stops at the radius.

    It is separable and holds 16-bit integers, a fraction of the memory that SciPy's needs.
    """
    limit = int(radius**2)
    squared = np.where(mask, np.uint16(0), np.uint16(limit + 1))
    for axis in range(3):
        old = np.moveaxis(squared, axis, 0)
        new = old.copy(order="K")
        for step in range(1, int(radius) + 1):
            np.minimum(new[step:], old[:-step] + step**2, out=new[step:])
            np.minimum(new[:-step], old[step:] + step**2, out=new[:-step])
        squared = np.moveaxis(new, 0, axis)
    return squared <= limit
