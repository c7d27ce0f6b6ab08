"""Put the variables of a MAT file into words."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..adapters.evidence import (
    SI_UNIT,
    Decisions,
    Hints,
    Holder,
    Values,
    probe,
    system_of,
)
from ..adapters.info import make_info
from ..adapters.timeseries import timelock_trials
from ..adapters.to_mne import is_header
from ..geometry.units import parse_sample_unit
from ..io.check import check
from ..io.variables import list_variables, load
from ..runtime.record import Entry, brief, unrecorded
from ..structures import Comp, Freq, Grad, RawData, Sensors, Structure, Timelock, coerce
from ..structures.base import count
from ..structures.channels import SENSOR_FIELDS, ChannelData, sensors_of
from ..structures.datatype import walk
from ..structures.labels import name_some
from ..structures.sensors import applied_balance
from ..structures.timeseries import rate_of
from .console.hearing import in_words

_Rows = Iterator[tuple[str, str]]
_MOST_STRUCTURES = 10
_UNIT_NAMES = ("V", "mV", "uV", "nV", "T", "pT", "fT", "T/m", "T/cm", "fT/cm", "fT/m")
_OF_TYPES = r"The ([\w, ]+?) samples are (?:taken to be )?"
# A derivative over space has its unit from what it was taken of.
_JUDGED_AS = {"gradient": "mag", "current density": "eeg"}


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
                yield f"  {'problem:':14}{in_words(error)}"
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
    with unrecorded() as record:
        info, decided = make_info(
            item, labels, 1000.0, Values("trial", samples), Hints()
        )
    kinds = np.array(info.get_channel_types())
    counts = [
        f"{n} {kind}{_guessed_types(kind, n, record.entries)}"
        for kind, n in Counter(kinds).most_common()
    ]
    yield "channels", ", ".join(counts)
    if samples is not None:
        yield (
            "sample units",
            ", ".join(_units(kinds, decided, record.entries)) or "unknown",
        )
    elif isinstance(item, Freq):
        yield from _units_of_spectrum(item)


def _guessed_types(kind: str, n: int, entries: list[Entry]) -> str:
    """Say how many channels of a type are not among those whose type is known."""
    known = [e.text for e in entries if e.topic == "types" and e.status != "guessed"]
    if not any(e.topic == "types" and e.status == "guessed" for e in entries):
        return ""
    rest = n - sum(map(int, re.findall(rf"(\d+) {kind},", " ".join(known))))
    return "" if rest <= 0 else " (guessed)" if rest == n else f" ({rest} guessed)"


def _units(
    kinds: np.ndarray, decided: Decisions, entries: list[Entry]
) -> Iterator[str]:
    guessed: set[str] = set()
    for entry in entries:
        if entry.topic == "unit" and entry.status == "guessed":
            named = re.match(_OF_TYPES, entry.text)
            guessed |= set(named[1].split(", ") if named else kinds)
    for kind, signal in zip(kinds, decided.signals):
        if _JUDGED_AS.get(signal.quantity) in guessed:
            guessed.add(kind)
    if all(signal.power == 0 for signal in decided.signals):
        yield "no unit"
        return
    powers = np.array([np.nan if x.power is None else x.power for x in decided.signals])
    for kind in dict.fromkeys(kinds):
        if (si := "V/m²" if kind == "csd" else SI_UNIT.get(kind)) is None:
            continue
        for power in np.unique(powers[kinds == kind]):
            if not power or np.isnan(power):
                yield (
                    f"{kind} with no unit"
                    if power == 0
                    else f"{kind} in an unknown unit"
                )
                continue
            factors = decided.factors[(kinds == kind) & (powers == power)]
            names = _unit_names(si, factors ** (1 / power))
            names = names if power == 1 else f"({names})^{power:g}"
            yield f"{kind} in {names}" + " (guessed)" * (kind in guessed)


def _units_of_spectrum(freq: Freq) -> _Rows:
    try:
        entries = check(freq).entries
    except (ValueError, TypeError, ImportError):
        return  # it can be described though it cannot be converted
    for entry in entries:
        if entry.topic == "unit":
            text = re.sub(_OF_TYPES, r"\1 ", brief(entry), count=1)
            text = re.sub(
                ", by their size|, as the (others are|header says)|, as they were .*",
                "",
                text,
            )
            text = "no unit" if text.startswith("The values have no unit") else text
            yield "sample units", text + " (guessed)" * (entry.status == "guessed")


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
