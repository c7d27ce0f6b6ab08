"""FieldTrip's data types as dataclasses.

They keep FieldTrip's field names, units, coordinate system and 1-based numbers, and
know nothing of MNE or of files.
"""

from .anatomy import HeadModel, Mesh, Source, Volume
from .base import Structure, StructureError
from .freq import Freq
from .layout import Layout
from .montage import Montage
from .sensors import Elec, Grad, Opto, Sensors
from .timeseries import Comp, RawData, Timelock

__all__ = [
    "Comp",
    "Elec",
    "Freq",
    "Grad",
    "HeadModel",
    "Layout",
    "Mesh",
    "Montage",
    "Opto",
    "RawData",
    "Sensors",
    "Source",
    "Structure",
    "StructureError",
    "Timelock",
    "Volume",
]
