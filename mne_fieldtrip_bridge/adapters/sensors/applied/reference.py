"""The reference that samples show: the weighted mean of the channels that is zero."""

import numpy as np

from .relations import EXACT, misfit, null_space, vanishing_subsets

# How far from the middle of the head REST's weights may be centred, in radii.
_OFF_CENTRE = 0.5


def find_reference(
    samples: np.ndarray, good: np.ndarray, may_be_flat: bool
) -> np.ndarray | None:
    """Return the weights of the one channel, or the channels, that sum to zero."""
    sizes = np.linalg.norm(samples, axis=1)
    flat = sizes <= 1e-3 * EXACT * np.median(sizes)
    # A channel that took part in an average has that signal, so it is not flat.
    for mask in (good, good | ~flat):
        if (
            mask.sum() > 1
            and samples[mask].any()
            and misfit(mask * 1.0, samples) < EXACT
        ):
            return mask / mask.sum()
    found = list(vanishing_subsets(samples * ~flat[:, None]))
    if may_be_flat:
        # A flat channel that is marked bad may be dead, so it counts last.
        single = flat & good if found or (flat & good).any() else flat
        found += list(np.eye(len(good), dtype=bool)[single])
    # Channels that were bad keep an earlier reference, and may still show it.
    found = [mask for mask in found if not (mask & ~good).any()] or found
    return found[0] / found[0].sum() if len(found) == 1 else None


def find_rest(
    samples: np.ndarray,
    mask: np.ndarray,
    pos_m: np.ndarray,
    origins_m: list[np.ndarray],
) -> np.ndarray | None:
    """Return the weights of a reference at infinity (REST) among some channels.

    A rejected component leaves a vanishing sum too. REST's stands for the mean over the
    whole head, so its weights are centred on the middle of the head.
    """
    pos = pos_m[mask]
    if (
        len(pos) < 5
        or not np.isfinite(pos).all()
        or not samples[mask].any(axis=1).all()
    ):
        return None
    null = null_space(samples[mask])
    if null.shape[1] != 1 or abs(null.sum()) < 1e-3 * np.abs(null).sum():
        return None
    weights = np.zeros(len(mask))
    weights[mask] = null[:, 0] / null.sum()
    design = np.c_[2 * pos, np.ones(len(pos))]
    centre = np.linalg.lstsq(design, (pos**2).sum(axis=1), rcond=None)[0][:3]
    for origin in (centre, *origins_m):
        directions = (pos - origin) / np.linalg.norm(pos - origin, axis=1)[:, None]
        if np.linalg.norm(weights[mask] @ directions) < _OFF_CENTRE:
            return weights
    return None


def reference_matrix(weights: np.ndarray, good: np.ndarray) -> np.ndarray:
    """Return the matrix that subtracts a reference. MNE leaves bad channels alone."""
    took_part = good | (np.abs(weights) > EXACT)
    return np.eye(len(good)) - np.outer(took_part, weights)
