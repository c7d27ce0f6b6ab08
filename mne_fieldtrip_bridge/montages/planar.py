"""Combine the two planar gradients at each place into their magnitude."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..structures import Comp, Freq, Grad, RawData, Sensors, Timelock
from ..structures.base import own_step
from ..structures.channels import ChannelData, sensors_of
from ..structures.labels import match_labels, name_some
from ..structures.sensors import per_channel
from .relabel import DataT, channel_axes, described, least_of_used, relabeled, warn_lost
from .sensors import CHANNEL_FIELDS, map_sensors, original_fields

_AMPLITUDES = ("avg", "trial", "individual")


def combine_structure(structure: DataT) -> DataT:
    """Do the work of `combine_planar` for a structure."""
    is_data = isinstance(structure, RawData | Timelock | Freq)
    if not is_data or isinstance(structure, Comp):
        raise ValueError(
            "combine_planar takes timelock, raw or power data, not this "
            f"{type(structure).__name__}. Pass the result of ftb.planar_gradients, or "
            "data with planar gradiometers."
        )
    data = structure.replace()
    is_122 = _is_neuromag122(data)
    pairs, lone = planar_pairs(data.label or [], is_122)
    labels, first, second = _rows(data.label, pairs)
    units = described(data, "chanunit")
    for label, (a, b) in pairs.items():
        if units[a] != units[b]:
            raise ValueError(
                f"chanunit gives {units[a]} and {units[b]} for the halves of {label}. "
                "Bring them to one unit."
            )
    eye = np.eye(len(data.label))
    matrix = eye[first]
    matrix[: len(second)] += eye[second]

    def combined(values: np.ndarray, axis: int, function: np.ufunc) -> np.ndarray:
        values = np.moveaxis(np.asarray(values), axis, 0)
        if np.iscomplexobj(values):
            raise ValueError("The samples are complex. Combine their magnitudes.")
        result = values[first].astype(np.result_type(values, np.float32))
        result[: len(second)] = function(result[: len(second)], values[second])
        return np.moveaxis(result, 0, axis)

    fields: dict[str, Any] = {}
    if isinstance(data, RawData) and data.trial:
        fields["trial"] = [combined(trial, 0, np.hypot) for trial in data.trial]
    for field, axes in channel_axes(data).items():
        fields[field] = None
        if len(axes) == 1 and field in (*_AMPLITUDES, "powspctrm"):
            function = np.add if field == "powspctrm" else np.hypot
            fields[field] = combined(data[field], axes[0], function)
        elif len(axes) == 1 and field == "dof":
            fields[field] = least_of_used(matrix, data[field], axes[0])
    stale = [field for field, value in fields.items() if value is None]
    if not set(fields) - {*stale, "dof"}:
        raise ValueError(
            "There is no avg, trial, individual or powspctrm to combine. For a spectrum, "
            "compute the power first (output='pow')."
        )
    given = {"chantype": dict.fromkeys(pairs, "megcombined")}
    data = relabeled(data, fields, matrix, labels, given)
    data.cfg = own_step("combine_planar", data.cfg, method="sum")
    lost = []
    if stale:
        lost.append(
            f"{name_some(stale)} {'was' if len(stale) == 1 else 'were'} removed, because "
            "such values of a pair cannot be computed from those of its two channels. "
            "Combine the single trials, and compute them again."
        )
    if lone:
        lost.append(
            f"{name_some(lone)} lack their partner and stay as they are. Repair the "
            "partners first, or drop these channels."
        )
    warn_lost(lost)
    return map_sensors(data, lambda array: _combined_grad(array, list(pairs), is_122))


def _is_neuromag122(data: ChannelData) -> bool:
    """Tell its ``MEG 001`` from that of KIT, which is axial."""
    if any(label.endswith(("_dH", "_dV")) for label in data.label):
        return False
    grad = sensors_of(data, "grad")
    kinds = described(data, "chantype") + list((grad and grad.chantype) or [])
    return "megplanar" in kinds or "neuromag122" in ((grad and grad.type) or "")


def _half(label: str, is_122: bool) -> tuple[str, int] | None:
    """Return the label of a gradiometer's pair, and which of the two it is."""
    if found := re.fullmatch(r"(.+)_d([HV])", label):
        return found[1], "HV".index(found[2])
    if found := re.fullmatch(r"(MEG[ _]?)(\d{3})([23])", label, re.I):
        return f"{found[1]}{found[2]}2+{found[2]}3", int(found[3]) - 2
    if is_122 and (found := re.fullmatch(r"(MEG[ _]?)(\d{3})", label, re.I)):
        which = 1 - int(found[2]) % 2
        odd = int(found[2]) - which
        return f"{found[1]}{odd:03d}+{odd + 1:03d}", which
    return None


def planar_pairs(
    labels: Sequence[str], is_122: bool
) -> tuple[dict[str, tuple[int, int]], list[str]]:
    """Return the rows of each pair, of which there must be one, and the lone halves."""
    pairs, lone = _pairs(labels, is_122)
    if not pairs:
        raise ValueError(
            "label has no pair of planar gradiometers, such as MEG0112 and MEG0113 or "
            "MLC11_dH and MLC11_dV. Axial data need ftb.planar_gradients first."
        )
    return pairs, lone


def _pairs(
    labels: Sequence[str], is_122: bool
) -> tuple[dict[str, tuple[int, int]], list[str]]:
    """Return the rows of each whole pair, and the gradiometers without a partner."""
    halves: dict[str, dict[int, int]] = {}
    for row, label in enumerate(labels):
        if half := _half(label, is_122):
            halves.setdefault(half[0], {})[half[1]] = row
    pairs = {name: (at[0], at[1]) for name, at in halves.items() if len(at) == 2}
    lone = [labels[k] for at in halves.values() if len(at) == 1 for k in at.values()]
    return pairs, lone


def _rows(
    labels: Sequence[str], pairs: dict[str, tuple[int, int]]
) -> tuple[list[str], list[int], list[int]]:
    """Return the new labels, a row for each, and the second row of each pair."""
    first, second = ([pair[k] for pair in pairs.values()] for k in (0, 1))
    rest = sorted(set(range(len(labels))) - {*first, *second})
    return [*pairs, *(labels[k] for k in rest)], first + rest, second


def _combined_grad(grad: Sensors, combined: list[str], is_122: bool) -> Sensors:
    if not isinstance(grad, Grad):
        return grad
    pairs, _ = _pairs(grad.label, is_122)
    found = match_labels(combined, list(pairs))
    wanted = {list(pairs)[k] for k in found if k >= 0}
    pairs = {name: rows for name, rows in pairs.items() if name in wanted}
    labels, first, second = _rows(grad.label, pairs)
    fields: dict[str, Any] = dict.fromkeys(("tra", "coilpos", "coilori", "balance"))
    for field in CHANNEL_FIELDS:
        values = per_channel(grad, field)
        fields[field] = None if values is None else [values[k] for k in first]
    if fields["chantype"]:
        fields["chantype"][: len(pairs)] = ["megcombined"] * len(pairs)
    kind = grad.type and grad.type.removesuffix("_combined") + "_combined"
    return grad.replace(label=labels, type=kind, **fields, **original_fields(grad))
