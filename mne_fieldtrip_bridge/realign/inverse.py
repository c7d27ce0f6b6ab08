"""The minimum-norm estimate: how much of the data to trust."""

from dataclasses import dataclass

import numpy as np

# The ridge, relative to the largest eigenvalue of the whitened lead field's Gram matrix.
# Errors of the coil model and the layer are smooth, so cross-validation takes them for
# signal; the least ridge keeps them from being amplified in data without noise.
_RIDGES = np.logspace(-5.7, 1, 68)
# The part of the layer's own field that the ridge may take from continuous data. Sources
# in the brain lie deeper than the layer, and lose less.
_MOST_SHRINKAGE = 0.05


@dataclass
class Moments:
    """The data's second moments, in SI units.

    Attributes
    ----------
    whole : ndarray, shape (n_channels, n_channels)
        The mean outer product of the samples.
    varying : ndarray, shape (n_channels, n_channels)
        The same without each trial's mean.
    """

    whole: np.ndarray
    varying: np.ndarray

    @property
    def varies(self) -> bool:
        """Whether the samples are more than offsets."""
        return bool(np.trace(self.varying) > 1e-12 * np.trace(self.whole))


@dataclass
class Ridge:
    """Tikhonov regularisation in a whitened sensor space."""

    whitener: np.ndarray
    strength: float

    def solve(self, gain: np.ndarray) -> np.ndarray:
        """Return the matrix from channels to dipoles."""
        white = self.whitener @ gain
        values, vectors = np.linalg.eigh(white @ white.T)
        damped = vectors / (np.maximum(values, 0) + self.strength * values[-1])
        return white.T @ (damped @ (vectors.T @ self.whitener))


@dataclass
class Truncation:
    """FieldTrip's truncated singular value decomposition."""

    pruneratio: float

    def solve(self, gain: np.ndarray) -> np.ndarray:
        """Return the matrix from channels to dipoles."""
        return np.linalg.pinv(gain, rcond=self.pruneratio)


def reduce_rank(gain: np.ndarray) -> np.ndarray:
    """Remove each dipole's weakest orientation, as FieldTrip does for MEG."""
    blocks = gain.reshape(len(gain), -1, 3)
    weakest = np.linalg.eigh(np.einsum("csi,csj->sij", blocks, blocks))[1][:, :, 0]
    along = np.einsum("csi,si->cs", blocks, weakest)
    return (blocks - along[..., None] * weakest).reshape(gain.shape)


def whitener_of(cov: np.ndarray) -> np.ndarray:
    """Return a whitener that has a row for each dimension that is not empty."""
    scale = np.sqrt(np.diag(cov))
    scale = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(cov / np.outer(scale, scale))
    kept = values > 1e-7 * values[-1]
    return (vectors[:, kept] / np.sqrt(values[kept])).T / scale


def _cross_validate(
    gram: np.ndarray, whitener: np.ndarray, moments: Moments
) -> tuple[float, np.ndarray, np.ndarray]:
    """Choose the ridge by generalised cross-validation (Golub, Heath and Wahba 1979).

    Returns it with the moments that were used and the matrix that gives the residual.
    """
    values, vectors = np.linalg.eigh(whitener @ gram @ whitener.T)
    to_modes = vectors.T @ whitener
    left = _RIDGES[:, None] / (np.maximum(values, 0) / values[-1] + _RIDGES[:, None])
    # Offsets can be far larger than the brain's field and say nothing of the noise, so
    # they are left out where what varies shows a field by itself.
    for moment in (moments.varying, moments.whole):
        energy = np.sum(to_modes @ moment * to_modes, axis=1)
        score = left**2 @ energy / left.sum(axis=1) ** 2
        if score.min() < 0.7 * score[-1] and moments.varies:
            break
    best = int(np.argmin(score))
    to_residual = np.linalg.pinv(to_modes) @ (left[best, :, None] * to_modes)
    return _RIDGES[best], moment, to_residual


def choose_ridge(
    gain: np.ndarray,
    moments: Moments,
    mixing: np.ndarray,
    planar_sensors: np.ndarray,
    planar_rows: np.ndarray,
    noise_cov: np.ndarray | None,
) -> Ridge:
    """Choose the whitening and the ridge from the data.

    Without ``noise_cov``, the sensors' noise is taken as independent, with one level for
    each kind that is estimated from the residual, and as mixed by ``mixing`` like their
    signal.
    """
    gram = gain @ gain.T
    if noise_cov is not None:
        whitener = whitener_of(noise_cov)
        return Ridge(whitener, _cross_validate(gram, whitener, moments)[0])
    both_kinds = 0 < planar_rows.sum() < len(planar_rows)
    # MNE's typical levels are 5 fT/cm and 20 fT.
    ratio = 25.0
    for _ in range(3 if both_kinds else 1):
        cov = (mixing * np.where(planar_sensors, ratio, 1) ** 2) @ mixing.T
        whitener = whitener_of(cov)
        strength, moment, to_residual = _cross_validate(gram, whitener, moments)
        if both_kinds:
            seen, expected = (
                np.sum(to_residual @ m * to_residual, 1) for m in (moment, cov)
            )
            planar, other = (
                seen[k].sum() / expected[k].sum() for k in (planar_rows, ~planar_rows)
            )
            if min(planar, other) > 0:
                ratio = float(np.clip(ratio * np.sqrt(planar / other), 0.5, 2000))
    return Ridge(whitener, strength)


def ridge_for_averages(
    ridge: Ridge, gain: np.ndarray, averages: list[Moments], is_continuous: bool
) -> Ridge:
    """Lower a ridge that suits single samples to one that keeps their average.

    A ridge shrinks the signal with the noise, and averaging takes only the noise away. The
    average of trials that are not time-locked is as noisy as they are, and changes nothing.
    Continuous data have no average yet, so there the shrinkage itself is limited.
    """
    gram, strengths = gain @ gain.T, [ridge.strength]
    strengths += [_cross_validate(gram, ridge.whitener, x)[0] for x in averages]
    if is_continuous:
        values = np.linalg.eigvalsh(ridge.whitener @ gram @ ridge.whitener.T).clip(0)
        left = _RIDGES[:, None] / (values / values[-1] + _RIDGES[:, None])
        shrinkage = np.sqrt(left**2 @ values / values.sum())
        strengths.append(_RIDGES[shrinkage <= _MOST_SHRINKAGE].max(initial=_RIDGES[0]))
    return Ridge(ridge.whitener, min(strengths))
