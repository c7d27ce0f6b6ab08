"""Electrode arrays on the skull: the standard one, and how to place any."""

from collections.abc import Sequence
from importlib.resources import files

import mne
import numpy as np
from numpy.typing import ArrayLike

from ..geometry.coordsys import axes_to_ras
from ..geometry.transforms import move_points, scaling
from ..geometry.units import metres_per
from ..runtime.messages import warn
from ..structures import Elec, Mesh, coerce
from ..structures.labels import match_labels, name_some
from ..structures.sensors import element_positions, per_channel
from ..structures.transform import convert_units, transform_geometry
from .coordinates import paxinos_transform, size_ratio

Landmark = ArrayLike | str | Sequence[str]
_ROWS = ("FP", "AF", "F", "FC", "C", "CP", "P", "PO", "O")


def array38(*, bregma_lambda: float | None = None) -> Elec:
    """Return the 38-electrode array of Lee et al. (2011), in the Paxinos frame.

    Parameters
    ----------
    bregma_lambda : float or None
        The animal's distance from bregma to lambda in mm, to place the array on the
        reference anatomy as `scale_electrodes` does. By default it has its true size.

    Returns
    -------
    elec : Elec
        In mm. Even numbers are on the animal's right, where x > 0.

    Notes
    -----
    The positions and the landmarks are those of FieldTrip's tutorial "Channel and
    source analysis of mouse EEG": bregma is midway between FC1 and FC2, and the z axis
    passes midway between P1 and P2.
    """
    text = files(__package__).joinpath("array38.tsv").read_text(encoding="utf-8")
    rows = [line.split() for line in text.splitlines()[1:]]
    labels, pos = [row[0] for row in rows], np.array([row[1:] for row in rows], float)
    elec = Elec(
        label=labels,
        elecpos=pos,
        chanpos=pos.copy(),
        chantype=["eeg"] * len(labels),
        unit="mm",
    )
    bregma = _landmark(elec, ["FC1", "FC2"], "bregma")
    # The table's z points down into the head.
    elec = align_electrodes(elec, bregma, ["P1", "P2"], bregma + [0, 0, 1])
    return elec if bregma_lambda is None else scale_electrodes(elec, bregma_lambda)


def to_montage(elec: Elec) -> mne.channels.DigMontage:
    """Make an MNE montage of an array.

    Parameters
    ----------
    elec : Elec
        With its ``unit`` and ``coordsys``.

    Returns
    -------
    montage : mne.channels.DigMontage
        In MNE's head frame: metres, x to the right, y to the front and z up. The
        origin stays where it is, at bregma for the Paxinos frame.
    """
    pos = channel_ras_mm(elec) / 1000
    return mne.channels.make_dig_montage(
        ch_pos=dict(zip(elec.label, pos)),
        # Stand-ins on the axes: MNE derives no other frame from them, and misses none.
        nasion=[0, 0.012, 0],
        lpa=[-0.006, 0, 0],
        rpa=[0.006, 0, 0],
        coord_frame="head",
    )


def align_electrodes(
    elec: Elec, bregma: Landmark, lambda_: Landmark, midsagittal: Landmark
) -> Elec:
    """Bring an array into the Paxinos frame.

    Parameters
    ----------
    elec : Elec
        With its ``unit``, on right-handed axes unless ``coordsys`` says otherwise.
    bregma, lambda_, midsagittal : array-like, str or list of str
        Each a point in the array's own coordinates and unit, a label, or labels whose
        mean position is taken. The midsagittal point is *below* the other two.

    Returns
    -------
    elec : Elec
        A copy in Paxinos coordinates, in mm.

    Warns
    -----
    RuntimeWarning
        If the distance from bregma to lambda does not fit a mouse, or if labels such as
        ``F1`` and ``F2`` end up on the wrong sides.
    """
    _positions(elec)
    mm = _mm_per_unit(elec, "elec")
    given = dict(bregma=bregma, lambda_=lambda_, midsagittal=midsagittal)
    points = [_landmark(elec, value, name) * mm for name, value in given.items()]
    transform = paxinos_transform(*points)
    if _is_left_handed(elec.coordsys):
        transform[0] *= -1
    aligned = transform_geometry(
        convert_units(elec, "mm"), transform, coordsys="paxinos"
    )
    check_sides(
        aligned.label,
        _channel_positions(aligned)[:, 0],
        "Check that midsagittal is below the skull and that the axes are right-handed",
    )
    return aligned


