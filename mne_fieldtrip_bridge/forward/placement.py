"""Bring a head model and sources into the frame of the sensors."""

from dataclasses import dataclass
from typing import TypeAlias

import mne
import numpy as np
from mne.bem import ConductorModel
from mne.io.constants import FIFF
from mne.transforms import Transform
from numpy.typing import ArrayLike

from ..adapters.evidence import frame_of
from ..adapters.sources import (
    ANATOMICAL,
    IF_SAME,
    IN_HEAD,
    ON_THE_EARS,
    Conductor,
    Spheres,
    Trans,
    as_source,
    conductor_of,
    coordsys_of,
    fits_trans,
    is_in_mri,
    is_noted_mri,
    normals_of,
    source_spaces,
    spheres_of,
)
from ..geometry.coordsys import axes_to_ras, axis_code
from ..geometry.frame import DEVICE_FRAMES, Frame
from ..geometry.transforms import move_points
from ..geometry.units import metres_per
from ..runtime.messages import logger, warn
from ..runtime.mne_private import mri_to_head
from ..runtime.record import doubt
from ..structures import HeadModel, Mesh, Source
from .shell import Shell

VolumeModel: TypeAlias = HeadModel | ConductorModel
Positions: TypeAlias = Source | Mesh | mne.SourceSpaces | ArrayLike


@dataclass(frozen=True)
class Scene:
    """The sensors, as far as they decide where other things are.

    Attributes
    ----------
    frame : Frame
        That of the leading sensor array.
    pos_m : ndarray, shape (n, 3)
        Its coils or electrodes.
    coordsys : str or None
        The user's word on the system of all structures.
    info : mne.Info or None
        The sensors, if they came as an Info.
    trans : Transform, path-like or None
        MNE's ``trans``, for whatever is in the MRI frame.
    """

    frame: Frame
    pos_m: np.ndarray
    coordsys: str | None = None
    info: mne.Info | None = None
    trans: Trans = None


def needs_trans(geometry: object, scene: Scene) -> bool:
    """Tell whether a head model or sources are in the MRI frame, and the sensors not."""
    if isinstance(geometry, mne.SourceSpaces):
        return geometry[0]["coord_frame"] == FIFF.FIFFV_COORD_MRI
    if isinstance(geometry, ConductorModel):
        if geometry["is_sphere"] or geometry.get(IN_HEAD, False) is not False:
            return False
        return geometry["surfs"][0]["coord_frame"] == FIFF.FIFFV_COORD_MRI
    if not isinstance(geometry, HeadModel | Source | Mesh) or scene.frame.is_device:
        return False
    theirs = coordsys_of(geometry)
    differs = theirs != scene.frame.coordsys
    if scene.trans is not None:
        fits = fits_trans(geometry) and differs and not scene.coordsys
        return is_in_mri(geometry) or fits
    in_mri = is_noted_mri(geometry) or (is_in_mri(geometry) and differs)
    return in_mri and not scene.coordsys


def check_trans(scene: Scene, **geometry: object) -> None:
    """Warn once of all that is in the MRI frame, if there is no ``trans`` to move it."""
    names = [name for name, value in geometry.items() if needs_trans(value, scene)]
    if names and scene.trans is None:
        doubt(
            "frame",
            f"The MRI frame of {' and '.join(names)} was taken to be the head frame, which "
            f"is usually centimetres from it. Pass trans= with the coregistration. {IF_SAME}",
        )


def place_conductor(headmodel: VolumeModel, scene: Scene) -> Conductor:
    """Return the conductor in the head frame."""
    if isinstance(headmodel, HeadModel):
        headmodel = headmodel.replace()
        model = conductor_of(headmodel, frame_with(headmodel, scene))
        if isinstance(model, Spheres):
            return model
        if len(model["surfs"]) == 1:
            return Shell(model)
        return mne.make_bem_solution(model["surfs"])
    if not isinstance(headmodel, ConductorModel):
        raise TypeError(
            f"headmodel is of type {type(headmodel).__name__}; use a HeadModel or a "
            "ConductorModel."
        )
    if headmodel["is_sphere"]:
        return spheres_of(headmodel)
    to_head = mri_to_head(scene.trans)["trans"]
    surfs = []
    for surf in headmodel["surfs"]:
        moved = {key: surf[key] for key in ("id", "sigma", "tris", "coord_frame")}
        in_head = headmodel.get(IN_HEAD) or surf["coord_frame"] == FIFF.FIFFV_COORD_HEAD
        moved["rr"] = move_points(np.eye(4) if in_head else to_head, surf["rr"])
        surfs.append(mne.surface.complete_surface_info(moved, verbose="error"))
    if headmodel.get("solver") != "mne" or "solution" not in headmodel:
        logger.info("Solving the BEM with MNE's own solver.")
        return mne.make_bem_solution(surfs)
    # A rigid move leaves the solution as it is.
    return ConductorModel(headmodel, surfs=surfs)


