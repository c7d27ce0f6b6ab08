"""Spectra of 128 channels x 100 trials x 1 s at 1 kHz, against MNE."""

import mne
import numpy as np

import mne_fieldtrip_bridge as ftb

from .measure import best_time, report


def main() -> None:
    """Print the ratios."""
    mne.set_log_level("error")
    samples = np.random.default_rng(0).normal(size=(100, 128, 1000)) * 1e-5
    epochs = mne.EpochsArray(samples, mne.create_info(128, 1000.0, "eeg"))

    # Both have seven tapers.
    options = dict(output="powandcsd", tapsmofrq=4, foilim=(1, 100))
    ours = best_time(lambda: ftb.freq_analysis(epochs, **options))
    theirs = best_time(
        lambda: mne.time_frequency.csd_multitaper(epochs, 1, 100, bandwidth=8), 1
    )
    report("cross-spectrum: csd_multitaper's time / ours", theirs / ours, least=5)

    # Both have three tapers, and windows of 0.25 s.
    freqs = np.arange(8, 101, 4)
    for decim in (10, 1):
        window = dict(foi=freqs, toi=epochs.times[::decim], t_ftimwin=0.25, tapsmofrq=8)
        ours = best_time(
            lambda w=window: ftb.freq_analysis(epochs, method="mtmconvol", **w), 1
        )
        same = dict(n_cycles=freqs * 0.25, time_bandwidth=4, decim=decim, average=True)
        theirs = best_time(
            lambda s=same: epochs.compute_tfr("multitaper", freqs, **s), 1
        )
        report(
            f"mtmconvol every {decim} ms: compute_tfr's time / ours",
            theirs / ours,
            least=2,
        )
