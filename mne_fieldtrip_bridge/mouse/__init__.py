"""Mouse EEG, from the trigger to the atlas.

Positions are in Paxinos coordinates, in mm: from bregma, x to the right, y up and z
backwards through lambda.
"""

from ..anatomy import (
    find_peak,
    interpolate_source,
    label_at,
    make_meshes,
    region_table,
    segment,
    write_nifti,
)
from .array import (
    align_electrodes,
    array38,
    project_electrodes,
    scale_electrodes,
    to_montage,
)
from .atlas import ATLAS_NAMES, read_atlas
from .coordinates import (
    paxinos_to_stereotaxic,
    paxinos_transform,
    stereotaxic_to_paxinos,
)
from .dics import dics_contrast
from .forward import make_forward, make_grid
from .layout import default_layout, make_layout
from .layout import photograph_frame as photograph_frame
from .reference import average_reference
from .tables import read_electrodes
from .volumes import align_volume, read_volume, reslice

__all__ = [
    "ATLAS_NAMES",
    "align_electrodes",
    "align_volume",
    "array38",
    "average_reference",
    "default_layout",
    "dics_contrast",
    "find_peak",
    "interpolate_source",
    "label_at",
    "make_forward",
    "make_grid",
    "make_layout",
    "make_meshes",
    "paxinos_to_stereotaxic",
    "paxinos_transform",
    "project_electrodes",
    "read_atlas",
    "read_electrodes",
    "read_volume",
    "region_table",
    "reslice",
    "scale_electrodes",
    "segment",
    "stereotaxic_to_paxinos",
    "to_montage",
    "write_nifti",
]
