"""Tell geometry in MNE's MRI frame from that in its head frame, and move it there.

FieldTrip has no name for the MRI frame, FreeSurfer's surface RAS. It is written as
``"ras"``, with a note that counts only as long as the ``coordsys`` stays.
"""

from typing import Any, TypeAlias, TypeVar

import numpy as np
from mne.transforms import Transform

from ...geometry.coordsys import ALS_HEAD_FRAMES
from ...geometry.frame import Frame
from ...geometry.transforms import scaling
from ...runtime.files import FileName
from ...runtime.record import doubt, note
from ...structures import HeadModel, Mesh, Sensors, Source, Structure, Volume
from ...structures.base import map_nested
from ...structures.channels import SENSOR_FIELDS
from ...structures.transform import transform_geometry
from ..evidence import FIELD, Hints, encode_notes, frame_of, read_notes

Trans: TypeAlias = Transform | FileName | None
Geometry = TypeVar("Geometry", bound=Structure)

ANATOMICAL = ("mni", "spm", "tal", "acpc", "fsaverage", "freesurfer", "scan")
ON_THE_EARS = (*ALS_HEAD_FRAMES, "neuromag", "itab")
IF_SAME = "If the two frames are the same, give it mne.Transform('head', 'mri')."
_OF_SOURCES = {
    *("pos", "inside", "dim", "tri", "brainstructure", "brainstructurelabel", "time"),
    *("pow", "powdimord", "mom", "momdimord", "ori", "unit", "coordsys"),
}


def coordsys_of(structure: Structure) -> str:
    """Return the stated coordinate system in lower case, or an empty string."""
    parts = (structure, *(structure.get("bnd") or []))
    return next((x["coordsys"].strip().lower() for x in parts if x.get("coordsys")), "")


def is_noted_mri(structure: Structure) -> bool:
    """Tell whether a structure's notes put it in MNE's MRI frame."""
    is_ras = coordsys_of(structure) == "ras"
    return is_ras and read_notes(structure).get("frame") == "mri"


def is_in_mri(structure: object) -> bool:
    """Tell whether a structure was written from MNE's MRI frame.

    Files without notes are known by having just the fields that are written here.
    """
    if not isinstance(structure, Source | HeadModel | Mesh):
        return False
    if FIELD in structure or (structure.coordsys, structure.unit) != ("ras", "m"):
        return is_noted_mri(structure)
    fields = set(structure.present_fields())
    if isinstance(structure, HeadModel):
        return fields == {"type", "bnd", "cond", "unit", "coordsys"}
    return "inside" in fields and fields <= _OF_SOURCES


def fits_trans(structure: object) -> bool:
    """Tell whether a structure's coordinates can be those that a ``trans`` starts from."""
    if not isinstance(structure, Source | HeadModel | Mesh | Volume):
        return False
    return coordsys_of(structure) == "ras" or coordsys_of(structure).startswith(
        ANATOMICAL
    )


def own_frame(structure: Source | HeadModel, hints: Hints) -> tuple[Frame, bool]:
    """Return a structure's frame, and whether that is an MRI's and not the head's."""
    in_mri = hints.coordsys is None and is_in_mri(structure)
    like = None if in_mri else hints.info
    frame = frame_of(structure, like=like, coordsys=hints.coordsys, unit=hints.unit)
    if in_mri:
        note("frame", "stated", f"The {structure.datatype} is in MNE's MRI frame.")
    return frame, in_mri or is_anatomical(frame)


def is_anatomical(frame: Frame) -> bool:
    """Tell whether positions stay in the coordinates of an MRI or a template."""
    unmoved = np.array_equal(frame.to_head, np.eye(4))
    return unmoved and (frame.coordsys or "").startswith(ANATOMICAL)


def noted(structure: Geometry, **notes: Any) -> Geometry:
    """Return a structure with more notes."""
    return structure.replace(**{FIELD: encode_notes(read_notes(structure) | notes)})


def to_head_frame(structure: Geometry, mri_head_t: Transform | None) -> Geometry:
    """Move what is in the MRI frame. Anything else is returned as it is."""
    if not fits_trans(structure):
        return structure
    name = structure.datatype
    if mri_head_t is None:
        note(
            "positions",
            "stated",
            f"The {name} stays in MNE's MRI frame, so pass trans= to use it with sensors.",
        )
        return structure
    note("frame", "given", f"The {name} is moved from the MRI frame to the head frame.")
    metres = frame_of(structure).metres
    matrix = scaling(1 / metres) @ mri_head_t["trans"] @ scaling(metres)
    # Vectors of an inverse operator are in the head frame already.
    in_head = read_notes(structure).get("moments") == "head"
    kept = {"mom": structure["mom"]} if in_head else {}
    moved = transform_geometry(structure, matrix, coordsys="neuromag")
    return moved.replace(**kept, **{FIELD: encode_notes({"frame": "head"})})


def check_one_frame(value: object) -> None:
    """Warn if some structures in a value are in the MRI frame and others on the head."""
    in_mri: list[str] = []
    on_head: list[str] = []

    def sort(item: Any) -> Any:
        if not isinstance(item, Structure):
            return item
        if is_in_mri(item) or (isinstance(item, Volume) and item.coordsys == "ras"):
            in_mri.append(item.datatype)
        elif isinstance(item, Source | HeadModel) and coordsys_of(item) in ON_THE_EARS:
            on_head.append(f"the {item.datatype}")
        for array in (item, *(item.get(name) for name in SENSOR_FIELDS)):
            if isinstance(array, Sensors) and coordsys_of(array) in ON_THE_EARS:
                on_head.append("the sensors")
        return None

    map_nested(value, sort)
    if in_mri and on_head:
        doubt(
            "frame",
            f"The {' and the '.join(dict.fromkeys(in_mri))} would be in the MRI frame and "
            f"{on_head[0]} in the head frame, and FieldTrip takes them to be in one. Pass "
            f"trans= to write all in the head frame. {IF_SAME}",
        )
