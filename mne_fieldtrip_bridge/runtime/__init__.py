"""What every layer needs and no subject owns.

A conversion's record, warnings and the log, threads, memory checks, atomic files, the
checks of options, the encodings of text files, and MNE's private names. Import the
modules: only some load MNE.
"""

__all__ = ["files", "memory", "messages", "mne_private", "mne_versions", "options"]
__all__ += ["pickles", "record", "steps", "table_text", "workers"]
