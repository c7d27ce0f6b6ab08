"""Arrays that stay in their v7.3 file until they are indexed."""

import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..errors import MatFileError, Refusal, reading
from ..limits import Budget
from ..nodes import Shape
from .file import Route, Stamp, items_of, opened, opened_directly, stamp_of, step_to
from .headers import Stored
from .plain import read_plainly

#: An array, the ascending range to read along each of its axes, and where that goes.
_Job = tuple["LazyArray", list[range], np.ndarray]


@dataclass(frozen=True)
class Source:
    """A file as it was when its arrays were found."""

    path: str
    stamp: Stamp
    base: int


class LazyArray:
    """A numeric array in a file, of which only the indexed part is read.

    It holds no open file, so it can be copied and pickled. In the outline of a v7
    file it has a shape and a type but cannot be read.

    Attributes
    ----------
    shape : tuple of int
        MATLAB's shape, of at least two dimensions.
    dtype : numpy.dtype
        The type of MATLAB's class.
    """

    def __init__(
        self,
        shape: Shape,
        dtype: np.dtype,
        source: Source | None = None,
        route: Route = (),
        stored: Stored | None = None,
    ) -> None:
        self.shape, self.dtype = shape, dtype
        self._source, self._route, self._stored = source, route, stored

    @property
    def ndim(self) -> int:
        """The number of dimensions."""
        return len(self.shape)

    @property
    def size(self) -> int:
        """The number of elements."""
        return prod(self.shape)

    @property
    def nbytes(self) -> int:
        """The bytes that the whole array would take in memory."""
        return self.size * self.dtype.itemsize

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"<LazyArray {'x'.join(map(str, self.shape))} {self.dtype}>"

    def __array__(
        self, dtype: DTypeLike | None = None, copy: bool | None = None
    ) -> np.ndarray:
        if copy is False:
            raise ValueError("A LazyArray cannot be read without making a copy.")
        return np.asarray(self[...], dtype)

    def __getitem__(self, key: Any) -> Any:
        region, after = _resolve(key, self.shape)
        shape = [len(wanted) for wanted in region]
        source = self._checked_source()
        with reading(source.path):
            Budget(source.stamp[0]).allocate(prod(shape) * self.dtype.itemsize)
            out = np.empty(shape, self.dtype, order="F")
        _fill(source, [(self, region, out)])
        return out[after]

    def _checked_source(self) -> Source:
        if self._source is None:
            raise MatFileError(
                "This array only stands for one in the outline of a v7 file. Read "
                "the variable without outline=True."
            )
        return self._source


def read_into(arrays: Iterable[ArrayLike], outs: Iterable[np.ndarray]) -> None:
    """Fill existing arrays from lazy ones, opening each file once.

    Parameters
    ----------
    arrays : iterable of LazyArray
        What to read. Arrays that are already in memory are copied.
    outs : iterable of ndarray
        Where each goes, in any memory order and numeric type. The shapes must agree
        but for axes of length 1.
    """
    jobs: dict[Source, list[_Job]] = {}
    for array, out in zip(arrays, outs, strict=True):
        shape = np.shape(array)
        if [n for n in shape if n != 1] != [n for n in out.shape if n != 1]:
            raise ValueError(f"An array of shape {shape} cannot fill {out.shape}.")
        if np.iscomplexobj(array) and out.dtype.kind != "c":
            raise TypeError(f"Complex numbers cannot fill an array of {out.dtype}.")
        if not out.flags.writeable:
            raise ValueError("A read-only array cannot be filled.")
        view = out.reshape(shape)  # Adding or dropping axes of length 1 never copies.
        if isinstance(array, LazyArray):
            job = (array, [range(n) for n in shape], view)
            jobs.setdefault(array._checked_source(), []).append(job)
        else:
            view[...] = array
    for source, batch in jobs.items():
        _fill(source, batch)


def _fill(source: Source, jobs: list[_Job]) -> None:
    with reading(source.path):
        if stamp_of(source.path) != source.stamp:
            raise Refusal("the file has changed since it was opened. Read it again.")
        if jobs := _fill_directly(source, [job for job in jobs if job[2].size]):
            _fill_plainly(source, jobs)


def _fill_directly(source: Source, jobs: list[_Job]) -> list[_Job]:
    """Do the jobs whose arrays are deflated as MATLAB does it, and return the others."""
    left = []
    with opened_directly(source.path, source.base) as (headers, chunks):
        for array, region, out in jobs:
            if stored := array._stored:
                wanted, view = _as_stored(region, out, len(stored.shape))
                if places := headers.places(stored, wanted):
                    chunks.fill(stored, places, wanted, view)
                    continue
            left.append((array, region, out))
    return left


def _fill_plainly(source: Source, jobs: list[_Job]) -> None:
    with opened(source.path) as root:
        parent_route: Route = ()
        open_item: Callable = partial(step_to, root)
        for array, region, out in jobs:
            route = array._route
            if route[:-1] != parent_route:
                parent_route, parent = route[:-1], root
                for step in route[:-1]:
                    parent = step_to(parent, step)
                many = isinstance(route[-1], int) and len(jobs) > 8
                open_item = items_of(parent) if many else partial(step_to, parent)
            dataset = open_item(route[-1])
            wanted, view = _as_stored(region, out, max(dataset.rank, 1))
            read_plainly(dataset, view, source.stamp[0], wanted)


def _as_stored(
    region: list[range], out: np.ndarray, rank: int
) -> tuple[list[range], np.ndarray]:
    """Change to HDF5's axes: MATLAB's reversed, with more or fewer of length 1."""
    region = (region + [range(1)] * rank)[:rank]
    return region[::-1], out.reshape([len(wanted) for wanted in region]).T


def _resolve(key: Any, shape: Shape) -> tuple[list[range], tuple[int | slice, ...]]:
    """Split an index into ascending ranges to read, and what to do afterwards."""
    keys = key if isinstance(key, tuple) else (key,)
    at = next((i for i, k in enumerate(keys) if k is Ellipsis), len(keys))
    before, behind = keys[:at], keys[at + 1 :]
    spare = len(shape) - len(before) - len(behind)
    if spare < 0:
        raise IndexError(f"Too many indices for an array of shape {shape}.")
    region: list[range] = []
    after: list[int | slice] = []
    for index, length in zip([*before, *[slice(None)] * spare, *behind], shape):
        if isinstance(index, slice):
            wanted = range(length)[index]
            region.append(wanted if wanted.step > 0 else wanted[::-1])
            after.append(slice(None, None, 1 if wanted.step > 0 else -1))
            continue
        if isinstance(index, bool) or not isinstance(index, int | np.integer):
            raise TypeError(
                "A LazyArray takes integers and slices. Index the result for more."
            )
        if not -length <= index < length:
            raise IndexError(f"Index {index} is outside an axis of length {length}.")
        position = operator.index(index) % length
        region.append(range(position, position + 1))
        after.append(0)
    return region, tuple(after)
