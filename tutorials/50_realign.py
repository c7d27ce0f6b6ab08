"""
Realigning a group to a template
================================

No two heads sit alike in the helmet, so the same source reaches different channels and
a group's average blurs. Compute what one template array would have measured of each
head, by the method of Knösche (2002) and ``ft_megrealign``. The group is simulated, so
the right answer is known.
"""

# %%
# Four simulated recordings
# -------------------------
# All have the same dipole in the same head. Only the helmet is turned and shifted.

import matplotlib.pyplot as plt
import mne
import numpy as np
from scipy.spatial.transform import Rotation

import mne_fieldtrip_bridge as ftb

# sphinx_gallery_thumbnail_number = 2
mne.set_log_level("warning")
rng = np.random.default_rng(0)
grad = ftb.load(ftb.datasets.sample_path()).grad
centre = np.array([0, 0, 4.0])
head = ftb.HeadModel(type="singlesphere", o=centre, r=9.0, unit="cm", coordsys="ctf")
time = np.arange(-20, 61) / 200


def simulate(sensors, noise):
    gain = ftb.make_forward(sensors, head, [[0, 3.5, 8]])["sol"]["data"]
    avg = np.outer(gain[:, 1], 50e-9 * np.exp(-(((time - 0.1) / 0.04) ** 2)))
    avg += rng.normal(0, noise, avg.shape)
    return ftb.Timelock(label=sensors.label, avg=avg, time=time, grad=sensors)


recordings = []
for degrees, shift_cm in [
    ((12, 0, 10), (0.5, 0, 0)),
    ((-12, 4, -8), (0, 0.6, 0.3)),
    ((3, 12, -12), (-0.5, 0, -0.4)),
    ((-3, -14, 10), (0, -0.6, 0.2)),
]:
    turn = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix()
    pose = mne.transforms.translation(*(centre - turn @ centre + shift_cm))
    pose[:3, :3] = turn
    recordings.append(simulate(ftb.transform_geometry(grad, pose), noise=3e-15))

# %%
# The template, and one fit
# -------------------------
# The mean array keeps every move short. The data are explained by a layer of dipoles
# ``inwardshift`` metres beneath the head model's surface, whose field is then computed
# at the template. The residual includes the noise. The maps show one strong sample.

template = ftb.average_sensors(recordings)
fit = ftb.fit_realignment(recordings[0], template, head, inwardshift=0.025)
print(f"The sensors move {fit.move_mm:.0f} mm on average")
print(f"Residual: {fit.residual_percent:.1f} %")
print(f"To the template and back: {fit.roundtrip_percent:.1f} %")
_ = ftb.viz.plot_realignment(fit)

# %%
# The whole group
# ---------------
# ``realign_meg`` fits and applies in one step. It takes MNE's Raw, Epochs and Evoked as
# well, and returns what it was given, with the template's sensors.
#
# All maps below put a channel at the same place, as an average over the group does.
# The error is against the simulated field at the template.

aligned = [
    ftb.realign_meg(each, template, head, inwardshift=0.025) for each in recordings
]
truth = ftb.to_mne(simulate(template, noise=0))
peak = truth.data.std(axis=0).argmax()
expected = truth.data[:, peak]
limit = np.abs(expected).max()

fig, axes = plt.subplots(2, 5, figsize=(9, 4.4), layout="constrained")
names = ["1", "2", "3", "4", "Mean"]
for row, title, group in zip(axes, ("Recorded", "Realigned"), (recordings, aligned)):
    fields = [each.avg[:, peak] for each in group]
    for ax, name, field in zip(row, names, [*fields, np.mean(fields, axis=0)]):
        error = 100 * np.linalg.norm(field - expected) / np.linalg.norm(expected)
        image, _ = mne.viz.plot_topomap(
            1e15 * field,
            truth.info,
            axes=ax,
            vlim=(-1e15 * limit, 1e15 * limit),
            sphere=(0, 0, 0.04, 0.11),
            show=False,
        )
        ax.set_title(f"{name}: {error:.0f} % off")
    row[0].set_ylabel(title)
_ = fig.colorbar(image, ax=axes, label="fT", shrink=0.6)

# %%
# To compare conditions within a recording, fit once and give each to
# ``ftb.apply_realignment``, so that all are smoothed alike. :doc:`/realign` covers the
# regularisation, and heads that move during a recording.
