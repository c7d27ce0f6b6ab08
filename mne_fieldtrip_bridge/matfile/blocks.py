"""Pulling numbers from arrays and array-likes in blocks of bounded size."""

from collections.abc import Callable, Iterable, Iterator
from math import prod
from typing import Any

import numpy as np

from .errors import Refusal
from .nodes import Node, class_dtype, matlab_class

BLOCK_BYTES = 2**23


def node_dtype(node: Node) -> np.dtype[Any]:
    """Give the little-endian type in which a numeric or sparse node is written."""
    dtype = np.dtype(node.data.dtype)
    classname = matlab_class(dtype) or "single"  # Only float16 has no class.
    return class_dtype(classname, dtype.kind == "c").newbyteorder("<")


def long_axis(node: Node) -> int:
    """Give the axis along which a node is pulled: the last that is longer than 1."""
    return 0 if node.shape[1:] == (1,) else len(node.shape) - 1


def blocks(node: Node, multiple: int = 1) -> Iterator[tuple[int, np.ndarray]]:
    """Yield the start along the long axis, and the content, of each block of a node.

    The blocks have MATLAB's axes, and their length is a multiple of ``multiple``.
    """
    source, shape, axis = node.data, node.shape, long_axis(node)
    if 0 in shape:
        return
    slab = prod(shape) // shape[axis] * node_dtype(node).itemsize
    step = max(BLOCK_BYTES // (slab * multiple), 1) * multiple
    rank = len(source.shape)
    for start in range(0, shape[axis], step):
        stop = min(start + step, shape[axis])
        key = [slice(0, length) for length in source.shape]
        if rank:
            key[min(axis, rank - 1)] = slice(start, stop)
        block = np.asarray(source[key[0] if rank == 1 else tuple(key)])
        expected = (*shape[:axis], stop - start, *shape[axis + 1 :])
        if [n for n in block.shape if n != 1] != [n for n in expected if n != 1]:
            raise Refusal(
                f"a {type(source).__name__} of shape {tuple(source.shape)} gave a "
                f"block of shape {block.shape} where {expected} was asked for."
            )
        yield start, block.reshape(expected)


class Progress:
    """Count the bytes of numbers that have been written, and tell a callback."""

    def __init__(
        self, nodes: Iterable[Node], callback: Callable[[int, int], Any] | None
    ) -> None:
        self._callback = callback
        self._done = self._told = self._total = 0
        pending = list(nodes) if callback else []
        while pending:
            node = pending.pop()
            if node.kind == "numeric":
                self._total += prod(node.shape) * node_dtype(node).itemsize
            elif node.kind not in ("char", "sparse", "unset"):
                pending.extend(node.data)
        self._total = max(self._total, 1)

    def advance(self, n_bytes: int) -> None:
        """Count bytes, and report them when enough have gathered."""
        self._done += n_bytes
        due = self._told + 2**20 <= self._done < self._total
        if self._callback and due:
            self._told = self._done
            self._callback(self._done, self._total)

    def finish(self) -> None:
        """Report the end."""
        if self._callback:
            self._callback(self._total, self._total)
