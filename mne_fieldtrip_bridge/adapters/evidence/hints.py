"""What the user knows better than the file."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias, TypedDict

import mne
import pandas as pd

from ...runtime.files import FileName
from ...runtime.messages import Verbose
from ...structures import Sensors, Structure
from ...structures.channels import ChannelData

# What has channels or sensors: data, a bare array, or a header.
Holder = Structure | dict[str, Any]
Units = str | Mapping[str, str] | None
# FieldTrip's event structure, where a reader finds it, or whether to use the one in cfg.
EventChoice: TypeAlias = (
    list | Mapping[str, Any] | pd.DataFrame | FileName | bool | None
)


class Options(TypedDict, total=False):
    """The keywords that `to_mne` and the readers share."""

    ch_types: str | Mapping[str, str] | None
    units: Units
    coordsys: str | None
    unit: str | None
    sfreq: float | None
    unequal: str
    parameter: str | None
    sensors: Sensors | ChannelData | None
    preload: bool
    idle_projs: bool | None
    event_id: Mapping[str, int] | None
    montage: "str | mne.channels.DigMontage | None"
    event: EventChoice
    si: bool
    strict: bool
    verbose: Verbose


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
    idle_projs: bool | None = None
    event_id: Mapping[str, int] | None = None
    montage: "str | mne.channels.DigMontage | None" = None
    event: EventChoice = None
