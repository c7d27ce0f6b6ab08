"""Source grids, meshes and loose points, and `mne.SourceSpaces`."""

import re
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import Transform
from scipy import linalg, sparse
from scipy.spatial import KDTree

from ...geometry.frame import Frame
from ...geometry.transforms import affine, move_points, normalize
from ...matfile import Cell
from ...runtime.record import note
from ...structures import Mesh, Source, coerce
from ..evidence import Hints, read_notes
from .mri_frame import is_anatomical, is_noted_mri, noted, own_frame
from .surfaces import enclosed_volume, pieces, triangles

UP = np.array([0.0, 0.0, 1.0])


def to_source_spaces(source: Source | Mesh, hints: Hints) -> mne.SourceSpaces:
    """Convert a grid to a volume, a mesh to two surfaces, and points to a list."""
    source = as_source(source)
    frame, in_mri = own_frame(source, hints)
    return source_spaces(source, frame, None, normals_of(source), in_mri)[0]


def from_source_spaces(src: mne.SourceSpaces) -> Source:
    """Convert source spaces; the vertices that are in use are ``inside``."""
    source, rows = source_of(src, [s["vertno"] for s in src])
    return with_normals(source, rows, src)


def as_source(source: Source | Mesh) -> Source:
    """Return a mesh or a source as a Source that has positions."""
    if isinstance(source, Mesh):
        if source.pos is None or not source.pos.size:
            raise ValueError(
                "This mesh or head shape has no points in pos, so it cannot become a "
                "source space. Use ftb.load to get its other fields, such as the "
                "landmarks in fid."
            )
        source = Source.from_struct(source.present_fields())
    if source.pos is None and source.dim is not None and source.transform is not None:
        voxels = _voxels([int(n) for n in source.dim]) + 1
        source = source.replace(pos=move_points(source.transform, voxels))
    if source.pos is None:
        raise ValueError("source.pos is missing. Copy it from the source model.")
    return source


def with_normals(
    source: Source,
    rows: np.ndarray,
    src: mne.SourceSpaces,
    nn: np.ndarray | None = None,
) -> Source:
    """Store as ``nrm`` the directions to which MNE would orient the sources."""
    nn = np.concatenate([_used_normals(s) for s in src]) if nn is None else nn
    if src.kind == "volume" or (src.kind != "surface" and np.allclose(nn, UP)):
        return source
    nrm = np.tile(UP, (len(source.pos), 1))
    if source.tri is not None:
        nrm = _normals(source.pos, source.tri.astype(int) - 1)
    nrm[rows] = nn
    return source.replace(nrm=nrm)


def normals_of(source: Source) -> np.ndarray | None:
    """Return ``nrm``, if it has a direction for each source."""
    nrm = source.get("nrm")
    if np.size(nrm) != source.pos.size:
        return None
    return orientations(np.reshape(nrm, (-1, 3)).T, inside_of(source))


def _used_normals(space: dict[str, Any]) -> np.ndarray:
    """Return the normals in use: as in MNE, those of the cortical patches if known."""
    if space["type"] == "vol":
        return np.tile(UP, (space["nuse"], 1))
    if space.get("patch_inds") is None:
        return space["nn"][space["vertno"]]
    sums = [space["nn"][space["pinfo"][k]].sum(axis=0) for k in space["patch_inds"]]
    return normalize(np.reshape(sums, (-1, 3)))


def inside_of(source: Source) -> np.ndarray:
    """Return which positions are sources."""
    return np.ones(len(source.pos), bool) if source.inside is None else source.inside


def orientations(value: Any, inside: np.ndarray) -> np.ndarray | None:
    """Return a field with a direction for each source as (n_positions, 3), or None."""
    if isinstance(value, list) and len(value) == len(inside):
        if any(np.size(value[k]) != 3 for k in np.flatnonzero(inside)):
            return None
        value = np.array([np.ravel(v) if i else UP for v, i in zip(value, inside)]).T
    if np.size(value) != 3 * len(inside) or isinstance(value, list):
        return None
    # FieldTrip's own form, one column for each position, goes first.
    ori = np.asarray(value, float)
    ori = ori.T if len(ori) == 3 and ori.ndim == 2 else ori.reshape(-1, 3)
    if not (np.linalg.norm(ori[inside], axis=1) > 0).all():
        return None
    return normalize(np.where(inside[:, None], ori, UP))


