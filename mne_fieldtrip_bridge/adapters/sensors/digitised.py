"""A `mne.channels.DigMontage` as FieldTrip's electrodes or head shape."""

import mne
import numpy as np
from mne.transforms import Transform

from ...geometry.coordsys import head_coordinates
from ...geometry.transforms import move_points
from ...matfile import Cell, Struct
from ...runtime.record import doubt, note
from ...structures import Elec, Mesh

_COORDSYS = dict(head="neuromag", mri="ras", mni_tal="mni", ras="ras", ctf_head="ctf")


def from_dig_montage(
    montage: mne.channels.DigMontage, mri_head_t: Transform | None
) -> Elec | Mesh:
    """Return the electrodes where ``set_montage`` would put them, or else the head shape."""
    found = montage.get_positions()
    frame, to_head = found["coord_frame"], np.eye(4)
    fiducials = [found[name] for name in ("nasion", "lpa", "rpa")]
    has_fiducials = all(point is not None for point in fiducials)
    if frame == "mri" and mri_head_t is not None:
        frame, to_head = "head", mri_head_t["trans"]
    elif frame not in ("head", "mni_tal") and has_fiducials:
        frame = "head"
        to_head = head_coordinates(fiducials[0], fiducials[1], fiducials[2], "neuromag")
        note("frame", "stated", "The head frame is built from the montage's fiducials.")
    elif frame == "mri":
        doubt(
            "frame",
            "The montage has no fiducials, so it stays in the MRI frame. Pass trans= to "
            "write it in the head frame.",
        )
    fields: dict = dict(unit="m", coordsys=_COORDSYS.get(frame))
    if has_fiducials:
        labels = Cell(["nas", "lpa", "rpa"], (3, 1))
        fields["fid"] = Struct(
            pos=move_points(to_head, np.array(fiducials)), label=labels
        )
    if not found["ch_pos"]:
        if found["hsp"] is None:
            raise ValueError(
                "The DigMontage has no electrodes and no head shape to write."
            )
        return Mesh.from_struct(fields | dict(pos=move_points(to_head, found["hsp"])))
    pos = move_points(to_head, np.array(list(found["ch_pos"].values()), float))
    return Elec(label=list(found["ch_pos"]), elecpos=pos, chanpos=pos.copy(), **fields)
