"""Refuse an output that would not fit, before computing it."""

from collections.abc import Sequence
from math import prod

from ..matfile.limits import available_memory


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
