"""The fields that all data with channels have."""

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import coerce
from .base import Fields, Labels, MaybeNone, Structure, StructureError, count, spec
from .sensors import Elec, Grad, Opto

SENSOR_FIELDS: dict[str, type[Grad | Elec | Opto]] = {
    "grad": Grad,
    "elec": Elec,
    "opto": Opto,
}


def _sensors(kind: type[Structure]) -> Any:
    def convert(value: Any) -> Any:
        # Damaged sensors stay a dict, so that the data can be loaded and mended.
        with contextlib.suppress(StructureError):
            return kind.from_struct(value) if isinstance(value, dict) else value
        return value

    return spec(convert)


@dataclass(kw_only=True, repr=False, eq=False)
class ChannelData(Structure):
    """Base class of raw, timelock, frequency and component data."""

    label: Labels = spec(coerce.labels, column=True)
    chantype: Labels = spec(coerce.labels, column=True)
    chanunit: Labels = spec(coerce.labels, column=True)
    sampleinfo: Any = spec()
    trialinfo: Any = spec(column=True)
    grad: Grad | MaybeNone = _sensors(Grad)
    elec: Elec | MaybeNone = _sensors(Elec)
    opto: Opto | MaybeNone = _sensors(Opto)
    hdr: Fields = spec()

    def _restore_trial_rows(self, n_trials: int | None) -> None:
        """Give ``trialinfo`` and ``sampleinfo`` a row for each trial."""
        for name in ("trialinfo", "sampleinfo"):
            value = self[name]
            if isinstance(value, list | tuple):
                try:
                    value = value if hasattr(value, "shape") else coerce.numbers(value)
                except TypeError:
                    continue
            if isinstance(value, np.ndarray | np.generic | float | int):
                value = np.asarray(value)
                if value.ndim < 2:
                    one_row = n_trials == 1 or name == "sampleinfo"
                    value = value.reshape((1, -1) if one_row else (-1, 1))
                setattr(self, name, value)

    def _summary(self) -> list[str]:
        return [count(len(self.label or []), "channel")]


@dataclass(kw_only=True, repr=False, eq=False)
class OtherData(ChannelData):
    """A result that has no class of its own, such as an autoregressive model.

    MNE has no counterpart. The fields keep their own names and shapes, such as
    ``coeffs`` and ``noisecov``.

    Attributes
    ----------
    label : list of str or None
        The channels.
    datatype : str
        ``"mvar"``, ``"crossfreq"`` or ``"unknown"``.
    chantype, chanunit : list of str or None
        Each channel's type and unit.
    sampleinfo, trialinfo : ndarray, DataFrame or None
        Each trial's first and last sample (counted from 1), and its condition codes.
    grad, elec, opto : Grad, Elec, Opto or None
        The sensors.
    hdr : dict or None
        The header of the recording.
    cfg : dict or None
        FieldTrip's history.
    extra : dict
        All other fields. They can be read as attributes too.
    """

    @property
    def datatype(self) -> str:  # type: ignore[override]
        """FieldTrip's name for the type."""
        if "coeffs" in self:
            return "mvar"
        return "crossfreq" if "freqlow" in self else "unknown"

    def _summary(self) -> list[str]:
        parts = [f"type {self.datatype}", *(super()._summary() if self.label else [])]
        return [*parts, f"fields {' '.join(list(self.extra)[:6])}"]


def sensors_of(data: Structure | Fields, field: str) -> Any:
    """Return the ``grad``, ``elec`` or ``opto`` of data or else of its header."""
    kind = SENSOR_FIELDS[field]
    if isinstance(data, kind):
        return data
    fields = data.present_fields() if isinstance(data, Structure) else data
    header = fields.get("hdr")
    for holder in (fields, header if isinstance(header, dict) else {}):
        found = holder.get(field)
        if isinstance(found, dict) and "label" in found:
            try:
                found = kind.from_struct(found)
            except StructureError as error:
                remedy = f" Mend it, or set {field} to None to go on without positions."
                raise StructureError(error.inside(field).template + remedy) from None
        if isinstance(found, kind) and found.label:
            return found
    return None
