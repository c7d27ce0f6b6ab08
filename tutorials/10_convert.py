"""
From FieldTrip to MNE and back
==============================

Read a FieldTrip file as MNE epochs, average them, and write the averages for FieldTrip.
The file ships with the package and holds simulated MEG and EEG.
"""

# %%
# What is in the file
# -------------------
# ``load`` gives the structure as FieldTrip has it: here with positions in centimetres
# and CTF coordinates, and the EEG in microvolts.

import tempfile
from pathlib import Path

import mne
import numpy as np

import mne_fieldtrip_bridge as ftb

fname = ftb.datasets.sample_path()
print(ftb.list_variables(fname))
data = ftb.load(fname)
print(data, data.grad, data.elec, sep="\n")

# %%
# To MNE
# ------
# ``check`` shows what a conversion decides, and why. The unit of the samples is a guess
# here. ``units=``, ``unit=`` and ``coordsys=`` overrule a decision that is wrong.

print(ftb.check(fname))

# %%
# The epochs are in SI units and MNE's head frame. The first column of ``trialinfo``
# gives the event codes, and ``event_id`` gives them names.

epochs = ftb.read_epochs(fname, event_id=dict(left=1, right=2))
epochs.plot_sensors(ch_type="eeg", show_names=True)

# %%
# Condition 1 is a dipole in the left hemisphere, and condition 2 a later one in the
# right.

left, right = epochs["left"].average(), epochs["right"].average()
left.plot_joint(times=[0.1, 0.19], picks="mag", title="Condition 1")
mne.viz.plot_compare_evokeds(dict(left=left, right=right), picks="F3")

# %%
# Back to FieldTrip
# -----------------
# A dict gives one variable for each key. In MATLAB, ``load averages.mat`` and then
# ``ft_multiplotER(cfg, left, right)`` shows them.

with tempfile.TemporaryDirectory() as folder:
    averages = Path(folder) / "averages.mat"
    ftb.write(averages, dict(left=left, right=right))
    timelock = ftb.load(averages, "left")
print(timelock, timelock.grad, sep="\n")

# %%
# What is written is in SI units, so the EEG is now in volts. Apart from that, it is the
# mean of the file's own trials.

row = data.label.index("F3")
mean_uv = np.array(data.trial, float)[data.trialinfo[:, 0] == 1, row].mean(axis=0)
np.testing.assert_allclose(1e6 * timelock.avg[row], mean_uv, atol=1e-5)
