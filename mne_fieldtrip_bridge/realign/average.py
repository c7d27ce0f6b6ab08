"""The mean of several sensor arrays."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, TypeAlias, TypeVar

import mne
import numpy as np
from scipy.spatial.transform import Rotation

from ..adapters.evidence import FIELD, encode_notes, frame_of, read_header, read_notes
from ..adapters.sensors import coil_model, make_elec, make_grad
from ..geometry.frame import DEVICE_FRAMES, Frame
from ..geometry.transforms import fit_rigid, move_points, normalize, scaling
from ..geometry.units import unit_name
from ..io.recordings import read_recording
from ..io.variables import find, naming
from ..runtime.files import FileName
from ..runtime.messages import warn
from ..runtime.options import real_numbers
from ..runtime.record import unrecorded
from ..structures import Elec, Grad, Sensors, Structure
from ..structures.channels import ChannelData, sensors_of
from ..structures.datatype import to_structures
from ..structures.labels import match_labels
from ..structures.sensors import element_positions, per_channel
from ..structures.transform import transform_geometry
from ..trials import TrialData

_Holder: TypeAlias = TrialData | Structure | dict | mne.Info | FileName
SensorSource: TypeAlias = _Holder | Sequence[_Holder]
_Array = TypeVar("_Array", Grad, Elec)


def arrays_in(
    source: SensorSource,
    fields: Sequence[str],
    accuracy: str = "point",
    head: Literal["mne", "own"] | None = None,
) -> list[Any]:
    """Return the array of sensors, data, an Info or a file, or of each in a list.

    With ``head``, an MEG array whose header tells the head position is put on the head: in
    MNE's head frame, or in the recording's own head coordinates.
    """
    if isinstance(source, list | tuple):
        return [x for item in source for x in arrays_in(item, fields, accuracy, head)]
    if isinstance(source, str | os.PathLike):
        if not str(source).lower().endswith(".mat"):
            return arrays_in(read_recording(Path(source)), fields, accuracy)
        path, held = find(
            source, None, lambda v: _holds(v, fields), skip=("cfg",), lazy=("trial",)
        )
        with naming(source, path):
            return arrays_in(held, fields, accuracy, head)
    info = source if isinstance(source, mne.Info) else None
    info = info if isinstance(source, Structure) else getattr(source, "info", info)
    if not isinstance(info, mne.Info) and not isinstance(source, Structure | dict):
        raise TypeError(
            f"This {type(source).__name__} has no sensors. Pass a Grad, an Elec, data "
            "that have one, or an Info."
        )
    for field in fields:
        if isinstance(info, mne.Info):
            array = make_grad(info, accuracy) if field == "grad" else make_elec(info)
        else:
            holder = to_structures(source, "data")
            array = sensors_of(holder, field)
            if head and isinstance(array, Grad) and isinstance(holder, ChannelData):
                array = _on_head(array, holder, head == "mne")
        if array is not None:
            return [array]
    raise ValueError(
        f"There is no {' or '.join(fields)}, or it has no positions. Give each array "
        "with the positions of its sensors."
    )


def _on_head(grad: Grad, data: ChannelData, as_mne: bool) -> Grad:
    with unrecorded():
        frame = frame_of(grad, data=data)
    if frame.dev_head is None or "dev_head_t" in read_notes(grad):
        return grad
    if as_mne:
        placed = _moved(grad, frame, Frame("neuromag", frame.metres, np.eye(4)))
        return _with_head_position(placed, frame.dev_head)
    own = head_frame(frame, data)
    return grad if own is frame else _moved(grad, frame, own)


def head_frame(frame: Frame, data: ChannelData) -> Frame:
    """Return the recording's head coordinates for dewar's, if its header tells them."""
    if frame.coordsys not in DEVICE_FRAMES or frame.recorded_to_head is None:
        return frame
    return Frame(read_header(data).coordsys, frame.metres, frame.recorded_to_head)


def _moved(array: _Array, own: Frame, frame: Frame) -> _Array:
    across = np.linalg.inv(frame.to_head) @ own.to_head
    moved = transform_geometry(
        array.replace(unit=unit_name(own.metres)),
        scaling(1 / own.metres) @ across @ scaling(own.metres),
    )
    return moved.replace(coordsys=frame.coordsys, fid=None)


def _with_head_position(grad: Grad, dev_head: np.ndarray) -> Grad:
    notes = encode_notes(read_notes(grad) | dict(dev_head_t=dev_head))
    return grad.replace(**{FIELD: notes})


def _holds(value: Any, fields: Sequence[str]) -> bool:
    try:
        return bool(arrays_in(value, fields))
    except (TypeError, ValueError):
        return False


def in_frame(array: _Array, frame: Frame, info: mne.Info | None = None) -> _Array:
    """Return an array in another's coordinate system. It keeps its own unit.

    If the other came from an Info, an array in the recording's own coordinates follows
    that into the head frame.
    """
    stated = array.coordsys or frame_of(array).coordsys
    own = frame_of(array, like=frame if info is None else info, coordsys=stated)
    if own.is_device != frame.is_device:
        raise ValueError(
            "One array is in dewar coordinates, with no head position, and the other is on "
            "the head. Give both in head coordinates."
        )
    array = array.replace(unit=unit_name(own.metres))
    if np.allclose(own.to_head, frame.to_head, rtol=0, atol=1e-12):
        return array.replace(coordsys=frame.coordsys or array.coordsys)
    return _moved(array, own, frame)


def _places(array: Sensors, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """Return each channel's position in metres, and its normal (zero for electrodes)."""
    plain = Frame(frame.coordsys, frame.metres, np.eye(4))
    pos = np.full((len(array.label), 3), np.nan)
    normal = np.zeros_like(pos)
    if isinstance(array, Grad):
        model = coil_model(array, plain)
        for row in np.flatnonzero(model.own >= 0):
            sensor = model.sensors[model.own[row]]
            pos[row] = model.pos_m[sensor.coils].mean(axis=0)
            normal[row] = sensor.normal
        return pos, normal
    own = per_channel(array, "chanpos" if array.tra is not None else "elecpos")
    own = per_channel(array, "chanpos") if own is None else own
    return (pos if own is None else plain.points(own)), normal


