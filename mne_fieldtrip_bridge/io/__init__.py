"""Files: MAT variables as structures or as MNE objects, MNE's files and recordings.

Import the modules: loading a structure does not need MNE.
"""

__all__ = [
    "check",
    "fif",
    "file_names",
    "readers",
    "recordings",
    "result_readers",
    "result_writers",
    "variables",
    "writer",
]
