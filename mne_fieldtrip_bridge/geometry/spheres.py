"""Fields of dipoles in spheres, in SI units, as (n_sensors, 3 n_sources).

MNE's own take one centre for all coils, and approximate the layers for EEG.
"""

from collections.abc import Iterator

import numpy as np

from .transforms import normalize

_MOST_TERMS = 20_000


def _chunks(n_sensors: int, n_sources: int) -> Iterator[slice]:
    """Yield sources in groups whose arrays fit the processor's cache."""
    step = max(1, 16_000 // n_sensors)
    return (slice(start, start + step) for start in range(0, n_sources, step))


def magnetic_field(
    coilpos_m: np.ndarray, ori: np.ndarray, origin_m: np.ndarray, pos_m: np.ndarray
) -> np.ndarray:
    """Return the field along ``ori`` (Sarvas 1987), for one centre or one for each coil."""
    origin_m = np.broadcast_to(origin_m, coilpos_m.shape)
    r, n = (coilpos_m - origin_m).T[:, :, None], ori.T[:, :, None]
    length, r_n = np.linalg.norm(r, axis=0), (r * n).sum(axis=0)
    field = np.empty((len(coilpos_m), len(pos_m), 3))
    for part in _chunks(*field.shape[:2]):
        r0 = pos_m[part].T[:, None] - origin_m.T[:, :, None]
        a = np.linalg.norm(r - r0, axis=0)
        a_r = length**2 - (r0 * r).sum(axis=0)
        f = a * (length * a + a_r)
        shared = a + 2 * length + a_r / a
        slope = (a**2 / length + a + shared) * r_n - shared * (r0 * n).sum(axis=0)
        field[:, part] = np.cross(r0, (n - slope / f * r) / f, axisa=0, axisb=0)
    return 1e-7 * field.reshape(len(field), -1)


def potential(
    elecpos_m: np.ndarray, pos_m: np.ndarray, radii_m: np.ndarray, cond: np.ndarray
) -> np.ndarray:
    """Return the potential on concentric spheres around the origin.

    Electrodes are projected on the outer sphere. The layers run from the inside out,
    and the sources lie in the first.
    """
    electrodes, pos = normalize(elecpos_m), pos_m / radii_m[-1]
    field = np.empty((len(electrodes), len(pos), 3))
    layered = bool(np.ptp(cond))
    transfer = _transfer(radii_m, cond) if layered else np.empty(0)
    by_depth = np.argsort(np.linalg.norm(pos, axis=1))
    for part in _chunks(*field.shape[:2]):
        rows = by_depth[part]
        field[:, rows] = (
            _series(electrodes, pos[rows], transfer)
            if layered
            else _homogeneous(electrodes, pos[rows])
        )
    return field.reshape(len(field), -1) / (4 * np.pi * cond[0] * radii_m[-1] ** 2)


def _homogeneous(electrodes: np.ndarray, pos: np.ndarray) -> np.ndarray:
    """Return the closed form of `_series` where all of ``transfer`` is 1."""
    r = electrodes[:, None]
    d = r - pos
    length = np.linalg.norm(d, axis=2, keepdims=True)
    along = (r * d).sum(axis=2, keepdims=True)
    return 2 * d / length**3 + (r + d / length) / (length + along)


def _transfer(radii: np.ndarray, cond: np.ndarray) -> np.ndarray:
    """Return how much of each degree n passes the layers, against a homogeneous sphere.

    In a layer the potential is A r^n + B r^-(n+1). The ratio of the two parts is set by
    the insulating air, and carried inward by the continuity of potential and current.
    """
    n = np.arange(1.0, _MOST_TERMS + 1)
    ratio, transfer = (n + 1) / n, np.ones_like(n)
    for k in range(len(radii) - 2, -1, -1):
        with np.errstate(under="ignore"):
            ratio = ratio * (radii[k] / radii[k + 1]) ** (2 * n + 1)
        current = cond[k + 1] / cond[k] * (n * ratio - n - 1)
        falling = (n * (1 + ratio) - current) / (2 * n + 1)
        ratio, transfer = (1 + ratio) / falling - 1, transfer / falling
    return transfer


def _series(
    electrodes: np.ndarray, pos: np.ndarray, transfer: np.ndarray
) -> np.ndarray:
    """Sum the Legendre series in the unit sphere, to about 1e-11."""
    eccentricity, radial = np.linalg.norm(pos, axis=1), normalize(pos)
    n_terms = 5 + int(-32 / np.log(np.clip(eccentricity.max(), 1e-3, 1 - 1e-9)))
    x = electrodes @ radial.T
    before, legendre, slope = np.ones_like(x), x, np.ones_like(x)
    along, across = np.zeros_like(x), np.zeros_like(x)
    for n, passed in enumerate(transfer[:n_terms], 1):
        weight = (2 * n + 1) * passed * eccentricity ** (n - 1)
        along += weight * legendre
        across += weight / n * slope
        slope = (n + 1) * legendre + x * slope
        before, legendre = legendre, ((2 * n + 1) * x * legendre - n * before) / (n + 1)
    along -= across * x
    return along[:, :, None] * radial + across[:, :, None] * electrodes[:, None]
