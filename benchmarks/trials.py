"""Cut 1 % of a 2 GB recording."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne
import numpy as np

import mne_fieldtrip_bridge as ftb

from .measure import peak_bytes, report

N_CHANNELS, N_SAMPLES, N_TRIALS, LENGTH = 128, 3_910_000, 39, 1000


def write_recording(folder: Path) -> Path:
    """Write noise as BrainVision, a piece at a time."""
    piece = np.random.default_rng(0).normal(size=(10_000, N_CHANNELS)).astype("<f4")
    with open(folder / "a.eeg", "wb") as file:
        for _ in range(N_SAMPLES // len(piece)):
            piece.tofile(file)
    lines = [
        "Brain Vision Data Exchange Header File Version 1.0",
        "[Common Infos]",
        "DataFile=a.eeg",
        "MarkerFile=a.vmrk",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={N_CHANNELS}",
        "SamplingInterval=1000",
        "[Binary Infos]",
        "BinaryFormat=IEEE_FLOAT_32",
        "[Channel Infos]",
        *(f"Ch{k}=E{k},,1,uV" for k in range(1, N_CHANNELS + 1)),
    ]
    (folder / "a.vhdr").write_text("\n".join(lines))
    markers = [f"Mk{k}=Stimulus,S  1,{k * 99_000},1,0" for k in range(1, N_TRIALS + 1)]
    head = ["Brain Vision Data Exchange Marker File, Version 1.0", "[Marker Infos]"]
    (folder / "a.vmrk").write_text("\n".join(head + markers))
    return folder / "a.vhdr"


def prepare(fname: Path, options: dict[str, Any]) -> Callable[[], Any]:
    """Return the whole job, from the file's name to the trials."""
    mne.set_log_level("error")
    define, cut = ftb.define_trials, ftb.cut_trials
    trialdef = dict(eventtype="Stimulus", prestim=0.2, poststim=0.8)
    return lambda: cut(fname, define(fname, **trialdef), **options)


def main() -> None:
    """Print the ratios."""
    size = N_TRIALS * LENGTH * N_CHANNELS * 8
    with tempfile.TemporaryDirectory() as folder:
        fname = write_recording(Path(folder))
        for name, options in (
            ("plain", {}),
            ("padded and filtered", dict(padding=4, lpfreq=40)),
        ):
            peak = peak_bytes(prepare, fname, options)
            report(
                f"cut_trials, {name}: peak memory / what was cut", peak / size, most=3
            )
