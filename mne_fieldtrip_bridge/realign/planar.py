"""Synthetic planar gradients of axial gradiometers and magnetometers."""

import os
import re
from pathlib import Path
from typing import Any, TypeVar

import mne
import numpy as np
from mne.io.constants import FIFF

from ..adapters.evidence import Hints, Values, frame_of, noted_cfg, probe, read_notes
from ..adapters.info import make_info
from ..forward import Scene, Trans, VolumeModel
from ..geometry.units import unit_name
from ..io.recordings import read_recording
from ..io.variables import load
from ..montages import apply_montage, multiply, update_sensors, with_entries
from ..runtime.files import FileName
from ..runtime.messages import Verbose, logger, warn
from ..runtime.mne_private import set_locked
from ..runtime.record import unrecorded
from ..structures import Comp, Freq, Grad, Montage, RawData, Timelock
from ..structures.base import own_step
from ..structures.dimord import field_axes
from ..structures.labels import match_labels, name_some
from ..structures.transform import convert_units
from ..trials import TrialData
from .average import arrays_in
from .gradient import gradient_weights, normals_of
from .meg_data import MNE_DATA, MegData
from .sides import Side, shared_channels, source_side

Data = TypeVar("Data", bound=TrialData | Freq)
_ALREADY = (
    "are planar already. Call ftb.combine_planar on them, or select the axial sensors or "
    "magnetometers alone."
)


@mne.verbose
def planar_gradients(
    inst: Data | FileName,
    headmodel: VolumeModel | None = None,
    *,
    trans: Trans = None,
    verbose: Verbose = None,
) -> Data | Any:
    """Compute the two tangential gradients of the field at each axial sensor.

    A layer of dipoles is fitted to the data, and gives the change in each sensor's reading
    as it is shifted sideways. The weights depend on the good sensors, not on the samples.

    Parameters
    ----------
    inst : Raw, Epochs, Evoked, RawData, Timelock, Freq or path-like
        Data of axial gradiometers or magnetometers, such as CTF's, 4D's or KIT's. A
        ``Freq`` needs ``fourierspctrm``. MEG projectors that are idle are applied first.
    headmodel : HeadModel, mne.bem.ConductorModel or None
        The head in which the layer of dipoles lies: a single sphere, local spheres, a
        single shell, or MNE's sphere or BEM. By default a sphere is fitted to the
        sensors.
    trans : mne.transforms.Transform, path-like or None
        From head to MRI, for MNE's BEMs.
    verbose : bool, str, int or None
        MNE's log level.

    Returns
    -------
    inst : Raw, Epochs, Evoked, RawData, Timelock or Freq
        Of the input's type, with ``<label>_dH`` and ``<label>_dV`` in T/m for each MEG
        channel, and then the other channels. The gradients at a bad channel come from the
        good ones. A structure's ``grad`` is in metres, and has the weights in ``tra``.

    See Also
    --------
    combine_planar, realign_meg

    Examples
    --------
    >>> import mne_fieldtrip_bridge as ftb
    >>> data = ftb.load(ftb.datasets.example_path("meg_cleaned.mat"))
    >>> planar = ftb.planar_gradients(data)
    >>> data.label[0], planar.label[:2]
    ('MLC11', ['MLC11_dH', 'MLC11_dV'])
    """
    data = _read(inst)
    with unrecorded():
        factors = _check_channels(data)
        (grad,) = arrays_in(data.inst, ("grad",))
    if grad.coilpos is None:
        raise ValueError("grad has no coils. Use the data with their original grad.")
    if data.info and data.info.compensation_grade and not data.info["comps"]:
        warn(
            "The data are compensated, but their references were dropped and the weights "
            "with them. These are the gradients of the compensated field, which differs "
            "most for deep sources. Compute them before you drop the references."
        )
    frame = frame_of(grad)
    good = source_side(data, grad, frame, None)
    sites = shared_channels(good, data, references=False)
    if bads := [name for name in sites.labels if name in data.bads]:
        logger.info(f"The gradients at {name_some(bads)} come from the good channels.")
    scene = Scene(frame, good.model.pos_m, info=data.info, trans=trans)
    weights = np.zeros((2 * len(sites.rows), len(sites.rows)))
    weights[:, match_labels(good.labels, sites.labels)] = gradient_weights(
        good, sites, headmodel, scene
    )
    names = [label.partition("\0")[0] for label in sites.labels]
    montage = Montage(
        labelold=sites.labels,
        labelnew=[f"{name}_d{way}" for name in names for way in "HV"],
        tra=weights,
    )
    if data.info is not None:
        return _as_mne(data, montage)
    planar = _planar_grad(sites, montage, frame.metres)
    to_tesla = factors[match_labels(sites.labels, data.labels)]
    return _as_structure(data, montage.replace(tra=weights * to_tesla), planar)


