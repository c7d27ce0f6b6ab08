from . import datasets, mouse, viz
from .adapters.info.arrangement import sensor_adjacency, sensor_layout
from .adapters.regions import source_space_on_atlas
from .adapters.sensors.montages import (
    ica_montage,
    reference_montage,
    regression_montage,
)
from .adapters.to_fieldtrip import to_fieldtrip
from .adapters.to_mne import to_mne
from .forward.make import make_forward
from .frequency.analysis import freq_analysis
from .frequency.baseline import freq_baseline
from .frequency.cmb import convert_cmbrepresentation
from .frequency.connectivity import connectivity_analysis
from .geometry.coordsys import head_coordinates
from .io.check import check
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
from .montages.apply import apply_montage, record_montage
from .realign.average import average_sensors
from .realign.combine import combine_planar
from .realign.fit import Realignment
from .realign.planar import planar_gradients
from .realign.realign import apply_realignment, fit_realignment, realign_meg
from .runtime.record import ConversionWarning, Entry, Record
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
    OtherData,
    RawData,
    Source,
    Spike,
    Timelock,
    Volume,
)
from .structures.transform import convert_axes, convert_units, transform_geometry
from .trials.analog import trialfun_analog
from .trials.cut import cut_trials, make_epochs
from .trials.define import define_trials
from .trials.events import (
    as_events,
    events_to_annotations,
    events_to_fieldtrip,
    events_to_mne,
    read_events,
)
from .trials.preprocessing import preprocess
from .trials.redefine import redefine_trials
from .trials.trialfuns import trialfun_general, trialfun_response
from .trials.trl import get_trl

__version__: str
__all__ = [
    "Comp",
    "ConversionWarning",
    "Elec",
    "Entry",
    "Freq",
    "Grad",
    "HeadModel",
    "Layout",
    "Mesh",
    "Montage",
    "Opto",
    "OtherData",
    "RawData",
    "Realignment",
    "Record",
    "Source",
    "Spike",
    "Timelock",
    "Volume",
    "apply_montage",
    "apply_realignment",
    "as_events",
    "average_sensors",
    "check",
    "combine_planar",
    "planar_gradients",
    "connectivity_analysis",
    "convert_axes",
    "convert_cmbrepresentation",
    "convert_units",
    "cut_trials",
    "datasets",
    "define_trials",
    "events_to_annotations",
    "events_to_fieldtrip",
    "events_to_mne",
    "fit_realignment",
    "freq_analysis",
    "freq_baseline",
    "get_trl",
    "head_coordinates",
    "ica_montage",
    "list_variables",
    "load",
    "make_epochs",
    "make_forward",
    "mouse",
    "preprocess",
    "read",
    "read_epochs",
    "read_events",
    "read_evoked",
    "read_forward",
    "read_info",
    "read_raw",
    "realign_meg",
    "record_montage",
    "redefine_trials",
    "reference_montage",
    "regression_montage",
    "sensor_adjacency",
    "sensor_layout",
    "source_space_on_atlas",
    "to_fieldtrip",
    "to_mne",
    "transform_geometry",
    "trialfun_analog",
    "trialfun_general",
    "trialfun_response",
    "viz",
    "write",
]