def source_spaces(
    source: Source,
    frame: Frame,
    inside: np.ndarray | None = None,
    ori: np.ndarray | None = None,
    in_mri: bool = False,
) -> tuple[mne.SourceSpaces, np.ndarray]:
    """Return the source spaces, and the row of ``source.pos`` of each used vertex.

    ``ori``, shape (n_positions, 3) in the source's own frame, gives the normals.
    """
    inside = inside_of(source) if inside is None else inside
    rr = frame.points(source.pos)
    if not inside.any():
        raise ValueError("source.inside marks no position. Mark those in the brain.")
    if not np.isfinite(rr[inside]).all():
        raise ValueError(
            "source.pos is not finite in some rows. Set source.inside to false for "
            "them."
        )
    nn = np.tile(UP, (len(rr), 1)) if ori is None else frame.directions(ori)
    if source.tri is not None:
        spaces, rows = _hemispheres(source, rr, None if ori is None else nn, inside)
    else:
        spaces = [_space(np.nan_to_num(rr), nn, inside) | _grid_fields(source, rr)]
        rows = np.flatnonzero(inside)
    in_mri = in_mri or is_anatomical(frame)
    for space in spaces:
        space["coord_frame"] = FIFF.FIFFV_COORD_MRI if in_mri else FIFF.FIFFV_COORD_HEAD
    if in_mri and is_noted_mri(source):
        restore_scanner_frame(spaces[0], source)
    return mne.SourceSpaces(spaces), rows


def restore_scanner_frame(space: dict[str, Any], source: Source) -> None:
    """Give a volume the ``mri_ras_t`` it was written with, so its images fit the MRI."""
    stored = np.asarray(read_notes(source).get("mri_ras_t"))
    if "mri_ras_t" in space and stored.shape == (4, 4):
        space["mri_ras_t"] = Transform("mri", "ras", stored)


def source_of(
    src: mne.SourceSpaces, vertices: Sequence[np.ndarray]
) -> tuple[Source, np.ndarray]:
    """Return the source in which ``vertices`` are inside, and their rows in it."""
    fields: dict[str, Any] = {}
    rows = np.concatenate(vertices).astype(int)
    first = src[0]
    one_grid = all(
        s["type"] != "surf" and np.array_equal(s["rr"], first["rr"]) for s in src
    )
    if src.kind == "surface":
        fields, rows = _mesh_fields(src, vertices)
    elif one_grid and len(np.unique(rows)) == len(rows):
        fields["pos"] = np.array(first["rr"], float)
        # MNE calls a grid that was made without an MRI discrete.
        shape = first.get("shape", first.get("vol_dims"))
        if shape is not None and np.prod(shape) == first["np"]:
            fields["dim"] = np.array(shape, float)
    else:
        fields["pos"] = np.concatenate([s["rr"][v] for s, v in zip(src, vertices)])
        rows = np.arange(len(rows))
    # MNE's MRI frame has the axes of its head frame, and another origin.
    in_head = first["coord_frame"] == FIFF.FIFFV_COORD_HEAD
    fields.update(
        inside=np.isin(np.arange(len(fields["pos"])), rows),
        unit="m",
        coordsys="neuromag" if in_head else "ras",
    )
    source = Source.from_struct(fields)
    to_scanner = src[0].get("mri_ras_t")
    if to_scanner is not None and not np.array_equal(to_scanner["trans"], np.eye(4)):
        source = noted(source, mri_ras_t=to_scanner["trans"])
    return source if in_head else noted(source, frame="mri"), rows


