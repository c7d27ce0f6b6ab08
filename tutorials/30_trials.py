"""
Trials from triggers
====================

FieldTrip describes trials by a table, :term:`trl`, which a *trial function* makes from the
recording's events. In this tutorial you define trials as ``ft_definetrial`` does, first with
the default trial function and then with one of your own, and cut them from the recording.

The recording is one of the :ref:`simulated examples <example-files>`. A listener hears
standard tones (``S  1``) and targets (``S  2``), and presses a button (``R  1``) after each
target.
"""

# %%
# Which events are there?
# -----------------------
# Start from any ``Raw``. ``ftb.read_events`` lists its events as FieldTrip would: each has a
# type and a value, and samples count from 1.

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_fieldtrip_bridge as ftb

# sphinx_gallery_thumbnail_number = 2
mne.set_log_level("warning")

raw = mne.io.read_raw(ftb.datasets.example_path("recording.vhdr"), preload=True)
raw.set_eeg_reference("average")
print(ftb.read_events(raw).head())

# %%
# As in FieldTrip, ``eventtype="?"`` gives an overview of the types and their values.

trl = ftb.define_trials(raw, eventtype="?", verbose="info")

# %%
# The default trial function
# --------------------------
# Name the events, and the seconds to keep before and after each. The table has a row for
# each trial: its first and last sample, the ``offset`` of the first sample from time zero,
# and the event's value.

trl = ftb.define_trials(
    raw, eventtype="Stimulus", eventvalue=["S  1", "S  2"], prestim=0.2, poststim=0.8
)
print(trl.head())

# %%
# ``ftb.viz.plot_trials`` shows where the trials lie among the events.

ftb.viz.plot_trials(raw, trl)

# %%
# Trials of equal length become ordinary ``Epochs``, named by the event's value. Only the
# targets evoke a late response at Pz.

epochs = ftb.make_epochs(raw.copy().filter(1, 30), trl, baseline=(None, 0))
evokeds = dict(Standard=epochs["1"].average(), Target=epochs["2"].average())
mne.viz.plot_compare_evokeds(
    evokeds, picks="Pz", show_sensors=False, truncate_xaxis=False, truncate_yaxis=False
)

# %%
# A trial function of your own
# ----------------------------
# A trial function is a plain Python function that takes the recording and its events, and
# yields a row for each trial. This one keeps the targets that were answered, and ends each
# trial at the button press. Further columns, here the reaction time, become
# :term:`trialinfo`.


def until_press(raw, events, prestim):
    sfreq = raw.info["sfreq"]
    before = round(prestim * sfreq)
    for tone, following in zip(events.itertuples(), events[1:].itertuples()):
        if tone.value == "S  2" and following.type == "Response":
            yield dict(
                begsample=tone.sample - before,
                endsample=following.sample,
                offset=-before,
                rt=(following.sample - tone.sample) / sfreq,
            )


# %%
# Pass it to ``ftb.define_trials``, which hands it any further keywords.

trl = ftb.define_trials(raw, until_press, prestim=0.2)
print(trl.head())

# %%
# These trials differ in length, so they cannot be ``Epochs``. ``ftb.preprocess`` cuts them
# into a FieldTrip :term:`structure` instead, and takes the options of ``ft_preprocessing``.
# Here it pads each trial to two seconds of the recording, and filters it at 8 Hz.
# ``ftb.write`` would save the result for FieldTrip. The few large swings in the figure are
# blinks, which the average reference spreads to Pz.

data = ftb.preprocess(raw, trl, channel="Pz", padding=2, lpfilter="yes", lpfreq=8)
print(data)

fig, ax = plt.subplots(figsize=(6, 5), layout="constrained")
for row, k in enumerate(np.argsort(trl["rt"].to_numpy())):
    trace = row + (data.trial[k][0] - data.trial[k][0].mean()) / 10e-6
    ax.plot(data.time[k], trace, color="C0")
    ax.plot(data.time[k][-1], trace[-1], "ko")
ax.axvline(0, color="k", linestyle=":")
ax.set(xlabel="Time (s)", ylabel="Trials by reaction time, 10 µV apart", yticks=[])
ax.set_title("Pz from the target to the button press (dot)")

# %%
# With real data
# --------------
# These lines download the CTF recording of FieldTrip's own tutorials (see
# :doc:`/datasets`), and cut trials from it. They are not run here.
#
# .. code-block:: python
#
#     raw = mne.io.read_raw_ctf(ftb.datasets.subject01.data_path() / "Subject01.ds")
#     ftb.define_trials(raw, eventtype="?", verbose="info")
#     trl = ftb.define_trials(
#         raw, eventtype="backpanel trigger", eventvalue=[3, 5, 9], prestim=1, poststim=2
#     )
#     epochs = ftb.make_epochs(raw, trl, channel="MEG")
#
# :doc:`/trials` has the rules for events and trial functions, and :doc:`/preprocessing` the
# filters.
