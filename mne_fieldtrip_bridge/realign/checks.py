"""Whether a realignment can be trusted, and if not, why."""

import numpy as np

from ..structures.labels import name_some
from .inverse import Moments
from .sides import Side

_MOST_MOVE_M, _MOST_LOSS, _LEAST_GAP_M = 0.04, 0.3, 0.008


def relative_size(matrix: np.ndarray, weights: np.ndarray, moment: np.ndarray) -> float:
    """Return the size of ``matrix @ samples`` over theirs, with weights for the channels."""
    weighted = weights[:, None] * matrix
    part, whole = np.sum(weighted @ moment * weighted), weights**2 @ np.diag(moment)
    return float(np.sqrt(max(part, 0) / whole)) if whole > 0 else 0.0


def problems_of_fit(
    to_residual: np.ndarray,
    to_roundtrip: np.ndarray,
    weights: np.ndarray,
    moments: list[Moments],
    labels: list[str],
) -> list[str]:
    """Judge the fit on the single trials or on an average, whichever it suits best."""
    residual, roundtrip = min(
        [relative_size(x, weights, moment) for x in (to_residual, to_roundtrip)]
        for moment in (
            *(x.whole for x in moments),
            *(x.varying for x in moments if x.varies),
        )
    )
    # The residual includes the noise, so the measure is what pure noise would leave.
    of_noise = relative_size(to_residual, weights, np.diag(weights**-2.0))
    if residual > np.clip(0.85 * of_noise, 0.3, 0.8):
        size = (
            f"leaves {100 * residual:.0f} % of the data unexplained"
            if residual < 1
            else ("has an error that is larger than the data themselves")
        )
        moment = moments[0].varying if moments[0].varies else moments[0].whole
        left = weights**2 * np.sum(to_residual @ moment * to_residual, axis=1)
        worst = [x for x, part in zip(labels, left) if part > 0.2 * left.sum()]
        cause = (
            f"Much of that is in {name_some(worst)}. Mark bad channels, or leave them out."
            if worst
            else "The data are mostly noise, or do not match their sensors. Check the bad "
            "channels, the channels' units, the head model and any pruneratio."
        )
        return [
            f"The residual is too large to trust the result: the fit {size}. {cause}"
        ]
    if np.sqrt(max(roundtrip**2 - residual**2, 0)) > max(_MOST_LOSS, residual):
        size = (
            f"{100 * roundtrip:.0f} %" if roundtrip < 1 else "more than their own size"
        )
        return [
            f"Taken to the template and back, the data change by {size}, so the result "
            "cannot be trusted. Check that the template covers the same part of the head, "
            "the head model, and any pruneratio."
        ]
    return []


def problems_of_geometry(
    source: Side, target: Side, layer_m: np.ndarray, move_m: float
) -> list[str]:
    """Judge the places of the two arrays and the layer."""
    found = []
    if move_m > _MOST_MOVE_M:
        found.append(
            f"The sensors move by {1000 * move_m:.0f} mm, which is too large to trust. "
            "Check the coordinates, or use a template nearer to this head position."
        )
    for side, whose in ((target, "template's"), (source, "data's")):
        gap_m = np.linalg.norm(side.pos_m[:, None] - layer_m, axis=2).min()
        if gap_m < _LEAST_GAP_M:
            found.append(
                f"The {whose} sensors come within {1000 * gap_m:.0f} mm of the layer of "
                "dipoles, which should lie well inside the head. Check the head model, its "
                "coordinates and inwardshift."
            )
            break
    return found