def scale_electrodes(elec: Elec, bregma_lambda: float) -> Elec:
    """Place an animal's array on the reference anatomy.

    The array has one size, so it covers more of a smaller brain. The anatomy stays as
    it is, and the array is scaled about bregma by ``4.2 / bregma_lambda``.

    Parameters
    ----------
    elec : Elec
        In the Paxinos frame.
    bregma_lambda : float
        The animal's distance from bregma to lambda, in mm.

    Returns
    -------
    elec : Elec
        A copy with the scaled positions.
    """
    _positions(elec)
    if (elec.coordsys or "").lower() != "paxinos":
        raise ValueError(
            f"elec.coordsys is {elec.coordsys!r}, so its origin may not be bregma. Use "
            "align_electrodes first."
        )
    return transform_geometry(elec, scaling(1 / size_ratio(bregma_lambda)))


def project_electrodes(elec: Elec, mesh: Mesh, *, far_mm: float = 1.5) -> Elec:
    """Move each electrode to the nearest point of a surface.

    Parameters
    ----------
    elec : Elec
        The electrodes, which must state their ``unit``.
    mesh : Mesh
        With triangles and its ``unit``, in the same coordinate system.
    far_mm : float
        Electrodes that move by more than this are named in a warning.

    Returns
    -------
    elec : Elec
        A copy with the electrodes on the surface, in its own unit.
    """
    pos, mm = _positions(elec), _mm_per_unit(elec, "elec")
    corners = _corners(mesh) * _mm_per_unit(mesh, "mesh") / mm
    frames = {(x.coordsys or "unknown").lower() for x in (elec, mesh)} - {"unknown"}
    if len(frames) > 1:
        raise ValueError(
            f"elec.coordsys is {elec.coordsys!r} but mesh.coordsys is "
            f"{mesh.coordsys!r}. Align both to the same landmarks first."
        )
    moved = np.array([_nearest(point, corners) for point in pos])
    one_each = len(pos) == len(elec.label)
    names = elec.label if one_each else [f"electrode {k + 1}" for k in range(len(pos))]
    distance = np.linalg.norm(moved - pos, axis=1) * mm
    if far := [names[k] for k in np.argsort(-distance) if distance[k] > far_mm]:
        warn(
            f"{name_some(far)} lay more than {far_mm:g} mm from the surface (up to "
            f"{distance.max():.3g} mm). Check the landmarks and the units of both."
        )
    chanpos = per_channel(elec, "chanpos")
    if chanpos is not None:
        chanpos = np.array([_nearest(point, corners) for point in chanpos])
    return elec.replace(elecpos=moved, chanpos=chanpos)


def channel_ras_mm(elec: Elec) -> np.ndarray:
    """Return the channels' positions in mm: to the right, to the front and up."""
    pos = _channel_positions(elec) * _mm_per_unit(elec, "elec")
    if elec.coordsys in (None, "unknown"):
        raise ValueError(
            "elec.coordsys is missing, so left and right are not known. Use "
            "align_electrodes first."
        )
    return move_points(axes_to_ras(elec.coordsys), pos)


