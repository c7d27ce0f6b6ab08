"""Recognise MEG systems, and their reference channels, by type and label."""

import re
from collections.abc import Sequence

from ...structures import Grad

_BY_TYPE = {
    "ctf": "ctf",
    "neuromag122": "neuromag122",
    "neuromag|megin|elekta": "neuromag",
    "bti|4d|magnes": "4d",
    "yokogawa|ricoh|kit": "yokogawa",
    "itab": "itab",
    "fieldline": "fieldline",
    "quspin|cerca": "quspin",
    "kernel": "kernel",
    "babysquid": "babysquid",
    "artemis": "artemis",
}
_BY_LABEL = {
    "ctf": r"M[LRZ][CFOPT]\d\d(-\d+)?",
    "neuromag": r"MEG ?\d{4}",
    "4d": r"A\d{1,3}",
    "yokogawa": r"AG\d{3}",
    "itab": r"MAG_\d{3}",
    "fieldline": r"[LR]\d{3}_b[xyz].*",
}
REFERENCE_LABEL = re.compile(
    r"(B[GPQR]\d|[GPQR][123]{2})(-\d+)?|M[LCR]?[xyz]a?A|G[xyz]{2}A|R(M|F[MG]) ?\d{3}|REF_\d+"
)


def system_of_labels(labels: Sequence[str]) -> str | None:
    """Return the system whose naming most labels follow, or None."""
    for system, pattern in _BY_LABEL.items():
        hits = sum(bool(re.fullmatch(pattern, label, re.I)) for label in labels)
        if 2 * hits > len(labels):
            return system
    return None


def system_of(grad: Grad) -> str | None:
    """Return the make of an array, or None."""
    for pattern, system in _BY_TYPE.items():
        if re.match(pattern, grad.type or "", re.I):
            return system
    return system_of_labels(grad.label) or system_of_labels(grad.labelold or [])
