"""What a ``grad`` and an ``elec`` share: their channels in an Info, and their fields."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from ...matfile import Cell, Struct
from ...structures import Montage
from ..evidence import FIDUCIALS, get_remark
from .applied import Steps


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
    without_model : list of str
        Why channels have no coil. MNE refuses their forward, so no number is wrong.
    is_rereferenced : bool
        Whether ``tra`` takes differences of electrodes.
    """

    channels: dict[str, Channel] = field(default_factory=dict)
    projs: list[mne.Projection] = field(default_factory=list)
    comps: list[dict[str, Any]] = field(default_factory=list)
    grade: int = 0
    lost: list[str] = field(default_factory=list)
    without_model: list[str] = field(default_factory=list)
    is_rereferenced: bool = False


def square_montage(names: Sequence[str], tra: np.ndarray) -> Montage:
    """Return a montage from some channels to themselves."""
    return Montage(labelold=list(names), labelnew=list(names), tra=tra)


def add_steps(balance: Struct, steps: Steps, names: list[str]) -> list[str]:
    """Add steps to ``balance``; return their names there."""
    added: list[str] = []
    for k, (name, matrix) in enumerate(steps, 1):
        number = sum(other == name for other, _ in steps[:k])
        added.append(name if number == 1 else f"{name}{number}")
        balance[added[-1]] = square_montage(names, matrix)
    return added


def with_current(balance: Struct, current: list[str]) -> Struct:
    """Name in ``balance`` the montages that are part of ``tra``."""
    # All releases of FieldTrip read one name as text; only newer ones read a list.
    balance["current"] = Cell(current) if len(current) > 1 else (current or ["none"])[0]
    return balance


def fid_of(info: mne.Info) -> Struct | None:
    """Return the nasion and the ears, if the Info has all three as measured."""
    names = {
        FIFF.FIFFV_POINT_NASION: "nas",
        FIFF.FIFFV_POINT_LPA: "lpa",
        FIFF.FIFFV_POINT_RPA: "rpa",
    }
    found = {
        point["ident"]: point["r"]
        for point in info["dig"] or []
        if point["kind"] == FIFF.FIFFV_POINT_CARDINAL
    }
    if not set(names) <= set(found) or get_remark(info, FIDUCIALS):
        return None
    pos = np.array([found[ident] for ident in names], float)
    return Struct(pos=pos, label=Cell(names.values(), (3, 1)))
