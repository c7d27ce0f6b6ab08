"""Read a file as MNE objects."""

import inspect
import math
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar, Unpack

import mne
import numpy as np

from ..adapters.evidence import Options
from ..adapters.evidence.history import MOST_EVENTS, HistoryPruner
from ..adapters.sensors import is_neighbours
from ..adapters.to_mne import is_convertible, is_header, possible_kinds, to_mne
from ..runtime.files import FileName
from ..runtime.messages import log_level
from ..runtime.record import postponed, recording
from ..structures import Comp, Source, Structure, StructureError
from ..structures.datatype import linear_items, recognize, to_structures
from .variables import find, load, naming

_Reader = TypeVar("_Reader", bound=Callable[..., Any])
_OF_POSITIONS = ("coordsys", "unit", "strict", "verbose")
_OF_SAMPLES = (*_OF_POSITIONS, "ch_types", "units", "sfreq", "idle_projs", "montage")
_FILE_PARAMETERS = """
    fname : path-like
        A MAT file.
    data_name : str or None
        The variable, as for `load`.
    **options
        The other keywords of `to_mne`.
    """
_READERS = ("raw", "epochs", "evoked", "info", "forward")


def _suits(value: Any, kind: str | None) -> bool:
    if is_neighbours(value):
        return kind in (None, "adjacency")
    if isinstance(value, list):
        return any(_suits(item, kind) for item in value)
    if isinstance(value, dict) and not recognize(value):
        held = [k for k in ("grad", "elec", "opto") if recognize(value.get(k))]
        return kind in ("info", None) and (
            is_header(value) or len(held) == len(value) > 0
        )
    try:
        structure = to_structures(value, "data")
    except StructureError:
        return True  # it will be reported by name
    return isinstance(structure, Structure) and (
        kind is None or kind in possible_kinds(structure)
    )


def _most_events(kind: str | None, event: object) -> float:
    """Return the length of the longest ``cfg.event`` that is worth reading."""
    if kind not in (None, "raw", "epochs") or not (event is None or event is True):
        return 0
    return math.inf if event else MOST_EVENTS


def read_as(
    fname: FileName,
    data_name: str | None,
    kind: str | None,
    options: Mapping[str, Any],
    every_option: bool = False,
    visit: Callable[[Any], object] | None = None,
) -> Any:
    """Read a file as one kind of object; ``every_option`` is as for `HistoryPruner`.

    ``visit`` is called with each structure that is converted.
    """
    inspect.signature(to_mne).bind(None, **options)  # a misspelt one is an error
    if not isinstance(fname, str | os.PathLike):
        call = "to_fieldtrip" if type(fname).__module__.startswith("mne.") else "to_mne"
        raise TypeError(
            f"fname must be the path of a MAT file, not this {type(fname).__name__}. To "
            f"convert what is in memory, call ftb.{call}."
        )
    if isinstance(event := options.get("event"), str | os.PathLike):
        is_file = Path(event).suffix.lower() == ".mat"
        found = load(event, "event") if is_file else load(fname, str(event))
        options = {**options, "event": found}
    with postponed() as reading:
        # The samples stay in the file until they can go straight to their place.
        path, value = find(
            fname,
            data_name,
            lambda v: _suits(v, kind),
            lazy=("trial",),
            # MNE takes over a stack and scales it, so nobody else may hold the structure.
            stack=("trial",)
            if visit is None and kind in (None, "raw", "epochs")
            else (),
            pruner=HistoryPruner(
                every_option, _most_events(kind, options.get("event"))
            ),
        )
        if isinstance(value, Source) and "leadfield" in value:
            # Only its whole cfg tells a lead field's channels and normalisation.
            earlier = value.cfg.get("previous") if isinstance(value.cfg, dict) else None
            path, value = find(fname, path, skip=("previous",))
            if earlier is not None:
                value.cfg["previous"] = earlier

    def convert(item: Any, path: str) -> Any:
        if isinstance(item, list) and not is_neighbours(item) and _suits(item, None):
            return [
                convert(element, f"{path}{{{number}}}")
                for number, element in enumerate(linear_items(item), 1)
                if _suits(element, None)
            ]
        if isinstance(item, Comp) and item.trial and kind in (None, "ica"):
            item = item.replace(trial=[np.asarray(trial) for trial in item.trial])
        with naming(fname, path):
            if not is_convertible(item):
                raise ValueError(
                    f"This {type(item).__name__} is not a FieldTrip structure. "
                    "ftb.load reads any variable as it is."
                )
            asked = None if options.get("parameter") else kind
            if asked and asked not in possible_kinds(item):
                raise ValueError(_wrong_kind(item, asked))
            if visit is not None:
                visit(item)
            return to_mne(item, **{"kind": kind, **options})

    name = Path(fname).name + f", {path}" * (path != "data")
    with log_level(options.get("verbose")), recording(name) as record:
        record.entries += reading.entries
        result = convert(value, path)
    is_one = isinstance(result, list) and isinstance(value, list) and len(result) == 1
    return result[0] if is_one and kind is not None else result


