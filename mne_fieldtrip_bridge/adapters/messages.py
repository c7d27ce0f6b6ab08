"""Warnings that point at the user's line, and MNE's log."""

import sys
import warnings
from pathlib import Path

from mne.utils import logger

__all__ = ["logger", "warn"]

_PACKAGE = str(Path(__file__).parents[1])


def warn(message: str) -> None:
    """Warn of something that was lost or guessed, whatever MNE's log level is."""
    frame, level = sys._getframe(), 1
    while frame.f_back and (
        frame.f_code.co_filename.startswith((_PACKAGE, "<decorator-gen"))
        or frame.f_globals.get("__name__", "").startswith(("mne.", "contextlib"))
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)
