"""Put the variables of a MAT file into words."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..adapters.evidence import SI_UNIT, Hints, Holder, Values, probe, system_of
from ..adapters.info import make_info
from ..adapters.timeseries import timelock_trials
from ..adapters.to_mne import is_header
from ..geometry.units import parse_sample_unit
from ..io.variables import list_variables, load
from ..runtime.messages import explain
from ..structures import Comp, Grad, RawData, Sensors, Structure, Timelock, coerce
from ..structures.base import count
from ..structures.channels import SENSOR_FIELDS, ChannelData, sensors_of
from ..structures.datatype import walk
from ..structures.labels import name_some
from ..structures.sensors import applied_balance
from ..structures.timeseries import rate_of

_Rows = Iterator[tuple[str, str]]
_MOST_STRUCTURES = 10
_UNIT_NAMES = ("V", "mV", "uV", "nV", "T", "pT", "fT", "T/m", "T/cm", "fT/cm", "fT/m")


def describe_file(fname: Path, data_name: str | None = None) -> Iterator[str]:
    """Yield the lines that describe a file, or one variable of it.

    A malformed variable does not hide the others: the error is raised at the end.
    """
    if data_name is not None:
        value = load(fname, data_name)
        yield from list(_describe_value(value, data_name))[1:] or [
            f"{data_name}: {type(value).__name__}, no FieldTrip structure"
        ]
        return
    variables, errors = list_variables(fname), []
    yield f"{fname.name}: {count(len(variables), 'variable')}"
    width = max((len(variable.name) for variable in variables), default=0)
    for variable in variables:
        size = "x".join(map(str, variable.size))
        yield f"  {variable.name:{width}}  {size} {variable.datatype}"
    for variable in variables:
        if variable.summary or variable.datatype == "struct":
            try:
                yield from _describe_value(load(fname, variable.name), variable.name)
            except ValueError as error:
                errors.append(error)
    if errors:
        raise errors[0]


def _describe_value(value: Any, name: str) -> Iterator[str]:
    is_hdr = is_header(value) and "label" in value
    found = [(name, value)] if is_hdr else list(walk(value, name))
    for path, item in found[:_MOST_STRUCTURES]:
        yield ""
        if isinstance(item, Structure):
            yield f"{path}: {item.datatype} ({', '.join(item._summary()) or 'empty'})"
        else:
            yield f"{path}: header"
        for part in (_channels, _trials, _sensors, _fields):
            try:
                yield from (f"  {key + ':':14}{text}" for key, text in part(item))
            except (ValueError, TypeError) as error:
                yield f"  {'problem:':14}{explain(error)}"
    if rest := [path for path, _ in found[_MOST_STRUCTURES:]]:
        yield ""
        yield f"Not shown: {name_some(rest, 3)}. Choose one with --data-name."


def _samples(item: Holder) -> np.ndarray | None:
    """Return some samples of data over time, or None."""
    if isinstance(item, Timelock) and item.time is not None:
        held = [name for name in ("avg", "trial", "individual") if name in item]
        item = timelock_trials(item, held[0]) if held else item
    trials = (item.trial or []) if isinstance(item, RawData) else []
    trials = [trial for trial in trials if trial.size]
    return probe(trials) if trials else None


def _channels(item: Holder) -> _Rows:
    if not isinstance(item, ChannelData | Sensors | dict):
        return
    labels = coerce.labels(item.get("topolabel") or item.get("label", []))
    if not labels:
        return
    samples = None if isinstance(item, Comp) else _samples(item)
    info, decided = make_info(item, labels, 1000.0, Values("trial", samples), Hints())
    factors = decided.factors
    kinds = np.array(info.get_channel_types())
    yield "channels", ", ".join(f"{n} {k}" for k, n in Counter(kinds).most_common())
    if samples is not None:
        units = [
            f"{kind} in {_unit_names(SI_UNIT[kind], factors[kinds == kind])}"
            for kind in dict.fromkeys(kinds)
            if kind in SI_UNIT
        ]
        yield "sample units", ", ".join(units) or "unknown"


def _unit_names(si: str, factors: np.ndarray) -> str:
    names = []
    for factor in factors:
        fitting = (
            name
            for name in _UNIT_NAMES
            if (unit := parse_sample_unit(name))
            and unit[0] == si
            and abs(unit[1] / factor - 1) < 1e-9
        )
        names.append(next(fitting, f"{factor:.2g} {si}"))
    return " or ".join(dict.fromkeys(names))


def _trials(item: Holder) -> _Rows:
    if isinstance(item, dict) and "Fs" in item:
        yield "rate", f"{coerce.scalar(item['Fs']):g} Hz"
    if not isinstance(item, ChannelData):
        return
    if isinstance(item, RawData):
        yield "trials", str(len(item.trial or []))
    elif isinstance(item, Timelock) and item.trial is not None:
        yield "trials", str(len(timelock_trials(item).trial))
    time = item.get("time")
    times = [t for t in coerce.cell([] if time is None else time) if t.size]
    if times:
        start, stop = min(t.min() for t in times), max(t.max() for t in times)
        yield "time", f"{start:g} to {stop:g} s"
    if isinstance(item, RawData | Timelock):
        rate = rate_of(max(times, key=len), item.fsample) if times else None
        rate = rate or item.fsample
        yield "rate", f"{rate:g} Hz" if rate else "unknown"
    if shape := getattr(item.trialinfo, "shape", None):
        yield "trialinfo", " x ".join(map(str, shape))


def _sensors(item: Holder) -> _Rows:
    if not isinstance(item, ChannelData | Sensors | dict):
        if hasattr(item, "coordsys"):
            yield from _frame(item, "")
        return
    for field in SENSOR_FIELDS:
        if (sensors := sensors_of(item, field)) is None:
            continue
        yield field, count(len(sensors.label or []), "channel")
        inferred = isinstance(sensors, Grad) and system_of(sensors)
        system = sensors.type or (inferred and f"{inferred} (by its labels)")
        yield "  system", system or "not stated"
        yield from _frame(sensors, "  ")
        yield "  balancing", ", then ".join(applied_balance(sensors)) or "none"


def _frame(item: Structure, indent: str) -> _Rows:
    yield f"{indent}unit", str(item.get("unit") or "not stated")
    yield f"{indent}coordsys", str(item.get("coordsys") or "not stated")


def _fields(item: Holder) -> _Rows:
    fields = item.present_fields() if isinstance(item, Structure) else item
    yield "fields", name_some(list(fields), 20)
