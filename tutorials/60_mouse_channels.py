"""
Mouse EEG at channel level
==========================

In this tutorial you analyse the EEG of a mouse whose brain was stimulated with a laser. You
cut trials at the laser's pulses, clean them, and draw the responses and their power on a
mouse's head.

The steps follow FieldTrip's tutorial "Channel and source analysis of mouse EEG", with the
array of 38 electrodes of Lee et al. (2011). The study here is simulated.
"""

# %%
# The simulated recording
# -----------------------
# The recording has the EEG, a depth electrode (``VPM``) and the laser's signal (``HL1``).
# Each train of pulses drives a source in the right cortex at 10 Hz for one second.

import tempfile

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_fieldtrip_bridge as ftb

# sphinx_gallery_thumbnail_number = 4
mne.set_log_level("warning")
with tempfile.TemporaryDirectory() as folder:
    study = ftb.datasets.simulate_mouse_study(folder, n_trials=10, n_voxels=16)
    raw = mne.io.read_raw(study.recording, preload=True)

# %%
# Trials from an analog channel
# -----------------------------
# The recording has no event markers, so we find the trials in the laser's signal. The
# ``"analog"`` trial function chooses a threshold, and puts time zero at the first pulse of
# each train. Check its choice with ``ftb.viz.plot_pulses``, which takes the same keywords.

trialdef = dict(channel="HL1", prestim=1, poststim=2)
trl = ftb.define_trials(raw, "analog", **trialdef)
print(trl.head())
ftb.viz.plot_pulses(raw, **trialdef)

# %%
# Cleaning
# --------
# We remove each trial's mean, the line noise at 60 Hz and everything above 100 Hz, and then
# take the average reference. ``"-VPM"`` leaves the depth electrode out.

filters = dict(bsfilter="yes", bsfreq=[59, 61], lpfilter="yes", lpfreq=100)
data = ftb.preprocess(raw, trl, channel=["EEG", "-VPM"], demean="yes", **filters)
data = ftb.mouse.average_reference(data)
print(data)

# %%
# The layout
# ----------
# A :term:`layout` says where to draw each channel. The array always has the same size, but
# animals differ. Give this animal's distance from bregma to lambda, in mm, and the outline
# of the head is scaled to it.
#
# The same distance converts a stereotaxic position in your animal to the coordinates of
# Paxinos's atlas, as the second call shows for a smaller mouse.

layout = ftb.mouse.default_layout(bregma_lambda=4.2)
target = ftb.mouse.stereotaxic_to_paxinos([-2, 1.5, -2], bregma_lambda=3.8)
print(f"(AP, ML, DV) = (-2, 1.5, -2) at 3.8 mm is Paxinos {target.round(2)}")

# %%
# For an array of your own, read the pixels of its electrodes, of bregma and of lambda from
# a photograph. Then draw the layout over it: each ring should lie on its electrode. A
# drawn picture stands in for the photograph here; pass your file's name in its place.

marks = dict(bregma=(343, 252), lambda_=(343, 130), y_axis="up")
pixels = layout.pos * 122 / 4.2 + marks["bregma"]
y, x = np.mgrid[520:0:-1, :686]
photograph = np.exp(-(np.hypot((x - 343) / 150, (y - 230) / 220) ** 4))
for across, up in pixels:
    photograph[np.hypot(x - across, y - up) < 4] = 0

own = ftb.mouse.make_layout(layout.label, pixels, **marks)
ftb.viz.plot_layout(own, photograph, **marks)

# %%
# The evoked response
# -------------------
# We convert the trials and let MNE average them. MNE's maps assume a human head, so we draw
# with ``ftb.viz`` instead. The response at 10 Hz is clearest around C4, on the right.

evoked = ftb.to_mne(data).average()
ftb.viz.plot_multi(evoked, layout, time=(-0.1, 0.4))

# %%
# The first crest and trough of the response lie over the simulated source.

fig, axes = plt.subplots(1, 2, figsize=(8, 4.5), layout="constrained")
for ax, window in zip(axes, [(0.015, 0.035), (0.065, 0.085)]):
    ftb.viz.plot_topography(evoked, layout, time=window, axes=ax, vlim=(-60, 60))

# %%
# Power over time
# ---------------
# We slide a window of 0.25 s over each trial, and express the power as a change relative to
# the time before the pulses. Each box has time across and frequency upwards.

tfr = ftb.freq_analysis(
    data,
    method="mtmconvol",
    taper="hanning",
    foi=np.arange(4, 41, 4),
    t_ftimwin=0.25,
    toi=np.arange(-10, 31) * 0.05,
)
change = ftb.freq_baseline(tfr, (-0.5, -0.125), "relchange")
ftb.viz.plot_multi(change, layout)

# %%
# While the laser is on, the power between 8 and 12 Hz rises over the right hemisphere.

ftb.viz.plot_topography(change, layout, time=(0.2, 0.8), freq=(8, 12), show_names=True)

# %%
# With real data
# --------------
# These lines download the study of FieldTrip's tutorial (see :doc:`/datasets`), and take
# the place of the first step. They are not run here. A Neuroscan file does not always
# tell how wide its samples are: if MNE cannot work it out, or the signals look like
# noise, pass ``data_format="int32"`` or ``"int16"``.
#
# .. code-block:: python
#
#     folder = ftb.datasets.mouse_eeg.data_path()
#     raw = mne.io.read_raw_cnt(folder / "S1s_10Hz.cnt", misc=["Sync", "HL1"])
