"""Fit the operator that takes one array's channels to another's."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from ..adapters.evidence import (
    amplitudes,
    frame_of,
    probe,
    read_notes,
    si_factors,
    stated,
)
from ..adapters.sources import Conductor
from ..forward import Scene, Trans, VolumeModel, check_trans, place_conductor
from ..geometry.frame import Frame
from ..runtime.messages import logger, warn
from ..structures import Grad, Montage
from ..structures.labels import match_labels, name_some
from ..trials import ChannelChoice
from .average import SensorSource, arrays_in, average_sensors, head_frame
from .checks import problems_of_fit, problems_of_geometry, relative_size
from .inverse import (
    Ridge,
    Truncation,
    choose_ridge,
    reduce_rank,
    ridge_for_averages,
    whitener_of,
)
from .layer import source_layer
from .meg_data import MegData
from .moments import is_continuous, moments_of, moments_of_averages
from .sides import (
    Side,
    balancing,
    idle_projection,
    move_between,
    sensor_mixing,
    shared_channels,
    source_side,
    target_side,
)


@dataclass(repr=False)
class Realignment:
    """The operator from data to a template, and how well it does.

    Attributes
    ----------
    montage : Montage
        From the good MEG channels to the template's, in the unit of the samples.
    grad : Grad
        The template, in the data's coordinate system.
    layer_m : ndarray, shape (n_sources, 3)
        The dipoles, in metres in MNE's head frame.
    residual_percent : float
        The part of the data that the layer does not explain, which includes the noise.
    roundtrip_percent : float
        The difference between the data and the data taken to the template and back.
    move_mm : float
        The mean distance from a sensor to its counterpart in the template; for another
        system, to the nearest sensor.
    problems : tuple of str
        Why the result cannot be trusted. It is empty if the fit passes its checks.
    """

    montage: Montage
    grad: Grad
    layer_m: np.ndarray
    residual_percent: float
    roundtrip_percent: float
    move_mm: float
    _source: Side
    _target: Side
    _frame: Frame
    _conductor: Conductor
    _solver: Ridge | Truncation
    _target_gain: np.ndarray
    _scale: np.ndarray
    # A strong sample, for the figure.
    _pattern: np.ndarray
    # What the data's idle projectors do to the channels that are fitted, in SI units.
    _projection: np.ndarray | None = None
    problems: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return (
            f"<Realignment | {len(self.montage.labelold)} to {len(self.montage.labelnew)} "
            f"channels, moved {self.move_mm:.1f} mm, residual {self.residual_percent:.2f} %, "
            f"there and back {self.roundtrip_percent:.2f} %>"
        )

    def _weights_at(self, move: np.ndarray) -> np.ndarray:
        """Return the operator for the array at another place."""
        gain = self._source.gain(self._conductor, self.layer_m, move)
        projection = np.eye(len(gain)) if self._projection is None else self._projection
        gain = projection @ gain
        gain = reduce_rank(gain) if isinstance(self._solver, Truncation) else gain
        return self._target_gain @ self._solver.solve(gain) @ projection * self._scale


def _unit_factors(
    data: MegData, source: Side, target: Side, picks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the factors to SI units of the samples that go in, and that come out."""
    one_kind = len({*source.planar, *target.planar}) == 1
    if data.info is not None or one_kind:
        return np.ones(len(picks)), np.ones(len(target.rows))
    kinds = dict(zip(source.labels, np.where(source.planar, "grad", "mag").tolist()))
    claims = stated(data.inst, "chanunit", source.labels)
    sizes = amplitudes(probe(data.trials)[picks])
    written = read_notes(data.inst).get("sizes", {})
    into = si_factors(kinds, claims, sizes, np.full(len(picks), np.nan), written, {})
    by_kind = dict(zip(source.planar, into))
    return into, np.array([by_kind.get(kind, 1.0) for kind in target.planar])


def _noise_matrix(
    noise_cov: mne.Covariance | None, labels: list[str]
) -> np.ndarray | None:
    if noise_cov is None:
        return None
    if not isinstance(noise_cov, mne.Covariance):
        raise TypeError("noise_cov must be an mne.Covariance.")
    rows = match_labels(labels, noise_cov.ch_names)
    if (rows < 0).any():
        raise ValueError(
            f"noise_cov lacks {name_some([x for x, k in zip(labels, rows) if k < 0])}."
        )
    matrix = np.diag(noise_cov.data) if noise_cov["diag"] else noise_cov.data
    return matrix[np.ix_(rows, rows)]


