"""Keep the unit and type of voltages whose size or labels change."""

from collections.abc import Mapping

import numpy as np

from ...adapters.evidence import (
    ELECTRIC,
    TO_FIELDTRIP,
    Decisions,
    Hints,
    Values,
    add_to_cfg,
    amplitudes,
    decide_channels,
    probe,
    read_notes,
    stated,
    typical,
)
from ...runtime.record import unrecorded
from ...structures import Comp, RawData

_VOLTAGES = {1.0: "V", 1e-3: "mV", 1e-6: "uV"}


def _decided(data: RawData) -> tuple[Decisions, bool]:
    """Return what a conversion would decide, and whether it would doubt the unit."""
    with unrecorded() as record:
        values = Values("trial", probe(data.trial))
        decided = decide_channels(data, data.label, values, Hints(), {}, {})
    return decided, any(x.warns and x.topic == "unit" for x in record.entries)


def voltages(data: RawData) -> dict[str, tuple[str, float]]:
    """Return the type and factor to SI of the voltages whose unit is beyond doubt."""
    if isinstance(data, Comp):
        return {}
    decided, is_doubtful = _decided(data)
    rows = zip(data.label, decided.factors.tolist(), decided.signals)
    return {
        label: (decided.ch_types[label], factor)
        for label, factor, signal in rows
        if not is_doubtful
        and decided.ch_types[label] in ELECTRIC
        and factor in _VOLTAGES
        and signal.power == signal.rescale == 1
    }


def with_units(
    data: RawData, before: Mapping[str, tuple[str, float]], like: Mapping[str, str]
) -> RawData:
    """State the input's units and types, if the result would be taken for others.

    A narrow filter leaves microvolts as small as volts, and a montage's labels tell no
    type. ``like`` has the input's channel for each new label.
    """
    known = {
        row: before[like.get(label, label)]
        for row, label in enumerate(data.label)
        if like.get(label, label) in before
    }
    if not known:
        return data
    decided, is_doubtful = _decided(data)
    found = list(zip(decided.ch_types.values(), decided.factors))
    known = {
        row: was
        for row, was in known.items()
        if decided.signals[row].power == decided.signals[row].rescale == 1
    }
    if not known or (not is_doubtful and all(found[k] == x for k, x in known.items())):
        return data
    types, units = (
        [value or "unknown" for value in stated(data, name, data.label)]
        for name in ("chantype", "chanunit")
    )
    for row, (kind, factor) in known.items():
        types[row] = TO_FIELDTRIP.get(kind, kind)
        units[row] = _VOLTAGES[factor] if units[row] == "unknown" else units[row]
    # A stated unit is believed at an unusual size only if the notes have that size.
    rows = amplitudes(probe(data.trial))[list(known)]
    kinds = np.array([kind for kind, _ in known.values()])
    sizes = {kind: typical(rows[kinds == kind]) for kind in sorted(set(kinds.tolist()))}
    notes = dict(sizes=read_notes(data).get("sizes", {}) | sizes)
    return add_to_cfg(data.replace(chantype=types, chanunit=units), notes)
