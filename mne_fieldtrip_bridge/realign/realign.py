"""Realign MEG data: fit the operator, and apply it."""

import inspect
from typing import Any

import mne
import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from ..adapters.selection import Channels
from ..forward import Positions, Trans, VolumeModel
from ..montages import apply_montage
from ..runtime.files import FileName
from ..runtime.messages import Verbose, log_level, logger, warn
from ..runtime.options import flag, takes_cfg
from ..structures import Timelock
from ..structures.labels import match_labels
from ..trials import ChannelChoice, TrialData
from .average import SensorSource
from .fit import Realignment, fit
from .inverse import Ridge
from .layer import HeadShape
from .meg_data import Data, MegData
from .movement import HeadPos, displacement_m, stretches
from .sides import idle_projection

# A head that moved less than this keeps its operator.
_LEAST_MOVE_M = 2e-4


_INSTEAD = {
    "vol hdmfile": "Pass the head model, or its file, as headmodel.",
    "grad gradfile": (
        "The sensors are those of the data. The array to realign to is template."
    ),
    "sourcemodel grid": "Pass the dipoles' positions as sources.",
    "tolerance": "Use pruneratio.",
    "topoparam": "Plot the result with MNE, as in evoked.plot_topomap().",
}


@takes_cfg(_INSTEAD)
@mne.verbose
def realign_meg(
    inst: Data | FileName,
    template: SensorSource,
    headmodel: VolumeModel,
    *,
    inwardshift: float | None = None,
    spheremesh: int = 642,
    headshape: HeadShape | None = None,
    sources: Positions | None = None,
    pruneratio: float | None = None,
    noise_cov: mne.Covariance | None = None,
    channel: ChannelChoice = None,
    trials: ArrayLike = "all",
    head_pos: HeadPos | None = None,
    verify: bool | str = True,
    accuracy: str | None = None,
    trans: Trans = None,
    verbose: Verbose = None,
) -> Data | Any:
    """Compute what a template array would have measured (Knösche 2002).

    A minimum-norm estimate on a layer of dipoles is fitted to the data, and its field is
    computed at the template. Both lead fields go through ``tra``.

    Parameters
    ----------
    inst : Raw, Epochs, Evoked, RawData, Timelock or path-like
        The data. MEG projectors that are idle are applied as part of the fit.
    template : Info, Grad, data, path-like or list
        The array to realign to, of any MEG system. A list is averaged.
    headmodel : HeadModel or mne.bem.ConductorModel
        A single sphere, local spheres, a single shell, or MNE's sphere or BEM.
    inwardshift : float or None
        How far inside the surface the layer lies, in metres whatever the data's unit:
        about 0.025 for a skin surface and 0.01 for a brain surface.
    spheremesh : int
        The number of dipoles.
    headshape : Mesh, array-like, path-like or None
        The surface, or points on it, in place of the head model's (for a BEM, its
        innermost). An array is in the sensors' unit and coordinates.
    sources : Source, mne.SourceSpaces, array-like or None
        The positions of your own layer of dipoles, in place of ``inwardshift``,
        ``spheremesh`` and ``headshape``. An array is in the sensors' unit and
        coordinates.
    pruneratio : float or None
        Use FieldTrip's truncated SVD, for which its default is 1e-3. By default the
        sensor kinds are whitened and a ridge is chosen by cross-validation, on the trials
        and on their averages.
    noise_cov : mne.Covariance or None
        The noise covariance with which to whiten the data. It cannot be used together
        with ``pruneratio``.
    channel : str, list or None
        The MEG channels to fit; by default all good ones. Give labels, groups, patterns
        and exclusions, such as ``["MEG", "EOG", "-MLP31"]`` or ``"ML*"``, or numbers
        counted from 1. The result has all of the template's channels, and the data's
        channels other than MEG unchanged.
    trials : "all", array-like of int or of bool
        The trials to use, as numbers counted from 1 or as a mask.
    head_pos : ndarray, list, "hlc" or None
        To compensate for movement: MNE's head positions, a device-to-head transform for
        each trial, or ``"hlc"`` for CTF's localisation channels.
    verify : bool
        Whether to log how well it went, and to warn if the result cannot be trusted.
    accuracy : {"point", "normal", "accurate"} or None
        The integration points for the coils of an Info. By default ``"normal"`` if data
        and template both come from MNE, and else FieldTrip's ``"point"``, so that both
        arrays are modelled alike.
    trans : mne.transforms.Transform, path-like or None
        From head to MRI, for MNE's BEMs and source spaces.
    verbose : bool, str, int or None
        MNE's log level.

    Returns
    -------
    inst : Raw, Epochs, Evoked, RawData or Timelock
        Of the input's type, with the template's sensors. A MAT file gives a structure.

    See Also
    --------
    fit_realignment, average_sensors, plot_realignment

    Notes
    -----
    The result's noise is smooth across the sensors, so whitening by its full covariance
    can misplace a source by centimetres. Localise before you realign, or fit dipoles
    with ``noise_cov.as_diag()``.

    Examples
    --------
    Move the second of two runs to the head position of the first:

    >>> import mne_fieldtrip_bridge as ftb
    >>> path = ftb.datasets.example_path
    >>> run1, run2 = ftb.load(path("meg_run1.mat")), ftb.load(path("meg_run2.mat"))
    >>> headmodel = ftb.load(path("headmodel.mat"))
    >>> run2 = run2.replace(var=None)  # a variance cannot be realigned
    >>> moved = ftb.realign_meg(run2, run1.grad, headmodel, inwardshift=0.01)
    >>> bool(abs(moved.avg - run1.avg).mean() < abs(run2.avg - run1.avg).mean())
    True
    """
    data = MegData.of(inst, trials)
    found = fit(
        data,
        template,
        headmodel,
        pruneratio=pruneratio,
        noise_cov=noise_cov,
        channel=channel,
        accuracy=accuracy,
        trans=trans,
        verify=flag(verify, "verify"),
        inwardshift=inwardshift,
        spheremesh=spheremesh,
        headshape=headshape,
        sources=sources,
    )
    return _apply(found, data, head_pos)


