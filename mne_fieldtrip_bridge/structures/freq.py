"""Spectra, time-frequency data and connectivity."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from . import coerce
from .base import Array, MaybeNone, Structure, Text, count, shapes, spec
from .channels import ChannelData
from .dimord import REPETITIONS, field_axes, own_dimord, restore_axes
from .labels import match_labels


@dataclass(kw_only=True, repr=False, eq=False)
class Freq(ChannelData):
    """A spectrum, a time-frequency representation or a connectivity measure.

    Attributes
    ----------
    label : list of str
        The channels.
    labelcmb : list of (str, str), or None
        The pairs of a sparse cross-spectrum.
    freq, time : ndarray
        In Hz and in seconds. ``time`` is None for a spectrum.
    dimord : str
        The axes, such as ``"rpt_chan_freq"`` or ``"chan_chan_freq_time"``.
    powspctrm, fourierspctrm, crsspctrm : ndarray or None
        Power per bin, Fourier coefficients, and ``F(a) * conj(F(b))``.
    cohspctrm, plvspctrm, ppcspctrm, wplispctrm, wpli_debiasedspctrm : ndarray or None
        Connectivity.
    cumtapcnt, cumsumcnt : ndarray or None
        Each trial's number of tapers and of samples.
    dof : ndarray or None
        The degrees of freedom.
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

    datatype: ClassVar[str] = "freq"

    labelcmb: list[tuple[str, str]] | MaybeNone = spec(coerce.label_pairs, column=True)
    freq: Array = spec(coerce.vector)
    time: Array = spec(coerce.vector)
    dimord: Text = spec(coerce.text)
    powspctrm: Array = spec(coerce.numbers)
    fourierspctrm: Array = spec(coerce.numbers)
    crsspctrm: Array = spec(coerce.numbers)
    cohspctrm: Array = spec(coerce.numbers)
    plvspctrm: Array = spec(coerce.numbers)
    ppcspctrm: Array = spec(coerce.numbers)
    wplispctrm: Array = spec(coerce.numbers)
    wpli_debiasedspctrm: Array = spec(coerce.numbers)
    dof: Array = spec()
    cumtapcnt: Array = spec(coerce.numbers, column=True)
    cumsumcnt: Array = spec(coerce.vector, column=True)

    @classmethod
    def from_struct(cls, struct: "Mapping[str, Any] | Structure") -> Self:  # noqa: D102
        if not (isinstance(struct, dict) and isinstance(struct.get("time"), str)):
            return super().from_struct(struct)
        # Statistics of spikes have time = 'all': no axis, but it is written back.
        timeless = copy.copy(struct)
        time = timeless.pop("time")
        new = super().from_struct(timeless)
        vars(new)["_emptied"]["time"] = time
        return new

    def _normalize(self) -> None:
        if self.dimord is None:
            self.dimord = self._implied_dimord()
        self.dimord = self.dimord.replace("chancmb_chancmb", "chancmb")
        restore_axes(
            self,
            required=("powspctrm", "fourierspctrm", "crsspctrm"),
            skip=("freq", "time", "dof", "trialinfo", "sampleinfo")
            + ("cumtapcnt", "cumsumcnt"),
        )
        if isinstance(self.cumtapcnt, np.ndarray) and self.cumtapcnt.ndim < 2:
            self.cumtapcnt = self.cumtapcnt.reshape(-1)
            if self.time is not None and self.freq is not None:
                # With a time axis there is a count for each trial and frequency.
                counts, n = self.cumtapcnt, self.freq.size
                if (counts.size == n and self._n_rows() != counts.sum()) or n == 1:
                    self.cumtapcnt = counts.reshape(-1, n)
        counted = None if self.cumtapcnt is None else self.cumtapcnt.shape[0]
        self._restore_trial_rows(counted or self._n_rows())

    def _implied_dimord(self) -> str:
        is_plain = self.powspctrm is not None or self.fourierspctrm is not None
        if not is_plain and (own := own_dimord(self)):
            return own
        tokens = ["chan", "freq"] + ([] if self.time is None else ["time"])
        if self.fourierspctrm is not None:
            tokens.insert(0, "rpttap")
        elif np.ndim(self.powspctrm) > len(tokens):
            tokens.insert(0, "rpt")
        return "_".join(tokens)

    def _n_rows(self) -> int | None:
        for name in spectral_fields(self):
            if (field_axes(self, name) or [""])[0] in REPETITIONS:
                return self[name].shape[0]
        return None

    def _summary(self) -> list[str]:
        parts = super()._summary() if self.label else []
        if self.labelcmb:
            parts.append(count(len(self.labelcmb), "pair"))
        if self.freq is not None and self.freq.size:
            parts.append(f"{self.freq[0]:g} to {self.freq[-1]:g} Hz")
        return [*parts, f"dimord {self.dimord}", *shapes(self, spectral_fields(self))]


def spectral_fields(freq: Freq) -> list[str]:
    """Return the names of the fields that hold a spectrum."""
    return [
        name
        for name, value in freq.present_fields().items()
        if name.endswith("spctrm") and hasattr(value, "dtype")
    ]


def channel_labels(freq: Freq, paired_only: bool = False) -> list[str]:
    """Return ``label``, and then the other channels of ``labelcmb``, sorted."""
    labels = [] if paired_only else list(freq.label or [])
    others = sorted({label for pair in freq.labelcmb or [] for label in pair})
    return labels + [x for x, at in zip(others, match_labels(others, labels)) if at < 0]


def plain_pairs(pairs: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
    """Drop the brackets in which pairwise Granger names each model: ``Fz[Cz,Fz]``.

    They stay if a pair has values from several models, which only they tell apart.
    """
    plain = [_without_model(a, b) for a, b in pairs]
    between = [(a, b) for a, b in plain if a != b]
    is_unique = len(set(between)) == len({(a, b) for a, b in pairs if a != b})
    return plain if is_unique else list(pairs)


def _without_model(first: str, second: str) -> tuple[str, str]:
    for start in (k for k, letter in enumerate(first) if k and letter == "["):
        a, model = first[:start], first[start:]
        b = second.removesuffix(model)
        if model.endswith("]") and b != second and a in model and b in model:
            return a, b
    return first, second
