"""Write structures and MNE objects to a file."""

import inspect
import os
from functools import partial
from pathlib import Path
from typing import Any

import mne
import pandas as pd

from .. import matfile
from ..adapters.sensors import is_adjacency
from ..adapters.sources import check_one_frame, fits_trans
from ..adapters.spelling import Speller, check_spelling
from ..adapters.to_fieldtrip import as_structure, is_estimate_pair, to_fieldtrip
from ..runtime.files import FileName
from ..runtime.messages import Verbose, progress
from ..runtime.options import passes_options
from ..runtime.record import recording
from ..structures import Freq, RawData, Timelock
from ..structures.base import Structure, map_nested, to_plain
from .variables import naming

_OTHER_ENDINGS = (
    *(".fif", ".gz", ".stc", ".h5", ".edf", ".bdf", ".vhdr", ".set", ".snirf"),
    *(".nii", ".mgz", ".csv", ".tsv", ".json", ".npy", ".npz"),
)
_FIF_START = b"\0\0\0\x64\0\0\0\x1f"


def is_of_mne(value: object) -> bool:
    """Tell whether a value is one that `to_fieldtrip` has to convert."""
    if type(value) in (float, int, str):  # by far the most, in a list of events
        return False
    modules = {kind.__module__.split(".")[0] for kind in type(value).__mro__}
    is_number = isinstance(value, int | float | str)
    known = not is_number and bool(modules & {"mne", "mne_connectivity", "nibabel"})
    return known or is_estimate_pair(value) or is_adjacency(value)


def converted_for_writing(value: object, options: dict[str, Any]) -> Any:
    """Return plain values for whatever structures and MNE objects a value holds."""
    options = dict(options)
    speller = _speller(value, options.pop("labels", "fieldtrip"), options)
    return to_plain(_as_structures(value, options, speller))


def _converted_item(value: object, options: dict[str, Any]) -> Any:
    if not (isinstance(value, Structure) or is_of_mne(value)):
        return value
    try:
        return converted_for_writing(value, options)
    except TypeError:
        if isinstance(value, dict):  # Such as a Transform, which makes a plain struct.
            return value
        raise


def _speller(value: object, labels: str, options: dict[str, Any]) -> Speller | None:
    """Return what gives all the MNE objects in a value FieldTrip's names, if asked for."""
    check_spelling(labels)
    found = [options.get("data")]
    map_nested(value, lambda item: found.append(item) if is_of_mne(item) else item)
    return Speller(found) if labels == "fieldtrip" else None


def _as_structures(
    value: object, options: dict[str, Any], speller: Speller | None
) -> Any:
    inspect.signature(to_fieldtrip).bind(value, **options)  # a misspelt one is an error

    def convert(item: object) -> object:
        if isinstance(item, pd.DataFrame) and item.attrs.get("first_samp"):
            # A trl or a table of events must count as the sampleinfo beside it does.
            names = item.columns.intersection(["begsample", "endsample", "sample"])
            return item.assign(**{k: item[k] + item.attrs["first_samp"] for k in names})
        if options.get("trans") is not None and fits_trans(item):
            return as_structure(item, stream=True, trans=options["trans"])
        if options.get("ica") is not None and type(item) in (RawData, Timelock, Freq):
            return as_structure(item, stream=True, ica=options["ica"])
        return as_structure(item, stream=True, **options) if is_of_mne(item) else item

    def spelled(item: object) -> object:
        if speller is None or not is_of_mne(item):
            return convert(item)
        return speller.spell(convert(item), item, options.get("data"))

    return map_nested(value, spelled)


