"""Translate between structures and MNE objects.

Every unit, index and frame is converted here and nowhere else. ``to_mne`` and
``to_fieldtrip`` choose among the folders, of which each imports only from those after
it: ``regions``, ``spectra``, ``sources``, ``timeseries``, ``info``, ``sensors``,
``evidence``.
"""

from ..runtime.pickles import moved_modules

__all__ = ["clusters", "statistics", "selection", "spelling", "to_fieldtrip", "to_mne"]

moved_modules(__name__, coils="sensors.coils", headmodel="sources.headmodel")
moved_modules(__name__, frames=".geometry.frame", mne_private=".runtime.mne_private")
moved_modules(__name__, streams="timeseries.streams", samples="timeseries.streams")