def place_sources(
    sources: Positions, scene: Scene
) -> tuple[mne.SourceSpaces, np.ndarray]:
    """Return new source spaces in the head frame, and each source's number from 1."""
    trans = mri_to_head(scene.trans)
    if isinstance(sources, mne.SourceSpaces):
        src = sources.copy()
        for space in src:
            mne.transform_surface_to(space, "head", trans, copy=False)
        return src, np.arange(sum(space["nuse"] for space in src)) + 1
    if isinstance(sources, Source | Mesh):
        source = as_source(sources.replace())
        frame = frame_with(source, scene)
    else:
        pos = np.atleast_2d(np.asarray(sources, float))
        if pos.ndim != 2 or pos.shape[1] != 3 or not pos.size:
            raise ValueError(f"sources has shape {pos.shape}; give positions as N x 3.")
        source, frame = Source(pos=pos), scene.frame
    in_mri = needs_trans(sources, scene)
    if in_mri:
        # Built in the MRI frame, a volume keeps its voxels there, as MNE expects.
        frame = Frame(
            "ras", frame.metres, np.linalg.solve(trans["trans"], frame.to_head)
        )
    src, rows = source_spaces(source, frame, None, normals_of(source), in_mri)
    for space in src if in_mri else ():
        mne.transform_surface_to(space, "head", trans, copy=False)
    return src, rows + 1


def mri_head_of(sources: Positions, scene: Scene) -> Transform:
    """Return the Forward's ``mri_head_t``, if the sources have an MRI frame."""
    has_mri = isinstance(sources, mne.SourceSpaces) or needs_trans(sources, scene)
    return mri_to_head(scene.trans if has_mri else None)


def frame_with(structure: HeadModel | Source, scene: Scene) -> Frame:
    """Return a structure's frame: its own unit, and the sensors' transform."""
    name, ours = structure.datatype, scene.frame
    unit = _stated(structure, "unit") or _likely_unit(structure, scene)
    if needs_trans(structure, scene):
        to_mri = axes_to_ras(coordsys_of(structure))
        return Frame(
            "neuromag", metres_per(unit), mri_to_head(scene.trans)["trans"] @ to_mri
        )
    theirs = None if scene.coordsys else _stated(structure, "coordsys")
    if scene.info is not None:
        frame = frame_of(structure, like=scene.info, coordsys=scene.coordsys, unit=unit)
        stored = scene.info["ctf_head_t"]
        turned = stored is not None and np.trace(stored["trans"][:3, :3]) < 2.5
        if not (turned and (theirs or "").startswith(ANATOMICAL)):
            return frame
    elif _same_system(theirs, ours.coordsys):
        return Frame(ours.coordsys, metres_per(unit), ours.to_head)
    elif (
        ours.coordsys in DEVICE_FRAMES
        and ours.head_to_head is not None
        and theirs in ON_THE_EARS
    ):
        # The header tells where the head was in the dewar.
        return frame_of(structure, like=ours, unit=unit)
    elif theirs == "neuromag" and ours.coordsys in ON_THE_EARS:
        if ours.fiducials_m is None:
            warn(
                f"{name} is in MNE's head frame and the sensors are in {ours.coordsys!r} "
                "without fiducials, so only their axes were matched. If both have the same "
                "coordinates, pass coordsys= to ftb.make_forward."
            )
        return Frame(theirs, metres_per(unit), np.eye(4))
    raise ValueError(
        f"{name}.coordsys is {theirs!r}, and the sensors are in another system. Coregister "
        "them, or pass coordsys= if they do have the same coordinates."
    )


def _same_system(one: str | None, other: str | None) -> bool:
    if one is None or other is None or one == other:
        return True
    if {one, other} & {"dewar", "device"}:
        return {one, other} == {"dewar", "device"}
    mixed = any(x.startswith(ANATOMICAL) for x in (one, other)) and any(
        x in ON_THE_EARS for x in (one, other)
    )
    return axis_code(one) == axis_code(other) and not mixed


def _stated(structure: HeadModel | Source, field: str) -> str | None:
    values = [
        (x[field] or "").strip().lower() for x in (structure, *structure.get("bnd", []))
    ]
    stated = [value for value in values if value not in ("", "unknown")]
    if field == "unit" and len({metres_per(value) for value in stated}) > 1:
        raise ValueError("headmodel and its bnd state different units. Give them one.")
    return stated[0] if stated else None


def _likely_unit(structure: HeadModel | Source, scene: Scene) -> str:
    """Return the sensors' unit, unless only another gives the size of their head."""
    units = sorted(
        ("m", "cm", "mm", "dm", "um"), key=lambda u: metres_per(u) != scene.frame.metres
    )
    least, size = 0.2, 0.0
    if isinstance(structure, Source):
        pos = structure.pos[np.isfinite(structure.pos).all(axis=1)]
        size = np.ptp(pos, axis=0).max() if len(pos) else 0.0
        # A few sources can be as close together as they like.
        least = 0.2 if len(pos) > 50 else 0.0
    elif structure.bnd and structure.bnd[0].pos is not None:
        size = np.ptp(structure.bnd[0].pos, axis=0).max()
    elif structure.r is not None:
        size = 2 * np.median(structure.r)
    elif structure.o is not None:
        size, least = np.abs(structure.o).max(), 0.0
    pos_m = scene.pos_m[np.isfinite(scene.pos_m).all(axis=1)]
    head_m = max(np.ptp(pos_m, axis=0).max(), np.linalg.norm(pos_m, axis=1).max())
    unit = next(
        (u for u in units if least <= size * metres_per(u) / head_m < 2.5), units[0]
    )
    logger.info(
        f"{structure.datatype} has no unit; taking {unit}, which fits the size of the "
        f"sensor array. Set {structure.datatype}.unit if that is wrong."
    )
    return unit
