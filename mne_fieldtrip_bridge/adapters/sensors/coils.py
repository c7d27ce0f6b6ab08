"""Find the physical sensors in a ``grad``, whatever has been done to its ``tra``.

Whatever FieldTrip did, ``tra = mixing @ wiring``, where each row of ``wiring`` joins
the coils of one sensor and no coil serves two. The columns of ``tra`` that belong to
one sensor are therefore proportional, which tells the sensors without any help from
``balance`` or ``chanpos``.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...geometry.frame import Frame
from ...geometry.transforms import normalize
from ...geometry.units import parse_sample_unit
from ...runtime.record import note
from ...structures import Grad
from ...structures.labels import match_labels
from ...structures.sensors import per_channel, weights
from ..evidence import REFERENCE_LABEL

_DERIVED_LABEL = re.compile(
    r".*_d[HV]|.*\d\+\d.*|[a-z]*(ica|pca|svd|dss|sobi)\d+", re.I
)


@dataclass
class Sensor:
    """One magnetometer or gradiometer, in metres in MNE's frame.

    It measures ``B(plus) - B(minus)`` along ``normal``; a planar gradiometer divides
    that by its baseline.
    """

    shape: str  # "mag", "axial", "planar", or "other" for what is no single sensor
    coils: np.ndarray
    wiring: np.ndarray
    normal: np.ndarray
    plus: np.ndarray
    minus: np.ndarray
    is_reference: bool = False

    @property
    def baseline_m(self) -> float:
        """The distance between a gradiometer's two sides."""
        return float(np.linalg.norm(self.plus - self.minus))

    @property
    def per_metre(self) -> bool:
        """Whether MNE gives the signal in T/m. Reference gradiometers are in T."""
        return self.shape == "planar" and not self.is_reference


@dataclass
class CoilModel:
    """A ``grad`` in SI units and MNE's frame.

    Attributes
    ----------
    pos_m, ori : ndarray, shape (n_coils, 3)
        The coils.
    tra : ndarray, shape (n_channels, n_coils)
        Gives T, or T/m for planar gradiometers.
    sensors : list of Sensor
        The physical sensors.
    mixing : ndarray, shape (n_channels, n_sensors)
        The channels as sums of sensors; a selection if nothing was done.
    own : ndarray of int, shape (n_channels,)
        Each channel's own sensor; -1 for components and other derived channels.
    """

    pos_m: np.ndarray
    ori: np.ndarray
    tra: np.ndarray
    sensors: list[Sensor]
    mixing: np.ndarray
    own: np.ndarray


def coil_model(grad: Grad, frame: Frame) -> CoilModel:
    """Take a ``grad`` apart."""
    tra = np.nan_to_num(weights(grad))
    pos_m, ori = frame.points(grad.coilpos), frame.directions(grad.coilori)
    tra *= _prefix_factors(grad, tra)[:, None]
    sensors = [_sensor(coils, w, pos_m, ori) for coils, w in _coil_groups(tra)]
    mixing = np.zeros((len(tra), len(sensors)))
    for column, s in enumerate(sensors):
        mixing[:, column] = tra[:, s.coils] @ s.wiring / (s.wiring @ s.wiring)
    own = _assign(grad, frame, sensors, mixing)
    _mark_references(grad, sensors, own)
    _settle_signs(sensors, mixing, own)
    model = CoilModel(pos_m, ori, tra, sensors, mixing, own)
    _planar_to_si(model, grad, frame.metres)
    # A lone weight that misses 1 by the rounding of the geometry is no mixing.
    lone = (mixing != 0).sum(axis=1, keepdims=True) == 1
    mixing[lone & (np.abs(mixing - 1) < 0.02)] = 1
    return model


def _prefix_factors(grad: Grad, tra: np.ndarray) -> np.ndarray:
    """Undo a conversion of ``tra`` to fT or pT."""
    factors = np.ones(len(tra))
    for row, unit in enumerate(per_channel(grad, "chanunit") or []):
        parsed = parse_sample_unit(unit.split("/")[0])
        if parsed and np.abs(tra[row]).max() * parsed[1] > 1e-3:
            factors[row] = parsed[1]
    return factors


