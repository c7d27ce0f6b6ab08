"""Head models, source spaces, lead fields, estimates and volumes, both ways."""

from .dipole import from_dipole, to_dipole
from .estimate import from_source_estimate, to_source_estimate
from .grid_image import to_grid_image
from .headmodel import (
    IN_HEAD,
    Conductor,
    Spheres,
    conductor_of,
    from_conductor,
    spheres_of,
    to_conductor,
)
from .leadfield import build_forward, channel_info, from_forward, to_forward
from .mri_frame import (
    ANATOMICAL,
    IF_SAME,
    ON_THE_EARS,
    Trans,
    check_one_frame,
    coordsys_of,
    fits_trans,
    is_in_mri,
    is_noted_mri,
    own_frame,
    to_head_frame,
)
from .source_space import (
    as_source,
    from_source_spaces,
    inside_of,
    normals_of,
    source_spaces,
    to_source_spaces,
)
from .surfaces import closed_surface, enclosed_volume, triangles
from .volume import (
    from_image,
    main_field,
    set_space,
    space_of,
    to_image,
    volume_fields,
    volume_in_head,
)
