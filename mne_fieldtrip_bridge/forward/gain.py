"""Lead fields as plain arrays, in SI units and MNE's head frame.

A conductor comes from `place_conductor`, and is solved once. Little is checked here:
`contains` tells which sources it holds, and `why_no_eeg` whether it gives potentials.
"""

from collections.abc import Sequence

import numpy as np

from ..adapters.sensors import CoilModel
from ..adapters.sources import Conductor, Spheres
from ..geometry.spheres import magnetic_field, potential
from ..runtime.messages import warn
from ..runtime.mne_private import bem_field, is_inside
from ..structures.labels import match_labels, name_some
from .shell import Shell
from .surface import depth_in_edges, encloses

_ALIGN = "Check the unit and coordsys of both, and their coregistration."


def meg_gain(
    model: CoilModel,
    conductor: Conductor,
    pos_m: np.ndarray,
    *,
    labels: Sequence[str] | None = None,
    rows: np.ndarray | None = None,
    n_jobs: int | None = None,
) -> np.ndarray:
    """Return the MEG lead field, shape (n_channels, 3 n_sources).

    Parameters
    ----------
    model : CoilModel
        The sensors.
    conductor : Spheres or mne.bem.ConductorModel
        In the head frame.
    pos_m : ndarray, shape (n_sources, 3)
        The sources.
    labels : list of str or None
        Their channels, by which local spheres are found.
    rows : ndarray of int or None
        The channels to compute; all by default.
    n_jobs : int or None
        The number of parallel jobs for a BEM.
    """
    pos_m = np.asarray(pos_m, float)
    rows = np.arange(len(model.tra)) if rows is None else rows
    used = model.tra[rows].any(axis=0)
    tra, coils, ori = model.tra[rows][:, used], model.pos_m[used], model.ori[used]
    if isinstance(conductor, Spheres):
        origin = conductor.origin_m
        if origin.ndim == 2:
            origin = origin[_sphere_of_coils(model, conductor, labels, rows)[used]]
        return tra @ magnetic_field(coils, ori, origin, pos_m)
    if n_inside := contains(conductor, coils).sum():
        raise ValueError(f"{n_inside} MEG coils lie inside headmodel.bnd. {_ALIGN}")
    if isinstance(conductor, Shell):
        return conductor.harmonics.gain(coils, ori, tra, pos_m)
    return tra @ bem_field(conductor, coils, ori, n_jobs)(pos_m)


def eeg_gain(
    elecpos_m: np.ndarray,
    tra: np.ndarray,
    conductor: Conductor,
    pos_m: np.ndarray,
    *,
    n_jobs: int | None = None,
) -> np.ndarray:
    """Return the EEG lead field, with the electrodes projected on the outer surface."""
    used = tra.any(axis=0)
    tra, electrodes = tra[:, used], elecpos_m[used]
    if not used.any():
        raise ValueError(
            "The EEG channels are all zero once they are referenced, by elec.tra or "
            "else to their average. Check elec.tra, and give two or more electrodes."
        )
    if isinstance(conductor, Spheres):
        assert conductor.radii_m is not None and conductor.cond is not None
        electrodes, radius = electrodes - conductor.origin_m, conductor.radii_m[-1]
        _check_fit(np.abs(np.linalg.norm(electrodes, axis=1) - radius), radius)
        pos_m = pos_m - conductor.origin_m
        return tra @ potential(electrodes, pos_m, conductor.radii_m, conductor.cond)
    scalp = conductor["surfs"][0]["rr"]
    distance = [np.linalg.norm(scalp - pos, axis=1).min() for pos in electrodes]
    _check_fit(np.array(distance), np.ptp(scalp, axis=0).mean() / 2)
    return tra @ bem_field(conductor, electrodes, None, n_jobs)(pos_m)


