"""Raw data, trials, averages, covariances and components, both ways."""

from .annotations import cfg_entries, marked_events
from .covariance import from_covariance, to_covariance
from .epochs import epoch_events, from_epochs, timelock_trials, to_epochs, trial_fields
from .events import (
    Event,
    EventValue,
    annotation_samples,
    format_of,
    marker_value,
    of_annotations,
    of_segments,
    of_struct,
    to_struct,
)
from .evoked import from_evoked, to_evoked
from .ica import from_ica, record_ica, to_ica
from .raw import from_raw, to_raw
from .stim import TYPES_4D, of_stim_channels
from .streams import RawSpan
from .trialinfo import BEGSAMPLE, event_codes, first_samples, trial_table
