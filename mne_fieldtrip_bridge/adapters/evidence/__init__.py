"""What a structure says of itself, and what is inferred where it does not."""

from .axes import fiducial_labels
from .bins import (
    baseline_type,
    bin_width,
    check_bin_width,
    data_rate,
    even_step,
    spectrum_notes,
)
from .channel_types import (
    ELECTRIC,
    REFERENCE_LABEL,
    TO_FIELDTRIP,
    averaged_channels,
    infer_types,
    standard_cap,
    stated,
    system_of,
    system_of_labels,
)
from .decisions import (
    Decisions,
    Values,
    decide_band,
    decide_baseline,
    decide_channels,
    history_of,
)
from .frames import frame_of, sensor_frames
from .header import Header, optional, read_header, struct_items
from .hints import EventChoice, Hints, Holder, Options, Units
from .history import MOST_EVENTS, Span, marks_of
from .notes import (
    CONVERSION,
    COORDSYS,
    EPOCHS_SHIFT,
    FIDUCIALS,
    FIELD,
    RAW_SHIFT,
    add_to_cfg,
    encode_notes,
    get_remark,
    noted_cfg,
    read_notes,
    set_remark,
)
from .sample_units import (
    PROBE_SAMPLES,
    SI_UNIT,
    amplitudes,
    probe,
    si_factors,
    sums_to_zero,
    typical,
)
from .scaling import note_source_unit
from .timing import timed_trials
