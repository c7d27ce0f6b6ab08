"""Move between the representations of a cross-spectrum."""

import os
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..runtime.memory import check_fits
from ..runtime.options import choice
from ..structures import Freq
from ..structures.coerce import from_scipy
from ..structures.datatype import to_structures
from ..structures.dimord import REPETITIONS, arrange, field_axes
from ..structures.freq import channel_labels, plain_pairs
from ..structures.labels import match_labels
from .pairs import ChannelPairs, all_pairs, cross_sum, expand_pairs, own_pairs, power

ORDER = (*REPETITIONS, "chan", "chancmb", "freq", "time")
_NO_SPECTRA = ("freq", "time", "cumtapcnt", "cumsumcnt", "trialinfo", "sampleinfo")
_SYMMETRIC = ("ppcspctrm", "wpli_debiasedspctrm", "powcorrspctrm", "amplcorrspctrm")
_HERMITIAN = ("crsspctrm", "cohspctrm", "plvspctrm")
_REMEDY = "Name fewer pairs with channelcmb, or average over trials first."


def as_freq(value: object, function: str) -> Freq:
    """Return a function's input as a checked Freq, or say how to get one."""
    value = (
        to_structures(from_scipy(value), "freq") if isinstance(value, dict) else value
    )
    if isinstance(value, Freq):
        return value.replace()
    name = type(value).__name__
    if isinstance(value, str | os.PathLike):
        remedy = "Call ftb.load(fname) first."
    elif re.search("Spectrum|TFR|CrossSpectral|Connectivity", name):
        remedy = "Convert it first, with ftb.to_fieldtrip."
    else:
        how = "method='wavelet', foi=..., toi=..."
        if function != "freq_baseline":
            how = "method='mtmfft', output='fourier', tapsmofrq=..."
        remedy = f"Compute one first, with ftb.freq_analysis(data, {how})."
    raise TypeError(f"{function} takes a Freq, not this {name}. {remedy}")


def paired_fields(freq: Freq) -> list[str]:
    """Return the names of the fields that have a value for each pair."""
    return [
        name
        for name, value in freq.present_fields().items()
        if isinstance(value, np.ndarray)
        and name not in _NO_SPECTRA
        and value.ndim > 1
        and (axes := field_axes(freq, name))
        and ("chancmb" in axes or axes.count("chan") == 2)
    ]


def _is_mirrored(freq: Freq, name: str) -> bool:
    """Tell whether (b, a) is known to be the conjugate of (a, b)."""
    if name not in _HERMITIAN or np.iscomplexobj(freq[name]):
        return name in _HERMITIAN + _SYMMETRIC
    # A real one may be the magnitude, or the imaginary part, which changes sign.
    part = freq.cfg.get("complex") if isinstance(freq.cfg, dict) else None
    if isinstance(part, str):
        return part in ("abs", "real", "absimag", "absreal", "complex")
    return not (freq[name] < 0).any()


def stored_pairs(freq: Freq, labels: list[str]) -> np.ndarray:
    """Return the pairs that a sparse or full structure holds, as indices."""
    if freq.dimord.split("_").count("chan") == 2:
        return all_pairs(len(freq.label))
    names = [label for pair in freq.labelcmb or [] for label in pair]
    unique = list(dict.fromkeys(names))
    place = dict(zip(unique, match_labels(unique, labels)))
    return np.array([place[name] for name in names], int).reshape(-1, 2)


def pair_values(
    freq: Freq, name: str, labels: list[str], pairs: np.ndarray
) -> np.ndarray:
    """Look up some pairs of a field, shape (n_rpt or 1, n_pairs, ...); NaN if absent."""
    values, axes = arrange(freq, name, ORDER)
    values = values if axes[0] in REPETITIONS else values[None]
    if axes.count("chan") == 2:
        values = values.swapaxes(1, 2).reshape(len(values), -1, *values.shape[3:])
    shape = (len(values), len(pairs), *values.shape[2:])
    dtype = complex if name == "crsspctrm" and "powspctrm" in freq else values.dtype
    dtype = np.result_type(dtype, np.float32)
    check_fits(name, shape, 2 * dtype.itemsize, _REMEDY)
    result = np.full(
        shape, np.nan + 1j * np.nan if dtype.kind == "c" else np.nan, dtype
    )

    stored = stored_pairs(freq, labels)
    where = np.full((len(labels), len(labels)), -1)
    where[tuple(stored.T)] = np.arange(len(stored))
    direct, mirror = where[tuple(pairs.T)], where.T[tuple(pairs.T)]
    if _is_mirrored(freq, name):
        result[:, mirror >= 0] = values[:, mirror[mirror >= 0]].conj()
    result[:, direct >= 0] = values[:, direct[direct >= 0]]
    if name == "crsspctrm" and "powspctrm" in freq:
        own = (pairs[:, 0] == pairs[:, 1]) & (pairs[:, 0] < len(freq.label))
        auto, auto_axes = arrange(freq, "powspctrm", ORDER)
        auto = auto if auto_axes[0] in REPETITIONS else auto[None]
        result[:, own] = auto[:, pairs[own, 0]]
    return result


