"""Choose the adapter for a structure or an MNE object."""

from collections.abc import Mapping
from typing import Any

import mne

from ..structures import RawData, Sensors, Structure, Timelock
from ..structures.channels import SENSOR_FIELDS
from ..structures.datatype import to_structures
from .epochs import from_epochs, timelock_trials, to_epochs
from .evoked import from_evoked, to_evoked
from .info import Hints
from .raw import from_raw, to_raw
from .sample_units import Units
from .sensor_info import from_info, to_info


def natural_kind(structure: Any) -> str:
    """Return what a structure becomes unless something else is asked for."""
    if isinstance(structure, RawData):
        return "raw" if len(structure.trial or []) == 1 else "epochs"
    if isinstance(structure, Timelock):
        has_trials = "trial" in structure and "subj" not in structure.dimord
        return "epochs" if has_trials else "evoked"
    if isinstance(structure, Sensors | dict):
        return "info"
    return structure.datatype


def possible_kinds(structure: Any) -> list[str]:
    """Return all that a structure can become, the natural kind first."""
    kinds = [natural_kind(structure)]
    if isinstance(structure, RawData):
        kinds += ["raw", "epochs"]
    if isinstance(structure, Timelock) and "avg" in structure:
        kinds.append("evoked")
    if "label" in structure and structure["label"] and hasattr(structure, "hdr"):
        kinds.append("info")
    return list(dict.fromkeys(kinds))


def is_header(value: Any) -> bool:
    """Tell whether a value is a header, or another dict that holds sensor arrays."""
    return isinstance(value, dict) and (
        {"label", "Fs"} <= set(value)
        or any(isinstance(value.get(name), Sensors) for name in SENSOR_FIELDS)
    )


@mne.verbose
def to_mne(
    structure: Any,
    info: mne.Info | None = None,
    *,
    kind: str | None = None,
    ch_types: str | Mapping[str, str] | None = None,
    units: Units = None,
    coordsys: str | None = None,
    unit: str | None = None,
    sfreq: float | None = None,
    trialinfo_column: int | str = 0,
    unequal: str = "raise",
    comment: str | None = None,
    parameter: str | None = None,
    verbose: bool | str | int | None = None,
) -> Any:
    """Convert a FieldTrip structure to an MNE object.

    Parameters
    ----------
    structure : Structure, dict or list
        As `load` gives it. A list gives a list.
    info : mne.Info or None
        Describes the channels in place of the structure's own sensors.
    kind : str or None
        What to make where there is a choice: ``"raw"``, ``"epochs"``, ``"evoked"`` or
        ``"info"``.
    ch_types : str, dict or None
        MNE's type for all channels, or by label. By default it is inferred.
    units : str, dict or None
        The unit of the samples, such as ``"uV"``, or a dict of units by channel type
        or label. By default it comes from the header, or else from the samples' size.
    coordsys, unit : str or None
        The coordinate system and the unit of length of the positions, in place of what
        the structure states or what is inferred.
    sfreq : float or None
        The sampling rate, for data that cannot tell it.
    trialinfo_column : int or str
        The column of ``trialinfo``, by name or from 0, that holds the event codes.
    unequal : {"raise", "crop", "pad"}
        For trials with different time axes: raise an error, crop them to the span that
        all share, or pad them with NaN.
    comment : str or None
        The comment of an Evoked.
    parameter : str or None
        The field to convert, such as ``"stat"``, in place of the usual one.
    verbose : bool, str, int or None
        MNE's log level.

    Returns
    -------
    inst : object
        The MNE object, in SI units and MNE's head frame. It shares no memory with the
        structure.

    See Also
    --------
    read, to_fieldtrip
    """
    hints = Hints(info, ch_types, units, coordsys, unit, sfreq)

    def convert(item: Any) -> Any:
        if isinstance(item, list):
            return [convert(element) for element in item]
        if not (isinstance(item, Structure) or is_header(item)):
            raise TypeError(
                f"This is a {type(item).__name__}, not a FieldTrip structure. ftb.load "
                "reads any variable as it is."
            )
        item = item.replace() if isinstance(item, Structure) else item
        wanted = kind or natural_kind(item)
        if parameter and isinstance(item, Timelock) and kind in (None, "evoked"):
            wanted = "evoked"
        elif wanted not in possible_kinds(item):
            raise ValueError(
                f"{item!r} cannot become {wanted}, only {' or '.join(possible_kinds(item))}."
            )
        match wanted:
            case "raw":
                return to_raw(item, hints)
            case "epochs":
                trials = timelock_trials(item) if isinstance(item, Timelock) else item
                return to_epochs(trials, hints, trialinfo_column, unequal)
            case "evoked":
                return to_evoked(item, hints, comment, parameter)
            case "info":
                return to_info(item, hints)
        raise ValueError(f"MNE has no counterpart of {item!r}. Use ftb.load.")

    return convert(to_structures(structure, "data"))


@mne.verbose
def to_fieldtrip(
    inst: Any,
    *,
    accuracy: str | int = "point",
    verbose: bool | str | int | None = None,
) -> Any:
    """Convert an MNE object to a FieldTrip structure.

    Parameters
    ----------
    inst : object
        A Raw, Epochs, Evoked or Info. A list gives a list.
    accuracy : {"point", "normal", "accurate"}
        How many of MNE's integration points stand for each coil. ``"point"`` gives one,
        as FieldTrip's own readers do; ``"accurate"`` gives those of MNE's forward.
    verbose : bool, str, int or None
        MNE's log level.

    Returns
    -------
    structure : Structure
        In SI units, with positions in metres in the Neuromag frame. An Info gives its
        one sensor array or, with several or none, a header (a dict) that holds them.

    See Also
    --------
    write, to_mne
    """
    if isinstance(inst, mne.io.BaseRaw):
        return from_raw(inst, accuracy)
    if isinstance(inst, mne.BaseEpochs):
        return from_epochs(inst, accuracy)
    if isinstance(inst, mne.Evoked):
        return from_evoked(inst, accuracy)
    if isinstance(inst, mne.Info):
        return from_info(inst, accuracy)
    if isinstance(inst, list | tuple):
        return [to_fieldtrip(item, accuracy=accuracy) for item in inst]
    raise TypeError(f"FieldTrip has no counterpart of a {type(inst).__name__}.")
