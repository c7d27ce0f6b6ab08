"""The realignment of the second example run to the first."""

import mne_fieldtrip_bridge as ftb

run1, run2 = ftb.read_evoked("meg_run1.mat"), ftb.read_evoked("meg_run2.mat")
fit = ftb.fit_realignment(run2, run1, ftb.load("headmodel.mat"), inwardshift=0.01)
ftb.viz.plot_realignment(fit)
