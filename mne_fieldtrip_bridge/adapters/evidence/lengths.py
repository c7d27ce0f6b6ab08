"""The unit of a structure's positions, checked against the size of a head."""

import numpy as np

from ...geometry.points import fit_sphere
from ...geometry.transforms import move_points
from ...geometry.units import guess_length_unit, metres_per
from ...runtime.record import is_converting, note
from ...structures import Elec, Grad, HeadModel, Sensors, Source, Structure, Volume
from ...structures.sensors import element_positions

# How far from the origin of its coordinates a point in a head, or on it, can be.
_REACH_M = dict(dewar=0.45, mni=0.125, acpc=0.125, spm=0.125, tal=0.125)
_MOUSE_ACROSS_M = (0.004, 0.014)


def stated_text(structure: Structure, field: str) -> str | None:
    """Return the ``unit`` or ``coordsys`` of a structure or its surfaces, if it is known."""
    surfaces = structure.bnd or [] if isinstance(structure, HeadModel) else []
    return next(
        filter(None, (known(s.get(field)) for s in (structure, *surfaces))), None
    )


def known(name: object) -> str | None:
    """Return a text, unless it is empty or says that it is unknown."""
    text = name.strip() if isinstance(name, str) else ""
    return None if text.lower() in ("", "unknown") else text


def outline(structure: Structure) -> np.ndarray:
    """Return finite points that are as large as the structure."""
    if isinstance(structure, Sensors):
        pos = element_positions(structure)
        pos = structure.chanpos if pos is None else pos
    elif isinstance(structure, HeadModel):
        radius = 0.0 if structure.r is None else float(np.median(structure.r))
        pos = (
            structure.bnd[0].pos if structure.bnd else [[radius, 0, 0], [-radius, 0, 0]]
        )
    elif isinstance(structure, Volume):
        transform = np.eye(4) if structure.transform is None else structure.transform
        pos = move_points(transform, np.array([np.ones(3), structure.dim]))
    else:
        pos = structure["pos"]
        if isinstance(structure, Source) and np.any(structure.inside):
            pos = pos[structure.inside]
    pos = np.empty((0, 3)) if pos is None else np.asarray(pos, float)
    return pos[np.isfinite(pos).all(axis=1)]


def length_unit(
    structure: Structure,
    given: str | None,
    coordsys: str | None = None,
    of_analysis: str | None = None,
    is_from_mne: bool = False,
) -> str:
    """Decide the unit. ``of_analysis`` is that of the geometry in the history.

    What was written from MNE gets back the size that it had there, whatever that was.
    """
    name, pos = structure.datatype, outline(structure)
    own = stated_text(structure, "unit")
    if unit := known(given) or own:
        absurd = _absurd_size(structure, pos, unit, own if given else None, coordsys)
        text = f"The positions of {name} are in {unit}."
        if warns := bool(absurd and (given or is_converting() and not is_from_mne)):
            remedy = "Check unit=." if given else "Pass unit= to correct or confirm it."
            text = (
                f"In {unit}, {name} is {absurd}, which no head is likely to be. "
                f"{remedy}"
            )
        note("length unit", "given" if given else "stated", text, warns=warns)
        return unit
    units = (
        ["mm"] if coordsys == "paxinos" else _units_that_fit(structure, pos, coordsys)
    )
    if of_analysis in units:
        note(
            "length unit",
            "derived",
            f"The positions of {name} are in {of_analysis}, as is the geometry in its "
            "history.",
        )
        return of_analysis
    # A few points near the origin are in a head whichever of two units they have.
    is_doubtful = units[:2] == ["cm", "mm"] and len(pos) < 20 and is_converting()
    note(
        "length unit",
        "guessed",
        f"The positions of {name} are taken to be in {units[0]}, by their size. Pass "
        "unit= if that is wrong.",
        warns=is_doubtful and isinstance(structure, Source),
    )
    return units[0]


def _is_round(pos: np.ndarray) -> bool:
    """Tell whether points lie on a good part of a sphere, as a cap's electrodes do."""
    if len(pos) < 8 or np.linalg.matrix_rank(pos - pos[0]) < 3:
        return False
    centre, radius = fit_sphere(pos)
    misfit = np.std(np.linalg.norm(pos - centre, axis=1))
    return bool(misfit < 0.15 * radius and np.ptp(pos, axis=0).min() > 0.5 * radius)


def _units_that_fit(
    structure: Structure, pos: np.ndarray, coordsys: str | None
) -> list[str]:
    """Return the units in which the points fit a head, the likeliest first."""
    by_span = guess_length_unit(pos)
    # Sources and implanted electrodes need not span a head, but they lie within one.
    is_part = isinstance(structure, Source) and structure.tri is None
    if not len(pos) or not (
        is_part or isinstance(structure, Elec) and not _is_round(pos)
    ):
        return [by_span]
    usual = 0.16 if len(pos) < 20 and is_part else 0.25
    reach_m, farthest = (
        _REACH_M.get(coordsys or "", usual),
        np.linalg.norm(pos, axis=1).max(),
    )
    units = [x for x in ("m", "cm", "mm") if farthest * metres_per(x) <= reach_m]
    if by_span == "m" or by_span == "dm" and len(pos) >= 20:
        units.insert(0, by_span)
    return units or [by_span]


def _absurd_size(
    structure: Structure,
    pos: np.ndarray,
    unit: str,
    overruled: str | None,
    coordsys: str | None,
) -> str:
    """Describe the size that a unit gives, if no head has it."""
    if not len(pos) or isinstance(structure, Volume):
        return ""
    pos_m = pos * metres_per(unit)
    across_m = float(np.ptp(pos_m, axis=0).max())
    if (away_m := float(np.median(np.linalg.norm(pos_m, axis=1)))) > 2 * max(
        across_m, 0.5
    ):
        return f"{away_m:.2g} m from the origin"
    is_small = len(pos) > 8 and 0 < across_m < 0.04 and coordsys != "paxinos"
    if not isinstance(structure, Grad):
        is_shrunk = overruled is not None and metres_per(overruled) > metres_per(unit)
        # A mouse has electrodes with the labels of a human cap, a centimetre across.
        is_mouse = _MOUSE_ACROSS_M[0] < across_m < _MOUSE_ACROSS_M[1]
        is_confirmed = overruled is not None and not is_shrunk
        is_whole = isinstance(structure, Elec | HeadModel) and _is_round(pos)
        is_small &= (
            is_shrunk or across_m < 0.002 or is_whole and not (is_mouse or is_confirmed)
        )
    return f"{across_m:.2g} m across" if is_small or across_m > 1.2 else ""
