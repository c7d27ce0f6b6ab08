"""The recording that trials are taken from, and where it is discontinuous."""

import os
from pathlib import Path
from typing import TypeAlias

import mne
import numpy as np
from numpy.typing import ArrayLike

from ..adapters.timeseries import annotation_samples
from ..adapters.to_mne import to_mne
from ..io.readers import read_raw
from ..io.recordings import read_recording
from ..runtime.files import FileName
from ..runtime.mne_private import ctf_trials
from ..structures import RawData

Recording: TypeAlias = mne.io.BaseRaw | RawData | FileName
# Labels, groups and patterns, or numbers or a mask. None is all.
ChannelChoice: TypeAlias = ArrayLike | slice | set[str] | None


def open_raw(raw: Recording) -> mne.io.BaseRaw:
    """Return a Raw as it is, and open a file without loading its samples."""
    if isinstance(raw, str | os.PathLike):
        path = Path(raw)
        if not path.exists():
            raise FileNotFoundError(f"{path} does not exist.")
        raw = (
            read_raw(path, idle_projs=True)
            if path.suffix.lower() == ".mat"
            else read_recording(path)
        )
    elif isinstance(raw, RawData):
        raw = to_mne(raw, kind="raw", idle_projs=True)
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(
            f"Trials are taken from a Raw or its file, not from {type(raw).__name__}. For "
            "data that are in trials already, use ftb.redefine_trials."
        )
    return raw


def segment_starts(raw: mne.io.BaseRaw) -> np.ndarray:
    """Return the samples, from 1, that do not follow in time on the one before."""
    is_edge = [text.upper().startswith("EDGE") for text in raw.annotations.description]
    starts = annotation_samples(raw, raw.annotations)[np.array(is_edge, bool)]
    starts = np.union1d(starts, [start + 1 for start, _, _ in ctf_trials(raw)])
    return starts[(starts > 1) & (starts <= raw.n_times)].astype(np.int64)
