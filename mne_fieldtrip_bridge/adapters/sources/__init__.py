"""Head models, source spaces, lead fields, estimates and volumes, both ways."""

from .estimate import from_source_estimate, to_source_estimate
from .headmodel import (
    Conductor,
    Spheres,
    conductor_of,
    from_conductor,
    spheres_of,
    to_conductor,
)
from .leadfield import build_forward, channel_info, from_forward, to_forward
from .source_space import (
    ANATOMICAL,
    as_source,
    from_source_spaces,
    inside_of,
    source_spaces,
    to_source_spaces,
)
from .surfaces import closed_surface, enclosed_volume, triangles
from .volume import from_image, to_image, volume_fields