def side_of_even(labels: Sequence[str], right: np.ndarray) -> int:
    """Return 1 if labels such as F2 are right and F1 left, -1 if mirrored, or else 0."""
    found = match_labels(labels, [f"{row}{n}" for n in range(1, 9) for row in _ROWS])
    known = found >= 0
    even = (found[known] // len(_ROWS)) % 2 == 1
    if min(even.sum(), (~even).sum()) < 2:
        return 0
    agreement = np.mean(np.sign(right[known]) * np.where(even, 1, -1))
    return int(np.sign(agreement)) if abs(agreement) > 0.8 else 0


def check_sides(labels: Sequence[str], right: np.ndarray, remedy: str) -> None:
    """Warn if labels such as F1 and F2 are mirrored."""
    if side_of_even(labels, right) < 0:
        warn(
            "The odd-numbered electrodes are on the animal's right and the even ones on "
            f"its left, against the convention. {remedy}."
        )


def _is_left_handed(coordsys: str | None) -> bool:
    try:
        return bool(np.linalg.det(axes_to_ras(coordsys or "")) < 0)
    except ValueError:
        return False


def _mm_per_unit(structure: Elec | Mesh, name: str) -> float:
    if structure.unit in (None, "unknown"):
        raise ValueError(f"{name}.unit is missing. Set it, for example to 'mm'.")
    return metres_per(structure.unit) / metres_per("mm")


def _positions(elec: Elec) -> np.ndarray:
    if not isinstance(elec, Elec):
        raise ValueError(
            f"elec is of type {type(elec).__name__}. Pass an Elec, from array38 or "
            "read_electrodes."
        )
    pos = element_positions(elec)
    if pos is None or not elec.label or not np.isfinite(pos).all():
        raise ValueError(
            "elec.label or elec.elecpos is missing, or a position is not finite. Keep "
            "only the electrodes that have one."
        )
    return pos


def _channel_positions(elec: Elec) -> np.ndarray:
    pos, chanpos = _positions(elec), per_channel(elec, "chanpos")
    # With a tra, the electrodes need not be in the order of the channels.
    if chanpos is not None and elec.tra is not None and np.isfinite(chanpos).all():
        pos = np.asarray(chanpos, float)
    if len(pos) != len(elec.label) or len(set(elec.label)) < len(pos):
        raise ValueError(
            f"elec.label has {len(set(elec.label))} different entries but elec.elecpos "
            f"has {len(pos)} rows. Give each channel its own label and position."
        )
    return pos


def _landmark(elec: Elec, value: Landmark, name: str) -> np.ndarray:
    items = np.ravel(np.array(value, object)).tolist()
    if not items or not all(isinstance(item, str) for item in items):
        return np.asarray(value, float)
    labels = coerce.labels(items)
    rows = match_labels(labels, elec.label)
    if absent := [label for label, row in zip(labels, rows) if row < 0]:
        raise ValueError(
            f"{name} names {name_some(absent)}, which elec.label lacks. Give a point, "
            f"or some of {name_some(elec.label)}."
        )
    return _channel_positions(elec)[rows].mean(axis=0)


def _corners(mesh: Mesh) -> np.ndarray:
    """Return the triangles' corners, shape (n_triangles, 3, 3)."""
    if not isinstance(mesh, Mesh) or mesh.pos is None or mesh.tri is None:
        raise ValueError("mesh needs pos and tri. Pass one surface, such as the skull.")
    tri = np.asarray(mesh.tri).astype(int)
    if tri.min() < 1 or tri.max() > len(mesh.pos) or not np.isfinite(mesh.pos).all():
        raise ValueError(
            f"mesh.tri must count the {len(mesh.pos)} rows of mesh.pos from 1, and "
            "mesh.pos must be finite. If the triangles count from 0, add 1 to them."
        )
    return np.asarray(mesh.pos, float)[tri - 1]


def _nearest(point: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Return the nearest point of any triangle: on an edge, or the foot on a face."""
    edges, offsets = np.roll(corners, -1, axis=1) - corners, point - corners
    tiny = np.finfo(float).tiny
    along = (offsets * edges).sum(-1) / np.maximum((edges**2).sum(-1), tiny)
    on_edges = corners + np.clip(along, 0, 1)[..., None] * edges
    normal = np.cross(edges[:, 0], edges[:, 1])
    over = ((np.cross(edges, offsets) * normal[:, None]).sum(-1) > 0).all(axis=1)
    normal = normal[over]
    height = (offsets[over, 0] * normal).sum(-1) / (normal**2).sum(-1)
    found = np.vstack([on_edges.reshape(-1, 3), point - height[:, None] * normal])
    return found[np.linalg.norm(found - point, axis=1).argmin()]
