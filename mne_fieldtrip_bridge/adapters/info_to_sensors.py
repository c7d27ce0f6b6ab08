"""An Info as FieldTrip's ``grad`` and ``elec``, in metres in the Neuromag frame."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from ..geometry.transforms import move_points, turn_directions
from ..matfile import Cell, Struct
from ..runtime.messages import warn
from ..runtime.mne_private import coil_definitions, projector_matrix
from ..structures import Elec, Grad, Montage
from ..structures.labels import name_some
from .channel_types import ELECTRIC
from .compensation import name_of_comp, weights_of_comp
from .info import sums_to_zero
from .notes import FIELD, encode_notes
from .projectors import is_negligible
from .remarks import COORDSYS, get_remark

_ACCURACIES = ("point", "normal", "accurate")
# FieldTrip's names for the systems, by MNE's coil type and the least number of channels.
_TYPES = {
    5001: ((152, "ctf275"), (0, "ctf151")),
    4001: ((149, "bti248"), (0, "bti148")),
    4002: ((0, "bti248grad"),),
    6001: (
        (209, "yokogawa440"),
        (161, "yokogawa208"),
        (65, "yokogawa160"),
        (0, "yokogawa64"),
    ),
    2: ((0, "neuromag122"),),
    **dict.fromkeys(
        (3012, 3013, 3014, 3015, 3022, 3023, 3024, 3025), ((0, "neuromag306"),)
    ),
    8101: ((0, "fieldline"),),
    **dict.fromkeys((8001, 8002), ((0, "quspin"),)),
}
_IMAGE_FRAMES = {FIFF.FIFFV_MNE_COORD_MNI_TAL: "mni", FIFF.FIFFV_COORD_MRI: "acpc"}


def meg_chantype(ch: dict[str, Any]) -> str:
    """Return FieldTrip's type of an MEG or reference channel."""
    coil = coil_definitions().get((int(ch["coil_type"]) & 0xFFFF, 0))
    is_gradiometer = coil is not None and coil["base"] > 0
    if ch["kind"] == FIFF.FIFFV_REF_MEG_CH:
        return "refgrad" if is_gradiometer else "refmag"
    if ch["unit"] == FIFF.FIFF_UNIT_T_M:
        return "megplanar"
    return "meggrad" if is_gradiometer else "megmag"


