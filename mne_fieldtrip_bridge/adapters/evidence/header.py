"""What the vendor's own header, which FieldTrip keeps in ``hdr.orig``, says of a recording.

FieldTrip never updates it, so `fit_header` checks it against the sensors as they are now.
"""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from mne.io.constants import FIFF

from ...geometry.coordsys import head_coordinates
from ...geometry.frame import BTI_DEWAR_TO_DEVICE, CTF_DEWAR_TO_DEVICE
from ...geometry.transforms import affine, fit_rigid, move_points
from ...geometry.units import guess_length_unit, metres_per
from ...structures import Grad, StructureError, coerce
from ...structures.channels import sensors_of
from ...structures.labels import match_labels
from .hints import Holder

# What reading a header that lacks a part, or has it in another form, can raise.
_MALFORMED = (
    AttributeError,
    IndexError,
    KeyError,
    TypeError,
    ValueError,
    StructureError,
)
_CARDINAL = (FIFF.FIFFV_POINT_NASION, FIFF.FIFFV_POINT_LPA, FIFF.FIFFV_POINT_RPA)
_CTF_LOWPASS, _CTF_HIGHPASS = 1, 2
# A template that was averaged over recordings is the same helmet to within this.
_SAME_HELMET_M = 0.003
# FieldTrip puts a Neuromag channel at its coils, 0.3 mm above the header's position.
_SAME_PLACE_M = 5e-4


@dataclass
class Header:
    """The facts of a vendor's header. Positions are in metres, in its head coordinates.

    Attributes
    ----------
    coordsys : str or None
        FieldTrip's name for those coordinates; None if the header is of no known make.
    sensors : dict
        The position of each MEG sensor, by label.
    fiducials : ndarray, shape (3, 3), or None
        Nasion, left and right ear.
    points : dict
        Other digitised points: ``"hsp"`` and ``"hpi"``.
    from_device, from_dewar : ndarray, shape (4, 4), or None
        From MNE's device frame, and from the one that FieldTrip calls ``dewar``.
    band : tuple
        The pass band of the recording, in Hz.
    fif : dict
        The header itself, if it is that of a FIF file.
    """

    coordsys: str | None = None
    sensors: dict[str, np.ndarray] = field(default_factory=dict)
    fiducials: np.ndarray | None = None
    points: dict[str, np.ndarray] = field(default_factory=dict)
    from_device: np.ndarray | None = None
    from_dewar: np.ndarray | None = None
    band: tuple[float, float] = (0.0, math.inf)
    fif: Mapping[str, Any] = field(default_factory=dict)


def optional() -> contextlib.suppress:
    """Pass over a part of a header that is absent or malformed."""
    return contextlib.suppress(*_MALFORMED)


def struct_items(value: Any) -> list[Mapping[str, Any]]:
    """Return the elements of a struct array, which is a plain struct if it has one."""
    listed = value if isinstance(value, list) else [value]
    return [item for item in listed if isinstance(item, Mapping)]


def read_header(data: Holder) -> Header:
    """Return what the header of data, or a header itself, says."""
    hdr, header = data.get("hdr", data), Header()
    orig = next(
        iter(struct_items(hdr.get("orig") if isinstance(hdr, dict) else None)), {}
    )
    if "hc" in orig or "res4" in orig:
        _read_ctf(orig, header)
    elif {"dev_head_t", "dig", "chs"} & set(orig):
        _read_fif(orig, header)
    elif isinstance(orig.get("config"), Mapping):
        _read_4d(orig, header)
    if header.coordsys and not header.sensors:
        with optional():
            header.sensors = _as_read(sensors_of(hdr, "grad"), header)
    return header


def _as_read(grad: Grad, header: Header) -> dict[str, np.ndarray]:
    """Return the sensors of ``hdr.grad``, which stay as FieldTrip first read them."""
    pos = grad.chanpos * metres_per(grad.unit or guess_length_unit(grad.chanpos))
    if (grad.coordsys or "").lower() == "dewar":
        pos = move_points(np.asarray(header.from_dewar), pos)
    return dict(zip(grad.label, pos, strict=True))


def _rigid(matrix: Any) -> np.ndarray:
    matrix = np.array(matrix, float).reshape(4, 4)
    if not np.allclose(matrix[:3, :3] @ matrix[:3, :3].T, np.eye(3), atol=1e-2):
        raise ValueError("The transform is not rigid.")
    return affine(matrix[:3, :3], matrix[:3, 3])


def _triangle(points: Any) -> np.ndarray:
    points = np.array(points, float).reshape(3, 3)
    # This raises if they span no plane.
    head_coordinates(points[0], points[1], points[2], "ctf")
    return points


