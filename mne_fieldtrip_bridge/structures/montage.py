"""A linear map from channels to channels."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from . import coerce
from .base import Array, Labels, Structure, StructureError, count, spec


@dataclass(kw_only=True, repr=False, eq=False)
class Montage(Structure):
    """A linear map of channels, ``new = tra @ old``.

    Attributes
    ----------
    labelold, labelnew : list of str
        The channels that go in, and those that come out.
    tra : ndarray or sparse array, shape (n_new, n_old)
        The weights.
    chantypeold, chantypenew, chanunitold, chanunitnew : list of str or None
        Their types and units.
    cfg : dict or None
        FieldTrip's history.
    extra : dict
        All other fields. They can be read as attributes too.
    """

    datatype: ClassVar[str] = "montage"
    _old_names: ClassVar[dict[str, str]] = {
        "labelorg": "labelold",
        "chantypeorg": "chantypeold",
        "chanunitorg": "chanunitold",
    }

    labelold: Labels = spec(coerce.labels, column=True)
    labelnew: Labels = spec(coerce.labels, column=True)
    tra: Array = spec(coerce.matrix)
    chantypeold: Labels = spec(coerce.labels, column=True)
    chantypenew: Labels = spec(coerce.labels, column=True)
    chanunitold: Labels = spec(coerce.labels, column=True)
    chanunitnew: Labels = spec(coerce.labels, column=True)

    def _normalize(self) -> None:
        if self.tra is None:
            return
        shape = len(self.labelnew or []), len(self.labelold or [])
        if self.tra.shape == shape[::-1] and 1 in shape:
            self.tra = np.reshape(self.tra, shape)
        if self.tra.shape != shape:
            raise StructureError(
                f"@.tra is {self.tra.shape[0]} x {self.tra.shape[1]} but @.labelnew "
                f"has {shape[0]} entries and @.labelold {shape[1]}. It needs a row for "
                "each new channel and a column for each old one."
            )

    def _summary(self) -> list[str]:
        new = count(len(self.labelnew or []), "channel")
        return [f"from {len(self.labelold or [])} to {new}"]
