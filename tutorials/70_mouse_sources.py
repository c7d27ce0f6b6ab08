"""
Mouse anatomy and DICS
======================

Go from an MRI and a recording to the name of the region that responds. The steps follow
FieldTrip's tutorial "Channel and source analysis of mouse EEG", with the array of Lee et
al. (2011). The study here is simulated, so the result can be held against the truth.
"""

# %%
# The simulated files
# -------------------
# An Analyze header does not say which way the animal lies. ``axes="ria"`` does: the
# voxel axes point right, inferior and anterior. Take care over it, since a mirrored
# brain looks just as good.

import tempfile

import mne
import numpy as np

import mne_fieldtrip_bridge as ftb

# sphinx_gallery_thumbnail_number = 3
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
# Bregma, lambda and a midsagittal point below them fix the frame: in mm from bregma, x to
# the right, y up and z backwards. To be quick we reslice at 0.14 mm; the default is 0.047.

resolution = 0.14
mri, atlas = (
    ftb.mouse.reslice(ftb.mouse.align_volume(each, **landmarks), resolution=resolution)
    for each in (mri, atlas)
)
_ = ftb.viz.plot_ortho(mri, location=(1, -4, 2), atlas=atlas)

# %%
# The head model
# --------------
# The brain is what is bright, and the skull a layer of 0.42 mm around it; ``dilate``
# counts voxels. The electrodes are lowered on to the skull, and a grid fills the brain.

segmented = ftb.mouse.segment(mri, threshold=6000, dilate=round(0.42 / resolution))
skull, brain = ftb.mouse.make_meshes(segmented, 1000)
elec = ftb.mouse.project_electrodes(ftb.mouse.array38(), skull)
grid = ftb.mouse.make_grid(brain, 0.25)
fwd = ftb.mouse.make_forward(elec, [skull, brain], (0.33 / 80, 0.33), grid)
print(f"{fwd['nchan']} electrodes and {fwd['nsource']} sources")

# %%
# Check that the array lies on top of the skull, with FP1 and FP2 in front and the even
# numbers on the right.

_ = ftb.viz.plot_electrodes(elec, [skull, brain])

# %%
# Cross-spectra before and after the laser
# ----------------------------------------
# The trials are those of the tutorial on channels. Each window has 1000 samples, and
# gives the cross-spectrum at 10 ± 4 Hz.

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
# The contrast is the ratio of power after to before, in dB. The average reference leaves
# a rank of 37. With ``common=True`` both windows pass through one filter; a filter for
# each can shift the peak.

contrast = ftb.mouse.dics_contrast(after, before, fwd, rank=37, common=True)
result = ftb.mouse.interpolate_source(contrast, mri)
_ = ftb.viz.plot_ortho(result, atlas=atlas)

# %%
# The coronal slices are those in which the contrast is strongest. ``span=(-5, 8)`` would
# step through the whole brain.

_ = ftb.viz.plot_slices(result, atlas=atlas)

# %%
# The region
# ----------
# A focal source hardly raises the mean of a region as large as the cortex, so we sort by
# the maximum. ``find_peak`` gives a point of the grid; the figures above name a voxel of
# the interpolated map, which differs a little.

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
