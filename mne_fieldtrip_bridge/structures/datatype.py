"""Recognise FieldTrip's types by their fields, and find them in other values."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ..matfile import Cell
from . import coerce
from .anatomy import HeadModel, Mesh, Source, Volume
from .base import Structure, StructureError, is_empty, map_nested
from .channels import OtherData
from .freq import Freq
from .layout import Layout
from .montage import Montage
from .sensors import Elec, Grad, Opto
from .timeseries import Comp, RawData, Spike, Timelock

_SOURCE_FIELDS = {"inside", "dim", "leadfield", "avg", "pow", "mom", "stat", "trial"}
# The fields in which a result describes where it comes from.
_PARTS = {"grad", "elec", "opto", "hdr", "brainordinate", "headmodel", "vol", "layout"}


def recognize(struct: Any) -> type[Structure] | None:
    """Return the class of a dict of fields, or None if it is no FieldTrip type."""
    if not isinstance(struct, Mapping):
        return None
    if _is_spike(struct):
        return Spike
    telling = set(struct) & {"label", "dimord", "coeffs", "freqlow", "time", "freq"}
    if telling in ({"label", "dimord", "coeffs"}, {"label", "dimord", "freqlow"}):
        return OtherData
    return _by_fields(struct) or (OtherData if _is_other_result(struct) else None)


def _is_spike(struct: Mapping[str, Any]) -> bool:
    if "label" not in struct or "avg" in struct:
        return False
    if not {"trial", "time"} & set(struct):
        times = struct.get("timestamp")
        return (isinstance(times, list) or _is_numeric(times)) and "freq" not in struct
    # Here trial has a number for each spike, where raw data have channels by samples.
    trial = struct.get("trial")
    shapes = [
        getattr(x, "shape", ()) for x in (trial if isinstance(trial, list) else [trial])
    ]
    return "trialtime" in struct and all(sum(n > 1 for n in s) < 2 for s in shapes)


def _is_other_result(struct: Mapping[str, Any]) -> bool:
    """Tell whether a dict is a result of its own, of which a ``grad`` is only a part."""
    if plain_type(struct) or not any(map(_is_numeric, struct.values())):
        return False
    held = {
        name
        for name, value in struct.items()
        if name != "cfg"
        and any(isinstance(x, dict | Structure) for x in coerce.cell(value))
    }
    has_axes = any(
        str(k).endswith("dimord") and isinstance(v, str) for k, v in struct.items()
    )
    is_described = isinstance(struct.get("label"), list) or "cfg" in struct
    return held <= _PARTS and (has_axes or (bool(held) and is_described))


def plain_type(value: Any) -> str | None:
    """Name the types that stay a dict or a list: a header, neighbours and events."""
    if isinstance(value, Mapping):
        return "header" if {"label", "Fs"} <= set(value) else None
    if isinstance(value, list) and value and isinstance(value[0], dict):
        if {"label", "neighblabel"} <= set(value[0]):
            return "neighbours"
        if {"type", "sample", "value"} <= set(value[0]):
            return "event"
    return None


def type_name(value: Any) -> str:
    """Return FieldTrip's name for what `walk` found, where one class has several."""
    if isinstance(value, Structure):
        return value.datatype
    kind = recognize(value)
    if kind is OtherData:
        return OtherData(extra=dict(value)).datatype
    name = kind.datatype if kind else plain_type(value) or "unknown"
    if kind is Freq and "transfer" in value:
        return "freqmvar"
    if kind is Source and "dip" in value and "pos" not in value:
        return "dip"
    if kind is Timelock and not {"time", "freq", "brainordinate"} & set(value):
        return "chan" if "time" not in str(value.get("dimord", "time")) else name
    return name


def without_counterpart(value: Any) -> str | None:
    """Say in words what a structure is, if MNE has nothing like it."""
    if isinstance(value, Spike):
        is_spectra = "fourierspctrm" in value
        return "spike-triggered spectra" if is_spectra else "FieldTrip's spike trains"
    if isinstance(value, OtherData):
        return {
            "mvar": "a multivariate autoregressive model (mvar)",
            "crossfreq": "cross-frequency coupling",
        }.get(value.datatype, "a result with these fields")
    if isinstance(value, Timelock):
        axes = value.dimord.split("_")
        if axes.count("time") > 1:
            return "data with two time axes, such as a joint peristimulus histogram"
        if "lead" in axes:
            return "the waveforms of spikes"
        has_more = any(
            name in value for name in ("time", "cov", "stat", "brainordinate")
        )
        if axes[-1] == "chan" and axes.count("chan") == 1 and not has_more:
            return "values for each channel without a time or frequency (chan)"
    return "FieldTrip's montage" if isinstance(value, Montage) else None