def _read_ctf(orig: Mapping[str, Any], header: Header) -> None:
    header.coordsys = "ctf"
    with optional():
        header.fiducials = _triangle(np.asarray(orig["hc"]["head"])[:, :3].T / 100)
    with optional():
        coils = _triangle(np.asarray(orig["hc"]["dewar"])[:, :3].T / 100)
        header.from_dewar = head_coordinates(coils[0], coils[1], coils[2], "ctf")
        header.from_device = header.from_dewar @ np.linalg.inv(CTF_DEWAR_TO_DEVICE)
        if header.fiducials is None:
            header.fiducials = move_points(header.from_dewar, coils)
    with optional():
        names = coerce.labels(orig["res4"]["chanNames"])
        header.sensors = {
            name: np.asarray(sensor["pos"], float).reshape(3, -1)[:, 0] / 100
            for name, sensor in zip(names, struct_items(orig["res4"]["senres"]))
            if sensor["sensorTypeIndex"] in (4, 5)  # the helmet's own
        }
    with optional():
        filters = struct_items(orig["res4"]["filters"])
        low, high = (
            [float(x["freq"]) for x in filters if x["fType"] == kind and x["freq"] > 0]
            for kind in (_CTF_HIGHPASS, _CTF_LOWPASS)
        )
        header.band = max(low, default=0.0), min(high, default=math.inf)


def _read_fif(orig: Mapping[str, Any], header: Header) -> None:
    header.coordsys, header.fif = "neuromag", orig
    with optional():
        trans = _rigid(orig["dev_head_t"]["trans"])
        is_inverse = orig["dev_head_t"].get("from") == FIFF.FIFFV_COORD_HEAD
        header.from_device = header.from_dewar = (
            np.linalg.inv(trans) if is_inverse else trans
        )
        header.sensors = {
            ch["ch_name"]: move_points(header.from_device, np.ravel(ch["loc"])[:3])
            for ch in struct_items(orig["chs"])
            if ch["kind"] == FIFF.FIFFV_MEG_CH
        }
    with optional():
        dig = [
            (point["kind"], point["ident"], np.array(point["r"], float).reshape(3))
            for point in struct_items(orig["dig"])
            if point.get("coord_frame", FIFF.FIFFV_COORD_HEAD) == FIFF.FIFFV_COORD_HEAD
        ]
        for name, wanted in dict(
            hsp=FIFF.FIFFV_POINT_EXTRA, hpi=FIFF.FIFFV_POINT_HPI
        ).items():
            if found := [r for kind, _, r in dig if kind == wanted]:
                header.points[name] = np.array(found)
        cardinal = {k: r for kind, k, r in dig if kind == FIFF.FIFFV_POINT_CARDINAL}
        header.fiducials = _triangle([cardinal[ident] for ident in _CARDINAL])
    with optional():
        low, high = float(orig["highpass"]), float(orig["lowpass"])
        if 0 <= low < high:
            header.band = low, high


def _read_4d(orig: Mapping[str, Any], header: Header) -> None:
    with optional():
        # FieldTrip's reader leaves these matrices transposed.
        header.from_dewar = _rigid(np.transpose(orig["config"]["Xfm"]))
        header.from_device = header.from_dewar @ np.linalg.inv(BTI_DEWAR_TO_DEVICE)
        header.coordsys = "4d"
        header.sensors = {
            ch["name"]: np.array(ch["device_data"]["Xfm"], float)[3, :3]
            for ch in struct_items(orig["config"]["channel_data"])
            if ch["type"] == 1  # the helmet's own
        }


def fit_header(
    header: Header, grad: Grad, metres: float
) -> tuple[np.ndarray | None, bool]:
    """Return the move that takes the header's sensors to those of ``grad``, in metres.

    It is None if the two are different helmets, or if they cannot be compared; the second
    result tells whether they could.
    """
    recorded = np.array(list(header.sensors.values())).reshape(-1, 3)
    for labels, pos in ((grad.label, grad.chanpos), (grad.labelold, grad.chanposold)):
        if pos is None or len(pos) != len(labels or []):
            continue
        # Planar gradients lie at their axial sensor, and combined ones at their first.
        names = [x.removesuffix("_dH").partition("+")[0] for x in labels]
        found = match_labels(names, list(header.sensors))
        use = (found >= 0) & np.isfinite(pos).all(axis=1)
        if use.sum() < 4:
            continue
        then, now = recorded[found[use]], pos[use] * metres
        if np.median(np.linalg.norm(now - then, axis=1)) < _SAME_PLACE_M:
            return np.eye(4), True
        move = fit_rigid(then, now)
        misfit_m = np.median(np.linalg.norm(move_points(move, then) - now, axis=1))
        return (move if misfit_m < _SAME_HELMET_M else None), True
    return None, False