def _read(inst: Any) -> MegData:
    if isinstance(inst, str | os.PathLike):
        is_mat = str(inst).lower().endswith(".mat")
        inst = load(inst) if is_mat else read_recording(Path(inst))
    if isinstance(inst, Freq):
        inst = inst.replace()
        if inst.fourierspctrm is None:
            raise ValueError(
                "Planar gradients depend on the channels' phases, and this spectrum has no "
                "fourierspctrm. Compute them before the spectrum, or use output='fourier'."
            )
        axis = (field_axes(inst, "fourierspctrm") or ["rpttap", "chan"]).index("chan")
        values = np.moveaxis(np.asarray(inst.fourierspctrm), axis, 0)
        return MegData(inst, inst.label, [], [values.reshape(len(values), -1)])
    if isinstance(inst, Comp) or not isinstance(inst, MNE_DATA | RawData | Timelock):
        raise TypeError(
            "planar_gradients takes Raw, Epochs, Evoked, RawData, Timelock or a Freq with "
            f"fourierspctrm, not {type(inst).__name__}."
        )
    if isinstance(inst, mne.Evoked) and inst.kind != "average":
        raise ValueError(
            "The gradient of a standard error is not the standard error of the gradient. "
            "Compute planar gradients of the epochs."
        )
    if isinstance(inst, MNE_DATA):
        # They cannot be applied to the new channels, and MNE would apply them later.
        idle = [p for p in _meg_projectors(inst.info) if not p["active"]]
        if idle:
            logger.info(f"Applying {len(idle)} idle MEG projectors first.")
            inst = inst.copy()
            inst = inst if isinstance(inst, mne.Evoked) else inst.load_data()
            inst.apply_proj(projs=idle, verbose="error")
    return MegData.of(inst)


def _meg_projectors(info: mne.Info) -> list[mne.Projection]:
    meg = {ch["ch_name"] for ch in info["chs"] if ch["kind"] == FIFF.FIFFV_MEG_CH}
    return [p for p in info["projs"] if meg & set(p["data"]["col_names"])]


def _check_channels(data: MegData) -> np.ndarray:
    """Refuse what is no axial field, note the bad channels, and return factors to T."""
    if made := [x for x in data.labels if re.fullmatch(r".+_d[HV]", x)]:
        raise ValueError(f"{name_some(made, 3)} {_ALREADY}")
    info, factors, is_field = data.info, np.ones(len(data.labels)), None
    if info is None:
        field = "fourierspctrm" if isinstance(data.inst, Freq) else "trial"
        values = Values(field, probe(data.trials))
        rate = data.inst.get("fsample") or 1e4
        info, decided = make_info(data.inst, data.labels, rate, values, Hints())
        data.bads = [x for x, y in zip(data.labels, info.ch_names) if y in info["bads"]]
        # A factor that the history records stays in the samples, as it does in the history.
        factors = decided.factors * [x.rescale for x in decided.signals]
        is_field = np.array([x.power in (1, None) for x in decided.signals])
    kinds = np.array(info.get_channel_types())
    if planar := [x for x, kind in zip(data.labels, kinds) if kind == "grad"]:
        raise ValueError(f"{name_some(planar, 3)} {_ALREADY}")
    if "mag" not in kinds:
        raise ValueError("The data have no MEG channels.")
    if is_field is not None and not is_field[kinds == "mag"].all():
        raise ValueError(
            "By their history the MEG values are no longer a field in tesla, as after "
            "z-scoring or squaring. Compute planar gradients before that step."
        )
    if unplaced := [
        label
        for label, kind, ch in zip(data.labels, kinds, info["chs"])
        if kind == "mag" and not (np.isfinite(ch["loc"]).all() and ch["loc"][9:].any())
    ]:
        raise ValueError(
            f"The sensors give no position and orientation for {name_some(unplaced)}. "
            "Drop these channels, or give the data their grad."
        )
    return factors


