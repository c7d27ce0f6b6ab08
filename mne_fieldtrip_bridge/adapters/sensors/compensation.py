"""Balancing by references: FieldTrip's montages and MNE's ``comps``.

Both say ``balanced = channels - weights @ references``.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...structures import Montage, coerce
from ...structures.labels import match_labels

# MNE's number for any balancing that is not one of CTF's grades.
CUSTOM_GRADE = 101
_CTF_GRADES = {"G1BR": 1, "G2BR": 2, "G3BR": 3}


def grade_of_name(name: str) -> int | None:
    """Return MNE's number for one of CTF's grades."""
    return _CTF_GRADES.get(name.upper())


def name_of_comp(comp: dict[str, Any]) -> str:
    """Return a name for a compensation that can be a field of ``balance``."""
    code = int(comp["ctfkind"]).to_bytes(4, "big", signed=True).decode("latin-1")
    is_name = code.isascii() and code.isalnum() and code[0].isalpha()
    return code if is_name else f"comp{abs(int(comp['kind']))}"


def make_comp(
    weights: np.ndarray, names: Sequence[str], is_reference: np.ndarray, grade: int
) -> dict[str, Any]:
    """Return an entry of ``info["comps"]`` from square weights over ``names``."""
    rows = np.flatnonzero(~is_reference | weights.any(axis=1))
    columns = np.flatnonzero(weights.any(axis=0))
    name = next((n for n, number in _CTF_GRADES.items() if number == grade), None)
    return dict(
        ctfkind=int.from_bytes(name.encode(), "big") if name else grade,
        kind=grade,
        save_calibrated=True,
        rowcals=np.ones(rows.size),
        colcals=np.ones(columns.size),
        data=dict(
            nrow=rows.size,
            ncol=columns.size,
            row_names=[names[row] for row in rows.tolist()],
            col_names=[names[column] for column in columns.tolist()],
            data=weights[np.ix_(rows, columns)],
        ),
    )


def weights_of_montage(
    montage: Montage, names: Sequence[str], is_reference: np.ndarray
) -> np.ndarray | None:
    """Return square weights over ``names``.

    Returns None if the montage does more than subtract references among them.
    """
    tra = coerce.dense(montage.tra)
    rows = match_labels(names, montage.labelnew)
    columns = match_labels(names, montage.labelold)
    has_row, has_column = rows >= 0, columns >= 0
    if not (has_row & has_column)[~is_reference].all():
        return None
    absent = np.setdiff1d(np.arange(tra.shape[1]), columns)
    if tra[np.ix_(rows[has_row], absent)].any():
        return None
    weights = np.diag(has_row.astype(float))
    weights[np.ix_(has_row, has_column)] -= tra[
        np.ix_(rows[has_row], columns[has_column])
    ]
    if np.abs(weights[:, ~is_reference]).max(initial=0) > 1e-6:
        return None
    weights[:, ~is_reference] = 0
    return weights if weights.any() else None


def weights_of_comp(comp: dict[str, Any], names: Sequence[str]) -> np.ndarray | None:
    """Return square weights over ``names``; None if a reference is not among them."""
    data, place = comp["data"], {name: k for k, name in enumerate(names)}
    if not set(data["col_names"]) <= set(place):
        return None
    weights = np.zeros((len(names), len(names)))
    columns = [place[name] for name in data["col_names"]]
    for name, row in zip(data["row_names"], data["data"]):
        if name in place:
            weights[place[name], columns] = row
    return weights
