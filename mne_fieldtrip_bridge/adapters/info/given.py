"""Use an Info that the user gives, as MNE's own readers do."""

from collections.abc import Sequence

import mne
import numpy as np
from mne.io.constants import FIFF

from ...runtime.mne_private import projector_matrix, set_locked
from ...runtime.record import lose
from ...structures.labels import match_labels, name_some
from ..sensors import is_negligible


def types_of_info(info: mne.Info | None, labels: Sequence[str]) -> dict[str, str]:
    """Return the types that an Info has for the labels, across spellings."""
    if info is None:
        return {}
    if not isinstance(info, mne.Info):
        raise TypeError(
            f"info must be an mne.Info or None, not a {type(info).__name__}. To name a "
            "variable, use data_name=."
        )
    kinds, found = info.get_channel_types(), match_labels(labels, info.ch_names)
    if (found < 0).all():
        raise ValueError(
            f"info has none of the data's channels ({name_some(labels, 3)}). Leave it "
            "out: it is not needed."
        )
    return {label: kinds[row] for label, row in zip(labels, found) if row >= 0}


def adopt_info(given: mne.Info, derived: mne.Info) -> mne.Info:
    """Return ``given`` with the data's channels, labels and rate.

    What FieldTrip did to the samples is not in ``given``, so the compensation and the
    projectors of ``derived`` are kept.
    """
    found = match_labels(derived.ch_names, given.ch_names)
    names = {
        given.ch_names[k]: name for name, k in zip(derived.ch_names, found) if k >= 0
    }
    info = mne.pick_info(given, found[found >= 0], verbose="error")
    for matrix in [item["data"] for item in info["comps"] + info["projs"]]:
        for side in ("row_names", "col_names"):
            matrix[side] = matrix[side] and [names.get(n, n) for n in matrix[side]]
    own = {names[ch["ch_name"]]: ch for ch in info["chs"]}
    chs = [
        own.get(ch["ch_name"], ch) | {"ch_name": ch["ch_name"]} for ch in derived["chs"]
    ]
    bads = [names[name] for name in info["bads"]]
    set_locked(info, chs=chs, ch_names=list(derived.ch_names), nchan=len(chs))
    info["bads"] = list(dict.fromkeys(bads + derived["bads"]))
    if len(own) < len(chs):
        absent = [name for name in derived.ch_names if name not in own]
        lose(
            "sensor model",
            f"info lacks {name_some(absent)}; they are described from the file alone.",
        )

    meg = [k for k, ch in enumerate(derived["chs"]) if ch["kind"] == FIFF.FIFFV_MEG_CH]
    if any(np.isfinite(derived["chs"][k]["loc"][3:]).all() for k in meg):
        grade = derived.compensation_grade
        for ch in chs:
            if ch["kind"] == FIFF.FIFFV_MEG_CH:
                ch["coil_type"] = (int(ch["coil_type"]) & 0xFFFF) + (grade << 16)
        if grade and grade not in [comp["kind"] for comp in info["comps"]]:
            set_locked(info, comps=derived["comps"])
    projector = projector_matrix(info["projs"], info.ch_names, [])
    added = [
        proj
        for proj in derived["projs"]
        if (proj["active"] or not proj["desc"].startswith("Average"))
        and not is_negligible(
            projector @ projector_matrix([proj], info.ch_names, []) - projector
        )
    ]
    set_locked(
        info,
        projs=info["projs"] + added,
        sfreq=derived["sfreq"],
        lowpass=min(info["lowpass"], derived["sfreq"] / 2),
    )
    return info
