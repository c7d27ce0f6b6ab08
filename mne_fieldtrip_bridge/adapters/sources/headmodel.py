"""Head models and `mne.bem.ConductorModel`."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import mne
import numpy as np
from mne.bem import ConductorModel
from mne.io.constants import FIFF

from ...geometry.frame import Frame
from ...runtime.mne_private import is_inside
from ...runtime.record import note
from ...structures import HeadModel, Mesh
from ...structures.base import Array
from ..evidence import Hints
from .mri_frame import coordsys_of, noted, own_frame
from .surfaces import closed_surface

# MNE computes only with a BEM that is labelled as in the MRI frame. This key marks one
# that is really in the head frame. It is None for plain RAS, which may be either.
IN_HEAD = "in_head_frame"
_SPHERES = ("singlesphere", "concentricspheres", "localspheres")
_BEMS = ("singleshell", "bem", "bemcp", "dipoli", "openmeeg", "asa", "hbf", None)
_OUTER_FIRST = (
    FIFF.FIFFV_BEM_SURF_ID_HEAD,
    FIFF.FIFFV_BEM_SURF_ID_SKULL,
    FIFF.FIFFV_BEM_SURF_ID_BRAIN,
)


@dataclass(frozen=True)
class Spheres:
    """A spherical conductor, in metres in MNE's frame.

    Attributes
    ----------
    origin_m : ndarray, shape (3,) or (n_spheres, 3)
        The common centre, or those of local spheres.
    radii_m, cond : ndarray or None
        From the inside out, or one radius for each local sphere. ``cond`` is in S/m.
    label : list of str or None
        The channel of each local sphere.
    """

    origin_m: np.ndarray
    radii_m: np.ndarray | None = None
    cond: np.ndarray | None = None
    label: list[str] | None = None


Conductor: TypeAlias = Spheres | ConductorModel


def conductor_of(headmodel: HeadModel, frame: Frame) -> Conductor:
    """Return a head model in MNE's frame: its spheres, or its surfaces, not yet solved."""
    kind = headmodel.type and headmodel.type.lower()
    if kind in _SPHERES:
        return _spheres(headmodel, frame, kind == "localspheres")
    if kind in _BEMS:
        return ConductorModel(is_sphere=False, surfs=_surfaces(headmodel, frame))
    raise ValueError(
        f"headmodel.type is {headmodel.type!r}, which MNE cannot compute. Use spheres, a "
        "single shell or BEM surfaces, or compute the lead field in FieldTrip and read "
        "it with ftb.read_forward."
    )


def spheres_of(sphere: ConductorModel) -> Spheres:
    """Return the layers of MNE's sphere model."""
    origin, layers = np.array(sphere["r0"], float), sphere["layers"]
    if not layers:
        return Spheres(origin)
    radii, cond = (np.array([x[k] for x in layers], float) for k in ("rad", "sigma"))
    # MNE needs two layers to describe a homogeneous sphere.
    if len(layers) == 2 and cond[0] == cond[1] and radii[0] > 0.999 * radii[1]:
        radii, cond = radii[1:], cond[1:]
    return Spheres(origin, radii, cond)


def to_conductor(headmodel: HeadModel, hints: Hints) -> ConductorModel:
    """Convert a head model. A BEM is solved; in the head frame it needs no ``trans``."""
    frame, in_mri = own_frame(headmodel, hints)
    model = conductor_of(headmodel, frame)
    if not isinstance(model, Spheres):
        model = mne.make_bem_solution(model["surfs"])
        may_be_mri = not in_mri and coordsys_of(headmodel) == frame.coordsys == "ras"
        model[IN_HEAD] = None if may_be_mri else not in_mri
        return model
    if model.origin_m.ndim == 2:
        raise ValueError(
            "headmodel.type is 'localspheres', which MNE does not have. Give the head "
            "model to ftb.make_forward instead."
        )
    radii, cond = model.radii_m, model.cond
    if radii is None:
        return mne.make_sphere_model(model.origin_m, None)
    if cond is None:
        if len(radii) > 1:
            raise ValueError("headmodel.cond is missing. Give one for each radius.")
        note(
            "head model",
            "guessed",
            "headmodel has no cond, so the conductivity is taken to be 1 S/m. MEG "
            "does not depend on it.",
        )
        cond = np.ones(1)
    if len(radii) == 1:
        radii, cond = radii * [0.99999, 1], np.repeat(cond, 2)
    return mne.make_sphere_model(
        model.origin_m, radii[-1], relative_radii=radii / radii[-1], sigmas=cond
    )


