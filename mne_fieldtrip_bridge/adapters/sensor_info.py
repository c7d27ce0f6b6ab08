"""Whole sensor arrays and `mne.Info`."""

from typing import Any

import mne
import numpy as np

from ..matfile import Struct
from ..runtime.messages import logger
from ..structures import Sensors, Structure, coerce
from ..structures.channels import SENSOR_FIELDS, sensors_of
from ..structures.labels import match_labels
from ..structures.timeseries import rate_of
from .header import channel_fields
from .info import Hints, make_info
from .notes import FIELD, encode_notes, read_notes


def to_info(holder: Any, hints: Hints) -> mne.Info:
    """Return the Info of all the sensors of data, a header or a bare array."""
    fields = holder.present_fields() if isinstance(holder, Structure) else holder
    arrays = [sensors_of(holder, field) for field in SENSOR_FIELDS]
    labels = [label for array in arrays if array for label in array.label]
    own = [] if isinstance(holder, Sensors) else coerce.labels(fields.get("label", []))
    if own and "topolabel" not in fields:
        # The data's spelling, so that a forward from this Info fits the data.
        found = match_labels(labels, own)
        labels = [own[k] if k >= 0 else label for label, k in zip(labels, found)]
        if isinstance(holder, dict) or not labels:
            labels = own + [label for label in labels if label not in own]
    if not labels:
        raise ValueError(
            "There are no sensors and no labels to describe. Use ftb.load."
        )
    rate = hints.sfreq or _stated_rate(holder, fields)
    if rate is None:
        logger.info("Sensors have no sampling rate; the Info says 1000 Hz.")
    labels = list(dict.fromkeys(labels))
    return make_info(holder, labels, rate or 1000.0, None, hints)[0]


def _stated_rate(holder: Any, fields: dict[str, Any]) -> float | None:
    time = fields.get("time")
    time = max(time, key=lambda t: t.size) if isinstance(time, list) and time else time
    stated = (
        fields.get("fsample") or fields.get("Fs") or read_notes(holder).get("sfreq")
    )
    if isinstance(time, np.ndarray) and time.ndim == 1 and "freq" not in fields:
        return rate_of(time, stated) or stated
    return stated and float(stated)


def from_info(info: mne.Info, accuracy: str | int) -> Any:
    """Return the one array that an Info has, or else a header that holds them all."""
    fields = channel_fields(info, None, accuracy, dict(sfreq=info["sfreq"]))
    arrays = {name: fields[name] for name in SENSOR_FIELDS if name in fields}
    if len(arrays) != 1:
        return Struct(fields["hdr"], **arrays)
    (array,) = arrays.values()
    notes = read_notes(fields["hdr"]) | read_notes(array)
    return array.replace(**{FIELD: encode_notes(notes)})
