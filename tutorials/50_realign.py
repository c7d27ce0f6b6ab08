"""
Realigning MEG recordings
=========================

The head never sits in the helmet in quite the same way twice. The same source then reaches
different channels, and an average over runs or participants is blurred. In this tutorial you
compute what one common array of sensors would have measured in two runs, by the method of
Knösche (2002) that ``ft_megrealign`` uses.

The runs are :ref:`simulated examples <example-files>`. Both have the same response of the
left auditory cortex, and the head moved by 1 cm between them.
"""

# %%
# Two runs and a head model
# -------------------------
# Besides the data you need a :term:`head model`, which tells where the sources can be.
# The variance of an average cannot be realigned, so we leave that field out.

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.datasets import example_path

# sphinx_gallery_thumbnail_number = 2
mne.set_log_level("warning")

names = ("meg_run1.mat", "meg_run2.mat")
runs = [ftb.load(example_path(name)).replace(var=None) for name in names]
headmodel = ftb.load(example_path("headmodel.mat"))
print(*runs, headmodel, sep="\n")

# %%
# Choose a template, and look at one fit
# --------------------------------------
# The template is the array to which all runs are moved. The mean of their own arrays is a
# good choice, since it keeps every move short.
#
# ``ftb.fit_realignment`` explains the data by a layer of dipoles, ``inwardshift`` metres
# beneath the surface of the head model, and computes their field at the template.

template = ftb.average_sensors(runs)
fit = ftb.fit_realignment(runs[0], template, headmodel, inwardshift=0.01)
ftb.viz.plot_realignment(fit)

# %%
# The arrows show how each sensor moves, and the maps what that does to a strong sample.
# Two numbers tell how far to trust the result. The *residual* is the part of the data that
# the dipoles do not explain, which includes the sensors' noise. The other is the error
# after moving the data to the template and back again.

print(f"The sensors move {fit.move_mm:.1f} mm on average")
print(f"Residual: {fit.residual_percent:.1f} %")
print(f"To the template and back: {fit.roundtrip_percent:.1f} %")

# %%
# Realign both runs
# -----------------
# ``ftb.realign_meg`` fits and applies in one step. It returns the kind of object that it
# was given, with the template's sensors, and it takes ``Raw``, ``Epochs`` and ``Evoked`` too.

aligned = [ftb.realign_meg(run, template, headmodel, inwardshift=0.01) for run in runs]

# %%
# To see what was gained, we subtract one run from the other at the peak of the response. As
# recorded, the difference has a pattern that you could mistake for an effect. After the
# realignment, little more than noise is left.

info = ftb.to_mne(aligned[0]).info
peak = np.abs(runs[0].time - 0.1).argmin()
limit = 1e15 * np.abs(runs[0].avg[:, peak]).max()

fig, axes = plt.subplots(2, 3, figsize=(8, 5), layout="constrained")
for row, title, pair in zip(axes, ("As recorded", "Realigned"), (runs, aligned)):
    first, second = (1e15 * run.avg[:, peak] for run in pair)
    percent = 100 * np.linalg.norm(second - first) / np.linalg.norm(first)
    maps = {
        "Run 1": first,
        "Run 2": second,
        f"Difference: {percent:.0f} %": second - first,
    }
    for ax, (name, field) in zip(row, maps.items()):
        image, _ = mne.viz.plot_topomap(
            field, info, axes=ax, vlim=(-limit, limit), show=False
        )
        ax.set_title(name)
    row[0].set_ylabel(title)
fig.colorbar(image, ax=axes, label="Field at 100 ms (fT)", shrink=0.6)

# %%
# To compare conditions within a recording, fit once and give each condition to
# ``ftb.apply_realignment``, so that all are smoothed alike. :doc:`/realign` covers the
# regularisation, and heads that move during a recording.
