"""Match channel labels across spellings."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np


@lru_cache(4096)
def _plain(label: str) -> str:
    """Drop case, spaces and the serial number that CTF appends (``MLC11-1706``)."""
    label = label.partition("\0")[0].strip()  # CTF's header pads its names with zeros
    label = re.sub(r"^([A-Z]{1,4}\d{1,4})-\d{3,4}$", r"\1", label, flags=re.I)
    return re.sub(r"[\s_]", "", label).casefold()


@lru_cache(4096)
def _numbered(label: str) -> str:
    """Reduce the vendors' names for MEG channel n (``AG001``, ``A1``, ``MEG 001``)."""
    found = re.fullmatch(r"(?:meg|mag|ag|a)0*(\d+)", _plain(label))
    return f"meg{found[1]}" if found else _plain(label)


def match_labels(wanted: Sequence[str], available: Sequence[str]) -> np.ndarray:
    """Return where each wanted label is among the available ones; -1 if it is not.

    An exact match goes first. Another spelling counts only where it is unambiguous.
    """
    found = np.full(len(wanted), -1)
    for spell in (str, _plain, _numbered):
        if (found >= 0).all():
            break
        taken = {available[index] for index in found if index >= 0}
        places: dict[str, list[int]] = {}
        for index, label in enumerate(available):
            if label not in taken:
                places.setdefault(spell(label), []).append(index)
        keys = {row: spell(wanted[row]) for row in np.flatnonzero(found < 0).tolist()}
        hits = {row: places[key] for row, key in keys.items() if key in places}
        # A1 is also an ear or a BioSemi electrode: a lone hit is no MEG array.
        if spell is _numbered and not _same_array(wanted, available, hits):
            break
        for row, indices in hits.items():
            if len(indices) == 1 or spell is str:
                found[row] = indices[0]
    return found


def _same_array(
    wanted: Sequence[str], available: Sequence[str], hits: dict[int, list[int]]
) -> bool:
    names = [n for row, at in hits.items() for n in (wanted[row], available[at[0]])]
    return len(hits) > 2 or not any(re.match(r"a\d", name, re.I) for name in names)


def name_some(labels: Sequence[str], most: int = 8) -> str:
    """List labels for a message."""
    more = f" and {len(labels) - most} more" if len(labels) > most else ""
    return ", ".join(labels[:most]) + more
