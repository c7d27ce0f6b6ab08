"""The factors to SI units, for whatever the history has made of the samples."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...geometry.units import metres_per
from ...runtime.record import doubt, note, unrecorded
from ...structures import Source, coerce
from ...structures.channels import sensors_of
from ...structures.labels import match_labels, name_some
from .frames import length_unit
from .hints import Hints, Holder
from .history import EXPONENTS, Signal, follow, links, read_history
from .notes import read_notes
from .sample_units import check_given, given_factors, si_factors, typical

NO_UNIT = ("none", "1", "au", "a.u.")


def decide_units(
    data: Holder,
    ch_types: Mapping[str, str],
    signals: Sequence[Signal],
    claims: Sequence[str],
    sizes: np.ndarray,
    hints: Hints,
    baselines_m: Mapping[str, float],
) -> tuple[np.ndarray, list[Signal]]:
    """Return what brings amplitudes to SI units, and the signals with that settled."""
    labels, notes = list(ch_types), read_notes(data)
    if isinstance(hints.units, str) and hints.units.lower() in NO_UNIT:
        note("unit", "given", "The values have no unit, and stay as they are.")
        return np.ones(len(labels)), [replace(x, power=0.0) for x in signals]
    potentials = {k: "eeg" if kind == "csd" else kind for k, kind in ch_types.items()}
    scaled = np.array(
        [x.power != 0 and x.quantity not in ("moment", "other") for x in signals]
    )
    _note_unscaled(labels, signals, ~scaled)
    if not scaled.any():
        return np.ones(len(labels)), list(signals)
    given = given_factors(hints.units, potentials)
    is_given = scaled & ~np.isnan(given)
    power = np.array([x.power or 1.0 for x in signals])
    # What the user gives is the unit of the values as they are now.
    rescale = np.where(is_given, 1.0, [x.rescale for x in signals])
    sizes = (sizes / rescale) ** (1 / power)

    # Derivatives over space are judged by the field or potential that they came from.
    quantity = np.array([x.quantity for x in signals])
    kinds = np.where(scaled, list(potentials.values()), "misc").astype(object)
    written = dict(notes.get("sizes", {}))
    if notes.get("in_si") or (notes.get("spectrum") or {}).get("in_si"):
        written = {kind: typical(sizes[kinds == kind]) for kind in set(kinds)}
    per_length = np.ones(len(labels))
    own = (
        np.array(
            [
                1e-2
                < typical(sizes[[k == kind for k in ch_types.values()]])
                / written.get(kind, np.nan)
                < 1e2
                for kind in ch_types.values()
            ]
        )
        if written
        else np.zeros(len(labels), bool)
    )
    is_csd = np.array([kind == "csd" for kind in ch_types.values()])
    if (rows := scaled & (quantity == "gradient") & ~is_given & ~own).any():
        per_length[rows] = _per_length(data, "grad", 1, hints)
        kinds[rows], sizes[rows] = "mag", sizes[rows] * per_length[rows] / 100
    if (rows := scaled & (quantity == "current density") & ~own).any():
        per_length[rows] = _per_length(data, "elec", 2, hints)
        sizes[rows] /= _laplacian_weight(data, labels, per_length[rows][0])
    # Current densities that MNE computed, or that the user names as such, are in V/m².
    kinds[is_csd & ((quantity != "current density") | own)] = "misc"
    claims = [claim if use else "" for claim, use in zip(claims, scaled)]
    given[~scaled] = 1.0

    def factors_of(rows: np.ndarray) -> np.ndarray:
        judged = dict(zip(labels, np.where(rows, kinds, "misc").tolist()))
        fixed = np.where(rows, given, 1.0)
        return si_factors(judged, claims, sizes, fixed, written, baselines_m)

    check_given(
        dict(zip(labels, kinds)), np.where(is_given, given, np.nan), sizes, hints.units
    )
    unknown = scaled & ~is_given & np.array([x.power is None for x in signals])
    with unrecorded():
        would_change = (
            unknown.any() and (factors_of(scaled) * per_length != 1)[unknown].any()
        )
    _note_unknown(labels, signals, unknown, bool(would_change))
    scaled &= ~(unknown & would_change)
    factors = np.where(
        scaled, (factors_of(scaled) * per_length) ** power / rescale, 1.0
    )
    _note_changes(signals, scaled & ~unknown, rescale)
    settled = [
        replace(x, power=x.power or 1.0) if use else x
        for x, use in zip(signals, scaled)
    ]
    return factors, settled


def _per_length(data: Holder, field: str, order: int, hints: Hints) -> float:
    """Return the factor for a derivative that FieldTrip took in the sensors' own unit."""
    what = "planar gradients" if order == 1 else "current densities"
    steps = links(read_history(data.get("cfg")))
    if order == 1 and any(x.step.function == "planar_gradients" for x in steps):
        note("unit", "stated", f"The {what} are in T/m, as the history says.")
        return 1.0
    if (sensors := sensors_of(data, field)) is None:
        unit = hints.unit or ("cm" if order == 1 else "mm")
        note(
            "unit",
            "given" if hints.unit else "guessed",
            f"The {what} are taken to be per {unit}{'²' * (order == 2)}. They are in the "
            f"length unit of {field}, which is missing. Pass unit= to name it.",
            warns=not hints.unit,
        )
    else:
        unit = length_unit(sensors, hints.unit)
        weighted = " FieldTrip's include its conductivity, by default 0.33 S/m." * (
            order == 2
        )
        note(
            "unit",
            "derived",
            f"The {what} are per {unit}{'²' * (order == 2)}, the length unit of {field}, "
            f"and become {'T/m' if order == 1 else 'V/m²'}.{weighted}",
        )
    return metres_per(unit) ** -order


