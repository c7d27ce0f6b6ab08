"""How the positions of one structure become MNE's."""

from dataclasses import dataclass

import numpy as np

from .transforms import affine, move_points, scaling, turn_directions

DEVICE_FRAMES = ("dewar", "device")
# CTF's dewar frame has the nose midway between +x and +y, and the helmet 19 cm down.
CTF_DEWAR_TO_DEVICE = affine(
    np.array([[1, -1, 0], [1, 1, 0], [0, 0, 2**0.5]]) / 2**0.5, np.array([0, 0, 0.19])
)
# As mne.io.read_raw_bti has it by default.
BTI_DEWAR_TO_DEVICE = affine(
    np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]]), np.array([0, 0.02, 0.11])
)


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
        The rigid transform, in metres. It ends in MNE's device frame if `is_device`.
    fiducials_m : ndarray, shape (3, 3), or None
        Nasion, left and right ear in the head frame.
    dev_head : ndarray, shape (4, 4), or None
        The head position, from MNE's device frame to its head frame, if it is known.
    recorded_to_head : ndarray, shape (4, 4), or None
        From the head coordinates of the recording's header, if they still hold.
    is_as_recorded : bool
        Whether the sensors are still where the header has them, relative to the head.
    """

    coordsys: str | None
    metres: float
    to_head: np.ndarray
    fiducials_m: np.ndarray | None = None
    dev_head: np.ndarray | None = None
    recorded_to_head: np.ndarray | None = None
    is_as_recorded: bool = False

    @property
    def is_device(self) -> bool:
        """Whether the positions are relative to the dewar, with no head position."""
        return self.coordsys in DEVICE_FRAMES and self.dev_head is None

    @property
    def head_to_head(self) -> np.ndarray | None:
        """The transform for what is on the head, such as electrodes beside these coils."""
        return self.recorded_to_head if self.coordsys in DEVICE_FRAMES else self.to_head

    def points(self, pos: np.ndarray) -> np.ndarray:
        """Return positions in MNE's frame, in metres."""
        return move_points(self.to_head @ scaling(self.metres), pos)

    def directions(self, ori: np.ndarray) -> np.ndarray:
        """Return directions in MNE's frame."""
        return turn_directions(self.to_head, ori)
