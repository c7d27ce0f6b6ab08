"""The entries of an Info that FieldTrip has no field for, to the notes and back.

What tells of positions comes back only while the sensors are where they were written.
"""

import contextlib
from typing import Any

import mne
import numpy as np

from ...geometry.transforms import move_points
from ...runtime.mne_private import dig_points, set_locked
from ...runtime.record import lose, note
from ..evidence import ELECTRIC
from ..sensors import NIRS_TYPES
from .packing import pack, unpack

# These follow from the structure's fields, or are notes that later steps can change.
_ELSEWHERE = frozenset(
    """bads ch_names chs comps custom_ref_applied description highpass line_freq lowpass
    meas_date nchan projs sfreq temp""".split()
)
_PLACES = ("dig", "dev_head_t", "ctf_head_t", "dev_ctf_t")
_OF_PLACES = (*_PLACES, "hpi_results", "mri_head_t")
_OF_CHANNEL = ("cal", "range", "unit_mul", "logno", "scanno", "unit")
_OF_SENSOR = ("coil_type", "coord_frame", "loc")
_MEG = ("mag", "grad", "ref_meg")
_IN_ARRAYS = (*_MEG, *ELECTRIC[:4], *NIRS_TYPES)
_SAME_PLACE_M, _SAME_DIRECTION = 1e-5, 1e-3
_DAMAGE = (ValueError, TypeError, KeyError, IndexError, RuntimeError, OverflowError)


def entries_to_notes(info: mne.Info) -> dict[str, Any]:
    """Return the notes ``info``, by key, and ``chs``, by label.

    Each value is JSON text of its own, so that reading the other notes stays quick.
    """
    entries = {}
    for key, value in info.items():
        is_empty = value is None or isinstance(value, list) and not value
        if key in _PLACES or not (key in _ELSEWHERE or is_empty):
            try:
                entries[key] = pack(
                    _without_signals(value) if key == "hpi_meas" else value
                )
            except TypeError as error:
                note("info", "lost", f"The Info's {key} is not written. {error}")
    chs = {
        ch["ch_name"]: pack(
            [*(ch[key] for key in _OF_CHANNEL + _OF_SENSOR[:-1]), *ch["loc"].tolist()]
        )
        for ch in info["chs"]
    }
    ranks = [
        step.get("max_info", {}).get("sss_info", {}).get("nfree")
        for step in info.get("proc_history") or []
    ]
    return dict(info=entries, chs=chs, maxwell_ranks=ranks)


def _without_signals(hpi_meas: list[dict]) -> list[dict]:
    """Leave out the recording of the head coils: megabytes, of which MNE uses nothing."""
    return [
        one
        | {
            "hpi_coils": [
                {k: v for k, v in coil.items() if k != "epoch"}
                for coil in one.get("hpi_coils", [])
            ]
        }
        for one in hpi_meas
    ]


def _noted_channels(info: mne.Info, notes: dict) -> list[tuple[dict, dict, str]]:
    """Return each channel that has kept its type, with its noted entries and that type."""
    found = []
    for ch, kind in zip(info["chs"], info.get_channel_types()):
        if notes.get("ch_types", {}).get(ch["ch_name"]) == kind:
            with contextlib.suppress(*_DAMAGE):
                row = [x + 0 for x in unpack(notes["chs"][ch["ch_name"]])]
                noted = dict(zip(_OF_CHANNEL + _OF_SENSOR, row))
                noted["loc"] = np.array(row[len(noted) - 1 :], float).reshape(12)
                found.append((ch, noted, kind))
    return found


def _has_place(pos: np.ndarray) -> bool:
    return bool(np.isfinite(pos).all() and pos.any())


def _is_same(a: np.ndarray, b: np.ndarray, tolerance: float = _SAME_PLACE_M) -> bool:
    if not (_has_place(a) and _has_place(b)):
        return _has_place(a) == _has_place(b)
    return bool(np.abs(a - b).max() < tolerance)


def is_as_written(info: mne.Info, notes: dict) -> bool:
    """Tell whether all sensors, which are in the head frame, are where the notes say."""
    if "dig" not in notes.get("info", {}):
        return False
    try:
        dev_head = unpack(notes["info"]["dev_head_t"])
        dev_head = np.eye(4) if dev_head is None else dev_head["trans"]
    except _DAMAGE:
        return False
    written = {}
    for ch, noted, kind in _noted_channels(info, notes):
        pos = noted["loc"][:3]
        is_in_device = kind in _MEG and _has_place(pos)
        written[ch["ch_name"]] = move_points(dev_head, pos) if is_in_device else pos
    return all(
        _is_same(ch["loc"][:3], written.get(ch["ch_name"], np.zeros(3)))
        # A channel that FieldTrip made, such as a former reference, disproves nothing.
        or kind not in _MEG
        and ch["ch_name"] not in notes.get("ch_types", {})
        and bool(written)
        for ch, kind in zip(info["chs"], info.get_channel_types())
        if kind in _IN_ARRAYS and kind != "ref_meg"
    )


def restore_entries(info: mne.Info, notes: dict, as_written: bool) -> None:
    """Put back, in place, the noted entries of an Info and of its channels."""
    damaged = []
    for key, text in notes.get("info", {}).items():
        if key in _ELSEWHERE or key in _OF_PLACES and not as_written:
            continue
        try:
            value = unpack(text)
            set_locked(info, **{key: dig_points(value) if key == "dig" else value})
        except _DAMAGE:
            damaged.append(key[:30])
    if damaged:
        lose(
            "notes",
            f"The Info lacks {', '.join(damaged)}: this release of MNE does not accept "
            "the values that were stored in the file. Upgrade MNE, or write the file "
            "again.",
        )
    for ch, noted, kind in _noted_channels(info, notes):
        ch.update({key: noted[key] for key in _OF_CHANNEL})
        loc = noted["loc"]
        if kind in _MEG:
            # A montage may have given the label to another arrangement of coils.
            if not (
                as_written
                and _is_same(ch["loc"][:3], loc[:3])
                and _is_same(ch["loc"][9:], loc[9:], _SAME_DIRECTION)
            ):
                continue
            grade = int(ch["coil_type"]) & ~0xFFFF
            noted["coil_type"] = int(noted["coil_type"]) & 0xFFFF | grade
        elif not (as_written or kind in ("eyegaze", "pupil")):
            continue
        elif kind in ELECTRIC[:4] and not _is_same(ch["loc"][3:6], loc[3:6]):
            loc[3:6], noted["coil_type"] = (
                ch["loc"][3:6],
                ch["coil_type"],
            )  # as tra says
        ch.update({key: noted[key] for key in _OF_SENSOR})
