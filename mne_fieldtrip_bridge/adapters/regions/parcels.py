"""Values for each parcel, as from ``ft_sourceparcellate``, as channels of type misc.

They keep a source's field names, such as ``pow`` and ``mom``, each with its own dimord,
and carry their atlas as ``brainordinate``. One field is laid out as channel data, which
the usual adapters then convert.
"""

import dataclasses
from typing import Any, TypeGuard

import numpy as np

from ...runtime.record import leaving_out, note
from ...structures import Freq, Mesh, Source, Structure, Timelock, Volume
from ...structures.datatype import to_structures
from ...structures.dimord import REPETITIONS, arrange, field_axes
from ...structures.labels import name_some
from ..evidence import Hints, note_source_unit
from ..info import to_info
from ..sources import to_source_spaces
from ..spectra import to_connectivity, to_spectral
from ..timeseries import timelock_trials, to_epochs, to_evoked
from .labels import to_labels

_OF_CHANNELS = ("avg", "trial", "individual", "powspctrm", "fourierspctrm", "crsspctrm")
_PREFERRED = ("stat", "pow", "mom", "nai", "coh", *_OF_CHANNELS)
_NO_VALUES = ("time", "freq", "fsample", "trialinfo", "sampleinfo", "dof", "df")
_OF_ATLAS = ("labels", "source_space")


def _fields(data: Timelock | Freq) -> list[str]:
    """Return the fields that have values for each parcel, the usual one first."""
    names = [
        name
        for name, value in data.present_fields().items()
        if name not in (*_NO_VALUES, "cumtapcnt", "cumsumcnt")
        and hasattr(value, "dtype")
        and "chan" in (field_axes(data, name) or [])
    ]
    return [x for x in _PREFERRED if x in names] + [
        x for x in names if x not in _PREFERRED
    ]


def is_parcellated(item: Any) -> TypeGuard[Timelock | Freq]:
    """Tell values for each parcel from channel data, virtual channels included."""
    if not isinstance(item, Timelock | Freq) or not item.label:
        return False
    if any(x in item and f"{x}dimord" not in item for x in (*_OF_CHANNELS, "cov")):
        return False
    if any(x in item for x in ("labelcmb", "posclusters", "negclusters")):
        return False
    has_own_axes = any(f"{name}dimord" in item for name in _fields(item))
    return "pow" in item or "mom" in item or has_own_axes and "brainordinate" in item


def _is_unstated(data: Timelock | Freq, axis: str) -> bool:
    return axis in ("freq", "time") and axis not in data


def _kind_of(data: Timelock | Freq, field: str) -> str:
    axes = [x for x in field_axes(data, field) or [] if not _is_unstated(data, x)]
    if axes.count("chan") == 2:
        return "connectivity"
    if "freq" in axes or ("time" not in axes and np.size(data.get("freq", ())) == 1):
        return "tfr" if "time" in axes else "spectrum"
    return "epochs" if {"rpt", "rpttap"} & set(axes) else "evoked"


def parcel_kinds(data: Timelock | Freq) -> list[str]:
    """Return all that values for each parcel can become, the natural kind first."""
    kinds = [_kind_of(data, field) for field in _fields(data)] or ["evoked"]
    return [*dict.fromkeys(kinds), "info", *(_OF_ATLAS * ("brainordinate" in data))]


def to_parcels(
    data: Timelock | Freq,
    hints: Hints,
    kind: str | None,
    parameter: str | None,
    trialinfo_column: int | str,
    comment: str | None,
) -> Any:
    """Convert one field with its values unchanged, or else the atlas that came with it."""
    if kind in _OF_ATLAS:
        return to_own_atlas(data, hints, kind, parameter)
    field = _choose(data, kind, parameter)
    natural, laid_out = _kind_of(data, field), _as_channels(data, field)
    if natural == "connectivity" and kind != "info":
        return to_connectivity(laid_out, field)
    if np.size(laid_out.time) == 1 and not (hints.sfreq or data.get("fsample")):
        hints = dataclasses.replace(hints, sfreq=1.0)
    is_given = hints.units is not None
    if not is_given:
        note_source_unit(Source(cfg=data.cfg), field)
        hints = dataclasses.replace(hints, units="none")
    with leaving_out(*["unit"] * (not is_given)):
        if kind == "info":
            return to_info(laid_out, hints)
        if isinstance(laid_out, Freq):
            return to_spectral(laid_out, hints, field, None, trialinfo_column, comment)
        if natural == "epochs":
            trials = timelock_trials(laid_out, field)
            return to_epochs(trials, hints, trialinfo_column, "raise")
        return to_evoked(laid_out, hints, field if comment is None else comment, field)


