"""Apply a montage to samples and sensors together."""

from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..runtime.options import flag
from ..structures import Comp, Elec, Freq, Grad, Montage, RawData, Structure, Timelock
from ..structures.base import count, own_step
from ..structures.channels import ChannelData
from ..structures.datatype import to_structures
from ..structures.labels import match_labels, name_some
from .relabel import DataT, channel_axes, described, least_of_used, relabeled, warn_lost
from .sensors import Holder, check_name, map_sensors, update_sensors
from .weights import (
    checked,
    inverted,
    multiply,
    on_labels,
    select,
    spelled_as,
    unit_ratios,
)

Channels = TypeVar("Channels", bound=ChannelData | Grad | Elec)
_LINEAR = ("avg", "trial", "individual", "fourierspctrm")
_BILINEAR = ("cov", "crsspctrm")


def apply_montage(
    structure: Channels,
    montage: Montage | dict,
    *,
    keepunused: bool | str = False,
    inverse: bool | str = False,
    on_missing: str = "raise",
    name: str = "montage",
) -> Channels:
    """Replace channels by weighted sums of them, in the samples and in ``tra``.

    Parameters
    ----------
    structure : RawData, Timelock, Freq, Grad or Elec
        The data or sensors. A ``Freq`` needs Fourier coefficients or a full
        cross-spectrum.
    montage : Montage or dict
        The weights: ``tra`` has a row for each channel of ``labelnew`` and a column for
        each of ``labelold``. Labels match even if they are spelt differently.
    keepunused : bool, "yes" or "no"
        Keep the channels that the montage does not name, after the new ones.
    inverse : bool, "yes" or "no"
        Undo the montage. If it removed dimensions, it cannot be undone exactly: you get
        its pseudoinverse, and a warning.
    on_missing : {"raise", "drop"}
        For a row that needs a channel which is absent: raise an error, or leave the
        row out.
    name : str
        The montage's name in ``balance``. A number is added if it is taken.

    Returns
    -------
    structure : Structure
        A structure of the same type, with its ``grad`` and ``elec`` updated, also those
        in ``hdr``. Fields that cannot be computed for the new channels, such as
        ``var``, are removed with a warning.

    See Also
    --------
    record_montage, reference_montage, regression_montage, ica_montage

    Examples
    --------
    >>> import mne_fieldtrip_bridge as ftb
    >>> data = ftb.load(ftb.datasets.example_path("eeg_cleaned.mat"))
    >>> montage = dict(labelold=["C3", "C4"], labelnew=["C3-C4"], tra=[[1, -1]])
    >>> bipolar = ftb.apply_montage(data, montage)
    >>> bipolar.label, bipolar.trial[0].shape
    (['C3-C4'], (1, 121))
    """
    keepunused, inverse = flag(keepunused, "keepunused"), flag(inverse, "inverse")
    if on_missing not in ("raise", "drop"):
        raise ValueError(f"on_missing must be 'raise' or 'drop', not {on_missing!r}.")
    check_name(name)
    data: Any = (
        to_structures(structure, "data") if type(structure) is dict else structure
    )
    _check_input(data)
    data, montage = data.replace(), checked(montage)
    lost: list[str] = []
    if inverse:
        montage, n_lost = inverted(montage)
        if n_lost:
            lost.append(
                f"The montage removed {count(n_lost, 'dimension')}, which its inverse "
                "cannot bring back. If you need the original channels exactly, start "
                "from the data as they were before the montage."
            )
    montage = _usable(spelled_as(montage, data.label), data.label, on_missing)
    unused = [label for label in data.label if label not in montage.labelold]
    kept = unused if keepunused else []
    if twice := [label for label in kept if label in montage.labelnew]:
        raise ValueError(
            f"montage.labelnew has {name_some(twice)}, which keepunused keeps too. "
            "Give the new channels other labels."
        )
    if isinstance(data, ChannelData):
        montage = _with_descriptions(montage, data)
        data = _apply_to_samples(data, montage, kept, lost)
        data.cfg = own_step("apply_montage", data.cfg, montage=montage.to_struct())
    step = partial(update_sensors, dropped=[] if kept else unused, inverse=inverse)
    data = map_sensors(data, lambda array: step(array, montage, name, lost))
    warn_lost(lost)
    return data


def record_montage(structure: Holder, montage: Montage | dict, name: str) -> Holder:
    """Put a montage in the sensors' ``tra``, for samples that have had it already.

    Parameters
    ----------
    structure : data, Grad, Elec or dict
        What holds the sensors; a dict is a header.
    montage : Montage or dict
        What was done to the samples, for example in MNE.
    name : str
        The montage's name in ``balance``. A number is added if it is taken.

    Returns
    -------
    structure : same type
        With the same samples. Channels that the montage does not name stay as they are.

    See Also
    --------
    apply_montage
    """
    check_name(name)
    if not isinstance(structure, ChannelData | Grad | Elec | dict):
        raise ValueError(
            f"This {type(structure).__name__} holds no grad or elec. Pass FieldTrip data "
            "or sensors; ftb.to_fieldtrip makes them from an MNE object."
        )
    step = checked(montage)
    lost: list[str] = []
    touched: list[bool] = []

    def record(array: Grad | Elec) -> Grad | Elec | None:
        new = update_sensors(array, step, name, lost, keep_order=True)
        touched.append(new is not array)
        return new

    result = map_sensors(structure, record)
    if not any(touched):
        raise ValueError(
            f"No grad or elec has any of montage.labelold ({name_some(step.labelold, 3)})"
            ", so there is no tra to record it in. Attach the sensors first."
        )
    warn_lost(lost)
    return result


