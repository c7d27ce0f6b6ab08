"""Realign MEG data to a template array, after Knösche (2002)."""

from .average import arrays_in, average_sensors
from .fit import Realignment
from .realign import apply_realignment, fit_realignment
from .sides import Side, counterparts
