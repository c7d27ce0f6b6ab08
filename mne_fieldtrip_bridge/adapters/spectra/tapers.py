"""FieldTrip's ``rpttap`` rows and MNE's taper axis.

FieldTrip's power is the mean of |F|² over a trial's tapers, and MNE's is
2 Σ |w x|² / Σ w². Both directions keep each trial's power and cross-spectra.
"""

import numpy as np

from ...runtime.record import note
from ...structures import Freq


def taper_counts(freq: Freq, n_rows: int) -> np.ndarray:
    """Return the number of tapers, shape (n_trials, 1) or (n_trials, n_freqs)."""
    if freq.cumtapcnt is None:
        note(
            "tapers",
            "guessed",
            "Without cumtapcnt, each row of fourierspctrm is taken as a trial.",
        )
        return np.ones((n_rows, 1), int)
    counts = np.asarray(freq.cumtapcnt).astype(int).reshape(len(freq.cumtapcnt), -1)
    if counts.shape[1] != freq.freq.size and not np.ptp(counts, axis=1).any():
        counts = counts[:, :1]  # frequencies were selected after the analysis
    if (
        counts.min() < 1
        or counts.max(axis=1).sum() != n_rows
        or counts.shape[1] not in (1, freq.freq.size)
    ):
        raise ValueError(
            f"cumtapcnt counts {counts.max(axis=1).sum()} tapers, which does not fit the "
            f"{n_rows} rows and {freq.freq.size} frequencies of fourierspctrm. Select "
            "the same trials and frequencies in both."
        )
    return counts


def split_tapers(rows: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return (trial, chan, taper, freq, ...), whose mean |x|² over tapers is the power.

    A trial with fewer tapers gets zeros, and its own tapers are raised to make up.
    """
    most, per_trial = counts.max(), counts.max(axis=1)
    out = np.zeros((len(counts), most, *rows.shape[1:]), complex)
    out[np.arange(most) < per_trial[:, None]] = rows
    if np.ptp(counts):
        note(
            "tapers",
            "added",
            f"There are {counts.min()} to {most} tapers. MNE needs one number of them, "
            "so absent ones are set to zero and the others are scaled. Power and "
            "cross-spectra are exact.",
        )
        counts = counts.reshape(len(counts), 1, 1, -1, *[1] * (rows.ndim - 3))
        used = np.arange(most).reshape(-1, *[1] * (rows.ndim - 1)) < counts
        out = np.where(used, out * np.sqrt(most / counts), 0)
    return out.swapaxes(1, 2)


def join_tapers(data: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows for MNE's (trial, chan, taper, freq, ...), and their counts.

    ``weights`` is (n_tapers, 1) or (n_tapers, n_freqs); counts are (n_trials, n_freqs).
    """
    data = data.swapaxes(1, 2)
    n_trials, most, _, n_freqs = data.shape[:4]
    present = (data != 0).any(axis=(2, *range(4, data.ndim)))
    if data.ndim == 4:
        present = present.any(axis=2, keepdims=True).repeat(n_freqs, axis=2)
    counts = most - present[:, ::-1].argmax(axis=1)
    gain = weights * np.sqrt(2 * counts[:, None] / (weights**2).sum(axis=0))
    gain = np.where(np.arange(most)[:, None] < counts[:, None], gain, np.nan)
    data = data * gain.reshape(n_trials, most, 1, n_freqs, *[1] * (data.ndim - 4))
    return data[np.arange(most) < counts.max(axis=1)[:, None]], counts