def from_conductor(bem: ConductorModel) -> HeadModel:
    """Convert a sphere model, or the surfaces of a BEM from the inside out.

    MNE's BEM solution is of no use to FieldTrip. A single shell needs none; for three
    layers, give ``bnd`` and ``cond`` to ``ft_prepare_headmodel``.
    """
    if bem["is_sphere"]:
        model = spheres_of(bem)
        several = model.radii_m is not None and len(model.radii_m) > 1
        return HeadModel(
            type="concentricspheres" if several else "singlesphere",
            o=model.origin_m,
            r=model.radii_m,
            cond=model.cond,
            unit="m",
            coordsys="neuromag",
        )
    surfs = bem["surfs"][::-1]
    in_head = bem.get(IN_HEAD) or surfs[0]["coord_frame"] == FIFF.FIFFV_COORD_HEAD
    if len(surfs) > 1:
        note(
            "head model",
            "lost",
            "FieldTrip must solve the BEM again, with ft_prepare_headmodel.",
        )
    headmodel = HeadModel(
        type="singleshell" if len(surfs) == 1 else "bem",
        bnd=[
            Mesh(pos=np.array(s["rr"], float), tri=s["tris"] + 1.0, unit="m")
            for s in surfs
        ],
        cond=np.array([s["sigma"] for s in surfs], float),
        unit="m",
        coordsys="neuromag" if in_head else "ras",
    )
    return headmodel if in_head else noted(headmodel, frame="mri")


def _positive(headmodel: HeadModel, field: str, size: int | None = None) -> Array:
    if headmodel[field] is None:
        return None
    values = np.array(headmodel[field], float)
    if not (np.isfinite(values) & (values > 0)).all():
        raise ValueError(f"headmodel.{field} must be positive and finite. Mend it.")
    if size is not None and values.size != size:
        raise ValueError(
            f"headmodel.{field} has {values.size} entries for {size} spheres or "
            "surfaces. Give one for each."
        )
    return values


def _spheres(headmodel: HeadModel, frame: Frame, local: bool) -> Spheres:
    origin = headmodel.o
    if origin is None:
        note(
            "head model",
            "guessed",
            "headmodel has no o, so the sphere's centre is taken to be the origin of "
            "its coordinates.",
        )
        origin = np.zeros(3)
    origin = np.atleast_2d(origin)
    if origin.shape[1] != 3 or not np.isfinite(origin).all():
        raise ValueError("headmodel.o must hold finite centres, as rows of three.")
    if local:
        if headmodel.label is not None and len(headmodel.label) != len(origin):
            raise ValueError("headmodel.label needs an entry for each of headmodel.o.")
        radii = _positive(headmodel, "r", len(origin))
        radii = None if radii is None else radii * frame.metres
        return Spheres(frame.points(origin), radii, None, headmodel.label)
    if np.ptp(origin, axis=0).any():
        raise ValueError(
            "headmodel.o has several centres. Concentric spheres have one."
        )
    radii = _positive(headmodel, "r")
    if radii is None or (headmodel.cond is not None and not np.any(headmodel.cond)):
        radii = None if radii is None else np.sort(radii) * frame.metres
        return Spheres(frame.points(origin[0]), radii)
    cond, order = (
        _positive(headmodel, "cond", len(radii)),
        np.argsort(radii, kind="stable"),
    )
    cond = None if cond is None else cond[order]
    return Spheres(frame.points(origin[0]), radii[order] * frame.metres, cond)


def _surfaces(headmodel: HeadModel, frame: Frame) -> list[dict[str, Any]]:
    """Return MNE's surfaces, from the outside in."""
    meshes = headmodel.bnd or []
    if len(meshes) not in (1, 3):
        raise ValueError(
            f"headmodel.bnd has {len(meshes)} surfaces, and MNE's BEM takes one or three. "
            "Keep the brain's, or those of brain, skull and scalp."
        )
    # The field outside one homogeneous compartment does not depend on its conductivity.
    cond = _positive(headmodel, "cond", len(meshes))
    if cond is None and len(meshes) == 3:
        raise ValueError(
            "headmodel.cond is missing. Give one for each surface, in S/m."
        )
    surfs: list[dict[str, Any]] = [
        closed_surface(mesh, frame, f"headmodel.bnd({k + 1})")
        | dict(sigma=0.3 if cond is None else float(cond[k]))
        for k, mesh in enumerate(meshes)
    ]
    surfs.sort(key=lambda surf: -surf.pop("volume"))
    for outer, inner in zip(surfs, surfs[1:]):
        if not is_inside(outer, inner["rr"]).all():
            raise ValueError(
                "The surfaces in headmodel.bnd cross each other. Each must lie wholly "
                "within the next; mend the meshes."
            )
    for surf, number in zip(surfs, _OUTER_FIRST[-len(surfs) :]):
        surf.update(id=number, coord_frame=FIFF.FIFFV_COORD_MRI)
    return surfs
