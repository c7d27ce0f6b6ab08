"""Writing MAT files."""

import errno
import os
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from ..runtime.files import FileName, atomic_path, check_destination
from . import limits
from .blocks import Progress
from .encode import Encoder
from .errors import MatFileError, MatFileWarning, Refusal
from .header import Header, read_header
from .nodes import Node
from .read import holders_of_objects, list_variables, self_contained
from .v7 import Layout, can_be_kept, kept_of, subsystem_layout, write_v7
from .v73 import append_v73, write_v73

_NAMES_IN_WARNING = 10
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def write_variables(
    fname: FileName,
    variables: Mapping[str, Any],
    *,
    version: str = "auto",
    overwrite: bool = False,
    append: bool = False,
    doubles: bool = False,
    convert: Callable[[Any], Any] | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> None:
    """Write variables to a compressed MAT file, wholly or not at all.

    Parameters
    ----------
    fname : path-like
        The file.
    variables : dict
        The values by name; see the table in :mod:`mne_fieldtrip_bridge.matfile`.
        Anything with ``shape``, ``dtype`` and indexing by slices counts as an
        array, and is pulled in blocks along its last axis.
    version : "auto" | "7" | "7.3"
        The format. ``"auto"`` is v7 unless a variable passes its limit of 2 GB.
    overwrite : bool
        Whether an existing file may be replaced or, with ``append``, a variable.
    append : bool
        Whether to keep the variables and the version of a file that exists.
    doubles : bool
        Whether NumPy's integers become doubles, unless they were read from a file or
        are too large for a double to hold exactly.
    convert : callable | None
        Called with a value of any other type; returns what to write in its place.
    progress : callable | None
        Called now and then with the bytes of numbers done, and their total.

    Raises
    ------
    MatFileError
        If a name or value cannot be written. No file has been touched by then.
    FileExistsError
        If the file exists and ``overwrite`` is false.
    """
    if version not in ("auto", "7", "7.3"):
        raise ValueError(f"version must be 'auto', '7' or '7.3', not {version!r}.")
    check_destination(fname, overwrite or append)
    old = read_header(fname) if append and os.path.exists(fname) else None
    try:
        if old is not None:
            names = _check_appending(fname, old, variables, version, overwrite)
            version = old.version
        encoder, columns = Encoder(doubles, convert), getattr(variables, "columns", ())
        nodes = {
            name: encoder.variable(name, value, name in columns)
            for name, value in variables.items()
        }
        copied = old is not None and (version == "7.3" or can_be_kept(fname))
        if old is not None:
            again = [name for name in names if name not in nodes]
            if copied:  # A file has one subsystem for all of its objects.
                again = holders_of_objects(fname, again) if encoder.has_objects else []
            nodes = {
                name: encoder.variable(name, self_contained(fname, name), False)
                for name in again
            } | nodes
        subsystem = encoder.subsystem()
        layouts = (
            None
            if version == "7.3"
            else _v7_layouts(nodes, subsystem, version, old is not None)
        )
        _warn_of_placeholders(fname, encoder.replaced)
        counter = Progress(nodes.values(), progress)
        with atomic_path(fname, overwrite or old is not None) as path:
            if layouts is not None:
                write_v7(
                    path,
                    *layouts,
                    counter,
                    kept_of(fname, nodes) if copied else None,
                )
            elif old is not None:
                append_v73(fname, path, nodes, subsystem, counter)
            else:
                write_v73(path, nodes, subsystem, counter)
            counter.finish()
    except Refusal as error:
        raise MatFileError(f"{fname}: {error}") from None
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        cause = f"{os.strerror(error.errno)}. Make room, or write it elsewhere"
        raise OSError(error.errno, cause, os.fspath(fname)) from None


def _check_appending(
    fname: FileName, old: Header, new: Mapping[str, Any], version: str, overwrite: bool
) -> list[str]:
    """Return the names in a file, if the new variables can be added to it."""
    if version not in ("auto", old.version):
        raise Refusal(
            f"the file is MAT v{old.version}, and appending cannot make it v{version}. "
            "Leave out version=, or write a new file."
        )
    names = [variable.name for variable in list_variables(fname)]
    if (taken := [name for name in names if name in new]) and not overwrite:
        raise FileExistsError(
            f"{fname} already has {', '.join(taken)}. Choose another name, or pass "
            "overwrite=True to replace it and keep the other variables."
        )
    return names


def _v7_layouts(
    nodes: dict[str, Node], subsystem: Node | None, version: str, appending: bool
) -> tuple[list[Layout], Layout | None] | None:
    """Lay out the variables for v7, or return None if they need v7.3."""
    layouts = {name: Layout(name, node) for name, node in nodes.items()}
    objects = None if subsystem is None else subsystem_layout(subsystem)
    for name, layout in [*layouts.items(), ("the content of the tables", objects)]:
        if layout and (layout.size > limits.MAX_V7_BYTES or not layout.expressible):
            if version == "auto":
                return None
            raise Refusal(
                f"{name} ({layout.size / 2**30:.2f} GB) is too large for MAT v7, "
                "which holds 2 GB in a variable. "
                + (
                    "Write it to a new file."
                    if appending
                    else "Use version '7.3' or 'auto'."
                )
            )
    return list(layouts.values()), objects


def _warn_of_placeholders(fname: FileName, paths: list[str]) -> None:
    if paths:
        names = ", ".join(paths[:_NAMES_IN_WARNING])
        if len(paths) > _NAMES_IN_WARNING:
            names += f" and {len(paths) - _NAMES_IN_WARNING} more"
        warnings.warn(
            f"{fname}: text stands in for MATLAB objects that cannot be written "
            f"back: {names}.",
            MatFileWarning,
            stacklevel=3,
        )
