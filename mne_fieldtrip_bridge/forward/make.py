"""The exact Forward of any sensor model."""

from typing import Any

import mne
import numpy as np

from ..adapters.evidence import Hints, sensor_frames
from ..adapters.info import from_info
from ..adapters.sensors import coil_model, volt_weights
from ..adapters.sources import Conductor, Spheres, build_forward, channel_info
from ..adapters.spelling import with_mne_names
from ..runtime.messages import Verbose, logger, warn
from ..structures import Sensors, Structure, coerce
from ..structures.channels import sensors_of
from ..structures.labels import match_labels, name_some
from ..structures.sensors import element_positions, weights
from .gain import check_depth, contains, eeg_gain, meg_gain, why_no_eeg
from .placement import (
    Positions,
    Scene,
    Trans,
    VolumeModel,
    check_trans,
    mri_head_of,
    place_conductor,
    place_sources,
)

_INTRACRANIAL = ("ecog", "seeg", "dbs")


@mne.verbose
def make_forward(
    sensors: Structure | dict | mne.Info,
    headmodel: VolumeModel,
    sources: Positions,
    *,
    coordsys: str | None = None,
    unit: str | None = None,
    trans: Trans = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> mne.Forward:
    """Compute a forward solution that matches how the data were processed.

    The sensors' ``tra`` matrix records the reference, the balancing and the rejected
    components. The same steps are applied to the lead field.

    Parameters
    ----------
    sensors : Grad, Elec, data that has them, or mne.Info
        With data, the rows are the data's channels, in their order and spelling. An
        ``elec`` without ``tra`` is referenced to the average of these. An Info gives its
        compensation and its active projectors.
    headmodel : HeadModel or mne.bem.ConductorModel
        One sphere, concentric or local spheres, a single shell, or three BEM surfaces.
        A HeadModel with one surface is solved by a harmonic correction, which holds up to
        that surface. MNE solves the other BEMs, and sources too near them give a warning.
    sources : Source, Mesh, mne.SourceSpaces or array-like, shape (n_sources, 3)
        The positions of the dipoles. Of a Source, only those that are ``inside`` are
        used. An array is in the sensors' unit and coordinate system.
    coordsys : str or None
        The coordinate system of all the structures, in place of what they state.
    unit : str or None
        The sensors' unit of length, in place of what they state or what is inferred.
    trans : mne.transforms.Transform, path-like, "fsaverage" or None
        Between head and MRI, either way round, for a head model or sources in the MRI
        frame: MNE's own, or structures in ``"ras"``, ``"mni"`` or the like where the
        sensors are not. None takes MNE's two frames to be the same, with a warning.
    n_jobs : int or None
        The number of parallel jobs for a BEM.
    verbose : bool, str, int or None
        MNE's log level.

    Returns
    -------
    forward : mne.Forward
        With free orientations, in SI units and in the head frame of
        ``to_mne(sensors)``.

    See Also
    --------
    read_forward, to_mne

    Examples
    --------
    >>> import mne_fieldtrip_bridge as ftb
    >>> data = ftb.load(ftb.datasets.example_path("meg_cleaned.mat"))
    >>> headmodel = ftb.load(ftb.datasets.example_path("headmodel.mat"))
    >>> positions = [[0, 4, 5], [0, -4, 5]]  # in cm and CTF coordinates, like data.grad
    >>> forward = ftb.make_forward(data, headmodel, positions)
    >>> forward["sol"]["data"].shape  # three orientations for each position
    (151, 6)
    """
    given = sensors if isinstance(sensors, mne.Info) else None
    if given is not None:
        sensors = from_info(given, "accurate")
    elif not isinstance(sensors, Structure | dict):
        raise TypeError(
            f"sensors is of type {type(sensors).__name__}; use a Grad, an Elec, "
            "data that has "
            "one, or an Info."
        )
    hints = Hints(coordsys=coordsys, unit=unit) if given is None else Hints()
    sensors = with_mne_names(sensors)
    arrays = _arrays(sensors)
    frames = sensor_frames(sensors, hints)
    if given is None:
        labels = coerce.labels(sensors.get("label", []))
        labels = labels or [name for array in arrays.values() for name in array.label]
        info = channel_info(sensors, labels, hints)
    else:
        labels, info = given["ch_names"], given
    leader = next(iter(arrays))
    sensor_pos_m = frames[leader].points(element_positions(arrays[leader]))
    scene = Scene(frames[leader], sensor_pos_m, coordsys, given, trans)
    check_trans(scene, headmodel=headmodel, sources=sources)
    src, numbers = place_sources(sources, scene)
    conductor = place_conductor(headmodel, scene)

    rows = _rows(arrays, labels, info.get_channel_types(), conductor)
    is_meg, is_eeg = rows["grad"] >= 0, rows["elec"] >= 0
    both = is_meg.any() and is_eeg.any()
    if both and frames["grad"].is_device != frames["elec"].is_device:
        raise ValueError(
            "grad.coordsys is 'dewar' and elec is on the head. Bring them into one system."
        )
    pos_m = _positions(src, numbers, conductor, bool(is_eeg.any()))
    check_depth(conductor, pos_m, eeg=bool(is_eeg.any()))
    gain = np.zeros((len(labels), 3 * len(pos_m)))
    if is_meg.any():
        grad = arrays["grad"]
        model, own = coil_model(grad, frames["grad"]), rows["grad"][is_meg]
        gain[is_meg] = meg_gain(
            model, conductor, pos_m, labels=grad.label, rows=own, n_jobs=n_jobs
        )
    if is_eeg.any():
        elec = arrays["elec"]
        tra = volt_weights(elec)[rows["elec"][is_eeg]]
        if elec.tra is None:
            logger.info(
                "elec has no tra; the reference is the average of the channels."
            )
            tra = (tra != 0) - (tra != 0).mean(axis=0)
        elecpos_m = frames["elec"].points(element_positions(elec))
        gain[is_eeg] = eeg_gain(elecpos_m, tra, conductor, pos_m, n_jobs=n_jobs)
    if not np.isfinite(gain).all():
        raise ValueError(
            "The lead field is not finite: a source lies on a sensor or on a surface, or a "
            "coil at the centre of its sphere. Check the units and the coregistration."
        )
    picks = np.flatnonzero(is_meg | is_eeg)
    return build_forward(
        info, picks, is_meg[picks], src, gain[picks], mri_head_of(sources, scene)
    )


def _arrays(holder: Structure | dict) -> dict[str, Any]:
    """Return the grad and the elec, as far as they have coils or electrodes."""
    found = {field: sensors_of(holder, field) for field in ("grad", "elec")}
    arrays = {
        field: array
        for field, array in found.items()
        if array is not None and element_positions(array) is not None
    }
    if not arrays:
        raise ValueError(
            "There is no grad with coilpos and no elec with elecpos. Attach the sensors; "
            "combined planar channels have no lead field, so use the data before that step."
        )
    return arrays


def _computable(array: Sensors) -> np.ndarray:
    """Tell which channels have finite weights, on coils or electrodes with a place."""
    tra, placed = weights(array), np.isfinite(element_positions(array)).all(axis=1)
    if "coilori" in array:
        placed &= np.isfinite(array["coilori"]).all(axis=1)
    return np.isfinite(tra).all(axis=1) & ~tra[:, ~placed].any(axis=1)


def _rows(
    arrays: dict[str, Any], labels: list[str], kinds: list[str], conductor: Conductor
) -> dict[str, np.ndarray]:
    """Return each channel's row in the grad and in the elec, or -1, and report gaps."""
    rows = {field: np.full(len(labels), -1) for field in ("grad", "elec")}
    for field, array in arrays.items():
        found = match_labels(labels, array.label)
        rows[field] = np.where((found >= 0) & _computable(array)[found], found, -1)
    rows["elec"][rows["grad"] >= 0] = -1
    absent = (rows["grad"] < 0) & (rows["elec"] < 0)
    in_brain = np.isin(kinds, _INTRACRANIAL) & (rows["elec"] >= 0)
    rows["elec"][in_brain] = -1
    no_eeg = why_no_eeg(conductor)
    unmodelled = (rows["elec"] >= 0) & bool(no_eeg)
    rows["elec"][unmodelled] = -1

    def named(mask: np.ndarray) -> str:
        return name_some([label for label, chosen in zip(labels, mask) if chosen])

    nothing = all((found < 0).all() for found in rows.values())
    needed = np.isin(kinds, ("mag", "grad", "eeg", *_INTRACRANIAL)) | nothing
    unplaced = "the sensors lack them or their position. Add them to grad or elec."
    deep = "they are not on the scalp. Use FieldTrip's lead field and ftb.read_forward."
    reasons = [(absent & needed, unplaced), (in_brain, deep), (unmodelled, no_eeg)]
    report = " ".join(
        f"No rows for {named(mask)}: {why}" for mask, why in reasons if mask.any()
    )
    if nothing:
        raise ValueError(report)
    if report:
        warn(report)
    if (absent & ~needed).any():
        logger.info(f"No rows for {named(absent & ~needed)}, which the sensors lack.")
    return rows


def _positions(
    src: mne.SourceSpaces, numbers: np.ndarray, conductor: Conductor, eeg: bool
) -> np.ndarray:
    """Return the sources, after taking out of use those that cannot be computed."""
    pos_m = np.concatenate([np.asarray(s["rr"], float)[s["vertno"]] for s in src])
    inside = contains(conductor, pos_m, eeg=eeg)
    if inside.all():
        return pos_m
    remedy = "Check the unit and coordsys of the sources, or mark them as not inside."
    if not inside.any():
        raise ValueError(f"All sources lie outside the head model. {remedy}")
    # The radius of a sphere has no part in its magnetic field.
    keep = isinstance(conductor, Spheres) and not eeg
    warn(
        f"{(~inside).sum()} of {len(inside)} sources lie outside the head model's brain "
        f"(numbers {name_some([str(k) for k in numbers[~inside]])}, counted from 1) and are "
        f"{'computed all the same' if keep else 'left out'}. {remedy}"
    )
    if keep:
        return pos_m
    for space, kept in zip(src, np.split(inside, np.cumsum([s["nuse"] for s in src]))):
        space["inuse"][space["vertno"][~kept]] = 0
        space.update(vertno=space["vertno"][kept], nuse=int(kept.sum()))
        if space.get("patch_inds") is not None:
            space["patch_inds"] = space["patch_inds"][kept]
    return pos_m[inside]
