"""Read a file as MNE objects."""

import inspect
import math
import os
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
from ..runtime.options import described, passes_options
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
        The variable, or a part of one such as ``"study.subject{2}"`` (counted from 1).
        By default the one FieldTrip structure in the file that suits this reader.
    **options
        Further keywords, which are passed on to `to_mne`.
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
        found = [described(name, entries) for name in shown.parameters]
        doc = inspect.cleandoc(reader.__doc__ or "")
        reader.__doc__ = doc.replace("{parameters}", "\n".join(filter(None, found)))
        reader.__signature__ = shown  # type: ignore[attr-defined]
        return reader

    return decorate


@passes_options(to_mne)
@_with_keywords()
def read(fname: FileName, data_name: str | None = None, **options: Any) -> Any:
    """Read a FieldTrip structure as the MNE object that suits it.

    Trials become Epochs, an average an Evoked, a freq a spectrum or a TFR, and so on.
    Values come in SI units, and positions in metres in MNE's head frame. To see what
    the conversion decides on the way, call `check`.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    inst : object
        The MNE object, as `to_mne` makes it. A cell or struct array of structures gives
        a list of them.

    Other Parameters
    ----------------
    {options}

    See Also
    --------
    check, load, write

    Examples
    --------
    >>> import mne_fieldtrip_bridge as ftb
    >>> fname = ftb.datasets.example_path("eeg_tfr.mat")
    >>> tfr = ftb.read(fname, verbose=False)
    >>> print(len(tfr.ch_names), tfr.freqs.min(), tfr.freqs.max())
    32 4.0 30.0

    Choose another result with ``kind``:

    >>> info = ftb.read(fname, kind="info", verbose=False)
    >>> info.get_channel_types(unique=True)
    ['eeg']
    """
    return read_as(fname, data_name, options.pop("kind", None), options)


@passes_options(to_mne, only=("trialinfo_column", "event_id"))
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
        The recording, in SI units. A cell or struct array of several structures gives
        a list of recordings.

    Other Parameters
    ----------------
    {options}

    Examples
    --------
    >>> import mne_fieldtrip_bridge as ftb
    >>> fname = ftb.datasets.example_path("meg_cleaned.mat")
    >>> raw = ftb.read_raw(fname, verbose=False)
    >>> raw.get_data().shape  # 30 trials of 61 samples, one after the other
    (151, 1830)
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
        The trials, in SI units, with ``trialinfo`` as their metadata. A cell or struct
        array of several structures gives a list of Epochs.

    Examples
    --------
    >>> import mne_fieldtrip_bridge as ftb
    >>> fname = ftb.datasets.example_path("meg_cleaned.mat")
    >>> epochs = ftb.read_epochs(fname, event_id=dict(left=1, right=2), verbose=False)
    >>> epochs["left"].get_data().shape  # trials, channels, samples
    (15, 151, 61)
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
        The average, in SI units. A grand average that kept its subjects, or a cell or
        struct array of several structures, gives a list of averages.

    Examples
    --------
    >>> import mne_fieldtrip_bridge as ftb
    >>> fname = ftb.datasets.example_path("eeg_average.mat")
    >>> evoked = ftb.read_evoked(fname, comment="target", verbose=False)
    >>> evoked.comment, evoked.nave, evoked.data.shape
    ('target', 14, (32, 121))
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
        The channels and their positions. If the file has no sampling rate, the Info
        says 1000 Hz.

    Examples
    --------
    >>> import mne_fieldtrip_bridge as ftb
    >>> fname = ftb.datasets.example_path("eeg_average.mat")
    >>> info = ftb.read_info(fname, verbose=False)
    >>> info["nchan"], info["sfreq"]
    (32, 100.0)
    """
    return read_as(fname, data_name, "info", options)


@passes_options(to_mne, only=("ch_types",))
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
        The lead field of the positions inside the brain, in SI units.

    Other Parameters
    ----------------
    {options}

    Examples
    --------
    >>> import mne_fieldtrip_bridge as ftb
    >>> from mne_fieldtrip_bridge.datasets import example_path

    Pass the Info of the data, so that both are in the same head frame:

    >>> epochs = ftb.read_epochs(example_path("meg_cleaned.mat"), verbose=False)
    >>> fwd = ftb.read_forward(example_path("leadfield.mat"), epochs.info, verbose=False)
    >>> fwd["sol"]["data"].shape  # 151 channels; 111 positions with three directions each
    (151, 333)
    """
    return read_as(fname, data_name, "forward", dict(options, info=info))