@takes_cfg(_INSTEAD, known=[*inspect.signature(realign_meg).parameters][3:])
def fit_realignment(
    inst: TrialData | FileName,
    template: SensorSource,
    headmodel: VolumeModel,
    **options: Any,
) -> Realignment:
    """Fit the operator of `realign_meg`, to inspect it or to apply it to other data.

    Parameters
    ----------
    inst : Raw, Epochs, Evoked, RawData, Timelock or path-like
        The data. MEG projectors that are idle are applied as part of the fit.
    template : Info, Grad, data, path-like or list
        The array to realign to, of any MEG system. A list is averaged.
    headmodel : HeadModel or mne.bem.ConductorModel
        A single sphere, local spheres, a single shell, or MNE's sphere or BEM.
    **options
        The keywords listed under Other Parameters. Give ``inwardshift`` or ``sources``.

    Returns
    -------
    realignment : Realignment
        The operator, as ``montage``, and how well it does, as ``residual_percent`` and
        ``roundtrip_percent``. Give it to `apply_realignment` or `plot_realignment`.

    Other Parameters
    ----------------
    inwardshift : float or None
        How far inside the surface the layer of dipoles lies, in metres whatever the
        data's unit: about 0.025 for a skin surface and 0.01 for a brain surface.
    spheremesh : int
        The number of dipoles; by default 642.
    headshape : Mesh, array-like, path-like or None
        The surface, or points on it, in place of the head model's. An array is in the
        sensors' unit and coordinates.
    sources : Source, mne.SourceSpaces, array-like or None
        The positions of your own layer of dipoles, in place of the three above.
    pruneratio : float or None
        Use FieldTrip's truncated SVD, for which its default is 1e-3. By default a ridge
        is chosen by cross-validation.
    noise_cov : mne.Covariance or None
        The noise covariance with which to whiten the data.
    channel : str, list or None
        The MEG channels to fit; by default all good ones. Give labels, groups, patterns
        and exclusions, such as ``["MEG", "EOG", "-MLP31"]`` or ``"ML*"``, or numbers
        counted from 1.
    trials : "all", array-like of int or of bool
        The trials to use, as numbers counted from 1 or as a mask.
    verify : bool
        Whether to log how well it went, and to warn if the result cannot be trusted.
    accuracy : {"point", "normal", "accurate"} or None
        The integration points for the coils of an Info. By default ``"normal"`` if data
        and template both come from MNE, and else ``"point"``.
    trans : mne.transforms.Transform, path-like or None
        The transform from head to MRI, for MNE's BEMs and source spaces.
    verbose : bool, str, int or None
        How much to log, as in MNE.
    """
    settings = inspect.signature(realign_meg).bind(inst, template, headmodel, **options)
    settings.apply_defaults()
    keywords = dict(settings.kwargs)
    if keywords.pop("head_pos") is not None:
        raise ValueError(
            "fit_realignment cannot take head_pos, because each head position needs "
            "its own operator. Use ftb.realign_meg."
        )
    keywords["verify"] = flag(keywords["verify"], "verify")
    with log_level(keywords.pop("verbose")):
        return fit(
            MegData.of(inst, keywords.pop("trials")), template, headmodel, **keywords
        )


