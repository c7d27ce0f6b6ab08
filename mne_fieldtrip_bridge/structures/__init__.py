"""FieldTrip's data types as dataclasses.

They keep FieldTrip's field names, units, coordinate system and 1-based numbers, and
know nothing of MNE or of files. Beside the classes, others may import the functions
of the modules in ``__all__``.
"""

from .anatomy import HeadModel, Mesh, Source, Volume
from .base import Structure, StructureError
from .channels import OtherData
from .freq import Freq
from .layout import Layout
from .montage import Montage
from .sensors import Elec, Grad, Opto, Sensors
from .timeseries import Comp, RawData, Spike, Timelock

__all__ = ["base", "channels", "coerce", "datatype", "dimord", "freq", "labels"]
__all__ += ["sensors", "timeseries", "transform"]
