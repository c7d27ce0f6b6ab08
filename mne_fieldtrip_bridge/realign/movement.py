"""Where the sensors were, relative to the head, during each part of the data."""

from collections.abc import Iterator, Sequence
from typing import TypeAlias

import mne
import numpy as np

from ..adapters.evidence import read_notes
from ..geometry.coordsys import head_coordinates
from ..geometry.frame import CTF_DEWAR_TO_DEVICE, Frame
from ..geometry.transforms import affine, move_points
from ..runtime.messages import logger, warn
from ..runtime.mne_private import event_rate
from ..runtime.options import choice
from ..structures import Grad
from ..structures.labels import match_labels
from .meg_data import MegData

# A trial, its samples, and the transform from the array's stated place to its true one.
Stretch = tuple[int, slice, np.ndarray]
HeadPos: TypeAlias = str | np.ndarray | Sequence[np.ndarray | mne.Transform]
_HLC = [f"HLC00{coil}{axis}" for coil in "123" for axis in "123"]


def stretches(
    data: MegData, head_pos: HeadPos, grad: Grad, frame: Frame
) -> Iterator[Stretch]:
    """Yield each stretch of samples that has one head position."""
    if isinstance(head_pos, str):
        choice(head_pos, "head_pos", ("hlc",))
        yield from _of_localisation_channels(data, frame)
        return
    stated = read_notes(grad).get("dev_head_t")
    if stated is None or frame.coordsys != "neuromag":
        raise ValueError(
            "head_pos places the device relative to the head, but this grad does not "
            "say where the device was. Use an MNE object, or head_pos='hlc' for CTF."
        )
    undo = np.linalg.inv(stated)
    if isinstance(head_pos, np.ndarray) and head_pos.shape[1:] == (10,):
        for trial, samples, dev_head in _of_mne_positions(data, head_pos):
            yield trial, samples, dev_head @ undo
        return
    poses: list = [x["trans"] if isinstance(x, dict) else x for x in head_pos]
    if np.shape(poses) != (len(data.trials), 4, 4):
        raise ValueError(
            "head_pos must be MNE's head positions (n x 10), 'hlc', or a device-to-head "
            f"transform for each of the {len(data.trials)} trials."
        )
    for trial, pose in enumerate(poses):
        yield trial, slice(None), pose @ undo


def _of_mne_positions(data: MegData, head_pos: np.ndarray) -> Iterator[Stretch]:
    if not (len(head_pos) and np.isfinite(head_pos[:, :7]).all()):
        raise ValueError("head_pos is empty or has NaN. Leave out the rows with NaN.")
    head_pos = head_pos[np.argsort(head_pos[:, 0], kind="stable")]
    shifts, turns, times = mne.chpi.head_pos_to_trans_rot_t(head_pos)
    poses, inst = [affine(turn, shift) for turn, shift in zip(turns, shifts)], data.inst
    if isinstance(inst, mne.io.BaseRaw):
        _check_span(times, inst.first_time, inst.first_time + inst.times[-1])
        starts = np.round(times * inst.info["sfreq"]).astype(int) - inst.first_samp
        edges = np.clip([0, *starts[1:], inst.n_times], 0, inst.n_times)
        for pose, start, stop in zip(poses, edges, edges[1:]):
            if stop > start:
                yield 0, slice(start, stop), pose
        return
    if isinstance(inst, mne.BaseEpochs):
        centres = inst.events[:, 0] / event_rate(inst) + inst.times.mean()
    elif (
        np.shape(getattr(inst, "sampleinfo", ())) == (len(data.trials), 2)
        and inst.fsample
    ):
        before = read_notes(inst).get("first_samp", 0)
        centres = (inst.sampleinfo.mean(axis=1) - 1 + before) / inst.fsample
    else:
        raise ValueError(
            "Head positions over time need Raw, Epochs or data with sampleinfo."
        )
    rate = inst.fsample if data.info is None else data.info["sfreq"]
    half_s = max(trial.shape[1] for trial in data.trials) / rate / 2
    _check_span(times, centres.min() - half_s, centres.max() + half_s)
    # As in MNE, a position holds until the next.
    for trial, latest in enumerate(np.searchsorted(times, centres, side="right")):
        yield trial, slice(None), poses[max(latest - 1, 0)]


