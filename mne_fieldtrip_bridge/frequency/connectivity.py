"""Coherence and phase synchrony, as ``ft_connectivityanalysis`` gives them."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

import mne
import numpy as np
from numpy.typing import ArrayLike

from ..adapters.selection import Channels
from ..runtime.memory import check_fits
from ..runtime.messages import Verbose
from ..runtime.options import choice, takes_cfg, trial_indices
from ..structures import Freq
from ..structures.base import own_step
from ..structures.dimord import REPETITIONS, arrange
from ..structures.freq import channel_labels
from .cmb import ORDER, as_freq, fourier_trials, pair_values, stored_pairs
from .pairs import ChannelPairs, all_pairs, cross_sum, expand_pairs, own_pairs

_PARTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "abs": np.abs,
    "imag": np.imag,
    "complex": np.asarray,
    "real": np.real,
    "angle": np.angle,
    "absimag": lambda values: np.abs(values.imag),
}
# What each measure sums over the trials, given a trial's cross-spectrum.
_SUMS: dict[str, Callable[[np.ndarray], list[np.ndarray]]] = {
    "coh": lambda c: [c],
    "csd": lambda c: [c],
    "plv": lambda c: [c / np.abs(c)],
    "ppc": lambda c: [c / np.abs(c)],
    "wpli": lambda c: [c.imag, np.abs(c.imag)],
    "wpli_debiased": lambda c: [c.imag, np.abs(c.imag), c.imag**2],
}
_SPECTRAL = "mne_connectivity.spectral_connectivity_epochs(epochs, method={!r}{})"
_SEEDS = ", indices=([[seed]], [[target]])"
_ELSEWHERE = {
    **{name: _SPECTRAL.format(name, "") for name in ("pli", "dpli", "ciplv")},
    **{name: _SPECTRAL.format(name, _SEEDS) for name in ("gc_tr", "mic", "mim")},
    "cacoh": _SPECTRAL.format("cacoh", _SEEDS),
    "pli2_unbiased": _SPECTRAL.format("pli2_unbiased", ""),
    **dict.fromkeys(
        ("granger", "gc"), _SPECTRAL.format("gc", _SEEDS + ", gc_n_lags=...")
    ),
    "psi": "mne_connectivity.phase_slope_index(epochs, fmin=..., fmax=...)",
    **dict.fromkeys(
        ("amplcorr", "powcorr"),
        "mne_connectivity.envelope_correlation(epochs, orthogonalize=False) on "
        "band-pass filtered epochs, which correlates amplitudes over time",
    ),
    "powcorr_ortho": "mne_connectivity.envelope_correlation(epochs, "
    "orthogonalize='pairwise') on band-pass filtered epochs, which correlates "
    "amplitudes over time",
    **dict.fromkeys(
        ("dtf", "pdc"),
        "mne_connectivity.vector_auto_regression(epochs.get_data(), lags=...) for the "
        "model; the measure itself is only in FieldTrip, and ftb.read converts its result",
    ),
    "corr": "numpy.corrcoef(numpy.hstack(epochs.get_data()))",
    "cov": "mne.compute_covariance(epochs)",
}
_OUR_NAMES = {
    "imcoh": "method='coh', complex='imag'",
    "cohy": "method='coh', complex='complex'",
    "wpli2_debiased": "method='wpli_debiased'",
}


@takes_cfg(
    {
        "partchannel": (
            "Partial measures are only in FieldTrip; ftb.read converts their result."
        ),
        "jackknife": "Leave out one trial at a time with trials=.",
        "removemean": (
            "No mean over trials is removed from spectra, as with FieldTrip's default."
        ),
        "bandwidth granger": (
            "The phase slope index and Granger causality are in mne-connectivity."
        ),
        "foi foilim frequency toi latency": (
            "Choose frequencies and times in ftb.freq_analysis."
        ),
    }
)
@mne.verbose
def connectivity_analysis(
    freq: Freq,
    method: str,
    *,
    complex: str = "abs",
    channel: ArrayLike | Collection | None = "all",
    channelcmb: ChannelPairs | None = None,
    trials: ArrayLike = "all",
    verbose: Verbose = None,
) -> Freq:
    """Compute connectivity over trials. Other measures are in mne-connectivity.

    Parameters
    ----------
    freq : Freq
        Fourier coefficients or cross-spectra. Tapers are averaged within each trial
        first. All but ``"coh"`` and ``"csd"`` need the single trials.
    method : {"coh", "csd", "plv", "ppc", "wpli", "wpli_debiased"}
        The measure: coherence, cross-spectral density, phase-locking value, pairwise
        phase consistency, or the weighted phase lag index or its debiased form.
        ``"wpli"`` keeps its sign, which is positive where the first channel leads.
    complex : {"abs", "imag", "complex", "real", "angle", "absimag"}
        The part of ``"coh"``, ``"csd"`` or ``"plv"`` to keep.
    channel : str or sequence
        Only pairs within these channels are computed. Give labels, groups, patterns and
        exclusions, such as ``["MEG", "EOG", "-MLP31"]`` or ``"ML*"``, or numbers
        counted from 1.
    channelcmb : sequence of pairs or None
        The pairs, such as ``[("O1", "O2")]``. By default those that ``freq`` has.
        Fourier coefficients give all pairs, as a ``chan_chan`` matrix.
    trials : "all", array-like of int or of bool
        The trials to use, as numbers counted from 1 or as a mask.
    verbose : bool, str, int or None
        MNE's log level.

    Returns
    -------
    connectivity : Freq
        The measure is in the field named after it: ``cohspctrm``, ``crsspctrm``,
        ``plvspctrm`` and so on. ``dof`` counts the tapers of all trials. It is a single
        number or one for each frequency; if trials are NaN in some bins, it has the
        shape of the measure.

    Examples
    --------
    >>> import mne_fieldtrip_bridge as ftb
    >>> data = ftb.load(ftb.datasets.example_path("eeg_cleaned.mat"))
    >>> freq = ftb.freq_analysis(
    ...     data, method="mtmfft", output="fourier", taper="hanning", foi=[10], pad=2
    ... )
    >>> coh = ftb.connectivity_analysis(freq, method="coh", channelcmb=[("O1", "Oz")])
    >>> coh.cohspctrm.round(1)
    array([[0.9]])
    """
    _refer_to_others(method)
    freq = as_freq(freq, "connectivity_analysis")
    method = choice(method, "method", tuple(_SUMS))
    part = choice(complex, "complex", tuple(_PARTS))
    if part != "abs" and method not in ("coh", "csd", "plv"):
        raise ValueError(
            f"{method} is real, so complex={part!r} does not apply. Leave complex out."
        )
    source = next((n for n in ("fourierspctrm", "crsspctrm") if n in freq), None)
    if source is None:
        raise ValueError(
            "Connectivity needs phase, which power lacks. Run freq_analysis with "
            "output='fourier' or 'powandcsd'."
        )
    labels = channel_labels(freq)
    is_full = channelcmb is None and freq.labelcmb is None
    picks, pairs = _selected(freq, labels, channel, channelcmb)
    # The channels' own power follows the pairs, to normalise by.
    own = own_pairs(len(labels) if method == "coh" else 0)
    spectra = _cross_spectra(freq, source, labels, np.vstack([pairs, own]), trials)
    sums, n, dof = _sum_over_trials(spectra, method, len(labels))

    with np.errstate(invalid="ignore", divide="ignore"):
        values = _measure(method, sums, n, pairs)
    values = np.array(
        _PARTS[part](values) if method in ("coh", "csd", "plv") else values
    )
    if dof is not None and dof.ndim == values.ndim:
        dof = dof[: len(pairs)]
    if is_full:
        values = values.reshape(len(picks), len(picks), *values.shape[1:])
        dof = dof.reshape(values.shape) if dof is not None and dof.ndim > 1 else dof
    rest = [
        axis for axis in arrange(freq, source, ORDER)[1] if axis in ("freq", "time")
    ]
    fields: dict[str, Any] = {
        "label": [labels[k] for k in picks] if is_full else None,
        "labelcmb": None if is_full else [(labels[a], labels[b]) for a, b in pairs],
        "dimord": "_".join(["chan_chan" if is_full else "chancmb", *rest]),
        "crsspctrm" if method == "csd" else f"{method}spctrm": values,
        "dof": dof,
        "cfg": own_step("connectivity_analysis", freq.cfg, method=method, complex=part),
        **{
            name: freq[name] for name in ("freq", "time", "grad", "elec", "opto", "hdr")
        },
    }
    return Freq(**fields)


def _refer_to_others(method: object) -> None:
    """For a measure that is not computed here, raise an error with the call that does."""
    if ours := _OUR_NAMES.get(str(method).lower()):
        raise ValueError(f"For mne-connectivity's {method!r}, pass {ours}.")
    if call := _ELSEWHERE.get(str(method).lower()):
        raise ValueError(
            f"method must be one of {', '.join(_SUMS)}. For {method!r}, call {call}. "
            "ftb.read_epochs or ftb.to_mne gives the epochs."
        )


def _selected(
    freq: Freq,
    labels: list[str],
    channel: ArrayLike | Collection | None,
    channelcmb: ChannelPairs | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the chosen channels and the pairs among them, as indices into labels."""
    described = {name: freq[name] for name in ("grad", "elec", "hdr", "cfg")}
    picks = np.arange(len(labels))
    if not (isinstance(channel, str) and channel == "all"):
        picks = Channels.of(Freq(label=labels, **described)).select(channel)
    if channelcmb is not None:
        return picks, picks[expand_pairs(channelcmb, [labels[k] for k in picks])]
    if freq.labelcmb is None:
        return picks, picks[all_pairs(len(picks))[:, ::-1]]
    pairs = stored_pairs(freq, labels)
    pairs = pairs[np.isin(pairs, picks).all(axis=1)]
    if not len(pairs):
        raise ValueError(
            f"No pair of labelcmb lies within channel={channel!r}. Name both channels "
            "of a pair."
        )
    return picks, pairs


