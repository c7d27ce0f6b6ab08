"""A made-up mouse brain, as formulas in Paxinos millimetres."""

import numpy as np
from scipy.spatial import ConvexHull

from ..geometry.points import sphere_points
from ..geometry.transforms import normalize
from ..mouse import ATLAS_NAMES
from ..structures import Mesh

SKULL_MM = 0.42
_CENTRE = np.array([0.0, -3.6, 1.8])
# Ellipsoids as centre and radii; each is mirrored in the midline.
_BRAIN = [
    ((0, -3.5, 1.2), (5.0, 3.1, 5.6)),
    ((0, -3.3, -3.6), (1.9, 1.6, 2.4)),
    ((0, -3.7, 5.4), (3.7, 2.6, 2.9)),
]
_NUCLEI = {
    "caudate putamen": ((1.9, -3.5, -0.6), (1.1, 1.1, 1.3)),
    "hippocampus": ((2.0, -2.8, 2.6), (1.4, 0.7, 1.0)),
    "thalamus": ((0.9, -4.1, 1.8), (1.2, 0.8, 1.1)),
}


def _radius(pos: np.ndarray, centre: tuple, radii: tuple) -> np.ndarray:
    x, y, z = np.abs(pos[..., 0]), pos[..., 1], pos[..., 2]
    return np.sqrt(sum(((v - c) / r) ** 2 for v, c, r in zip((x, y, z), centre, radii)))


def level(pos: np.ndarray) -> np.ndarray:
    """Return a smooth function that is under 1 within the brain."""
    return sum((_radius(pos, *part) + 1e-3) ** -12.0 for part in _BRAIN) ** (-1 / 12)


def regions(pos: np.ndarray) -> np.ndarray:
    """Return the number, from 1, of each point's region in `ATLAS_NAMES`; 0 outside."""
    number = {name.lower(): n for n, name in enumerate(ATLAS_NAMES, 1)}
    depth, labels = level(pos), np.zeros(pos.shape[:-1], np.uint8)
    masks = {
        "rest of midbrain": depth < 1,
        "neocortex": (_radius(pos, (0, -3.9, 1.2), (3.4, 1.8, 4.0)) > 1)
        & (pos[..., 1] > -4.6),
        **{name: _radius(pos, *shape) < 1 for name, shape in _NUCLEI.items()},
        "olfactory bulb": pos[..., 2] < -4.0,
        "cerebellum": pos[..., 2] > 5.2,
        "brain stem": (pos[..., 2] > 4.0) & (pos[..., 1] < -4.8),
    }
    for name, mask in masks.items():
        labels[mask & (depth < 1)] = number[name]
    return labels


def surfaces(n_vertices: int) -> list[Mesh]:
    """Return the skull and the brain, found along rays from the centre and not in voxels."""
    rays = normalize(sphere_points(n_vertices) * [5, 3.2, 7])
    near, far = np.zeros((n_vertices, 1)), np.full((n_vertices, 1), 12.0)
    for _ in range(30):
        middle = (near + far) / 2
        within = level(_CENTRE + middle * rays)[:, None] < 1
        near, far = np.where(within, middle, near), np.where(within, far, middle)
    brain = _CENTRE + near * rays
    slope = np.column_stack(
        [level(brain + h) - level(brain - h) for h in np.eye(3) * 1e-3]
    )
    tri = ConvexHull(rays).simplices + 1
    return [
        Mesh(pos=pos, tri=tri, unit="mm", coordsys="paxinos")
        for pos in (brain + SKULL_MM * normalize(slope), brain)
    ]
