"""Factor a mixing and an unmixing matrix as MNE's ICA stores them.

MNE has a scale for each channel, an orthonormal basis, and a square unmixing matrix on
the first vectors of that basis. What the components leave over is therefore orthogonal
to their topographies, once the channels are scaled.
"""

import numpy as np
from scipy import linalg

from ...runtime.record import doubt
from ...structures import Comp, coerce

# Above the rounding of a decomposition in single precision.
_TOLERANCE = 1e-5


def comp_matrices(comp: Comp) -> tuple[np.ndarray, np.ndarray]:
    """Return ``topo`` and ``unmixing``, checked against each other and the labels."""
    if comp.topo is None or not comp.topolabel:
        raise ValueError("comp.topo or comp.topolabel is missing. An ICA needs both.")
    if np.iscomplexobj(comp.topo) or np.iscomplexobj(comp.unmixing):
        raise ValueError(
            "comp.topo is complex, as after an ICA of rank-deficient data. Decompose "
            "again with cfg.numcomponent set to their rank."
        )
    topo = coerce.dense(comp.topo)
    shape = len(comp.topolabel), len(comp.label or topo.T)
    unmixing = None if comp.unmixing is None else coerce.dense(comp.unmixing)
    for field, matrix in (("topo", topo), ("unmixing", unmixing)):
        wanted = shape if field == "topo" else shape[::-1]
        if matrix is not None and (
            matrix.shape != wanted or not np.isfinite(matrix).all()
        ):
            raise ValueError(
                f"comp.{field} must be {wanted[0]} x {wanted[1]} and finite, to fit "
                "comp.topolabel and comp.label. Select the same in all of them."
            )
    if unmixing is None:
        unmixing = np.linalg.pinv(topo)
        if shape[1] < shape[0]:
            doubt(
                "components",
                "comp.unmixing is missing, so the pseudoinverse of comp.topo stands for "
                "it. If components were left out, convert the whole decomposition.",
            )
    sizes = np.linalg.norm(topo, axis=0)
    misfit = sizes[:, None] * (unmixing @ topo - np.eye(shape[1]))
    if not sizes.all() or np.abs(misfit / sizes).max() > 1e-3:
        raise ValueError(
            "comp.unmixing @ comp.topo is not the identity, which MNE's ICA needs. "
            "Decompose again with cfg.numcomponent no larger than the data's rank."
        )
    return topo, unmixing


def factor(
    topo: np.ndarray, unmixing: np.ndarray, kinds: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the channels' scales, the basis (in rows) and the square unmixing matrix.

    The scales are one for each channel type, since MNE plots the scaled topographies.
    Where no such scales make the remainder orthogonal, it becomes further components.
    """
    scales = np.ones(len(topo))
    for kind in set(kinds):
        scales[kinds == kind] = np.sqrt(np.mean(topo[kinds == kind] ** 2)) or 1.0
    remainder = np.eye(len(topo)) - topo @ unmixing
    for candidate in (scales, _symmetrising(remainder, scales, kinds)):
        scaled = remainder * candidate / candidate[:, None]
        if np.abs(scaled - scaled.T).max() < _TOLERANCE:
            basis = linalg.qr(topo / candidate[:, None])[0].T
            return candidate, basis, unmixing * candidate @ basis[: len(unmixing)].T
    # These rows are blind to the topographies, so the given components keep theirs.
    others = linalg.qr(topo / scales[:, None])[0].T[len(unmixing) :]
    whitened = unmixing * scales
    others *= np.median(np.linalg.norm(whitened, axis=1))
    return scales, np.eye(len(topo)), np.vstack([whitened, others])


def _symmetrising(
    remainder: np.ndarray, scales: np.ndarray, kinds: np.ndarray
) -> np.ndarray:
    """Return the scales under which the remainder's blocks mirror each other best."""
    scales, first = scales.copy(), kinds == kinds[0]
    for kind in set(kinds) - {kinds[0]}:
        rows = kinds == kind
        below, above = (
            np.linalg.norm(remainder[np.ix_(*at)])
            for at in ((rows, first), (first, rows))
        )
        if below and above:
            scales[rows] = scales[0] * np.sqrt(below / above)
    return scales
