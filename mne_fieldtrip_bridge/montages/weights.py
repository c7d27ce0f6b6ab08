"""The algebra of montages: check, select, invert and multiply."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from ..geometry.units import parse_sample_unit
from ..structures import Montage, coerce
from ..structures.labels import match_labels, name_some

# Above the rounding of weights that were stored in single precision.
_RANK_TOLERANCE = 1e-6


def checked(montage: Montage | Mapping) -> Montage:
    """Return a complete montage with dense weights of its own."""
    if not isinstance(montage, Montage | Mapping):
        raise ValueError(
            "montage must be a Montage or a dict with labelold, labelnew and tra, not "
            f"this {type(montage).__name__}."
        )
    montage = Montage.from_struct(montage)
    for field in ("labelold", "labelnew", "tra"):
        if montage[field] is None:
            raise ValueError(
                f"montage.{field} is missing. A montage needs labelold, labelnew and "
                "tra."
            )
    if np.iscomplexobj(montage.tra) or not np.isfinite(coerce.dense(montage.tra)).all():
        raise ValueError("montage.tra must be real and finite. Use 0 for no weight.")
    for side in ("old", "new"):
        labels = montage[f"label{side}"]
        if len(set(labels)) < len(labels):
            repeated = sorted({name for name in labels if labels.count(name) > 1})
            raise ValueError(
                f"montage.label{side} repeats {name_some(repeated)}. Name each once."
            )
        for field in (f"chantype{side}", f"chanunit{side}"):
            if montage[field] is not None and len(montage[field]) != len(labels):
                raise ValueError(
                    f"montage.{field} needs an entry for each of montage.label{side}."
                )
    return montage.replace(tra=coerce.dense(montage.tra))


def select(montage: Montage, rows: np.ndarray, columns: np.ndarray) -> Montage:
    """Return the part of a montage that two boolean masks choose."""
    fields = {
        field + side: [x for x, keep in zip(montage[field + side], mask) if keep]
        for side, mask in (("new", rows), ("old", columns))
        for field in ("label", "chantype", "chanunit")
        if montage[field + side] is not None
    }
    return montage.replace(tra=montage.tra[np.ix_(rows, columns)], **fields)


def inverted(montage: Montage) -> tuple[Montage, int]:
    """Return the (pseudo)inverse, and how many dimensions it cannot bring back."""
    tra = montage.tra
    # Unlike singular values, eigenvalues do not depend on the channels' units.
    if regular := montage.labelold == montage.labelnew:
        sizes = np.abs(np.linalg.eigvals(tra))
        regular = sizes.min() > _RANK_TOLERANCE * sizes.max()
    inverse = np.linalg.inv(tra) if regular else np.linalg.pinv(tra, _RANK_TOLERANCE)
    # Rounding must not make a row need, or take NaN from, a channel.
    inverse[np.abs(inverse) < 1e-15 * np.abs(inverse).max(axis=1, keepdims=True)] = 0
    fields = {
        field + side: montage[field + other]
        for side, other in (("old", "new"), ("new", "old"))
        for field in ("label", "chantype", "chanunit")
    }
    n_lost = tra.shape[1] - round(np.trace(inverse @ tra))
    return Montage(tra=inverse, **fields), n_lost


def on_labels(montage: Montage, labels: Sequence[str]) -> np.ndarray:
    """Return the weights with a column for each label; other columns are left out."""
    found = match_labels(montage.labelold, labels)
    matrix = np.zeros((len(montage.labelnew), len(labels)))
    matrix[:, found[found >= 0]] = montage.tra[:, found >= 0]
    if len(set(found[found >= 0])) < (found >= 0).sum():
        raise ValueError(
            "montage.labelold names one channel in two spellings. Name each once."
        )
    return matrix


def spelled_as(montage: Montage, labels: Sequence[str]) -> Montage:
    """Return a montage whose channels are spelled as in ``labels``."""
    found = match_labels(montage.labelold, labels)
    old = [labels[k] if k >= 0 else name for name, k in zip(montage.labelold, found)]
    # Only a label that the montage passes on is respelled: a new one is the user's.
    spelling = dict(zip(montage.labelold, old))
    new = [spelling.get(name, name) for name in montage.labelnew]
    return montage.replace(labelold=old, labelnew=new)


def multiply(matrix: np.ndarray, values: np.ndarray, axis: int) -> np.ndarray:
    """Apply weights along an axis. NaN reaches only the rows that use it."""
    values = np.moveaxis(np.asarray(values), axis, 0)
    flat = values.reshape(len(values), values.size // max(len(values), 1))
    is_full = np.count_nonzero(matrix) > 0.05 * matrix.size
    dense = is_full and np.isfinite(flat).all()
    result = (matrix if dense else sparse.csr_array(matrix)) @ flat
    return np.moveaxis(result.reshape(len(matrix), *values.shape[1:]), 0, axis)


def inherited(
    matrix: np.ndarray, old: Sequence[str], new: Sequence[str], values: Sequence[str]
) -> list[str]:
    """Return the type or unit of new channels: their own, or that of all they use."""
    own, result = dict(zip(old, values)), []
    for label, row in zip(new, matrix):
        used = {values[k] for k in np.flatnonzero(row).tolist()}
        result.append(used.pop() if len(used) == 1 else own.get(label, "unknown"))
    return result


def unit_ratios(have: Sequence[str], wanted: Sequence[str]) -> np.ndarray:
    """Return the factors from some units to others; NaN where there is none."""
    pairs = zip(map(parse_sample_unit, have), map(parse_sample_unit, wanted))
    return np.array(
        [a[1] / b[1] if a and b and a[0] == b[0] else np.nan for a, b in pairs]
    )
