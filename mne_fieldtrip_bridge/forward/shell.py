"""The magnetic lead field in one homogeneous compartment of any shape.

After Nolte (2003), a channel's lead field is that of free space, A, minus the gradient of
the harmonic function u for which no current crosses the shell: du/dn = A.n. Here u is a sum
of the functions f = 1 / |r - y|, with the poles y just outside the shell. Its weights a
solve K a = b, where K and b are the surface integrals of f df/dn and f A.n. The result is
smooth up to the surface, and the cost hardly depends on the mesh.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from mne.bem import ConductorModel
from scipy import linalg
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..geometry.spheres import magnetic_field
from ..geometry.transforms import normalize
from ..runtime.messages import warn
from .surface import encloses, longest_edges, subdivide, vector_areas

# Lengths are in radii of the sphere that has the shell's area: 8 cm for a human brain.
_GAP = 0.12  # from the shell to the poles
_SPACING = 0.075  # the least between poles, which gives about 1800 of them
_NEAR_COIL = 0.2
_LONGEST_EDGE = 0.7  # of a triangle with one node, over its distance from the poles
_N_GAPS = 3  # in a dent, the gap is halved until the pole has room
_MOST_POLES = 4000
_PAIRS_AT_ONCE = 2**20
_MU0_OVER_4PI = 1e-7


class Shell(ConductorModel):
    """One closed surface in ``["surfs"]``, which needs no BEM solution."""

    @cached_property
    def corners_m(self) -> np.ndarray:
        """The outward triangles, shape (n_triangles, 3, 3)."""
        return self["surfs"][0]["rr"][self["surfs"][0]["tris"]]

    @cached_property
    def harmonics(self) -> "Harmonics":
        """The part of the solution that all sensors and sources share."""
        return Harmonics(self.corners_m)


class Harmonics:
    """The poles of a shell, the nodes of its integrals, and K in factors."""

    def __init__(self, corners_m: np.ndarray) -> None:
        area = np.linalg.norm(vector_areas(corners_m), axis=1).sum()
        self.centre_m = corners_m.mean(axis=(0, 1))
        self.radius_m = np.sqrt(area / (4 * np.pi))
        self.corners = self._scaled(corners_m)
        self.poles = _poles(self.corners)
        self.nodes, self.areas = _quadrature(self.corners, self.poles)
        n, sizes = len(self.poles), np.linalg.norm(self.areas, axis=1)
        matrix, self.mean, leak = np.zeros((n, n)), np.zeros(n), np.zeros(n)
        for part in _chunks(len(self.nodes), n):
            nodes, areas = self.nodes[part], self.areas[part]
            f = _inverse_distances(nodes, self.poles)
            flux = areas @ self.poles.T - (areas * nodes).sum(axis=1, keepdims=True)
            flux *= f * f * f
            matrix += f.T @ flux
            self.mean += sizes[part] @ f / sizes.sum()
            leak += flux.sum(axis=0)
        # The net flux is zero but for the error of the sums, which a zero-mean f ignores.
        matrix -= np.outer(self.mean, leak)
        matrix[np.diag_indices(n)] *= 1 + 1e-9
        self.factors = linalg.lu_factor(matrix, overwrite_a=True)

    def gain(
        self, coils_m: np.ndarray, ori: np.ndarray, tra: np.ndarray, pos_m: np.ndarray
    ) -> np.ndarray:
        """Return the lead field in T/(A m), shape (n_channels, 3 n_sources)."""
        coils, pos = self._scaled(coils_m), self._scaled(pos_m)
        near, origins = self._spheres_under(coils)
        far, far_ori = coils[~near], ori[~near]
        moments = np.c_[np.cross(far, far_ori), far_ori]
        tra, width = (
            np.c_[tra[:, ~near], tra[:, near]],
            max(len(coils), len(self.poles)),
        )

        def in_spheres(r: np.ndarray) -> np.ndarray:
            if not near.any():
                return np.empty((0, len(r), 3))
            field = magnetic_field(coils[near], ori[near], origins, r)
            return field.reshape(-1, len(r), 3) / _MU0_OVER_4PI

        load = np.zeros((len(self.poles), len(tra)))
        for part in _chunks(len(self.nodes), width):
            r, areas = self.nodes[part], self.areas[part]
            # A = (coil - r) x ori / |coil - r|^3
            flux = moments @ np.c_[areas, np.cross(r, areas)].T * _inverse_cubes(far, r)
            flux = np.r_[flux, np.einsum("cnk,nk->cn", in_spheres(r), areas)]
            load += (_inverse_distances(r, self.poles) - self.mean).T @ (tra @ flux).T
        weights = linalg.lu_solve(self.factors, load, check_finite=False).T

        gain = np.empty((len(tra), len(pos), 3))
        for part in _chunks(len(pos), width):
            r = pos[part]
            to_coil, to_pole = _inverse_cubes(far, r), _inverse_cubes(self.poles, r)
            spherical = in_spheres(r)
            for k, axis in enumerate(np.eye(3)):
                free = (moments[:, [k]] + far_ori @ np.cross(r, axis).T) * to_coil
                slope = (self.poles[:, [k]] - r[:, k]) * to_pole
                gain[:, part, k] = (
                    tra @ np.r_[free, spherical[..., k]] - weights @ slope
                )
        gain *= _MU0_OVER_4PI / self.radius_m**2
        return gain.reshape(len(tra), -1)

    def _scaled(self, pos_m: np.ndarray) -> np.ndarray:
        return (pos_m - self.centre_m) / self.radius_m

    def _spheres_under(self, coils: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Tell which coils are near the shell, and the centres of spheres that touch it.

        Under such a coil, A.n has finer detail than the poles can cancel. A sphere's lead
        field has little of it, and may stand for A since the two differ by a harmonic
        gradient, except on the ray that leads from the coil away from the centre.
        """
        tree = KDTree(self.nodes)
        near = tree.query(coils)[0] < _NEAR_COIL
        distance, under = tree.query(coils[near], 24)
        weight = (distance[:, :1] / distance) ** 4
        outward = normalize(np.einsum("cn,cnk->ck", weight, self.areas[under]))
        steps = np.arange(1, 60)[:, None] * 0.05
        rays = coils[near][:, None] + steps * outward[:, None]
        is_clear = (tree.query(rays)[0] >= distance[:, :1]).all(axis=1)
        origins = coils[near] - (1 + distance[:, :1]) * outward
        near[near] = is_clear
        return near, origins[is_clear]


