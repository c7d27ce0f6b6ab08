"""Connectivity and mne-connectivity's containers.

FieldTrip's row is the seed and its column the target. Both sides take phases from
F(seed) · conj(F(target)), so nothing is transposed or conjugated.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from ...runtime.record import note
from ...structures import Freq
from ...structures.dimord import REPETITIONS, arrange, field_axes
from ...structures.freq import spectral_fields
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


def is_paired(freq: Freq, name: str) -> bool:
    """Tell whether a field has a value for each pair of channels."""
    axes = (hasattr(freq.get(name), "shape") and field_axes(freq, name)) or []
    return "chancmb" in axes or axes.count("chan") == 2


def measures(freq: Freq) -> list[str]:
    """Return the names of the fields that hold a connectivity measure."""
    names = spectral_fields(freq)
    return [name for name in names if name not in WITH_UNIT and is_paired(freq, name)]


def to_connectivity(
    freq: Freq, parameter: str | None = None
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
            f"This freq has {' and '.join(names)}. Pass parameter= for one."
        )
    require(freq, names[0])
    values, axes = arrange(
        freq, names[0], (*REPETITIONS, "chancmb", "chan", "freq", "time")
    )
    lead = axes[0] if axes[0] in REPETITIONS else None
    values = np.array(values if lead else values[None])
    labels = list(freq.label or [])
    options: dict[str, Any] = dict(freqs=freq.freq.copy())
    if "chancmb" in axes:
        labels = list(
            dict.fromkeys(labels + [k for pair in freq.labelcmb for k in pair])
        )
        row = {label: k for k, label in enumerate(labels)}
        pairs = np.array([[row[a], row[b]] for a, b in freq.labelcmb])
        options["indices"] = tuple(pairs.T)
    else:
        values = values.reshape(len(values), -1, *values.shape[3:])
        options["indices"] = "all"
    if "time" in axes:
        options["times"] = freq.time.copy()
    options |= dict(names=labels, n_nodes=len(labels))
    options["method"] = _method(freq, names[0], values)
    name = "SpectroTemporalConnectivity" if "time" in axes else "SpectralConnectivity"
    if lead in ("rpt", "rpttap"):
        return getattr(mne_connectivity, f"Epoch{name}")(values, **options)
    options["n_epochs_used"] = spectrum_notes(freq).get("n_trials")
    made = [getattr(mne_connectivity, name)(one, **options) for one in values]
    return made if lead else made[0]


def _method(freq: Freq, field: str, values: np.ndarray) -> str:
    name, notes = field.removesuffix("spctrm"), spectrum_notes(freq)
    if _FIELDS.get(notes.get("measure", ""), notes.get("measure")) == name and (
        notes["measure"] != "cohy" or np.iscomplexobj(values)
    ):
        return notes["measure"]
    if name == "wpli":
        note(
            "measure",
            "stated",
            "wpli keeps its sign; mne-connectivity's is the absolute value.",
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


def from_connectivity(con: "BaseConnectivity") -> Freq:
    """Convert a bivariate measure that has frequencies."""
    pairs = con.indices if isinstance(con.indices, tuple) else None
    nested = pairs is not None and any(np.ndim(seed) for seed in pairs[0])
    if "freqs" not in con.dims or "components" in con.dims or nested:
        raise ValueError(
            "Only connectivity between single channels, with frequencies, has a "
            "counterpart in FieldTrip. Write the array of get_data() instead."
        )
    values = np.array(con.get_data("dense" if pairs is None else "raveled"))
    values = values if con.is_epoched else values[None]
    labels = [str(name) for name in con.names]
    if pairs is None:
        lower, upper = np.tril_indices(len(labels), -1), np.triu_indices(len(labels))
        if len(labels) > 1 and not values[:, upper[0], upper[1]].any():
            # mne-connectivity computes the lower triangle and leaves zeros elsewhere.
            pairs, values = lower, values[:, lower[0], lower[1]]
    method = str(con.method or "connectivity")
    spectrum = dict(measure=method, n_trials=con.attrs.get("n_epochs_used"))
    fields: dict[str, Any] = {
        f"{_FIELDS.get(method, method)}spctrm": values if con.is_epoched else values[0],
        "freq": np.array(con.freqs, float),
        "dimord": "rpt_" * con.is_epoched
        + ("chan_chan_freq" if pairs is None else "chancmb_freq")
        + "_time" * ("times" in con.dims),
        "cfg": noted_cfg(dict(spectrum=spectrum)),
    }
    if "times" in con.dims:
        fields["time"] = np.array(con.times, float)
    if pairs is None:
        fields["label"] = labels
    else:
        fields["labelcmb"] = [(labels[a], labels[b]) for a, b in zip(*pairs)]
    return Freq.from_struct(fields)
