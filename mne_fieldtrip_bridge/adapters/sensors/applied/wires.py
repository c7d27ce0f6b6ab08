"""Channels as weighted sums of electrodes."""

from dataclasses import dataclass, field

import mne
import numpy as np
from mne.io.constants import FIFF

from .relations import Steps

_SAME_PLACE_M = 1e-5


@dataclass
class Wiring:
    """Channels as sums of electrodes.

    Attributes
    ----------
    names : list of str
        The channels that have a position, and then those that were dropped after an ICA.
        The first electrodes are theirs.
    positions : list
        The electrodes, in metres.
    pairs : dict
        Each channel's electrode and its reference in the Info, or -1.
    tra : ndarray, shape (n_channels, n_electrodes)
        The weights, with all the steps.
    steps : list
        Those steps that are maps from the channels to themselves.
    """

    names: list[str]
    positions: list[np.ndarray]
    pairs: dict[str, tuple[int, int]] = field(default_factory=dict)
    tra: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    steps: Steps = field(default_factory=list)

    def electrode(self, pos_m: np.ndarray) -> int:
        """Return the number of the electrode at a place, which is added if it is new."""
        distance = np.linalg.norm(np.array(self.positions) - pos_m, axis=1)
        if distance.min() < _SAME_PLACE_M:
            return int(distance.argmin())
        self.positions.append(np.array(pos_m, float))
        self.tra = np.pad(self.tra, ((0, 0), (0, 1)))
        return len(self.positions) - 1

    def places(self, channels: list[str]) -> np.ndarray:
        """Return the positions of some channels; NaN for those that have none."""
        known = dict(zip(self.names, self.positions))
        return np.array([known.get(name, np.full(3, np.nan)) for name in channels])

    def dropped(self, info: mne.Info) -> list[np.ndarray]:
        """Return the digitised electrodes that no channel uses."""
        return [
            point["r"]
            for point in info["dig"] or []
            if point["kind"] == FIFF.FIFFV_POINT_EEG
            and point["ident"] != 0
            and np.linalg.norm(np.array(self.positions) - point["r"], axis=1).min()
            >= _SAME_PLACE_M
        ]
