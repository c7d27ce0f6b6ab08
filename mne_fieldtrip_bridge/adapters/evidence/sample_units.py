"""Decide the unit of the samples: from the user, then the header, then their size.

The sensors' ``chanunit`` has no say, since it describes ``tra`` and not the samples.
"""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...geometry.units import parse_sample_unit
from ...runtime.record import Status, doubt, note
from ...structures.labels import match_labels, name_some
from .channel_types import ELECTRIC
from .hints import Units

SI_UNIT = {"mag": "T", "ref_meg": "T", "grad": "T/m"} | dict.fromkeys(ELECTRIC, "V")
# The sizes in SI units that a recording can have, from an average to raw drift.
_PLAUSIBLE = {"V": (1e-9, 5e-2), "T": (1e-17, 1e-6), "T/m": (1e-16, 1e-5)}
_OVERRULE = "Pass units= if that is wrong."
# Without a header: below each size, the unit, and whether that is beyond doubt.
_BY_SIZE = {
    "V": ((2e-3, "V", True), (0.05, "mV", False), (np.inf, "uV", True)),
    "T": ((1e-6, "T", True), (2.0, "pT", False), (np.inf, "fT", True)),
    "T/m": ((1e-5, "T/m", True), (np.inf, "fT/cm", False)),
}
PROBE_SAMPLES = 2000
# Where to look, as shares of the whole; each round halves the gaps that are left.
_PLACES = [0.5, 0.0, 1.0] + [k / 2**n for n in range(2, 9) for k in range(1, 2**n, 2)]


def amplitudes(samples: np.ndarray) -> np.ndarray:
    """Return each row's typical size, free of its offset; NaN if it is flat."""
    values = np.abs(samples) if np.iscomplexobj(samples) else np.asarray(samples, float)
    values = np.where(np.isfinite(values) & (values != 0), values, np.nan)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # rows that are all NaN
        size, level = np.nanstd(values, axis=1), np.nanmean(np.abs(values), axis=1)
    size = np.where(size > 1e-9 * level, size, level)
    return np.where(size > 0, size, np.nan)


def typical(sizes: np.ndarray) -> float:
    """Return the median of the sizes that are known, or NaN."""
    known = sizes[np.isfinite(sizes)]
    return float(np.median(known)) if known.size else np.nan


def si_factors(
    ch_types: Mapping[str, str],
    claims: Sequence[str],
    sizes: np.ndarray,
    given: np.ndarray,
    written_sizes: Mapping[str, float],
    baselines_m: Mapping[str, float],
) -> np.ndarray:
    """Return the factor that brings each channel to SI units.

    Parameters
    ----------
    ch_types : dict
        MNE's type by label.
    claims : list of str
        The unit that the header states for each channel, or an empty string.
    sizes : ndarray, shape (n_channels,)
        From `amplitudes`.
    given : ndarray, shape (n_channels,)
        The factors that are settled, and NaN for the others.
    written_sizes : dict
        By type, the size that the samples had when this package wrote them in SI.
    baselines_m : dict
        Of planar gradiometers, by label.
    """
    labels, kinds = list(ch_types), np.array(list(ch_types.values()))
    factors = given.copy()
    found: dict[tuple[Status, str, bool], list[str]] = {}
    groups: dict[tuple[str, str], list[int]] = {}
    for row in np.flatnonzero(np.isnan(factors)).tolist():
        claim = claims[row] if parse_sample_unit(claims[row]) else ""
        groups.setdefault((str(kinds[row]), claim), []).append(int(row))

    # EEG and magnetometers go first: the smaller groups lean on them.
    order = {kind: rank for rank, kind in enumerate(("mag", "grad", *ELECTRIC))}
    for (kind, claim), rows in sorted(
        groups.items(), key=lambda g: order.get(g[0][0], 99)
    ):
        size, parsed = typical(sizes[rows]), parse_sample_unit(claim)
        if kind not in SI_UNIT or 1e-2 < size / written_sizes.get(kind, np.nan) < 1e2:
            factors[rows] = parsed[1] if parsed and kind != "stim" else 1.0
            if kind in SI_UNIT or (parsed and kind != "stim"):
                source = (
                    "the header says" if claim else "they were when written from MNE"
                )
                text = f"are in {claim or SI_UNIT[kind]}, as {source}."
                found.setdefault(("stated", text, False), []).append(kind)
            continue
        si = SI_UNIT[kind]
        if kind == "grad" and parsed and size < _PLAUSIBLE[si][1] / parsed[1]:
            mag_size = typical((sizes * factors)[kinds == "mag"])
            baseline = np.array(
                [baselines_m.get(labels[row]) or 0.0168 for row in rows]
            )
            factors[rows] = _planar_factor(claim, size, mag_size, baseline)
            continue
        low, high = _PLAUSIBLE[si]
        if kind in ("eog", "ecg", "emg"):
            high = 0.3  # these drift, and often pass through an amplifier of their own
        lead = np.isin(kinds, ELECTRIC[:4] if si == "V" else ["mag"]) & ~np.isnan(
            factors
        )
        lead_factor = typical(factors[lead]) if si != "T/m" else np.nan
        unfit = parsed is not None and (
            size * parsed[1] < low or size * parsed[1] > high
        )
        if parsed and parsed[0][0] == si[0] and (not unfit or lead_factor == parsed[1]):
            factors[rows] = parsed[1]
            verdict: tuple[Status, str, bool] = (
                "stated",
                f"are in {claim}, as the header says.",
                False,
            )
        elif lead_factor > 0 and not (
            size * lead_factor < low or size * lead_factor > high
        ):
            factors[rows] = lead_factor
            verdict = (
                "guessed",
                f"are taken to be in {_unit_name(si, lead_factor)}, as the others are. "
                f"{_OVERRULE}",
                False,
            )
        else:
            factors[rows], verdict = _by_size(kind, size, claim)
        found.setdefault(verdict, []).append(kind)
    for (status, text, warns), names in found.items():
        note(
            "unit",
            status,
            f"The {', '.join(dict.fromkeys(names))} samples {text}",
            warns=warns,
        )
    return factors