def _poles(corners: np.ndarray) -> np.ndarray:
    """Return evenly spread points outside a surface, closer and denser in its dents."""
    corners = subdivide(corners, lambda _: 0.7 * _SPACING)
    points, areas = corners.mean(axis=1), vector_areas(corners)
    surface, poles = KDTree(points), np.empty((0, 3))
    # A sweep from the outermost point packs well, and is the same in any frame.
    start = points[np.linalg.norm(points, axis=1).round(9).argmax()]
    bare = np.argsort(np.linalg.norm(points - start, axis=1).round(9), kind="stable")
    for scale in 0.5 ** np.arange(_N_GAPS):
        gap, feet = _GAP * scale, _thinned(points[bare], _SPACING * scale)
        around = (surface.query_ball_point(foot, 0.7 * gap) for foot in feet)
        tried = feet + gap * normalize(np.array([areas[k].sum(axis=0) for k in around]))
        has_room = (surface.query(tried)[0] > 0.7 * gap) & ~encloses(corners, tried)
        if len(poles) + has_room.sum() > _MOST_POLES:
            break
        poles = np.r_[poles, tried[has_room]]
        bare = bare[~has_room[KDTree(feet).query(points[bare])[1]]]
        if not len(bare):
            break
    sizes = np.linalg.norm(areas, axis=1)
    if (share := sizes[bare].sum() / sizes.sum()) > 0.02:
        warn(
            f"{100 * share:.0f} % of the surface in headmodel.bnd lies in folds that are too "
            "narrow for the single shell, so the lead field near them is inexact. Use a "
            "smooth surface around the brain, such as the inside of the skull."
        )
    return poles


def _thinned(points: np.ndarray, spacing: float) -> np.ndarray:
    """Return each point that is ``spacing`` away from all that were taken before it."""
    tree, taken = KDTree(points), np.ones(len(points), bool)
    for k, point in enumerate(points):
        if taken[k]:
            taken[tree.query_ball_point(point, spacing)] = False
            taken[k] = True
    return points[taken]


def _quadrature(
    corners: np.ndarray, poles: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return nodes and their vector areas, as dense as the poles need for any mesh."""
    tree = KDTree(poles)
    corners = subdivide(corners, lambda x: _LONGEST_EDGE * tree.query(x)[0])
    nodes, areas = corners.mean(axis=1), vector_areas(corners)
    # Small triangles that share a cube and face the same way become one node.
    halvings = np.log2(_GAP / tree.query(nodes)[0]).round()
    cube = _GAP / 3 / 2**halvings
    facing = np.c_[areas, -areas].argmax(axis=1)
    alone = np.where(longest_edges(corners) > cube, np.arange(len(nodes)), -1)
    keys = np.c_[alone, halvings, facing, nodes // cube[:, None]].astype(int)
    group = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    size = np.linalg.norm(areas, axis=1)
    sums = np.array(
        [np.bincount(group, x) for x in (size, *nodes.T * size, *areas.T)]
    ).T
    sums = sums[sums[:, 0] > 0]
    return sums[:, 1:4] / sums[:, :1], sums[:, 4:]


def _chunks(n: int, width: int) -> Iterator[slice]:
    step = max(_PAIRS_AT_ONCE // width, 1)
    return (slice(start, start + step) for start in range(0, n, step))


def _inverse_distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    distances = cdist(a, b)
    return np.reciprocal(distances, out=distances)


def _inverse_cubes(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    inverse = _inverse_distances(a, b)
    return inverse * inverse * inverse
