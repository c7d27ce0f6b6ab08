"""EEG channels that ``interpolate_bads`` has replaced, which no Info records."""

import contextlib
from collections.abc import Iterator

import mne
import numpy as np
from numpy.polynomial.legendre import legval

from .relations import EXACT

# The order, the number of terms and the regularisation of MNE's spherical spline.
_STIFFNESS, _N_TERMS, _ALPHA = 4, 50, 1e-5
_FEWEST_CHANNELS = 4


def find_interpolation(
    info: mne.Info, pos_m: np.ndarray, samples: np.ndarray, good: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the mask of the interpolated channels, and the matrix that did it."""
    placed = np.isfinite(pos_m).all(axis=1)
    for origin in head_origins(info):
        for mask in (placed, placed & good)[: 1 + (placed & ~good).any()]:
            at = np.flatnonzero(mask)
            if len(at) < _FEWEST_CHANNELS or not (pos_m[at] - origin).any(axis=1).all():
                continue
            # An interpolated channel is one that the spline needs no weight for.
            weights = _spline_weights(pos_m[at] - origin)
            left = np.linalg.norm(weights @ samples[at], axis=1) / np.diag(weights)
            found = left < EXACT * np.median(np.linalg.norm(samples[at], axis=1))
            if found.any() and left[found].max() < 0.01 * left[~found].min(
                initial=np.inf
            ):
                if (~found).sum() < 2:
                    continue
                matrix = np.eye(len(pos_m))
                matrix[at[found]] = 0
                matrix[np.ix_(at[found], at[~found])] = -np.linalg.solve(
                    weights[np.ix_(found, found)], weights[np.ix_(found, ~found)]
                )
                return np.isin(np.arange(len(pos_m)), at[found]), matrix
    return None


def head_origins(info: mne.Info) -> Iterator[np.ndarray]:
    """Yield the usual centres of the head, MNE's default first."""
    with contextlib.suppress(RuntimeError, ValueError):  # too few points to fit
        yield mne.bem.fit_sphere_to_headshape(info, units="m", verbose="error")[1]
    yield np.array([0, 0, 0.04])
    yield np.zeros(3)


def _spline_weights(pos: np.ndarray) -> np.ndarray:
    """Return the map from potentials to a spline's weights (Perrin et al. 1989)."""
    unit, n = pos / np.linalg.norm(pos, axis=1)[:, None], np.arange(1.0, _N_TERMS + 1)
    factors = (2 * n + 1) / (n * (n + 1)) ** _STIFFNESS / (4 * np.pi)
    system = np.ones((len(pos) + 1,) * 2)
    system[:-1, :-1] = legval(unit @ unit.T, [0, *factors]) + _ALPHA * np.eye(len(pos))
    system[-1, -1] = 0
    return np.linalg.inv(system)[:-1, :-1]
