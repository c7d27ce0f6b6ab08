"""Notes and remarks: what one side knows and the other has no field for.

MNE's notes are JSON text in ``cfg.mne_python`` of data, which FieldTrip passes on as
``cfg.previous``. Sensors and sources have theirs in ``mne_python``, and a header in
``orig.mne_python``, as did data in format 1. Nothing updates them, so notes on channels go
by label, `read_notes` leaves out what later steps have outdated (`history.outdated`), and
a reader checks the rest against the data.
What FieldTrip knows and a FIF file has no place for is a remark in the description.
"""

import copy
import json
import re
from typing import Any, TypeVar

import mne
import numpy as np

from ...matfile import Struct
from ...runtime.record import lose
from ...structures import Structure
from ...structures.base import own_step
from ...structures.channels import ChannelData
from .hints import Holder
from .history import FIELD, current_notes, read_history

_FORMAT = 2
# What to add, in seconds, to the times of a Raw (from its first_time) or of epochs.
RAW_SHIFT, EPOCHS_SHIFT = "time - raw time", "time - epochs time"
# FIF labels all digitised points as being in the head frame.
COORDSYS = "coordsys"
# Set if the nasion and the ears were not measured.
FIDUCIALS = "fiducials"
# What the conversion guessed or lost.
CONVERSION = "conversion"

DataT = TypeVar("DataT", bound=ChannelData)


def encode_notes(notes: dict[str, Any]) -> str:
    """Return the text to store."""

    def plain(value: Any) -> Any:
        return (
            value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
        )

    return json.dumps({"format": _FORMAT} | notes | {"format": _FORMAT}, default=plain)


def read_notes(holder: Holder) -> dict[str, Any]:
    """Return the notes of data, a header or sensors that still hold; maybe none."""
    fields = holder.present_fields() if isinstance(holder, Structure) else holder
    # The history of a source leads to the notes of its data, which are not about it.
    is_data = isinstance(holder, ChannelData) or (
        isinstance(holder, dict) and "label" in holder
    )
    cfg = fields.get("cfg") if is_data and FIELD not in fields else None
    if notes := current_notes(read_history(cfg), _decode):
        return notes
    for step in ("hdr", "orig"):
        if isinstance(fields, dict) and FIELD not in fields:
            fields = fields.get(step, fields)
    return _decode(fields.get(FIELD) if isinstance(fields, dict) else None)


def _decode(text: Any) -> dict[str, Any]:
    # FieldTrip's ft_anonymizedata leaves its name in place of what it removes.
    if (
        text is None
        or isinstance(text, str)
        and re.fullmatch(r"[\w ]*anonym[\w ]*", text)
    ):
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


def noted_cfg(notes: dict[str, Any], cfg: Any = None, **entries: Any) -> Struct:
    """Return a copy of a step's ``cfg`` with these notes in place of all earlier ones.

    Without ``cfg`` the step is the conversion itself. ``entries`` are further fields.
    """
    cfg = (
        copy.copy(cfg)
        if isinstance(cfg, Struct)
        else Struct(cfg or own_step("to_fieldtrip", None))
    )
    cfg.update(entries, **{FIELD: encode_notes(notes)})
    return cfg


def add_to_cfg(
    data: DataT, notes: dict[str, Any] | None = None, **entries: Any
) -> DataT:
    """Return data with more notes, and with more fields in ``cfg``, such as ``event``."""
    return data.replace(
        cfg=noted_cfg(read_notes(data) | (notes or {}), data.cfg, **entries)
    )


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
