"""Closed triangulated surfaces: what they hold, how near they are, and their parts.

A surface is given by its ``corners``, shape (n_triangles, 3, 3): triangle, corner, axis.
"""

from collections.abc import Callable
from itertools import chain

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

# Along the z of this frame, no grid and no voxel mesh has points in a line.
_OBLIQUE = Rotation.from_rotvec([0.3719, 0.7193, 0.1937]).as_matrix()
_POINTS_AT_ONCE = 20_000


def longest_edges(corners: np.ndarray) -> np.ndarray:
    """Return the length of each triangle's longest edge."""
    return np.linalg.norm(corners - corners[:, [1, 2, 0]], axis=2).max(axis=1)


def vector_areas(corners: np.ndarray) -> np.ndarray:
    """Return each triangle's normal, as long as its area is large."""
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def subdivide(
    corners: np.ndarray, limit: Callable[[np.ndarray], np.ndarray | float]
) -> np.ndarray:
    """Halve triangles until no edge is longer than ``limit`` of their centres."""
    done = []
    while len(corners):
        edges = np.linalg.norm(corners - corners[:, [1, 2, 0]], axis=2)
        fine = edges.max(axis=1) <= limit(corners.mean(axis=1))
        done.append(corners[fine])
        order = (edges[~fine].round(9).argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(corners[~fine], order[..., None], 1).swapaxes(0, 1)
        halves = [a, (a + b) / 2, c], [(a + b) / 2, b, c]
        corners = np.concatenate([np.stack(half, axis=1) for half in halves])
    return np.concatenate(done)


def encloses(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Tell which points are inside: a ray from them crosses an odd number of triangles.

    A point on the surface counts as inside.
    """
    corners, points = corners @ _OBLIQUE, points @ _OBLIQUE
    tolerance = 1e-6 * np.ptp(corners, axis=(0, 1)).max()
    centres = corners[..., :2].mean(axis=1)
    reach = np.linalg.norm(corners[..., :2] - centres[:, None], axis=2).max(axis=1)
    inside = np.zeros(len(points), bool)
    finite = np.flatnonzero(np.isfinite(points).all(axis=1))
    for start in range(0, len(finite), _POINTS_AT_ONCE):
        some = finite[start : start + _POINTS_AT_ONCE]
        near = KDTree(points[some, :2]).query_ball_point(centres, reach + tolerance)
        point = np.fromiter(chain.from_iterable(near), int)
        seen = np.repeat(corners, [len(x) for x in near], axis=0)
        x, y, z = np.moveaxis(seen - points[some[point], None], 2, 0)
        # The barycentric coordinates of the place where the ray meets each plane.
        share = x[:, [1, 2, 0]] * y[:, [2, 0, 1]] - x[:, [2, 0, 1]] * y[:, [1, 2, 0]]
        with np.errstate(divide="ignore", invalid="ignore"):
            share /= share.sum(axis=1, keepdims=True)
            height, least = (share * z).sum(axis=1), share.min(axis=1)
        crossed = point[(least > 0) & (height > 0)]
        inside[some] = np.bincount(crossed, minlength=len(some)) % 2
        inside[some[point[(least > -1e-4) & (np.abs(height) < tolerance)]]] = True
    return inside


def depth_in_edges(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return each point's distance from the surface, over the edges' mean length there."""
    edges = np.linalg.norm(corners - corners[:, [1, 2, 0]], axis=2).mean(axis=1)
    shares = np.array([(i, j, 4 - i - j) for i in range(5) for j in range(5 - i)]) / 4
    distance, nearest = KDTree((shares @ corners).reshape(-1, 3)).query(points)
    return distance / edges[nearest // len(shares)]