def _laplacian_weight(data: Holder, labels: Sequence[str], per_length: float) -> float:
    """Return about how large a current density is, for a potential of 1."""
    elec = sensors_of(data, "elec")
    if elec is None or elec.tra is None or (match_labels(labels, elec.label) < 0).all():
        return 300 / per_length
    # A potential is smooth, so the smallest gains of the Laplacian count the most.
    gains = np.linalg.svd(np.nan_to_num(coerce.dense(elec.tra)), compute_uv=False)
    return float(gains[gains > 1e-6 * gains[0]].min(initial=gains[0]))


def _by_cause(
    labels: Sequence[str], signals: Sequence[Signal], rows: np.ndarray
) -> list[tuple[str, Signal]]:
    """Group channels by what made them so; return how to call each group."""
    groups: dict[tuple[str, str], list[int]] = {}
    for row in np.flatnonzero(rows).tolist():
        groups.setdefault((signals[row].cause, signals[row].quantity), []).append(row)
    return [
        (
            "The values"
            + f" of {name_some([labels[k] for k in at], 3)}" * (len(at) < len(labels)),
            signals[at[0]],
        )
        for at in groups.values()
    ]


def _note_unscaled(
    labels: Sequence[str], signals: Sequence[Signal], rows: np.ndarray
) -> None:
    for who, signal in _by_cause(labels, signals, rows):
        what = (
            "have no unit"
            if signal.power == 0
            else "are of sources in the brain"
            if signal.quantity == "moment"
            else "are no voltage or field"
        )
        note(
            "unit",
            "derived",
            f"{who} {what}, and stay as they are. They come from {signal.cause}.",
        )


def _note_unknown(
    labels: Sequence[str], signals: Sequence[Signal], rows: np.ndarray, matters: bool
) -> None:
    for who, signal in _by_cause(labels, signals, rows):
        if matters:
            doubt(
                "unit",
                f"{who} stay as they are, since their unit is not known. They come from "
                f"{signal.cause}. If that kept the unit of the samples, name it with "
                "units='uV' or the like; if they have none, pass units='none'.",
            )
        else:
            note(
                "unit",
                "guessed",
                f"{who} are taken to have kept their unit. They come from {signal.cause}.",
            )


def _note_changes(
    signals: Sequence[Signal], rows: np.ndarray, rescale: np.ndarray
) -> None:
    for row in np.flatnonzero(rows).tolist():
        signal = signals[row]
        if rescale[row] != 1:
            note(
                "unit",
                "derived",
                "A step in FieldTrip's history multiplied the amplitudes by "
                f"{rescale[row]:g}, which is undone.",
            )
        if signal.power not in (1, None):
            note(
                "unit",
                "derived",
                f"The values are in their usual unit to the power of {signal.power:g}. "
                f"They come from {signal.cause}.",
            )


def note_source_unit(source: Source, field: str) -> None:
    """Enter what a field of a source is. Its values are never rescaled."""
    (signal,) = follow(read_history(source.cfg), [""], field)
    if field not in EXPONENTS or signal.power == 0:
        cause = f" They come from {signal.cause}." * (field in EXPONENTS)
        text = (
            f"The values of source.{field} have no unit, and stay as they are.{cause}"
        )
    else:
        exponent = EXPONENTS[field] * (signal.power or 0)
        what = {1.0: "a dipole moment", 2.0: "the power of a dipole moment"}.get(
            exponent, f"the result of {signal.cause}"
        )
        text = (
            f"source.{field} is {what}, and stays in FieldTrip's unit. That is the unit of "
            "the samples over that of the lead field."
        )
    note("unit", "derived", text)