def why_no_eeg(conductor: Conductor) -> str | None:
    """Say why a conductor gives no potentials, or return None if it does."""
    remedy = "EEG needs concentric spheres with r and cond, or a BEM of three surfaces."
    if not isinstance(conductor, Spheres):
        one = len(conductor["surfs"]) == 1
        return f"headmodel.bnd is a single shell. {remedy}" if one else None
    if conductor.origin_m.ndim == 2:
        return f"headmodel has local spheres. {remedy}"
    if conductor.radii_m is None or conductor.cond is None:
        field = "r" if conductor.radii_m is None else "cond"
        return f"headmodel.{field} is missing. {remedy}"
    return None


def contains(
    conductor: Conductor, pos_m: np.ndarray, *, eeg: bool = False
) -> np.ndarray:
    """Tell which points are in the innermost surface or, for MEG spheres, in any."""
    if isinstance(conductor, Shell):
        return encloses(conductor.corners_m, pos_m)
    if not isinstance(conductor, Spheres):
        return is_inside(conductor["surfs"][-1], pos_m)
    if conductor.radii_m is None:
        return np.ones(len(pos_m), bool)
    radii = conductor.radii_m[:1] if eeg else conductor.radii_m
    inside = np.zeros(len(pos_m), bool)
    for origin, radius in zip(
        np.broadcast_to(conductor.origin_m, (len(radii), 3)), radii
    ):
        inside |= np.linalg.norm(pos_m - origin, axis=1) < radius
    return inside


def check_depth(conductor: Conductor, pos_m: np.ndarray, *, eeg: bool) -> None:
    """Warn of sources too near a BEM's surface, where its error passes about 5 %."""
    if isinstance(conductor, Spheres | Shell):
        return
    brain = conductor["surfs"][-1]
    if n_near := (depth_in_edges(brain["rr"][brain["tris"]], pos_m) < 0.5).sum():
        shell = (
            " For MEG, a single shell is right up to its surface: give the brain's mesh as "
            "ftb.HeadModel(type='singleshell', bnd=[mesh])."
        )
        warn(
            f"{n_near} of {len(pos_m)} sources lie within half a triangle's edge of the "
            "BEM's inner surface, where MNE's lead field can be off by 50 % and more. Leave "
            f"them out, or use a finer mesh.{'' if eeg else shell}"
        )


def _check_fit(distance_m: np.ndarray, radius_m: float) -> None:
    typical = np.median(distance_m)
    if typical > 0.25 * radius_m:
        warn(
            f"The electrodes lie about {1000 * typical:.3g} mm from the surface of the head "
            f"model, on which they were projected. {_ALIGN}"
        )


def _sphere_of_coils(
    model: CoilModel, spheres: Spheres, labels: Sequence[str] | None, rows: np.ndarray
) -> np.ndarray:
    """Give each coil the sphere of the channel in which it weighs most."""
    n_spheres, (n_channels, n_coils) = len(spheres.origin_m), model.tra.shape
    if spheres.label is None and n_spheres in (n_coils, n_channels):
        if n_spheres == n_coils:
            return np.arange(n_coils)
        return np.abs(model.tra).argmax(axis=0)
    if spheres.label is None or labels is None:
        raise ValueError(
            "Local spheres are found by channel. Set headmodel.label, and give the labels "
            "of the sensors."
        )
    found = match_labels(labels, spheres.label)
    weight = np.abs(model.tra) * (found >= 0)[:, None]
    stranded = model.tra[rows][:, ~weight.any(axis=0)].any(axis=1)
    if stranded.any():
        raise ValueError(
            f"headmodel.label has no local sphere for the coils of "
            f"{name_some([labels[k] for k in rows[stranded]])}. Make the head model for "
            "these sensors, or leave those channels out."
        )
    if borrowed := [labels[k] for k in rows if found[k] < 0]:
        warn(
            f"headmodel.label lacks {name_some(borrowed)}, whose coils took the spheres of "
            "other channels. Make the head model for these sensors."
        )
    return found[weight.argmax(axis=0)]
