"""What each channel's values are, by the history and by what else the structure shows."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...geometry.units import parse_sample_unit
from ...structures import Elec, coerce
from ...structures.channels import sensors_of
from ...structures.labels import match_labels
from ...structures.sensors import applied_balance
from .hints import Holder
from .history import EXPONENTS, Link, Signal, follow
from .notes import read_notes
from .sample_units import SI_UNIT, amplitudes, typical

_CAUSE = (
    "z-scoring or whitening, to judge by their size, which is alike in all channels"
)
# Reading every trial once more is affordable up to this many values.
_MOST_VALUES = 5_000_000


def signals_of(
    data: Holder,
    history: Link | None,
    labels: Sequence[str],
    field: str,
    is_negative: bool,
) -> list[Signal]:
    """Return each channel's signal. ``is_negative`` says that some power is."""
    signals = follow(history, labels, field)
    for rows, quantity, cause in _shown_quantities(data, labels):
        for row in np.flatnonzero(rows).tolist():
            if signals[row].quantity == "recorded":
                signals[row] = replace(
                    signals[row], quantity=quantity, cause=signals[row].cause or cause
                )
    noted = read_notes(data).get("spectrum") or {}
    baseline, arrays = (
        noted.get("baseline"),
        [sensors_of(data, x) for x in ("grad", "elec")],
    )
    no_unit = None
    if field not in EXPONENTS:
        no_unit = f"{field}, a field that has no known unit"
    elif noted.get("unitless"):
        no_unit = "a step in MNE"
    elif baseline not in (None, "absolute"):
        no_unit = f"a baseline of the type {baseline!r}"
    elif history is None and any(
        x and "prewhiten" in applied_balance(x) for x in arrays
    ):
        no_unit = "prewhitening, as the sensors' balance says"
    if no_unit:
        return [replace(x, power=0.0, rescale=1.0, cause=no_unit) for x in signals]
    if is_negative and not baseline:
        cause = f"a step that left {field} with negative values"
        signals = [
            x if x.is_difference or not x.power else replace(x, power=None, cause=cause)
            for x in signals
        ]
    return signals


def _shown_quantities(
    data: Holder, labels: Sequence[str]
) -> list[tuple[np.ndarray, str, str]]:
    """Return the channels that labels and sensors show to be no plain recording."""

    def named(pattern: str) -> np.ndarray:
        return np.array([bool(re.fullmatch(pattern, label, re.I)) for label in labels])

    grad, elec = sensors_of(data, "grad"), sensors_of(data, "elec")
    in_brain = named(r"virtual_?channel.*")
    if data.get("brainordinate") is not None:
        in_brain |= (
            match_labels(
                labels, [x for a in (grad, elec) if a for x in a.labelold or a.label]
            )
            < 0
        )
    planar = named(r".*_d[HV]")
    if grad is not None and "planar" in (grad.type or "").lower():
        planar |= (match_labels(labels, grad.label) >= 0) & ~named(r"MEG ?\d{4}.*")
    shown = [
        (in_brain, "moment", "a source analysis"),
        (planar, "gradient", "ft_megplanar"),
    ]
    if elec is not None and _is_laplacian(elec):
        shown.append(
            (
                match_labels(labels, elec.label) >= 0,
                "current density",
                "a Laplacian in elec.tra",
            )
        )
    return shown


def _is_laplacian(elec: Elec) -> bool:
    """Tell a second derivative over the scalp from references and projections.

    All have rows that sum to zero. But a reference, Hjorth's too, weighs the channel's own
    electrode by about 1, and a projection has eigenvalues of 1.
    """
    steps = applied_balance(elec)
    if elec.tra is None or (steps and not any("scd" in name.lower() for name in steps)):
        return False
    tra = np.nan_to_num(coerce.dense(elec.tra))
    largest = np.abs(tra).max(axis=1, initial=0)
    if not largest.any() or np.median((tra != 0).sum(axis=1)) < 3:
        return False
    if np.median(np.abs(tra.sum(axis=1)) / np.where(largest > 0, largest, 1)) > 1e-4:
        return False
    # tra may have been converted to µV or mV.
    ones = np.array([1.0, 1e3, 1e6])[:, None]
    if (np.abs(largest / ones - 1) < 1e-6).mean(axis=1).max() > 0.5:
        return False
    singular = np.linalg.svd(tra, compute_uv=False)
    is_square = tra.shape[0] == tra.shape[1]
    values = np.linalg.eigvals(tra) if is_square else singular
    return not (np.abs(values / ones - 1) < 1e-4).any()


