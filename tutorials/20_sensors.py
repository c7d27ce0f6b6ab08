"""
Why cleaned data need their ``tra``
===================================

When you reject a component, part of the brain's signal goes with it. A source analysis must
allow for that, so FieldTrip records every such step in a matrix called :term:`tra`. In this
tutorial you see what is in that matrix, where it goes in MNE, and how a source is misplaced
without it.

The MEG is one of the :ref:`simulated examples <example-files>`, so we know where its source
is.
"""

# %%
# A channel is a sum of coils
# ---------------------------
# Each of these 151 CTF channels is a gradiometer: it measures the difference between two
# coils, 5 cm apart. ``tra`` says so, with a row for each channel and a column for each coil.

from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
from nilearn.plotting import plot_glass_brain

import mne_fieldtrip_bridge as ftb

# sphinx_gallery_thumbnail_number = 3
mne.set_log_level("warning")

data = ftb.load(ftb.datasets.example_path("meg_run1.mat"))
grad = data.grad
print(grad)
print(f"tra has {grad.tra.shape[0]} rows and {grad.tra.shape[1]} columns")

fig, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for row in grad.tra[grad.chanpos[:, 1] < 0]:
    x, _, z = grad.coilpos[row != 0].T
    ax.plot(x, z, "o-", color="0.7", markerfacecolor="C0", markersize=5)
ax.set(xlabel="Towards the nose (cm)", ylabel="Up (cm)", aspect="equal")
ax.set_title("The right half of the helmet: two coils for each channel")

# %%
# Cleaning changes ``tra``
# ------------------------
# Suppose that an artefact came from the left temple, and that you reject its component.
# We use the field of a dipole there as the component's pattern.
#
# Rejecting it replaces each channel by a weighted sum of all channels, which FieldTrip calls
# a :term:`montage`. Like ``ft_rejectcomponent``, ``ftb.apply_montage`` applies the weights
# to the samples and to ``tra`` alike. An average's variance cannot be carried through a
# montage, so we leave that field out.

head = ftb.HeadModel(type="singlesphere", o=[1, 0, 4], r=9, unit="cm", coordsys="ctf")
pattern = ftb.make_forward(grad, head, [[3, 6, 2]])["sol"]["data"][:, 2]
pattern /= np.linalg.norm(pattern)

weights = np.eye(len(pattern)) - np.outer(pattern, pattern)
montage = ftb.Montage(labelold=grad.label, labelnew=grad.label, tra=weights)
clean = ftb.apply_montage(data.replace(var=None), montage, name="reject")

# %%
# The artefact's pattern overlaps with that of the auditory response, so the cleaning changes
# the response too.

info = ftb.to_mne(data).info
peak = np.abs(data.time - 0.1).argmin()
maps = {
    "The response at 100 ms": data.avg[:, peak],
    "What the cleaning removes": data.avg[:, peak] - clean.avg[:, peak],
    "What is left": clean.avg[:, peak],
}
limit = 1e15 * np.abs(data.avg[:, peak]).max()
fig, axes = plt.subplots(1, 3, figsize=(8, 2.8), layout="constrained")
for ax, (title, field) in zip(axes, maps.items()):
    image, _ = mne.viz.plot_topomap(
        1e15 * field, info, axes=ax, vlim=(-limit, limit), show=False
    )
    ax.set_title(title)
fig.colorbar(image, label="fT", shrink=0.7)

# %%
# Where ``tra`` goes in MNE
# -------------------------
# MNE has no ``tra``. The conversion splits it into things that MNE does have: coil types, a
# compensation grade and projectors. Here the rejected component becomes a :term:`projector`.
#
# For comparison, we also convert the same samples with the sensors as they were before the
# cleaning. That is what you get if you take the ``Info`` from the original recording.

evokeds = {
    "With tra": ftb.to_mne(clean),
    "Without tra": ftb.to_mne(clean.replace(grad=grad, cfg=data.cfg)),
}
for name, evoked in evokeds.items():
    print(f"{name}: {evoked.info['projs']}")

# %%
# What goes wrong without it
# --------------------------
# We fit a dipole to each, with MNE's own function. With the projector, MNE removes the same
# pattern from its model as was removed from the data, and finds the source. Without it, MNE
# looks for a dipole whose whole field resembles what is left, and finds one elsewhere.
# Nothing warns you of that.

fsaverage = Path(mne.__file__).parent / "data" / "fsaverage"
trans = mne.read_trans(fsaverage / "fsaverage-trans.fif")
sphere = mne.make_sphere_model(r0=(0, 0.01, 0.04), head_radius=None)
true_mm = np.array([-50, -22, 8])

brain = plot_glass_brain(
    None, display_mode="ortho", figure=plt.figure(figsize=(8, 3.2))
)
brain.add_markers([true_mm], "k", 220, marker="+", label="Simulated source")
for color, (name, evoked) in zip(("C0", "C3"), evokeds.items()):
    cov = mne.make_ad_hoc_cov(evoked.info)
    dipole, _ = mne.fit_dipole(evoked.crop(0.1, 0.1), cov, sphere)
    found_mm = 1000 * mne.transforms.apply_trans(trans, dipole.pos[0])
    error = np.linalg.norm(found_mm - true_mm)
    print(
        f"{name}: {error:.0f} mm from the source, goodness of fit {dipole.gof[0]:.0f} %"
    )
    brain.add_markers([found_mm], color, 50, label=name)
brain.axes["x"].ax.legend(loc="upper left", bbox_to_anchor=(0, 0.02), ncols=3)

# %%
# How far the dipole moves depends on how much the two patterns overlap.
#
# Some steps, such as interpolating channels, cannot be expressed in an ``Info``. The
# conversion then warns you, and ``ftb.make_forward``, which multiplies by ``tra`` itself,
# still gives the right forward model. :doc:`/sensor_model` lists the cases.
