"""Units of length and of samples, in the spellings that files have."""

import re
from functools import lru_cache

import numpy as np

_METRES = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "um": 1e-6}
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_WORDS = (
    (r"[µμ]|micro", "u"),
    ("milli", "m"),
    ("centi", "c"),
    ("deci", "d"),
    ("nano", "n"),
    ("pico", "p"),
    ("femto", "f"),
    (r"met(er|re)s?", "m"),
    (r"volts?", "v"),
    ("tesla", "t"),
    (r"\s", ""),
)


@lru_cache(256)
def _abbreviate(unit: str) -> str:
    unit = unit.lower()
    for word, short in _WORDS:
        unit = re.sub(word, short, unit)
    return unit


def metres_per(unit: str) -> float:
    """Return the length of one ``unit`` in metres."""
    try:
        return _METRES[_abbreviate(unit)]
    except KeyError:
        raise ValueError(
            f"{unit!r} is no unit of length; use one of {', '.join(_METRES)}."
        ) from None


def guess_length_unit(pos: np.ndarray) -> str:
    """Return the unit in which the points, shape (n, 3), span a human head."""
    pos = pos[np.isfinite(pos).all(axis=1)]
    if not len(pos):
        return "m"
    # The distance from the origin still tells the unit of a few close points.
    size = max(np.ptp(pos, axis=0).max(), np.linalg.norm(pos, axis=1).max())
    for unit, largest in (("m", 0.7), ("dm", 4.0), ("cm", 65.0)):
        if size < largest:
            return unit
    return "mm"


def parse_sample_unit(unit: str | None) -> tuple[str, float] | None:
    """Split a unit such as ``"fT/cm"`` into its SI unit and the factor to it.

    Returns None for anything but volts, tesla and tesla per length.
    """
    found = re.fullmatch(r"([munpf]?)([vt])(?:/([dcm]?m))?", _abbreviate(unit or ""))
    if not found:
        return None
    prefix, base, length = found.groups()
    if length is None:
        return base.upper(), _PREFIXES[prefix]
    return ("T/m", _PREFIXES[prefix] / _METRES[length]) if base == "t" else None


def unit_name(metres: float) -> str:
    """Undo `metres_per`."""
    return next(name for name, length in _METRES.items() if length == metres)
