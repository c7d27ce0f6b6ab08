"""The two arrays of a realignment: the data's and the template."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ..adapters.evidence import frame_of
from ..adapters.selection import Channels
from ..adapters.sensors import CoilModel, coil_model
from ..adapters.sources import Conductor
from ..forward import meg_gain
from ..geometry.frame import Frame
from ..geometry.transforms import move_points, turn_directions
from ..runtime.messages import logger
from ..structures import Grad
from ..structures.labels import match_labels, name_some
from ..trials import ChannelChoice
from .average import in_frame
from .meg_data import MegData


@dataclass
class Side:
    """Some MEG channels of one array."""

    grad: Grad
    model: CoilModel
    rows: np.ndarray
    labels: list[str]

    @property
    def planar(self) -> np.ndarray:
        """Which channels are in T/m."""
        return np.array(
            [self.model.sensors[k].per_metre for k in self.model.own[self.rows]]
        )

    @property
    def pos_m(self) -> np.ndarray:
        """The channels' positions."""
        return np.array([self.model.sensors[k].plus for k in self.model.own[self.rows]])

    def gain(
        self, conductor: Conductor, layer_m: np.ndarray, move: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the lead field, with the array moved rigidly if that is asked."""
        model = self.model
        if move is not None:
            pos, ori = move_points(move, model.pos_m), turn_directions(move, model.ori)
            model = dataclasses.replace(model, pos_m=pos, ori=ori)
        return meg_gain(
            model, conductor, layer_m, labels=self.grad.label, rows=self.rows
        )


def _helmet_rows(model: CoilModel) -> np.ndarray:
    return np.flatnonzero(
        [k >= 0 and not model.sensors[k].is_reference for k in model.own]
    )


def source_side(
    data: MegData, grad: Grad, frame: Frame, channel: ChannelChoice
) -> Side:
    """Return the good MEG channels of the data."""
    if grad.coilpos is None:
        raise ValueError("grad has no coils. Realign before combining planar channels.")
    model = coil_model(grad, frame)
    found = match_labels(data.labels, grad.label)
    usable = np.isin(found, _helmet_rows(model)) & ~np.isin(data.labels, data.bads)
    if channel is not None:
        chosen = Channels.of(data.info or data.inst).select(channel)
        usable &= np.isin(np.arange(len(usable)), chosen)
    # FieldTrip's users mark a bad channel with NaN, and pad all channels with it.
    candidates, gaps = np.flatnonzero(usable), np.zeros(usable.sum(), bool)
    for trial in data.trials if candidates.size else ():
        if not np.isfinite(trial.sum()):
            missing = ~np.isfinite(trial[candidates])
            gaps |= missing[:, missing.mean(axis=0) < 0.5].any(axis=1)
    if gaps.any():
        names = name_some([data.labels[k] for k in candidates[gaps]])
        logger.warning(f"{names} have NaN, and are restored from the other channels.")
    picks = candidates[~gaps]
    if picks.size < 10:
        raise ValueError(
            f"Realignment needs ten or more good MEG channels; there are {picks.size}."
        )
    return Side(grad, model, found[picks], [data.labels[k] for k in picks])


def target_side(template: Grad, frame: Frame, data: MegData) -> Side:
    """Return the template's MEG channels, spelt as the data's."""
    labels, grad = data.labels, in_frame(template, frame, data.info)
    model = coil_model(grad, frame_of(grad, like=frame))
    rows = _helmet_rows(model)
    names = [grad.label[k] for k in rows]
    found = match_labels(names, labels)
    n_shared = (found >= 0).sum()
    if n_shared and 2 * n_shared >= min(len(names), len(labels)) // 2:
        names = [labels[k] if k >= 0 else name for name, k in zip(names, found)]
    return Side(grad, model, rows, names)


def sensor_mixing(side: Side) -> tuple[np.ndarray, np.ndarray]:
    """Return how the channels mix the helmet's sensors, and which of those are planar."""
    helmet = [
        k for k, sensor in enumerate(side.model.sensors) if not sensor.is_reference
    ]
    planar = np.array([side.model.sensors[k].per_metre for k in helmet])
    return side.model.mixing[side.rows][:, helmet], planar


def move_between(source: Side, target: Side) -> float:
    """Return the mean distance between the sensors of two arrays, in metres."""
    found = match_labels(source.labels, target.labels)
    if (found >= 0).mean() > 0.9:
        offsets = source.pos_m[found >= 0] - target.pos_m[found[found >= 0]]
        return float(np.linalg.norm(offsets, axis=1).mean())
    return float(
        np.linalg.norm(target.pos_m[:, None] - source.pos_m, axis=2).min(axis=1).mean()
    )
