"""Lead fields through ``tra``, with head model and sources put in the sensors' frame."""

from .gain import contains, meg_gain
from .make import make_forward
from .placement import (
    Positions,
    Scene,
    Trans,
    VolumeModel,
    check_trans,
    frame_with,
    place_conductor,
    place_sources,
)
