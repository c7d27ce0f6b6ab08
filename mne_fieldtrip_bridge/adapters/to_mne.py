"""Choose the adapter for a structure; `to_fieldtrip` does so for the way back."""

import os
import re
from collections.abc import Callable, Mapping
from typing import Any, Literal, overload

import mne

from ..runtime.messages import Verbose
from ..runtime.options import flag
from ..runtime.record import Record, brief, recording
from ..structures import (
    Comp,
    Freq,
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
from ..structures.coerce import from_scipy
from ..structures.datatype import to_structures, without_counterpart
from .clusters import to_clusters
from .evidence import (
    CONVERSION,
    EventChoice,
    Hints,
    Holder,
    Units,
    history_of,
    set_remark,
)
from .info import to_info
from .parameter import remember_parameter
from .regions import (
    is_atlas,
    is_parcellated,
    parcel_kinds,
    to_labels,
    to_own_atlas,
    to_parcels,
    without_names,
)
from .sensors import is_neighbours, to_adjacency, to_layout
from .sources import (
    to_conductor,
    to_dipole,
    to_forward,
    to_grid_image,
    to_image,
    to_source_estimate,
    to_source_spaces,
)
from .spectra import is_paired, measures, to_connectivity, to_csd, to_spectral
from .spelling import with_mne_names
from .statistics import only_statistic, statistic_of, with_all_axes
from .timeseries import (
    timelock_trials,
    to_covariance,
    to_epochs,
    to_evoked,
    to_ica,
    to_raw,
)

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


def possible_kinds(item: Holder | list) -> list[str]:
    """Return all that a structure can become, the natural kind first."""
    if is_parcellated(item):
        return parcel_kinds(item)
    has: dict[str, Any] = {}
    if isinstance(item, RawData):
        order = ("raw", "epochs") if len(item.trial or []) == 1 else ("epochs", "raw")
        has = dict(ica=isinstance(item, Comp)) | dict.fromkeys(order, True)
    elif isinstance(item, Timelock) and measures(item):
        has = dict(connectivity=True, covariance="cov" in item)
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
    elif isinstance(item, Freq):
        has = dict(connectivity=bool(measures(item)), csd="crsspctrm" in item)
        plain = "powspctrm" in item or "fourierspctrm" in item or not any(has.values())
        has[_plain_kind(item)] = plain
        if "crsspctrm" not in item:
            has["csd"] = has.pop("csd") or "fourierspctrm" in item
    elif isinstance(item, Source):
        has_values = any(name in item for name in ("avg", "pow", "mom", "stat", "coh"))
        has = dict(estimate=has_values, forward="leadfield" in item, source_space=True)
        has["estimate"] |= "trial" in item
        has["image"] = (has["estimate"] or is_atlas(item)) and "dim" in item
        has = dict(dipole=True) if "dip" in item else has
    elif is_neighbours(item):
        has = dict(adjacency=True)
    elif type(item) in _ONLY_KIND:
        has = {_ONLY_KIND[type(item)]: True}
    has["labels"] = is_atlas(item) or "brainordinate" in item
    has["clusters"] = statistic_of(item)
    has["info"] = isinstance(item, Sensors | ChannelData | dict)
    return [kind for kind, flag in has.items() if flag]


def _plain_kind(freq: Freq) -> str:
    has_time = freq.time is not None and "time" in freq.dimord
    return "tfr" if has_time else "spectrum"


def _kinds_of_field(freq: Freq, name: str) -> list[str]:
    if name == "crsspctrm":
        return ["csd"]
    if is_paired(freq, name):
        return ["connectivity"]
    return [_plain_kind(freq)] + ["csd"] * (name == "fourierspctrm")


def is_convertible(value: object) -> bool:
    """Tell whether a value is one thing that `to_mne` takes."""
    return isinstance(value, Structure) or is_header(value) or is_neighbours(value)


def is_header(value: object) -> bool:
    """Tell whether a value is a header, or another dict that holds sensor arrays."""
    return (
        isinstance(value, dict)
        and not isinstance(value, mne.Info)
        and (
            {"label", "Fs"} <= set(value)
            or any(isinstance(value.get(name), Sensors) for name in SENSOR_FIELDS)
        )
    )


@overload
def to_mne(structure: Holder, *, kind: Literal["raw"], **kw: Any) -> mne.io.BaseRaw: ...
@overload
def to_mne(structure: Holder, *, kind: Literal["epochs"], **kw: Any) -> mne.Epochs: ...
@overload
def to_mne(structure: Sensors, info: None = None, **kw: Any) -> mne.Info: ...
@overload
def to_mne(
    structure: Holder | list, info: mne.Info | None = None, **kw: Any
) -> Any: ...
@mne.verbose
def to_mne(
    structure: Holder | list,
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
    sensors: Sensors | ChannelData | None = None,
    preload: bool = True,
    bin_width: float | None = None,
    idle_projs: bool | None = None,
    event_id: Mapping[str, int] | None = None,
    montage: "str | mne.channels.DigMontage | None" = None,
    event: EventChoice = None,
    si: bool = False,
    strict: bool = False,
    verbose: Verbose = None,
) -> Any:
    """Convert a FieldTrip structure to an MNE object.

    Parameters
    ----------
    structure : Structure, dict or list
        A FieldTrip structure, as `load` gives it. A list of them gives a list of results.
    info : mne.Info or None
        The Info of the recording, to describe the channels in place of the structure's
        own sensors. It is usually not needed for data. For a head model, a source or a
        volume, pass the Info of the converted data, so that both share one head frame.
    kind : str or None
        What to make. By default it is the first of these that the structure allows:

        - raw data: ``"raw"`` if there is one trial, otherwise ``"epochs"``;
        - components: ``"ica"``, or their time courses as ``"epochs"`` or ``"raw"``;
        - a timelock: ``"epochs"``, ``"evoked"`` or ``"covariance"``;
        - a freq: ``"connectivity"``, ``"csd"``, ``"spectrum"`` or ``"tfr"`` (Fourier
          coefficients give ``"csd"`` only on request);
        - a source: ``"estimate"`` (a pair of the estimate and its source space),
          ``"forward"``, ``"source_space"`` or, for a grid, ``"image"``;
        - a dipole fit: ``"dipole"``.

        On request, anything with channels gives ``"info"``, and a statistic gives
        ``"clusters"``: a list of masks, and their p-values. An atlas or a segmentation
        gives ``"labels"``: a list of `mne.Label` for a mesh, and
        ``(image, {name: value})`` for a volume or a grid.
    ch_types : str, dict or None
        MNE's type for all channels, or by label. By default it is inferred.
    units : str, dict or None
        The unit of the samples, such as ``"uV"``, or a dict of units by channel type
        or label; ``"none"`` leaves the values as they are. By default the history and the
        header tell it, or else the samples' size.
    coordsys : str or None
        The coordinate system of the positions, in place of what is stated or inferred.
    unit : str or None
        The unit of length of the positions, such as ``"mm"``, in place of what is stated
        or inferred. For the unit of the samples, see ``units``.
    sfreq : float or None
        The sampling rate in Hz, for data that have neither a time axis nor ``fsample``.
    trialinfo_column : int or str
        The column of ``trialinfo``, by name or from 0, that holds the event codes.
    unequal : {"raise", "crop", "pad"}
        For trials with different time axes: raise an error, crop them to the span that
        all share, or pad them with NaN.
    comment : str or None
        The comment of an Evoked or an AverageTFR.
    parameter : str or None
        The field to convert, such as ``"stat"``, in place of the usual one.
    sensors : Grad, Elec, data or None
        The sensors that a lead field was computed for.
    bin_width : float or None
        For a spectrum: one over the padded trial length, in Hz, by which power per bin
        becomes a density. By default the structure tells it, or a warning says why not.
    preload : bool
        When reading a file, False leaves the samples of a Raw or Epochs in a v7.3 file
        until they are needed. A v7 file cannot be read in pieces: it is loaded, and the
        log says so.
    idle_projs : bool or None
        Whether to keep projectors that are not applied yet, such as the average reference
        that a source analysis of EEG needs. MNE applies them when it cuts or reads epochs.
        None keeps them, with a warning if that would change the samples by over 1 percent.
    event_id : dict or None
        Names for the trials' codes, such as ``{"left": 1, "right": 2}``.
    montage : str, mne.channels.DigMontage or None
        Positions for the electrodes, such as ``"biosemi64"``, for data without ``elec``.
    event : list of dict, DataFrame, str, bool or None
        For a Raw or Epochs: FieldTrip's events, counted as ``sampleinfo`` is, to become
        annotations. By default those in ``cfg.event`` or down ``cfg.previous``, where their
        samples still hold. True reads them from a file even if there are over 10,000.
        False leaves out FieldTrip's events, its artifacts and the codes of joined trials.
        The readers also take the name of a variable, or of a MAT file that has ``event``.
    si : bool
        For a source: whether to give moments in A·m and power in (A·m)². It is an error if
        the history does not allow that. A dipole fit (``kind="dipole"``) is in A·m anyway,
        and a grid also becomes ``kind="image"``. See :doc:`/sources`.
    strict : bool
        Whether to raise an error wherever the conversion would warn.
    verbose : bool, str, int or None
        MNE's log level. At ``"error"`` the conversion does not warn.

    Returns
    -------
    inst : object
        The MNE object, in SI units and MNE's head frame. It shares no memory with the
        structure.

    Warns
    -----
    ConversionWarning
        Once, if a guess is doubtful or something that changes numbers was added or lost.

    See Also
    --------
    check, read, to_fieldtrip

    Examples
    --------
    >>> import mne_fieldtrip_bridge as ftb
    >>> timelock = ftb.load(ftb.datasets.example_path("eeg_average.mat"))
    >>> evoked = ftb.to_mne(timelock, units="uV", verbose=False)
    >>> print(f"{evoked.data.max() / timelock.avg.max():.0e}")  # from µV to V
    1e-06
    """
    if idle_projs is not None:
        idle_projs = flag(idle_projs, "idle_projs")
    hints = Hints(
        info,
        ch_types,
        units,
        coordsys,
        unit,
        sfreq,
        preload,
        idle_projs,
        event_id,
        montage,
        event,
    )

    def convert(item: Any) -> Any:
        if isinstance(item, list) and not is_neighbours(item):
            return [convert(element) for element in item]
        if not is_convertible(item):
            raise TypeError(_wrong_place(item))
        item = with_mne_names(item, sensors)
        field = parameter or only_statistic(item, kind)
        with recording() as record:
            record.history = history_of(item)
            record._inst = adapt(
                item.replace() if isinstance(item, Structure) else item, field
            )
        _remember(record)
        remember_parameter(record._inst, field)
        return record._inst

    def adapt(item: Any, parameter: str | None) -> Any:
        if kind == "clusters":
            return to_clusters(item, hints)
        item = with_all_axes(item, parameter)
        kinds = possible_kinds(item)
        if parameter and isinstance(item, Timelock | Source):
            kinds.insert(0, "evoked" if isinstance(item, Timelock) else "estimate")
        if parameter and isinstance(item, Timelock) and is_paired(item, parameter):
            kinds = ["connectivity"] if parameter != "cov" else ["covariance"]
        if parameter and isinstance(item, Freq):
            kinds = _kinds_of_field(item, parameter)
        what = without_counterpart(item)
        if not kinds or (what and kind != "info"):
            raise ValueError(
                f"MNE has no counterpart of {what or 'this'}: {item!r}. ftb.load gives "
                "its fields as arrays, and ftb.write writes it back."
            )
        if not isinstance(event, bool | None) and (kind or kinds[0]) not in (
            "raw",
            "epochs",
        ):
            raise ValueError(
                f"event becomes annotations, which MNE's {kind or kinds[0]} does not "
                "have. Leave it out."
            )
        if si and (is_parcellated(item) or "brainordinate" in item):
            raise ValueError(
                "si=True is not for parcels or virtual channels, whose scale depends on "
                "how their sources were combined. Leave it out, or convert the source."
            )
        if is_parcellated(item):
            return to_parcels(item, hints, kind, parameter, trialinfo_column, comment)
        item = without_names(item, kind or kinds[0], parameter)
        if si and not isinstance(item, Source):
            raise ValueError(
                f"si=True is for the moments of a source, not for {item!r}. Leave it out."
            )
        match kind or kinds[0]:
            case other if other not in kinds:
                raise ValueError(
                    f"{item!r} cannot become {other}, only {' or '.join(kinds)}."
                )
            case "raw":
                return to_raw(item, hints, trialinfo_column)
            case "epochs":
                trials = timelock_trials(item) if isinstance(item, Timelock) else item
                return to_epochs(trials, hints, trialinfo_column, unequal)
            case "evoked":
                return to_evoked(item, hints, comment, parameter)
            case "spectrum" | "tfr":
                return to_spectral(
                    item, hints, parameter, bin_width, trialinfo_column, comment
                )
            case "csd":
                return to_csd(item, hints, bin_width)
            case "connectivity":
                return to_connectivity(item, parameter)
            case "forward":
                return to_forward(item, hints, with_mne_names(sensors))
            case "estimate":
                return to_source_estimate(item, hints, parameter, flag(si, "si"))
            case "dipole":
                return to_dipole(item, hints, flag(si, "si"))
            case "image" if isinstance(item, Source) and "estimate" not in kinds:
                return to_labels(item, hints, parameter)[0]
            case "image" if isinstance(item, Source):
                return to_grid_image(item, hints, parameter, flag(si, "si"))
            case "image":
                return to_image(item, hints, parameter)
            case "labels" if "brainordinate" in item:
                return to_own_atlas(item, hints, kind, parameter)
            case "labels":
                return to_labels(item, hints, parameter)
            case plain:
                return _PLAIN_ADAPTERS[plain](item, hints)

    if isinstance(structure, mne.Info | mne.Forward | mne.Covariance):
        raise TypeError(_wrong_place(structure))
    structure = to_structures(from_scipy(_only_variable(structure)), "data")
    with recording(getattr(structure, "datatype", ""), strict):
        return convert(structure)


def _only_variable(value: Any) -> Any:
    """Return the variable of a file that SciPy loaded, if it has just one."""
    if not (isinstance(value, dict) and "__header__" in value):
        return value
    held = [item for name, item in value.items() if not name.startswith("__")]
    if len(held) != 1 or not isinstance(held[0], dict | list):
        raise TypeError(_wrong_place(value))
    return held[0]


def _wrong_place(value: object) -> str:
    """Name the call for what is no structure."""
    name = type(value).__name__
    if isinstance(value, str | os.PathLike):
        return "to_mne takes a structure. For a file, call ftb.read(fname)."
    if type(value).__module__.startswith(("mne.", "mne_connectivity", "nibabel")):
        return (
            f"This {name} is MNE's already, and needs no conversion. For the other "
            "direction, call ftb.to_fieldtrip."
        )
    is_record = name == "mat_struct" or getattr(
        getattr(value, "dtype", None), "names", None
    )
    if is_record or (isinstance(value, dict) and "__header__" in value):
        return (
            "This is what SciPy's loadmat gives. Call ftb.read(fname) or "
            "ftb.load(fname) in its place."
        )
    return f"This {name} is not a FieldTrip structure. ftb.load reads any variable as it is."


def _remember(record: Record) -> None:
    """State in the description what was guessed or lost, so that a FIF file keeps it."""
    told = [
        f"{e.status}: {brief(e)}"
        for e in record.entries
        if e.status in ("guessed", "lost")
    ]
    line = re.sub(r"\s+", " ", "; ".join(told)).translate(str.maketrans("[]", "()"))
    for inst in record._inst if isinstance(record._inst, list) else [record._inst]:
        info = inst if isinstance(inst, mne.Info) else getattr(inst, "info", None)
        if line and isinstance(info, mne.Info):
            set_remark(
                info, CONVERSION, line.encode("ascii", "backslashreplace").decode()
            )
