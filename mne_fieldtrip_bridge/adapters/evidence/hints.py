"""What the user knows better than the file."""

from collections.abc import Mapping
from dataclasses import dataclass

import mne

Units = str | Mapping[str, str] | None


@dataclass(frozen=True)
class Hints:
    """What the user knows better than the file. See `to_mne`."""

    info: mne.Info | None = None
    ch_types: str | Mapping[str, str] | None = None
    units: Units = None
    coordsys: str | None = None
    unit: str | None = None
    sfreq: float | None = None
    preload: bool = True
