"""Bring dipole moments from FieldTrip's unit to A m.

FieldTrip divides the samples, in whatever unit they are, by a lead field that takes
lengths as they come. A dipole's field falls as 1 / length², so with lengths in cm a moment
is 1e4 times too large, and with EEG in µV another 1e6 times.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...geometry.units import metres_per, parse_sample_unit
from ...runtime.record import note
from ...structures import Source, Structure, coerce
from ...structures.labels import match_labels
from ..evidence import (
    Hints,
    amplitudes,
    optional,
    si_factors,
    system_of_labels,
    typical,
)
from ..evidence.history import Link, follow, leadfield_steps, links, read_history

# The power of the moment's unit in which each field is.
MOMENT_POWERS = dict(mom=1, pow=2, noise=2)
_ANALYSES = ("ft_sourceanalysis", "ft_dipolefitting")
_BEAMFORMERS = ("lcmv", "dics", "pcc")
_DISTRIBUTED = ("mne", "eloreta")
# In A m: under the first no beamformer's output lies, and over the second no brain's.
_LEAST, _MOST = 1e-12, 1e-4


class NoMomentError(ValueError):
    """Values cannot be put in A m. The text says why, as the end of a sentence."""


def moment_factor(
    source: Source, field: str, hints: Hints, metres: float, sizes: np.ndarray
) -> float:
    """Return the factor that brings the moments behind a field to A m.

    ``sizes`` has the size of the moment at each position, in FieldTrip's unit. ``metres``
    is the unit of the positions, for a history that does not tell the lead field's.
    """
    last = read_history(source.cfg)
    (signal,) = follow(last, [""], field)
    if signal.power != 1:
        raise NoMomentError(f"the values come from {signal.cause}")
    steps = [link for link in links(last) if link.rules in _ANALYSES]
    if any((link.rules or "").endswith("statistics") for link in links(last)):
        raise NoMomentError("the values come from a statistic")
    if not steps and "dip" not in source:
        raise NoMomentError(
            "source.cfg has no history of ft_sourceanalysis, which would tell the units of "
            "the samples and of the lead field"
        )
    steps = steps or [_blank_step()]
    kinds = [_channel_type(source, step) for step in steps]
    lengths = [_length_factor(s, kind, metres) for s, kind in zip(steps, kinds)]
    if not np.allclose(lengths, lengths[0], atol=0):
        raise NoMomentError(
            "it joins analyses whose lead fields had different units of length"
        )
    step, kind = steps[-1], kinds[-1]
    before = follow(step, [""], field)[0].rescale
    factor = lengths[0] * before / signal.rescale
    if hints.units is not None:
        return factor * _given_unit(hints.units, kind)
    if (samples := source.get("Vdata")) is not None and kind:
        size = typical(amplitudes(np.reshape(samples, (1, -1)))) / before
        unknown = np.array([np.nan])
        unit = si_factors({"": kind}, [""], np.array([size]), unknown, {}, {})[0]
        factor *= float(unit) / before
        largest = np.nanmax(sizes, initial=0) * factor
        if largest and not _LEAST / 2 < largest < _MOST:
            raise NoMomentError(
                f"they would be about {largest:.1g} A m, which no brain has. The lead field "
                "was scaled in a way that the history lacks, or units= is needed"
            )
        return factor
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)] * factor / before
    if not sizes.size:
        return factor / before
    # A distributed estimate shares one source's moment among many positions.
    is_shared = step.text("method") in _DISTRIBUTED
    size = float(np.linalg.norm(sizes) if is_shared else np.percentile(sizes, 90))
    is_filter = step.text("method") in _BEAMFORMERS and not signal.is_difference
    return factor * _unit_by_moment(size, kind, is_filter) / before


def _blank_step() -> Link:
    step = read_history(dict(numdipoles=1))
    assert step is not None
    return step


def _part(options: Mapping[str, Any], *names: str) -> Any:
    """Return the first of some options that is a struct, or an empty one."""
    parts = (options.get(name) for name in names)
    return next((x for x in parts if isinstance(x, dict | Structure) and x), {})


def _with_leadfield(step: Link) -> list[Link]:
    """Return the steps that can have computed a lead field, the likeliest first."""
    return [*leadfield_steps(step), step]


def _length_factor(step: Link, kind: str | None, metres: float) -> float:
    """Return the lead field of an analysis over that in SI units."""
    method = step.text("method")
    if step.rules == "ft_sourceanalysis" and method not in _BEAMFORMERS + _DISTRIBUTED:
        raise NoMomentError(f"the method {method[:20]!r} gives a score and no moment")
    own = step.with_options(dict(_part(step.step.options, method, "dipfit")))
    for link in (*_with_leadfield(step), own):
        weight = np.asarray(link.step.options.get("weight", 1))
        is_weighted = weight.dtype.kind in "fiu" and (weight != 1).any()
        if link.is_on("normalize") or link.text("normalize") == "column" or is_weighted:
            raise NoMomentError(
                "the lead field was normalised or weighted (cfg.normalize, cfg.weight)"
            )
        if link.text("weightnorm") not in ("", "no", "none", "unitgain"):
            raise NoMomentError(
                f"the filters were scaled, with weightnorm {link.text('weightnorm')[:20]!r}"
            )
    # The positions may have been converted, or replaced by a template's, since.
    first = _with_leadfield(step)[0]
    options = first.step.options
    parts = [_part(options, "sourcemodel", "grid"), _part(options, "headmodel", "vol")]
    for part in (*parts, options)[::-1]:
        with optional():
            metres = metres_per(part["unit"]) if part.get("unit") else metres
    if kind == "difference":
        raise NoMomentError(
            "grad.chanunit has the planar gradiometers in T, and their samples are usually "
            "in T/m"
        )
    if kind == "meg" and metres != 1:
        raise NoMomentError(
            "magnetometers and planar gradiometers were analysed together with lengths that "
            "are not in metres, so that their lead fields are not on one scale"
        )
    return metres ** (3 if kind == "grad" else 2)


def _channel_type(source: Source, step: Link) -> str | None:
    """Return ``"eeg"``, ``"mag"``, ``"grad"``, or ``"meg"`` for the last two together.

    ``"difference"`` is a planar gradiometer whose lead field is in T.
    """
    labels = source.label or step.words("channel")
    for link in _with_leadfield(step):
        for name in ("grad", "elec"):
            sensors = _part(link.step.options, name)
            with optional():
                rows = match_labels(labels, coerce.labels(sensors.get("label", [])))
                if (rows >= 0).any():
                    return "eeg" if name == "elec" else _of_coils(sensors, rows, labels)
    said = {link.text("senstype") for link in _with_leadfield(step)}
    if "meg" in said or system_of_labels(labels) not in (None, "4d"):
        return _of_coils({}, np.empty(0, int), labels)
    return "eeg" if "eeg" in said else None


def _of_coils(grad: Any, rows: np.ndarray, labels: list[str]) -> str:
    system = system_of_labels(labels)
    is_planar = [
        system == "neuromag122" or system == "neuromag" and label[-1] in "23"
        for label in labels
    ]
    units = coerce.labels(grad.get("chanunit", []))
    if len(units) > rows.max(initial=0) and "unknown" not in units:
        per_length = ["/" in units[row] for row in rows[rows >= 0]]
        if any(is_planar) and not any(per_length):
            return "difference"
        is_planar = per_length
    return "mag" if not any(is_planar) else "grad" if all(is_planar) else "meg"


def _given_unit(units: str | Mapping[str, str], kind: str | None) -> float:
    named = [units] if isinstance(units, str) else list(units.values())
    if not isinstance(units, str) and kind in units:
        named = [units[str(kind)]]
    parsed = parse_sample_unit(named[0]) if len(named) == 1 else None
    fits = dict(eeg=["V"], mag=["T"], grad=["T/m"]).get(str(kind), ["V", "T", "T/m"])
    if parsed is None or parsed[0] not in fits:
        raise ValueError(
            f"units is {units!r}, but the samples that were analysed are in a multiple of "
            f"{' or '.join(fits)}. Pass their unit, such as 'uV' or 'fT'."
        )
    note("unit", "given", f"The samples that were analysed are in {named[0]}.")
    return parsed[1]


def _unit_by_moment(size: float, kind: str | None, is_filter: bool) -> float:
    """Tell the samples' unit from the moment that they would give if they were in SI."""
    is_meg = kind in ("mag", "grad", "meg")
    if size < (_MOST if is_meg else 1e-5):
        name, factor = "T" if is_meg else "V" if kind else "T or V", 1.0
    else:
        name, factor = ("fT", 1e-15) if is_meg or size > 1e3 else ("uV", 1e-6)
    if size * factor > _MOST or is_filter and size * factor < _LEAST / 100:
        raise NoMomentError(
            f"with samples in {name} the moments would be about {size * factor:.1g} A m, "
            "which no brain has. The filters or lead fields were scaled in a step that the "
            "history lacks, or units= is needed"
        )
    # EEG in mV lies between strong EEG in V and weak EEG in µV.
    is_between = not is_meg and 1e-6 < size < 1e-4
    note(
        "unit",
        "guessed",
        f"The samples that were analysed are taken to be in {name}, by the size of the "
        f"moments. These are then about {size * factor * 1e9:.2g} nA m. Pass units= if that "
        "is wrong, or to confirm it.",
        warns=is_between or is_filter and size * factor < _LEAST,
    )
    return factor
