"""Turn what ``tra`` did to the channels into projectors.

If the channels are ``actual`` where MNE models ``ideal``, then MNE's lead field is
right once both are projected off the range of ``actual - ideal``. For a rejection
``I - A @ W`` that range is the rejected topographies ``A``.
"""

from collections.abc import Sequence

import mne
import numpy as np
from mne.io.constants import FIFF

from ...montages import is_negligible

PREFIX = "FieldTrip"


def make_projectors(
    basis: np.ndarray, names: Sequence[str], actual: np.ndarray, what: str
) -> list[mne.Projection]:
    """Return a projector for each column; active if the channels are free of all."""
    active = is_negligible(basis.T @ actual)
    projectors = []
    for number, vector in enumerate(basis.T, 1):
        used = np.flatnonzero(vector)
        data = _named_row(vector[used], [names[k] for k in used.tolist()])
        projectors.append(
            mne.Projection(data=data, desc=f"{PREFIX} {what} {number}", active=active)
        )
    return projectors


def average_reference(names: Sequence[str], active: bool) -> mne.Projection:
    """Return MNE's projector for the average reference."""
    return mne.Projection(
        data=_named_row(np.full(len(names), len(names) ** -0.5), names),
        desc="Average EEG reference",
        kind=FIFF.FIFFV_PROJ_ITEM_EEG_AVREF,
        active=bool(active),
    )


def _named_row(row: np.ndarray, names: Sequence[str]) -> dict:
    return dict(
        nrow=1, ncol=len(names), row_names=None, col_names=list(names), data=row[None]
    )


def projectors_to_notes(projs: list[mne.Projection]) -> list[dict]:
    """Return projectors as plain values."""
    return [
        dict(
            desc=p["desc"],
            kind=int(p["kind"]),
            active=bool(p["active"]),
            labels=p["data"]["col_names"],
            vectors=p["data"]["data"],
        )
        for p in projs
    ]


def projectors_from_notes(notes: list[dict]) -> list[mne.Projection]:
    """Undo `projectors_to_notes`."""
    projs = []
    for note in notes:
        vectors = np.array(note["vectors"], float)
        data = _named_row(vectors[0], note["labels"])
        data.update(nrow=len(vectors), data=vectors)
        projs.append(
            mne.Projection(
                data=data, desc=note["desc"], kind=note["kind"], active=note["active"]
            )
        )
    return projs