def _unit_name(si: str, factor: float) -> str:
    prefixes = {1.0: "", 1e-3: "m", 1e-6: "u", 1e-9: "n", 1e-12: "p", 1e-15: "f"}
    return prefixes.get(factor, f"{factor:g} ") + si


def check_given(
    ch_types: Mapping[str, str], given: np.ndarray, sizes: np.ndarray, units: Units
) -> None:
    """Enter the unit that the user gave, and doubt it if it makes the samples absurd."""
    if np.isnan(given).all():
        return
    shown = (
        units
        if isinstance(units, str)
        else ", ".join(f"{u} ({k})" for k, u in dict(units or {}).items())
    )
    note("unit", "given", f"The samples are in {shown}.")
    kinds = np.array(list(ch_types.values()))
    for kind in ("mag", "grad", *ELECTRIC[:4]):
        size, si = typical((sizes * given)[kinds == kind]), SI_UNIT[kind]
        if size < _PLAUSIBLE[si][0] or size > _PLAUSIBLE[si][1]:
            note(
                "unit",
                "given",
                f"In {shown}, the {kind} samples are about {size:.2g} {si}, which no "
                "recording is likely to be. Check units=, or pass units='none' for "
                "values without a unit.",
                warns=True,
            )


def given_factors(units: Units, ch_types: Mapping[str, str]) -> np.ndarray:
    """Return the factors that the user gave, and NaN for the other channels."""
    labels, kinds = list(ch_types), list(ch_types.values())
    factors = np.full(len(labels), np.nan)
    given = {"": units} if isinstance(units, str) else dict(units or {})
    # A type goes first, so that a label can overrule it.
    for key, unit in sorted(given.items(), key=lambda item: item[0] in ch_types):
        parsed = parse_sample_unit(unit)
        if parsed is None:
            raise ValueError(
                f"units has {unit!r}, which is not a known unit; use one such as 'uV', "
                "'fT' or 'fT/cm'."
            )
        if key in kinds:
            rows = [row for row, kind in enumerate(kinds) if kind == key]
        elif key in ("", "meg"):
            rows = [row for row, k in enumerate(kinds) if SI_UNIT.get(k) == parsed[0]]
            rows = rows or [
                row for row, k in enumerate(kinds) if {k} == set(kinds) == {"misc"}
            ]
        else:
            rows = [int(row) for row in match_labels([key], labels) if row >= 0]
        if not rows and key not in SI_UNIT:
            raise ValueError(
                f"units gives {unit!r} for {key or 'the data'}, but no channel fits; the "
                f"types are {name_some(sorted(set(kinds)))}. Use a dict by type or label."
            )
        if any(SI_UNIT.get(kinds[row], parsed[0]) != parsed[0] for row in rows):
            raise ValueError(
                f"units gives {unit!r} for {key}, which is not in {parsed[0]}."
            )
        factors[rows] = parsed[1]
    return factors


