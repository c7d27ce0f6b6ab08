"""Tell the brain, which is thick, from the sheets of scalp and muscle that touch it."""

import numpy as np
from scipy import ndimage

from .voxels import bounding_box

# The analysis of shape needs no finer grid than this many voxels.
_MOST_VOXELS = 1_500_000
# The erosions that are tried, as fractions of the brain's depth (3 mm in a mouse).
_EROSIONS = (0.07, 0.12, 0.18, 0.25, 0.33)


def without_scalp(bright: np.ndarray, size_mm: np.ndarray) -> np.ndarray:
    """Return the bright voxels less any wide sheet around their thickest part.

    An erosion removes the sheet or breaks its bridges, and what is left grows back by as
    much. Small parts that this loses, such as the olfactory bulbs, are given back, so a
    brain that is alone keeps every voxel.
    """
    box = bounding_box(bright)
    step = int(np.ceil((bright[box].size / _MOST_VOXELS) ** (1 / 3)))
    mask, size = np.pad(_coarse(bright[box], step), 1), size_mm * step
    # Ventricles are filled, but not the wide gap that the skull leaves.
    holes, _ = ndimage.label(~mask, np.ones((3, 3, 3)))
    is_small = np.bincount(holes.ravel()) < 0.02 * mask.sum()
    is_small[holes[0, 0, 0]] = False
    mask |= is_small[holes]
    if not mask.any():
        return bright
    depth = ndimage.distance_transform_edt(mask, size)

    def brain_after(fraction: float) -> np.ndarray:
        radius = fraction * depth.max()
        parts, _ = ndimage.label(depth > radius)
        away = ndimage.distance_transform_edt(parts != parts.flat[depth.argmax()], size)
        core = mask & (away <= radius + size.max() / 2)
        kept, span = mask.copy(), _span(bounding_box(core), size)
        rest, _ = ndimage.label(mask & ~core)
        counts = np.bincount(rest.ravel())
        for number, place in enumerate(ndimage.find_objects(rest), 1):
            if counts[number] > 0.02 * core.sum() and _span(place, size) > 0.5 * span:
                piece = rest[place] == number
                # A brain's own folds lie close to its core.
                if np.median(away[place][piece]) > radius + 0.15 * depth.max():
                    kept[place] &= ~piece
        return kept

    strongest = brain_after(_EROSIONS[-1])
    if strongest.sum() == mask.sum():
        return bright
    # The gentlest erosion that does the job keeps most of the brain's own shape.
    tried = map(brain_after, _EROSIONS[:-1])
    brain = next((x for x in tried if x.sum() < 1.015 * strongest.sum()), strongest)
    if step > 1:
        brain = ndimage.binary_dilation(brain, np.ones((3, 3, 3)))
    index = np.ix_(*(np.arange(n) // step + 1 for n in bright[box].shape))
    kept = np.zeros_like(bright)
    kept[box] = bright[box] & brain[index]
    return kept


def _coarse(mask: np.ndarray, step: int) -> np.ndarray:
    """Merge blocks of voxels so that no gap closes."""
    mask = np.pad(mask, [(0, -n % step) for n in mask.shape])
    for axis in range(3):
        parts = [np.moveaxis(mask, axis, 0)[k::step] for k in range(step)]
        mask = np.moveaxis(np.logical_and.reduce(parts), 0, axis)
    return mask


def _span(box: tuple[slice, ...], size: np.ndarray) -> float:
    """Return the middle one of a box's three sides."""
    return float(np.median([side.stop - side.start for side in box] * size))
