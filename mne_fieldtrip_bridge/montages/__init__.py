"""Linear maps of channels, and how ``tra`` follows them. Knows nothing of MNE."""

from .apply import apply_montage
from .sensors import map_sensors, update_sensors, with_entries
from .weights import select