def make_grad(info: mne.Info, accuracy: str | int = "point") -> Grad | None:
    """Return the MEG array, with the compensation and active projectors in ``tra``."""
    if accuracy not in (*_ACCURACIES, 0, 1, 2):
        raise ValueError(f"accuracy must be one of {_ACCURACIES}, not {accuracy!r}.")
    level = _ACCURACIES.index(accuracy) if isinstance(accuracy, str) else int(accuracy)
    meg = [
        info["chs"][k] for k in mne.pick_types(info, meg=True, ref_meg=True, exclude=[])
    ]
    placed = [ch for ch in meg if np.isfinite(ch["loc"]).all() and ch["loc"][9:].any()]
    coil_types = {ch["ch_name"]: int(ch["coil_type"]) & 0xFFFF for ch in placed}
    chs = [
        ch for ch in placed if (coil_types[ch["ch_name"]], level) in coil_definitions()
    ]
    names = [ch["ch_name"] for ch in chs]
    left_out = [
        ch["ch_name"]
        for ch in (meg if chs else placed)
        if ch["ch_name"] not in names and ch["kind"] == FIFF.FIFFV_MEG_CH
    ]
    if left_out:
        warn(f"grad lacks {name_some(left_out)}: MNE has no position or coil for them.")
    if not chs:
        return None

    dev_head = np.eye(4) if info["dev_head_t"] is None else info["dev_head_t"]["trans"]
    coils = [coil_definitions()[coil_types[name], level] for name in names]
    axes = turn_directions(
        dev_head, np.array([ch["loc"][3:].reshape(3, 3) for ch in chs])
    )
    chanpos = move_points(dev_head, np.array([ch["loc"][:3] for ch in chs]))
    owner = np.repeat(np.arange(len(chs)), [len(coil["w"]) for coil in coils])
    tra = np.zeros((len(chs), owner.size))
    tra[owner, np.arange(owner.size)] = np.concatenate([coil["w"] for coil in coils])

    balance, current = Struct(), []
    for comp in info["comps"]:
        weights = weights_of_comp(comp, names)
        if weights is not None:
            name = name_of_comp(comp)
            balance[name] = _montage(names, np.eye(len(names)) - weights)
            current += [name] if comp["kind"] == info.compensation_grade else []
    if info.compensation_grade and not current:
        warn(
            f"The data have compensation grade {info.compensation_grade}, but its "
            "reference channels were dropped, so grad.tra lacks it and FieldTrip's lead "
            "fields would be wrong. Convert the data with their references."
        )
    current += _add_projectors(balance, info, names)
    for name in current:
        tra = balance[name].tra @ tra

    chantype = [meg_chantype(ch) for ch in chs]
    helmet = [
        coil_types[n] for n, kind in zip(names, chantype) if kind.startswith("meg")
    ]
    systems = _TYPES.get(helmet[0] if helmet else 0, ())
    # Coils that lie side by side show their axes themselves.
    axes_in_plane = {
        ch["ch_name"]: ch["loc"][3:9]
        for ch in chs
        if not coil_definitions()[coil_types[ch["ch_name"]], 0]["rmag"][0, 0]
    }
    notes = dict(coil_types=coil_types, dev_head_t=dev_head, in_plane=axes_in_plane)
    return Grad(
        label=names,
        coilpos=np.vstack([c["rmag"] @ a + p for c, a, p in zip(coils, axes, chanpos)]),
        coilori=np.vstack([c["cosmag"] @ a for c, a in zip(coils, axes)]),
        tra=tra,
        chanpos=chanpos,
        chanori=axes[:, 2],
        chantype=chantype,
        chanunit=["T/m" if kind == "megplanar" else "T" for kind in chantype],
        balance=_with_current(balance, current),
        unit="m",
        coordsys="dewar" if info["dev_head_t"] is None else "neuromag",
        type=next((name for least, name in systems if len(helmet) >= least), "meg"),
        fid=None if info["dev_head_t"] is None else _fid(info),
        extra={FIELD: encode_notes(notes)},
    )


def make_elec(info: mne.Info, samples: np.ndarray | None = None) -> Elec | None:
    """Return the electrodes, with their reference and active projectors in ``tra``.

    Where MNE knows of neither there is no ``tra``, so that FieldTrip takes the average
    reference, as it does for any recording that it reads itself.
    """
    kinds = dict(zip(info.ch_names, info.get_channel_types()))
    chs = [
        ch
        for ch in info["chs"]
        if kinds[ch["ch_name"]] in ELECTRIC[:4]
        and np.isfinite(ch["loc"][:3]).all()
        and (ch["loc"][:3].any() or kinds[ch["ch_name"]] != "eeg")
    ]
    if not chs:
        return None
    names = [ch["ch_name"] for ch in chs]
    positions = [tuple(ch["loc"][:3]) for ch in chs]
    pairs = {}
    for row, ch in enumerate(chs):
        reference = ch["loc"][3:6]
        has_reference = np.isfinite(reference).all() and reference.any()
        if has_reference and kinds[ch["ch_name"]] == "eeg":
            if tuple(reference) not in positions:
                positions.append(tuple(reference))
            pairs[ch["ch_name"]] = row, positions.index(tuple(reference))
        else:
            pairs[ch["ch_name"]] = row, -1
    tra = np.eye(len(chs), len(positions))
    for row, minus in pairs.values():
        tra[row, minus] -= minus >= 0

    balance, current = Struct(), []
    scalp = np.array([kinds[name] == "eeg" for name in names])
    if info["custom_ref_applied"] == FIFF.FIFFV_MNE_CUSTOM_REF_ON and scalp.any():
        rows = [info.ch_names.index(name) for name in names]
        good = scalp & ~np.isin(names, info["bads"])
        reref = _reference_of(None if samples is None else samples[rows], good)
        if reref is not None and not is_negligible(reref @ tra - tra):
            balance["reref"], current = _montage(names, reref), ["reref"]
        elif reref is None and all(minus < 0 for _, minus in pairs.values()):
            warn(
                "The EEG has a custom reference that MNE's Info does not record, so "
                "elec.tra lacks it. Record it with ftb.apply_montage, or use the average."
            )
    current += _add_projectors(balance, info, names)
    for name in current:
        tra = balance[name].tra @ tra
    plain = (
        not current
        and len(positions) == len(chs)
        and np.array_equal(tra, np.eye(len(chs)))
    )
    frames = {point["coord_frame"] for point in info["dig"] or []}
    coordsys = next((v for k, v in _IMAGE_FRAMES.items() if k in frames), "neuromag")
    return Elec(
        label=names,
        elecpos=np.array(positions),
        chanpos=np.array(positions[: len(chs)]),
        tra=None if plain else tra,
        chantype=[kinds[name] for name in names],
        chanunit=["V"] * len(chs),
        balance=_with_current(balance, current) if current else None,
        unit="m",
        coordsys=get_remark(info, COORDSYS) or coordsys,
        fid=_fid(info),
        extra={} if plain else {FIELD: encode_notes(dict(electrodes=pairs))},
    )


