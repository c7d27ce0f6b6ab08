"""What else has to follow when the channels of data are replaced by others."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from ..structures import coerce
from ..structures.base import Fields
from ..structures.channels import ChannelData
from ..structures.dimord import field_axes
from ..structures.labels import match_labels
from .sensors import with_entries
from .weights import inherited

DataT = TypeVar("DataT", bound=ChannelData)
_PER_TRIAL = ("time", "freq", "trialinfo", "sampleinfo", "cumtapcnt", "cumsumcnt")


def channel_axes(data: ChannelData) -> dict[str, list[int]]:
    """Return the axes over ``label`` of each array; none for one over pairs."""
    found = {}
    for name, value in data.present_fields().items():
        if name in _PER_TRIAL or not getattr(value, "ndim", 0):
            continue
        tokens = field_axes(data, name) if "dimord" in data else None
        if tokens is None and value.shape[0] == len(data.label):
            tokens = ["chan"]
        if {"chan", "chancmb"} & set(tokens or []):
            found[name] = [k for k, x in enumerate(tokens or []) if x == "chan"]
    return found


def least_of_used(matrix: np.ndarray, values: np.ndarray, axis: int) -> np.ndarray:
    """Return the counts of new channels: the least among those that each uses."""
    values = np.asarray(values)
    rows = [np.flatnonzero(row) if row.any() else np.arange(row.size) for row in matrix]
    return np.stack([values.take(used, axis).min(axis) for used in rows], axis)


def _listed(
    holder: ChannelData | Fields, field: str
) -> tuple[list[str], list[str]] | None:
    """Return the labels and a per-channel field of data or a header, if they fit."""
    if holder is None or holder.get("label") is None or holder.get(field) is None:
        return None
    labels, values = coerce.labels(holder["label"]), coerce.labels(holder[field])
    return (labels, values) if len(labels) == len(values) else None


def described(data: ChannelData, field: str) -> list[str]:
    """Return the samples' ``chantype`` or ``chanunit``, by the data or their header."""
    result = ["unknown"] * len(data.label)
    for holder in (data.hdr if isinstance(data.hdr, dict) else None, data):
        labels, values = _listed(holder, field) or ([], [])
        for row, at in enumerate(match_labels(data.label, labels)):
            if at >= 0 and values[at] != "unknown":
                result[row] = values[at]
    return result


def relabeled(
    data: DataT,
    fields: dict[str, Any],
    matrix: np.ndarray,
    labels: Sequence[str],
    given: Mapping[str, Mapping[str, str]],
) -> DataT:
    """Return data with ``fields``, and the labels, types and units of new channels.

    ``given`` holds, by field and label, the types and units that are not inherited.
    The header keeps the recording's channels, and gains the new ones.
    """
    fields = fields | {"label": list(labels)}
    if "labelcmb" in data:
        fields["labelcmb"] = None
    entries: dict[str, Any] = {}
    for field in ("chantype", "chanunit"):
        values = inherited(matrix, data.label, labels, described(data, field))
        values = [given.get(field, {}).get(k, v) for k, v in zip(labels, values)]
        listed = _listed(data.hdr if isinstance(data.hdr, dict) else None, field)
        if data[field] is not None or (listed is None and given.get(field)):
            fields[field] = values
        if listed is not None:
            names, column = list(listed[0]), list(listed[1])
            for label, value, at in zip(labels, values, match_labels(labels, names)):
                if at >= 0:
                    column[at] = value
                else:
                    names.append(label)
                    column.append(value)
            entries |= {"label": names, field: column}
    if entries:
        if "nChans" in data.hdr:
            entries["nChans"] = float(len(entries["label"]))
        fields["hdr"] = with_entries(data.hdr, **entries)
    return data.replace(**fields)


def warn_lost(lost: list[str]) -> None:
    """Tell the caller of a public function, in one warning, what could not follow."""
    if lost:
        warnings.warn(" ".join(dict.fromkeys(lost)), RuntimeWarning, stacklevel=3)
