"""Time and memory, and a line for each ratio."""

import multiprocessing
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

PUBLIC = Path(
    os.environ.get("FTB_PUBLIC_DATA", Path(__file__).parents[2] / "shared" / "public")
)


def best_time(work: Callable[[], Any], repeats: int = 3) -> float:
    """Return the shortest of some runs, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def _status_bytes(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(field))


def _measured(prepare: Callable[..., Callable[[], Any]], arguments: tuple) -> int:
    work = prepare(*arguments)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = _status_bytes("VmRSS")
    work()
    return _status_bytes("VmHWM") - before


def peak_bytes(prepare: Callable[..., Callable[[], Any]], *arguments: Any) -> int:
    """Return how far the work that ``prepare`` returns raises a new process's memory.

    It reads the peak resident size from Linux's ``/proc``.
    """
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_measured, (prepare, arguments))


def report(what: str, found: float, *, least: float = 0, most: float = 0) -> None:
    """Print a figure beside its target."""
    met = found >= least if least else found <= most
    target = f">= {least:g}" if least else f"<= {most:g}"
    print(
        f"{what:<66}{found:>9.3g}  target {target:<8}{'met' if met else 'MISSED'}",
        flush=True,
    )