def _by_size(
    kind: str, size: float, claim: str
) -> tuple[float, tuple[Status, str, bool]]:
    if np.isnan(size):
        return 1.0, (
            "guessed",
            "are all zero or NaN, so their unit cannot be inferred.",
            False,
        )
    if SI_UNIT[kind] == "V" and size < _PLAUSIBLE["V"][0]:
        text = (
            f"are taken to be in V, although {size:.2g} is too small for volts. "
            "If they are not voltages, pass ch_types=; if they are, pass units='none'."
        )
        return 1.0, ("guessed", text, True)
    unit, certain = next((u, c) for top, u, c in _BY_SIZE[SI_UNIT[kind]] if size < top)
    about = (
        ""
        if unit == SI_UNIT[kind]
        else f" Their typical amplitude is {size:.2g} {unit}."
    )
    although = f", although the header says {claim}" if claim else ""
    text = f"are taken to be in {unit}, by their size{although}.{about} {_OVERRULE}"
    return (parse_sample_unit(unit) or ("", 1.0))[1], ("guessed", text, not certain)


def _planar_factor(
    claim: str, size: float, mag_size: float, baseline_m: np.ndarray
) -> np.ndarray | float:
    """Check the header: Neuromag samples are nearly always in T/m, whatever it says.

    In T/m, gradiometers are some 30 times as large as magnetometers in T.
    """
    si, factor = parse_sample_unit(claim) or ("T/m", 1.0)
    ratio = size * factor / (mag_size if mag_size > 0 else 2e-13)
    if si == "T" and ratio < 3:
        doubt(
            "unit",
            f"The planar gradiometers are in {claim} by the header and by their size, so "
            "they were divided by their baseline. Pass units=dict(grad='T/m') if they "
            "are in T/m already.",
        )
        return factor / baseline_m
    if si == "T/m" and not (factor > 1 and ratio > 500):
        note("unit", "stated", f"The grad samples are in {claim}, as the header says.")
        return factor
    note(
        "unit",
        "guessed",
        "The grad samples are taken to be per metre, by their size, although the "
        f"header says {claim}. {_OVERRULE}",
    )
    return factor if si == "T" else 1.0


def sums_to_zero(samples: np.ndarray) -> bool:
    """Tell whether channels are referenced to their average, within single precision."""
    samples = samples[:, np.isfinite(samples).all(axis=0)]
    size = np.abs(samples).max(initial=0)
    return bool(size > 0 and np.abs(samples.mean(axis=0)).max() < 1e-5 * size)


def probe(trials: Sequence[Any]) -> np.ndarray:
    """Return a few samples of each channel, from which to judge unit and reference.

    They come from all over the data. Where artefacts were set to NaN or zero, the search
    goes on between the places that it has seen.
    """
    lengths = np.array([trial.shape[1] for trial in trials])
    # Each trial is read in blocks, of which these are the first numbers.
    firsts = np.cumsum([0, *-(-lengths // PROBE_SAMPLES)])
    blocks = dict.fromkeys(round(place * (firsts[-1] - 1)) for place in _PLACES)
    pieces: dict[int, np.ndarray] = {}
    n_useful = 0
    for block in blocks:
        index = int(np.searchsorted(firsts, block, side="right")) - 1
        start = int(block - firsts[index]) * PROBE_SAMPLES
        piece = np.asarray(trials[index][:, start : start + PROBE_SAMPLES])
        is_useful = (np.isfinite(piece) & (piece != 0)).mean(axis=0) > 0.5
        if is_useful.any() or len(pieces) < 3:
            pieces[block] = piece[:, is_useful] if is_useful.any() else piece
        n_useful += bool(is_useful.any())
        if n_useful == 3:
            break
    return np.hstack([pieces[block] for block in sorted(pieces)])
