"""Coils, electrodes and optodes, with compensation and projectors, both ways."""

from ...montages import column_space, is_negligible
from .applied import NOT_CLEANED, Cleaning, check_rank, survey
from .arrays import Channel, ChannelModel
from .coil_types import usual_coil
from .coils import CoilModel, coil_model
from .compensation import grade_of_name
from .digitised import from_dig_montage
from .elec import elec_channels, make_elec, volt_weights
from .grad import grad_channels, make_grad, meg_chantype
from .layout import (
    from_adjacency,
    from_layout,
    is_adjacency,
    is_neighbours,
    to_adjacency,
    to_layout,
)
from .montages import (
    channel_scales,
    check_fitted,
    cleaning_of,
    ica_montage,
    ica_unmixing,
    removed_by,
    unwhitened,
)
from .opto import NIRS_TYPES, NirsChannel, make_opto, nirs_channels
from .projectors import (
    PREFIX,
    projectors_from_notes,
    projectors_to_notes,
)
from .vendor_names import (
    names_by_info,
    names_without_sensors,
    system_of_info,
    vendor_chantype,
)
