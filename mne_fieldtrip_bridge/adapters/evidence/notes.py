"""Notes and remarks: what one side knows and the other has no field for.

MNE's notes are JSON text in ``hdr.orig.mne_python`` of data, and in ``mne_python`` of
sensors. FieldTrip passes both on unread and does not update them, so notes on channels
go by label and a reader checks the others against the data before it uses them.
What FieldTrip knows and a FIF file has no place for is a remark in the description.
"""

import json
import re
from typing import Any

import mne
import numpy as np

from ...matfile import Struct
from ...runtime.record import lose
from ...structures import Structure
from .hints import Holder

FIELD = "mne_python"
_FORMAT = 1
# What to add, in seconds, to the times of a Raw (from its first_time) or of epochs.
RAW_SHIFT, EPOCHS_SHIFT = "time - raw time", "time - epochs time"
# FIF labels all digitised points as being in the head frame.
COORDSYS = "coordsys"
# Set if the nasion and the ears were not measured.
FIDUCIALS = "fiducials"
# What the conversion guessed or lost.
CONVERSION = "conversion"


def encode_notes(notes: dict[str, Any]) -> str:
    """Return the text to store."""

    def plain(value: Any) -> Any:
        return (
            value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
        )

    return json.dumps({"format": _FORMAT} | notes, default=plain)


def read_notes(holder: Holder) -> dict[str, Any]:
    """Return the notes of data, a header or sensors; empty if there are none."""
    fields = holder.present_fields() if isinstance(holder, Structure) else holder
    for step in ("hdr", "orig"):
        if isinstance(fields, dict) and FIELD not in fields:
            fields = fields.get(step, fields)
    text = fields.get(FIELD) if isinstance(fields, dict) else None
    if text is None:
        return {}
    try:
        notes = json.loads(text)
        if notes["format"] <= _FORMAT:
            return notes
        cause = "were written by a later release; upgrade mne_fieldtrip_bridge"
    except (ValueError, TypeError, KeyError, RecursionError):
        cause = "are damaged; write the file again from MNE"
    lose(
        "notes",
        f"Bad channels, annotations and names are lost: the notes in {FIELD} {cause}.",
    )
    return {}


def with_notes(hdr: Any, notes: dict[str, Any]) -> Struct:
    """Return a copy of a header, or a new one, that has these notes."""
    hdr = Struct(hdr if isinstance(hdr, dict) else {})
    orig = hdr.get("orig")
    hdr["orig"] = Struct(
        orig if isinstance(orig, dict) else {}, **{FIELD: encode_notes(notes)}
    )
    return hdr


def _pattern(key: str) -> str:
    return rf" ?\[FieldTrip {re.escape(key)} = ([^\]]*)\]"


def set_remark(info: mne.Info, key: str, value: object | None) -> None:
    """State a fact, or with None take it back."""
    text = re.sub(_pattern(key), "", info["description"] or "")
    if value is not None:
        text += f" [FieldTrip {key} = {value}]"
    info["description"] = text.strip() or None


def get_remark(info: mne.Info, key: str) -> str | None:
    """Return what `set_remark` stated, or None."""
    found = re.search(_pattern(key), info["description"] or "")
    return found[1] if found else None
