"""Sensor arrays: MEG coils, electrodes and optodes."""

import contextlib
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..matfile import Struct
from . import coerce
from .base import (
    Array,
    Fields,
    Labels,
    Structure,
    StructureError,
    Text,
    count,
    labelled,
    spec,
)
from .montage import Montage


def _balance(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    balance = Struct(value)
    for name, item in value.items():
        if isinstance(item, dict) and "tra" in item:
            # A damaged record stays a dict: tra itself still tells what was done.
            with contextlib.suppress(StructureError):
                balance[name] = Montage.from_struct(item)
    return balance


@dataclass(kw_only=True, repr=False, eq=False)
class Sensors(Structure):
    """Base class of the sensor arrays."""

    # The field with the positions that the columns of tra stand for.
    _elements: ClassVar[str]

    label: Labels = spec(coerce.labels, column=True)
    chanpos: Array = spec(coerce.points)
    chantype: Labels = spec(coerce.labels, column=True)
    chanunit: Labels = spec(coerce.labels, column=True)
    tra: Array = spec(coerce.matrix)
    balance: Fields = spec(_balance)
    unit: Text = spec(coerce.text)
    coordsys: Text = spec(coerce.text)
    type: Text = spec(coerce.text)
    fid: Fields = spec()
    labelold: Labels = spec(coerce.labels, column=True)
    chanposold: Array = spec(coerce.points)
    chantypeold: Labels = spec(coerce.labels, column=True)
    chanunitold: Labels = spec(coerce.labels, column=True)

    def _normalize(self) -> None:
        n_channels = len(self.label or [])
        if isinstance(self.tra, np.ndarray) and self.tra.shape == (1, n_channels):
            self.tra = self.tra.T

    def _summary(self) -> list[str]:
        parts = [count(len(self.label or []), "channel")]
        return parts + labelled(type=self.type, unit=self.unit, coordsys=self.coordsys)


@dataclass(kw_only=True, repr=False, eq=False)
class Grad(Sensors):
    """An MEG array. Each channel is ``tra @ (field at the coils)``.

    Attributes
    ----------
    label, chantype, chanunit : list of str
        The channels. ``chanunit`` is that of ``tra``, not that of the samples.
    coilpos, coilori : ndarray, shape (n_coils, 3)
        The coils' positions and normals.
    tra : ndarray or sparse array, shape (n_channels, n_coils)
        The weight of each coil in each channel.
    chanpos, chanori : ndarray, shape (n_channels, 3)
        For display only.
    balance : dict
        The montages that are, or can be, part of ``tra``.
    unit, coordsys, type : str
        The unit of length, the coordinate system and the make.
    fid : dict or None
        The landmarks, as ``pos`` and ``label``.
    labelold, chanposold, chantypeold, chanunitold : list of str, ndarray or None
        The channels as they were before a montage.
    cfg : dict or None
        FieldTrip's history.
    extra : dict
        All other fields. They can be read as attributes too.
    """

    datatype: ClassVar[str] = "grad"
    _elements: ClassVar[str] = "coilpos"
    _old_names: ClassVar[dict[str, str]] = {
        "pnt": "coilpos",
        "ori": "coilori",
        "labelorg": "labelold",
    }

    coilpos: Array = spec(coerce.points)
    coilori: Array = spec(coerce.points)
    chanori: Array = spec(coerce.points)


@dataclass(kw_only=True, repr=False, eq=False)
class Elec(Sensors):
    """An electrode array.

    Attributes
    ----------
    label, chantype, chanunit : list of str
        The channels.
    elecpos : ndarray, shape (n_electrodes, 3)
        The electrodes' positions.
    tra : ndarray or sparse array, shape (n_channels, n_electrodes), or None
        The weight of each electrode in each channel. Without it FieldTrip takes the
        channels to be referenced to their average.
    chanpos : ndarray, shape (n_channels, 3)
        For display only.
    unit, coordsys : str
        The unit of length and the coordinate system.
    type : str or None
        The kind of array.
    balance, fid : dict or None
        The montages that were applied, and the landmarks as ``pos`` and ``label``.
    labelold, chanposold, chantypeold, chanunitold : list of str, ndarray or None
        The channels as they were before a montage.
    cfg : dict or None
        FieldTrip's history.
    extra : dict
        All other fields. They can be read as attributes too.
    """

    datatype: ClassVar[str] = "elec"
    _elements: ClassVar[str] = "elecpos"
    _old_names: ClassVar[dict[str, str]] = {"pnt": "elecpos", "labelorg": "labelold"}

    elecpos: Array = spec(coerce.points)


@dataclass(kw_only=True, repr=False, eq=False)
class Opto(Sensors):
    """An fNIRS array.

    Attributes
    ----------
    label : list of str
        The channels.
    optopos : ndarray, shape (n_optodes, 3)
        The optodes' positions.
    optolabel, optotype : list of str
        Their names, and ``"transmitter"`` or ``"receiver"``.
    wavelength : ndarray, shape (n_wavelengths,)
        In nanometres.
    tra : ndarray, shape (n_channels, n_optodes)
        The number of the channel's wavelength: positive at its transmitter and
        negative at its receiver.
    chanpos : ndarray, shape (n_channels, 3), or None
        The channels' positions.
    transmits : ndarray or None
        Which wavelengths each optode transmits, in older files.
    chantype, chanunit : list of str or None
        Each channel's type and unit.
    unit, coordsys : str or None
        The unit of length and the coordinate system.
    type : str or None
        The kind of array.
    balance, fid : dict or None
        The montages that were applied, and the landmarks as ``pos`` and ``label``.
    labelold, chanposold, chantypeold, chanunitold : list of str, ndarray or None
        The channels as they were before a montage.
    cfg : dict or None
        FieldTrip's history.
    extra : dict
        All other fields. They can be read as attributes too.
    """

    datatype: ClassVar[str] = "opto"
    _elements: ClassVar[str] = "optopos"
    _old_names: ClassVar[dict[str, str]] = {
        "fiberpos": "optopos",
        "fibertype": "optotype",
        "fiberlabel": "optolabel",
        "transceiver": "tra",
    }

    optopos: Array = spec(coerce.points)
    optolabel: Labels = spec(coerce.labels, column=True)
    optotype: Labels = spec(coerce.labels, column=True)
    wavelength: Array = spec(coerce.vector)
    transmits: Array = spec(coerce.matrix)


def element_positions(sensors: Sensors) -> Array:
    """Return the positions of the coils, electrodes or optodes, or None."""
    pos = sensors[sensors._elements]
    if pos is None and isinstance(sensors, Elec) and sensors.tra is None:
        pos = sensors.chanpos
    return None if pos is None else np.asarray(pos, float)


def weights(sensors: Sensors) -> np.ndarray:
    """Return ``tra`` as dense doubles, or the identity that its absence stands for.

    The sizes are checked here and not on loading, so that data with damaged sensors
    can be loaded and mended.
    """
    name, pos = sensors.datatype, element_positions(sensors)
    n_channels, n_elements = len(sensors.label or []), 0 if pos is None else len(pos)
    tra = np.eye(n_channels) if sensors.tra is None else coerce.dense(sensors.tra)
    remedy = f"Mend it, or set {name} to None to go on without positions."
    if tra.shape != (n_channels, n_elements):
        has = "is missing" if sensors.tra is None else "is {} x {}".format(*tra.shape)
        raise ValueError(
            f"{name}.tra {has} but {name}.label has {n_channels} entries and "
            f"{name}.{sensors._elements} has {n_elements} rows. {remedy}"
        )
    if isinstance(sensors, Grad) and np.shape(sensors.coilori) != np.shape(pos):
        raise ValueError(f"grad.coilori needs a row for each of grad.coilpos. {remedy}")
    return tra


def per_channel(sensors: Sensors, field: str) -> Any:
    """Return a field that has an entry for each channel, or None if it has not."""
    value = sensors.get(field)
    fits = value is not None and len(value) == len(sensors.label or [])
    return value if fits else None


def applied_balance(sensors: Sensors) -> list[str]:
    """Return the names of the montages that are part of ``tra``, the first first."""
    if not isinstance(sensors.balance, dict):
        return []
    # Older files name the last in current, and the others, latest first, in previous.
    names = coerce.labels(sensors.balance.get("previous", []))[::-1]
    names += coerce.labels(sensors.balance.get("current", []))
    return [name for name in names if name and name.lower() != "none"]


def balance_montages(sensors: Sensors) -> dict[str, Montage]:
    """Return the montages that ``balance`` holds, applied or not."""
    balance = sensors.balance if isinstance(sensors.balance, dict) else {}
    return {
        name: item
        for name, item in balance.items()
        if isinstance(item, Montage) and item.tra is not None
    }
