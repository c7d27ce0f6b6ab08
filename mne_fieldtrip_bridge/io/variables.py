"""List, find and load the variables of a file."""

import contextlib
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from .. import matfile
from ..runtime.files import FileName
from ..structures import Source, Structure, StructureError, coerce
from ..structures.base import count
from ..structures.channels import ChannelData
from ..structures.datatype import (
    linear_items,
    plain_type,
    recognize,
    to_structures,
    type_name,
    walk,
)
from ..structures.labels import name_some
from .layout_files import is_lay, read_lay

_STEP = r"\.([A-Za-z]\w*)|[{(](\d+)[})]"


class Variable(NamedTuple):
    """One variable of a MAT file.

    Attributes
    ----------
    name : str
        Its name.
    datatype : str
        FieldTrip's type, such as ``"raw"``, or else MATLAB's class.
    size : tuple of int
        MATLAB's size of the variable.
    nbytes : int
        About how much of the file it takes.
    summary : str
        The structures that it is or holds, in a line.
    """

    name: str
    datatype: str
    size: tuple[int, ...]
    nbytes: int
    summary: str


@contextlib.contextmanager
def naming(fname: FileName, variable: str | None = None) -> Iterator[None]:
    """Put the names of the file and the variable in front of an error's message."""
    try:
        yield
    except matfile.MatFileError:
        raise
    except StructureError as error:
        named = StructureError(error.template, variable or error.name)
        raise ValueError(f"{Path(fname).name}: {named}") from None
    except ValueError as error:
        where = f"{Path(fname).name}: {variable}" if variable else Path(fname).name
        raise ValueError(f"{where}: {error}") from error


def _outline(fname: FileName, variable: matfile.Variable) -> Any:
    if variable.matlab_class not in ("struct", "cell"):
        return None
    return matfile.read_variable(fname, variable.name, skip=("cfg",), outline=True)


def list_variables(fname: FileName) -> list[Variable]:
    """List the variables of a MAT file, without loading their samples.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    variables : list of Variable
        Named tuples of ``name``, ``datatype``, ``size``, ``nbytes`` and ``summary``.

    Examples
    --------
    >>> import mne_fieldtrip_bridge as ftb
    >>> fname = ftb.datasets.example_path("meg_cleaned.mat")
    >>> for variable in ftb.list_variables(fname):
    ...     print(variable.name, variable.datatype, variable.summary)
    data raw <RawData | 151 channels, 30 trials, 61 samples, 100 Hz>
    """
    if is_lay(fname):
        nbytes, line = Path(fname).stat().st_size, repr(load(fname))
        return [Variable("layout", "layout", (1, 1), nbytes, line)]
    listed = []
    for variable in matfile.list_variables(fname):
        value = _outline(fname, variable)
        found = dict(walk(value, variable.name, whole=plain_type))
        kinds = {type_name(item) for item in found.values()}
        direct = all(re.fullmatch(r"\w+(\{\d+\})?", path) for path in found)
        datatype = kinds.pop() if len(kinds) == 1 and direct else variable.matlab_class
        summary = [
            _summary(item) if path == variable.name else f"{path}: {_summary(item)}"
            for path, item in list(found.items())[:3]
        ] + ["..."] * (len(found) > 3)
        size = tuple(variable.shape)
        listed.append(
            Variable(variable.name, datatype, size, variable.nbytes, "; ".join(summary))
        )
    return listed


def _summary(item: Any) -> str:
    if name := plain_type(item):
        if isinstance(item, dict) and recognize(item) is None:
            return f"header of {count(len(coerce.cell(item['label'])), 'channel')}"
        if name == "neighbours":
            return f"neighbours of {count(len(item), 'channel')}"
        if name == "event":
            return count(len(item), "event")
    try:
        return repr(to_structures(item, "data"))
    except StructureError as error:
        return f"malformed {type_name(item)} ({error})"


def _contents(fname: FileName) -> str:
    listed = [f"{v.name} ({v.datatype})" for v in list_variables(fname)]
    return name_some(listed, 30) or "no variables"


def _named(fname: FileName, data_name: str, **options: Any) -> Any:
    """Read a variable, or a part of it such as ``study.subject{2}``."""
    if not isinstance(data_name, str):
        raise TypeError(f"data_name must be a string, not {data_name!r}.")
    parsed = re.fullmatch(rf"(\w+)((?:{_STEP})*)", data_name.strip())
    if not parsed or parsed[1] not in [v.name for v in matfile.list_variables(fname)]:
        raise ValueError(
            f"There is no variable {data_name!r}; the file has {_contents(fname)}. "
            "Pass one of them as data_name."
        )
    value, path = (
        matfile.read_variable(fname, parsed[1], remember=True, **options),
        parsed[1],
    )
    for step in re.finditer(_STEP, parsed[2]):
        if step[1] and isinstance(value, dict) and step[1] in value:
            column = step[1] in getattr(value, "columns", ())
            value = matfile.as_loaded(value[step[1]], column)
        elif (
            step[2]
            and isinstance(value, list)
            and 1 <= int(step[2]) <= len(linear_items(value))
        ):
            at = int(step[2]) - 1
            column = at in getattr(value, "columns", ())
            value = matfile.as_loaded(linear_items(value)[at], column)
        else:
            held = (
                name_some([found for found, _ in walk(value, path)]) or "no structure"
            )
            raise ValueError(
                f"{path} has no {step[0]}; it holds {held}. Cells are counted from 1."
            )
        path += step[0]
    return value