def _planar_grad(sites: Side, montage: Montage, metres: float) -> Grad:
    """Return the array in metres, since FieldTrip takes a gradient to be per its unit."""
    old, model, n = sites.grad, sites.model, len(montage.labelnew)
    helmet = [
        label
        for label, k in zip(old.label, model.own)
        if k < 0 or not model.sensors[k].is_reference
    ]
    grad = convert_units(old.replace(unit=unit_name(metres)), "m")
    # In the model, tra gives tesla whatever chanunit says.
    grad = grad.replace(tra=model.tra, chanunit=["T"] * len(old.label))
    new: Any = update_sensors(grad, montage, "planar", [], dropped=helmet)
    frame = frame_of(old)
    to_own = np.linalg.inv(frame.to_head)
    places = dict(
        chanpos=mne.transforms.apply_trans(to_own, sites.pos_m),
        chanori=mne.transforms.apply_trans(to_own, normals_of(sites), move=False),
    )
    fields: dict[str, Any] = {}
    for name, values in places.items():
        fields[name] = np.full((len(new.label), 3), np.nan)
        if new[name] is not None:
            fields[name][n:] = new[name][n:]
        known = values if grad[name] is None else grad[name][sites.rows]
        fields[name][:n] = np.where(np.isfinite(known), known, values).repeat(2, axis=0)
    rest = (new.chantype or ["unknown"] * len(new.label))[n:]
    return new.replace(
        chantype=["megplanar"] * n + rest,
        chanunit=["T/m"] * n + ["T"] * len(rest),
        type=old.type and f"{old.type}_planar",
        **fields,
    )


def _as_structure(data: MegData, montage: Montage, grad: Grad) -> Any:
    old, n = data.inst, len(montage.labelnew)
    hdr = with_entries(old.hdr, grad=None) if isinstance(old.hdr, dict) else old.hdr
    new = apply_montage(
        old.replace(grad=None, hdr=hdr),
        montage.replace(chantypenew=["megplanar"] * n, chanunitnew=["T/m"] * n),
        keepunused=True,
    )
    cfg, notes = own_step("planar_gradients", old.cfg), read_notes(old)
    if "projs" in notes:
        # Combined channels get the old labels back, and must not get their notes.
        gone = set(montage.labelold)
        notes["bads"] = [name for name in notes.get("bads", []) if name not in gone]
        notes["projs"] = [p for p in notes["projs"] if gone.isdisjoint(p["labels"])]
        for key in {"ch_types", "chanunit", "chs"} & set(notes):
            notes[key] = {k: v for k, v in notes[key].items() if k not in gone}
        for holder, key in (("sizes", "mag"), ("info", "proc_history")):
            notes.get(holder, {}).pop(key, None)
        cfg = noted_cfg(notes, cfg)
    return new.replace(grad=grad, cfg=cfg)


def _as_mne(data: MegData, montage: Montage) -> MNE_DATA:
    picks = match_labels(montage.labelold, data.labels)
    others = np.setdiff1d(np.arange(len(data.labels)), picks)
    info = with_gradients(data.inst.info, montage.labelnew, picks.repeat(2), others)
    is_used = montage.tra.any(axis=0)
    weights, used = montage.tra[:, is_used], picks[is_used]
    return data.as_mne(
        info,
        [np.vstack([multiply(weights, x[used], 0), x[others]]) for x in data.trials],
    )


def with_gradients(
    old: mne.Info, names: list[str], places: np.ndarray, others: np.ndarray
) -> mne.Info:
    """Return an Info with gradients at the places of some channels, and then the others.

    MNE has no coil for them, so they get none, and MNE refuses to compute their forward.
    """
    info = old.copy()
    kind = dict(coil_type=FIFF.FIFFV_COIL_NONE, unit=FIFF.FIFF_UNIT_T_M)
    chs = [
        info["chs"][k]
        | kind
        | dict(ch_name=name, loc=info["chs"][k]["loc"].copy(), cal=1.0, range=1.0)
        for name, k in zip(names, places)
    ] + [info["chs"][k] for k in others]
    kept = {old.ch_names[k] for k in others}
    gone = set(old.ch_names) - kept
    info["bads"] = [name for name in old["bads"] if name in kept]
    set_locked(
        info,
        chs=chs,
        ch_names=[ch["ch_name"] for ch in chs],
        nchan=len(chs),
        comps=[],
        projs=[p for p in info["projs"] if gone.isdisjoint(p["data"]["col_names"])],
        # MNE would take the rank of the new channels from it.
        proc_history=[],
    )
    return info
