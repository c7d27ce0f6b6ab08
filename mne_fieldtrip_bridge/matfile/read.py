"""Reading MAT files of any version."""

from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, nullcontext
from typing import Any

import numpy as np

from ..runtime.files import FileName
from ..runtime.record import unrecorded
from .decode import Decoder, is_column
from .errors import Refusal, reading
from .header import read_header
from .nodes import Node, Pruner, Selection, Variable, run
from .v7 import V7Reader
from .v73 import V73Reader
from .values import Opaque, as_loaded


def mat_version(fname: FileName) -> str:
    """Tell the version of a MAT file.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    version : "7" | "7.3"
        A v6 file, which is v7 without compression, counts as ``"7"``.
    """
    return read_header(fname).version


def list_variables(fname: FileName) -> list[Variable]:
    """List the variables in a MAT file without reading their content.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    variables : list of Variable
        In the file's order, which in v7.3 is alphabetical.
    """
    with _reader(fname) as reader:
        return reader.variables()


def read_variable(
    fname: FileName,
    name: str,
    *,
    skip: Iterable[str] = (),
    lazy: Iterable[str] = (),
    stack: Iterable[str] = (),
    outline: bool = False,
    pruner: Pruner | None = None,
    remember: bool = False,
) -> Any:
    """Read one variable from a MAT file.

    Parameters
    ----------
    fname : path-like
        The file.
    name : str
        The variable. No other is decoded.
    skip : iterable of str
        Fields, at any depth, to leave out without decoding them.
    lazy : iterable of str
        Fields, at any depth, whose numbers (or whose cell's numbers) stay in the
        file as :class:`LazyArray`. It has no effect on v7, which is one stream.
    stack : iterable of str
        Fields of a v7 file whose doubles, if they have three axes or are a cell of equal
        matrices, go into one row-major array, which :func:`take_stack` gives.
    outline : bool
        Whether every array of more than 4096 numbers becomes a :class:`LazyArray`.
        Those from v7 have a shape and a type but cannot be read.
    pruner : Pruner or None
        Bounds what is read. What it leaves out is ``UNREAD``.
    remember : bool
        Whether a variable that is a column or of an integer class is marked as such.

    Returns
    -------
    value : object
        See the table in :mod:`mne_fieldtrip_bridge.matfile`.

    Raises
    ------
    MatFileError
        If the file is no MAT file, is damaged, passes a limit or lacks the variable.
    """
    selection = Selection(_names(skip), _names(lazy), outline, pruner, _names(stack))
    with _reader(fname) as reader:
        node = reader.read(name, selection)
        if node is None:
            names = ", ".join(repr(each.name) for each in reader.variables())
            raise Refusal(
                f"there is no variable {name!r}. The file has {names or 'none'}."
            )
        # An outline is no loss, whatever it lacks.
        with unrecorded() if outline else nullcontext():
            value = run(Decoder(reader.subsystem).value(node))
    return as_loaded(value, is_column(node)) if remember else value


def holders_of_objects(fname: FileName, names: list[str]) -> list[str]:
    """Return those of the variables that refer into the file's subsystem."""
    with _reader(fname) as reader:
        if reader.subsystem() is None:
            return []
        outline = Selection(outline=True)
        return [name for name in names if _holds_object(reader.read(name, outline))]


def _holds_object(root: Node | None) -> bool:
    pending = [root] if root else []
    while pending:
        node = pending.pop()
        if node.kind == "opaque":
            return True
        if node.kind in ("cell", "struct", "object", "function"):
            pending.extend(node.data)
    return False


def self_contained(fname: FileName, name: str) -> Opaque:
    """Read a variable, without converting it, so that another file can take it."""
    with _reader(fname) as reader:
        holder = Node("cell", (1, 1), [reader.read(name, Selection())])
        if Decoder(reader.subsystem).opaque(holder).payload is None:
            raise Refusal(
                f"{name} holds a MATLAB object that would not survive if these variables "
                "were appended. Write them to a new file."
            )
    return Opaque("", payload=holder.data[0])


def _names(names: Iterable[str]) -> frozenset[str]:
    return frozenset([names] if isinstance(names, str) else names)


@contextmanager
def _reader(fname: FileName) -> Iterator[V7Reader | V73Reader]:
    header = read_header(fname)
    with reading(fname), np.errstate(all="ignore"):
        kind = V73Reader if header.version == "7.3" else V7Reader
        reader: V7Reader | V73Reader = kind(fname, header)
        with closing(reader):
            yield reader
