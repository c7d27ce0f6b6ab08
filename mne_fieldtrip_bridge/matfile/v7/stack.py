"""Putting the trials of a v7 file in one array while the next ones are inflated.

MATLAB stores arrays by columns, and whoever wants them by rows would otherwise hold
them twice. Here other threads turn each piece as it leaves the inflater.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...runtime.workers import Workers
from ..nodes import Shape
from .stream import Stream

_JOB_BYTES = 2**20
#: Stored bytes, their type, and where they go, with the axes reversed.
_Piece = tuple[list[memoryview], np.dtype, np.ndarray]


class _Stack(np.ndarray):
    """Memory that a reader has filled, and that `take_stack` may give away once."""

    taken = False


def new_stack(shape: Shape) -> np.ndarray:
    """Return room for doubles, which `take_stack` knows again by its rows."""
    return _Stack(shape, float).view(np.ndarray)


def take_stack(arrays: Sequence[Any]) -> np.ndarray | None:
    """Return the array whose rows these are, if they were read with ``stack=``.

    The caller may change it, so the rows must not be used afterwards.
    """
    stack = arrays[0]
    while isinstance(stack, np.ndarray) and not isinstance(stack, _Stack):
        stack = stack.base
    if not isinstance(stack, _Stack) or len(stack) != len(arrays):
        return None
    if stack.taken:
        raise RuntimeError("These samples have been given away. Read the file again.")
    whole = stack.view(np.ndarray)
    for array, row in zip(arrays, whole):
        if getattr(array, "__array_interface__", None) != row.__array_interface__:
            return None
    stack.taken = True
    return whole


class Placer:
    """Fill arrays from a stream. They are complete after :meth:`finish`."""

    def __init__(self, stream: Stream, workers: Workers) -> None:
        self._stream, self._workers = stream, workers
        self._batch: list[_Piece] = []
        self._batch_bytes = 0

    def fill(self, out: np.ndarray, stored: np.dtype) -> None:
        """Take the next numbers, which are in column-major order."""
        columns = out.T
        n_bytes = columns[0].size * stored.itemsize
        # Several columns at a time fill whole lines of the processor's cache.
        step = max(_JOB_BYTES // n_bytes, min(len(columns) // 100, 16), 1)
        for start in range(0, len(columns), step):
            target = columns[start : start + step]
            parts = list(self._stream.parts(len(target) * n_bytes))
            self._batch.append((parts, stored, target))
            self._batch_bytes += len(target) * n_bytes
            if 2 * self._batch_bytes >= _JOB_BYTES:
                self._workers.submit(partial(_place, self._batch))
                self._batch, self._batch_bytes = [], 0

    def finish(self) -> None:
        """Wait until all is filled."""
        _place(self._batch)
        self._workers.finish()


def _place(batch: list[_Piece]) -> None:
    for parts, stored, target in batch:
        raw = parts[0] if len(parts) == 1 else np.concatenate(parts)
        with np.errstate(all="ignore"):
            target[...] = np.frombuffer(raw, stored).reshape(target.shape)


class Shelf:
    """The places in one stack for the matrices of a cell, which ends at ``end``."""

    def __init__(self, count: int, end: int) -> None:
        self._count, self._end = count, end
        self._stack: np.ndarray | None = None
        self._used = 0

    def place(self, shape: Shape, position: int, size: int) -> np.ndarray | None:
        """Return the place of a matrix of ``size`` bytes; None if it does not fit in."""
        fits = len(shape) == 2 and position + self._count * size <= self._end
        if self._stack is None and fits:
            self._stack = new_stack((self._count, *shape))
        if self._stack is None or self._stack.shape[1:] != shape:
            return None
        self._used += 1
        return self._stack[self._used - 1]