def taper_counts(freq: Freq, n_rows: int) -> np.ndarray:
    """Return how many rows of Fourier coefficients each trial has."""
    if freq.cumtapcnt is None:
        return np.ones(n_rows, int)
    counts = freq.cumtapcnt.reshape(len(freq.cumtapcnt), -1)[:, 0].astype(int)
    if counts.sum() != n_rows:
        raise ValueError(
            f"cumtapcnt counts {counts.sum()} tapers, but fourierspctrm has {n_rows} rows. "
            "Select the same trials in both."
        )
    return counts


def fourier_trials(freq: Freq) -> Iterator[np.ndarray]:
    """Yield each trial's coefficients, shape (n_tapers, n_channels, ...)."""
    coef, axes = arrange(freq, "fourierspctrm", ORDER)
    coef = coef if axes[0] in REPETITIONS else coef[None]
    for rows in np.split(coef, np.cumsum(taper_counts(freq, len(coef)))[:-1]):
        yield rows.astype(complex, copy=False)


def _of_fourier(freq: Freq, pairs: np.ndarray, pooled: bool) -> np.ndarray:
    trials = list(fourier_trials(freq))
    shape = (1 if pooled else len(trials), len(pairs), *trials[0].shape[2:])
    check_fits("crsspctrm", shape, 16, _REMEDY)
    if pooled:
        coef = np.concatenate(trials)
        known = np.isfinite(coef)
        count = len(coef) if known.all() else cross_sum(known + 0j, pairs).real
        with np.errstate(invalid="ignore"):
            return (cross_sum(np.where(known, coef, 0), pairs) / count)[None]
    result = np.empty(shape, complex)
    for out, rows in zip(result, trials):
        out[:] = cross_sum(rows, pairs) / len(rows)
    return result


def _pool(freq: Freq, values: np.ndarray) -> np.ndarray:
    """Average over trials, each weighed by its number of tapers."""
    weights = np.isfinite(values).astype(float)
    counts = freq.cumtapcnt
    if counts is not None and len(counts) == len(values):
        weights *= counts.reshape(len(values), 1, -1, *[1] * (values.ndim - 3))
    with np.errstate(invalid="ignore"):
        return ((np.nan_to_num(values) * weights).sum(0) / weights.sum(0))[None]