def _cross_spectra(
    freq: Freq, source: str, labels: list[str], pairs: np.ndarray, trials: ArrayLike
) -> Iterator[tuple[np.ndarray, ArrayLike]]:
    """Yield each trial's cross-spectra and its number of tapers."""
    values, axes = arrange(freq, source, ORDER)
    n_bins = values.shape[-sum(axis in ("freq", "time") for axis in axes) :]
    check_fits(
        "The result", (len(pairs), *n_bins), 96, "Name fewer pairs with channelcmb."
    )
    counts = freq.cumtapcnt
    if source == "fourierspctrm":
        coefs = list(fourier_trials(freq))
        for k in trial_indices(trials, len(coefs)):
            count = len(coefs[k]) if counts is None else counts[k]
            yield cross_sum(coefs[k], pairs) / len(coefs[k]), count
    else:
        spectra = pair_values(freq, source, labels, pairs).astype(
            np.complex128, copy=False
        )
        has_trials = axes[0] in REPETITIONS
        known = has_trials and counts is not None and len(counts) == len(spectra)
        for k in trial_indices(trials, len(spectra)):
            yield spectra[k], counts[k] if known else 1 if has_trials else np.nan


def _sum_over_trials(
    spectra: Iterator[tuple[np.ndarray, ArrayLike]], method: str, n_channels: int
) -> tuple[list[np.ndarray], np.ndarray, np.ndarray | None]:
    """Return the measure's sums, the number of trials in each bin, and ``dof``."""
    sums: list = [0, 0, 0]
    n = per_bin = total = np.array(0)
    n_trials = 0
    for cross, n_tapers in spectra:
        known, n_tapers = np.isfinite(cross), np.asarray(n_tapers, float)
        with np.errstate(invalid="ignore"):
            sums = [
                s + np.where(known, x, 0) for s, x in zip(sums, _SUMS[method](cross))
            ]
        n, total, n_trials = n + known, total + n_tapers, n_trials + 1
        per_bin = per_bin + known * (
            n_tapers[:, None] if n_tapers.ndim and cross.ndim > 2 else n_tapers
        )
    if method not in ("coh", "csd") and n_trials < 2:
        raise ValueError(
            f"{method} is computed across single trials, which these data lack. Run "
            "freq_analysis with keeptrials=True."
        )
    if method == "coh" and not n[-n_channels:].any():
        raise ValueError(
            "Coherence needs each channel's power, which these data lack. Run "
            "freq_analysis with output='powandcsd' or 'fourier'."
        )
    if np.isnan(total).any():
        return sums, n, None  # an average does not tell what went into it
    return sums, n, total if np.isin(n, (0, n_trials)).all() else per_bin


def _measure(
    method: str, sums: list[np.ndarray], n: np.ndarray, pairs: np.ndarray
) -> np.ndarray:
    mean = sums[0] / n
    if method == "coh":
        amplitude = np.sqrt(mean[len(pairs) :].real)
        return mean[: len(pairs)] / (amplitude[pairs[:, 0]] * amplitude[pairs[:, 1]])
    if method == "ppc":  # Vinck et al. (2010)
        return np.where(n > 1, (np.abs(sums[0]) ** 2 - n) / (n * (n - 1)), np.nan)
    if method == "wpli":  # Vinck et al. (2011)
        return sums[0] / sums[1]
    if method == "wpli_debiased":
        return (sums[0] ** 2 - sums[2]) / (sums[1] ** 2 - sums[2])
    return mean
