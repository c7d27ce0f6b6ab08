"""How the positions of one structure become MNE's."""

from dataclasses import dataclass

import numpy as np

from .transforms import move_points, scaling, turn_directions

DEVICE_FRAMES = ("dewar", "device")


@dataclass(frozen=True)
class Frame:
    """How one structure's positions become MNE's.

    Attributes
    ----------
    coordsys : str or None
        As stated or inferred, in lower case.
    metres : float
        The length of the structure's unit.
    to_head : ndarray, shape (4, 4)
        The rigid transform, in metres.
    fiducials_m : ndarray, shape (3, 3), or None
        Nasion, left and right ear in the head frame.
    """

    coordsys: str | None
    metres: float
    to_head: np.ndarray
    fiducials_m: np.ndarray | None = None

    @property
    def is_device(self) -> bool:
        """Whether the positions are relative to the dewar, with no head position."""
        return self.coordsys in DEVICE_FRAMES

    def points(self, pos: np.ndarray) -> np.ndarray:
        """Return positions in MNE's frame, in metres."""
        return move_points(self.to_head @ scaling(self.metres), pos)

    def directions(self, ori: np.ndarray) -> np.ndarray:
        """Return directions in MNE's frame."""
        return turn_directions(self.to_head, ori)
