"""Facts that a FIF file has no place for, stated in ``info["description"]``."""

import re

import mne

# What to add, in seconds, to the times of a Raw (from its first_time) or of epochs.
RAW_SHIFT, EPOCHS_SHIFT = "time - raw time", "time - epochs time"
# FIF labels all digitised points as being in the head frame.
COORDSYS = "coordsys"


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
