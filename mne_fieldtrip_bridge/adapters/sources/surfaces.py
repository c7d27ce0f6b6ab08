"""Triangulated surfaces: checked, counted from 0 and facing outward."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...geometry.frame import Frame
from ...structures import Mesh, Source


def triangles(structure: Mesh | Source, n_vertices: int, name: str) -> np.ndarray:
    """Return ``tri``, counted from 0."""
    tri = structure.tri
    if tri is None or not np.isin(tri, np.arange(1, n_vertices + 1)).all():
        raise ValueError(
            f"{name}.tri must hold triangles as numbers from 1 to {n_vertices}, the rows "
            f"of {name}.pos. Add 1 if they count from 0."
        )
    return np.asarray(tri).astype(int) - 1


def pieces(first: np.ndarray, second: np.ndarray, size: int) -> np.ndarray:
    """Return the connected part of each node, given the two ends of each edge."""
    graph = sparse.coo_array((np.ones(first.size), (first, second)), (size, size))
    return connected_components(graph, directed=False)[1]


def enclosed_volume(rr: np.ndarray, tris: np.ndarray) -> float:
    """Return the volume within a surface; it is negative if the triangles face in."""
    return float(np.linalg.det((rr - rr.mean(axis=0))[tris]).sum() / 6)


def closed_surface(mesh: Mesh, frame: Frame, name: str) -> dict[str, Any]:
    """Return a mesh as MNE's surface, with its ``volume``, or say what is wrong."""
    if mesh.pos is None or not np.isfinite(mesh.pos).all():
        raise ValueError(f"{name}.pos must hold finite positions. Mend the mesh.")
    tris = triangles(mesh, len(mesh.pos), name)
    used, tris = np.unique(tris, return_inverse=True)
    rr, tris = frame.points(mesh.pos[used]), _face_alike(tris.reshape(-1, 3), name)
    if len(np.unique(rr, axis=0)) < len(rr):
        raise ValueError(
            f"{name}.pos has the same vertex twice. Merge the duplicate vertices."
        )
    volume = enclosed_volume(rr, tris)
    tris = tris if volume > 0 else tris[:, ::-1].copy()
    return dict(rr=rr, tris=tris, np=len(rr), ntri=len(tris), volume=abs(volume))


def _face_alike(tris: np.ndarray, name: str) -> np.ndarray:
    """Turn triangles so that neighbours run along their common edge in opposite ways."""
    n_tris = len(tris)
    start, end = tris.ravel(), np.roll(tris, -1, axis=1).ravel()
    edges = np.minimum(start, end) * (tris.max() + 1) + np.maximum(start, end)
    if (np.unique(edges, return_counts=True)[1] != 2).any():
        raise ValueError(
            f"{name}.tri is not a closed surface: each edge must belong to two "
            "triangles. Mend the mesh."
        )
    one, other = np.argsort(edges).reshape(-1, 2).T
    clash = start[one] == start[other]
    # Nodes k and k + n_tris are triangle k as it is, and turned over.
    part = pieces(
        np.r_[one // 3, one // 3 + n_tris],
        np.r_[other // 3 + n_tris * clash, other // 3 + n_tris * ~clash],
        2 * n_tris,
    )
    if part.max() != 1 or part[0] == part[n_tris]:
        raise ValueError(f"{name}.tri is not one two-sided surface. Mend the mesh.")
    return np.where((part[:n_tris] == part[0])[:, None], tris, tris[:, ::-1])
