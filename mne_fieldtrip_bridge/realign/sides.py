"""The two arrays of a realignment: the data's and the template, and their cleaning."""

import dataclasses
from dataclasses import dataclass

import mne
import numpy as np

from ..adapters.evidence import Hints, Values, frame_of, probe, read_notes
from ..adapters.info import make_info
from ..adapters.selection import Channels
from ..adapters.sensors import PREFIX, CoilModel, coil_model, grade_of_name
from ..adapters.sources import Conductor
from ..forward import meg_gain
from ..geometry.frame import Frame
from ..geometry.transforms import move_points, turn_directions
from ..runtime.messages import logger
from ..runtime.mne_private import projector_matrix
from ..runtime.record import unrecorded
from ..structures import Grad
from ..structures.labels import match_labels, name_some
from ..structures.sensors import applied_balance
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


def counterparts(source: Side, target: Side) -> tuple[np.ndarray, np.ndarray]:
    """Return the places that sensors move from and to: by label, or else the nearest."""
    found = match_labels(source.labels, target.labels)
    if (found >= 0).mean() > 0.9:
        return source.pos_m[found >= 0], target.pos_m[found[found >= 0]]
    distances = np.linalg.norm(target.pos_m[:, None] - source.pos_m, axis=2)
    return source.pos_m[distances.argmin(axis=1)], target.pos_m


def move_between(source: Side, target: Side) -> float:
    """Return the mean distance between the sensors of two arrays, in metres."""
    start, end = counterparts(source, target)
    return float(np.linalg.norm(end - start, axis=1).mean())


def idle_projection(
    data: MegData, labels: list[str], from_header: bool = True
) -> np.ndarray | None:
    """Return what MNE's ``apply_proj`` would do to some channels; None if none is idle.

    A structure has the projectors of its notes and, if ``from_header``, of ``hdr.orig``.
    """
    info = data.info or _info_of_structure(data, from_header)
    if info is None:
        return None
    names = [info.ch_names[k] for k in match_labels(labels, data.labels)]
    projs = [p for p in info["projs"] if set(names) & set(p["data"]["col_names"])]
    # Ours stand for what a structure's tra has already.
    if all(p["active"] or p["desc"].startswith(f"{PREFIX} MEG") for p in projs):
        return None
    with mne.use_log_level("error"):
        return projector_matrix(projs, names, [])


def _info_of_structure(data: MegData, from_header: bool) -> mne.Info | None:
    hdr = data.inst.hdr
    orig = hdr.get("orig") if from_header and isinstance(hdr, dict) else None
    in_header = isinstance(orig, dict) and "projs" in orig
    if not (in_header or read_notes(data.inst).get("projs")):
        return None
    values, rate = Values("trial", probe(data.trials)), data.inst.get("fsample") or 1e4
    with unrecorded():
        return make_info(data.inst, data.labels, rate, values, Hints(idle_projs=True))[
            0
        ]


def balancing(side: Side) -> int:
    """Return CTF's grade, 0 if no references are subtracted, and -1 for other weights."""
    is_reference = [sensor.is_reference for sensor in side.model.sensors]
    if not (np.abs(side.model.mixing[side.rows][:, is_reference]) > 1e-9).any():
        return 0
    grades = [grade_of_name(name) for name in applied_balance(side.grad)]
    return next((grade for grade in grades[::-1] if grade), -1)


def shared_channels(side: Side, data: MegData, *, references: bool) -> Side:
    """Return the references or the helmet's channels that the data have, bad ones too."""
    model, found = side.model, match_labels(data.labels, side.grad.label)
    picks = [
        k
        for k, row in enumerate(found)
        if row >= 0
        and model.own[row] >= 0
        and model.sensors[model.own[row]].is_reference == references
    ]
    return Side(side.grad, model, found[picks], [data.labels[k] for k in picks])
