"""Read a file as MNE objects."""

from collections.abc import Mapping
from typing import Any

import mne
import numpy as np

from ..adapters.evidence.hints import Units
from ..adapters.sensors.layout import is_neighbours
from ..adapters.spectra.scale import METHODS, cfg_text
from ..adapters.to_mne import is_convertible, is_header, possible_kinds, to_mne
from ..runtime.files import FileName
from ..structures import Comp, Freq, Source, Structure, StructureError
from ..structures.datatype import linear_items, recognize, to_structures
from ..structures.freq import spectral_fields
from .variables import find, naming

Verbose = bool | str | int | None
ChTypes = str | Mapping[str, str] | None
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


def _read_cfg(fname: FileName, path: str, skip: tuple[str, ...]) -> Any:
    value = find(fname, path, lambda _: True, skip=skip)[1]
    return value.get("cfg")


def _with_cfg(fname: FileName, path: str, freq: Freq) -> Freq:
    """Add the ``cfg``, which alone tells the padding and whether there was a baseline."""
    skip = (*spectral_fields(freq), "grad", "elec", "opto", "hdr", "callinfo")
    cfg = _read_cfg(fname, path, (*skip, "previous"))
    if cfg_text(cfg, "method") not in METHODS:
        cfg = _read_cfg(fname, path, skip)  # the analysis lies further back
    return freq.replace(cfg=cfg)


def _read(
    fname: FileName, data_name: str | None, kind: str | None, /, **options: Any
) -> Any:
    # The samples stay in the file until they can go straight to their place.
    path, value = find(
        fname, data_name, lambda v: _suits(v, kind), skip=("cfg",), lazy=("trial",)
    )
    if isinstance(value, Source) and "leadfield" in value:
        # Only its cfg tells whether a lead field was normalised.
        path, value = find(fname, path, skip=("previous",))

    def convert(item: Any, path: str) -> Any:
        if isinstance(item, list) and not is_neighbours(item) and _suits(item, None):
            return [
                convert(element, f"{path}{{{number}}}")
                for number, element in enumerate(linear_items(item), 1)
                if _suits(element, None)
            ]
        if isinstance(item, Comp) and item.trial and kind in (None, "ica"):
            item = item.replace(trial=[np.asarray(trial) for trial in item.trial])
        if isinstance(item, Freq) and kind != "info":
            item = _with_cfg(fname, path, item)
        with naming(fname, path):
            if not is_convertible(item):
                raise ValueError(
                    f"This is a {type(item).__name__}, not a FieldTrip structure. "
                    "ftb.load reads any variable as it is."
                )
            if (
                kind
                and not options.get("parameter")
                and kind not in possible_kinds(item)
            ):
                natural = next(iter(possible_kinds(item)), None)
                reader = f"read_{natural}" if natural in _READERS else "read"
                what = getattr(item, "datatype", "header")
                shown = f" ({item!r})" if isinstance(item, Structure) else ""
                raise ValueError(
                    f"This is FieldTrip's {what}{shown}, which cannot become {kind}. Use "
                    f"ftb.{reader}, or ftb.load."
                )
            return to_mne(item, **({"kind": kind} | options))

    result = convert(value, path)
    one_of_one = (
        isinstance(result, list)
        and isinstance(value, list)
        and len(result) == 1
        and kind is not None
    )
    return result[0] if one_of_one else result


def read(fname: FileName, data_name: str | None = None, **options: Any) -> Any:
    """Read a FieldTrip structure as the MNE object that suits it.

    Parameters
    ----------
    fname : path-like
        A MAT file.
    data_name : str or None
        The variable, as for `load`.
    **options
        The keywords of `to_mne`.

    Returns
    -------
    inst : object
        What `to_mne` gives; a list for a cell or struct array of structures.
    """
    return _read(fname, data_name, options.pop("kind", None), **options)


def read_raw(
    fname: FileName,
    info: mne.Info | None = None,
    data_name: str | None = None,
    *,
    preload: bool = True,
    ch_types: ChTypes = None,
    units: Units = None,
    coordsys: str | None = None,
    unit: str | None = None,
    sfreq: float | None = None,
    verbose: Verbose = None,
) -> mne.io.BaseRaw:
    """Read raw data as one recording. Trials are joined, with boundary annotations.

    Parameters
    ----------
    fname : path-like
        A MAT file.
    info : mne.Info or None
        Describes the channels in place of the file's own sensors. Never needed.
    data_name : str or None
        The variable, as for `load`.
    preload : bool
        False leaves the samples in a v7.3 file until they are needed. A v7 file cannot
        be read in pieces: it is loaded, and the log says so.
    ch_types, units, coordsys, unit, sfreq, verbose
        As for `to_mne`.

    Returns
    -------
    raw : mne.io.Raw
        A list of them for a cell or struct array of several structures.
    """
    hints = dict(
        ch_types=ch_types, units=units, coordsys=coordsys, unit=unit, sfreq=sfreq
    )
    return _read(
        fname, data_name, "raw", info=info, preload=preload, verbose=verbose, **hints
    )


