"""Sum up a record in a row that holds no samples."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.time_frequency import BaseTFR, EpochsSpectrum, Spectrum

from ...adapters.evidence import SI_UNIT, amplitudes, typical
from ...runtime.record import Record
from ...runtime.steps import telling_options

_N_PLACES, _N_SAMPLES = 8, 500
# These differ between subjects that were treated alike.
_PERSONAL = ("dataset", "component", "badchannel", "trials")


@dataclass
class Row:
    """One structure or recording. Units and sizes are by channel type."""

    name: str
    source: Path = Path()
    variable: str = ""
    error: str = ""
    warns: bool = False
    kind: str = ""
    units: dict[str, str] = field(default_factory=dict)
    sizes: dict[str, float] = field(default_factory=dict)
    is_power: bool = False
    rate: str = ""
    channels: dict[str, str] = field(default_factory=dict)
    frame: str = ""
    history: tuple[str, ...] = ()
    # By column, how the row differs from the others.
    marks: dict[str, str] = field(default_factory=dict)


def row_of(record: Record, name: str, source: Path, variable: str | None) -> Row:
    """Return what is to be compared of a record."""
    inst = record._inst
    while type(inst) in (list, tuple) and inst:
        inst = inst[0]
    row = Row(name, source, variable or "", kind=_kind(inst))
    row.warns = any(entry.warns for entry in record.entries)
    row.frame = record._facts.get("frame", "")
    steps = (
        step.function + f" ({'; '.join(options)})" * bool(options)
        for step in record.history
        for options in [telling_options(step.options, _PERSONAL)]
    )
    row.history = tuple(step for step, _ in itertools.groupby(steps))
    info = getattr(inst, "info", inst)
    if isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked):
        row.rate = f"{inst.info['sfreq']:.6g} Hz"
    if isinstance(info, mne.Info) and info.ch_names:
        row.channels = dict(zip(info.ch_names, info.get_channel_types()))
        kinds = np.array(list(row.channels.values()))
        own = {kind: SI_UNIT[kind] for kind in kinds.tolist() if kind in SI_UNIT}
        row.units = record._facts.get("units", own)
        if sizes := list(_sizes(inst)):
            by_channel = np.array([typical(x) for x in np.transpose(sizes)])
            for kind in own or set(kinds.tolist()) - {"stim"}:
                row.sizes[kind] = typical(by_channel[kinds == kind])
        if isinstance(inst, Spectrum | EpochsSpectrum | BaseTFR):
            row.is_power = not np.iscomplexobj(inst.data)
    elif isinstance(data := getattr(inst, "data", None), np.ndarray) and data.ndim > 1:
        row.sizes["values"] = typical(amplitudes(_thinned(data)))
    return row


def _kind(inst: Any) -> str:
    if isinstance(inst, mne.io.BaseRaw):
        return "Raw"
    if isinstance(inst, mne.BaseEpochs):
        return "Epochs"
    return type(inst).__name__.removesuffix("Array")


def _places(last: int) -> list[int]:
    return np.unique(np.linspace(0, last, _N_PLACES).astype(int)).tolist()


def _thinned(data: np.ndarray) -> np.ndarray:
    part = data[:: 1 + len(data) // 2000, ..., :: 1 + data.shape[-1] // _N_SAMPLES]
    return part.reshape(len(part), -1)


def _sizes(inst: Any) -> Iterator[np.ndarray]:
    """Yield each channel's size in a few short pieces from all over the data."""
    if isinstance(inst, mne.io.BaseRaw):
        for start in _places(max(inst.n_times - _N_SAMPLES, 0)):
            yield amplitudes(inst.get_data(start=start, stop=start + _N_SAMPLES))
    elif isinstance(inst, mne.BaseEpochs):
        for k in _places(len(inst.events) - 1) if len(inst.events) else ():
            yield from map(amplitudes, inst[k : k + 1].get_data())
    elif isinstance(inst, mne.Evoked | Spectrum | EpochsSpectrum | BaseTFR):
        trials = inst.data if hasattr(inst, "events") else inst.data[None]
        for k in _places(len(trials) - 1) if len(trials) else ():
            yield amplitudes(trials[k].reshape(len(trials[k]), -1))
