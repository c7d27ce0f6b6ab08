"""The weights that take axial sensors to the two tangential gradients at each.

They depend on the sensors alone and never on the samples, so that trials, their average
and the difference of two conditions all get the same.
"""

import dataclasses

import numpy as np

from ..adapters.sources import Conductor, Spheres
from ..forward import Scene, VolumeModel, check_trans, meg_gain, place_conductor
from ..geometry.points import fit_sphere, sphere_points
from ..geometry.transforms import normalize
from ..runtime.messages import warn
from ..structures.labels import name_some
from .layer import source_layer
from .sides import Side

# Relative to the largest eigenvalue of the layer's Gram matrix. A smaller ridge amplifies
# the sensors' noise, and a larger one flattens the peak over a shallow source.
_RIDGE = 1e-4
_N_DIPOLES, _STEP_M = 642, 1e-3
# From the nearest sensor to the layer: without a head model, and at the least.
_GAP_M, _LEAST_GAP_M = 0.035, 0.015
_MOST_ERROR = 0.6


def normals_of(side: Side) -> np.ndarray:
    """Return the direction along which each channel measures the field."""
    return np.array([side.model.sensors[k].normal for k in side.model.own[side.rows]])


def tangents(normals: np.ndarray) -> np.ndarray:
    """Return the horizontal and the vertical direction, shape (n_sensors, 2, 3)."""
    across = np.cross([0.0, 0, 1], normals)
    # At the very top every tangent is horizontal.
    across[np.linalg.norm(across, axis=1) < 1e-6] = [1, 0, 0]
    across = normalize(across)
    return np.stack([across, np.cross(normals, across)], axis=1)


def gradient_weights(
    good: Side, sites: Side, headmodel: VolumeModel | None, scene: Scene
) -> np.ndarray:
    """Return the weights in 1/m, shape (2 n_sites, n_good): H and V of each site."""
    conductor, layer_m = _layer(sites, headmodel, scene)
    gain, wanted = good.gain(conductor, layer_m), _slopes(sites, conductor, layer_m)
    if not (np.isfinite(gain).all() and np.isfinite(wanted).all()):
        raise ValueError(
            "The lead field is not finite. Check the units and coordinates of the "
            "sensors and the head model."
        )
    gram = gain @ gain.T
    largest = np.linalg.eigvalsh(gram)[-1]
    # What all channels share has no gradient. Dipoles give no net flux, and would explain
    # it by strong currents under the helmet's rim.
    noise = largest * (_RIDGE * np.eye(len(gram)) + 1 / len(gram))
    weights = np.linalg.solve(gram + noise, gain @ wanted.T).T
    missed, whole = (
        np.linalg.norm(x.reshape(len(sites.rows), -1), axis=1)
        for x in (weights @ gain - wanted, wanted)
    )
    if poor := [x for x, k in zip(sites.labels, missed > _MOST_ERROR * whole) if k]:
        warn(
            f"The gradients at {name_some(poor)} are unreliable, since too few good "
            "sensors lie around them. Compute planar gradients before you select "
            "channels, or leave these out of the analysis."
        )
    return weights


def _layer(
    sites: Side, headmodel: VolumeModel | None, scene: Scene
) -> tuple[Conductor, np.ndarray]:
    """Return the conductor and the dipoles in it."""
    helmet = np.array([s.plus for s in sites.model.sensors if not s.is_reference])
    conductor: Conductor
    if headmodel is None:
        centre, radius = fit_sphere(helmet)
        if not 0.05 < radius < 0.2:
            raise ValueError(
                f"The sensors lie on a sphere with a radius of {radius:.2g} m, which "
                "is not the size of an MEG helmet. Check grad.unit, or pass "
                "headmodel=."
            )
        conductor = Spheres(centre)
    else:
        check_trans(scene, headmodel=headmodel)
        conductor = place_conductor(headmodel, scene)
    if isinstance(conductor, Spheres) and conductor.radii_m is None:
        centre = np.median(np.atleast_2d(conductor.origin_m), axis=0)
        layer_m = _under_helmet(centre, helmet)
    else:
        # Spheres are fitted to the skin, and a BEM's innermost surface is the brain's.
        inward_m = 0.015 if isinstance(conductor, Spheres) else 0.005
        layer_m = source_layer(conductor, scene, inward_m, _N_DIPOLES, None, None)
    gap_m = np.linalg.norm(layer_m[:, None] - helmet, axis=2).min(axis=1)
    is_clear = gap_m > _LEAST_GAP_M
    if is_clear.mean() < 0.9 or gap_m.min() > 0.08:
        raise ValueError(
            "The head does not lie inside the helmet. Check the unit and coordsys of "
            "the sensors and of headmodel. Or leave headmodel out, and a sphere is "
            "fitted to the sensors."
        )
    return conductor, layer_m[is_clear]


def _slopes(sites: Side, conductor: Conductor, layer_m: np.ndarray) -> np.ndarray:
    """Return the lead field's derivative as each bare sensor is shifted along H and V."""
    model = sites.model
    tra, steps = np.zeros_like(model.tra), np.zeros((2, *model.pos_m.shape))
    for row, directions in zip(sites.rows, tangents(normals_of(sites))):
        sensor = model.sensors[model.own[row]]
        tra[row, sensor.coils] = sensor.wiring
        steps[:, sensor.coils] = _STEP_M * directions[:, None]

    def shifted(step: np.ndarray) -> np.ndarray:
        moved = dataclasses.replace(model, tra=tra, pos_m=model.pos_m + step)
        return meg_gain(
            moved, conductor, layer_m, labels=sites.grad.label, rows=sites.rows
        )

    slopes = [(shifted(step) - shifted(-step)) / (2 * _STEP_M) for step in steps]
    return np.stack(slopes, axis=1).reshape(2 * len(sites.rows), -1)


def _under_helmet(centre: np.ndarray, pos_m: np.ndarray) -> np.ndarray:
    """Return a layer that keeps its distance from the sensors, since no helmet is round."""
    outward, offsets = sphere_points(_N_DIPOLES), pos_m - centre
    radii = np.linalg.norm(offsets, axis=1)
    nearest = np.argsort(outward @ normalize(offsets).T, axis=1)[:, -3:]
    return centre + (radii[nearest].min(axis=1, keepdims=True) - _GAP_M) * outward
