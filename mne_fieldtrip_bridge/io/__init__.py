"""Files: MAT variables as structures or as MNE objects, FIF files and recordings.

Import the modules: loading a structure does not need MNE.
"""

__all__ = [
    "anatomy_files",
    "check",
    "fif",
    "readers",
    "recordings",
    "variables",
    "writer",
]