def fit(
    data: MegData,
    template: SensorSource,
    headmodel: VolumeModel,
    *,
    pruneratio: float | None,
    noise_cov: mne.Covariance | None,
    channel: ChannelChoice,
    accuracy: str | None,
    trans: Trans,
    verify: bool,
    **layer: Any,
) -> Realignment:
    """Do the work of `fit_realignment`."""
    wanted = accuracy or ("point" if data.info is None else "normal")
    arrays = arrays_in(
        template, ("grad",), wanted, "own" if data.info is None else "mne"
    )
    mean = average_sensors(arrays)
    if not isinstance(mean, Grad) or mean.coilpos is None:
        raise ValueError(
            "The template has no coils. Pass an Info with MEG channels, or a grad "
            "with coilpos and coilori."
        )
    has_points = len(mean.coilpos) <= 2 * len(mean.label)
    (grad,) = arrays_in(
        data.inst, ("grad",), accuracy or ("point" if has_points else wanted)
    )
    frame = on_head = frame_of(grad)
    # The header places a structure on the head as to_mne does. A template that has no head
    # position can be met only in the dewar.
    if data.info is None and not (frame.is_device and frame_of(mean).is_device):
        frame = frame_of(grad, data=data.inst)
        on_head = head_frame(frame, data.inst)
    source = source_side(data, grad, frame, channel)
    target = target_side(mean, on_head, data)
    scene = Scene(frame, source.model.pos_m, info=data.info, trans=trans)
    shapes = {name: layer.get(name) for name in ("sources", "headshape")}
    check_trans(scene, headmodel=headmodel, **shapes)
    conductor = place_conductor(headmodel, scene)
    layer_m = source_layer(conductor, scene, **layer)

    picks = match_labels(source.labels, data.labels)
    # Recorded references fit only the balancing that the data had. With another, they get
    # the layer's field too, so that a later change of grade is right.
    made, references = target, shared_channels(target, data, references=True)
    if balancing(source) != balancing(target):
        rows = np.r_[target.rows, references.rows]
        made = Side(target.grad, target.model, rows, target.labels + references.labels)
    into, out_of = _unit_factors(data, source, made, picks)
    # FieldTrip's own method knows nothing of the projectors in a recording's header.
    idle = idle_projection(data, source.labels, from_header=pruneratio is None)
    if idle is not None:
        logger.info("The idle MEG projectors are applied as part of the fit.")
    projection = np.eye(len(picks)) if idle is None else idle
    moments = moments_of(data.trials, picks, projection * into)
    if moments is None:
        raise ValueError(
            "All samples are NaN. Mark the MEG channels that hold NaN as bad, or "
            "select other trials."
        )
    averages = moments_of_averages(data, picks, projection * into, moments)
    gain = projection @ source.gain(conductor, layer_m)
    target_gain = made.gain(conductor, layer_m)
    if not (np.isfinite(gain).all() and np.isfinite(target_gain).all()):
        raise ValueError(
            "The lead field is not finite. Check the units and coordinates of the "
            "sensors and the head model."
        )
    solver: Ridge | Truncation
    if pruneratio is None:
        noise = _noise_matrix(noise_cov, source.labels)
        noise = None if noise is None else projection @ noise @ projection.T
        mixing, planar = sensor_mixing(source)
        solver = choose_ridge(
            gain, moments, projection @ mixing, planar, source.planar, noise
        )
        solver = ridge_for_averages(solver, gain, averages, is_continuous(data))
        logger.info(f"The ridge is {solver.strength:.1e} of the largest eigenvalue.")
    elif noise_cov is not None or not 0 < pruneratio < 1:
        raise ValueError(
            "pruneratio must be between 0 and 1, and cannot be used together with "
            "noise_cov. Correct it, or leave one of them out."
        )
    else:
        gain, target_gain = reduce_rank(gain), reduce_rank(target_gain)
        solver = Truncation(pruneratio)
    to_dipoles = solver.solve(gain) @ projection
    weights, scale = target_gain @ to_dipoles, into / out_of[:, None]

    # The way back sees the template's field with the noise already taken out.
    back = solver
    if isinstance(solver, Ridge):
        mixing, planar = sensor_mixing(target)
        back = Ridge(
            whitener_of((mixing * np.where(planar, 25, 1) ** 2) @ mixing.T),
            solver.strength,
        )
    helmet, balance = slice(len(target.rows)), np.where(source.planar, 1 / 25, 1)
    to_residual, to_roundtrip = (
        projection - gain @ dipoles
        for dipoles in (to_dipoles, back.solve(target_gain[helmet]) @ weights[helmet])
    )
    move_m = move_between(source, target)
    problems = problems_of_geometry(source, target, layer_m, move_m)
    problems += problems_of_fit(
        to_residual, to_roundtrip, balance, [moments, *averages], source.labels
    )
    if references.labels and balancing(target) and not balancing(source):
        problems.append(
            "The template is balanced by its reference channels and the data are not, so "
            "the result still has the noise that balancing removes. Balance the data "
            "first, in MNE with apply_gradient_compensation."
        )
    some = np.nan_to_num(probe(data.trials)[picks].real)
    some = projection * into @ some
    strongest = np.linalg.norm(some * balance[:, None], axis=0).argmax()
    result = Realignment(
        Montage(labelold=source.labels, labelnew=made.labels, tra=weights * scale),
        target.grad,
        layer_m,
        100 * relative_size(to_residual, balance, moments.whole),
        100 * relative_size(to_roundtrip, balance, moments.whole),
        1000 * move_m,
        source,
        target,
        on_head,
        conductor,
        solver,
        target_gain,
        scale,
        some[:, strongest] / into,
        idle,
        tuple(problems),
    )
    if verify:
        _verify(result)
    return result


def _verify(result: Realignment) -> None:
    logger.info(
        f"Original -> template -> original differs by {result.roundtrip_percent:.2f} %; the "
        f"fit's residual is {result.residual_percent:.2f} %, and the move "
        f"{result.move_mm:.1f} mm."
    )
    if result.problems:
        warn(" ".join(result.problems))