def _reference_of(samples: np.ndarray | None, good: np.ndarray) -> np.ndarray | None:
    """Tell from the samples which average was subtracted: of all, one or two."""
    if samples is None or samples.shape[1] < 3:
        return None
    rows = np.flatnonzero(good)
    size = np.abs(samples[rows]).max()
    first = samples[rows, :50]
    pair_sums = np.abs(first[:, None] + first[None]).max(axis=2)
    flat = [[a, b] for a, b in rows[np.argwhere(np.triu(pair_sums <= 1e-6 * size))]]
    candidates = [rows] if sums_to_zero(samples[rows]) else [np.unique(p) for p in flat]
    if len(candidates) != 1:
        return None
    matrix = np.eye(len(good))
    matrix[np.ix_(rows, candidates[0])] -= 1 / len(candidates[0])
    return matrix


def _montage(names: Sequence[str], tra: np.ndarray) -> Montage:
    return Montage(labelold=list(names), labelnew=list(names), tra=tra)


def _add_projectors(balance: Struct, info: mne.Info, names: list[str]) -> list[str]:
    """Add the active projectors to ``balance``; return the names that were added."""
    active = [proj for proj in info["projs"] if proj["active"]]
    full = projector_matrix(active, info.ch_names, info["bads"])
    inside = np.isin(info.ch_names, names)
    projector = full[np.ix_(inside, inside)]
    if not is_negligible(full[np.ix_(inside, ~inside)]):
        warn(
            f"A projector mixes {name_some(names, 3)} with channels of another kind or "
            "without a position, which tra cannot hold. Use ftb.to_fieldtrip(forward)."
        )
        projector = projector_matrix(active, names, info["bads"])
    if is_negligible(projector - np.eye(len(names))):
        return []
    balance["ssp"] = _montage(names, projector)
    return ["ssp"]


def _with_current(balance: Struct, current: list[str]) -> Struct:
    # All releases of FieldTrip read one name as text; only newer ones read a list.
    balance["current"] = Cell(current) if len(current) > 1 else (current or ["none"])[0]
    return balance


def _fid(info: mne.Info) -> Struct | None:
    names = {
        FIFF.FIFFV_POINT_NASION: "nas",
        FIFF.FIFFV_POINT_LPA: "lpa",
        FIFF.FIFFV_POINT_RPA: "rpa",
    }
    found = {
        point["ident"]: point["r"]
        for point in info["dig"] or []
        if point["kind"] == FIFF.FIFFV_POINT_CARDINAL
    }
    if not set(names) <= set(found):
        return None
    pos = np.array([found[ident] for ident in names], float)
    return Struct(pos=pos, label=Cell(names.values(), (3, 1)))
