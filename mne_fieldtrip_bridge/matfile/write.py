"""Writing MAT files."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

from ..runtime.files import FileName, atomic_path, check_destination
from . import limits
from .blocks import Progress
from .encode import Encoder
from .errors import MatFileError, MatFileWarning, Refusal
from .nodes import Node
from .v7 import Layout, subsystem_layout, write_v7
from .v73 import write_v73

_NAMES_IN_WARNING = 10


def write_variables(
    fname: FileName,
    variables: Mapping[str, Any],
    *,
    version: str = "auto",
    overwrite: bool = False,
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
        Whether an existing file may be replaced.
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
    check_destination(fname, overwrite)
    try:
        encoder, columns = Encoder(), getattr(variables, "columns", ())
        nodes = {
            name: encoder.variable(name, value, name in columns)
            for name, value in variables.items()
        }
        subsystem = encoder.subsystem()
        layouts = None if version == "7.3" else _v7_layouts(nodes, subsystem, version)
        _warn_of_placeholders(fname, encoder.replaced)
        counter = Progress(nodes.values(), progress)
        with atomic_path(fname, overwrite) as path:
            if layouts is None:
                write_v73(path, nodes, subsystem, counter)
            else:
                write_v7(path, *layouts, counter)
            counter.finish()
    except Refusal as error:
        raise MatFileError(f"{fname}: {error}") from None


def _v7_layouts(
    nodes: dict[str, Node], subsystem: Node | None, version: str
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
                "which holds 2 GB in a variable. Use version '7.3' or 'auto'."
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
