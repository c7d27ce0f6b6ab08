"""Idle projectors and reference channels, which cannot clean the data after a realignment."""

import mne
import numpy as np

from ..adapters.evidence import Hints, Values, probe, read_notes
from ..adapters.info import make_info
from ..adapters.sensors import PREFIX, grade_of_name
from ..runtime.mne_private import projector_matrix
from ..runtime.record import unrecorded
from ..structures.labels import match_labels
from ..structures.sensors import applied_balance
from .meg_data import MegData
from .sides import Side


def idle_projection(
    data: MegData, labels: list[str], from_header: bool = True
) -> np.ndarray | None:
    """Return what MNE's ``apply_proj`` would do to some channels; None if none is idle.

    A structure has the projectors of its notes and, if ``from_header``, of ``hdr.orig``.
    """
    info = data.info or _info_of_structure(data, from_header)
    if info is None:
        return None
    names = [info.ch_names[k] for k in match_labels(labels, data.labels)]
    projs = [p for p in info["projs"] if set(names) & set(p["data"]["col_names"])]
    # Ours stand for what a structure's tra has already.
    if all(p["active"] or p["desc"].startswith(f"{PREFIX} MEG") for p in projs):
        return None
    with mne.use_log_level("error"):
        return projector_matrix(projs, names, [])


def _info_of_structure(data: MegData, from_header: bool) -> mne.Info | None:
    hdr = data.inst.hdr
    orig = hdr.get("orig") if from_header and isinstance(hdr, dict) else None
    in_header = isinstance(orig, dict) and "projs" in orig
    if not (in_header or read_notes(data.inst).get("projs")):
        return None
    values, rate = Values("trial", probe(data.trials)), data.inst.get("fsample") or 1e4
    with unrecorded():
        return make_info(data.inst, data.labels, rate, values, Hints(idle_projs=True))[
            0
        ]


def balancing(side: Side) -> int:
    """Return CTF's grade, 0 if no references are subtracted, and -1 for other weights."""
    is_reference = [sensor.is_reference for sensor in side.model.sensors]
    if not (np.abs(side.model.mixing[side.rows][:, is_reference]) > 1e-9).any():
        return 0
    grades = [grade_of_name(name) for name in applied_balance(side.grad)]
    return next((grade for grade in grades[::-1] if grade), -1)


def references_of(side: Side, data: MegData) -> Side:
    """Return the reference channels that an array shares with the data."""
    model, found = side.model, match_labels(data.labels, side.grad.label)
    picks = [
        k
        for k, row in enumerate(found)
        if row >= 0
        and model.own[row] >= 0
        and model.sensors[model.own[row]].is_reference
    ]
    return Side(side.grad, model, found[picks], [data.labels[k] for k in picks])
