"""The Paxinos frame: origin at bregma, x to the right, y up, z back through lambda."""

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.coordsys import MOUSE_BREGMA_LAMBDA_MM, landmark_transform
from ..runtime.messages import warn
from ..runtime.options import choice

# The distance from bregma to lambda in the atlas's reference animal.
REFERENCE_MM = 4.2


def paxinos_transform(
    bregma_mm: ArrayLike, lambda_mm: ArrayLike, midsagittal_mm: ArrayLike
) -> np.ndarray:
    """Compute the transform into the Paxinos frame.

    Parameters
    ----------
    bregma_mm, lambda_mm : array-like, shape (3,)
        The landmarks in mm, on right-handed axes.
    midsagittal_mm : array-like, shape (3,)
        A point of the midline *below* them, in the brain. One above them would
        exchange left with right and up with down.

    Returns
    -------
    transform : ndarray, shape (4, 4)
        Rigid, in mm.

    Warns
    -----
    RuntimeWarning
        If bregma and lambda are not 2.5 to 6 mm apart.
    """
    transform = landmark_transform(bregma_mm, lambda_mm, midsagittal_mm, "paxinos")
    between = np.ravel(bregma_mm).astype(float) - np.ravel(lambda_mm)
    size_ratio(float(np.linalg.norm(between)))
    return transform


def stereotaxic_to_paxinos(
    ap_ml_dv: ArrayLike, *, bregma_lambda: float = REFERENCE_MM, scale: str = "all"
) -> np.ndarray:
    """Find an atlas's stereotaxic target in an animal's Paxinos frame.

    Parameters
    ----------
    ap_ml_dv : array-like, shape (..., 3)
        In mm from bregma in the reference animal. AP is positive to the front, ML to
        the animal's right and DV upward, so a depth is negative.
    bregma_lambda : float
        The animal's distance from bregma to lambda, in mm.
    scale : {"all", "ap"}
        The axes that are multiplied by ``bregma_lambda / 4.2``.

    Returns
    -------
    pos : ndarray, shape (..., 3)
        x (ML), y (DV) and z (-AP), in mm.

    Examples
    --------
    >>> stereotaxic_to_paxinos([-2, 1.5, -2], bregma_lambda=3.8).round(4)
    array([ 1.3571, -1.8095,  1.8095])
    """
    target = _triples(ap_ml_dv, "ap_ml_dv")
    if (target[..., 2] > 1).any():
        warn(
            f"A DV of {np.nanmax(target[..., 2]):g} mm is above the skull. Give a depth "
            "below bregma as a negative number."
        )
    ap, ml, dv = np.moveaxis(target * _factors(bregma_lambda, scale), -1, 0)
    return np.stack([ml, dv, -ap], axis=-1) + 0.0  # no negative zeros


def paxinos_to_stereotaxic(
    pos: ArrayLike, *, bregma_lambda: float = REFERENCE_MM, scale: str = "all"
) -> np.ndarray:
    """Find the atlas's stereotaxic coordinates of points in an animal.

    Parameters
    ----------
    pos : array-like, shape (..., 3)
        In the animal's Paxinos frame, in mm.
    bregma_lambda : float
        The animal's distance from bregma to lambda, in mm.
    scale : {"all", "ap"}
        The axes that are divided by ``bregma_lambda / 4.2``.

    Returns
    -------
    ap_ml_dv : ndarray, shape (..., 3)
        In mm from bregma in the reference animal. AP is positive to the front, ML to
        the animal's right and DV upward, so a depth is negative.
    """
    x, y, z = np.moveaxis(_triples(pos, "pos"), -1, 0)
    return np.stack([-z, x, y], axis=-1) / _factors(bregma_lambda, scale) + 0.0


def size_ratio(bregma_lambda: float) -> float:
    """Return an animal's size over the reference's, and report one that is no mouse's."""
    try:
        distance = float(bregma_lambda)
    except (TypeError, ValueError):
        distance = np.nan
    if not 0 < distance < np.inf:
        raise ValueError(
            f"bregma_lambda is {bregma_lambda!r}; give a distance in mm, such as 4.2."
        )
    low, high = MOUSE_BREGMA_LAMBDA_MM
    if not low <= distance <= high:
        warn(
            f"Bregma and lambda are {distance:.3g} mm apart, and a mouse has {low:g} to "
            f"{high:g} mm. Check the landmarks and their unit."
        )
    return distance / REFERENCE_MM


def _factors(bregma_lambda: float, scale: str) -> np.ndarray:
    everywhere = choice(scale, "scale", ("all", "ap")) == "all"
    return np.where([True, everywhere, everywhere], size_ratio(bregma_lambda), 1.0)


def _triples(value: ArrayLike, name: str) -> np.ndarray:
    points = np.asarray(value, float)
    if points.shape[-1:] != (3,):
        raise ValueError(
            f"{name} has shape {points.shape}; give three numbers a point."
        )
    return points
