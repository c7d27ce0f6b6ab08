"""What a montage does to a sensor array, and its record in ``balance``."""

import copy
import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from ..matfile import Cell, Struct
from ..structures import Elec, Grad, Montage, Sensors, Structure, coerce
from ..structures.base import MaybeNone
from ..structures.labels import match_labels, name_some
from ..structures.sensors import (
    applied_balance,
    balance_montages,
    element_positions,
    per_channel,
    weights,
)
from .weights import inherited, multiply, on_labels, select, spelled_as, unit_ratios

Holder = TypeVar("Holder", bound=Structure | dict)
Header = TypeVar("Header", bound=dict)
CHANNEL_FIELDS = ("chanpos", "chanori", "chantype", "chanunit")
_ARTIFACT = re.compile(r"eog|e[ck]g|emg|^[hv]eo", re.I)


def map_sensors(holder: Holder, change: Callable[[Grad | Elec], Any]) -> Holder:
    """Return data, a header or an array with each ``grad`` and ``elec`` changed.

    ``change`` may return None, which removes the array.
    """
    if isinstance(holder, Grad | Elec):
        return change(holder) if holder.label else holder
    fields = holder.present_fields() if isinstance(holder, Structure) else holder

    def changed(value: Any, kind: type[Grad | Elec]) -> Any:
        if isinstance(value, list):
            return [changed(item, kind) for item in value]
        if isinstance(value, dict) and "label" in value:
            value = kind.from_struct(value)
        return map_sensors(value, change) if isinstance(value, kind) else value

    new = {
        kind.datatype: changed(fields[kind.datatype], kind)
        for kind in (Grad, Elec)
        if kind.datatype in fields
    }
    if isinstance(fields.get("hdr"), dict):
        new["hdr"] = map_sensors(fields["hdr"], change)
    if isinstance(holder, Structure):
        return holder.replace(**new)
    return with_entries(holder, **new)


def with_entries(header: Header, **entries: Any) -> Header:
    """Return a header of the same class with other entries; None removes one."""
    header = copy.copy(header)
    header.update(entries)
    for name in [name for name, value in entries.items() if value is None]:
        del header[name]
    return header


def original_fields(sensors: Grad | Elec) -> dict[str, Any]:
    """Return ``labelold``, ``chanposold``..., unless an earlier step has set them."""
    if sensors.labelold:
        return {}
    return {f"{f}old": per_channel(sensors, f) for f in ("label", *CHANNEL_FIELDS)}


def update_sensors(
    sensors: Grad | Elec,
    montage: Montage,
    name: str,
    lost: list[str],
    *,
    dropped: Sequence[str] = (),
    inverse: bool = False,
    keep_order: bool = False,
) -> Grad | Elec | MaybeNone:
    """Return an array after a montage, or None if it has no channel left.

    The montage's channels come first, then those that it does not use, but for
    ``dropped``. What ``tra`` cannot follow is added to ``lost``.
    """
    montage = spelled_as(montage, sensors.label)
    has = match_labels(montage.labelold, sensors.label) >= 0
    used = montage.tra != 0
    is_own = np.isin(montage.labelnew, sensors.label)
    rows = used[:, has].any(axis=1) | is_own
    if not rows.any():
        return sensors
    rows &= ~_unknown_rows(sensors.datatype, montage, rows, has, lost)

    # A channel that the sensors have and the montage replaces is gone in any case.
    replaced = {*montage.labelold, *montage.labelnew}
    gone = set(match_labels(dropped, sensors.label).tolist())
    rest = [
        k for k, x in enumerate(sensors.label) if x not in replaced and k not in gone
    ]
    if not rows.any() and not rest:
        return None
    step = _in_units_of(sensors, select(montage, rows, has)) if rows.any() else None
    new_rows = [on_labels(step, sensors.label)] if step else []
    labels = (step.labelnew if step else []) + [sensors.label[k] for k in rest]
    matrix = np.vstack([*new_rows, np.eye(len(sensors.label))[rest]])
    if keep_order and set(labels) == set(sensors.label):
        matrix, labels = matrix[match_labels(sensors.label, labels)], sensors.label

    fields = _channel_fields(sensors, matrix, labels, step)
    if labels != sensors.label:
        fields |= original_fields(sensors)
    positions = element_positions(sensors)
    if positions is not None:
        tra = multiply(matrix, weights(sensors), 0)
        fields["tra"] = sparse.csc_array(tra) if sparse.issparse(sensors.tra) else tra
        if isinstance(sensors, Elec):
            fields["elecpos"] = positions
    if step is not None:
        fields["balance"] = with_step(sensors, step, name, inverse)
    return sensors.replace(label=list(labels), **fields)


