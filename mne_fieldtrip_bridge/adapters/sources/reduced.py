"""Lead fields that FieldTrip reduced to two columns."""

from typing import Any

import numpy as np

from ...geometry.frame import Frame
from ...geometry.points import fit_sphere
from ...geometry.spheres import magnetic_field
from ...runtime.record import doubt, note, unrecorded
from ...structures import Grad, HeadModel, Sensors
from ...structures.channels import ChannelData, sensors_of
from ...structures.labels import match_labels
from ..evidence import Hints, frame_of, optional
from ..sensors import coil_model


def reduced_axes(
    cfg: dict[str, Any],
    rr: np.ndarray,
    blocks: np.ndarray,
    labels: list[str],
    sensors: Sensors | ChannelData | None,
    hints: Hints,
    frame: Frame,
) -> np.ndarray:
    """Return the directions of two columns in the head frame, as (pos, 2, 3).

    With ``backproject='no'`` FieldTrip keeps the two strongest directions and does not say
    which they are. The field in a sphere is near enough to that in a head to find them.
    """
    centre, axes = rr.mean(axis=0) - [0, 0, 0.02], None
    with optional(), unrecorded():
        model = HeadModel.from_struct(cfg.get("headmodel") or cfg["vol"])
        origin = fit_sphere(model.bnd[0].pos)[0] if model.bnd else model.o
        centre = frame.points(np.atleast_2d(origin)).mean(axis=0)
    with optional(), unrecorded():
        grad = sensors_of(cfg if sensors is None else sensors, "grad")
        rows = match_labels(labels, grad.label if grad else [])
        if isinstance(grad, Grad) and (rows >= 0).all():
            own = frame_of(grad, like=frame, coordsys=hints.coordsys)
            coils = coil_model(grad, own)
            gain = coils.tra[rows] @ magnetic_field(coils.pos_m, coils.ori, centre, rr)
            gain = np.nan_to_num(gain).reshape(len(rows), -1, 3).transpose(1, 0, 2)
            left, _, right = np.linalg.svd(gain.transpose(0, 2, 1) @ blocks, False)
            found = left @ right
            pair = [x.reshape(len(rr), -1) for x in (gain @ found, blocks)]
            norms = np.prod(np.linalg.norm(pair, axis=2), axis=0)
            is_alike = (pair[0] * pair[1]).sum(axis=1) > 0.95 * norms
            axes = found.transpose(0, 2, 1) if is_alike.mean() > 0.5 else None
    if axes is not None:
        note(
            "source space",
            "derived",
            "source.leadfield has two columns. Their directions were found by comparing "
            "them with the field in a sphere.",
        )
        return axes
    doubt(
        "source space",
        "source.leadfield has two columns, and nothing tells their directions. The Forward "
        "gives the right power, but the directions of its sources are arbitrary. Pass MEG "
        "data as sensors=, or compute it with cfg.backproject = 'yes'.",
    )
    return np.linalg.svd((rr - centre)[:, None])[2][:, 1:]
