"""The mouse's lead field, from MNE's boundary element method."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from scipy.spatial import KDTree

from ..adapters.evidence import Hints, frame_of
from ..adapters.sensors import volt_weights
from ..adapters.sources import (
    as_source,
    build_forward,
    channel_info,
    closed_surface,
    inside_of,
    source_spaces,
)
from ..forward import Positions
from ..geometry.coordsys import axis_code
from ..geometry.frame import Frame
from ..geometry.units import metres_per, unit_name
from ..runtime.messages import Verbose, logger, warn
from ..runtime.mne_private import bem_field, is_inside, set_locked
from ..runtime.options import real_numbers
from ..structures import Elec, Mesh, Source, Structure
from ..structures.channels import sensors_of
from ..structures.labels import match_labels, name_some
from ..structures.sensors import element_positions

# MNE's tolerances suit a human head. Potentials fall with the square of the size.
_ENLARGEMENT = 20
_IDS = (
    FIFF.FIFFV_BEM_SURF_ID_HEAD,
    FIFF.FIFFV_BEM_SURF_ID_SKULL,
    FIFF.FIFFV_BEM_SURF_ID_BRAIN,
)
_Surface = dict[str, Any]  # as in MNE, with "rr" and "tris"


def _common_frame(elec: Elec, others: Sequence[Mesh | Source]) -> Frame:
    stated = [
        x.coordsys for x in (elec, *others) if x.coordsys not in (None, "unknown")
    ]
    if len({axis_code(name) for name in stated}) > 1:
        raise ValueError(
            f"The electrodes, meshes and sources are in {name_some(sorted(set(stated)))}. "
            "Bring them into one system, such as Paxinos."
        )
    # A guess from their size would take a mouse in mm for a human in cm.
    unit = elec.unit or next((x.unit for x in others if x.unit), "mm")
    return frame_of(elec, coordsys=stated[0] if stated else "ras", unit=unit)


def _own_frame(structure: Mesh | Source, frame: Frame) -> Frame:
    metres = metres_per(structure.unit) if structure.unit else frame.metres
    return Frame(frame.coordsys, metres, frame.to_head)


def _distance(surface: _Surface, pos: np.ndarray) -> np.ndarray:
    """Return the distance to a surface, within a fifth of a triangle's side."""
    corners = surface["rr"][surface["tris"]]
    weights = np.array([(a, b, 4 - a - b) for a in range(5) for b in range(5 - a)]) / 4
    return KDTree((weights @ corners).reshape(-1, 3)).query(pos)[0]


def _checked_surfaces(meshes: Sequence[Mesh], frame: Frame) -> list[_Surface]:
    surfaces = [
        closed_surface(mesh, _own_frame(mesh, frame), f"meshes({number})")
        for number, mesh in enumerate(meshes, 1)
    ]
    for number, (outer, inner) in enumerate(zip(surfaces, surfaces[1:]), 1):
        if inner["volume"] > outer["volume"]:
            raise ValueError(
                "The meshes must go from outer to inner: skull, then brain."
            )
        within = is_inside(outer, inner["rr"]).all()
        if not within or is_inside(inner, outer["rr"]).any():
            raise ValueError(
                f"meshes({number}) and meshes({number + 1}) cross each other, and must be "
                "nested. Dilate the skull more, or use more vertices."
            )
    return surfaces


def _check_electrodes(outer: _Surface, pos_m: np.ndarray) -> None:
    distance = _distance(outer, pos_m)
    radius = np.cbrt(outer["volume"] * 3 / (4 * np.pi))
    text = (
        f"The electrodes lie up to {1000 * distance.max():.2g} mm from the outer surface. "
        "Check their unit and coordinates, and use ftb.mouse.project_electrodes."
    )
    if not distance.max() < 0.6 * radius:
        raise ValueError(text)
    if distance.max() > 0.2 * radius:
        warn(text)


