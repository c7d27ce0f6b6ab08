"""From a structure's unit and coordinate system to MNE's head frame, in metres."""

import re

import mne
import numpy as np

from ...geometry.coordsys import axes_to_ras, axis_code, head_coordinates
from ...geometry.frame import DEVICE_FRAMES, Frame
from ...geometry.transforms import move_points, normalize, turn_directions
from ...geometry.units import guess_length_unit, metres_per
from ...runtime.record import Status, doubt, is_converting, note
from ...structures import Elec, Grad, HeadModel, Sensors, Structure, Volume, coerce
from ...structures.channels import sensors_of
from ...structures.labels import match_labels
from ...structures.sensors import element_positions, per_channel
from .channel_types import cap_1005, system_of
from .hints import Hints, Holder

_FIDUCIALS = (
    r"(?:spm)?nas|nasion|nz|na|fidnz|nose",
    r"(?:spm)?lpa|left|fidt9|lhj|l|le",
    r"(?:spm)?rpa|right|fidt10|rhj|r|re",
)
_SYSTEM_COORDSYS = {
    "ctf": "ctf",
    "4d": "4d",
    "yokogawa": "yokogawa",
    "neuromag": "neuromag",
    "neuromag122": "neuromag",
    "itab": "itab",
}


def frame_of(
    structure: Structure,
    *,
    like: Frame | mne.Info | None = None,
    coordsys: str | None = None,
    unit: str | None = None,
) -> Frame:
    """Decide the frame of anything that has positions.

    ``like`` is the frame of the analysis, or the Info that was made in it. A structure
    in the same coordinate system, or in none, gets exactly its transform.
    """
    name = structure.datatype
    status: Status = "given" if coordsys else "stated"
    coordsys = _known((coordsys or _stated_coordsys(structure)).lower())
    metres = metres_per(length_unit(structure, unit, coordsys))
    if coordsys:
        note("frame", status, f"The coordinate system of {name} is {coordsys}.")
    if coordsys in DEVICE_FRAMES:
        return Frame(coordsys, metres, np.eye(4))
    fiducials = _fiducials(structure)
    fiducials = None if fiducials is None else fiducials * metres

    shared = _shared_transform(coordsys, like)
    if shared is not None:
        to_head = shared
        if coordsys is None:
            note(
                "frame",
                "derived" if isinstance(like, Frame) else "given",
                f"{name} has no coordsys, and shares that of the sensors.",
            )
        coordsys = coordsys or (like.coordsys if isinstance(like, Frame) else None)
    elif fiducials is not None and (coordsys is None or axis_code(coordsys) == "als"):
        to_head = head_coordinates(fiducials[0], fiducials[1], fiducials[2], "neuromag")
        note(
            "frame", "stated", f"The head frame is built from the fiducials of {name}."
        )
    else:
        coordsys = coordsys or _infer_coordsys(structure)
        to_head = axes_to_ras(coordsys or "ras")
    if fiducials is not None:
        fiducials = move_points(to_head, fiducials)
    return Frame(coordsys, metres, to_head, fiducials)


def length_unit(
    structure: Structure, given: str | None, coordsys: str | None = None
) -> str:
    """Decide the unit of a structure's positions."""
    name, extent = structure.datatype, _extent(structure)
    own = _known(_stated(structure, "unit") or "")
    if not (unit := _known(given or "") or own):
        unit = "mm" if coordsys == "paxinos" else guess_length_unit(extent)
        note(
            "length unit",
            "guessed",
            f"The positions of {name} are taken to be in {unit}, by their size. Pass "
            "unit= if that is wrong.",
        )
        return unit
    note(
        "length unit",
        "given" if given else "stated",
        f"The positions of {name} are in {unit}.",
    )
    extent = extent[np.isfinite(extent).all(axis=1)]
    if given and len(extent) > 8 and not isinstance(structure, Volume):
        across = float(np.ptp(extent, axis=0).max()) * metres_per(unit)
        # A mouse has electrodes with the labels of a human cap, a centimetre across.
        least = (
            0.04
            if isinstance(structure, Grad) or own and metres_per(own) > metres_per(unit)
            else 0.002
        )
        if across > 1 or 0 < across < least:
            note(
                "length unit",
                "given",
                f"In {unit}, {name} is {across:.2g} m across, which no head is. Check unit=.",
                warns=True,
            )
    return unit


def _known(name: str) -> str | None:
    return None if name.strip().lower() in ("", "unknown") else name.strip()


def _stated(structure: Structure, field: str) -> str | None:
    surfaces = structure.bnd or [] if isinstance(structure, HeadModel) else []
    return next((s[field] for s in (structure, *surfaces) if s[field]), None)


def _stated_coordsys(structure: Structure) -> str:
    stated = _known(_stated(structure, "coordsys") or "") or ""
    if stated and stated.lower() not in DEVICE_FRAMES:
        try:
            axis_code(stated)
        except ValueError:
            doubt(
                "frame",
                f"{structure.datatype}.coordsys is {stated!r}, whose axes are not known, so "
                "they are inferred. Pass coordsys= with an axis code such as 'ras'.",
            )
            return ""
    return stated


def _shared_transform(
    coordsys: str | None, like: Frame | mne.Info | None
) -> np.ndarray | None:
    if isinstance(like, Frame):
        if coordsys is None or like.coordsys is None:
            own_axes = coordsys is not None and not _same_axes(coordsys, like.to_head)
            return None if own_axes or like.is_device else like.to_head
        if not like.is_device and axis_code(coordsys) == axis_code(like.coordsys):
            return like.to_head
    elif like is not None:
        stored = like["ctf_head_t"]
        to_head = np.eye(4) if stored is None else np.array(stored["trans"])
        if coordsys is None or (
            axis_code(coordsys) != "ras" and _same_axes(coordsys, to_head)
        ):
            return to_head
    return None


