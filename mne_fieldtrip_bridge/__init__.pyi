from . import datasets
from .adapters.convert import to_fieldtrip, to_mne
from .adapters.mne_montages import ica_montage, reference_montage, regression_montage
from .forward import make_forward
from .io.readers import (
    read,
    read_epochs,
    read_evoked,
    read_forward,
    read_info,
    read_raw,
)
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
from .structures.apply_montage import apply_montage, record_montage
from .structures.planar import combine_planar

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
    "apply_montage",
    "combine_planar",
    "datasets",
    "ica_montage",
    "list_variables",
    "load",
    "make_forward",
    "read",
    "read_epochs",
    "read_evoked",
    "read_forward",
    "read_info",
    "read_raw",
    "record_montage",
    "reference_montage",
    "regression_montage",
    "to_fieldtrip",
    "to_mne",
    "write",
]