def apply_realignment(inst: Data | FileName, realignment: Realignment) -> Data | Any:
    """Apply a fitted operator to data with the same sensors and head position.

    Parameters
    ----------
    inst : Raw, Epochs, Evoked, RawData, Timelock or path-like
        The data. If the operator was fitted on an MNE object, pass an MNE object; if on
        a FieldTrip structure, pass a structure.
    realignment : Realignment
        The fitted operator that `fit_realignment` returns.

    Returns
    -------
    inst : Raw, Epochs, Evoked, RawData or Timelock
        The realigned data, with the template's sensors. Applying
        ``realignment.montage`` with `apply_montage` would not replace the sensors.
    """
    data = MegData.of(inst)
    result = _apply(realignment, data, None)
    is_ridge = isinstance(realignment._solver, Ridge)
    idle = idle_projection(data, realignment.montage.labelold, from_header=is_ridge)
    had = realignment._projection
    if idle is not None and (
        had is None or not np.allclose(had @ idle, had, atol=1e-4)
    ):
        warn(
            "These data have idle MEG projectors that the fit did not have. They were not "
            "applied, and the result no longer has them. Fit on data with the same "
            "projectors."
        )
    return result


def _apply(found: Realignment, data: MegData, head_pos: HeadPos | None) -> Any:
    montage, source = found.montage, found._source
    picks = match_labels(montage.labelold, data.labels)
    if (picks < 0).any() or set(montage.labelold) & set(data.bads):
        raise ValueError(
            "The operator needs channels that these data lack or mark as bad. Fit it "
            "again without those channels, or use ftb.realign_meg on these data."
        )
    types = Channels.of(data.info or data.inst).types
    in_grad = match_labels(data.labels, source.grad.label)
    model, new = source.model, montage.labelnew
    is_reference = [k >= 0 and model.sensors[k].is_reference for k in model.own]
    others = [
        k
        for k, (label, row) in enumerate(zip(data.labels, in_grad))
        if label not in new
        and (is_reference[row] if row >= 0 else not types[k] & {"mag", "grad"})
    ]
    labels = [*new, *(data.labels[k] for k in others)]
    # MNE's users expect the order that they had; FieldTrip puts the others last.
    same = data.info is not None and set(labels) == set(data.labels)
    order = match_labels(data.labels, labels) if same else np.arange(len(labels))

    if isinstance(data.inst, Timelock):
        return _apply_to_timelock(found, data, others, head_pos)
    trials = [
        np.vstack([realigned, trial[others]])[order]
        for realigned, trial in zip(
            _realigned(found, data, picks, head_pos), data.trials
        )
    ]
    return data.rebuilt([labels[k] for k in order], trials, found.grad.copy(), new)


def _realigned(
    found: Realignment, data: MegData, picks: np.ndarray, head_pos: HeadPos | None
) -> list[np.ndarray]:
    if head_pos is None:
        return [found.montage.tra @ trial[picks] for trial in data.trials]
    outs = [
        np.empty((len(found.montage.labelnew), trial.shape[1])) for trial in data.trials
    ]
    pos_m, weights, last, most = found._source.pos_m, found.montage.tra, np.eye(4), 0.0
    for trial, samples, move in stretches(
        data, head_pos, found._source.grad, found._frame
    ):
        if displacement_m(np.linalg.inv(last) @ move, pos_m) > _LEAST_MOVE_M:
            weights, last = found._weights_at(move), move
            most = max(most, displacement_m(move, pos_m))
        outs[trial][:, samples] = weights @ data.trials[trial][picks, samples]
    (warn if most > 0.04 else logger.info)(
        f"The head positions move the sensors by up to {1000 * most:.1f} mm"
        + (", which is too large to trust. Check head_pos." if most > 0.04 else ".")
    )
    return outs


def _apply_to_timelock(
    found: Realignment, data: MegData, others: list[int], head_pos: HeadPos | None
) -> Timelock:
    if head_pos is not None:
        raise ValueError("head_pos needs the single trials as RawData, Epochs or Raw.")
    old, passing = data.inst, [data.labels[k] for k in others]
    whole = found.montage.replace(
        labelold=found.montage.labelold + passing,
        labelnew=found.montage.labelnew + passing,
        tra=scipy.linalg.block_diag(found.montage.tra, np.eye(len(passing))),
    )
    if old.var is not None:
        warn(
            "var was removed, because the variance of the realigned channels cannot be "
            "computed from that of the old ones. Realign the single trials if you need it."
        )
    mapped = apply_montage(
        old.replace(grad=None, elec=None, opto=None, hdr=None, var=None), whole
    )
    described = data.rebuilt(
        mapped.label, [], found.grad.copy(), found.montage.labelnew
    )
    sensors = ("grad", "elec", "opto", "hdr", "chantype", "chanunit", "cfg")
    return mapped.replace(**{name: described[name] for name in sensors})
