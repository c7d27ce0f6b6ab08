"""The part of an Info, and the annotations, that travel in the notes."""

import datetime
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from ...runtime.messages import logger
from ...runtime.mne_private import projector_matrix, set_locked
from ...runtime.mne_versions import extras_of, make_annotations
from ..evidence import amplitudes, typical
from ..sensors import is_negligible, projectors_from_notes, projectors_to_notes


def info_notes(info: mne.Info, samples: np.ndarray | None) -> dict[str, Any]:
    """Return the notes on an Info and on the size of its samples."""
    kinds = np.array(info.get_channel_types())
    notes = dict(
        ch_types=dict(zip(info.ch_names, kinds)),
        fiff_units={
            ch["ch_name"]: int(ch["unit"])
            for ch, kind in zip(info["chs"], kinds)
            if kind in ("misc", "ref_meg", "stim")
        },
        bads=list(info["bads"]),
        highpass=info["highpass"],
        lowpass=info["lowpass"] if info["lowpass"] != info["sfreq"] / 2 else None,
        projs=projectors_to_notes(info["projs"]),
        custom_ref_applied=int(info["custom_ref_applied"]),
        meas_date=info["meas_date"] and info["meas_date"].isoformat(),
        line_freq=info["line_freq"],
        description=info["description"],
    )
    for name, kind in (("hsp", FIFF.FIFFV_POINT_EXTRA), ("hpi", FIFF.FIFFV_POINT_HPI)):
        notes[name] = [
            point["r"]
            for point in info["dig"] or []
            if point["kind"] == kind and point["coord_frame"] == FIFF.FIFFV_COORD_HEAD
        ]
    if samples is not None:
        sizes = amplitudes(samples)
        notes["sizes"] = {
            kind: typical(sizes[kinds == kind]) for kind in sorted(set(kinds))
        }
    return notes


def restore_notes(info: mne.Info, notes: dict) -> None:
    """Put back, in place, what the structure's own fields do not tell."""
    if "projs" not in notes:  # they are not those of an Info
        return
    if notes.get("meas_date"):
        info.set_meas_date(datetime.datetime.fromisoformat(notes["meas_date"]))
    info["line_freq"] = notes.get("line_freq")
    info["description"] = notes.get("description") or info["description"]
    for ch in info["chs"]:
        ch["unit"] = notes.get("fiff_units", {}).get(ch["ch_name"], ch["unit"])
    if flag := notes.get("custom_ref_applied"):
        set_locked(info, custom_ref_applied=int(flag))
    set_locked(info, projs=_noted_projectors(info, notes.get("projs", [])))


def _noted_projectors(info: mne.Info, notes: list[dict]) -> list[mne.Projection]:
    """Return MNE's own projectors, unless FieldTrip has changed ``tra`` since."""
    noted = [
        proj
        for proj in projectors_from_notes(notes)
        if set(proj["data"]["col_names"]) & set(info.ch_names)
    ]
    waiting = [proj for proj in noted if not proj["active"]]
    is_average = [
        proj["kind"] == FIFF.FIFFV_PROJ_ITEM_EEG_AVREF for proj in info["projs"]
    ]
    found = [
        p for p, average in zip(info["projs"], is_average) if p["active"] or not average
    ]
    # Channels without a position are in no tra, which so tells nothing of them.
    placed = {ch["ch_name"] for ch in info["chs"] if np.isfinite(ch["loc"][:3]).all()}
    in_tra = [p for p in noted if p["active"] and placed & set(p["data"]["col_names"])]
    then, now = (
        projector_matrix(projs, info.ch_names, info["bads"])
        for projs in (in_tra, found)
    )
    if info["custom_ref_applied"] and all(is_average) or is_negligible(then - now):
        return noted
    set_locked(info, custom_ref_applied=FIFF.FIFFV_MNE_CUSTOM_REF_OFF)
    names = {proj["desc"] for proj in info["projs"]}
    return info["projs"] + [proj for proj in waiting if proj["desc"] not in names]


def annotations_to_notes(annotations: mne.Annotations | None, shift_s: float) -> dict:
    """Return the annotations, with ``shift_s`` added to their onsets."""
    if not annotations:
        return {}
    rows = dict(
        onset=annotations.onset + shift_s,
        duration=annotations.duration,
        description=list(annotations.description),
        ch_names=[list(names) for names in annotations.ch_names],
        extras=extras_of(annotations),
    )
    return dict(annotations=rows)


def annotations_from_notes(
    notes: dict[str, Any], info: mne.Info, shift_s: float, span_s: tuple[float, float]
) -> mne.Annotations:
    """Return the noted annotations that, once shifted, overlap a span of time."""
    rows = notes.get("annotations")
    if not rows:
        return mne.Annotations([], [], [])
    start = np.array(rows["onset"]) + shift_s
    stop = start + rows["duration"]
    names = [[n for n in names if n in info.ch_names] for names in rows["ch_names"]]
    keep = (stop >= span_s[0] - 1e-9) & (start <= span_s[1])
    keep &= [bool(new) or not old for old, new in zip(rows["ch_names"], names)]
    if not keep.all():
        logger.debug(
            f"{(~keep).sum()} annotations lie outside these data, and are left out."
        )
    start, stop = np.clip(start, *span_s), np.clip(stop, *span_s)
    kept = np.flatnonzero(keep)
    return make_annotations(
        start[kept],
        (stop - start)[kept],
        [rows["description"][k] for k in kept],
        ch_names=[names[k] for k in kept],
        extras=[rows["extras"][k] for k in kept],
    )