def _check_span(times: np.ndarray, start_s: float, stop_s: float) -> None:
    """Refuse head positions from another time, and warn of those that cover only a part."""
    # Positions come about once a second, and each holds until the next.
    step_s = np.diff(times).max(initial=1.0)
    spans = (
        f"head_pos runs from {times[0]:.1f} to {times[-1]:.1f} s, and the data from "
        f"{start_s:.1f} to {stop_s:.1f} s"
    )
    advice = (
        "Check that the positions are of this recording. As in MNE, their times include "
        "raw.first_time."
    )
    if times[0] > stop_s or times[-1] < start_s - step_s:
        raise ValueError(f"{spans}. {advice}")
    is_short = len(times) > 1 and stop_s - times[-1] > max(10, 2 * step_s)
    if is_short or times[0] - start_s > 2:
        warn(f"{spans}, so the nearest position is used for the rest. {advice}")


def _of_localisation_channels(data: MegData, frame: Frame) -> Iterator[Stretch]:
    rows = match_labels(_HLC, data.labels)
    if (rows < 0).any():
        raise ValueError(f"head_pos='hlc' needs the channels {_HLC[0]} to {_HLC[-1]}.")

    def dewar_to_head(coils: np.ndarray) -> np.ndarray:
        nasion, left, right = coils.reshape(3, 3)
        return head_coordinates(nasion, left, right, "ctf")

    # A recording in one piece gets a position for each second.
    is_raw = isinstance(data.inst, mne.io.BaseRaw)
    step = round(data.inst.info["sfreq"]) if is_raw else None
    found = []
    for trial, samples in enumerate(data.trials):
        for start in range(0, samples.shape[1], step or samples.shape[1]):
            part = slice(start, step and start + step)
            coils = samples[rows, part]
            coils = coils[:, coils.any(axis=0) & np.isfinite(coils).all(axis=0)]
            if not coils.size:
                raise ValueError(
                    f"The localisation channels are empty in trial {trial + 1}. Leave "
                    "that trial out, or give the positions as head_pos."
                )
            found.append((trial, part, dewar_to_head(np.median(coils, axis=1))))

    info, measured = data.info, _measured_coils(data)
    to_head = frame.to_head if info is None else (info["ctf_head_t"] or {}).get("trans")
    if to_head is None:
        raise ValueError(
            "head_pos='hlc' needs info['ctf_head_t'], as CTF recordings have. Read "
            "the recording with mne.io.read_raw_ctf, or give the positions as "
            "head_pos."
        )
    if info is not None and info["dev_ctf_t"] is not None:
        stated = info["dev_ctf_t"]["trans"] @ CTF_DEWAR_TO_DEVICE
    elif measured is not None:
        stated = dewar_to_head(measured)
    else:
        logger.warning(
            "The data do not say for which head position their sensors are given, so "
            "the first trial's head position is assumed."
        )
        stated = found[0][2]
    for trial, part, pose in found:
        yield trial, part, to_head @ pose @ np.linalg.inv(to_head @ stated)


def _measured_coils(data: MegData) -> np.ndarray | None:
    """Return the head coils that placed the array, from a CTF header, in metres."""
    try:
        return np.asarray(data.inst.hdr["orig"]["hc"]["dewar"], float)[:, :3].T / 100
    except (AttributeError, KeyError, TypeError, IndexError):
        return None


def displacement_m(move: np.ndarray, pos_m: np.ndarray) -> float:
    """Return the mean distance by which a transform moves some points."""
    return float(np.linalg.norm(move_points(move, pos_m) - pos_m, axis=1).mean())
