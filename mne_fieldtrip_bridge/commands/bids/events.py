"""A recording's events for ``events.tsv``, with the codes that they really have."""

import itertools
import re
from pathlib import Path

import mne

from ...adapters.timeseries import annotation_samples, of_stim_channels
from .tables import read_tsv, write_tsv


def gather_events(raw: mne.io.BaseRaw, triggers: bool) -> None:
    """Add the trigger channels' events to the annotations, and make all fit in a table."""
    marked, rate = raw.annotations, raw.info["sfreq"]
    if triggers:
        known = set(zip(annotation_samples(raw, marked).tolist(), marked.description))
        # CTF's HTRG channels pace the head localisation, and mark nothing in the task.
        found = (e for e in of_stim_channels(raw, every=False) if e.type[:4] != "HTRG")
        if new := [e for e in found if (e.sample, e.name) not in known]:
            onsets = [raw.first_time + (event.sample - 1) / rate for event in new]
            marked.append(onsets, 0.0, [event.name for event in new])
    names = {str(x): " ".join(str(x).split()) or "event" for x in marked.description}
    if changed := {old: new for old, new in names.items() if old != new}:
        marked.rename(changed)
    for extras in getattr(marked, "extras", ()):
        extras.clear()


def _code(name: str) -> int | None:
    """Return the number in such names as ``5``, ``STATUS/5`` and ``Stimulus/S  5``."""
    found = re.fullmatch(r"(?:.*/(?:[SR] *)?)?(-?[0-9]{1,10})", name)
    return int(found[1]) if found else None


def marker_codes(raw: mne.io.BaseRaw) -> dict[str, int]:
    """Give each name the number that mne-bids needs: its own, where that is free."""
    names = sorted(set(map(str, raw.annotations.description)))
    owners = {code: name for name in names if 0 < (code := _code(name) or 0) < 2**31}
    codes = {name: code for code, name in owners.items()}
    free = (code for code in itertools.count(10001) if code not in owners)
    return {name: codes.get(name) or next(free) for name in names}


def correct_values(folder: Path) -> None:
    """Keep in the column ``value`` only the codes of the recording, and no made-up ones."""
    for fname in folder.glob("*_events.tsv"):
        rows = read_tsv(fname)
        for row in rows:
            code = _code(row["trial_type"])
            row["value"] = "n/a" if code is None else str(code)
        write_tsv(fname, rows)
