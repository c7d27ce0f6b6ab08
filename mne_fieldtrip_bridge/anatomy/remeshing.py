"""Give a closed surface a chosen number of evenly spread vertices.

Triangles count from 0 here. Every step keeps the surface's topology and orientation.
"""

import heapq
import math
from collections.abc import Callable

import numpy as np

from ..geometry.transforms import normalize


def directed_edges(tri: np.ndarray) -> np.ndarray:
    """Return each triangle's three edges in turn, shape (3 * n_triangles, 2)."""
    return tri[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def area_vectors(pos: np.ndarray, tri: np.ndarray) -> np.ndarray:
    """Return the triangles' normals, each as long as its area."""
    a, b, c = pos[tri.T]
    return np.cross(b - a, c - a) / 2


def remesh(
    pos: np.ndarray,
    tri: np.ndarray,
    n_vertices: int,
    project: Callable[[np.ndarray], np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """Return ``n_vertices`` vertices, which ``project`` keeps on the surface."""
    while len(pos) < 3 * n_vertices:
        pos, tri = _subdivide(pos, tri)
    pos, tri = _collapse(pos, tri, n_vertices)
    for _ in range(30):
        tri = _flip(pos, tri)
        pos = project(_relax(pos, tri))
    return pos, _flip(pos, tri)


def _subdivide(pos: np.ndarray, tri: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    edges, which = np.unique(np.sort(directed_edges(tri)), axis=0, return_inverse=True)
    six = np.c_[tri, len(pos) + which.reshape(-1, 3)]
    quarters = six[:, [0, 3, 5, 1, 4, 3, 2, 5, 4, 3, 4, 5]].reshape(-1, 3)
    return np.r_[pos, pos[edges].mean(axis=1)], quarters


def _collapse(
    pos: np.ndarray, tri: np.ndarray, n_vertices: int
) -> tuple[np.ndarray, np.ndarray]:
    """Merge the ends of the shortest edge until enough vertices are gone."""
    points = pos.tolist()
    near: list[set[int]] = [set() for _ in points]
    for a, b in directed_edges(tri).tolist():
        near[a].add(b)
    merged_into = np.arange(len(pos))
    n_left = len(pos)
    heap: list[tuple[float, int, int]] = []
    while n_left > n_vertices:
        if not heap:
            heap = sorted(
                (math.dist(points[a], points[b]), a, b)
                for a, others in enumerate(near)
                for b in others
                if a < b
            )
        length, a, b = heapq.heappop(heap)
        # With other than two shared neighbours, merging would pinch the surface.
        if b not in near[a] or len(near[a] & near[b]) != 2:
            continue
        if length != math.dist(points[a], points[b]):
            continue
        points[a] = [(p + q) / 2 for p, q in zip(points[a], points[b])]
        for other in near[b]:
            near[other].remove(b)
            if other != a:
                near[other].add(a)
                near[a].add(other)
        near[b], merged_into[b] = set(), a
        n_left -= 1
        for other in near[a]:
            heapq.heappush(heap, (math.dist(points[a], points[other]), a, other))
    while (merged_into[merged_into] != merged_into).any():
        merged_into = merged_into[merged_into]
    tri = merged_into[tri]
    tri = tri[(tri != np.roll(tri, 1, axis=1)).all(axis=1)]
    kept, tri = np.unique(tri, return_inverse=True)
    return np.array(points)[kept], tri.reshape(-1, 3)


def _flip(pos: np.ndarray, tri: np.ndarray) -> np.ndarray:
    """Flip the edges whose opposite angles exceed 180 degrees together (Delaunay)."""
    tri = tri.copy()
    for _ in range(10):
        start, end = directed_edges(tri).T
        apex = tri[:, [2, 0, 1]].ravel()
        key = start * len(pos) + end
        order = key.argsort()
        twin = order[np.searchsorted(key[order], end * len(pos) + start)]
        sides = normalize(pos[start] - pos[apex]) * normalize(pos[end] - pos[apex])
        cosine = sides.sum(axis=1)
        wanted = np.flatnonzero((cosine + cosine[twin] < -1e-9) & (start < end))
        edges, changed = set(key.tolist()), set[int]()
        for edge in wanted.tolist():
            a, b, c, d = start[edge], end[edge], apex[edge], apex[twin[edge]]
            first, second = edge // 3, twin[edge] // 3
            if c * len(pos) + d in edges or first in changed or second in changed:
                continue
            tri[first], tri[second] = (c, a, d), (d, b, c)
            edges |= {c * len(pos) + d, d * len(pos) + c}
            changed |= {first, second}
        if not changed:
            break
    return tri


def _relax(pos: np.ndarray, tri: np.ndarray) -> np.ndarray:
    """Move each vertex, along the surface, to the centroid of its triangles."""
    vectors = area_vectors(pos, tri)
    area = np.linalg.norm(vectors, axis=1, keepdims=True)
    sums = np.zeros((len(pos), 7))
    np.add.at(sums, tri, np.c_[vectors, area * pos[tri].mean(axis=1), area][:, None])
    normal, step = normalize(sums[:, :3]), sums[:, 3:6] / sums[:, 6:] - pos
    return pos + step - normal * (step * normal).sum(axis=1, keepdims=True)
