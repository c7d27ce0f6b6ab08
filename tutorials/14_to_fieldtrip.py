"""
Data for a FieldTrip colleague
==============================

You have preprocessed a recording in MNE, and a colleague wants to analyse it in FieldTrip.
In this tutorial you write the epochs to a MAT file, see the MATLAB lines that your
colleague runs on it, and read their result back.

The recording is one of the :ref:`simulated examples <example-files>`: EEG from 32
electrodes, with standard tones and targets.
"""

# %%
# Your analysis in MNE
# --------------------
# Nothing here is special. Set the electrodes' positions before you write, so that FieldTrip
# can draw maps and find each channel's neighbours.

import tempfile
from pathlib import Path

import mne

import mne_fieldtrip_bridge as ftb

mne.set_log_level("warning")

raw = mne.io.read_raw(ftb.datasets.example_path("recording.vhdr"), preload=True)
raw.set_montage("easycap-M1")
raw.filter(1, 30).set_eeg_reference("average")

events, _ = mne.events_from_annotations(raw)
event_id = dict(standard=1, target=2)
epochs = mne.Epochs(
    raw, events, event_id, tmin=-0.2, tmax=0.8, reject=dict(eeg=100e-6), preload=True
)
epochs["target"].average().plot_joint(times=[0.1, 0.35], title="Targets")

# %%
# Write the file
# --------------
# ``ftb.check`` tells you beforehand what FieldTrip will get, and what would be missing if
# the data came back to MNE.

print(ftb.check(epochs))

# %%
# ``ftb.write`` saves the epochs as a variable called ``data``. We write to a temporary
# folder, and load the file again to see it as your colleague will.

with tempfile.TemporaryDirectory() as folder:
    fname = Path(folder) / "sub01_epochs.mat"
    ftb.write(fname, epochs)
    data = ftb.load(fname)

print(data)
print(data.elec)
print("trialinfo:", data.trialinfo[:, 0])

# %%
# Tell your colleague two things:
#
# - The first column of :term:`trialinfo` has the event codes: 1 for a standard and 2 for
#   a target.
# - Everything is in SI units. The EEG is in volts, not in the microvolts that they may be
#   used to, and positions are in metres.
#
# The file also holds what your ``Info`` says about the participant and the date. If that
# should not be shared, call ``mne.io.anonymize_info(epochs.info)`` before you write.
#
# In MATLAB
# ---------
# Your colleague needs only FieldTrip. These lines average each condition, subtract one
# from the other, and save the difference.
#
# .. code-block:: matlab
#
#     load('sub01_epochs.mat', 'data')
#
#     cfg = [];
#     cfg.trials = find(data.trialinfo(:, 1) == 1);
#     standard = ft_timelockanalysis(cfg, data);
#     cfg.trials = find(data.trialinfo(:, 1) == 2);
#     target = ft_timelockanalysis(cfg, data);
#
#     cfg = [];
#     cfg.parameter = 'avg';
#     cfg.operation = 'subtract';
#     difference = ft_math(cfg, target, standard);
#     save('sub01_difference.mat', 'difference', '-v7')
#
# The electrodes travel with the data, so a :term:`layout` for the plots can be made from
# them:
#
# .. code-block:: matlab
#
#     cfg = [];
#     cfg.elec = data.elec;
#     layout = ft_prepare_layout(cfg);
#
# .. code-block:: matlab
#     :class: not-in-octave
#
#     cfg = [];
#     cfg.layout = layout;
#     ft_multiplotER(cfg, standard, target);
#
# Back in MNE
# -----------
# Read their result like any other file. It has your pass band and your electrodes, because
# FieldTrip carries the :term:`history` along.
#
# .. code-block:: python
#
#     returned = ftb.read_evoked("sub01_difference.mat")
#
# It has the same values as the difference that MNE computes, which shows the response to
# the targets over the parietal cortex:

difference = mne.combine_evoked(
    [epochs["target"].average(), epochs["standard"].average()], weights=[1, -1]
)
difference.plot_joint(times=[0.35], title="Targets − standards")

# %%
# Where to go next
# ----------------
# ``ftb.write`` also takes ``Raw``, ``Evoked``, spectra, ICA, forward models and source
# estimates. Give it a dict, such as ``dict(data=epochs, comp=ica)``, to put several in one
# file. :doc:`/round_trip` tells what survives the trip there and back.
