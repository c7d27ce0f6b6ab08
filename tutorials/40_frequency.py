"""
Spectra, cross-spectra and coherence
====================================

``ftb.freq_analysis`` takes the keywords of ``ft_freqanalysis``, so you can repeat a FieldTrip
analysis in Python. In this tutorial you compute power, cross-spectra, coherence and power
over time, and take the results to MNE.

The data are one of the :ref:`simulated examples <example-files>`: 40 trials of EEG, with an
alpha rhythm at 10 Hz that weakens after each tone.
"""

# %%
# Read the trials
# ---------------
# We keep them as a FieldTrip :term:`structure`, so the samples stay in µV, as in the file.
# ``ftb.freq_analysis`` takes MNE's ``Epochs`` as well.

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_fieldtrip_bridge as ftb

# sphinx_gallery_thumbnail_number = 4
mne.set_log_level("warning")

data = ftb.load(ftb.datasets.example_path("eeg_cleaned.mat"))
print(data)

# %%
# Power
# -----
# A single Hanning taper gives a sharp alpha peak. Several ``dpss`` tapers smooth the
# spectrum by ``tapsmofrq`` on either side, which gives a steadier estimate and a wider peak.

tapers = {
    "Hanning": dict(taper="hanning"),
    "dpss, ±2 Hz": dict(taper="dpss", tapsmofrq=2),
}
fig, axes = plt.subplots(1, 2, figsize=(8, 3), sharey=True, layout="constrained")
for ax, (title, options) in zip(axes, tapers.items()):
    power = ftb.freq_analysis(data, output="pow", foilim=(2, 30), pad=2, **options)
    for name in ("Oz", "Cz", "T7"):
        values = power.powspctrm[power.label.index(name)]
        ax.semilogy(power.freq, values, label=name)
    ax.set(title=title, xlabel="Frequency (Hz)")
axes[0].set_ylabel("Power (µV² per bin)")
axes[0].legend()

# %%
# The result is a FieldTrip :term:`freq` structure, and ``ftb.to_mne`` makes a ``Spectrum``
# of it. The numbers change, because FieldTrip gives the power in each frequency bin and MNE
# the power per Hz. We padded the trials to 2 s, so a bin is 0.5 Hz wide and MNE's values
# are twice as large.

spectrum = ftb.to_mne(power)
ratio = 1e12 * spectrum.get_data() / power.powspctrm  # MNE has V², the file µV²
print(f"MNE / FieldTrip: {ratio.mean():.2f}")

bands = {"Theta (4–7 Hz)": (4, 7), "Alpha (8–12 Hz)": (8, 12)}
fig, axes = plt.subplots(1, 2, figsize=(7, 3), layout="constrained")
spectrum.plot_topomap(bands, axes=axes)

# %%
# Cross-spectra
# -------------
# ``output="fourier"`` keeps the complex coefficients of every taper in every trial, from
# which the cross-spectra follow. FieldTrip has four ways to store those, and
# ``ftb.convert_cmbrepresentation`` converts between them:
#
# - ``full`` has a channel-by-channel matrix for each trial, and ``fullfast`` their mean.
# - ``sparse`` has only the pairs that you ask for. ``sparsewithpow`` has the power of the
#   channels as well, in a field of its own.
#
# The :term:`dimord` of each names the axes of its array.

fourier = ftb.freq_analysis(data, output="fourier", foilim=(2, 30), tapsmofrq=2, pad=2)
print(f"{'fourier':15}{fourier.dimord:20}{fourier.fourierspctrm.shape}")

pairs = [("O1", "P3"), ("O1", "Cz")]
for name in ("full", "fullfast", "sparse", "sparsewithpow"):
    channelcmb = pairs if name.startswith("sparse") else None
    freq = ftb.convert_cmbrepresentation(fourier, name, channelcmb)
    print(f"{name:15}{freq.dimord:20}{freq.crsspctrm.shape}")

# %%
# In MNE, cross-spectra are a ``CrossSpectralDensity``, which ``mne.beamformer.make_dics``
# takes. In both packages the phase is positive where the first channel leads.

csd = ftb.to_mne(fourier, kind="csd")
print(csd.mean(8, 12))

# %%
# Coherence
# ---------
# ``ftb.connectivity_analysis`` stands for ``ft_connectivityanalysis``. O1 and P3 are
# coherent at 10 Hz. That does not show that two regions interact: here both electrodes
# simply pick up the same occipital source.

coherence = ftb.connectivity_analysis(fourier, "coh", channelcmb=pairs)
fig, ax = plt.subplots(figsize=(6, 3), layout="constrained")
for pair, values in zip(coherence.labelcmb, coherence.cohspctrm):
    ax.plot(coherence.freq, values, label=" and ".join(pair))
ax.set(xlabel="Frequency (Hz)", ylabel="Coherence", ylim=(0, 1))
ax.legend()

# %%
# Power over time
# ---------------
# ``method="mtmconvol"`` slides a window along each trial. Where the window would run past
# the trial's end the result is NaN, so we ask for times at least half a window inside.
# Relative to the baseline, alpha power falls after the tone.

tfr = ftb.freq_analysis(
    data,
    method="mtmconvol",
    taper="hanning",
    foi=np.arange(6, 31),
    t_ftimwin=0.3,
    toi=np.arange(-12, 32) * 0.02,
    pad=2,
)
change = ftb.freq_baseline(tfr, (-0.24, -0.12), "relchange")
ftb.to_mne(change).plot("Oz", vlim=(-1, 1), title="Oz: relative change in power")

# %%
# :doc:`/frequency` describes the methods and their keywords, and :doc:`/frequency_mne` how
# each result is scaled for MNE.
