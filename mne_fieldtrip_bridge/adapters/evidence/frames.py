"""From a structure's unit and coordinate system to MNE's head frame, in metres."""

import contextlib
from dataclasses import dataclass, replace

import mne
import numpy as np

from ...geometry.coordsys import (
    ALS_HEAD_FRAMES,
    axes_to_ras,
    axis_code,
    head_coordinates,
)
from ...geometry.frame import (
    BTI_DEWAR_TO_DEVICE,
    CTF_DEWAR_TO_DEVICE,
    DEVICE_FRAMES,
    Frame,
)
from ...geometry.transforms import move_points
from ...geometry.units import metres_per
from ...runtime.record import Status, doubt, is_converting, note, unrecorded
from ...structures import Elec, Grad, HeadModel, Sensors, Source, Structure, coerce
from ...structures.channels import sensors_of
from ...structures.labels import match_labels
from .axes import axes_by_labels, fiducials_of, long_axis
from .channel_types import system_of, system_of_labels
from .header import Header, fit_header, optional, read_header
from .hints import Hints, Holder
from .history import leadfield_steps, links, read_history
from .lengths import known, length_unit, outline, stated_text
from .notes import read_notes

_SYSTEM_COORDSYS = {
    "ctf": "ctf",
    "4d": "4d",
    "yokogawa": "yokogawa",
    "neuromag": "neuromag",
    "neuromag122": "neuromag",
    "itab": "itab",
}
# After these steps the positions are those of an anatomy, not of the analysis.
_REGRIDDING = ("ft_sourceinterpolate", "ft_volumenormalise", "ft_volumereslice")
_REMEDY = "Pass coordsys= if that is wrong."


@dataclass
class _Analysis:
    """The geometry that a source or a head model was computed with."""

    sensors: Sensors | None = None
    coordsys: str | None = None
    unit: str | None = None
    system: str | None = None


def frame_of(
    structure: Structure,
    *,
    like: Frame | mne.Info | None = None,
    coordsys: str | None = None,
    unit: str | None = None,
    data: Holder | None = None,
) -> Frame:
    """Decide the frame of anything that has positions.

    ``like`` is the frame of the analysis, or the Info that was made in it. A structure
    in the same coordinate system, or in none, gets exactly its transform. ``data`` has
    the header of the recording that an array is from.
    """
    name, analysis = structure.datatype, _analysis_of(structure)
    is_given, coordsys = bool(coordsys), known(coordsys) or _stated_coordsys(structure)
    coordsys = coordsys and coordsys.lower()
    is_from_mne = bool(read_notes(structure) or data is not None and read_notes(data))
    unit = length_unit(structure, unit, coordsys, analysis.unit, is_from_mne)
    metres = metres_per(unit)
    if coordsys:
        _note_stated(structure, coordsys, is_given)
    elif _is_in_ctf_dewar(structure, metres) and (like or isinstance(structure, Grad)):
        coordsys = "dewar"
        note(
            "frame",
            "derived",
            f"{name} is taken to be in CTF's dewar frame, judging by its position. "
            f"{_REMEDY}",
        )
    fiducials = fiducials_of(structure)
    frame = Frame(
        coordsys, metres, np.eye(4), None if fiducials is None else fiducials * metres
    )

    if coordsys in DEVICE_FRAMES:
        frame = _in_dewar(structure, frame, like)
    elif (shared := _shared_transform(coordsys, like)) is not None:
        if coordsys is None:
            status: Status = "derived" if isinstance(like, Frame) else "given"
            note(
                "frame",
                status,
                f"{name} has no coordsys, and shares that of the sensors.",
            )
            if isinstance(like, Frame):
                coordsys = "ctf" if like.coordsys in DEVICE_FRAMES else like.coordsys
        frame = replace(frame, coordsys=coordsys, to_head=shared)
    else:
        frame = _on_its_own(structure, frame, analysis)
    if frame.fiducials_m is not None:
        frame = replace(
            frame, fiducials_m=move_points(frame.to_head, frame.fiducials_m)
        )
    if data is not None:
        frame = _with_header(structure, frame, data, is_leader=like is None)
    is_turned = frame.coordsys in ALS_HEAD_FRAMES and np.array_equal(
        frame.to_head, axes_to_ras("als")
    )
    if is_turned and like is None and frame.fiducials_m is None and is_converting():
        note(
            "frame",
            "guessed",
            f"Without fiducials the head frame of {name} is approximate, up to 10 mm "
            "from MNE's. If you will use it with a -trans.fif, or with data that do "
            "have fiducials, pass info= to give it the recording's head frame.",
        )
    return frame


