"""Describe a physical sensor by one of MNE's coil definitions and a ``loc``."""

import numpy as np
from mne.io.constants import FIFF

from ...geometry.transforms import normalize
from ...runtime.mne_private import coil_definitions
from .coils import Sensor

POINT = int(FIFF.FIFFV_COIL_POINT_MAGNETOMETER)

# By system and shape; the numbers are those of MNE's coil_def.dat.
_HELMET = {
    "ctf": {"axial": 5001},
    "neuromag": {"mag": 3024, "planar": 3012},
    "neuromag122": {"planar": 2},
    "4d": {"mag": 4001, "axial": 4002},
    "yokogawa": {"axial": 6001},
    "fieldline": {"mag": 8101},
    "quspin": {"mag": 8002},
    "kernel": {"mag": 8201},
    "babysquid": {"axial": 7001},
    "artemis": {"axial": 7501},
}
_REFERENCES = {
    "ctf": {"mag": 5002, "axial": 5003, "planar": 5004},
    "4d": {"mag": 4003, "axial": 4004, "planar": 4005},
    "yokogawa": {"mag": 6002},
    "artemis": {"mag": 7502, "axial": 7503},
}
_ANY_MAKE = {
    "mag": (POINT,),
    "axial": (5001, 9102, 7501, 7503, 5003, 4004),
    "planar": (3012, 2),
    "planar reference": (5004, 4005),
}
# Reference gradiometers, and those with the same baseline whose coils lie side by side.
OFF_DIAGONAL = {5003: 5004, 4004: 4005}


def baseline_error(sensor: Sensor, coil_type: int) -> float:
    """Return the relative difference of a sensor's baseline from a definition's."""
    base = coil_definitions()[coil_type, 0]["base"]
    return 0.0 if sensor.shape == "mag" else abs(base / sensor.baseline_m - 1)


def choose_coil(sensor: Sensor, system: str | None, noted: int | None) -> int:
    """Return the noted coil type, or the system's own, or the nearest by geometry."""
    if (noted, 0) in coil_definitions():
        assert noted is not None
        is_mag = coil_definitions()[noted, 0]["base"] == 0
        if is_mag == (sensor.shape == "mag") and baseline_error(sensor, noted) < 0.06:
            return noted
    table = _REFERENCES if sensor.is_reference else _HELMET
    own = table.get(system or "", {}).get(sensor.shape)
    if own is not None and baseline_error(sensor, own) < 0.06:
        return own
    off_diagonal = sensor.shape == "planar" and sensor.is_reference
    candidates = _ANY_MAKE["planar reference" if off_diagonal else sensor.shape]
    return min(candidates, key=lambda coil_type: baseline_error(sensor, coil_type))


def usual_coil(system: str | None, ch_type: str) -> int:
    """Return the coil type of a channel whose geometry is unknown."""
    own = (_REFERENCES if ch_type == "ref_meg" else _HELMET).get(system or "", {})
    if ch_type == "grad":
        return own.get("planar", _ANY_MAKE["planar"][0])
    return own.get("mag") or own.get("axial") or POINT


def head_centre(sensors: list[Sensor]) -> np.ndarray | None:
    """Return the point closest to the axes of all axial gradiometers in the helmet."""
    helmet = [s for s in sensors if s.shape == "axial" and not s.is_reference]
    if len(helmet) < 10:
        return None
    across = np.array([np.eye(3) - np.outer(s.normal, s.normal) for s in helmet])
    if np.linalg.cond(across.sum(axis=0)) > 20:
        return None
    pulled = sum(matrix @ sensor.plus for matrix, sensor in zip(across, helmet))
    return np.linalg.solve(across.sum(axis=0), pulled)


def is_reversed(sensor: Sensor) -> bool:
    """Tell whether an axial gradiometer has the sign that no definition has.

    Turning a definition around swaps its coils and its normal, and so keeps its sign.
    """
    return sensor.shape == "axial" and (sensor.minus - sensor.plus) @ sensor.normal < 0


def sensor_loc(
    sensor: Sensor, coil_type: int, centre: np.ndarray | None, from_mne: bool
) -> np.ndarray:
    """Return the origin and the three axes of a sensor, as MNE's ``loc``."""
    origin, ez = sensor.plus, sensor.normal
    ex = np.cross(np.eye(3)[np.argmin(np.abs(ez))], ez)
    if sensor.shape == "axial" and coil_type in OFF_DIAGONAL.values():
        # This definition puts its coils along ex, so ex can carry the sign that ez cannot.
        along = normalize(sensor.plus - sensor.minus)
        return np.concatenate(
            [(sensor.plus + sensor.minus) / 2, along, normalize(ex), ez]
        )
    if sensor.shape == "planar":
        origin, ex = (sensor.plus + sensor.minus) / 2, sensor.plus - sensor.minus
        # Either normal describes the same sensor; the outward one is the custom.
        if ez @ origin < 0 and not (sensor.is_reference or from_mne):
            ex, ez = -ex, -ez
    elif sensor.shape == "axial":
        ez = -ez if is_reversed(sensor) else ez
        faces_in = centre is not None and ez @ (origin - centre) < 0
        if faces_in and not sensor.is_reference:
            origin, ez = sensor.minus, -ez
    # Neuromag's coils lie 0.3 mm above the origin, in FieldTrip's coilpos as in MNE.
    accuracy = 0 if from_mne and sensor.coils.size <= 2 else 1
    origin = origin - ez * coil_definitions()[coil_type, accuracy]["rmag"][0, 2]
    ex = normalize(ex - ez * (ex @ ez))
    return np.concatenate([origin, ex, np.cross(ez, ex), ez])
