"""Linear maps of channels, and how ``tra`` follows them. Knows nothing of MNE."""

from .apply import apply_montage
from .planar import combine_structure, planar_pairs
from .sensors import map_sensors, update_sensors, with_entries
from .subspaces import column_space, dimensions_lost, is_negligible
from .weights import multiply, select