def to_own_atlas(
    data: Structure, hints: Hints, kind: str | None, parameter: str | None
) -> Any:
    """Convert the ``brainordinate`` of parcels or of virtual channels."""
    atlas = to_structures(data.get("brainordinate"), "brainordinate")
    if kind == "labels" and isinstance(atlas, Mesh | Source | Volume):
        return to_labels(atlas, hints, parameter)
    if isinstance(atlas, Mesh | Source):
        return to_source_spaces(atlas, hints)
    raise ValueError("brainordinate has no positions. Convert the atlas itself.")


def _choose(data: Timelock | Freq, kind: str | None, parameter: str | None) -> str:
    fields = _fields(data)
    field = parameter and parameter.removeprefix("avg.")
    if not fields or (field and field not in fields):
        raise ValueError(
            f"{field or 'pow'} is missing, or does not fit label and its dimord. The "
            f"fields with values for each parcel are: {name_some(fields) or 'none'}."
        )
    fields = [field] if field else fields
    suited = [x for x in fields if kind in (None, "info", _kind_of(data, x))]
    if not suited:
        raise ValueError(
            f"{fields[0]} cannot become {kind}, only {_kind_of(data, fields[0])}."
        )
    if others := [x for x in fields if x != suited[0]]:
        note(
            "parameter",
            "lost",
            f"{suited[0]} is converted. Pass parameter= for {name_some(others)} "
            "instead.",
        )
    return suited[0]


def _as_channels(data: Timelock | Freq, field: str) -> Timelock | Freq:
    """Return one field with the axes of channel data; each orientation is a channel."""
    values, axes = arrange(data, field, (*REPETITIONS, "chan", "ori", "freq", "time"))
    values, label = np.asarray(values), data.label
    for axis in [x for x in axes if _is_unstated(data, x)]:
        if values.shape[axes.index(axis)] > 1:
            raise ValueError(f"{axis} is missing. Copy it from the source.")
        values, axes = values.squeeze(axes.index(axis)), [x for x in axes if x != axis]
    if "ori" in axes:
        at = axes.index("ori")
        n_ori, axes = values.shape[at], axes[:at] + axes[at + 1 :]
        values = values.reshape(*values.shape[: at - 1], -1, *values.shape[at + 1 :])
        if n_ori > 1:
            ends = "xyz" if n_ori == 3 else range(1, n_ori + 1)
            label = [f"{name}_{end}" for name in label for end in ends]
            note(
                "orientations",
                "added",
                f"Each parcel has {n_ori} channels, such as {label[0]}, along "
                "FieldTrip's own axes.",
            )
    kind, freq = _kind_of(data, field), data.get("freq")
    if "freq" not in axes and "time" not in axes and np.size(data.get("freq", ())) == 1:
        values, axes = values[..., None], [*axes, "freq"]
    time = data.time if "time" in axes else None
    if kind in ("evoked", "epochs") and "time" not in axes:
        values, axes = values[..., None], [*axes, "time"]
        time = np.array([0.0 if data.time is None else data.time.mean()])
    # Tapers are not joined into trials, since that would rescale them.
    axes = ["rpt" if axis == "rpttap" else axis for axis in axes]
    fields = dict(label=label, time=time, dimord="_".join(axes), cfg=data.cfg)
    fields |= {field: values, "brainordinate": data.get("brainordinate", {})}
    if axes[0] == "rpt" and np.shape(data.trialinfo)[:1] == values.shape[:1]:
        fields["trialinfo"] = data.trialinfo
    if "freq" in axes:
        return Freq.from_struct(fields | dict(freq=freq))
    return Timelock.from_struct(fields | dict(fsample=data.get("fsample")))
