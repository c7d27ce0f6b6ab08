"""Warnings that point at the user's line, MNE's log, and progress bars."""

import contextlib
import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import mne
from mne.utils import logger

__all__ = ["logger"]
Verbose = bool | str | int | None

_PACKAGE = str(Path(__file__).parents[1])
_LEAST_BYTES = 2**28


def warn(message: str, category: type[Warning] = RuntimeWarning) -> None:
    """Warn of something that was lost or guessed, whatever MNE's log level is."""
    frame, level = sys._getframe(), 1
    while frame.f_back and (
        frame.f_code.co_filename.startswith((_PACKAGE, "<decorator-gen"))
        or frame.f_globals.get("__name__", "").startswith(("mne.", "contextlib"))
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def log_level(verbose: Verbose) -> contextlib.AbstractContextManager:
    """Set MNE's log level for a block, unless ``verbose`` is None."""
    return contextlib.nullcontext() if verbose is None else mne.use_log_level(verbose)


def explain(error: Exception) -> str:
    """Return an error's message, with its class where that alone would say little."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: " * bool(error.filename) + f"{error.strerror}."
    if isinstance(error, MemoryError):
        return f"Out of memory. {error}"
    if isinstance(error, ValueError | OSError | RuntimeError) and str(error):
        return str(error)
    return f"{type(error).__name__}: {error}"


@contextlib.contextmanager
def progress(text: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function that takes the bytes done and their total.

    A bar appears after a second, on a terminal or where MNE's log shows information.
    """
    bars: list[Any] = []

    def update(done: int, total: int) -> None:
        if not bars:
            shown = logger.isEnabledFor(logging.INFO) or (
                sys.stderr and sys.stderr.isatty()
            )
            if total < _LEAST_BYTES or not shown:
                return
            from tqdm.auto import tqdm

            bars.append(
                tqdm(desc=text, total=total, unit="B", unit_scale=True, delay=1)
            )
        bars[0].update(done - bars[0].n)

    try:
        yield update
    finally:
        for bar in bars:
            bar.close()
