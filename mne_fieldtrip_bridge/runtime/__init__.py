"""What every layer needs and no subject owns.

Warnings and the log, progress bars, threads, memory checks, atomic files, the checks of
options, and MNE's private names. Import the modules: only some of them load MNE.
"""

__all__ = ["files", "memory", "messages", "mne_private", "options"]
__all__ += ["pickles", "workers"]