def _stated_coordsys(structure: Structure) -> str | None:
    stated = stated_text(structure, "coordsys")
    if stated and stated.lower() not in DEVICE_FRAMES:
        try:
            axis_code(stated)
        except ValueError:
            doubt(
                "frame",
                f"{structure.datatype}.coordsys is {stated!r}, whose axes are not known, so "
                "they are inferred. Pass coordsys= with an axis code such as 'ras'.",
            )
            return None
    return stated


def _note_stated(structure: Structure, coordsys: str, is_given: bool) -> None:
    text = f"The coordinate system of {structure.datatype} is {coordsys}."
    is_checked = not is_given and coordsys not in (*DEVICE_FRAMES, "paxinos")
    seen = None
    if is_checked and isinstance(structure, Grad | Elec) and is_converting():
        seen = axes_by_labels(structure, is_sure=True)
    if is_odd := bool(seen and seen != axis_code(coordsys)):
        text += (
            f" But its channel labels suggest that the axes are {seen!r}. Pass "
            f"coordsys={seen!r}, or coordsys={coordsys!r} to confirm it."
        )
    note("frame", "given" if is_given else "stated", text, warns=is_odd)


def _height_m(structure: Structure, metres: float) -> float:
    """Return the z of the middle of a structure."""
    pos = outline(structure)
    if (
        isinstance(structure, HeadModel)
        and not structure.bnd
        and structure.o is not None
    ):
        pos = np.atleast_2d(structure.o)
    return float(np.median(pos[:, 2])) * metres if len(pos) else 0.0


def _is_in_ctf_dewar(structure: Structure, metres: float) -> bool:
    if isinstance(structure, Grad):
        return system_of(structure) == "ctf" and _height_m(structure, metres) < -0.08
    is_in_head = isinstance(structure, Source | HeadModel)
    return is_in_head and -0.35 < _height_m(structure, metres) < -0.15


def _in_dewar(
    structure: Structure, frame: Frame, like: Frame | mne.Info | None
) -> Frame:
    """Return the frame of what is placed relative to the dewar."""
    if isinstance(like, Frame) and like.coordsys in DEVICE_FRAMES:
        if not isinstance(structure, Grad):
            return replace(frame, to_head=like.to_head, dev_head=like.dev_head)
    elif isinstance(like, mne.Info) and not isinstance(structure, Grad):
        if like["dev_head_t"] is None and like["ctf_head_t"] is not None:
            return replace(frame, to_head=np.array(like["ctf_head_t"]["trans"]))
        if like["dev_head_t"] is not None:
            dev_head = np.array(like["dev_head_t"]["trans"])
            to_head = dev_head @ _dewar_to_device(structure, frame.metres)
            return replace(frame, to_head=to_head, dev_head=dev_head)
    return replace(frame, to_head=_dewar_to_device(structure, frame.metres))


