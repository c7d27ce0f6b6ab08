"""Lead fields through ``tra``."""

from .gain import contains, meg_gain
from .make import make_forward
from .placement import Scene, frame_with, place_conductor, place_sources
