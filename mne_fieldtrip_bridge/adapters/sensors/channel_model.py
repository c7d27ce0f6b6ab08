"""What a sensor array says about the channels of an Info."""

from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np


@dataclass
class Channel:
    """One channel's entry in ``info["chs"]``, as far as the sensors tell it."""

    ch_type: str
    loc: np.ndarray | None = None
    coil_type: int | None = None
    baseline_m: float | None = None


@dataclass
class ChannelModel:
    """One array's part of an Info.

    Attributes
    ----------
    channels : dict
        By the data's label.
    projs, comps, grade
        The part of ``tra`` that an Info can hold.
    lost : list of str
        The part that it cannot, each as a clause for a warning.
    """

    channels: dict[str, Channel] = field(default_factory=dict)
    projs: list[mne.Projection] = field(default_factory=list)
    comps: list[dict[str, Any]] = field(default_factory=list)
    grade: int = 0
    lost: list[str] = field(default_factory=list)