def _wrong_kind(item: Any, kind: str) -> str:
    """Say that a structure cannot become a kind, and what it can become."""
    what = getattr(item, "datatype", "header")
    shown = f" ({item!r})" if isinstance(item, Structure) else ""
    text = f"This is FieldTrip's {what}{shown}, which cannot become {kind}."
    if kinds := possible_kinds(item):
        call = (
            f"ftb.read_{kinds[0]}(fname)" if kinds[0] in _READERS else "ftb.read(fname)"
        )
        others = " or ".join(map(repr, kinds[1:]))
        text += f" {call} gives {kinds[0]!r}"
        text += f", and ftb.read with kind= also {others}." if others else "."
    return f"{text} ftb.load gives its fields as they are."


def _with_keywords(*names: str) -> Callable[[_Reader], _Reader]:
    """Show a reader's keywords in its signature and docstring, as `to_mne` has them."""
    shared = inspect.signature(to_mne).parameters
    text = inspect.cleandoc(to_mne.__doc__ or "")

    def decorate(reader: _Reader) -> _Reader:
        *own, rest = inspect.signature(reader).parameters.values()
        keywords = [parameter for name, parameter in shared.items() if name in names]
        shown = inspect.signature(reader).replace(parameters=[*own, *keywords, rest])
        entries = inspect.cleandoc(_FILE_PARAMETERS) + "\n" + text
        described = [
            found[0]
            for name in shown.parameters
            if (found := re.search(rf"(?m)^(\*\*)?{name}\b.*(\n    .*)+", entries))
        ]
        doc = inspect.cleandoc(reader.__doc__ or "")
        reader.__doc__ = doc.replace("{parameters}", "\n".join(described))
        reader.__signature__ = shown  # type: ignore[attr-defined]
        return reader

    return decorate


@_with_keywords()
def read(fname: FileName, data_name: str | None = None, **options: Any) -> Any:
    """Read a FieldTrip structure as the MNE object that suits it.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    inst : object
        What `to_mne` gives; a list for a cell or struct array of structures.
    """
    return read_as(fname, data_name, options.pop("kind", None), options)


@_with_keywords(*_OF_SAMPLES, "preload", "event")
def read_raw(
    fname: FileName,
    info: mne.Info | None = None,
    data_name: str | None = None,
    **options: Unpack[Options],
) -> mne.io.BaseRaw:
    """Read raw data as one recording. Trials are joined, with boundary annotations.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    raw : mne.io.Raw
        A list of them for a cell or struct array of several structures.
    """
    return read_as(fname, data_name, "raw", dict(options, info=info))


@_with_keywords(*_OF_SAMPLES, "preload", "unequal", "event_id", "event")
def read_epochs(
    fname: FileName,
    info: mne.Info | None = None,
    data_name: str | None = None,
    trialinfo_column: int | str = 0,
    **options: Unpack[Options],
) -> mne.BaseEpochs:
    """Read raw data, or a timelock that kept its trials, as epochs.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    epochs : mne.Epochs
        A list of them for a cell or struct array of several structures.
    """
    return read_as(
        fname,
        data_name,
        "epochs",
        dict(options, info=info, trialinfo_column=trialinfo_column),
    )


@_with_keywords(*_OF_SAMPLES, "parameter")
def read_evoked(
    fname: FileName,
    info: mne.Info | None = None,
    comment: str | None = None,
    data_name: str | None = None,
    **options: Unpack[Options],
) -> mne.Evoked:
    """Read a timelock as an average.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    evoked : mne.Evoked
        A list of them for subjects, or for a cell or struct array of several.
    """
    return read_as(
        fname, data_name, "evoked", dict(options, info=info, comment=comment)
    )


@_with_keywords(*_OF_POSITIONS, "ch_types", "sfreq", "montage")
def read_info(
    fname: FileName, data_name: str | None = None, **options: Unpack[Options]
) -> mne.Info:
    """Read the whole sensor array, with the channels that the data no longer have.

    The file may hold data, a header, or a bare ``grad``, ``elec`` or ``opto``.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    info : mne.Info
        Its rate is 1000 Hz where the file has none.
    """
    return read_as(fname, data_name, "info", options)


@_with_keywords(*_OF_POSITIONS, "sensors")
def read_forward(
    fname: FileName,
    info: mne.Info | None = None,
    data_name: str | None = None,
    **options: Unpack[Options],
) -> mne.Forward:
    """Read a source structure with a lead field.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    fwd : mne.Forward
        For the positions inside the brain, in SI units.
    """
    return read_as(fname, data_name, "forward", dict(options, info=info))
