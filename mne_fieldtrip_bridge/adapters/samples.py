"""Move samples between structures and MNE's arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np

PROBE_SAMPLES = 2000


def probe(trials: Sequence[Any]) -> np.ndarray:
    """Return a few samples of each channel, from which to judge unit and reference."""
    chosen = sorted({0, len(trials) // 2, len(trials) - 1})
    pieces = []
    for trial in (trials[index] for index in chosen):
        start = max(0, (trial.shape[1] - PROBE_SAMPLES) // 2)
        pieces.append(np.asarray(trial[:, start : start + PROBE_SAMPLES]))
    return np.hstack(pieces)


def mne_dtype(trials: Sequence[Any]) -> type:
    """Return the type in which MNE holds these samples."""
    return complex if any(trial.dtype.kind == "c" for trial in trials) else float


def fill(
    trials: Sequence[Any], outs: Sequence[np.ndarray], factors: np.ndarray
) -> None:
    """Write each trial, in SI units, into its place."""
    for trial, out in zip(trials, outs):
        np.multiply(np.asarray(trial), factors[:, None], out=out)