def _dewar_to_device(structure: Structure, metres: float) -> np.ndarray:
    if _is_in_ctf_dewar(structure, metres):
        return CTF_DEWAR_TO_DEVICE.copy()
    if not isinstance(structure, Grad) or "coil_types" in read_notes(structure):
        return np.eye(4)
    system, axes = system_of(structure), axes_by_labels(structure)
    if system == "4d" and axes in (None, "als") and _height_m(structure, metres) < 0:
        return BTI_DEWAR_TO_DEVICE.copy()
    # FieldTrip's templates of some helmets are marked dewar, with the nose along +x.
    axes = axes or axis_code(_SYSTEM_COORDSYS.get(system or "", "ras"))
    if axes != "ras":
        note(
            "frame", "derived", f"The dewar's axes are {axes!r}, by the labels of grad."
        )
    return axes_to_ras(axes)


def _shared_transform(
    coordsys: str | None, like: Frame | mne.Info | None
) -> np.ndarray | None:
    if isinstance(like, Frame):
        to_head = like.head_to_head
        if to_head is None or coordsys is None:
            return to_head
        if like.coordsys is None or like.coordsys in DEVICE_FRAMES:
            return to_head if _same_axes(coordsys, to_head) else None
        return to_head if axis_code(coordsys) == axis_code(like.coordsys) else None
    if like is not None:
        stored = like["ctf_head_t"]
        to_head = np.eye(4) if stored is None else np.array(stored["trans"])
        if coordsys is None or (
            axis_code(coordsys) != "ras" and _same_axes(coordsys, to_head)
        ):
            return to_head
    return None


def _same_axes(coordsys: str, to_head: np.ndarray) -> bool:
    return bool(np.trace(axes_to_ras(coordsys)[:3, :3].T @ to_head[:3, :3]) > 2.5)


def _by_fiducials(fiducials: np.ndarray) -> np.ndarray:
    return head_coordinates(fiducials[0], fiducials[1], fiducials[2], "neuromag")


def _on_its_own(structure: Structure, frame: Frame, analysis: _Analysis) -> Frame:
    """Return the frame of a structure that follows no other."""
    name, coordsys = structure.datatype, frame.coordsys
    if frame.fiducials_m is not None and (not coordsys or axis_code(coordsys) == "als"):
        note(
            "frame", "stated", f"The head frame is built from the fiducials of {name}."
        )
        return replace(frame, to_head=_by_fiducials(frame.fiducials_m))
    if isinstance(structure, Sensors):
        coordsys = coordsys or _coordsys_of_sensors(structure)
        return replace(frame, coordsys=coordsys, to_head=axes_to_ras(coordsys or "ras"))
    like = None
    if analysis.sensors is not None:
        with unrecorded(), optional():
            like = frame_of(analysis.sensors)
    if coordsys is None:
        coordsys = _coordsys_of_analysis(structure, frame, analysis, like)
    frame = replace(frame, coordsys=coordsys)
    if coordsys in DEVICE_FRAMES:
        return _in_dewar(structure, frame, like)
    if like is not None and coordsys == like.coordsys:
        return replace(frame, to_head=like.to_head)
    return replace(frame, to_head=axes_to_ras(coordsys or "ras"))


def _coordsys_of_sensors(sensors: Sensors) -> str | None:
    name, axes, make = sensors.datatype, axes_by_labels(sensors), None
    if isinstance(sensors, Grad):
        make = _SYSTEM_COORDSYS.get(system_of(sensors) or "")
    if axes or make:
        coordsys = make if make and axes in (None, axis_code(make)) else axes
        note(
            "frame",
            "derived" if axes else "guessed",
            f"{name} has no coordsys, and is taken to be in {coordsys!r} by its "
            f"{'labels' if axes else 'MEG system'}. {_REMEDY}",
        )
        return coordsys
    # A lead field or a mean array is the same whichever way the axes point.
    _note_unknown_axes(name, isinstance(sensors, Grad | Elec) and is_converting())
    return None


def _note_unknown_axes(name: str, warns: bool) -> None:
    note(
        "frame",
        "guessed",
        f"Nothing tells the axes of {name}, so they are taken to point right, forward and "
        f"up. {_REMEDY}",
        warns=warns,
    )


