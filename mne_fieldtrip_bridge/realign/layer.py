"""The layer of dipoles just inside the brain's surface."""

import os
from pathlib import Path
from typing import TypeAlias

import mne
import numpy as np
from numpy.typing import ArrayLike

from ..adapters.sources import Conductor, Spheres, as_source, enclosed_volume, triangles
from ..forward import Positions, Scene, contains, frame_with, place_sources
from ..geometry.points import fit_sphere, sphere_points, spread_subset
from ..geometry.transforms import normalize
from ..io.variables import load
from ..runtime.files import FileName
from ..runtime.messages import logger
from ..runtime.options import whole
from ..structures import HeadModel, Mesh, Source, Structure

_ADVICE = "About 0.025 suits a skin surface, and 0.01 a brain surface."
HeadShape: TypeAlias = Structure | dict | ArrayLike | FileName


def source_layer(
    conductor: Conductor,
    scene: Scene,
    inwardshift: float | None,
    spheremesh: int,
    headshape: HeadShape | None,
    sources: Positions | None,
) -> np.ndarray:
    """Return the dipoles' positions, in metres in the head frame."""
    if sources is not None:
        if headshape is not None:
            raise ValueError("Give sources or headshape, not both.")
        src = place_sources(sources, scene)[0]
        pos = np.vstack([space["rr"][space["vertno"]] for space in src])
    else:
        if inwardshift is None:
            raise ValueError(
                "inwardshift is needed: how far inside the head model's surface the "
                "layer of dipoles lies, in metres. Or pass your own layer as sources. "
                f"{_ADVICE}"
            )
        if not 0 <= inwardshift <= 0.06:
            raise ValueError(
                f"inwardshift is {inwardshift:g}, but it is in metres. {_ADVICE}"
            )
        n = whole(spheremesh, "spheremesh", 12)
        if headshape is None:
            surface, outward = _of_conductor(conductor, n)
        else:
            surface, outward = _of_shape(headshape, scene, n)
        _check_size(surface, inwardshift)
        pos = surface - inwardshift * outward
    if not isinstance(conductor, Spheres):
        # A boundary element model has no field for a dipole outside it.
        inside = contains(conductor, pos)
        if inside.mean() < 0.5:
            raise ValueError(
                f"Most of the source layer is outside the head model. {_ADVICE}"
            )
        if not inside.all():
            logger.warning(
                f"{(~inside).sum()} sources outside the head model are left out. If "
                "that is not intended, check their unit and coordinates."
            )
        pos = pos[inside]
    return pos


def _check_size(surface: np.ndarray, inwardshift: float) -> None:
    radius_m = np.linalg.norm(surface - surface.mean(axis=0), axis=1).mean()
    if not 0.03 < radius_m < 0.2:
        raise ValueError(
            f"The head model has a radius of {1000 * radius_m:.3g} mm, where a head has "
            "about 90 mm. Check its unit."
        )
    if inwardshift > 0.75 * radius_m:
        raise ValueError(
            f"inwardshift is {inwardshift:g} m, which leaves no layer in a head with a "
            f"radius of {radius_m:.3f} m. {_ADVICE}"
        )


def _of_conductor(conductor: Conductor, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Return points on the head model's surface, and their outward normals."""
    if not isinstance(conductor, Spheres):
        return _of_mesh(conductor["surfs"][-1]["rr"], conductor["surfs"][-1]["tris"], n)
    if conductor.radii_m is None:
        raise ValueError(
            "The sphere has no radius, and so no surface. Pass headshape=."
        )
    outward = sphere_points(n)
    if conductor.origin_m.ndim == 1:
        return conductor.origin_m + conductor.radii_m.max() * outward, outward
    # Each local sphere fits the head somewhere, so their median reach is its shape.
    centre = np.median(conductor.origin_m, axis=0)
    reach = (conductor.origin_m - centre) @ outward.T + conductor.radii_m[:, None]
    return centre + np.median(reach, axis=0)[:, None] * outward, outward


def _of_mesh(
    pos: np.ndarray, tris: np.ndarray | None, n: int
) -> tuple[np.ndarray, np.ndarray]:
    outward = normalize(pos - fit_sphere(pos)[0])
    if tris is not None:
        surface = dict(rr=pos, tris=tris)
        normals = mne.surface.complete_surface_info(
            surface, do_neighbor_tri=False, verbose="error"
        )["nn"]
        normals *= np.sign(enclosed_volume(pos - pos.mean(axis=0), tris))
        # In a fold or at an edge the normal would lead out of the head again.
        steady = np.sum(normals * outward, axis=1, keepdims=True) > 0.7
        outward = np.where(steady, normals, outward)
    chosen = spread_subset(pos, n)
    return pos[chosen], outward[chosen]


def _of_shape(
    headshape: HeadShape, scene: Scene, n: int
) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(headshape, str | os.PathLike):
        headshape = _read_shape(Path(headshape))
    if isinstance(headshape, HeadModel) and headshape.bnd:
        outer = max(headshape.bnd, key=lambda mesh: np.ptp(mesh.pos))
        headshape = outer.replace(unit=outer.unit or headshape.unit)
    if isinstance(headshape, dict):
        headshape = Mesh.from_struct(headshape)
    tris = None
    if isinstance(headshape, Mesh | Source):
        pos = frame_with(as_source(headshape), scene).points(headshape.pos)
        if headshape.tri is not None:
            tris = triangles(headshape, len(pos), "headshape")
    else:
        pos = scene.frame.points(Mesh(pos=headshape).pos)
    enough = len(pos) >= 12 and np.isfinite(pos).all()
    if not (enough and 0.03 < fit_sphere(pos)[1] < 0.2):
        raise ValueError(
            "headshape must be 12 or more points on a head. Check its unit."
        )
    return _of_mesh(pos, tris, n)


def _read_shape(fname: Path) -> Structure:
    """Read a mesh from a MAT file, a FIF file's digitised points, or rows of numbers."""
    name = fname.name.lower()
    if name.endswith(".mat"):
        return load(fname)
    if name.endswith((".fif", ".fif.gz")):
        pos = [point["r"] for point in mne.io.read_info(fname)["dig"] or []]
        return Mesh(pos=np.reshape(pos, (-1, 3)), unit="m", coordsys="neuromag")
    try:
        text = fname.read_text("utf-8-sig").replace(",", " ")
        return Mesh(pos=np.loadtxt(text.splitlines(), ndmin=2))
    except ValueError as error:
        raise ValueError(
            f"{fname.name}: headshape must be a MAT or FIF file, or rows of x, y and z "
            f"({error})"
        ) from None
