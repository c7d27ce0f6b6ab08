"""
Coils, channels and ``tra``
===========================

FieldTrip records in one matrix, ``tra``, how channels are made from coils and all that
was done to them since. See what is in it, where it goes in MNE, and how a beamformer
misses its source without it. The sensors and the signals are simulated.
"""

# %%
# A channel is a sum of coils
# ---------------------------
# Each of these 60 axial gradiometers has two coils, 5 cm apart and wound in opposite
# directions. ``tra`` has a row for each channel and a column for each coil.

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_fieldtrip_bridge as ftb

# sphinx_gallery_thumbnail_number = 3
mne.set_log_level("warning")
grad = ftb.load(ftb.datasets.sample_path()).grad
print(grad)

fig, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for row in grad.tra:
    x, _, z = grad.coilpos[row != 0].T
    ax.plot(x, z, color="0.8", zorder=0)
ax.scatter(*grad.coilpos[:60, ::2].T, s=15, label="Lower coil")
ax.scatter(*grad.coilpos[60:, ::2].T, s=15, label="Upper coil")
ax.set(xlabel="x, to the nose (cm)", ylabel="z, up (cm)", aspect="equal")
ax.set_title("The simulated helmet from the right")
_ = ax.legend()

# %%
# Simulate a source
# -----------------
# ``make_forward`` computes the field at the coils and multiplies it by ``tra``. We take
# the field of one dipole of a grid as the signal, and that of another as an artefact.

centre = np.array([0, 0, 4.0])
head = ftb.HeadModel(type="singlesphere", o=centre, r=9.0, unit="cm", coordsys="ctf")
steps = np.arange(-6, 7)
grid = np.array(np.meshgrid(steps, steps, steps[7:])).reshape(3, -1).T
grid = centre + grid[np.linalg.norm(grid, axis=1) < 7]
leadfield = ftb.make_forward(grad, head, grid)["sol"]["data"].reshape(60, -1, 3)

true = np.linalg.norm(grid - [0, 3, 8], axis=1).argmin()
other = np.linalg.norm(grid - [1, 5, 7], axis=1).argmin()
signal, artefact = leadfield[:, true, 1], leadfield[:, other, 1]

rng = np.random.default_rng(0)
time = np.arange(4000) / 500
sources = rng.normal(size=(2, time.size)) * [[20e-9], [100e-9]]
samples = np.c_[signal, artefact] @ sources + rng.normal(0, 20e-15, (60, time.size))
data = ftb.RawData(label=grad.label, trial=[samples], time=[time], grad=grad)

# %%
# Cleaning changes ``tra``
# ------------------------
# The artefact is the strongest principal component. Rejecting it, as
# ``ft_rejectcomponent`` does, is a montage, and ``apply_montage`` applies that to the
# samples and to ``tra`` alike. Channels now draw on coils that are not their own.

component = np.linalg.eigh(np.cov(samples)).eigenvectors[:, -1]
rejection = np.eye(60) - np.outer(component, component)
montage = ftb.Montage(labelold=grad.label, labelnew=grad.label, tra=rejection)
clean = ftb.apply_montage(data, montage, name="reject")

fig, axes = plt.subplots(1, 2, figsize=(8, 2.6), sharey=True, layout="constrained")
for ax, title, each in zip(axes, ("As recorded", "After cleaning"), (data, clean)):
    image = ax.imshow(each.grad.tra, cmap="RdBu_r", vmin=-0.1, vmax=0.1)
    ax.set(title=title, xlabel="Coil")
axes[0].set_ylabel("Channel")
_ = fig.colorbar(image, label="Weight in tra", extend="both", shrink=0.8)

# %%
# MNE has no ``tra``. The converter splits it into coil types, a compensation and
# projectors; here the rejected component becomes a projector. For comparison we also
# convert the same samples with the sensors as they were before the cleaning.

raws = {
    "tra carried": ftb.to_mne(clean),
    "tra ignored": ftb.to_mne(clean.replace(grad=grad)),
}
for name, raw in raws.items():
    print(f"{name}: {raw.info['projs']}")

# %%
# What goes wrong without it
# --------------------------
# The cleaning took away the part of the signal that resembles the artefact. A lead
# field that has not lost the same part no longer fits the data, so the beamformer
# suppresses the source: its map is flat, and the peak is noise. Nothing warns of it. From
# here on, all is MNE's own.

sphere = mne.make_sphere_model(centre / 100, head_radius=None)
pos_m = np.c_[-grid[:, 1], grid[:, 0], grid[:, 2]] / 100  # CTF's axes to MNE's
normals = np.tile([0.0, 0, 1], (len(grid), 1))
src = mne.setup_volume_source_space(pos=dict(rr=pos_m, nn=normals))

fig, axes = plt.subplots(1, 2, figsize=(8, 4.8), sharey=True, layout="constrained")
for ax, (name, raw) in zip(axes, raws.items()):
    cov = mne.compute_raw_covariance(raw.apply_proj())
    fwd = mne.make_forward_solution(raw.info, None, src, sphere, eeg=False)
    filters = mne.beamformer.make_lcmv(
        raw.info, fwd, cov, pick_ori="max-power", reduce_rank=True, rank="info"
    )
    power = mne.beamformer.apply_lcmv_cov(cov, filters).data[:, 0]
    peak, order = power.argmax(), power.argsort()
    miss_mm = 1000 * np.linalg.norm(pos_m[peak] - pos_m[true])
    print(f"{name}: the peak is {miss_mm:.0f} mm from the simulated source")

    xy = 1000 * pos_m[:, :2]
    dots = ax.scatter(*xy[order].T, c=power[order] / power[peak], marker="s", s=230)
    dots.set_clim(0, 1)
    ax.plot(*xy[true], "ro", fillstyle="none", ms=13, label="Simulated source")
    ax.plot(*xy[peak], "kx", label="Peak")
    ax.set(title=f"{name}: {miss_mm:.0f} mm off", xlabel="Right (mm)", aspect="equal")
axes[0].set_ylabel("Front (mm)")
fig.colorbar(dots, label="Greatest power along z / peak", shrink=0.8)
_ = fig.legend(handles=ax.lines, loc="outside lower center", ncols=2)

# %%
# Some steps, such as interpolating channels, fit in no Info. The converter then warns,
# and ``ftb.make_forward(clean, head, grid)`` still gives the right lead field.
# :doc:`/sensor_model` lists the cases.