def _parts(
    value: Any, path: str, suits: Callable[[Any], bool] | None
) -> dict[str, Any]:
    """Return the structures in a value by path. A cell of them counts as one."""

    def is_whole(item: Any) -> bool:
        return bool(plain_type(item)) and (suits is None or suits(item))

    found = dict(walk(value, path, whole=is_whole))
    if (
        isinstance(value, list)
        and found
        and all(re.fullmatch(r"(\{\d+\})+", inner[len(path) :]) for inner in found)
    ):
        return {path: value}
    if isinstance(value, dict) and path not in found:
        steps = [(f"{path}.{k}", v) for k, v in value.items() if k != "cfg"]
        holding = [(p, v) for p, v in steps if any(f.startswith(p) for f in found)]
        return {k: v for p, item in holding for k, v in _parts(item, p, suits).items()}
    return found


def find(
    fname: FileName,
    data_name: str | None,
    suits: Callable[[Any], bool] | None = None,
    **options: Any,
) -> tuple[str, Any]:
    """Return the path and value of the one FieldTrip variable that is meant.

    ``suits`` narrows the choice among several. ``options`` are those of
    `matfile.read_variable`.
    """
    with naming(fname):
        if is_lay(fname):
            if data_name not in (None, "layout"):
                raise ValueError("A .lay file holds one layout. Leave out data_name.")
            return "layout", read_lay(fname)
        if data_name is not None:
            value = _named(fname, data_name, **options)
            parts = _parts(value, data_name, suits)
            if not parts or data_name in parts or (suits and suits(value)):
                return data_name, to_structures(value, data_name)
            path = _choose(fname, parts, suits)
            return path, to_structures(parts[path], path)

        holders = [
            variable
            for variable in sorted(
                matfile.list_variables(fname), key=lambda v: v.nbytes
            )
            if variable.matlab_class in ("struct", "cell")
        ]
        parts, whole = {}, None
        for variable in holders:
            # The largest is usually the one: in v7 an outline costs as much as a read.
            if variable is holders[-1] and not parts:
                value = matfile.read_variable(fname, variable.name, **options)
                whole = variable.name
            else:
                value = _outline(fname, variable)
            inner = _parts(value, variable.name, suits)
            suited = variable.name not in inner and suits is not None and suits(value)
            parts |= {variable.name: value} if suited else inner
        path = _choose(fname, parts, suits)
        value = parts[path] if whole else _named(fname, path, **options)
        return path, to_structures(value, path)


def _choose(
    fname: FileName, parts: dict[str, Any], suits: Callable[[Any], bool] | None
) -> str:
    if not parts:
        raise ValueError(
            f"There is no FieldTrip structure in the file; it has {_contents(fname)}. "
            "ftb.load reads any of them by name."
        )
    paths = list(parts)
    if suits is not None and len(paths) > 1:
        paths = [path for path in paths if suits(parts[path])] or paths
    # A header, neighbours and events go with the data, where the file has any.
    held = {p: next(walk(parts[p], p, whole=plain_type), (p, None))[1] for p in paths}
    asides = ("header", "neighbours", "event", "unknown")
    classes = {p: recognize(x) for p, x in held.items() if type_name(x) not in asides}
    if any(
        kind and ("." not in p or issubclass(kind, ChannelData | Source))
        for p, kind in classes.items()
    ):
        paths = [p for p in paths if p in classes]
    # A cfg beside the data holds layouts and sensors too, but is not what is meant.
    paths = [path for path in paths if "." not in path] or paths
    if len(paths) > 1:
        listed = [f"{p} ({type_name(held[p])})" for p in paths]
        raise ValueError(
            f"There are several FieldTrip structures: {name_some(listed, 30)}. Pass one "
            "of them as data_name."
        )
    return paths[0]


def load(fname: FileName, data_name: str | None = None) -> Structure | Any:
    """Load a FieldTrip structure as it is: its own units, frame and fields.

    Parameters
    ----------
    fname : path-like
        A MAT file of version 6, 7 or 7.3, or one of FieldTrip's ``.lay`` files.
    data_name : str or None
        The variable, or a part of one such as ``"study.subject{2}"`` (counted from 1).
        By default the file's one FieldTrip structure, wherever it sits.

    Returns
    -------
    structure : Structure, list or other
        A list for a cell or struct array of structures. A variable that is no FieldTrip
        type comes as an array, ``str``, ``dict``, ``list`` or DataFrame.

    See Also
    --------
    list_variables, read, write

    Examples
    --------
    >>> import mne_fieldtrip_bridge as ftb
    >>> fname = ftb.datasets.example_path("meg_cleaned.mat")
    >>> data = ftb.load(fname)
    >>> data.trial[0].shape  # data.trial{1} in MATLAB
    (151, 61)
    >>> data.grad
    <Grad | 151 channels, type ctf151, in cm, coordsys ctf>
    """
    if data_name is None or is_lay(fname):
        return find(fname, data_name)[1]
    with naming(fname):
        return to_structures(_named(fname, data_name), data_name)
