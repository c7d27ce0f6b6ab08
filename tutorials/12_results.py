"""
Results from FieldTrip
======================

The analysis was done in FieldTrip, and you want to plot its results or carry on with them
in Python. In this tutorial you read four kinds of result: power over time and frequency, a
cluster test, independent components and a source map. ``ftb.read`` recognises each, and
returns the MNE object that fits.

FieldTrip computed these :ref:`example files <example-files>` from simulated recordings. The
first three come from EEG on a cap of 32 electrodes, with standard tones and targets.
"""

# %%
# Power over time and frequency
# -----------------------------
# The result of ``ft_freqanalysis`` becomes an ``AverageTFR``. It has the electrodes'
# positions from the file, and the power has been converted from µV² to V².

from pathlib import Path

import matplotlib.pyplot as plt
import mne
import nibabel as nib
import numpy as np
from nilearn.plotting import plot_stat_map

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.datasets import example_path

# sphinx_gallery_thumbnail_number = 1
mne.set_log_level("warning")

tfr = ftb.read(example_path("eeg_tfr.mat"))
print(tfr)

# %%
# We let MNE correct for the baseline and draw the relative change. The alpha rhythm at
# 10 Hz weakens about 0.4 s after the tone, most of all over the back of the head. The brief
# rise at 0.1 s is the evoked response.

tfr.apply_baseline((-0.24, -0.12), mode="percent")
fig, axes = plt.subplots(
    1, 2, figsize=(8, 3.2), width_ratios=(3, 2), layout="constrained"
)
style = dict(vlim=(-1, 1), cmap="RdBu_r", show=False)
tfr.plot("Oz", axes=axes[0], colorbar=False, **style)
window = dict(tmin=0.3, tmax=0.5, fmin=8, fmax=12)
tfr.plot_topomap(**window, axes=axes[1], units="Change", cbar_fmt="%.1f", **style)
axes[0].set_title("Oz")
axes[1].set_title("8–12 Hz, 0.3–0.5 s")

# %%
# A cluster test
# --------------
# ``ft_timelockstatistics`` compared targets with standards at every channel and time.
# ``ftb.viz.plot_clusters`` draws each significant cluster: its channels are marked on the
# map, and its times are shaded. The first is the parietal response to the targets. With
# an average reference, the channels around it go the other way, which makes the second.

fname = example_path("eeg_stat.mat")
ftb.viz.plot_clusters(fname)

# %%
# For the numbers, read the t-values as an ``Evoked``, and the clusters as masks of the same
# shape. This test was two-sided and each p-value is that of one tail, so the limit is 0.025.
# :doc:`/statistics` explains when it is not.

t_values = ftb.read(fname)
masks, p_values = ftb.read(fname, kind="clusters")
for mask, p in zip(masks, p_values):
    if p < 0.025:
        times = t_values.times[mask.any(axis=0)]
        print(
            f"p = {p:.3f}: {mask.any(axis=1).sum()} channels, "
            f"{times[0]:.2f} to {times[-1]:.2f} s, mean t = {t_values.data[mask].mean():.1f}"
        )

# %%
# Independent components
# ----------------------
# The result of ``ft_componentanalysis`` becomes an ``ICA``. MNE counts from 0, so
# FieldTrip's component 1 is ``ICA000`` here. With its weight just above the eyes, that one
# is the blink.

ica = ftb.read(example_path("eeg_ica.mat"))
ica.plot_components(picks=range(5))

# %%
# To remove it from a recording with the same channels and reference, call
# ``ica.apply(epochs, exclude=[0])``, as with any ICA in MNE.
#
# A source map
# ------------
# This file holds a beamformer map from ``ft_sourceanalysis``: the relative change in power
# during a response of the left auditory cortex, measured with MEG. It becomes a source
# estimate and its source space. Source files have no fiducials, so pass the ``info`` of the
# recording, which puts the map in exactly the same head frame as the data.

info = ftb.read_info(example_path("meg_cleaned.mat"))
stc, src = ftb.read(example_path("meg_source.mat"), info=info)
print(stc)

# %%
# To see the map on an MRI, read it as a NIfTI image and move that from the head frame to
# the MRI's with your ``trans``. These data were simulated in MNE's template head, whose MRI
# frame is MNI space. An image counts in millimetres, and a ``trans`` in metres.

image = ftb.read(example_path("meg_source.mat"), kind="image", info=info)
fsaverage = Path(mne.__file__).parent / "data" / "fsaverage"
head_to_mni = mne.read_trans(fsaverage / "fsaverage-trans.fif")["trans"]
head_to_mni[:3, 3] *= 1000
image = nib.Nifti1Image(image.get_fdata(), head_to_mni @ image.affine)

vertex, _ = stc.get_peak()
peak = nib.affines.apply_affine(head_to_mni, 1000 * src[0]["rr"][vertex])
print(f"The peak is at MNI {np.round(peak)} mm")
plot_stat_map(
    image,
    cut_coords=peak,
    threshold=1,
    cmap="autumn",
    symmetric_cbar=False,
    draw_cross=False,
    figure=plt.figure(figsize=(8, 3)),
)

# %%
# The simulated source is at (−50, −22, 8) mm, and the grid's points are 10 mm apart.
#
# Where to go next
# ----------------
# :doc:`/conversion` lists everything that can be read. For the details of these four, see
# :doc:`/frequency_mne`, :doc:`/statistics`, :doc:`/montages` and :doc:`/sources`.
