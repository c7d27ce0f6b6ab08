"""Use an Info that the user gives, as MNE's own readers do."""

from collections.abc import Sequence

import mne
import numpy as np
from mne.io.constants import FIFF

from ...geometry.transforms import fit_rigid, move_points, turn_directions
from ...runtime.mne_private import projector_matrix, set_locked
from ...runtime.record import lose, note
from ...structures.labels import match_labels, name_some
from ..sensors import is_negligible
from .arrangement import is_placed

_COILS = (FIFF.FIFFV_MEG_CH, FIFF.FIFFV_REF_MEG_CH)


def types_of_info(info: mne.Info | None, labels: Sequence[str]) -> dict[str, str]:
    """Return the types that an Info has for the labels, across spellings."""
    if info is None:
        return {}
    if not isinstance(info, mne.Info):
        raise TypeError(
            f"info must be an mne.Info or None, not this {type(info).__name__}. To name a "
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
    projectors of ``derived`` are kept. So are its positions, where ``given`` has none.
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
    _keep_positions(info, derived, set(own))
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


def _keep_positions(info: mne.Info, derived: mne.Info, named: set[str]) -> None:
    """Give the file's geometry to the channels that the user's Info does not place."""
    pairs = list(zip(info["chs"], derived["chs"]))
    placed = {ch["ch_name"] for ch, _ in pairs if is_placed(ch)} & named
    kept = [
        (ch, own)
        for ch, own in pairs
        if ch["ch_name"] not in placed and is_placed(own) and ch["kind"] == own["kind"]
    ]
    if not kept:
        return
    for ch, own in kept:
        ch.update({key: own[key] for key in ("coil_type", "coord_frame")})
        ch["loc"] = own["loc"].copy()
    coils = [ch for ch, _ in kept if ch["kind"] in _COILS]
    both = [(a, b) for a, b in pairs if a["kind"] in _COILS and a["ch_name"] in placed]
    if coils and both:
        move = _between_devices(derived, info, both)
        for ch in coils:
            axes = turn_directions(move, ch["loc"][3:].reshape(3, 3))
            ch["loc"][:] = *move_points(move, ch["loc"][:3]), *axes.ravel()
    elif coils:
        # The positions mean what they did only with the file's head position. In older
        # MNE an Info without a head position has the identity.
        stated = info["dev_head_t"]
        is_blank = stated is None or np.array_equal(stated["trans"], np.eye(4))
        if is_blank or derived["dev_head_t"] is not None:
            info["dev_head_t"] = derived["dev_head_t"]
        set_locked(info, comps=info["comps"] or derived["comps"])
    if not placed or (coils and not both):
        for key in ("ctf_head_t", "dev_ctf_t"):
            set_locked(info, **{key: derived[key] or info[key]})
    _keep_dig(info, derived, len(coils) < len(kept))
    if names := [ch["ch_name"] for ch, _ in kept if ch["ch_name"] in named]:
        note(
            "sensor model",
            "stated",
            f"The file places {name_some(names)}, since info has no position for them.",
        )


def _between_devices(
    source: mne.Info, target: mne.Info, pairs: list[tuple[dict, dict]]
) -> np.ndarray:
    """Return the move from one Info's device frame to another's.

    The sensors that both place tell it best, since the head may have moved between them.
    """
    shared = [(b["loc"][:3], a["loc"][:3]) for a, b in pairs if is_placed(b)]
    if len(shared) >= 3:
        old, new = np.swapaxes(shared, 0, 1)
        move = fit_rigid(old, new)
        is_spread = np.linalg.matrix_rank(old - old.mean(axis=0), tol=1e-3) > 1
        if is_spread and np.abs(move_points(move, old) - new).max() < 2e-3:
            return move
    if source["dev_head_t"] is None or target["dev_head_t"] is None:
        return np.eye(4)
    return np.linalg.solve(target["dev_head_t"]["trans"], source["dev_head_t"]["trans"])


def _keep_dig(info: mne.Info, derived: mne.Info, has_new_electrodes: bool) -> None:
    """Add the file's points of each kind that the user's Info lacks."""
    given = list(info["dig"] or [])
    kinds = {point["kind"] for point in given}
    dig = given + [p for p in derived["dig"] or [] if p["kind"] not in kinds]
    if has_new_electrodes and any(p["kind"] == FIFF.FIFFV_POINT_EEG for p in dig):
        picks = mne.pick_types(
            info, eeg=True, csd=True, ecog=True, seeg=True, dbs=True, exclude=[]
        )
        chs = [info["chs"][k] for k in picks if is_placed(info["chs"][k])]
        # MNE pairs these points with the channels by their order.
        montage = mne.channels.make_dig_montage(
            {ch["ch_name"]: ch["loc"][:3].copy() for ch in chs}, coord_frame="head"
        )
        for point, ch in zip(montage.dig, chs):
            point["coord_frame"] = ch["coord_frame"]
        dig = [p for p in dig if p["kind"] != FIFF.FIFFV_POINT_EEG] + montage.dig
    set_locked(info, dig=sorted(dig, key=lambda point: point["kind"]) or None)
