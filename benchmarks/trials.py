"""Cut 1 % of a 2 GB recording, and filter trials beside MNE."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne
import numpy as np

import mne_fieldtrip_bridge as ftb

from .measure import best_time, peak_bytes, report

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


def filter_time() -> float:
    """Return the time of preprocess over that of MNE's filter of the same order."""
    mne.set_log_level("error")
    samples = np.random.default_rng(0).normal(0, 1e-5, (100, N_CHANNELS, LENGTH))
    epochs = mne.EpochsArray(samples, mne.create_info(N_CHANNELS, 1000.0, "eeg"))
    iir = dict(method="iir", iir_params=dict(order=6, ftype="butter"))
    data = ftb.to_fieldtrip(epochs)
    ours = best_time(lambda: ftb.preprocess(data, lpfilter="yes", lpfreq=40))
    return ours / best_time(lambda: epochs.copy().filter(None, 40, **iir))


def main() -> None:
    """Print the ratios."""
    report("preprocess: time / that of Epochs.filter", filter_time(), most=1.5)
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
