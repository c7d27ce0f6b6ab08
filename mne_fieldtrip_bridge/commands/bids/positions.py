"""Write the positions of electrodes and landmarks, under the true name of their frame."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne
from mne.io.constants import FIFF

from ...adapters.evidence import COORDSYS, FIDUCIALS, get_remark, set_remark
from ...adapters.info import is_placed
from ...runtime.mne_private import set_locked
from ...runtime.record import note
from .names import stem_of
from .tables import read_json, write_json, write_tsv

# FieldTrip's "mni" does not say which of the MNI templates is meant.
_SPACES = dict(
    acpc="ACPC",
    scanras="ScanRAS",
    spm="IXI549Space",
    tal="Talairach",
    fsaverage="fsaverage",
)
_LANDMARKS = {
    FIFF.FIFFV_POINT_NASION: "NAS",
    FIFF.FIFFV_POINT_LPA: "LPA",
    FIFF.FIFFV_POINT_RPA: "RPA",
}
_AXES = "x points to the right ear, y to the nasion, and z up."


def drop_unmeasured(info: mne.Info, is_template: bool) -> None:
    """Remove, in place, the fiducials that were estimated or that are a standard cap's."""
    # MNE's readers estimate them too: all three at one distance from the origin.
    radii = [math.hypot(*point) for point in _landmarks(info).values()]
    is_estimate = len(radii) == 3 and max(radii) - min(radii) < 1e-7
    if is_template or is_estimate or get_remark(info, FIDUCIALS) == "estimated":
        dig = [x for x in info["dig"] or [] if x["kind"] != FIFF.FIFFV_POINT_CARDINAL]
        set_locked(info, dig=dig or None)
        set_remark(info, FIDUCIALS, None)


def _points(info: mne.Info, kind: int) -> dict[int, list[float]]:
    return {
        point["ident"]: [float(x) for x in point["r"]]
        for point in info["dig"] or []
        if point["kind"] == kind and point["coord_frame"] == FIFF.FIFFV_COORD_HEAD
    }


def _landmarks(info: mne.Info) -> dict[str, list[float]]:
    points = _points(info, FIFF.FIFFV_POINT_CARDINAL)
    return {
        name: points[ident] for ident, name in _LANDMARKS.items() if ident in points
    }


def _fields(name: str, points: dict[str, list[float]], space: str) -> dict[str, Any]:
    fields = dict(Coordinates=points, CoordinateSystem=space, CoordinateUnits="m")
    return {name + key: value for key, value in fields.items() if points}


def digitised(info: mne.Info) -> dict[str, bool]:
    """Return the fields of a MEG sidecar that say what was digitised."""
    return dict(
        DigitizedLandmarks=bool(_landmarks(info)),
        DigitizedHeadPoints=bool(_points(info, FIFF.FIFFV_POINT_EXTRA)),
    )


def correct_meg_points(folder: Path, info: mne.Info) -> None:
    """Name only the points that there are; mne-bids takes landmarks and coils for one."""
    (fname,) = folder.glob("*_coordsystem.json")
    fields = {k: v for k, v in read_json(fname).items() if k.startswith("MEG")}
    coils = {f"coil{k}": r for k, r in _points(info, FIFF.FIFFV_POINT_HPI).items()}
    fields |= _fields("HeadCoil", coils, "ElektaNeuromag")
    fields |= _fields("AnatomicalLandmark", _landmarks(info), "ElektaNeuromag")
    write_json(fname, fields)


def write_electrodes(
    folder: Path, entities: Mapping[str, str], info: mne.Info, is_template: bool
) -> None:
    """Write ``electrodes.tsv`` and ``coordsystem.json`` in an ``eeg`` or ``ieeg`` folder."""
    picks = mne.pick_types(info, eeg=True, ecog=True, seeg=True, dbs=True, exclude=[])
    chs = [info["chs"][k] for k in picks]
    if not any(map(is_placed, chs)):
        return
    for pattern in ("*_electrodes.*", "*_coordsystem.json"):
        for placeholder in folder.glob(pattern):
            placeholder.unlink()
    is_eeg, landmarks = folder.name == "eeg", _landmarks(info)
    if coordsys := get_remark(info, COORDSYS):
        space = _SPACES.get(coordsys, "Other")
        text = f"The coordinate system that FieldTrip calls {coordsys}."
    elif next(filter(is_placed, chs))["coord_frame"] != FIFF.FIFFV_COORD_HEAD:
        space, text = "Other", "The frame of an MRI: x points right, y forward, z up."
    else:
        space, text = "CapTrak" if is_eeg else "Other", _AXES
        if is_template:
            text += " The positions are those of a standard cap, and were not measured."
        elif not landmarks:
            text += " The landmarks were not recorded, so the origin is approximate."
    if space == "Other":
        note("positions", "lost", f"BIDS has no name for the electrodes' frame. {text}")
    rows = [
        dict(name=ch["ch_name"])
        | {k: f"{x:.7f}" if is_placed(ch) else "n/a" for k, x in zip("xyz", ch["loc"])}
        | ({} if is_eeg else dict(size="n/a"))
        for ch in chs
    ]
    stem = f"{stem_of(entities, 'sub', 'ses', 'acq')}_space-{space}"
    write_tsv(folder / f"{stem}_electrodes.tsv", rows)
    name = "EEG" if is_eeg else "iEEG"
    fields: dict[str, Any] = {
        f"{name}CoordinateSystem": space,
        f"{name}CoordinateUnits": "m",
        f"{name}CoordinateSystemDescription": text,
    }
    if space == "CapTrak":
        fields |= _fields("AnatomicalLandmark", landmarks, space)
    write_json(folder / f"{stem}_coordsystem.json", fields)
