"""A progress bar for work that turns out to be long."""

import contextlib
import logging
import sys
from collections.abc import Callable, Iterator
from typing import Any

from .messages import logger

_LEAST_BYTES = 2**28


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
