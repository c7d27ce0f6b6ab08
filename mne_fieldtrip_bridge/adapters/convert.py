"""Choose the adapter for a structure or an MNE object."""

from collections.abc import Callable, Mapping
from typing import Any

import mne

from ..structures import (
    Comp,
    HeadModel,
    Layout,
    Mesh,
    RawData,
    Sensors,
    Source,
    Structure,
    Timelock,
    Volume,
)
from ..structures.channels import SENSOR_FIELDS, ChannelData
from ..structures.datatype import to_structures
from .covariance import from_covariance, to_covariance
from .epochs import from_epochs, timelock_trials, to_epochs
from .evoked import from_evoked, to_evoked
from .headmodel import from_conductor, to_conductor
from .ica import from_ica, record_ica, to_ica
from .info import Hints
from .layout import from_layout, is_neighbours, to_adjacency, to_layout
from .leadfield import from_forward, to_forward
from .raw import from_raw, to_raw
from .sample_units import Units
from .sensor_info import from_info, to_info
from .source_estimate import from_source_estimate, to_source_estimate
from .source_space import from_source_spaces, to_source_spaces
from .volume import from_image, to_image

_ONLY_KIND: dict[type, str] = {
    HeadModel: "conductor",
    Layout: "layout",
    Mesh: "source_space",
    Volume: "image",
}

_PLAIN_ADAPTERS: dict[str, Callable[[Any, Hints], Any]] = {
    "adjacency": to_adjacency,
    "conductor": to_conductor,
    "covariance": to_covariance,
    "ica": to_ica,
    "info": to_info,
    "layout": to_layout,
    "source_space": to_source_spaces,
}


def possible_kinds(item: Any) -> list[str]:
    """Return all that a structure can become, the natural kind first."""
    has: dict[str, Any] = {}
    if isinstance(item, RawData):
        order = ("raw", "epochs") if len(item.trial or []) == 1 else ("epochs", "raw")
        has = dict(ica=isinstance(item, Comp)) | dict.fromkeys(order, True)
    elif isinstance(item, Timelock):
        has_trials = "trial" in item and "subj" not in item.dimord
        has_average = (
            "avg" in item or not has_trials and ("trial" in item or "cov" not in item)
        )
        has = dict(
            epochs=has_trials,
            evoked=has_average or "individual" in item,
            covariance="cov" in item,
        )
    elif isinstance(item, Source):
        has_values = any(name in item for name in ("avg", "pow", "mom", "stat", "coh"))
        has = dict(estimate=has_values, forward="leadfield" in item, source_space=True)
    elif is_neighbours(item):
        has = dict(adjacency=True)
    elif type(item) in _ONLY_KIND:
        has = {_ONLY_KIND[type(item)]: True}
    has["info"] = isinstance(item, Sensors | ChannelData | dict)
    return [kind for kind, flag in has.items() if flag]


