"""Channel positions in a plane, for plots."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from . import coerce
from .base import Array, Labels, MaybeNone, Structure, count, spec


@dataclass(kw_only=True, repr=False, eq=False)
class Layout(Structure):
    """A two-dimensional arrangement of channels.

    Attributes
    ----------
    label : list of str
        The channels, often followed by ``"COMNT"`` and ``"SCALE"``.
    pos : ndarray, shape (n_channels, 2)
        The centre of each channel's box.
    width, height : ndarray, shape (n_channels,)
        The boxes' sizes.
    outline, mask : list of ndarray, shape (n_points, 2), or None
        The lines to draw, and the polygons to interpolate within.
    cfg : dict or None
        FieldTrip's history.
    extra : dict
        All other fields. They can be read as attributes too.
    """

    datatype: ClassVar[str] = "layout"

    label: Labels = spec(coerce.labels, column=True)
    pos: Array = spec(coerce.matrix)
    width: Array = spec(coerce.vector, column=True)
    height: Array = spec(coerce.vector, column=True)
    outline: list[np.ndarray] | MaybeNone = spec(coerce.cell)
    mask: list[np.ndarray] | MaybeNone = spec(coerce.cell)

    def _summary(self) -> list[str]:
        return [count(len(self.label or []), "channel")]
