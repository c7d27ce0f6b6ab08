"""Write structures and MNE objects to a file."""

import inspect
import os
from pathlib import Path
from typing import Any

import mne

from .. import matfile
from ..adapters.sensors import is_adjacency
from ..adapters.sources import check_one_frame, fits_trans
from ..adapters.timeseries import from_epochs, from_raw
from ..adapters.to_fieldtrip import is_estimate_pair, to_fieldtrip
from ..runtime.files import FileName
from ..runtime.messages import Verbose, progress
from ..runtime.record import recording
from ..structures.base import map_nested, to_plain
from .variables import naming


def is_of_mne(value: object) -> bool:
    """Tell whether a value is one that `to_fieldtrip` has to convert."""
    modules = {kind.__module__.split(".")[0] for kind in type(value).__mro__}
    is_number = isinstance(value, int | float | str)
    known = not is_number and bool(modules & {"mne", "mne_connectivity", "nibabel"})
    return known or is_estimate_pair(value) or is_adjacency(value)


def converted_for_writing(value: object, options: dict[str, Any]) -> Any:
    """Return plain values for whatever structures and MNE objects a value holds."""
    return to_plain(_as_structures(value, options))


def _as_structures(value: object, options: dict[str, Any]) -> Any:
    inspect.signature(to_fieldtrip).bind(value, **options)  # a misspelt one is an error

    def convert(item: object) -> object:
        streams = set(options) <= {"accuracy", "trans"}
        if streams and isinstance(item, mne.io.BaseRaw | mne.BaseEpochs):
            # Their samples go to the file a block at a time, with no copy of the whole.
            adapter = from_raw if isinstance(item, mne.io.BaseRaw) else from_epochs
            return adapter(item, options.get("accuracy", "point"), stream=True)
        if options.get("trans") is not None and fits_trans(item):
            return to_fieldtrip(item, trans=options["trans"])
        return to_fieldtrip(item, **options) if is_of_mne(item) else item

    return map_nested(value, convert)


@mne.verbose
def write(
    fname: FileName,
    obj: Any,
    data_name: str = "data",
    *,
    version: str = "auto",
    overwrite: bool = False,
    verbose: Verbose = None,
    **options: Any,
) -> None:
    """Write a MAT file that FieldTrip can use.

    The file appears under its name only once it is complete.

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
        Whether to replace a file that exists.
    verbose : bool, str, int or None
        MNE's log level.
    **options
        The keywords of `to_fieldtrip`, for MNE objects. Pass ``trans`` with a BEM, source
        spaces or an image, so that they are written in the frame of the sensors.

    See Also
    --------
    load, to_fieldtrip
    """
    if not isinstance(fname, str | os.PathLike):
        raise TypeError(
            f"fname must be a path, not a {type(fname).__name__}: call ftb.write(fname, obj)."
        )
    by_name = isinstance(obj, dict) and not (
        isinstance(obj, matfile.Struct) or is_of_mne(obj)
    )

    variables, structures = {}, []
    with recording(Path(fname).name):
        for name, value in (obj if by_name else {data_name: obj}).items():
            with naming(fname, name):
                structures.append(_as_structures(value, options))
                variables[name] = to_plain(structures[-1])
        check_one_frame(structures)
    with progress("Writing") as update:
        matfile.write_variables(
            fname, variables, version=str(version), overwrite=overwrite, progress=update
        )
    mne.utils.logger.info(f"Wrote {', '.join(variables)} to {fname}.")