def is_convertible(value: Any) -> bool:
    """Tell whether a value is one thing that `to_mne` takes."""
    return isinstance(value, Structure) or is_header(value) or is_neighbours(value)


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
    sensors: Any = None,
    verbose: bool | str | int | None = None,
) -> Any:
    """Convert a FieldTrip structure to an MNE object.

    Parameters
    ----------
    structure : Structure, dict or list
        As `load` gives it. A list gives a list.
    info : mne.Info or None
        Describes the channels in place of the structure's own sensors. For a head model,
        source or volume it is the converted data's Info, whose frame they then share.
    kind : str or None
        What to make where there is a choice; by default the first that the structure
        allows. Raw data give ``"raw"`` (one trial) or ``"epochs"``; components
        ``"ica"``, or their time courses as either; a timelock ``"epochs"``,
        ``"evoked"`` or ``"covariance"``; a source ``"estimate"`` (a pair of the estimate
        and its source space), ``"forward"`` or ``"source_space"``; and anything with
        channels ``"info"``.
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
    sensors : Grad, Elec, data or None
        The sensors that a lead field was computed for.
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
        if isinstance(item, list) and not is_neighbours(item):
            return [convert(element) for element in item]
        if not is_convertible(item):
            raise TypeError(
                f"This is a {type(item).__name__}, not a FieldTrip structure. ftb.load "
                "reads any variable as it is."
            )
        item = item.replace() if isinstance(item, Structure) else item
        kinds = possible_kinds(item)
        if parameter and isinstance(item, Timelock | Source):
            kinds.insert(0, "evoked" if isinstance(item, Timelock) else "estimate")
        if not kinds:
            raise ValueError(f"MNE has no counterpart of {item!r}. Use ftb.load.")
        match kind or kinds[0]:
            case other if other not in kinds:
                raise ValueError(
                    f"{item!r} cannot become {other}, only {' or '.join(kinds)}."
                )
            case "raw":
                return to_raw(item, hints)
            case "epochs":
                trials = timelock_trials(item) if isinstance(item, Timelock) else item
                return to_epochs(trials, hints, trialinfo_column, unequal)
            case "evoked":
                return to_evoked(item, hints, comment, parameter)
            case "forward":
                return to_forward(item, hints, sensors)
            case "estimate":
                return to_source_estimate(item, hints, parameter)
            case "image":
                return to_image(item, hints, parameter)
            case plain:
                return _PLAIN_ADAPTERS[plain](item, hints)

    return convert(to_structures(structure, "data"))


@mne.verbose
def to_fieldtrip(
    inst: Any,
    *,
    accuracy: str | int = "point",
    ica: Any = None,
    cov: mne.Covariance | None = None,
    src: mne.SourceSpaces | None = None,
    data: Any = None,
    verbose: bool | str | int | None = None,
) -> Any:
    """Convert an MNE object to a FieldTrip structure.

    Parameters
    ----------
    inst : object
        Anything that `to_mne` gives, but for an adjacency. A list gives a list.
    accuracy : {"point", "normal", "accurate"}
        How many of MNE's integration points stand for each coil. ``"point"`` gives one,
        as FieldTrip's own readers do; ``"accurate"`` gives those of MNE's forward.
    ica : mne.preprocessing.ICA or None
        An ICA that has been applied to ``inst``, to record in ``tra``.
    cov : mne.Covariance or None
        For an Evoked: the covariance to store with it.
    src : mne.SourceSpaces or None
        For a source estimate: its source space.
    data : mne.io.Raw, mne.Epochs or None
        For an ICA: the data from which to compute the time courses.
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
    if is_estimate_pair(inst):
        inst, src = inst
    if isinstance(inst, list | tuple) and not isinstance(inst, mne.SourceSpaces):
        options = dict(accuracy=accuracy, ica=ica, cov=cov, src=src, data=data)
        return [to_fieldtrip(item, **options) for item in inst]
    structure = _from_mne(inst, accuracy, src, data)
    if cov is not None:
        if not isinstance(inst, mne.Evoked):
            raise ValueError("cov can be stored only with an Evoked.")
        structure = from_covariance(cov, structure)
    return structure if ica is None else record_ica(structure, ica)


def is_estimate_pair(value: Any) -> bool:
    """Tell whether a value is a source estimate and its source space."""
    is_pair = isinstance(value, tuple) and len(value) == 2
    return (
        is_pair
        and hasattr(value[0], "vertices")
        and isinstance(value[1], mne.SourceSpaces)
    )


def _from_mne(inst: Any, accuracy: str | int, src: Any, data: Any) -> Any:
    match inst:
        case mne.io.BaseRaw():
            return from_raw(inst, accuracy)
        case mne.BaseEpochs():
            return from_epochs(inst, accuracy)
        case mne.Evoked():
            return from_evoked(inst, accuracy)
        case mne.Info():
            return from_info(inst, accuracy)
        case mne.Covariance():
            return from_covariance(inst)
        case mne.Forward():
            return from_forward(inst)
        case mne.SourceSpaces():
            return from_source_spaces(inst)
        case mne.bem.ConductorModel():
            return from_conductor(inst)
        case mne.channels.Layout():
            return from_layout(inst)
        case mne.preprocessing.ICA():
            return from_ica(inst, data, accuracy)
    if hasattr(inst, "vertices"):
        if src is None:
            raise ValueError(
                "A source estimate does not know its positions. Pass src=."
            )
        return from_source_estimate(inst, src)
    if hasattr(inst, "dataobj"):
        return from_image(inst)
    raise TypeError(f"FieldTrip has no counterpart of a {type(inst).__name__}.")
