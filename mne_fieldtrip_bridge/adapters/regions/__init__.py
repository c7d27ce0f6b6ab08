"""Regions of the brain: values for each parcel, and the atlases that define them."""

from .atlas import is_atlas, without_names
from .labels import source_space_on_atlas, to_labels
from .parcels import is_parcellated, parcel_kinds, to_own_atlas, to_parcels
