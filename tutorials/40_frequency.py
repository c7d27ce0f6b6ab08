"""
Frequency outputs and their representations
===========================================

Compute power, Fourier coefficients and cross-spectra with the keywords of
``ft_freqanalysis``, move between the ways to store them, and take them to MNE. The
signals are simulated.
"""

# %%
# Simulated trials
# ----------------
# Channels A and B share a rhythm of 10 Hz, in which A leads by 45°. C has a rhythm of
# the same frequency with a phase of its own, and a burst of 30 Hz at 0.5 s.

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_fieldtrip_bridge as ftb

# sphinx_gallery_thumbnail_number = 3
mne.set_log_level("warning")
rng = np.random.default_rng(0)
time = np.arange(-200, 300) / 250
shared, own = rng.uniform(0, 2 * np.pi, (2, 60))
phases = np.c_[shared, shared - np.pi / 4, own]
samples = np.cos(2 * np.pi * 10 * time + phases[..., None]) * [[5], [3], [2]]
samples[:, 2] += 6 * np.sin(2 * np.pi * 30 * time) * np.exp(-((time - 0.5) ** 2) / 0.02)
samples += rng.normal(0, 5, samples.shape)
info = mne.create_info(["A", "B", "C"], 250, "eeg")
epochs = mne.EpochsArray(1e-6 * samples, info, tmin=time[0])

# %%
# Power
# -----
# One Hanning taper gives sharp peaks. Several ``dpss`` tapers smooth over ``tapsmofrq``
# on either side, which steadies the estimate.

tapers = {
    "Hanning": dict(taper="hanning"),
    "dpss, ±2 Hz": dict(taper="dpss", tapsmofrq=2),
}
fig, axes = plt.subplots(1, 2, figsize=(8, 3), sharey=True, layout="constrained")
for ax, (title, options) in zip(axes, tapers.items()):
    power = ftb.freq_analysis(epochs, output="pow", foilim=(2, 45), **options)
    ax.semilogy(power.freq, 1e12 * power.powspctrm.T, label=power.label)
    ax.set(title=title, xlabel="Frequency (Hz)")
axes[0].set_ylabel("Power (µV² per bin)")
_ = axes[0].legend()

# %%
# FieldTrip's power is per bin and MNE's per Hz. These trials last 2 s, so a bin is
# 0.5 Hz wide and the converted values are twice as large.

spectrum = ftb.to_mne(power)
print(spectrum)
print(f"MNE / FieldTrip: {np.mean(spectrum.get_data() / power.powspctrm):.2f}")

# %%
# One cross-spectrum, five representations
# ----------------------------------------
# Fourier coefficients keep every taper of every trial, so all else follows from them.
# ``full`` has a matrix for each trial and ``fullfast`` their mean; ``sparse`` lists
# pairs in ``labelcmb``, and ``sparsewithpow`` has the power apart.

fourier = ftb.freq_analysis(epochs, output="fourier", foilim=(2, 45), tapsmofrq=2)
print(f"{'fourier':14}{fourier.dimord:20}{fourier.fourierspctrm.shape}")
pairs = [("A", "B"), ("A", "C")]
for name in ("full", "fullfast", "sparse", "sparsewithpow"):
    channelcmb = pairs if name.startswith("sparse") else None
    freq = ftb.convert_cmbrepresentation(fourier, name, channelcmb)
    print(f"{name:14}{freq.dimord:20}{freq.crsspctrm.shape}")

# %%
# In MNE it is a ``CrossSpectralDensity``, ready for ``make_dics``. In both packages its
# phase is positive where the first channel leads.

csd = ftb.to_mne(fourier, kind="csd")
print(f"A leads B by {np.angle(csd.get_data(10)[0, 1], deg=True):.0f}°")

# %%
# Coherence
# ---------
# All three channels have power at 10 Hz, but only A and B keep their relative phase.

coherence = ftb.connectivity_analysis(fourier, "coh", channelcmb=pairs)
fig, ax = plt.subplots(figsize=(6, 3), layout="constrained")
for pair, values in zip(coherence.labelcmb, coherence.cohspctrm):
    ax.plot(coherence.freq, values, label=" and ".join(pair))
ax.set(xlabel="Frequency (Hz)", ylabel="Coherence", ylim=(0, 1))
_ = ax.legend()

# %%
# Power over time
# ---------------
# A sliding window finds the burst. Where it would run past a trial the result is NaN, so
# the times stay half a window inside. MNE draws the converted result.

tfr = ftb.freq_analysis(
    epochs,
    method="mtmconvol",
    taper="hanning",
    foi=np.arange(4, 45, 2),
    t_ftimwin=0.5,
    toi=np.arange(-25, 46) * 0.02,
)
change = ftb.freq_baseline(tfr, (-0.5, -0.1), "relchange")
_ = ftb.to_mne(change).plot("C", title="C: relative change of power")