def _check_input(data: Structure) -> None:
    if isinstance(data, Comp):
        raise ValueError(
            "A montage cannot be applied to components, because topo and unmixing "
            "would no longer describe them. Apply it to the channel data."
        )
    if not isinstance(data, RawData | Timelock | Freq | Grad | Elec):
        remedy = "" if isinstance(data, Structure) else " See ftb.to_fieldtrip."
        raise ValueError(
            "A montage applies to raw, timelock or Fourier data, a grad or an elec, "
            f"not to this {type(data).__name__}.{remedy}"
        )
    if not data.label or len(set(data.label)) < len(data.label):
        raise ValueError("label is empty or has repeats. Give each channel its own.")


def _usable(montage: Montage, labels: list[str], on_missing: str) -> Montage:
    """Return the rows that can be computed from these channels."""
    has = match_labels(montage.labelold, labels) >= 0
    needed = (montage.tra != 0) & ~has
    rows = ~needed.any(axis=1)
    if not rows.any() or (on_missing == "raise" and not rows.all()):
        absent = np.array(montage.labelold)[needed.any(axis=0)].tolist()
        users = np.array(montage.labelnew)[~rows].tolist()
        remedy = "Pass on_missing='drop' to leave those rows out"
        raise ValueError(
            f"label lacks {name_some(absent)}, which the montage needs for "
            f"{name_some(users)}. "
            f"{remedy if rows.any() else 'Make the montage for these channels'}."
        )
    return select(montage, rows, has)


def _with_descriptions(montage: Montage, data: ChannelData) -> Montage:
    """Note the samples' types and units, which the weights are taken to be for."""
    at = match_labels(montage.labelold, data.label)
    kinds, units = (
        np.array(described(data, field))[at].tolist()
        for field in ("chantype", "chanunit")
    )
    if montage.chanunitold is not None:
        ratios = unit_ratios(units, montage.chanunitold)
        for label, row in zip(montage.labelnew, montage.tra):
            used = ratios[(row != 0) & np.isfinite(ratios)]
            # A factor that all of a row's channels share passes through it.
            shared = 1 if montage.chanunitnew else used[:1]
            if used.size and not np.allclose(used, shared, atol=0):
                raise ValueError(
                    f"The weights of {label} are for other units (montage.chanunitold) "
                    "than the samples' chanunit. Bring the data to SI units with "
                    "ftb.to_fieldtrip(ftb.to_mne(data)), or set chanunitold to None."
                )
    elif montage.chanunitnew is None and set(units) != {"unknown"}:
        montage = montage.replace(chanunitold=units)
    if montage.chantypeold is None and set(kinds) != {"unknown"}:
        montage = montage.replace(chantypeold=kinds)
    return montage


def _apply_to_samples(
    data: DataT, montage: Montage, kept: list[str], lost: list[str]
) -> DataT:
    passed = np.eye(len(data.label))[match_labels(kept, data.label)]
    matrix = np.vstack([on_labels(montage, data.label), passed])
    fields: dict[str, Any] = {}
    if isinstance(data, RawData) and data.trial:
        fields["trial"] = [multiply(matrix, x, 0) if len(x) else x for x in data.trial]
    for field, axes in channel_axes(data).items():
        fields[field] = None
        if field in {1: _LINEAR, 2: _BILINEAR}.get(len(axes), ()):
            fields[field] = data[field]
            for axis in axes:
                fields[field] = multiply(matrix, fields[field], axis)
        elif field == "dof" and len(axes) == 1:
            fields[field] = least_of_used(matrix, data[field], axes[0])
    stale = [field for field, value in fields.items() if value is None]
    if not set(fields) - {*stale, "dof"}:
        raise ValueError(_nothing_linear(data, stale))
    if stale:
        lost.append(
            f"{name_some(stale)} {'was' if len(stale) == 1 else 'were'} removed, "
            "because such values of the new channels cannot be computed from those of "
            "the old ones. If you need these values, do this step on the single "
            "trials and compute them again."
        )
    given = {
        field: dict(zip(montage.labelnew, montage[f"{field}new"] or []))
        for field in ("chantype", "chanunit")
    }
    return relabeled(data, fields, matrix, montage.labelnew + kept, given)


def _nothing_linear(data: ChannelData, fields: list[str]) -> str:
    if isinstance(data, Freq):
        return (
            f"A montage cannot be applied to {name_some(fields) or 'an empty spectrum'}: "
            "the power of a sum of channels depends on their phases. Apply it to the raw "
            "data or to fourierspctrm (output='fourier')."
        )
    return (
        "There is no trial, avg, individual or cov to apply the montage to. Apply it "
        "to the data before the statistics."
    )