def cells(source: Source, rows: np.ndarray, values: np.ndarray) -> Cell:
    """Return a cell for each position: the values at ``rows``, and empty elsewhere."""
    items = [np.empty((0, 0))] * len(source.pos)
    for row, value in zip(rows, values, strict=True):
        items[row] = np.array(value)
    return Cell(items, (len(items), 1))


def _space(rr: np.ndarray, nn: np.ndarray, inside: np.ndarray) -> dict[str, Any]:
    absent = "nearest nearest_dist dist dist_limit patch_inds pinfo tris use_tris"
    return dict.fromkeys(absent.split()) | dict(
        type="discrete",
        id=FIFF.FIFFV_MNE_SURF_UNKNOWN,
        subject_his_id=None,
        rr=rr,
        nn=nn,
        np=len(rr),
        inuse=inside.astype(int),
        vertno=np.flatnonzero(inside),
        nuse=int(inside.sum()),
        ntri=0,
        nuse_tri=0,
    )


def _voxels(shape: Sequence[int]) -> np.ndarray:
    return np.indices(shape).reshape(3, -1, order="F").T


def _grid_fields(source: Source, rr: np.ndarray) -> dict[str, Any]:
    """Return what makes a volume of the positions; nothing if they are no grid."""
    shape = tuple(int(n) for n in (() if source.dim is None else source.dim))
    if len(shape) != 3 or max(shape) == 1:
        return {}
    regular = np.prod(shape) == len(rr) and np.isfinite(rr).all()
    if regular:
        design = np.c_[_voxels(shape), np.ones(len(rr))]
        fit = np.linalg.lstsq(design, rr, rcond=None)[0]
        steps, flat = fit[:3], np.array(shape) == 1
        step = np.linalg.norm(steps[~flat], axis=1).min()
        regular = np.abs(design @ fit - rr).max() < 1e-3 * step
        regular &= np.linalg.matrix_rank(steps[~flat], 1e-3 * step) == sum(~flat)
    if not regular:
        note(
            "source space",
            "lost",
            "source.pos is no regular grid of source.dim, so the source space is discrete. "
            "For a volume of a warped grid, give the source its template's pos.",
        )
        return {}
    steps[flat] = step * linalg.null_space(steps[~flat]).T
    voxel_to_m = affine(steps.T, fit[3]).round(12)
    return dict(
        type="vol",
        shape=shape,
        src_mri_t=Transform("mri_voxel", "mri", voxel_to_m),
        # There is no MRI, so the grid stands in for it.
        vox_mri_t=Transform("mri_voxel", "mri", voxel_to_m.copy()),
        mri_ras_t=Transform("mri", "ras"),
        mri_width=shape[0],
        mri_depth=shape[1],
        mri_height=shape[2],
        interpolator=sparse.eye_array(len(rr), format="csr"),
    )


def _named_sides(source: Source) -> np.ndarray:
    """Return -1 for each vertex that is named left, 1 for right, and else 0."""
    side = np.zeros(len(source.pos), int)
    numbers = np.ravel(source.get("brainstructure", []))
    if numbers.size == side.size:
        labels = coerce.labels(source.get("brainstructurelabel", []))
        for number, label in enumerate(labels, 1):
            is_left = re.search(r"left|(?<![a-z])lh?(?![a-z])", label, re.I)
            is_right = re.search(r"right|(?<![a-z])rh?(?![a-z])", label, re.I)
            side[numbers == number] = bool(is_right) - bool(is_left)
    return side


