from . import datasets
from .adapters.convert import to_fieldtrip, to_mne
from .io.readers import read, read_epochs, read_evoked, read_info, read_raw
from .io.variables import list_variables, load
from .io.writer import write
from .structures import (
    Comp,
    Elec,
    Freq,
    Grad,
    HeadModel,
    Layout,
    Mesh,
    Montage,
    Opto,
    RawData,
    Source,
    Timelock,
    Volume,
)

__version__: str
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
    "Source",
    "Timelock",
    "Volume",
    "datasets",
    "list_variables",
    "load",
    "read",
    "read_epochs",
    "read_evoked",
    "read_info",
    "read_raw",
    "to_fieldtrip",
    "to_mne",
    "write",
]