def convert_cmbrepresentation(
    freq: Freq, cmbrepresentation: str, channelcmb: ChannelPairs | None = None
) -> Freq:
    """Change how a cross-spectrum or a connectivity measure is stored.

    Parameters
    ----------
    freq : Freq
        Fourier coefficients, or cross-spectra or connectivity in any representation.
    cmbrepresentation : {"full", "fullfast", "sparse", "sparsewithpow", "fourier"}
        ``"full"`` is a matrix of channels by channels, and ``"fullfast"`` its mean over
        all tapers of all trials. ``"sparse"`` has a row for each pair of ``labelcmb``.
        ``"sparsewithpow"`` has those rows too, and each channel's power in
        ``powspctrm``. You cannot convert back to ``"fourier"``, because a
        cross-spectrum no longer has each channel's phase.
    channelcmb : sequence of pairs or None
        The pairs, with ``"all"`` and ``*`` as in FieldTrip. By default those that
        ``freq`` has; Fourier coefficients give all for ``"sparse"``, and only the power
        for ``"sparsewithpow"``.

    Returns
    -------
    freq : Freq
        The data in the new representation, with ``C(a, b) = F(a) * conj(F(b))``. A pair
        that was never computed is NaN, unless it follows from the reverse pair, as it
        does for a cross-spectrum or a symmetric measure.

    Examples
    --------
    >>> import mne_fieldtrip_bridge as ftb
    >>> data = ftb.load(ftb.datasets.example_path("eeg_cleaned.mat"))
    >>> freq = ftb.freq_analysis(
    ...     data, method="mtmfft", output="powandcsd", taper="hanning", foi=[10], pad=2
    ... )
    >>> freq.crsspctrm.shape  # a row for each pair of the 32 channels
    (496, 1)
    >>> full = ftb.convert_cmbrepresentation(freq, "full")
    >>> full.dimord, full.crsspctrm.shape
    ('chan_chan_freq', (32, 32, 1))
    """
    options = ("full", "fullfast", "sparse", "sparsewithpow", "fourier")
    target = choice(cmbrepresentation, "cmbrepresentation", options)
    freq = as_freq(freq, "convert_cmbrepresentation")
    if freq.labelcmb and target.startswith("full"):
        freq = freq.replace(labelcmb=plain_pairs(freq.labelcmb))
    is_fourier, names = "fourierspctrm" in freq, paired_fields(freq)
    if target == "fourier" and not is_fourier:
        raise ValueError(
            "Fourier coefficients cannot be recovered: cross-spectra and power have lost "
            "each channel's own phase. Run freq_analysis with output='fourier'."
        )
    if not (is_fourier or names) and (
        target != "sparsewithpow" or channelcmb is not None
    ):
        raise ValueError(
            "There are no cross-spectra, and power cannot give them: it has no phase. Run "
            "freq_analysis with output='powandcsd' or 'fourier'."
        )
    if target == "fourier" or not (is_fourier or names):
        return freq.copy()

    labels = channel_labels(freq)
    names = ["crsspctrm"] if is_fourier else names
    wanted = _wanted_pairs(freq, target, labels, names, channelcmb)
    is_full = target.startswith("full")
    pairs = all_pairs(len(labels))[:, ::-1] if is_full else wanted
    axes = arrange(freq, "fourierspctrm" if is_fourier else names[0], ORDER)[1]
    lead = [] if target == "fullfast" else [a for a in axes if a in REPETITIONS]

    fields: dict[str, Any] = dict.fromkeys(("fourierspctrm", "powspctrm", "labelcmb"))
    for name in names:
        fields[f"{name}dimord"] = None
        if is_fourier:
            values = _of_fourier(freq, pairs, target == "fullfast")
        else:
            values = pair_values(freq, name, labels, pairs)
            if target == "fullfast" and len(values) > 1:
                if name != "crsspctrm":
                    raise ValueError(
                        f"fullfast cannot average {name} over trials. Use 'full'."
                    )
                values = _pool(freq, values)
        if is_full:
            values = values.reshape(
                len(values), len(labels), len(labels), *values.shape[2:]
            )
            asked = np.eye(len(labels), dtype=bool)
            asked[tuple(wanted.T)] = asked.T[tuple(wanted.T)] = True
            if not asked.all():
                values[:, ~asked] = np.nan
        fields[name] = (values if lead else values[0]) if len(pairs) else None
    if target == "sparsewithpow":
        auto = _auto_spectra(freq, labels)
        order = _order_of_power(freq, labels)
        fields.update(
            label=[labels[k] for k in order],
            powspctrm=auto[:, order] if lead else auto[0, order],
        )
    else:
        fields["label"] = labels if is_full else None
    if not is_full and len(pairs):
        fields["labelcmb"] = [(labels[a], labels[b]) for a, b in pairs]
    if target == "fullfast":
        fields |= dict.fromkeys(("cumtapcnt", "cumsumcnt", "trialinfo", "sampleinfo"))
    middle = ["chan"] * 2 if is_full else ["chancmb" if target == "sparse" else "chan"]
    lead = ["rpt"] if is_fourier and lead else lead
    rest = [axis for axis in axes if axis in ("freq", "time")]
    return freq.replace(dimord="_".join(lead + middle + rest), **fields)


def _wanted_pairs(
    freq: Freq,
    target: str,
    labels: list[str],
    names: list[str],
    channelcmb: ChannelPairs | None,
) -> np.ndarray:
    is_fourier = "fourierspctrm" in freq
    mirrored = is_fourier or all(_is_mirrored(freq, name) for name in names)
    if channelcmb is not None:
        return expand_pairs(channelcmb, labels, directed=not mirrored)
    if target.startswith("full") or (is_fourier and target == "sparse"):
        return all_pairs(len(labels))
    if is_fourier:
        return np.empty((0, 2), int)
    pairs = stored_pairs(freq, labels)
    is_auto = pairs[:, 0] == pairs[:, 1]
    if target == "sparsewithpow":
        halve = mirrored and freq.labelcmb is None
        return pairs[pairs[:, 0] > pairs[:, 1] if halve else ~is_auto]
    if "powspctrm" in freq and "crsspctrm" in names and freq.labelcmb:
        return np.vstack([own_pairs(len(freq.label)), pairs[~is_auto]])
    return pairs


def _auto_spectra(freq: Freq, labels: list[str]) -> np.ndarray:
    if "fourierspctrm" in freq:
        return np.array([power(rows).mean(axis=0) for rows in fourier_trials(freq)])
    if "crsspctrm" in freq:
        auto = pair_values(freq, "crsspctrm", labels, own_pairs(len(labels))).real
        if not np.isnan(auto).all():
            return auto
    raise ValueError(
        "sparsewithpow needs each channel's power, which these data lack. Use 'sparse'."
    )


def _order_of_power(freq: Freq, labels: list[str]) -> list[int]:
    """Keep the order of ``label``, or else of the channels' own pairs."""
    if freq.label:
        return list(range(len(labels)))
    own = [a for a, b in stored_pairs(freq, labels).tolist() if a == b]
    return list(dict.fromkeys([*own, *range(len(labels))]))
