"""The recording that trials are taken from, and where it is discontinuous."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import mne
import numpy as np
from numpy.typing import ArrayLike

from ..adapters.evidence import read_notes
from ..adapters.timeseries import annotation_samples, first_samples
from ..adapters.to_mne import to_mne
from ..io.readers import read_as
from ..io.recordings import read_recording
from ..runtime.files import FileName
from ..runtime.mne_private import ctf_trials
from ..runtime.options import choice
from ..structures import RawData

Recording: TypeAlias = mne.io.BaseRaw | RawData | FileName
# Labels, groups and patterns, or numbers or a mask. None is all.
ChannelChoice: TypeAlias = ArrayLike | slice | set[str] | None


class Numbering(NamedTuple):
    """How a structure numbers the samples that its Raw has one after the other."""

    first: np.ndarray  # each trial's first sample in sampleinfo, from 0
    edges: np.ndarray  # and in the Raw, with the end of the last
    offsets: np.ndarray
    before: int  # what a typed trl lacks of sampleinfo
    has_first_samp: bool  # in format 1, the sampleinfo of cut trials lacks it

    @property
    def gaps(self) -> np.ndarray:
        """The Raw's samples, from 1, at which sampleinfo jumps."""
        return self.edges[1:-1][np.diff(self.first) != np.diff(self.edges[:-1])] + 1

    def before_table(self, attrs: Mapping) -> int:
        """Return what a table with these ``attrs`` lacks of ``sampleinfo``."""
        is_told = self.has_first_samp and not attrs.get("joined")
        return attrs.get("first_samp", self.before) if is_told else self.before


class Source(NamedTuple):
    """A recording as a Raw, with the numbering of a structure that has ``sampleinfo``."""

    raw: mne.io.BaseRaw
    numbering: Numbering | None

    @property
    def shift(self) -> int:
        """What the samples in tables of this recording have more than those of the Raw."""
        if self.numbering is None or self.numbering.gaps.size:
            return 0
        return int(self.numbering.first[0]) - self.numbering.before

    @property
    def attrs(self) -> dict[str, Any]:
        """What such a table says of how it counts."""
        attrs = dict(first_samp=int(self.raw.first_samp) - self.shift)
        if self.numbering is not None and self.numbering.gaps.size:
            attrs["joined"] = True
        elif self.shift:
            attrs["of_structure"] = True
        return attrs


def open_raw(raw: Recording) -> mne.io.BaseRaw:
    """Return a Raw as it is, and open a file without loading its samples."""
    return open_source(raw).raw


def open_source(raw: Recording, cnt_format: str | None = None) -> Source:
    """Open a recording as `open_raw` does, and keep how it numbers its samples."""
    structures: list[Any] = []
    is_file = isinstance(raw, str | os.PathLike)
    if cnt_format is not None:
        cnt_format = choice(cnt_format, "cnt_format", ("int16", "int32"))
        if not (is_file and str(raw).lower().endswith(".cnt")):
            raise ValueError(
                "cnt_format is for the path of a Neuroscan .cnt file. Leave it out "
                "for other recordings."
            )
    if isinstance(raw, str | os.PathLike):
        path = Path(raw)
        if not path.exists():
            raise FileNotFoundError(f"{path} does not exist.")
        if path.suffix.lower() == ".mat":
            options = dict(idle_projs=True)
            raw = read_as(path, None, "raw", options, visit=structures.append)
        else:
            raw = read_recording(path, cnt_format)
    elif isinstance(raw, RawData):
        structures.append(raw)
        raw = to_mne(raw, kind="raw", idle_projs=True)
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(
            f"Trials are taken from a Raw or its file, not from {type(raw).__name__}. For "
            "data that are in trials already, use ftb.redefine_trials."
        )
    return Source(
        raw, _numbering(structures[0], raw.info["sfreq"]) if structures else None
    )


def _numbering(data: Any, rate: float) -> Numbering | None:
    if not isinstance(data, RawData):
        return None
    lengths = [trial.shape[1] for trial in data.trial]
    with warnings.catch_warnings(action="ignore"):  # the conversion has said it
        first = first_samples(data.sampleinfo, lengths)
    if first is None:
        return None
    notes = read_notes(data)
    starts_s = [time[0] for time in data.time] if data.time else [0.0] * len(lengths)
    has_first_samp = "first_samp" not in notes
    return Numbering(
        first,
        np.cumsum([0, *lengths]),
        np.round(np.multiply(starts_s, rate)),
        int(notes.get("trl_first_samp", 0)) * has_first_samp,
        has_first_samp,
    )


def segment_starts(raw: mne.io.BaseRaw) -> np.ndarray:
    """Return the samples, from 1, that do not follow in time on the one before."""
    is_edge = [text.upper().startswith("EDGE") for text in raw.annotations.description]
    starts = annotation_samples(raw, raw.annotations)[np.array(is_edge, bool)]
    starts = np.union1d(starts, [start + 1 for start, _, _ in ctf_trials(raw)])
    return starts[(starts > 1) & (starts <= raw.n_times)].astype(np.int64)
