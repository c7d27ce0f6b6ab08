"""From the arrays that `Headers` recognises to nodes, without HDF5."""

from math import prod

import numpy as np

from ..limits import MAX_DIMENSIONS, MAX_OUTLINE_SIZE, Budget
from ..nodes import DTYPES, Node, char_node, class_dtype, empty_node, matlab_shape
from .chunks import ChunkReader
from .headers import Headers, Stored

_LARGEST_UNCHUNKED = 2**16


class DirectReader:
    """Read numbers and text. Deflated arrays are complete once ``chunks`` finishes."""

    def __init__(self, headers: Headers, chunks: ChunkReader, budget: Budget) -> None:
        self._headers, self._chunks, self._budget = headers, chunks, budget

    def node(self, stored: Stored) -> Node | None:
        """Read an array, or return None if it is one for HDF5."""
        if stored.is_empty:
            return self._empty(stored)
        shape = matlab_shape(stored.shape[::-1])
        if stored.classname == "char":
            units = self._small(stored, MAX_OUTLINE_SIZE)
            return None if units is None else char_node(units, shape)
        if stored.classname not in DTYPES:
            return None
        dtype = class_dtype(stored.classname, stored.dtype.kind == "c")
        region = list(map(range, stored.shape))
        if places := self._headers.places(stored, region):
            self._budget.allocate(prod(shape) * dtype.itemsize)
            out = np.empty(stored.shape, dtype)
            self._chunks.fill(stored, places, region, out)
            return Node("numeric", shape, out.reshape(shape[::-1]).T)
        values = self._small(stored, _LARGEST_UNCHUNKED)
        if values is None:
            return None
        self._budget.allocate(values.size * dtype.itemsize)
        return Node("numeric", shape, values.astype(dtype).reshape(shape, order="F"))

    def _small(self, stored: Stored, most: int) -> np.ndarray | None:
        return self._headers.numbers(stored) if prod(stored.shape) <= most else None

    def _empty(self, stored: Stored) -> Node | None:
        dims = self._small(stored, MAX_DIMENSIONS)
        if dims is None or dims.dtype.kind not in "iu" or dims.all():
            return None
        if stored.classname not in (*DTYPES, "cell", "char"):
            return None
        shape = matlab_shape(dims.astype(np.int64).tolist())
        return empty_node(stored.classname, shape)