def _unknown_rows(
    field: str, montage: Montage, rows: np.ndarray, has: np.ndarray, lost: list[str]
) -> np.ndarray:
    """Return the rows that use a channel whose lead field the array cannot give."""
    used, old = montage.tra != 0, np.array(montage.labelold)
    kinds = montage.chantypeold or [""] * len(old)
    artifact = np.array(
        [bool(_ARTIFACT.search(f"{a} {b}")) for a, b in zip(old, kinds)]
    )
    lacking = used[rows].any(axis=0) & ~has
    unknown = rows & used[:, lacking & ~artifact].any(axis=1)
    if unknown.any():
        names = np.array(montage.labelnew)[unknown].tolist()
        lost.append(
            f"{field} lacks {name_some(old[lacking & ~artifact].tolist())}, so "
            f"{name_some(names, 3)}, which need them, were removed from {field}. Add "
            f"them to {field} first, or leave them out of the montage."
        )
    ignored = used[rows & ~unknown].any(axis=0) & ~has
    if ignored.any():
        lost.append(
            f"{field} lacks {name_some(old[ignored].tolist())}, so {field}.tra treats "
            "them as if they picked up no brain activity. For an exact lead field, "
            "make them channels of the array, or reject ICA components instead."
        )
    return unknown


def _in_units_of(sensors: Grad | Elec, step: Montage) -> Montage:
    """Rescale weights that were made for other units than those of ``tra``."""
    units = per_channel(sensors, "chanunit")
    if units is None or step.chanunitold is None:
        return step
    have = [units[k] for k in match_labels(step.labelold, sensors.label)]
    ratios = np.nan_to_num(unit_ratios(have, step.chanunitold), nan=1.0)
    tra = step.tra * ratios
    if step.chanunitnew is None:
        # A row is in the unit of its own channel, or else of its strongest.
        own = match_labels(step.labelnew, step.labelold)
        tra /= ratios[np.where(own >= 0, own, np.abs(step.tra).argmax(axis=1)), None]
    return step.replace(tra=tra, chanunitold=have)


def _channel_fields(
    sensors: Grad | Elec, matrix: np.ndarray, labels: list[str], step: Montage | None
) -> dict[str, Any]:
    """Describe the channels: as before if they were known, else by what they use."""
    size = np.abs(matrix).sum(axis=1, keepdims=True)
    shares = np.abs(matrix) / np.where(size > 0, size, np.nan)
    # As in FieldTrip, one new label moves every channel to the mean of its inputs.
    no_new_label = set(labels) <= set(sensors.label)
    fields: dict[str, Any] = {}
    for field in CHANNEL_FIELDS:
        values = per_channel(sensors, field)
        if values is None and field == "chanpos" and sensors.tra is None:
            values = per_channel(sensors, "elecpos")
        given = step.get(f"{field}new") if step else None
        if values is None and given is None:
            fields[field] = None
            continue
        new: np.ndarray | list[str]
        if field in ("chanpos", "chanori"):
            new = multiply(shares, values, 0)
            known = dict(zip(sensors.label, values)) if no_new_label else {}
        else:
            values = values or ["unknown"] * len(sensors.label)
            new, known = inherited(matrix, sensors.label, labels, values), {}
        before = sensors.get(f"{field}old")
        if before is not None and len(before) == len(sensors.labelold or []):
            pairs = zip(sensors.labelold, before)
            known |= {k: v for k, v in pairs if k not in sensors.label}
        if step and given:
            known |= dict(zip(step.labelnew, given))
        for row, label in enumerate(labels):
            new[row] = known.get(label, new[row])
        fields[field] = new
    return fields


def check_name(name: str) -> None:
    """Refuse a name that cannot be a montage's field in ``balance``."""
    is_field = isinstance(name, str) and re.fullmatch(r"[A-Za-z]\w{0,55}", name, re.A)
    if not is_field or name.lower() in ("current", "previous", "none"):
        raise ValueError(
            f"name must be a MATLAB field name such as 'reref', not {name!r}, and "
            "none of 'current', 'previous' and 'none'."
        )


def with_step(sensors: Sensors, step: Montage, name: str, inverse: bool) -> Struct:
    """Return the sensors' ``balance`` after one more montage."""
    balance = Struct(sensors.balance if isinstance(sensors.balance, dict) else {})
    current, stored = applied_balance(sensors), balance_montages(sensors)
    if inverse and current and _undoes(step, stored.get(current[-1])):
        current.pop()
    else:
        name = f"inv{name}" if inverse else name
        # A stored montage, such as G3BR, keeps the name that others know it by.
        known = (
            key
            for key, montage in stored.items()
            if name in (key, "montage") and _is_same(step, montage)
        )
        numbered = (f"{name}{n if n > 1 else ''}" for n in itertools.count(1))
        free = (key for key in numbered if key not in balance and key not in current)
        name = next(itertools.chain(known, free))
        balance.setdefault(name, step)
        current.append(name)
    balance.pop("previous", None)
    # All releases of FieldTrip read one name as text; only newer ones read a list.
    balance["current"] = Cell(current) if len(current) > 1 else (current or ["none"])[0]
    return balance


def _is_same(step: Montage, other: Montage) -> bool:
    rows = match_labels(step.labelnew, other.labelnew)
    if step.tra.shape != other.tra.shape or (rows < 0).any():
        return False
    other = other.replace(tra=coerce.dense(other.tra))
    return np.allclose(on_labels(other, step.labelold)[rows], step.tra, atol=0)


def _undoes(step: Montage, last: Montage | None) -> bool:
    if last is None or len(step.labelnew) != len(last.labelold):
        return False
    rows = match_labels(last.labelold, step.labelnew)
    both = on_labels(step, last.labelnew)[rows] @ coerce.dense(last.tra)
    return bool((rows >= 0).all()) and np.allclose(both, np.eye(len(rows)), atol=1e-6)
