"""Moving about in a v7.3 file without ever leaving it."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

import h5py
import numpy as np
from h5py import h5a, h5l, h5o, h5r, h5s, h5t
from h5py.h5d import DatasetID
from h5py.h5g import GroupID

from ...runtime.files import FileName
from ...runtime.workers import Workers
from ..errors import Damage, Refusal
from ..nodes import Shape, matlab_class, matlab_shape
from .chunks import ChunkReader
from .headers import Headers
from .plain import storage

Item: TypeAlias = GroupID | DatasetID
#: From the root to an array: the names of members, and indices into cells.
Route = tuple[bytes | int, ...]
#: What tells one state of a file from another: its size and time of change.
Stamp = tuple[int, int]


def stamp_of(fname: FileName) -> Stamp:
    """Take a file's stamp."""
    status = os.stat(fname)
    return status.st_size, status.st_mtime_ns


@contextmanager
def opened(fname: FileName) -> Iterator[GroupID]:
    """Give the root group."""
    with h5py.File(fname, "r") as file:
        yield file["/"].id


@contextmanager
def opened_directly(
    fname: FileName, base: int
) -> Iterator[tuple[Headers, ChunkReader]]:
    """Give readers that pass HDF5 by. Their arrays are complete on leaving."""
    with open(fname, "rb", buffering=4096) as file, Workers() as workers:
        headers = Headers(file, base)
        chunks = ChunkReader(headers, workers, os.path.getsize(fname))
        yield headers, chunks
        chunks.finish()


def member_address(group: GroupID, name: bytes) -> int:
    """Give the address of a group's member, which must be in the same file."""
    if b"/" in name or not group.links.exists(name):
        raise Damage("a struct lacks one of its fields")
    link = group.links.get_info(name)
    if link.type != h5l.TYPE_HARD:
        raise Refusal(
            f"{name.decode(errors='replace')!r} is an HDF5 external or soft link, "
            "which is never followed. Save the file again from MATLAB."
        )
    return link.u


def member(group: GroupID, name: bytes) -> Item:
    """Open a group's member."""
    member_address(group, name)
    return h5o.open(group, name)


def member_names(group: GroupID) -> list[bytes]:
    """List a group's members."""
    names: list[bytes] = []
    group.links.iterate(names.append)
    return names


def attribute_names(item: Item) -> list[bytes]:
    """List the attributes of a group or dataset."""
    names: list[bytes] = []
    h5a.iterate(item, names.append)
    return names


def text_attribute(item: Item, name: bytes) -> str:
    """Read an attribute that is one short string."""
    attribute = h5a.open(item, name)
    kind = attribute.get_type()
    size = kind.get_size()
    if not isinstance(kind, h5t.TypeStringID) or attribute.shape not in ((), (1,)):
        raise Damage("the name of a class is not text")
    if kind.is_variable_str():
        value = np.empty((), h5py.string_dtype())
        attribute.read(value)
    else:
        value = np.empty((), f"S{size}")
        attribute.read(value, kind)
    return value.item().partition(b"\0")[0].decode()


def integer_attribute(item: Item, name: bytes) -> int:
    """Read an attribute that is one integer."""
    attribute = h5a.open(item, name)
    if attribute.shape not in ((), (1,)) or attribute.dtype.kind not in "biu":
        raise Damage("an attribute is not a number")
    value = np.empty((), np.int64)
    attribute.read(value)
    return int(value)


def field_names(item: Item) -> list[bytes]:
    """Read ``MATLAB_fields``, for which MATLAB uses a dataset when it is long."""
    attribute = h5a.open(item, b"MATLAB_fields")
    source = attribute
    if attribute.get_type() == h5t.STD_REF_OBJ and attribute.shape in ((), (1,)):
        reference = np.empty((), h5py.ref_dtype)
        attribute.read(reference)
        source = follow(item, reference.item())
        if not isinstance(source, DatasetID):
            raise Damage("the field names of a struct are not text")
        storage(source)
    dtype = source.dtype
    if h5py.check_vlen_dtype(dtype) != np.dtype("S1") or source.shape[0] > 2**20:
        raise Damage("the field names of a struct are not text")
    names = np.empty(source.shape, dtype)
    if source is attribute:
        source.read(names)
    else:
        source.read(h5s.ALL, h5s.ALL, names)
    return [name.tobytes() for name in names.flat]


def addresses(dataset: DatasetID) -> list[int]:
    """Read the addresses that a dataset of references points to."""
    if not holds_references(dataset):
        raise Damage("a cell holds something other than references")
    storage(dataset)
    found = np.empty(dataset.shape, np.uint64)
    dataset.read(h5s.ALL, h5s.ALL, found, h5t.STD_REF_OBJ)
    return found.ravel().tolist()


def holds_references(item: Item) -> bool:
    """Tell whether this is a dataset of references."""
    return isinstance(item, DatasetID) and item.get_type() == h5t.STD_REF_OBJ


def follow(item: Item, reference: h5py.Reference) -> Item:
    """Open what a reference points to."""
    target = h5r.dereference(reference, item)
    if target is None:
        raise Damage("a reference points nowhere")
    return target


def item_at(dataset: DatasetID, index: int) -> Item:
    """Open one item of a dataset of references, without reading the others."""
    space, shape = dataset.get_space(), dataset.shape
    if shape:
        space.select_elements([np.unravel_index(index, shape)])
    reference = np.empty(1, h5py.ref_dtype)
    dataset.read(h5s.create_simple((1,)), space, reference)
    return follow(dataset, reference[0])


def items_of(dataset: DatasetID) -> Callable[[int], Item]:
    """Return `item_at` for many items of one dataset, whose references are read once."""
    references = np.empty(dataset.shape, h5py.ref_dtype)
    dataset.read(h5s.ALL, h5s.ALL, references)
    return lambda index: follow(dataset, references.flat[index])


def step_to(item: Item, step: bytes | int) -> Item:
    """Take one step of a route."""
    return member(item, step) if isinstance(step, bytes) else item_at(item, step)


def class_of(item: Item, attributes: list[bytes]) -> str:
    """Give an item's MATLAB class, or the one that its storage implies."""
    if not isinstance(item, DatasetID | GroupID):
        raise Damage("a value is neither a group nor a dataset")
    if b"MATLAB_class" in attributes:
        return text_attribute(item, b"MATLAB_class")
    if isinstance(item, GroupID):
        return "struct"
    if holds_references(item):
        return "cell"
    return matlab_class(item.dtype) or "unknown"


def is_empty(item: Item, attributes: list[bytes]) -> bool:
    """Tell whether a dataset holds only the dimensions of an empty array."""
    name = b"MATLAB_empty"
    return name in attributes and bool(integer_attribute(item, name))


def struct_array_shape(group: GroupID, names: list[bytes]) -> Shape | None:
    """Give a struct array's shape. Its fields are references without a class."""
    if names:
        first = member(group, names[0])
        if holds_references(first) and (b"MATLAB_class" not in attribute_names(first)):
            return matlab_shape(first.shape[::-1])
    return None