def _same_axes(coordsys: str, to_head: np.ndarray) -> bool:
    return bool(np.trace(axes_to_ras(coordsys)[:3, :3].T @ to_head[:3, :3]) > 2.5)


def _extent(structure: Structure) -> np.ndarray:
    """Return points that are as large as the structure."""
    if isinstance(structure, Sensors):
        pos = element_positions(structure)
        pos = structure.chanpos if pos is None else pos
    elif isinstance(structure, HeadModel):
        radius = 0.0 if structure.r is None else float(np.median(structure.r))
        pos = (
            structure.bnd[0].pos if structure.bnd else [[radius, 0, 0], [-radius, 0, 0]]
        )
    elif isinstance(structure, Volume):
        transform = np.eye(4) if structure.transform is None else structure.transform
        pos = move_points(transform, np.array([np.ones(3), structure.dim]))
    else:
        pos = structure["pos"]
    return np.empty((0, 3)) if pos is None else np.asarray(pos, float)


def _fiducials(structure: Structure) -> np.ndarray | None:
    """Return nasion, left and right ear, from ``fid`` or from among the electrodes."""
    lists = []
    fid = structure.get("fid")
    while isinstance(fid, dict | Structure):
        # A head shape is sometimes stored here, with the fiducials inside it.
        fields = fid.present_fields() if isinstance(fid, Structure) else fid
        held = [fields[n] for n in ("pos", "pnt", "elecpos") if n in fields]
        if held and "label" in fields:
            lists.append((coerce.labels(fields["label"]), np.atleast_2d(held[0])))
        fid = fields.get("fid")
    if isinstance(structure, Elec) and structure.tra is None:
        lists.append((structure.label, element_positions(structure)))
    for labels, pos in lists:
        if np.shape(pos) != (len(labels), 3):
            continue
        rows = [
            [k for k, label in enumerate(labels) if re.fullmatch(names, label, re.I)]
            for names in _FIDUCIALS
        ]
        if all(rows):
            found = np.array(pos, float)[[row[0] for row in rows]]
            if np.linalg.norm(np.cross(found[1] - found[0], found[2] - found[0])) > 0:
                return found
    return None


def fiducial_labels(elec: Elec) -> list[str]:
    """Return the entries of an array that are the nasion and the ears, if it has all."""
    found = [
        [x for x in elec.label if re.fullmatch(names, x, re.I)] for names in _FIDUCIALS
    ]
    return [names[0] for names in found] if all(found) else []


def _infer_coordsys(structure: Structure) -> str | None:
    coordsys, source = None, ""
    if isinstance(structure, Grad):
        coordsys = _SYSTEM_COORDSYS.get(system_of(structure) or "")
        source = "its MEG system"
    elif isinstance(structure, Elec):
        coordsys, source = _axes_of_cap(structure), "its labels"
    name, remedy = structure.datatype, "Pass coordsys= if that is wrong."
    if coordsys:
        status: Status = "guessed" if isinstance(structure, Grad) else "derived"
        note(
            "frame",
            status,
            f"{name} has no coordsys, and is taken to be in {coordsys!r} by {source}. "
            f"{remedy}",
        )
    else:
        note(
            "frame",
            "guessed",
            f"Nothing tells the axes of {name}, so they are taken to point right, "
            f"forward and up. {remedy}",
            # A lead field or a mean array is the same whichever way the axes point.
            warns=isinstance(structure, Grad | Elec) and is_converting(),
        )
    return coordsys


def _axes_of_cap(elec: Elec) -> str | None:
    """Return the axis code under which a cap looks like one of MNE's standard caps."""
    pos = per_channel(elec, "chanpos")
    pos = per_channel(elec, "elecpos") if pos is None else pos
    if pos is None:
        return None
    names = [cap_1005()]
    n_numbered = sum(bool(re.fullmatch(r"E\d+", label)) for label in elec.label)
    names += [f"GSN-HydroCel-{n}" for n in (32, 128, 256) if abs(n_numbered - n) <= 4]
    for name in names:
        standard = mne.channels.make_standard_montage(name).get_positions()["ch_pos"]
        found = match_labels(elec.label, list(standard))
        use = (found >= 0) & np.isfinite(pos).all(axis=1)
        if use.sum() < 4:
            continue
        theirs = np.array(list(standard.values()))[found[use]]
        ours = np.asarray(pos[use], float)
        theirs, ours = (normalize(p - p.mean(axis=0)) for p in (theirs, ours))
        likeness = {
            code: np.mean(np.sum(turn_directions(axes_to_ras(code), ours) * theirs, 1))
            for code in ("ras", "als", "lps", "prs", "rsp")
        }
        best = max(likeness, key=likeness.__getitem__)
        if likeness[best] > 0.8:
            return best
    return None


def sensor_frames(data: Holder, hints: Hints) -> dict[str, Frame]:
    """Return the frame of each array of the data; the first leads the others."""
    frames: dict[str, Frame] = {}
    for field in ("grad", "elec", "opto"):
        sensors = sensors_of(data, field)
        if sensors is not None:
            like = next(iter(frames.values()), None)
            frames[field] = frame_of(
                sensors, like=like, coordsys=hints.coordsys, unit=hints.unit
            )
    return frames