def read_epochs(
    fname: FileName,
    info: mne.Info | None = None,
    data_name: str | None = None,
    trialinfo_column: int | str = 0,
    *,
    preload: bool = True,
    unequal: str = "raise",
    ch_types: ChTypes = None,
    units: Units = None,
    coordsys: str | None = None,
    unit: str | None = None,
    sfreq: float | None = None,
    verbose: Verbose = None,
) -> mne.BaseEpochs:
    """Read raw data, or a timelock that kept its trials, as epochs.

    Parameters
    ----------
    fname : path-like
        A MAT file.
    info : mne.Info or None
        Describes the channels in place of the file's own sensors. Never needed.
    data_name : str or None
        The variable, as for `load`.
    trialinfo_column : int or str
        The column of ``trialinfo``, by name or from 0, that holds the event codes. All
        columns become the metadata.
    preload : bool
        False leaves the samples in a v7.3 file until they are needed. A v7 file cannot
        be read in pieces: it is loaded, and the log says so.
    unequal : {"raise", "crop", "pad"}
        For trials with different time axes: raise an error, crop them to the span that
        all share, or pad them with NaN.
    ch_types, units, coordsys, unit, sfreq, verbose
        As for `to_mne`.

    Returns
    -------
    epochs : mne.Epochs
        A list of them for a cell or struct array of several structures.
    """
    hints = dict(
        ch_types=ch_types, units=units, coordsys=coordsys, unit=unit, sfreq=sfreq
    )
    trials = dict(trialinfo_column=trialinfo_column, unequal=unequal, preload=preload)
    return _read(
        fname, data_name, "epochs", info=info, verbose=verbose, **trials, **hints
    )


def read_evoked(
    fname: FileName,
    info: mne.Info | None = None,
    comment: str | None = None,
    data_name: str | None = None,
    *,
    parameter: str | None = None,
    ch_types: ChTypes = None,
    units: Units = None,
    coordsys: str | None = None,
    unit: str | None = None,
    sfreq: float | None = None,
    verbose: Verbose = None,
) -> mne.Evoked:
    """Read a timelock as an average.

    Parameters
    ----------
    fname : path-like
        A MAT file.
    info : mne.Info or None
        Describes the channels in place of the file's own sensors. Never needed.
    comment : str or None
        The name of the condition.
    data_name : str or None
        The variable, as for `load`.
    parameter, ch_types, units, coordsys, unit, sfreq, verbose
        As for `to_mne`.

    Returns
    -------
    evoked : mne.Evoked
        A list of them for subjects, or for a cell or struct array of several.
    """
    hints = dict(
        ch_types=ch_types, units=units, coordsys=coordsys, unit=unit, sfreq=sfreq
    )
    named = dict(comment=comment, parameter=parameter)
    return _read(
        fname, data_name, "evoked", info=info, verbose=verbose, **named, **hints
    )


def read_info(
    fname: FileName,
    data_name: str | None = None,
    *,
    ch_types: ChTypes = None,
    coordsys: str | None = None,
    unit: str | None = None,
    sfreq: float | None = None,
    verbose: Verbose = None,
) -> mne.Info:
    """Read the whole sensor array, with the channels that the data no longer have.

    Parameters
    ----------
    fname : path-like
        A MAT file with data, a header, or a bare ``grad``, ``elec`` or ``opto``.
    data_name : str or None
        The variable, as for `load`.
    ch_types, coordsys, unit, sfreq, verbose
        As for `to_mne`.

    Returns
    -------
    info : mne.Info
        Its rate is 1000 Hz where the file has none.
    """
    hints = dict(ch_types=ch_types, coordsys=coordsys, unit=unit, sfreq=sfreq)
    return _read(fname, data_name, "info", verbose=verbose, **hints)


def read_forward(
    fname: FileName,
    info: mne.Info | None = None,
    data_name: str | None = None,
    *,
    sensors: Any = None,
    coordsys: str | None = None,
    unit: str | None = None,
    verbose: Verbose = None,
) -> mne.Forward:
    """Read a source structure with a lead field.

    Parameters
    ----------
    fname : path-like
        A MAT file.
    info : mne.Info or None
        That of the converted data, which gives the channels and the frame.
    data_name : str or None
        The variable, as for `load`.
    sensors, coordsys, unit, verbose
        As for `to_mne`.

    Returns
    -------
    fwd : mne.Forward
        For the positions inside the brain, in SI units.
    """
    hints = dict(sensors=sensors, coordsys=coordsys, unit=unit)
    return _read(fname, data_name, "forward", info=info, verbose=verbose, **hints)
