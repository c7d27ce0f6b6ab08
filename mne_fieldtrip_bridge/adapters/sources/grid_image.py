"""Values on a regular grid of sources, as NIfTI images."""

from typing import TYPE_CHECKING

import numpy as np

from ...geometry.transforms import scaling
from ...runtime.record import note
from ...structures import Source
from ..evidence import Hints
from .estimate import Estimate, to_source_estimate
from .mri_frame import ON_THE_EARS, is_anatomical, own_frame
from .source_space import as_source
from .volume import set_space

if TYPE_CHECKING:
    import nibabel


def to_grid_image(
    source: Source, hints: Hints, parameter: str | None = None, si: bool = False
) -> "nibabel.Nifti1Image | list[nibabel.Nifti1Image]":
    """Return an image with a voxel for each position, and 0 outside the brain.

    Times or frequencies are its fourth axis. What gives several estimates gives a list.
    """
    import nibabel

    found, src = to_source_estimate(source, hints, parameter, si)
    if src[0]["type"] != "vol":
        raise ValueError(
            "source.pos is no regular grid of source.dim, so it cannot become an image. For "
            "a warped grid, give the source its template's pos and coordsys."
        )
    frame, _ = own_frame(as_source(source), hints)
    shape, to_mm = src[0]["shape"], scaling(1000) @ src[0]["src_mri_t"]["trans"]

    def image_of(stc: Estimate) -> "nibabel.Nifti1Image":
        values = stc.data
        if values.ndim == 3:
            note("field", "derived", "The image holds the length of each vector.")
            values = np.linalg.norm(values, axis=1)
        voxels = np.zeros((np.prod(shape), values.shape[1]), values.dtype)
        voxels[stc.vertices[0]] = values
        voxels = voxels.reshape(*shape, -1, order="F")
        image = nibabel.Nifti1Image(
            voxels if voxels.shape[3] > 1 else voxels[..., 0], to_mm, dtype=voxels.dtype
        )
        image.header.set_xyzt_units("mm")
        if image.ndim == 4:
            image.header.set_xyzt_units(
                "mm", "sec" if np.size(source.time) > 1 else "hz"
            )
            image.header["pixdim"][4], image.header["toffset"] = stc.tstep, stc.tmin
        if is_anatomical(frame):
            set_space(image, frame.coordsys)
        elif frame.coordsys in ON_THE_EARS:
            set_space(image, "neuromag")
        return image

    return list(map(image_of, found)) if isinstance(found, list) else image_of(found)
