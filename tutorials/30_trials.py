"""
Trials from triggers
====================

Define trials as ``ft_definetrial`` does, with the default trial function and with one
of your own, and cut them as MNE epochs or as a FieldTrip structure. The recording is
simulated.
"""

# %%
# A simulated recording
# ---------------------
# Any MNE Raw will do, or a file name. In this one a stimulus, 3 or 5, comes every two
# seconds and evokes a response. A button press, 64, follows all but every fifth.

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_fieldtrip_bridge as ftb

mne.set_log_level("warning")
rng = np.random.default_rng(0)
rate = 250
eeg, trigger = rng.normal(0, 4e-6, (3, 62 * rate)), np.zeros(62 * rate)
wave = np.exp(-(((np.arange(rate) / rate - 0.3) / 0.07) ** 2))
for k, start in enumerate(range(rate, 60 * rate, 2 * rate)):
    value = rng.choice([3, 5])
    trigger[start : start + 5] = value
    eeg[:, start : start + rate] += np.outer([0.4, 1, 0.7], wave) * (value - 2) * 3e-6
    if k % 5 != 4:
        press = start + round(rate * (0.15 * value + rng.uniform(0, 0.3)))
        trigger[press : press + 5] = 64
info = mne.create_info(["Fz", "Cz", "Pz", "STI"], rate, ["eeg"] * 3 + ["stim"])
raw = mne.io.RawArray(np.vstack([eeg, trigger]), info)

# %%
# What happened when
# ------------------
# Events have a type and a value, and samples count from 1, as in FieldTrip.
# ``eventtype="?"`` lists what there is.

print(ftb.read_events(raw).head())
_ = ftb.define_trials(raw, eventtype="?", verbose="info")

# %%
# The default trial function
# --------------------------
# ``trl`` is a table: the first and last sample of each trial, the offset of its first
# sample from time zero, and the trigger's value.

trl = ftb.define_trials(
    raw, eventtype="STI", eventvalue=[3, 5], prestim=0.2, poststim=0.8
)
print(trl.head())
_ = ftb.viz.plot_trials(raw, trl)

# %%
# Trials of one length become ordinary MNE epochs, named by that value.

epochs = ftb.make_epochs(raw, trl, baseline=(None, 0))
evokeds = {f"Stimulus {value}": epochs[value].average() for value in ("3", "5")}
_ = mne.viz.plot_compare_evokeds(evokeds, picks="Cz", show_sensors=False)

# %%
# A trial function of your own
# ----------------------------
# It is a plain function of the recording and its events, and further keywords reach it
# from ``define_trials``. This one keeps the stimuli that were answered, and ends each
# trial at the button press. Columns after the first three become ``trialinfo``.


def until_press(raw, events, prestim):
    rate = raw.info["sfreq"]
    before = round(prestim * rate)
    for cue, answer in zip(events.itertuples(), events[1:].itertuples()):
        if cue.value in (3, 5) and answer.value == 64:
            yield dict(
                begsample=cue.sample - before,
                endsample=answer.sample,
                offset=-before,
                stimulus=cue.value,
                rt=(answer.sample - cue.sample) / rate,
            )


trl = ftb.define_trials(raw, until_press, prestim=0.2)
print(trl.head())

# %%
# These trials differ in length, which epochs cannot. ``preprocess`` takes them, and
# filters each as ``ft_preprocessing`` does, here after padding it to two seconds.
# ``ftb.write`` would save the result for FieldTrip.

data = ftb.preprocess(raw, trl, channel="Cz", padding=2, lpfilter="yes", lpfreq=15)
print(data)

fig, ax = plt.subplots(figsize=(6, 5), layout="constrained")
for row, k in enumerate(np.argsort(trl["rt"].to_numpy())):
    stimulus = trl["stimulus"].iloc[k]
    color = "C0" if stimulus == 3 else "C1"
    ax.plot(data.time[k], row + data.trial[k][0] / 8e-6, color=color)
ax.axvline(0, color="k", linestyle=":")
ax.set(xlabel="Time (s)", ylabel="Trial, by reaction time (8 µV apart)")
_ = ax.set_title("Cz until the press: stimulus 3 in blue, 5 in orange")

# %%
# With real data
# --------------
# These lines download the CTF recording of FieldTrip's own tutorials (see
# :doc:`/datasets`). They are not run here.
#
# .. code-block:: python
#
#     raw = mne.io.read_raw_ctf(ftb.datasets.subject01.data_path() / "Subject01.ds")
#     ftb.define_trials(raw, eventtype="?", verbose="info")
#     trl = ftb.define_trials(
#         raw, eventtype="backpanel trigger", eventvalue=[3, 5, 9], prestim=1, poststim=2
#     )
#     epochs = ftb.make_epochs(raw, trl, channel="MEG")
