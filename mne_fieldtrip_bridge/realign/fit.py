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
from .average import SensorSource, arrays_in, average_sensors
from .inverse import Moments, Ridge, Truncation, choose_ridge, reduce_rank, whitener_of
from .layer import source_layer
from .meg_data import MegData
from .sides import Side, move_between, sensor_mixing, source_side, target_side

_MOST_MOVE_M, _MOST_LOSS = 0.04, 0.3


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

    def __repr__(self) -> str:
        return (
            f"<Realignment | {len(self.montage.labelold)} to {len(self.montage.labelnew)} "
            f"channels, moved {self.move_mm:.1f} mm, residual {self.residual_percent:.2f} %, "
            f"there and back {self.roundtrip_percent:.2f} %>"
        )

    def _weights_at(self, move: np.ndarray) -> np.ndarray:
        """Return the operator for the array at another place."""
        gain = self._source.gain(self._conductor, self.layer_m, move)
        gain = reduce_rank(gain) if isinstance(self._solver, Truncation) else gain
        return self._target_gain @ self._solver.solve(gain) * self._scale


def _moments(
    trials: list[np.ndarray], picks: np.ndarray, factors: np.ndarray
) -> Moments:
    whole, means, n = np.zeros((len(picks),) * 2), [], 0
    for trial in trials:
        for start in range(0, trial.shape[1], 20_000):
            part = trial[picks, start : start + 20_000] * factors[:, None]
            part = part[:, np.isfinite(part).all(axis=0)]
            if part.size:
                mean = part.mean(axis=1)
                part = part - mean[:, None]
                whole += (part @ part.conj().T).real
                means.append(mean * np.sqrt(part.shape[1]))
                n += part.shape[1]
    if not n:
        raise ValueError("All samples are NaN.")
    return Moments((whole + (np.transpose(means) @ np.conj(means)).real) / n, whole / n)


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
    mean = average_sensors(arrays_in(template, ("grad",), wanted))
    if not isinstance(mean, Grad) or mean.coilpos is None:
        raise ValueError("The template has no coils.")
    has_points = len(mean.coilpos) <= 2 * len(mean.label)
    (grad,) = arrays_in(
        data.inst, ("grad",), accuracy or ("point" if has_points else wanted)
    )
    frame = frame_of(grad)
    source = source_side(data, grad, frame, channel)
    target = target_side(mean, frame, data)
    scene = Scene(frame, source.model.pos_m, info=data.info, trans=trans)
    shapes = {name: layer.get(name) for name in ("sources", "headshape")}
    check_trans(scene, headmodel=headmodel, **shapes)
    conductor = place_conductor(headmodel, scene)
    layer_m = source_layer(conductor, scene, **layer)

    picks = match_labels(source.labels, data.labels)
    into, out_of = _unit_factors(data, source, target, picks)
    moments = _moments(data.trials, picks, into)
    gain, target_gain = (side.gain(conductor, layer_m) for side in (source, target))
    if not (np.isfinite(gain).all() and np.isfinite(target_gain).all()):
        raise ValueError(
            "The lead field is not finite. Check the units and coordinates."
        )
    solver: Ridge | Truncation
    if pruneratio is None:
        noise = _noise_matrix(noise_cov, source.labels)
        solver = choose_ridge(
            gain, moments, *sensor_mixing(source), source.planar, noise
        )
        logger.info(f"Cross-validation chose a ridge of {solver.strength:.1e}.")
    elif noise_cov is not None or not 0 < pruneratio < 1:
        raise ValueError("pruneratio is between 0 and 1, and goes without noise_cov.")
    else:
        gain, target_gain = reduce_rank(gain), reduce_rank(target_gain)
        solver = Truncation(pruneratio)
    to_dipoles = solver.solve(gain)
    weights, scale = target_gain @ to_dipoles, into / out_of[:, None]

    # The way back sees the template's field with the noise already taken out.
    back = solver
    if isinstance(solver, Ridge):
        mixing, planar = sensor_mixing(target)
        back = Ridge(
            whitener_of((mixing * np.where(planar, 25, 1) ** 2) @ mixing.T),
            solver.strength,
        )
    balance = np.where(source.planar, 1 / 25, 1)[:, None]
    residual, roundtrip = (
        _relative_size(
            balance * (np.eye(len(gain)) - there), balance * np.eye(len(gain)), moments
        )
        for there in (gain @ to_dipoles, gain @ back.solve(target_gain) @ weights)
    )
    move_m = move_between(source, target)
    some = np.nan_to_num(probe(data.trials)[picks].real)
    strongest = np.linalg.norm(some * balance * into[:, None], axis=0).argmax()
    result = Realignment(
        Montage(labelold=source.labels, labelnew=target.labels, tra=weights * scale),
        target.grad,
        layer_m,
        100 * residual,
        100 * roundtrip,
        1000 * move_m,
        source,
        target,
        frame,
        conductor,
        solver,
        target_gain,
        scale,
        some[:, strongest],
    )
    if verify:
        _verify(result)
    return result


def _relative_size(
    matrix: np.ndarray, reference: np.ndarray, moments: Moments
) -> float:
    part, whole = (np.sum(m @ moments.whole * m) for m in (matrix, reference))
    return float(np.sqrt(max(part, 0) / whole)) if whole else 0.0


def _verify(result: Realignment) -> None:
    logger.info(
        f"Original -> template -> original differs by {result.roundtrip_percent:.2f} %; the "
        f"fit's residual is {result.residual_percent:.2f} %, and the move "
        f"{result.move_mm:.1f} mm."
    )
    loss = np.sqrt(max(result.roundtrip_percent**2 - result.residual_percent**2, 0))
    gap_m = np.linalg.norm(result._target.pos_m[:, None] - result.layer_m, axis=2).min()
    found = []
    if result.move_mm > 1000 * _MOST_MOVE_M:
        found.append(f"the sensors move by {result.move_mm:.0f} mm")
    if loss > 100 * _MOST_LOSS and loss > result.residual_percent:
        found.append(f"going there and back loses {loss:.0f} % of the signal")
    if gap_m < 0.008:
        found.append(f"the template comes within {1000 * gap_m:.0f} mm of the sources")
    if found:
        warn(
            f"The move is too large to trust: {' and '.join(found)}. Check the coordinates, "
            "or use a template nearer to this head position."
        )