def _by_fields(struct: Mapping[str, Any]) -> type[Structure] | None:
    has = set(struct)
    # A cfg names the same things as the data do, but with text or whole structures.
    arrays = {name for name in has if not isinstance(struct[name], str | dict)}
    if {"labelnew", "tra"} <= has and has & {"labelold", "labelorg"}:
        return Montage
    if isinstance(struct.get("dip"), dict | list) and has & {"time", "freq", "Vdata"}:
        return Source
    if arrays & {"pos", "pnt"} and has & _SOURCE_FIELDS:
        return Source
    if "bnd" in has or (arrays >= {"r"} and arrays & {"o", "cond"}):
        return HeadModel if "bnd" in has or _is_numeric(struct["r"]) else None
    if has & {"label", "labelcmb", "topolabel"} and (kind := _with_labels(struct, has)):
        return kind
    if "type" in has and has & {"cond", "tissuelabel"} and "dim" not in has:
        return HeadModel
    if arrays & {"pos", "pnt"}:
        pos = struct["pos" if "pos" in has else "pnt"]
        spatial = getattr(pos, "shape", ())[-1:] == (3,)
        only_landmarks = is_empty(pos) and "fid" in has
        if only_landmarks or (spatial and has & {"tri", "tet", "hex", "fid"}):
            return Mesh
        return Source if spatial and "unit" in has and "label" not in has else None
    if "dim" in arrays and has & {"transform", "anatomy"}:
        return Volume
    return None


def _with_labels(struct: Mapping[str, Any], has: set[str]) -> type[Structure] | None:
    if has & {"freq"} and ("dimord" in has or any(n.endswith("spctrm") for n in has)):
        return Freq
    if "topolabel" in has and has & {"topo", "unmixing"} and "avg" not in has:
        return Timelock if _is_numeric(struct.get("time")) else Comp
    trial, time = struct.get("trial"), struct.get("time")
    if isinstance(trial, list) or isinstance(time, list):
        return RawData if "avg" not in has else Timelock
    if "trial" in has and "dimord" not in has and "avg" not in has:
        return Timelock if getattr(trial, "ndim", 0) == 3 else RawData
    if "dimord" in has or ("time" in has and has & {"avg", "individual", "stat"}):
        return Timelock
    own_dimords = (str(struct[x]) for x in has if x.endswith("dimord"))
    if "brainordinate" in has or any(x.startswith("chan") for x in own_dimords):
        return Freq if "freq" in has else Timelock  # parcels: a dimord for each field
    if has & {"optopos", "fiberpos"}:
        return Opto
    if has & {"coilpos", "chanori"} or {"pnt", "ori"} <= has:
        return Grad
    if has & {"elecpos", "chanpos"} or ("pnt" in has and not has & {"tri", "fid"}):
        kinds = str(struct.get("type", "")) + str(struct.get("chantype", ""))
        magnetic = "elecpos" not in has and ("meg" in kinds or "combined" in kinds)
        return Grad if magnetic else Elec
    if "pos" in has and has & {"width", "height", "outline"}:
        return Layout
    return None


def _is_numeric(value: Any) -> bool:
    return not is_empty(value) and (isinstance(value, float) or hasattr(value, "dtype"))


def to_structures(value: Any, name: str) -> Any:
    """Replace each FieldTrip structure in a value, called ``name``, by its class."""

    def convert(item: Any) -> Any:
        kind = recognize(item)
        if kind is None:
            return item
        try:
            return kind.from_struct(item)
        except StructureError as error:
            path = next((p for p, found in walk(value, name) if found is item), name)
            raise StructureError(error.template, path) from None

    return map_nested(value, convert)


def walk(
    value: Any, path: str, depth: int = 16, whole: Callable[[Any], Any] | None = None
) -> Iterator[tuple[str, Any]]:
    """Yield each outermost structure in a value with its path, as MATLAB writes it.

    A value for which ``whole`` holds counts as a structure too.
    """
    if isinstance(value, Structure) or recognize(value) or (whole and whole(value)):
        yield path, value
    elif depth and isinstance(value, dict):
        for key, item in value.items():
            if key != "cfg":
                yield from walk(item, f"{path}.{key}", depth - 1, whole)
    elif depth and isinstance(value, list):
        for number, item in enumerate(linear_items(value), 1):
            yield from walk(item, f"{path}{{{number}}}", depth - 1, whole)


def linear_items(cell: list) -> list:
    """Return a cell's items in the order of MATLAB's linear index."""
    shape = cell.shape if isinstance(cell, Cell) else ()
    if sum(length != 1 for length in shape) < 2:
        return cell
    items = list(cell)
    for _ in shape[1:]:
        items = [row[k] for k in range(len(items[0]) if items else 0) for row in items]
    return items