def _neutral_surface(outer: _Surface, inner: _Surface) -> _Surface:
    """Return a third surface for MNE, which refuses two: a speck within the skull.

    It has the skull's conductivity on both sides, so it adds nothing to any potential,
    and unlike a full shell it costs no time and cannot cross the others.
    """
    gaps, nearest = KDTree(inner["rr"]).query(outer["rr"])
    widest = gaps.argmax()
    centre = (outer["rr"][widest] + inner["rr"][nearest[widest]]) / 2
    corners = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
    tris = np.array([[0, 1, 2], [0, 3, 1], [0, 2, 3], [1, 3, 2]])
    return dict(rr=centre + corners * gaps[widest] / 20, tris=tris)


def _solve(
    surfaces: list[_Surface], conductivity: np.ndarray
) -> mne.bem.ConductorModel:
    if len(surfaces) == 2:
        surfaces = [surfaces[0], _neutral_surface(*surfaces), surfaces[1]]
        conductivity = conductivity[[0, 0, 1]]
    layers = [
        mne.surface.complete_surface_info(
            dict(
                rr=s["rr"] * _ENLARGEMENT,
                tris=s["tris"],
                sigma=sigma,
                id=kind,
                coord_frame=FIFF.FIFFV_COORD_MRI,
            ),
            verbose="error",
        )
        for s, sigma, kind in zip(surfaces, conductivity, _IDS)
    ]
    return mne.make_bem_solution(layers, verbose="error")


def make_grid(brain: Mesh, resolution: float = 0.25, *, mindist: float = 0.3) -> Source:
    """Lay a regular grid over the brain.

    Parameters
    ----------
    brain : Mesh
        The innermost surface.
    resolution : float
        The step in mm. The grid has a point at the origin.
    mindist : float
        Points nearer to the surface than this, in mm, are not ``inside``: there the
        lead field cannot be trusted.

    Returns
    -------
    grid : Source
        With ``pos``, ``dim`` and ``inside``, in mm and the mesh's coordinates.
    """
    in_mm = Frame(brain.coordsys, metres_per(brain.unit or "mm") * 1000, np.eye(4))
    surface = closed_surface(brain, in_mm, "brain")
    if not 0.001 * np.ptp(surface["rr"]) < resolution < np.ptp(surface["rr"]):
        raise ValueError(
            f"resolution is {resolution:g}, but it is in mm; 0.25 is usual."
        )
    low, high = (f(surface["rr"] / resolution, axis=0) for f in (np.min, np.max))
    steps = [
        np.arange(np.floor(a), np.ceil(b) + 1) * resolution for a, b in zip(low, high)
    ]
    pos = np.column_stack(
        [axis.ravel("F") for axis in np.meshgrid(*steps, indexing="ij")]
    )
    inside = _contains(surface, pos) & (_distance(surface, pos) >= mindist)
    dim = np.array([len(axis) for axis in steps], float)
    return Source(pos=pos, dim=dim, inside=inside, unit="mm", coordsys=brain.coordsys)


def _contains(surface: _Surface, pos: np.ndarray) -> np.ndarray:
    """Tell which points are inside: by the nearest triangles, where those agree.

    MNE sums solid angles over all triangles, which is slow for a whole grid.
    """
    corners = surface["rr"][surface["tris"]]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    _, nearest = KDTree(corners.mean(axis=1)).query(pos, 4)
    offsets = pos[:, None] - corners.mean(axis=1)[nearest]
    beneath = np.einsum("pki,pki->pk", offsets, normals[nearest]) < 0
    inside, unclear = beneath[:, 0].copy(), beneath.any(axis=1) != beneath.all(axis=1)
    if unclear.any():
        inside[unclear] = is_inside(surface, pos[unclear])
    return inside