def _check_kind_of_file(fname: FileName) -> None:
    """Refuse to put a MAT file where a file of another kind is, or is expected."""
    path = Path(os.path.realpath(fname))
    remedy = "ftb.write makes MAT files: give a name that ends in .mat"
    if (ending := Path(fname).suffix.lower()) in _OTHER_ENDINGS:
        raise ValueError(
            f"{fname}: {ending} is the ending of another format. {remedy}, or save the "
            "object with MNE."
        )
    if not path.is_file():
        return
    with open(path, "rb") as file:
        start = file.read(8)
    # Any other content of a .mat file is what is left of one, or Octave's own format.
    if start and (path.suffix.lower() != ".mat" or start == _FIF_START):
        try:
            matfile.mat_version(path)
        except matfile.MatFileError:
            raise ValueError(
                f"{fname} is not a MAT file, and is left as it is. {remedy} and "
                "is not in use."
            ) from None


@passes_options(to_fieldtrip)
@mne.verbose
def write(
    fname: FileName,
    obj: Any,
    data_name: str = "data",
    *,
    version: str = "auto",
    overwrite: bool = False,
    append: bool = False,
    labels: str = "fieldtrip",
    verbose: Verbose = None,
    **options: Any,
) -> None:
    """Write a MAT file that FieldTrip can use.

    The file appears under its name only once it is complete. Integers are written as
    doubles, unless they were loaded from a MAT file.

    Parameters
    ----------
    fname : path-like
        The file.
    obj : Structure, MNE object, list or dict
        What to write. A list becomes a cell array. A dict gives a variable for each of
        its keys, unless it is a struct that `load` or `to_fieldtrip` gave.
    data_name : str
        The variable's name.
    version : {"auto", "7", "7.3"}
        The MAT version. ``"auto"`` takes 7, which Octave reads too, unless a variable
        passes its limit of 2 GB.
    overwrite : bool
        Whether to replace a MAT file that exists or, with ``append``, a variable in it.
        A file of another kind is never replaced.
    append : bool
        Whether to add the variables to the file, if it exists. It keeps its other
        variables and its MAT version.
    labels : {"fieldtrip", "mne"}
        Whose names the channels of MNE's objects get, as in `to_fieldtrip`. Structures
        keep the labels that they have.
    verbose : bool, str, int or None
        MNE's log level.
    **options
        The keywords of `to_fieldtrip`, for MNE objects; ``ica`` also applies to data that
        are structures. Pass ``trans`` with a BEM, source spaces or an image, so that they
        are written in the frame of the sensors.

    Other Parameters
    ----------------
    {options}

    See Also
    --------
    load, to_fieldtrip

    Examples
    --------
    >>> import mne_fieldtrip_bridge as ftb
    >>> import pathlib, tempfile
    >>> fname = ftb.datasets.example_path("meg_cleaned.mat")
    >>> epochs = ftb.read_epochs(fname, verbose=False)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     target = pathlib.Path(folder) / "for_fieldtrip.mat"
    ...     ftb.write(target, epochs, verbose=False)
    ...     ftb.load(target)
    <RawData | 151 channels, 30 trials, 61 samples, 100 Hz>
    """
    if not isinstance(fname, str | os.PathLike):
        raise TypeError(
            f"fname must be a path, not this {type(fname).__name__}: call "
            "ftb.write(fname, obj)."
        )
    _check_kind_of_file(fname)
    by_name = isinstance(obj, dict) and not (
        isinstance(obj, matfile.Struct) or is_of_mne(obj)
    )

    variables, structures = {}, []
    with recording(Path(fname).name):
        speller = _speller(obj, labels, options)
        for name, value in (obj if by_name else {data_name: obj}).items():
            with naming(fname, name):
                structures.append(_as_structures(value, options, speller))
                variables[name] = to_plain(structures[-1])
        check_one_frame(structures)
    with progress("Writing") as update:
        matfile.write_variables(
            fname,
            variables,
            version=str(version),
            overwrite=overwrite,
            append=append,
            doubles=True,
            # Histories, and whatever lies very deep, have not been looked into.
            convert=partial(_converted_item, options=options | dict(labels=labels)),
            progress=update,
        )
    mne.utils.logger.info(f"Wrote {', '.join(variables)} to {fname}.")
