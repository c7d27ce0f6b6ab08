"""Connectivity and mne-connectivity's containers.

FieldTrip's row is the seed and its column the target. Both sides take phases from
F(seed) · conj(F(target)), so nothing is transposed or conjugated.
"""

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from ...runtime.record import note
from ...structures import Freq, Timelock, coerce
from ...structures.dimord import REPETITIONS, arrange, field_axes
from ...structures.freq import plain_pairs
from ..evidence import noted_cfg, spectrum_notes
from ..evidence.history import text_of
from .scale import WITH_UNIT, require

if TYPE_CHECKING:
    from mne_connectivity.base import BaseConnectivity

# FieldTrip's wpli has a sign, and mne-connectivity's is its absolute value.
_METHODS = {"wpli": "signed_wpli", "wpli_debiased": "wpli2_debiased", "granger": "gc"}
_FIELDS = {method: name for name, method in _METHODS.items()} | dict.fromkeys(
    ("cohy", "imcoh", "coh_real", "coh_angle", "coh_absimag"), "coh"
)
_CONTAINERS: dict[tuple[str, ...], str] = {
    (): "Connectivity",
    ("freq",): "SpectralConnectivity",
    ("time",): "TemporalConnectivity",
    ("freq", "time"): "SpectroTemporalConnectivity",
}
# FieldTrip's measures of time courses, whose fields do not end in spctrm.
_OF_TIME_COURSES = ("corr", "xcorr", "mi", "di", "dfi")
_NO_MEASURES: tuple[str, ...] = (
    *WITH_UNIT,
    "cov",
    "dof",
    "noisecov",
    "var",
    "time",
    "freq",
)
_NO_MEASURES += ("trialinfo", "sampleinfo", "cumtapcnt", "cumsumcnt", "nspikes")


def is_paired(data: Freq | Timelock, name: str) -> bool:
    """Tell whether a field has a value for each pair of channels."""
    axes = (hasattr(data.get(name), "dtype") and field_axes(data, name)) or []
    return "chancmb" in axes or axes.count("chan") == 2


def measures(data: Freq | Timelock) -> list[str]:
    """Return the names of the fields that hold a connectivity measure."""
    if (data.dimord or "").count("time") > 1:
        return []
    fields = list(data.present_fields())
    names = (
        [name for name in fields if name.endswith("spctrm")]
        or [name for name in fields if name in (*_OF_TIME_COURSES, "stat", "avg")]
        or fields
    )
    return [n for n in names if n not in _NO_MEASURES and is_paired(data, n)]


def to_connectivity(
    freq: Freq | Timelock, parameter: str | None = None
) -> "BaseConnectivity | list":
    """Convert one measure; subjects give a list."""
    try:
        import mne_connectivity
    except ImportError:
        raise ImportError(
            "Connectivity needs the extra [connectivity]. Install it with: pip install "
            "mne-connectivity. ftb.load works without it."
        ) from None
    names = [parameter] if parameter else measures(freq)
    if len(names) != 1:
        raise ValueError(
            f"This {freq.datatype} has {' and '.join(names)}. Pass parameter= to "
            "choose one."
        )
    if isinstance(freq, Freq) and "freq" in (field_axes(freq, names[0]) or []):
        require(freq, names[0])
    values, axes = arrange(
        freq, names[0], (*REPETITIONS, "chancmb", "chan", "freq", "time")
    )
    lead = axes[0] if axes[0] in REPETITIONS else None
    values = np.array(values if lead else values[None])
    labels = list(freq.label or [])
    options: dict[str, Any] = {}
    if "chancmb" in axes:
        labelcmb = plain_pairs(coerce.label_pairs(freq.labelcmb))
        labels = list(dict.fromkeys(labels + [k for pair in labelcmb for k in pair]))
        row = {label: k for k, label in enumerate(labels)}
        pairs = np.array([[row[a], row[b]] for a, b in labelcmb])
        options["indices"] = tuple(pairs.T)
    else:
        values = values.reshape(len(values), -1, *values.shape[3:])
        options["indices"] = "all"
    along = tuple(axis for axis in axes if axis in ("freq", "time"))
    if "time" in along and "time" not in freq and values.shape[-1] == 1:
        values, along = values[..., 0], along[:-1]  # taken over all of the time
    for axis in along:
        if axis not in freq:
            raise ValueError(f"{axis} is missing, which MNE needs. Use ftb.load.")
        options[f"{axis}s"] = np.array(freq[axis], float, ndmin=1)
    options |= dict(names=labels, n_nodes=len(labels))
    options["method"] = _method(freq, names[0], values)
    name = _CONTAINERS[along]
    if lead in ("rpt", "rpttap"):
        return getattr(mne_connectivity, f"Epoch{name}")(values, **options)
    options["n_epochs_used"] = spectrum_notes(freq).get("n_trials")
    made = [getattr(mne_connectivity, name)(one, **options) for one in values]
    return made if lead else made[0]


