"""The chosen trials and channels of any input, and the samples that pad them."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from ...adapters.evidence import Hints, timed_trials
from ...adapters.selection import Channels
from ...adapters.timeseries import first_samples, timelock_trials
from ...adapters.to_fieldtrip import to_fieldtrip
from ...io.recordings import read_recording
from ...io.variables import find
from ...runtime.mne_private import ctf_trials
from ...runtime.options import flag, take_rows, trial_indices
from ...structures import Comp, RawData, Timelock
from ...structures.datatype import to_structures
from ...structures.timeseries import round_half_away
from ..cut import cut_trials
from ..recording import open_source, segment_starts
from ..redefine import as_raw_data, redefine_trials
from ..trl import Trl, as_trl, check_continuity, outside_reasons, samples_before
from .settings import Settings

_MODES = dict(data="symmetric", mirror="symmetric", zero="constant")


@dataclass
class Segments:
    """Trials, and where they were cut from.

    ``margins`` takes a trial's index and the numbers of samples that are wanted before
    and after it, and returns as many of them as the recording has. It is None if the
    trials were not cut here. ``chosen`` has the indices, from 0, of trials that were
    selected from the input's own.
    """

    data: RawData
    margins: Callable[[int, int, int], tuple[np.ndarray, np.ndarray]] | None = None
    chosen: np.ndarray | None = None

    def padded(
        self, index: int, rate: float, how: Settings
    ) -> tuple[np.ndarray, slice]:
        """Return a trial in double precision with its padding, and its place in that."""
        trial = self.data.trial[index]
        trial = np.asarray(trial, np.result_type(trial.dtype, float))
        size = trial.shape[1]
        extra = max(0, int(round_half_away(how.padding * rate)) - size)
        before = dict(both=(extra + 1) // 2, left=extra, right=0)[how.paddir]
        if extra and how.padtype == "data" and self.margins:
            left, right = self.margins(index, before, extra - before)
            trial, before = np.hstack([left, trial, right]), left.shape[1]
        elif extra:
            mode: Any = _MODES.get(how.padtype, how.padtype)
            trial = np.pad(trial, ((0, 0), (before, extra - before)), mode)
        return trial, slice(before, before + size)


def read_segments(source: Any, trl: Trl | None, cfg: Mapping[str, Any]) -> Segments:
    """Return the trials and channels that the options choose, in a structure of its own."""
    source, channel = _opened(source, cfg), cfg.get("channel")
    table = None if trl is None else as_trl(trl)
    if table is not None:
        table = table.iloc[np.sort(trial_indices(cfg.get("trials"), len(table)))]
        table = table.reset_index(drop=True)
    if isinstance(source, mne.io.BaseRaw):
        if table is not None:
            return _of_recording(source, table, channel, cfg.get("continuous"))
        data = _in_blocks(source, flag(cfg.get("continuous", False), "continuous"))
    elif isinstance(source, Timelock) and "individual" in source:
        data = timelock_trials(source, "individual")
    else:
        data = as_raw_data(source)
    rate, _ = timed_trials(data, Hints())
    times = data.time or [np.arange(trial.shape[1]) / rate for trial in data.trial]
    data = data.replace(time=times, fsample=rate)
    rows = Channels.of(data).select(channel)
    if table is not None:
        return _of_structure(data, table, rows)
    chosen = np.sort(trial_indices(cfg.get("trials"), len(data.trial)))
    data = data.replace(
        trial=[data.trial[k] for k in chosen],
        time=[np.array(times[k]) for k in chosen],
        **{
            name: take_rows(data[name], chosen, len(times))
            for name in ("sampleinfo", "trialinfo")
        },
    )
    # An empty margin: all of the recording is in the trials already.
    nothing = np.empty((rows.size, 0))
    is_whole = isinstance(source, mne.io.BaseRaw)
    margins = (lambda *_: (nothing, nothing)) if is_whole else None
    is_all = np.array_equal(chosen, np.arange(len(times)))
    return Segments(_picked(data, rows), margins, None if is_all else chosen)


def _opened(source: Any, cfg: Mapping[str, Any]) -> Any:
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    if path and not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    for name, ending in dict(data_name=".mat", cnt_format=".cnt").items():
        if name in cfg and not (path and path.suffix.lower() == ending):
            raise ValueError(
                f"{name} is for the path of a {ending} file. Leave it out."
            )
    if path is None:
        return to_structures(source, "data") if isinstance(source, dict) else source
    if path.suffix.lower() == ".mat":
        return find(path, cfg.get("data_name"), _has_samples, lazy=["trial"])[1]
    if "cnt_format" in cfg:
        return open_source(path, cfg["cnt_format"]).raw
    return read_recording(path)


def _has_samples(value: object) -> bool:
    return isinstance(value, RawData | Timelock)


def _picked(data: RawData, rows: np.ndarray) -> RawData:
    if rows.size == len(data.label):
        return data.replace(trial=list(data.trial))
    fields: dict[str, Any] = {
        name: [data[name][k] for k in rows]
        for name in ("label", "chantype", "chanunit")
        if len(data[name] or []) == len(data.label)
    }
    if isinstance(data, Comp):
        fields["topo"] = None if data.topo is None else data.topo[:, rows]
        fields["unmixing"] = None if data.unmixing is None else data.unmixing[rows]
    return data.replace(trial=[np.asarray(x)[rows] for x in data.trial], **fields)


def _in_blocks(raw: mne.io.BaseRaw, continuous: bool) -> RawData:
    """Return a whole recording, with a trial for each part that is continuous."""
    data, starts = to_fieldtrip(raw), segment_starts(raw)
    if continuous or not starts.size:
        return data
    begin, end = np.r_[1, starts], np.r_[starts - 1, raw.n_times]
    offsets = {start + 1: offset for start, _, offset in ctf_trials(raw)}
    offset = [offsets.get(sample, 0) for sample in begin]
    trl = np.c_[begin + raw.first_samp, end + raw.first_samp, offset]
    return redefine_trials(data, trl=trl)


def _of_recording(
    raw: mne.io.BaseRaw, trl: pd.DataFrame, channel: Any, continuous: bool | str | None
) -> Segments:
    data = cut_trials(raw, trl, channel=channel, continuous=continuous)
    edges = np.r_[1, check_continuity(trl, raw, continuous), raw.n_times + 1] - 1
    rows = [raw.ch_names.index(label) for label in data.label]
    bounds = data.sampleinfo.astype(np.int64) - raw.first_samp - [1, 0]

    def read(start: int, stop: int) -> np.ndarray:
        if start >= stop:
            return np.empty((len(rows), 0))
        return raw.get_data(rows, int(start), int(stop), verbose="error")

    def margins(index: int, before: int, after: int) -> tuple[np.ndarray, np.ndarray]:
        start, stop = bounds[index]
        part = np.searchsorted(edges, start, side="right")
        return (
            read(max(edges[part - 1], start - before), start),
            read(stop, min(edges[part], stop + after)),
        )

    return Segments(data, margins)


def _of_structure(whole: RawData, trl: pd.DataFrame, rows: np.ndarray) -> Segments:
    sizes = np.array([trial.shape[1] for trial in whole.trial])
    first = first_samples(whole.sampleinfo, sizes.tolist())
    first = np.cumsum([0, *sizes[:-1]]) if first is None else first
    start = first - samples_before(trl, whole)
    outside = outside_reasons(trl, int((start + sizes).max()), int(start.min()) + 1)
    trl = trl.drop(index=list(outside))
    data = redefine_trials(whole, trl=trl)
    bounds = data.sampleinfo.astype(np.int64) - [1, 0]

    def read(sample: int, start: int, stop: int) -> np.ndarray:
        """Return what the trial that holds a sample has of a range."""
        holders = np.flatnonzero((first <= sample) & (sample < first + sizes))
        ranges = np.clip([start, stop] - first[holders, None], 0, sizes[holders, None])
        best = np.diff(ranges).argmax()
        if ranges[best, 0] == ranges[best, 1]:
            return np.empty((rows.size, 0))
        part = whole.trial[holders[best]][:, slice(*ranges[best].tolist())]
        return np.asarray(part)[rows]

    def margins(index: int, before: int, after: int) -> tuple[np.ndarray, np.ndarray]:
        start, stop = bounds[index]
        return read(start, start - before, start), read(stop - 1, stop, stop + after)

    return Segments(_picked(data, rows), margins)
