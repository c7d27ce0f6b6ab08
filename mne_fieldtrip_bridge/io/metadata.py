"""Metadata that keep their values in a FIF file.

MNE stores metadata as pandas' JSON, which has ten decimals and whole milliseconds:
1.2e-13 becomes 0, and 0.3505 s becomes 350.
"""

import copy
import datetime
import json
from typing import Any

import mne
import numpy as np
import pandas as pd


class _ExactTable(pd.DataFrame):
    """A table whose JSON has every digit, durations in seconds and dates as text."""

    @property
    def _constructor(self) -> type["_ExactTable"]:
        return _ExactTable

    def to_json(self, *_: Any, **__: Any) -> str:  # type: ignore[override]
        """Return the rows as records, which is how MNE asks for them."""
        names = [str(name) for name in self.columns]
        rows = self.itertuples(index=False, name=None)
        return json.dumps([_plain(dict(zip(names, row))) for row in rows])


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value[()]
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if pd.isna(value) is True:
        return None
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return pd.Timedelta(value) / pd.Timedelta(1, "s")
    if isinstance(value, datetime.datetime | np.datetime64):
        return pd.Timestamp(value).isoformat()
    if isinstance(value, np.generic):
        value = value.item()
    return value if isinstance(value, str | int | float) else str(value)


def with_exact_metadata(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Return epochs, only for saving, that share the samples of these."""
    if epochs.metadata is None:
        return epochs
    twin = copy.copy(epochs)
    with mne.use_log_level("warning"):
        twin.metadata = _ExactTable(epochs.metadata)
    return twin
