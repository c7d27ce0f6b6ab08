"""
Mouse anatomy and DICS
======================

In this tutorial you go from a mouse's MRI and EEG to the name of the region that responds to
a laser. You align the MRI, build a head model from it, and scan the brain with DICS, a
beamformer for one frequency.

The steps follow FieldTrip's tutorial "Channel and source analysis of mouse EEG", with the
array of Lee et al. (2011). The study here is simulated, so you can compare the result with
the true source.
"""

# %%
# The simulated files
# -------------------
# The MRI and the atlas are Analyze files, which do not say which way the animal lies. You
# say so with ``axes="ria"``: the three voxel axes point right, inferior and anterior. Take
# care over this, because a mirrored brain looks just as plausible.

import tempfile

import mne
import numpy as np

import mne_fieldtrip_bridge as ftb

# sphinx_gallery_thumbnail_number = 4
mne.set_log_level("warning")
with tempfile.TemporaryDirectory() as folder:
    study = ftb.datasets.simulate_mouse_study(folder)
    raw = mne.io.read_raw(study.recording, preload=True)
    mri = ftb.mouse.read_volume(study.mri, axes="ria", unit="mm")
    atlas = ftb.mouse.read_atlas(study.atlas, axes="ria", unit="mm")
landmarks = dict(study.landmarks, voxels=True)

# %%
# Paxinos coordinates
# -------------------
# Three landmarks fix the coordinates: bregma, lambda, and a point on the midline below them.
# Positions are then in mm from bregma, with x to the right, y up and z backwards. To be
# quick, we reslice to voxels of 0.14 mm; the default is 0.047 mm.

resolution = 0.14
mri, atlas = (
    ftb.mouse.reslice(ftb.mouse.align_volume(each, **landmarks), resolution=resolution)
    for each in (mri, atlas)
)
ftb.viz.plot_ortho(mri, location=(1, -4, 2), atlas=atlas)

# %%
# The head model
# --------------
# We take every voxel above a threshold as brain, and a layer of 0.42 mm around it as skull
# (``dilate`` counts voxels). Then we lower the electrodes on to the skull, fill the brain
# with a grid of sources, and compute the forward model. The two conductivities, in S/m, are
# those of the skull and the brain.

segmented = ftb.mouse.segment(mri, threshold=6000, dilate=round(0.42 / resolution))
skull, brain = ftb.mouse.make_meshes(segmented, 1000)
elec = ftb.mouse.project_electrodes(ftb.mouse.array38(), skull)
grid = ftb.mouse.make_grid(brain, 0.25)
fwd = ftb.mouse.make_forward(elec, [skull, brain], (0.33 / 80, 0.33), grid)
print(f"{fwd['nchan']} electrodes and {fwd['nsource']} sources")

# %%
# Check that the array lies on top of the skull, with FP1 and FP2 in front and the even
# numbers on the right.

ftb.viz.plot_electrodes(elec, [skull, brain])

# %%
# Cross-spectra before and after the laser
# ----------------------------------------
# We cut and clean the trials as in :doc:`60_mouse_channels`. From each we take half a second
# before the laser and the half second that follows, and compute the cross-spectrum at
# 10 ± 4 Hz.

trl = ftb.define_trials(raw, "analog", channel="HL1", prestim=1, poststim=2)
data = ftb.cut_trials(
    raw, trl, channel=["EEG", "-VPM"], demean=True, bsfreq=(59, 61), lpfreq=100
)
data = ftb.mouse.average_reference(data)
before, after = (
    ftb.freq_analysis(
        ftb.redefine_trials(data, toilim=(start, start + 0.4995)),
        output="powandcsd",
        foi=10,
        tapsmofrq=4,
    )
    for start in (-0.55, -0.05)
)

# %%
# The beamformer
# --------------
# We map the ratio of the power after to the power before, in dB. The average reference has
# reduced the rank of the 38 channels to 37. With ``common=True`` both windows pass through
# the same spatial filter; separate filters can shift the peak.

contrast = ftb.mouse.dics_contrast(after, before, fwd, rank=37, common=True)
result = ftb.mouse.interpolate_source(contrast, mri)
ftb.viz.plot_ortho(result, atlas=atlas)

# %%
# The coronal slices are those in which the contrast is strongest. ``span=(-5, 8)`` would
# step through the whole brain.

ftb.viz.plot_slices(result, atlas=atlas)

# %%
# The region
# ----------
# ``ftb.mouse.region_table`` sums up the contrast in each region of the atlas. A focal source
# hardly raises the mean of a region as large as the cortex, so we sort by the maximum.
#
# ``ftb.mouse.find_peak`` gives the strongest point of the grid. The figures above name a
# voxel of the interpolated map, which is why their position differs a little.

table = ftb.mouse.region_table(contrast, atlas)
print(table.sort_values("max", ascending=False).round(2).to_string(index=False))

peak = ftb.mouse.find_peak(contrast)
print(f"Found:     {ftb.mouse.label_at(atlas, peak)}, at {peak.round(2)} mm")
print(f"Simulated: {study.region}, at {study.source} mm")
print(f"Distance:  {np.linalg.norm(peak - study.source):.2f} mm")

# %%
# With real data
# --------------
# These lines download the study of FieldTrip's tutorial (see :doc:`/datasets`), and take
# the place of the first step. They are not run here. The real MRI comes without
# landmarks, so you must pick them. If MNE cannot tell how wide the recording's samples
# are, pass ``data_format="int32"`` or ``"int16"``. There is no ``study`` to compare with.
#
# .. code-block:: python
#
#     import matplotlib.pyplot as plt
#
#     folder = ftb.datasets.mouse_eeg.data_path()
#     raw = mne.io.read_raw_cnt(folder / "S1s_10Hz.cnt", misc=["Sync", "HL1"])
#     name = "Num1_MinDef_M_Normal_age12_num10"
#     mri = ftb.mouse.read_volume(folder / f"{name}.hdr", axes="ria", unit="mm")
#     atlas = ftb.mouse.read_atlas(folder / f"{name}Atlas.hdr", axes="ria", unit="mm")
#
#     picker = ftb.viz.pick_landmarks(mri)  # click, then press b, l or m; q closes
#     plt.show()
#     landmarks = picker.landmarks