def _method(freq: Freq | Timelock, field: str, values: np.ndarray) -> str:
    name, notes = field.removesuffix("spctrm"), spectrum_notes(freq)
    if _FIELDS.get(notes.get("measure", ""), notes.get("measure")) == name and (
        notes["measure"] != "cohy" or np.iscomplexobj(values)
    ):
        return notes["measure"]
    if name == "wpli":
        note(
            "measure",
            "stated",
            "wpli keeps its sign, as in FieldTrip. mne-connectivity would compute the "
            "absolute value.",
        )
    if name != "coh":
        return _METHODS.get(name, name)
    if np.iscomplexobj(values):
        return "cohy"
    part = notes.get("complex") or text_of(freq.cfg, "complex")
    if not part and (values < 0).any():
        note(
            "measure",
            "guessed",
            "cohspctrm has negative values, so it is named imaginary coherence.",
        )
        part = "imag"
    return {"": "coh", "abs": "coh", "imag": "imcoh"}.get(part, f"coh_{part}")


def from_connectivity(con: "BaseConnectivity") -> Freq | Timelock:
    """Convert a bivariate measure; one without frequencies becomes a timelock."""
    pairs = con.indices if isinstance(con.indices, tuple) else None
    nested = pairs is not None and any(np.ndim(seed) for seed in pairs[0])
    method = str(con.method or "connectivity")
    if "components" in con.dims or nested or method.startswith("VAR"):
        raise ValueError(
            "Only a measure of connectivity between single channels has a counterpart "
            "in FieldTrip. Write the array of get_data() instead."
        )
    values = np.array(con.get_data("dense" if pairs is None else "raveled"))
    values = values if con.is_epoched else values[None]
    labels = [str(name) for name in con.names]
    if pairs is None:
        lower, upper = np.tril_indices(len(labels), -1), np.triu_indices(len(labels))
        if len(labels) > 1 and not values[:, upper[0], upper[1]].any():
            # mne-connectivity computes the lower triangle and leaves zeros elsewhere.
            pairs, values = lower, values[:, lower[0], lower[1]]
    field = re.sub(r"\W", "_", _FIELDS.get(method, method), flags=re.ASCII)
    field += "spctrm" * ("freqs" in con.dims or field not in _OF_TIME_COURSES)
    spectrum = dict(measure=method, n_trials=con.attrs.get("n_epochs_used"))
    fields: dict[str, Any] = {
        field: values if con.is_epoched else values[0],
        "dimord": "rpt_" * con.is_epoched
        + ("chan_chan" if pairs is None else "chancmb")
        + "_freq" * ("freqs" in con.dims)
        + "_time" * ("times" in con.dims),
        "cfg": noted_cfg(dict(spectrum=spectrum)),
    }
    for axis in ("freq", "time"):
        if f"{axis}s" in con.dims:
            fields[axis] = np.array(con.coords[f"{axis}s"], float)
    if pairs is None:
        fields["label"] = labels
    else:
        fields["labelcmb"] = [(labels[a], labels[b]) for a, b in zip(*pairs)]
    is_freq = "freq" in fields or pairs is not None and "time" not in fields
    return (Freq if is_freq else Timelock).from_struct(fields)
