"""Reading MAT files of any version."""

from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Any

import numpy as np

from ..runtime.files import FileName
from .decode import Decoder
from .errors import Refusal, reading
from .header import read_header
from .nodes import Pruner, Selection, Variable, run
from .v7 import V7Reader
from .v73 import V73Reader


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
    outline: bool = False,
    pruner: Pruner | None = None,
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
    outline : bool
        Whether every array of more than 4096 numbers becomes a :class:`LazyArray`.
        Those from v7 have a shape and a type but cannot be read.
    pruner : Pruner or None
        Bounds what is read. What it leaves out is ``UNREAD``.

    Returns
    -------
    value : object
        See the table in :mod:`mne_fieldtrip_bridge.matfile`.

    Raises
    ------
    MatFileError
        If the file is no MAT file, is damaged, passes a limit or lacks the variable.
    """
    selection = Selection(_names(skip), _names(lazy), outline, pruner)
    with _reader(fname) as reader:
        node = reader.read(name, selection)
        if node is None:
            names = ", ".join(repr(each.name) for each in reader.variables())
            raise Refusal(
                f"there is no variable {name!r}. The file has {names or 'none'}."
            )
        return run(Decoder(reader.subsystem).value(node))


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
