"""The surfaces of skull and brain, fit for a boundary element model."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from ..geometry.transforms import affine, move_points, normalize
from ..runtime.messages import warn
from ..structures import Mesh, Volume
from .remeshing import area_vectors, directed_edges, remesh
from .voxels import bounding_box, index_to_mm, mm_per_unit, voxel_field, voxel_size

_FEWEST_VERTICES = 40


def make_meshes(
    segmented: Volume, n_vertices: int | Sequence[int] = 1500
) -> list[Mesh]:
    """Triangulate the outside of the skull and of the brain.

    Each surface follows its mask, smoothed over a third of a triangle's side, with
    triangles of nearly equal size and shape.

    Parameters
    ----------
    segmented : Volume
        With the masks ``brain`` and ``skull``, as from `segment`.
    n_vertices : int or (int, int)
        The exact number of vertices of each surface, or of skull and brain.

    Returns
    -------
    meshes : list of Mesh
        ``[skull, brain]`` in the volume's unit and coordinates. Each is closed, has no
        handles and faces outward; they cross neither themselves nor each other.
    """
    counts = np.ravel(n_vertices)
    is_counts = counts.size in (1, 2) and counts.dtype.kind in "iu"
    if not is_counts or counts.min() < _FEWEST_VERTICES:
        raise ValueError(
            f"n_vertices is {n_vertices}; give a whole number of at least "
            f"{_FEWEST_VERTICES}, or one for the skull and one for the brain."
        )
    to_mm = index_to_mm(segmented, "segmented")
    masks = {name: _mask(segmented, name) for name in ("skull", "brain")}
    if not (masks["skull"] & ~masks["brain"]).any():
        raise ValueError(
            "segmented.skull has no voxel outside segmented.brain. Use segment."
        )
    # FieldTrip's own segmentations hold the skull as a hollow shell.
    masks["skull"] |= masks["brain"]
    skull, brain = (
        _surface(mask, to_mm, int(n), name)
        for (name, mask), n in zip(masks.items(), np.broadcast_to(counts, 2))
    )
    crossing = _crosses(skull, brain) or _crosses(brain, skull)
    if crossing or not _encloses(skull, brain[0][0]):
        raise ValueError(
            "The brain's surface is not inside the skull's. Raise n_vertices, or segment "
            "with a larger dilate."
        )
    return [
        Mesh(
            pos=pos / mm_per_unit(segmented),
            tri=tri + 1,
            unit=segmented.unit,
            coordsys=segmented.coordsys,
        )
        for pos, tri in (skull, brain)
    ]


_Surface = tuple[np.ndarray, np.ndarray]


def _mask(segmented: Volume, name: str) -> np.ndarray:
    mask = voxel_field(segmented, name, "segmented") > 0.5
    if not mask.any():
        raise ValueError(f"segmented.{name} is empty. Segment with another threshold.")
    return mask


def _surface(mask: np.ndarray, to_mm: np.ndarray, n: int, name: str) -> _Surface:
    size = voxel_size(to_mm)
    volume = mask.sum() * abs(np.linalg.det(to_mm))
    # The side of 2 n equilateral triangles on a sphere of that volume.
    side = np.sqrt((36 * np.pi * volume**2) ** (1 / 3) / (n * np.sqrt(3) / 2))
    # More smoothing closes the tunnels and cuts the bridges that make handles.
    for width in max(side / 3, 0.7 * size.min()) * 1.3 ** np.arange(6):
        field, field_to_mm = _smoothed(mask, to_mm, width, side / 2.5)
        if field.max() <= 0.5:
            break
        pos, tri = _isosurface(field, field_to_mm)
        if not _is_sphere(len(pos), tri):
            continue
        surface = remesh(pos, tri, n, partial(_project, field, field_to_mm))
        if not _is_sphere(n, surface[1]) or _crosses(surface, surface):
            continue
        if abs((ratio := _volume(*surface) / volume) - 1) > 0.1:
            warn(
                f"The {name}'s surface encloses {ratio:.0%} of the volume of "
                f"segmented.{name}. Raise n_vertices, or check that the mask is one "
                "solid piece."
            )
        return surface
    raise ValueError(
        f"segmented.{name} has tunnels or thin parts that no simple closed surface "
        "follows. Segment with a lower threshold."
    )


def _smoothed(
    mask: np.ndarray, to_mm: np.ndarray, width: float, spacing: float
) -> tuple[np.ndarray, np.ndarray]:
    """Blur a mask by ``width`` mm, and keep a voxel about every ``spacing`` mm."""
    size, box = voxel_size(to_mm), bounding_box(mask)
    sigma = np.maximum(width / size, 0.5)
    stride = np.maximum(np.round(spacing / size), 1).astype(int)
    margin = np.ceil(2 * sigma).astype(int) + 2 * stride
    field = np.pad(mask[box], np.c_[margin, margin]).view(np.uint8)
    for axis in range(3):
        field = ndimage.gaussian_filter1d(
            field, sigma[axis], axis, output=np.float32, mode="constant"
        )
        field = field.take(np.arange(0, field.shape[axis], stride[axis]), axis)
    return field, to_mm @ affine(np.diag(stride), [s.start for s in box] - margin)


def _isosurface(field: np.ndarray, to_mm: np.ndarray) -> _Surface:
    """Return the largest piece of the surface at half height, facing outward."""
    from skimage.measure import marching_cubes

    index, tri, *_ = marching_cubes(field, 0.5)
    start, end = directed_edges(tri).T
    graph = sparse.coo_array((np.ones(len(start)), (start, end)), (len(index),) * 2)
    _, piece = sparse.csgraph.connected_components(graph, directed=False)
    tri = tri[piece[tri[:, 0]] == np.bincount(piece).argmax()]
    kept, tri = np.unique(tri, return_inverse=True)
    pos, tri = move_points(to_mm, index[kept]), tri.reshape(-1, 3)
    return pos, tri if _volume(pos, tri) > 0 else tri[:, ::-1]


def _project(field: np.ndarray, to_mm: np.ndarray, pos: np.ndarray) -> np.ndarray:
    """Move points to the field's half height, by Newton's method in short steps."""
    to_index, h = np.linalg.inv(to_mm), voxel_size(to_mm).min() / 2
    stencil = h * np.r_[np.zeros((1, 3)), np.eye(3), -np.eye(3)]
    for _ in range(3):
        index = move_points(to_index, pos + stencil[:, None])
        values = ndimage.map_coordinates(field, index.T, output=float, order=1)
        gradient = (values[:, 1:4] - values[:, 4:]) / (2 * h)
        slope = np.maximum(np.linalg.norm(gradient, axis=1, keepdims=True), 1e-12)
        pos = pos + gradient / slope * np.clip((0.5 - values[:, :1]) / slope, -h, h)
    return pos


def _volume(pos: np.ndarray, tri: np.ndarray) -> float:
    return float((area_vectors(pos, tri) * pos[tri[:, 0]]).sum() / 3)


def _is_sphere(n_vertices: int, tri: np.ndarray) -> bool:
    """Tell whether a connected surface is closed, oriented and without handles."""
    start, end = directed_edges(tri).T
    forth, back = np.unique(start * n_vertices + end), np.sort(end * n_vertices + start)
    return len(tri) == 2 * n_vertices - 4 and np.array_equal(forth, back)


def _crosses(first: _Surface, second: _Surface) -> bool:
    """Tell whether an edge of one surface pierces a triangle of another."""
    edges = directed_edges(first[1])
    edges = edges[edges[:, 0] < edges[:, 1]]
    ends, corners = first[0][edges], second[0][second[1]]
    reach = sum(
        np.linalg.norm(x - x.mean(axis=1, keepdims=True), axis=2).max()
        for x in (ends, corners)
    )
    pairs = KDTree(ends.mean(axis=1)).sparse_distance_matrix(
        KDTree(corners.mean(axis=1)), reach, output_type="ndarray"
    )
    i, j = pairs["i"], pairs["j"]
    if first is second:
        apart = (edges[i, :, None] != second[1][j, None]).all(axis=(1, 2))
        i, j = i[apart], j[apart]
    (p, q), (a, b, c) = ends[i].swapaxes(0, 1), corners[j].swapaxes(0, 1)
    normal = np.cross(b - a, c - a)
    height_p, height_q = _dot(p - a, normal), _dot(q - a, normal)
    # Within one plane, rounding alone would decide the signs.
    is_steep = np.abs(height_p - height_q) > 1e-9 * reach**3
    turns = np.array(
        [_dot(np.cross(u - p, v - p), q - p) for u, v in ((a, b), (b, c), (c, a))]
    )
    through = (turns >= 0).all(axis=0) | (turns <= 0).all(axis=0)
    return bool((through & is_steep & (height_p * height_q <= 0)).any())


def _encloses(surface: _Surface, point: np.ndarray) -> bool:
    """Tell by the solid angle (van Oosterom and Strackee, 1983)."""
    a, b, c = normalize(surface[0] - point)[surface[1].T]
    below = 1 + _dot(a, b) + _dot(b, c) + _dot(c, a)
    return bool(np.arctan2(_dot(a, np.cross(b, c)), below).sum() > np.pi)


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", a, b)