def _coordsys_of_analysis(
    structure: Structure, frame: Frame, analysis: _Analysis, like: Frame | None
) -> str | None:
    name = structure.datatype
    status: Status = "derived"
    coordsys, source = analysis.coordsys, "the geometry in its history"
    if like is not None and (like.coordsys or like.fiducials_m is not None):
        coordsys, source = like.coordsys, "the sensors in its history"
    elif coordsys is None and analysis.system in _SYSTEM_COORDSYS:
        coordsys = _SYSTEM_COORDSYS[analysis.system]
        source = "the labels of its channels"
    # For a group analysis, users put the positions of a template in place of a subject's.
    longest = long_axis(outline(structure) * frame.metres)
    is_als = (
        coordsys not in (None, *DEVICE_FRAMES) and axis_code(coordsys or "") == "als"
    )
    if is_als and longest == "y":
        coordsys, status = "ras", "guessed"
        source = f"its shape, which is not that of a brain in the axes of {source}"
    elif coordsys is None and like is None and longest == "x":
        coordsys, status = "als", "guessed"
        source = "its shape, which is longest along x"
    elif coordsys is None and (like is None or like.fiducials_m is None):
        _note_unknown_axes(name, False)
        return None
    frame_name = repr(coordsys) if coordsys else "the frame of its sensors"
    note(
        "frame",
        status,
        f"{name} has no coordsys, and is taken to be in {frame_name} by {source}. "
        f"{_REMEDY}",
        warns=coordsys == "als" and status == "guessed" and is_converting(),
    )
    return coordsys


def _analysis_of(structure: Structure) -> _Analysis:
    """Return the latest that the history says of each part of the geometry."""
    found = _Analysis()
    if not isinstance(structure, Source | HeadModel):
        return found
    steps = list(links(read_history(structure.get("cfg"))))[::-1]
    steps = [step for link in steps for step in (link, *leadfield_steps(link))]
    for options, rules in [(structure.present_fields(), "")] + [
        (link.step.options, link.rules) for link in steps
    ]:
        if rules in _REGRIDDING:
            break
        for name in ("sourcemodel", "grid", "headmodel", "vol", "grad", "elec"):
            part = options.get(name)
            if not isinstance(part, dict | Structure):
                continue
            with optional():
                if name in ("grad", "elec") and found.sensors is None:
                    found.sensors = sensors_of({name: part}, name)
            with optional():
                found.unit = found.unit or known(part.get("unit"))
                stated = (known(part.get("coordsys")) or "").lower()
                if not found.coordsys and (
                    stated in DEVICE_FRAMES or axis_code(stated)
                ):
                    found.coordsys = stated
        with optional():
            labels = coerce.labels(options.get("label", options.get("channel", [])))
            system = system_of_labels(labels)
            # BioSemi's electrodes have the names of 4D's sensors, up to A32.
            is_clear = system != "4d" or len(labels) > 32
            found.system = found.system or (system if is_clear else None)
    return found


def _with_header(
    sensors: Structure, frame: Frame, data: Holder, is_leader: bool
) -> Frame:
    """Add the fiducials and the head position of the header, as far as they still hold."""
    header = read_header(data)
    if header.coordsys is None:
        return frame
    if isinstance(sensors, Grad):
        to_own, from_device, is_unmoved = _placement(sensors, frame, header, data)
    else:
        is_own = frame.coordsys in (None, header.coordsys, axis_code(header.coordsys))
        to_own, from_device = np.eye(4) if is_leader and is_own else None, None
        is_unmoved = True
    to_head, fiducials = frame.to_head, frame.fiducials_m
    if to_own is not None and frame.coordsys in DEVICE_FRAMES:
        to_head = axes_to_ras(header.coordsys) @ np.linalg.inv(to_own)
    is_open = frame.coordsys in (None, *DEVICE_FRAMES, *ALS_HEAD_FRAMES, "als", "ras")
    is_wanted = fiducials is None or frame.coordsys in DEVICE_FRAMES
    if is_wanted and to_own is not None and header.fiducials is not None:
        fiducials = move_points(to_own, header.fiducials)
        if is_open and is_leader and header.coordsys != "neuromag":
            to_head = _by_fiducials(fiducials)
            text = "The head frame is built from the fiducials in hdr.orig."
            note("frame", "stated", text)
        fiducials = move_points(to_head, fiducials)
    return replace(
        frame,
        to_head=to_head,
        fiducials_m=fiducials,
        dev_head=None if from_device is None else to_head @ from_device,
        recorded_to_head=None if to_own is None else to_head @ to_own,
        is_as_recorded=is_unmoved,
    )


