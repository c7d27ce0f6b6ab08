"""Linear maps of channels, and how ``tra`` follows them. Knows nothing of MNE."""

from .apply import apply_montage
from .sensors import map_sensors, update_sensors, with_entries
from .subspaces import column_space, dimensions_lost, is_negligible
from .weights import select
