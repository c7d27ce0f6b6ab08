"""What each channel's values are, by the history and by what else the structure shows."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...structures import Elec, coerce
from ...structures.channels import sensors_of
from ...structures.labels import match_labels
from ...structures.sensors import applied_balance
from .hints import Holder
from .history import EXPONENTS, Link, Signal, follow
from .notes import read_notes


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
        no_unit = f"{field}, which is no field with a known unit"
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