def _coil_groups(tra: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the coils and relative weights of each set of proportional columns."""
    columns = normalize(tra).T
    size = np.linalg.norm(columns, axis=1)
    used = np.flatnonzero(size > 1e-12)
    direction = columns[used] / size[used, None]
    cosine = direction @ direction.T
    groups, free = [], np.ones(used.size, bool)
    for first in range(used.size):
        if free[first]:
            same = free & (np.abs(cosine[first]) > 1 - 1e-11)
            free &= ~same
            groups.append((used[same], size[used[same]] * np.sign(cosine[first, same])))
    return groups


def _sensor(
    coils: np.ndarray, w: np.ndarray, pos: np.ndarray, ori: np.ndarray
) -> Sensor:
    pos, ori = pos[coils], normalize(ori[coils])
    normal = normalize(ori[0] * np.sign(w[0]))
    moment = w * (ori @ normal)
    is_plus = moment > 0
    if not (np.isfinite(pos).all() and is_plus.any()):
        return Sensor("other", coils, w, normal, pos[0], pos[0])
    sides = [side for side in (is_plus, ~is_plus) if side.any()]
    totals = [abs(moment[side].sum()) for side in sides]
    centres = [np.average(pos[s], 0, np.abs(w[s])) for s in sides]
    spread = max(
        np.linalg.norm(pos[s] - c, axis=1).max() for s, c in zip(sides, centres)
    )
    offset = centres[-1] - centres[0]
    alignment = abs(normalize(offset) @ normal)
    if spread > 0.045 or np.abs(normalize(ori) @ normal).min() < 0.99:
        shape = "other"
    elif len(sides) == 1:
        shape = "mag"
    elif abs(totals[1] / totals[0] - 1) > 0.02 or np.linalg.norm(offset) < 1e-3:
        shape = "other"
    else:
        shape = (
            "axial" if alignment > 0.98 else "planar" if alignment < 0.2 else "other"
        )
    return Sensor(shape, coils, w / totals[0], normal, centres[0], centres[-1])


def _assign(
    grad: Grad, frame: Frame, sensors: list[Sensor], mixing: np.ndarray
) -> np.ndarray:
    """Give each channel its sensor, by the matching with the largest product."""
    own = np.full(len(mixing), -1)
    columns = np.flatnonzero([sensor.shape != "other" for sensor in sensors])
    strength = np.abs(mixing[:, columns])
    n_sensors = (np.abs(mixing) > 1e-12).sum(axis=1)
    derived = np.array([bool(_DERIVED_LABEL.fullmatch(name)) for name in grad.label])
    if grad.labelold:
        derived |= match_labels(grad.label, grad.labelold) < 0
    rows = np.flatnonzero((n_sensors == 1) | ~derived)
    if not (rows.size and columns.size):
        return own
    cost = -np.log(normalize(strength.T).T[rows] + 1e-9)
    allowed = strength[rows] > 1e-12
    matched, to = linear_sum_assignment(cost)
    # A rejected component can wipe out a channel's own sensor. Where position or order
    # agrees with the matching for most channels, it decides for the rest as well.
    for agrees in _hints(grad, frame, [sensors[k] for k in columns], rows):
        if agrees[matched, to].mean() > 0.8:
            cost += 50 * (~agrees & (n_sensors[rows, None] > 1))
            matched, to = linear_sum_assignment(cost)
    real = allowed[matched, to]
    own[rows[matched[real]]] = columns[to[real]]
    return own


def _hints(
    grad: Grad, frame: Frame, sensors: list[Sensor], rows: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield which sensors each row may have: by ``chanpos``, and by coil order."""
    chanpos = per_channel(grad, "chanpos")
    if chanpos is not None:
        sides = np.array([(sensor.plus, sensor.minus) for sensor in sensors])
        offsets = frame.points(chanpos)[rows, None, None] - sides
        yield ~(np.linalg.norm(offsets, axis=3).min(axis=2) > 0.012)
    if len(sensors) == len(rows):
        yield np.eye(len(rows), dtype=bool)


def _settle_signs(sensors: list[Sensor], mixing: np.ndarray, own: np.ndarray) -> None:
    """Give each sensor its channel's sign or, if little of it is left, the usual one."""
    rows = np.flatnonzero(own >= 0)
    weight = mixing[rows, own[rows]]
    shapes = np.array([sensors[k].shape for k in own[rows]])
    first = np.sign([sensors[k].wiring[0] for k in own[rows]])
    for index, column in enumerate(own[rows]):
        alike, sign = shapes == shapes[index], np.sign(weight[index])
        if abs(weight[index]) < 0.25 * np.median(np.abs(weight[alike])):
            sign = first[index] * np.median((first * np.sign(weight))[alike])
        if sign < 0:
            mixing[:, column] *= -1
            sensors[column].normal *= -1
            sensors[column].wiring *= -1


def _mark_references(grad: Grad, sensors: list[Sensor], own: np.ndarray) -> None:
    stated = dict(zip(grad.labelold or [], grad.chantypeold or []))
    for label, chantype in zip(grad.label, per_channel(grad, "chantype") or []):
        if chantype.lower() != "unknown":
            stated[label] = chantype
    for row in np.flatnonzero(own >= 0):
        label = grad.label[row]
        sensors[own[row]].is_reference = "ref" in stated.get(label, "").lower() or bool(
            REFERENCE_LABEL.fullmatch(label)
        )
    # References whose channels are gone from the array lie away from the helmet.
    helmet = np.array(
        [sensors[k].plus for k in own if k >= 0 and not sensors[k].is_reference]
    )
    for index, sensor in enumerate(sensors):
        if index not in own:
            wide = sensor.shape != "mag" and sensor.baseline_m > 0.065
            away = len(helmet) > 30 and (
                np.linalg.norm(helmet - sensor.plus, axis=1).min() > 0.06
            )
            sensor.is_reference = bool(wide or away)


def _planar_to_si(model: CoilModel, grad: Grad, metres: float) -> None:
    """Rescale planar gradiometers, wired for T, T/cm or T/m, to give T/m."""
    planar = np.array([sensor.per_metre for sensor in model.sensors], bool)
    if not planar.any():
        return
    baselines = np.array([sensor.baseline_m for sensor in model.sensors])
    model.mixing[:, planar] *= baselines[planar]
    owned = model.own >= 0
    rows = owned & planar[model.own]
    choices = [np.ones_like(baselines), np.full_like(baselines, metres), baselines]
    if rows.any():
        columns = model.own[rows]
        seen = model.mixing[rows, columns]
        misfit = [np.median(np.abs(np.log(seen / c[columns]))) for c in choices]
        # A projection only ever shrinks the diagonal, as Maxwell filtering does.
        fits = [np.median(seen / c[columns]) < 1.2 for c in choices]
        exact = min(misfit) < 0.1 or not any(fits)
        best = np.argmin(misfit if exact else np.where(fits, misfit, np.inf))
        stated = any("/" in unit for unit in grad.chanunit or [])
        gain = choices[1 if stated and not exact and fits[1] else best]
    else:
        in_tesla = {unit.upper() for unit in grad.chanunitold or []} == {"T"}
        gain = choices[2 if in_tesla else 1]
    gain = np.where(planar, gain, 1.0)
    if _scaled_after_mixing(model, planar, gain):
        by_row = np.where(owned, gain[model.own], 1.0)[:, None]
        model.mixing /= by_row
        model.tra /= by_row
    else:
        model.mixing /= gain
        for sensor, factor in zip(model.sensors, gain):
            model.tra[:, sensor.coils] /= factor


def _scaled_after_mixing(
    model: CoilModel, planar: np.ndarray, gain: np.ndarray
) -> bool:
    """Tell whether the rows of ``tra`` carry the unit, and not its columns.

    It matters only where magnetometers and gradiometers were mixed. FieldTrip applies
    a matrix found from samples in T/m to a ``tra`` in T/cm (the columns have the
    unit), but converts the unit of a finished ``tra`` by its rows. The two readings
    differ by 1e4 in the ratio of the cross terms, which is 1 for an orthogonal
    projection and about 30 ** 2 for an ICA of whitened data.
    """
    rows = model.own >= 0
    square = model.mixing[np.ix_(rows, model.own[rows])]
    kind = planar[model.own[rows]]
    into_planar = np.linalg.norm(square[np.ix_(kind, ~kind)])
    into_mag = np.linalg.norm(square[np.ix_(~kind, kind)])
    factor = float(np.median(gain[planar]))
    if min(into_planar, into_mag) < 1e-12 or factor == 1:
        return False
    by_rows = bool(into_planar / into_mag < 30)
    note(
        "sensor model",
        "guessed",
        "grad.tra mixes magnetometers and gradiometers and is not in T/m; the units "
        f"are taken to have been converted {'after' if by_rows else 'before'} the "
        "mixing.",
    )
    return by_rows