def _is_right(source: Source, rr: np.ndarray, tris: np.ndarray) -> np.ndarray:
    """Tell the vertices of the right hemisphere, by its name or else by their place."""
    part = pieces(tris.ravel(), np.roll(tris, 1, axis=1).ravel(), len(rr))
    side = _named_sides(source)
    if side.any():
        note(
            "source space",
            "stated",
            "The hemispheres are read from brainstructurelabel.",
        )
        # A vertex without a side, as on the medial wall, goes with the rest of its piece.
        left, right = (np.bincount(part, side == x)[part] > 0 for x in (-1, 1))
        side = np.where(side != 0, side, right.astype(int) - left)
        known = side != 0
        side[~known] = side[known][KDTree(rr[known]).query(rr[~known])[1]]
        return side > 0
    stated = np.ravel(source.get("brainstructure", []))
    if stated.size == len(rr) and not np.ptp(stated[tris], axis=1).any():
        part = np.unique(stated, return_inverse=True)[1]
    x = np.bincount(part, rr[:, 0]) / np.bincount(part)
    right = (x > rr[:, 0].mean())[part]
    return right if 0.2 < right.mean() < 0.8 else np.zeros(len(rr), bool)


def _hemispheres(
    source: Source, rr: np.ndarray, nn: np.ndarray | None, inside: np.ndarray
) -> tuple[list[dict[str, Any]], np.ndarray]:
    tris, rr = triangles(source, len(rr), "source"), np.nan_to_num(rr)
    right = _is_right(source, rr, tris)
    sides = [(~right, inside), (right, inside)]
    if right.all():
        sides[0] = right, np.zeros_like(inside)
    elif not right.any():
        note(
            "source space",
            "derived",
            "MNE expects two hemispheres, but the mesh is not in two halves, so all "
            "its vertices go in the first (left) one.",
        )
        # MNE needs two surfaces, so the second is the same mesh with nothing in use.
        sides[1] = ~right, np.zeros_like(inside)
    spaces, rows = [], []
    numbers = FIFF.FIFFV_MNE_SURF_LEFT_HEMI, FIFF.FIFFV_MNE_SURF_RIGHT_HEMI
    for (side, used), number in zip(sides, numbers):
        own = (np.cumsum(side) - 1)[tris[side[tris].all(axis=1)]]
        normals = _normals(rr[side], own) if nn is None else nn[side]
        space = _space(rr[side], normals, used[side])
        space.update(type="surf", id=number, tris=own, ntri=len(own))
        space.update(use_tris=own.copy(), nuse_tri=len(own))
        spaces.append(space)
        rows.append(np.flatnonzero(side & used))
    return spaces, np.concatenate(rows)


def _normals(rr: np.ndarray, tris: np.ndarray) -> np.ndarray:
    surface = dict(rr=rr, tris=tris)
    nn = mne.surface.complete_surface_info(surface, verbose="error")["nn"]
    nn = -nn if enclosed_volume(rr, tris) < 0 else nn
    return np.where(nn.any(axis=1, keepdims=True), nn, UP)


def _mesh_fields(
    src: mne.SourceSpaces, vertices: Sequence[np.ndarray]
) -> tuple[dict[str, Any], np.ndarray]:
    pos: list[np.ndarray] = []
    tri, rows = [], []
    is_twice = len(src) == 2 and np.array_equal(src[0]["rr"], src[1]["rr"])
    for space, used in zip(src, vertices):
        if is_twice and not len(used):
            continue
        tris, kept = space["tris"], np.arange(space["np"])
        if space["use_tris"] is not None and 0 < len(space["use_tris"]) < len(tris):
            tris = space["use_tris"]
            kept = np.union1d(tris, used)
        offset = sum(map(len, pos))
        pos.append(np.array(space["rr"][kept], float))
        tri.append(np.searchsorted(kept, tris) + offset + 1.0)
        rows.append(np.searchsorted(kept, used) + offset)
    fields: dict[str, Any] = dict(pos=np.concatenate(pos), tri=np.concatenate(tri))
    if len(pos) == 2:
        fields["brainstructure"] = np.repeat([1.0, 2.0], list(map(len, pos)))[:, None]
        fields["brainstructurelabel"] = ["CORTEX_LEFT", "CORTEX_RIGHT"]
    elif is_twice and not len(vertices[0]):
        fields["brainstructure"] = np.ones((len(pos[0]), 1))
        fields["brainstructurelabel"] = ["CORTEX_RIGHT"]
    return fields, np.concatenate(rows)
