"""How much memory is free, and the refusal of an output that would not fit."""

import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from math import prod
from pathlib import Path


class TooLargeError(MemoryError, ValueError):
    """The options ask for more than the memory holds."""


def check_fits(name: str, shape: Sequence[int], itemsize: int, remedy: str) -> None:
    """Raise an error with the size of an array that is larger than the free memory."""
    size = prod(map(int, shape)) * itemsize
    if size > 1e8 and size > (free := available_memory()):
        raise TooLargeError(
            f"{name} would be {' x '.join(map(str, shape))}, which takes "
            f"{size / 1e9:.1f} GB, and {free / 1e9:.1f} GB of memory are free. {remedy}"
        )


def available_memory() -> int:
    """Return how many more bytes of memory this process can expect to get.

    Returns
    -------
    n_bytes : int
        The least of the system's available memory, the room in the container and
        the room under ``ulimit -v``. Where the first is unknown, the physical
        memory stands in for it.
    """
    bounds = [sys.maxsize]
    for probe in (_physical, _unused, _container_room, _address_room):
        with suppress(OSError, ValueError, LookupError, AttributeError, ImportError):
            bounds.append(probe())
    return max(min(bounds), 0)


def _physical() -> int:
    if sys.platform == "win32":
        import ctypes

        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX, led by its own size
        if not ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
            raise OSError
        return status[1]
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _entry(path: str, key: str) -> int:
    words = Path(path).read_text().split()
    return int(words[words.index(key) + 1])


def _unused() -> int:
    return 1024 * sum(
        _entry("/proc/meminfo", key) for key in ("MemAvailable:", "SwapFree:")
    )


def _container_room() -> int:
    limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
    return limit - _entry("/sys/fs/cgroup/memory.stat", "anon")


def _address_room() -> int:
    if sys.platform == "win32":
        return sys.maxsize
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit == resource.RLIM_INFINITY:
        return sys.maxsize
    return limit - 1024 * _entry("/proc/self/status", "VmSize:")
