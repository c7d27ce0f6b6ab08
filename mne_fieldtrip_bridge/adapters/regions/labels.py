"""Atlases as `mne.Label` on a mesh, and as an image with names in a volume."""

from typing import TYPE_CHECKING

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import Transform
from scipy import sparse

from ...geometry.transforms import affine, move_points, scaling
from ...structures import Volume
from ..evidence import Hints
from ..sources import (
    ANATOMICAL,
    as_source,
    own_frame,
    set_space,
    source_spaces,
    space_of,
    to_image,
)
from .atlas import Atlas, regions_of

if TYPE_CHECKING:
    import nibabel


def to_labels(
    atlas: Atlas, hints: Hints, parameter: str | None = None
) -> "list[mne.Label] | tuple[nibabel.Nifti1Image, dict[str, int]]":
    """Convert the regions of a mesh to labels, and those of a grid to an image."""
    index, names = regions_of(atlas, parameter)
    if isinstance(atlas, Volume):
        tissue = index.reshape(atlas.dim.astype(int), order="F")
        return to_image(atlas.replace(tissue=tissue), hints, "tissue"), names
    source = as_source(atlas)
    frame, in_mri = own_frame(source, hints)
    everywhere = np.asarray(np.isfinite(source.pos).all(axis=1))
    src, rows = source_spaces(source, frame, everywhere, None, in_mri)
    if src.kind == "surface":
        return _surface_labels(src, index[rows], names)
    if src.kind != "volume":
        raise ValueError(
            "Labels need a mesh or a regular grid, but this atlas has loose positions. "
            "Copy tri or dim from the source model; for a warped grid, also take the "
            "template's pos."
        )
    import nibabel

    grid = src[0]
    to_mm = scaling(1000) @ grid["mri_ras_t"]["trans"] @ grid["src_mri_t"]["trans"]
    image = nibabel.Nifti1Image(index.reshape(grid["shape"], order="F"), to_mm)
    image.header.set_xyzt_units("mm")
    in_head = grid["coord_frame"] == FIFF.FIFFV_COORD_HEAD
    set_space(image, "neuromag" if in_head else frame.coordsys)
    return image, names


def _surface_labels(
    src: mne.SourceSpaces, index: np.ndarray, names: dict[str, int]
) -> list[mne.Label]:
    """Make a label of each region in each hemisphere; ``index`` follows ``vertno``."""
    halves = np.split(index, [src[0]["nuse"]])
    labels = []
    for name, number in names.items():
        for hemi, space, half in zip(("lh", "rh"), src, halves):
            vertices = space["vertno"][half == number]
            if len(vertices):
                full = f"{name.removesuffix(f'-{hemi}')}-{hemi}"
                pos = space["rr"][vertices]
                labels.append(mne.Label(vertices, pos, hemi=hemi, name=full))
    return labels


def source_space_on_atlas(
    src: mne.SourceSpaces, image: "nibabel.spatialimages.SpatialImage"
) -> mne.SourceSpaces:
    """Return a volume source space that has an atlas as its MRI.

    `mne.extract_label_time_course` takes an atlas only if it has the voxels of the MRI
    that the source space was made with, and FieldTrip's grids come without an MRI.

    Parameters
    ----------
    src : mne.SourceSpaces
        A converted grid, such as the one that comes with a source estimate.
    image : nibabel image
        The atlas, in the grid's coordinate system. Its voxels may have any size.

    Returns
    -------
    src : mne.SourceSpaces
        A copy with the same vertices, in the atlas's surface RAS. Use it with the atlas
        saved as an ``.mgz`` file.
    """
    import nibabel

    if not isinstance(src, mne.SourceSpaces) or src.kind != "volume" or len(src) != 1:
        raise ValueError(
            "src must be the source space of one regular grid. For a mesh, pass the "
            "labels straight to mne.extract_label_time_course."
        )
    if not isinstance(image, nibabel.spatialimages.SpatialImage) or image.ndim != 3:
        raise TypeError(
            "image must be a 3-D image, the first of what kind='labels' gives."
        )
    in_head, space = src[0]["coord_frame"] == FIFF.FIFFV_COORD_HEAD, space_of(image)
    if space.startswith(ANATOMICAL) if in_head else space == "neuromag":
        raise ValueError(
            f"The grid is in {'the head' if in_head else 'an MRI'} frame, but the atlas "
            f"is in {space} coordinates. Give the source its template's pos, and convert "
            "both with the same coordsys=."
        )
    src = src.copy()
    grid, shape = src[0], tuple(int(n) for n in image.shape)
    header = nibabel.MGHImage(np.zeros(shape, np.uint8), image.affine).header
    vox_mri = scaling(0.001) @ header.get_vox2ras_tkr()
    mri_ras = scaling(0.001) @ image.affine @ np.linalg.inv(vox_mri)
    move = np.linalg.inv(mri_ras) @ grid["mri_ras_t"]["trans"]
    src_mri = move @ grid["src_mri_t"]["trans"]
    # Each voxel takes the value of the grid point nearest to it.
    voxels = np.indices(shape, np.int16).reshape(3, -1, order="F").T
    nearest = np.rint(move_points(np.linalg.inv(src_mri) @ vox_mri, voxels)).astype(int)
    rows = np.flatnonzero(((nearest >= 0) & (nearest < grid["shape"])).all(axis=1))
    columns = np.ravel_multi_index(tuple(nearest[rows].T), grid["shape"], order="F")
    grid.update(
        rr=move_points(move, grid["rr"]),
        nn=move_points(affine(move[:3, :3], 0.0), grid["nn"]),
        coord_frame=FIFF.FIFFV_COORD_MRI,
        src_mri_t=Transform("mri_voxel", "mri", src_mri),
        vox_mri_t=Transform("mri_voxel", "mri", vox_mri),
        mri_ras_t=Transform("mri", "ras", mri_ras),
        mri_width=shape[0],
        mri_height=shape[1],
        mri_depth=shape[2],
        interpolator=sparse.csr_array(
            (np.ones(len(rows)), (rows, columns)), (len(voxels), grid["np"])
        ),
    )
    return src
