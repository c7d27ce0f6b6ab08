"""What a structure says of itself, and what is inferred where it does not."""

from .channel_types import (
    ELECTRIC,
    REFERENCE_LABEL,
    TO_FIELDTRIP,
    infer_types,
    stated,
    system_of,
    system_of_labels,
)
from .frames import frame_of, sensor_frames
from .hints import Hints, Holder, Options, Units
from .notes import (
    COORDSYS,
    EPOCHS_SHIFT,
    FIELD,
    RAW_SHIFT,
    encode_notes,
    get_remark,
    read_notes,
    set_remark,
    with_notes,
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
from .timing import timed_trials