def _placement(
    grad: Grad, frame: Frame, header: Header, data: Holder
) -> tuple[np.ndarray | None, np.ndarray | None, bool]:
    """Relate the header to the coordinates of ``grad``.

    Returns the transforms into them from the header's head and from its device, each None
    if it no longer holds, and whether the sensors are as they were on the head.
    """
    native = str(header.coordsys)
    move, is_checked = fit_header(header, grad, frame.metres)
    is_native = frame.coordsys in (None, native, axis_code(native)) or (
        frame.coordsys in ALS_HEAD_FRAMES and native in ALS_HEAD_FRAMES
    )
    is_realigned = any(
        link.rules == "ft_megrealign" for link in links(read_history(data.get("cfg")))
    )
    if not is_checked and not is_realigned:
        if frame.coordsys in DEVICE_FRAMES and header.from_dewar is not None:
            move = np.linalg.inv(header.from_dewar)
        elif is_native:
            move = np.eye(4)
    from_device = None
    if move is not None and header.from_device is not None:
        from_device = move @ header.from_device
    if move is not None and np.array_equal(move, np.eye(4)):
        return move, from_device, True
    if frame.coordsys in DEVICE_FRAMES:
        is_known = move is not None and from_device is not None and not is_realigned
        return (move, from_device, True) if is_known else (None, None, False)
    is_near = move is None or np.trace(move[:3, :3]) > 2.5
    if is_native and is_near:
        # The sensors were moved or replaced, and the head stayed in its coordinates.
        return np.eye(4), from_device, False
    return (None if is_realigned else move), from_device, not is_realigned


def _places_any(elec: Sensors, labels: list[str]) -> bool:
    names = [*labels, *(part for label in labels for part in label.split("-"))]
    return bool((match_labels(names, elec.label) >= 0).any())


def sensor_frames(data: Holder, hints: Hints) -> dict[str, Frame]:
    """Return the frame of each array of the data; the first leads the others."""
    frames: dict[str, Frame] = {}
    given = hints.info if isinstance(hints.info, mne.Info) else None
    labels = [
        *coerce.labels(data.get("label", [])),
        *coerce.labels(data.get("topolabel", [])),
    ]
    for field in ("grad", "elec", "opto"):
        sensors = sensors_of(data, field)
        if sensors is not None:
            like = next(iter(frames.values()), None)
            is_stated = stated_text(sensors, "coordsys") in ALS_HEAD_FRAMES
            if like is None and is_stated and given and given["ctf_head_t"] is not None:
                like = given
            # The keyword is for the coils where they are in the dewar: a cap is not.
            is_dewar = (hints.coordsys or "").lower() in DEVICE_FRAMES and bool(frames)
            # An array that places none of the channels is not worth a word.
            is_used = field != "elec" or not labels or _places_any(sensors, labels)
            with contextlib.nullcontext() if is_used else unrecorded():
                frames[field] = frame_of(
                    sensors,
                    like=like,
                    coordsys=None if is_dewar else hints.coordsys,
                    unit=hints.unit,
                    data=data,
                )
    return frames
