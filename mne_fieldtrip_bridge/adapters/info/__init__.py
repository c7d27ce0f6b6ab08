"""An Info from the fields of a structure, and those fields from an Info."""

from .arrangement import is_placed, sensor_adjacency, sensor_layout
from .build import make_info
from .header import channel_fields, from_info, to_info
from .noted import annotations_from_notes, annotations_to_notes