def average_sensors(
    sensors: SensorSource, *, weights: Sequence[float] | None = None
) -> Grad | Elec:
    """Average the positions and orientations of several MEG or electrode arrays.

    The arrays are brought to their mean pose before their channels are averaged, so
    the mean does not shrink, and a gradiometer moves as a whole.

    Parameters
    ----------
    sensors : list
        Arrays with the same labels: each a `Grad`, an `Elec`, data that carry one, an
        Info or a file. Where there are both, the MEG array is taken.
    weights : array-like or None
        One weight for each array. By default they are equal.

    Returns
    -------
    sensors : Grad or Elec
        With the channels, ``tra``, unit and coordinate system of the first.
    """
    arrays = arrays_in(sensors, ("grad", "elec"))
    if len({type(array) for array in arrays}) != 1:
        raise ValueError(
            "sensors must be one or more arrays, all MEG or all electrodes."
        )
    share = (
        np.ones(len(arrays))
        if weights is None
        else real_numbers(weights, "weights").ravel()
    )
    if share.size != len(arrays) or share.min() < 0 or not share.sum():
        raise ValueError(
            f"weights needs {len(arrays)} numbers, none negative and not all 0."
        )
    first = arrays[0]
    if len(arrays) == 1:
        return first.copy()

    frame = frame_of(first)
    pos = np.full((len(arrays), len(first.label), 3), np.nan)
    normal = np.zeros_like(pos)
    for index, array in enumerate(arrays):
        array = in_frame(array, frame)
        found = match_labels(first.label, array.label)
        for out, values in zip(
            (pos, normal), _places(array, frame_of(array, like=frame))
        ):
            out[index, found >= 0] = values[found[found >= 0]]
    known = np.isfinite(pos).all(axis=2)
    common = known.all(axis=0)
    if common.sum() < 3:
        raise ValueError(
            "The arrays share fewer than three channels. Check that they are of one "
            "system and use the same labels."
        )
    if (known[0] & ~common).any():
        warn(
            f"{(known[0] & ~common).sum()} channels are absent from some arrays, and "
            "are averaged over the arrays that have them."
        )

    target = np.average(pos[:, common], 0, share)
    poses = [fit_rigid(own[common], target) for own in pos]
    pos = np.array([move_points(pose, own) for pose, own in zip(poses, pos)])
    normal = np.array([own @ pose[:3, :3].T for pose, own in zip(poses, normal)])
    weight = (share[:, None] * known)[..., None]
    total = np.maximum(weight.sum(axis=0), 1e-300)
    shift = np.nansum(weight * (pos - pos[0]), axis=0) / total
    turn = np.cross(normal[0], normalize((weight * normal).sum(axis=0)))
    to_unit = scaling(1 / frame.metres)
    posed = transform_geometry(first, to_unit @ poses[0] @ scaling(frame.metres))
    # The fiducials belong to the head, which stays where it is.
    posed = posed.replace(fid=first.fid) if isinstance(first, Grad) else posed
    stated = (
        read_notes(first).get("dev_head_t") if frame.coordsys == "neuromag" else None
    )
    if stated is not None and isinstance(posed, Grad):
        posed = _with_head_position(posed, poses[0] @ stated)
    return _nudge(posed, frame, shift / frame.metres, turn)


def _nudge(array: _Array, frame: Frame, shift: np.ndarray, turn: np.ndarray) -> _Array:
    """Shift and turn each channel by itself, with its coils or its electrode."""
    fields = {}
    if per_channel(array, "chanpos") is not None:
        fields["chanpos"] = array.chanpos + shift
    if isinstance(array, Elec):
        elecpos = element_positions(array)
        if array.tra is None:
            return array.replace(elecpos=elecpos + shift, **fields)
        # An electrode moves with the channel that is shown at its place.
        distance = np.nan_to_num(
            np.linalg.norm(elecpos[:, None] - array.chanpos, axis=2), nan=np.inf
        )
        near = distance.min(axis=1, keepdims=True) * frame.metres < 1e-3
        return array.replace(
            elecpos=elecpos + near * shift[distance.argmin(axis=1)], **fields
        )
    model = coil_model(array, frame)
    rotations = Rotation.from_rotvec(turn)
    coilpos, coilori = np.array(array.coilpos), np.array(array.coilori)
    for row in np.flatnonzero(model.own >= 0).tolist():
        coils = model.sensors[model.own[row]].coils
        centre = coilpos[coils].mean(axis=0)
        coilpos[coils] = (
            rotations[row].apply(coilpos[coils] - centre) + centre + shift[row]
        )
        coilori[coils] = rotations[row].apply(coilori[coils])
    if per_channel(array, "chanori") is not None:
        fields["chanori"] = rotations.apply(np.array(array.chanori))
    return array.replace(coilpos=coilpos, coilori=coilori, **fields)