@mne.verbose
def make_forward(
    elec: Structure | dict,
    meshes: Sequence[Mesh],
    conductivity: Sequence[float],
    sources: Positions,
    *,
    verbose: Verbose = None,
) -> mne.Forward:
    """Compute a mouse's lead field with MNE's boundary element method.

    Parameters
    ----------
    elec : Elec, or data that carry one
        The electrodes, which are projected on the outer surface. Without ``tra`` they
        are referenced to their average. Without a unit they are in mm.
    meshes : list of Mesh
        Two or three closed surfaces, from outer to inner: skull, then brain.
    conductivity : array-like
        The conductivity within each surface, in the same order, in S/m; for instance
        ``(0.33 / 80, 0.33)``.
    sources : Source, mne.SourceSpaces or array-like, shape (n, 3)
        The positions of the dipoles, such as the grid of `make_grid`. An array is in
        the electrodes' unit and coordinates.
    verbose : bool, str, int or None
        MNE's log level.

    Returns
    -------
    fwd : mne.Forward
        In V/(A m), with the positions at their true size in MNE's head frame.
    """
    array = sensors_of(elec, "elec")
    meshes = [Mesh.from_struct(mesh) for mesh in meshes]
    sigma = real_numbers(conductivity, "conductivity").ravel()
    if array is None:
        raise ValueError("elec is missing. Use ftb.mouse.array38 or read_electrodes.")
    if len(meshes) not in (2, 3) or sigma.size != len(meshes) or sigma.min() <= 0:
        raise ValueError(
            "Give two or three meshes, and a positive conductivity for each."
        )
    if sigma[-2] > sigma[-1]:
        warn(
            "The skull conducts better than the brain. conductivity goes from outer to inner."
        )
    others = [*meshes, sources] if isinstance(sources, Source | Mesh) else meshes
    frame = _common_frame(array, others)
    surfaces = _checked_surfaces(meshes, frame)

    rows = match_labels(elec["label"], array.label)
    labels = [label for label, row in zip(elec["label"], rows) if row >= 0]
    tra = volt_weights(array)[match_labels(labels, array.label)]
    tra = tra - tra.mean(axis=0) if array.tra is None else tra
    used = tra.any(axis=0)
    electrodes_m = frame.points(element_positions(array))[used]
    _check_electrodes(surfaces[0], electrodes_m)

    src = _source_spaces(sources, frame, surfaces[-1])
    pos_m = np.vstack([space["rr"][space["vertno"]] for space in src])
    field = bem_field(_solve(surfaces, sigma), electrodes_m * _ENLARGEMENT, None)
    gain = tra[:, used] @ field(pos_m * _ENLARGEMENT) * _ENLARGEMENT**2
    hints = Hints(ch_types="eeg", coordsys=frame.coordsys, unit=unit_name(frame.metres))
    info = channel_info(array, labels, hints)
    fwd = build_forward(
        info, np.arange(len(labels)), np.zeros(len(labels), bool), src, gain
    )
    set_locked(fwd["info"], ctf_head_t=info["ctf_head_t"])
    return fwd


def _source_spaces(
    sources: Positions, frame: Frame, brain: _Surface
) -> mne.SourceSpaces:
    if isinstance(sources, mne.SourceSpaces):
        pos_m = np.vstack([space["rr"][space["vertno"]] for space in sources])
        if not _contains(brain, pos_m).all():
            raise ValueError(
                "Some of the sources are outside the brain. Use make_grid."
            )
        return sources.copy()
    source = (
        as_source(sources)
        if isinstance(sources, Source | Mesh)
        else Source(pos=sources)
    )
    frame, wanted = _own_frame(source, frame), inside_of(source)
    pos_m, inside = frame.points(source.pos), wanted.copy()
    inside[wanted] = _contains(brain, pos_m[wanted])
    if not inside.any():
        raise ValueError(
            "No source is inside the brain. Check their unit and coordinates."
        )
    n_outside = (wanted & ~inside).sum()
    if n_outside:
        is_bare_grid = source.dim is not None and source.inside is None
        (logger.info if is_bare_grid else warn)(
            f"{n_outside} sources outside the brain are left out. If that is not "
            "intended, check their unit and coordinates, or use make_grid."
        )
    corners = brain["rr"][brain["tris"]]
    side_m = np.median(np.linalg.norm(corners[:, 0] - corners[:, 1], axis=1))
    if near := (_distance(brain, pos_m[inside]) < side_m / 2).sum():
        logger.warning(
            f"{near} sources lie within {500 * side_m:.2f} mm, half a triangle's side, "
            "of the brain's surface, where the lead field cannot be trusted. Use a "
            "larger mindist in make_grid, or a mesh with more vertices."
        )
    return source_spaces(source, frame, inside)[0]
