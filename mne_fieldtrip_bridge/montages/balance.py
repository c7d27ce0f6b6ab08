"""Keep the record, in ``balance``, of the montages that are part of ``tra``."""

import itertools
import re

import numpy as np

from ..matfile import Cell, Struct
from ..structures import Montage, Sensors, coerce
from ..structures.labels import match_labels
from ..structures.sensors import applied_balance, balance_montages
from .weights import on_labels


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
