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


def explain(error: Exception) -> str:
    """Return an error's message, with its class where that alone would say little."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: " * bool(error.filename) + f"{error.strerror}."
    if isinstance(error, MemoryError):
        return f"Out of memory. {error}"
    if isinstance(error, ValueError | OSError | RuntimeError) and str(error):
        return str(error)
    return f"{type(error).__name__}: {error}"
