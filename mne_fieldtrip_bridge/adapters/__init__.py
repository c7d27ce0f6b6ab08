"""Translate between structures and MNE objects.

Every unit, index and frame is converted here and nowhere else. ``to_mne`` and
``to_fieldtrip`` choose among the folders, of which each imports only from those after
it: ``spectra``, ``sources``, ``timeseries``, ``info``, ``sensors``, ``evidence``.
"""

__all__ = ["selection", "to_fieldtrip", "to_mne"]