def doubt_standardized(
    data: Holder,
    ch_types: Mapping[str, str],
    signals: Sequence[Signal],
    claims: Sequence[str],
    samples: np.ndarray,
) -> list[Signal]:
    """Return the signals, with an unknown unit for those that look standardized."""
    kinds, sizes = np.array(list(ch_types.values())), amplitudes(samples)
    is_meg = np.isin(kinds, ("mag", "grad"))
    # A header that says pT or µV fits values near 1. One that says T or V is stale.
    is_open = np.array(
        [
            kind in SI_UNIT
            and (x.quantity, x.power, x.rescale) == ("recorded", 1, 1)
            and (parse_sample_unit(claim) or ("", 1.0))[1] >= 1
            for kind, x, claim in zip(kinds, signals, claims)
        ]
    )
    judged = np.flatnonzero(is_open & np.isfinite(sizes) & (is_meg | ~is_meg.any()))
    if not judged.size or np.iscomplexobj(samples):
        return list(signals)
    size = typical(sizes[judged])
    mag, grad = (typical(sizes[is_open & (kinds == k)]) for k in ("mag", "grad"))
    # In any one system of units, the two kinds of sensor differ by a factor of 3 or more.
    is_white = 0.02 < size < 5 and 0.5 < mag / grad < 2
    is_z = _are_near_z_scores(samples[judged], sizes[judged]) and (
        # EEG of about 1 µV is no rarity, so there it takes z-scores to the digit.
        (is_meg.any() and judged.size > 1)
        or _are_z_scores(samples[judged])
        or _are_z_scores(_whole_rows(data, len(kinds), judged[:4]))
    )
    if not (is_white or is_z):
        return list(signals)
    rows = is_open & (is_meg | ((sizes > size / 2) & (sizes < size * 2)))
    return [
        replace(x, power=None, cause=_CAUSE) if row else x
        for x, row in zip(signals, rows)
    ]


def _are_near_z_scores(samples: np.ndarray, sizes: np.ndarray) -> bool:
    """Allow for a probe of a few trials, of which a channel or two may have an artefact."""
    means = np.abs(np.nanmean(np.where(np.isfinite(samples), samples, np.nan), axis=1))
    return bool(((sizes > 0.5) & (sizes < 1.6) & (means < sizes / 2)).mean() >= 0.9)


def _are_z_scores(samples: np.ndarray) -> bool:
    samples = samples[:, np.isfinite(samples).all(axis=0)].astype(float)
    if (n := samples.shape[1]) < 10:
        return False
    # The deviation may have been computed with n or with n - 1.
    is_one = np.abs(samples.std(axis=1) - 1) < 1 / n + 1e-4
    return bool((is_one & (np.abs(samples.mean(axis=1)) < 1e-4)).all())


def _whole_rows(data: Holder, n_channels: int, rows: np.ndarray) -> np.ndarray:
    """Return some channels of all trials, or no samples if that would be slow."""
    trials = data.get("trial")
    trials = [] if trials is None else trials
    shapes = [trial.shape for trial in trials]
    fits = {shape[:-1] for shape in shapes} == {(n_channels,)}
    if not fits or sum(map(math.prod, shapes)) > _MOST_VALUES:
        return np.empty((len(rows), 0))
    return np.hstack([np.asarray(trial[:, :])[rows] for trial in trials])
