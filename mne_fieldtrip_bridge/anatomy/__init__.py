"""Volumes, atlases, segmentation and meshes, of any species."""

from .atlas import label_at, region_table
from .image_files import load_image, write_nifti
from .meshes import make_meshes
from .name_tables import read_names
from .segmentation import segment
from .source_maps import find_peak, interpolate_source, value_unit
from .voxels import (
    bounds_mm,
    index_to_mm,
    is_labels,
    mm_per_unit,
    require_same_space,
    resample,
    shape_of,
    stated,
    voxel_field,
    voxel_size,
)
