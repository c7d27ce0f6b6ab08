"""
From a colleague's file to sources
==================================

A colleague has cleaned an MEG recording in FieldTrip and sent you the MAT file. In this
tutorial you find out what was done to the data, convert them to ``Epochs``, plot the
responses and localise them in the brain.

The file is one of the :ref:`simulated examples <example-files>` that ship with the package.
It has 151 CTF channels, and responses of the left and the right auditory cortex.
"""

# %%
# What is in the file?
# --------------------
# ``ftb.load`` reads the file as FieldTrip has it, and converts nothing. You get a
# :term:`structure` with the same fields as in MATLAB. Its field :term:`grad` describes the
# MEG sensors.

from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
from nilearn.plotting import plot_markers

import mne_fieldtrip_bridge as ftb

# sphinx_gallery_thumbnail_number = 4
# sphinx_gallery_multi_image = "single"
mne.set_log_level("warning")

fname = ftb.datasets.example_path("meg_cleaned.mat")
data = ftb.load(fname)
print(data)
print(data.grad)

# %%
# Each FieldTrip function leaves its settings in :term:`cfg`, and those of the step before
# it in ``cfg.previous``. This :term:`history` tells what your colleague did, with the last
# step first: they corrected the baseline, rejected artefacts and, before that, filtered.

cfg = data.cfg
while isinstance(cfg, dict):
    print(Path(cfg["version"]["name"]).stem)
    cfg = cfg.get("previous")

# %%
# Check before you convert
# ------------------------
# MNE needs to know things that a FieldTrip file does not always say, such as the unit of
# the samples. ``ftb.check`` lists what the conversion will decide, and on what evidence.

print(ftb.check(fname))

# %%
# The pass band and the baseline were found in the history. Read the lines marked
# ``guessed`` with care, and any that begin with ``!``. Here there are two guesses:
#
# - The samples are taken to be in tesla. That is right; if it were not, you would pass
#   ``units="fT"``, for example.
# - The file does not say where the head was in the helmet. It does say where each sensor
#   was relative to the head, and that is all we need to localise a source.
#
# Convert to epochs
# -----------------
# ``ftb.read_epochs`` gives ordinary MNE epochs, in SI units and in MNE's head frame. The
# event codes come from the first column of :term:`trialinfo`. Only your colleague knows
# what they mean, so name them with ``event_id``.

epochs = ftb.read_epochs(fname, event_id=dict(left=1, right=2))
print(epochs)
print(f"Pass band: {epochs.info['highpass']} to {epochs.info['lowpass']} Hz")

# %%
# Plot the responses
# ------------------
# From here on, everything is MNE's own. The response peaks at 100 ms, over the left
# hemisphere in one condition and over the right in the other.

evokeds = {name: epochs[name].average() for name in ("left", "right")}
for name, evoked in evokeds.items():
    evoked.plot_joint(times=[0.05, 0.1, 0.19], title=name.capitalize())

# %%
# On to sources
# -------------
# A forward model needs the shape of the head, and a ``trans`` that relates the head frame
# to the MRI. For your own participant you would make both from their MRI, as in any MNE
# analysis. These data were simulated in MNE's template head, fsaverage, so we can use the
# inner skull and the ``trans`` that ship with MNE.

fsaverage = Path(mne.__file__).parent / "data" / "fsaverage"
trans = mne.read_trans(fsaverage / "fsaverage-trans.fif")
inner_skull = fsaverage / "fsaverage-inner_skull-bem.fif"

# %%
# Always look at the alignment first. The head should sit inside the helmet, with the nose
# in front. (With a 3D backend installed, ``mne.viz.plot_alignment`` shows the same.)

scalp = mne.read_bem_surfaces(fsaverage / "fsaverage-head.fif")[0]
skull = mne.read_bem_surfaces(inner_skull)[0]
sensors = np.array([channel["loc"][:3] for channel in epochs.info["chs"]])
sensors = mne.transforms.apply_trans(epochs.info["dev_head_t"], sensors)
sensors = mne.transforms.apply_trans(trans, sensors)

fig, axes = plt.subplots(1, 2, figsize=(7, 3.6), sharey=True, layout="constrained")
for ax, across, direction in zip(axes, (1, 0), ("Front", "Right")):
    for surface, color in ((scalp, "0.8"), (skull, "0.55")):
        x, z = 1000 * surface["rr"][:, [across, 2]].T
        ax.triplot(x, z, surface["tris"], color=color, linewidth=0.4, zorder=0)
    ax.scatter(*1000 * sensors[:, [across, 2]].T, s=10)
    ax.set(xlabel=f"{direction} (mm)", aspect="equal")
axes[0].set_ylabel("Up (mm)")
fig.suptitle("The sensors around the scalp and the inner skull")

# %%
# We fill the skull with a grid of sources, 10 mm apart, and compute their fields. To be
# quick, we take the head to be a sphere; for a study, use ``mne.make_bem_solution``.

src = mne.setup_volume_source_space(pos=10.0, bem=inner_skull)
sphere = mne.make_sphere_model(r0=(0, 0.01, 0.04), head_radius=None)
fwd = mne.make_forward_solution(epochs.info, trans, src, sphere)

# %%
# A beamformer then estimates the activity at each point of the grid. We draw the points
# where it is strong at 100 ms. The positions in fsaverage's MRI are MNI coordinates, so
# nilearn can show them in its glass brain.

cov = mne.compute_covariance(epochs)
filters = mne.beamformer.make_lcmv(
    epochs.info, fwd, cov, pick_ori="max-power", reduce_rank=True
)
for name, evoked in evokeds.items():
    stc = mne.beamformer.apply_lcmv(evoked, filters).crop(0.1, 0.1)
    strength = np.abs(stc.data[:, 0]) / np.abs(stc.data).max()
    mni = 1000 * src[0]["rr"][stc.vertices[0]]
    print(f"{name}: the peak is at MNI {mni[strength.argmax()].round()} mm")
    plot_markers(
        strength,
        mni,
        node_threshold=0.4,
        node_size=60,
        node_cmap="Reds",
        node_vmin=0,
        title=f"{name.capitalize()}: activity relative to the peak",
    )

# %%
# The simulated sources are at (−50, −22, 8) and (50, −22, 8) mm, so each peak is at the
# nearest point of the grid.
#
# Where to go next
# ----------------
# - :doc:`12_results` reads what your colleague computed, and :doc:`14_to_fieldtrip` sends
#   data the other way.
# - If components were rejected from the data, the forward model must know of it.
#   :doc:`20_sensors` shows why, and how the conversion sees to it.
# - :doc:`/checking` explains each line that ``ftb.check`` prints.
