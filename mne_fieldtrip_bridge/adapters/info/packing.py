"""The values in an Info as JSON text, and back. Reading builds these few types only."""

import datetime
import json
from collections.abc import Mapping
from typing import Any

import mne
import numpy as np
import scipy.sparse

_TAG = "$"


def pack(value: Any) -> str:
    """Return the text for a value, or raise TypeError if it has none."""
    return json.dumps(_plain(value), separators=(",", ":"))


def unpack(text: str) -> Any:
    """Undo `pack`."""
    return json.loads(text, object_hook=_typed)


def _plain(value: Any) -> Any:
    match value:
        case None | bool() | int() | float() | str():
            return value
        case np.generic():
            return _plain(value.item())
        case np.ndarray() if value.dtype.kind in "biuf":
            numbers = value.ravel().tolist()
            return {_TAG: ["array", numbers, value.dtype.name, value.shape]}
        case mne.Transform():
            return {
                _TAG: _plain(["transform", value["from"], value["to"], value["trans"]])
            }
        case Mapping():
            return {str(key): _plain(item) for key, item in value.items()}
        case tuple():
            return {_TAG: ["tuple", *map(_plain, value)]}
        case list() | np.ndarray():
            return [_plain(item) for item in value]
        case datetime.datetime():
            return {_TAG: ["datetime", value.isoformat()]}
        case datetime.date():
            return {_TAG: ["date", value.isoformat()]}
    if scipy.sparse.issparse(value):
        coo = value.tocoo()
        return {_TAG: _plain(["sparse", coo.data, coo.row, coo.col, coo.shape])}
    raise TypeError(f"This {type(value).__name__} cannot be noted.")


def _typed(fields: dict[str, Any]) -> Any:
    match fields.get(_TAG):
        case ["array", numbers, dtype, shape] if np.dtype(dtype).kind in "biuf":
            return np.array(numbers, dtype).reshape(shape)
        case ["transform", source, target, matrix]:
            return mne.Transform(source, target, matrix)
        case ["tuple", *items]:
            return tuple(items)
        case ["datetime", text]:
            return datetime.datetime.fromisoformat(text)
        case ["date", text]:
            return datetime.date.fromisoformat(text)
        case ["sparse", data, rows, columns, shape] if max(shape) < 1e6:
            return scipy.sparse.csc_array((data, (rows, columns)), shape)
        case None:
            return fields
    raise ValueError("The value is of no known type.")
