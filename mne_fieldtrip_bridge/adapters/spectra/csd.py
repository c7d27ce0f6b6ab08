"""Cross-spectra and MNE's CrossSpectralDensity. Both hold F(a) · conj(F(b))."""

import copy
from typing import Any

import numpy as np
from mne.time_frequency import CrossSpectralDensity

from ...runtime.record import doubt, note
from ...structures import Freq
from ...structures.dimord import REPETITIONS, arrange
from ...structures.freq import channel_labels, spectral_fields
from ...structures.labels import match_labels
from ..evidence import (
    Hints,
    check_bin_width,
    data_rate,
    even_step,
    noted_cfg,
    spectrum_notes,
)
from ..sensors import projectors_to_notes
from .scale import density_factors, freq_info, mean_known, require
from .spectrum import density_width
from .tapers import split_tapers, taper_counts

_ORDER = (*REPETITIONS, "chancmb", "chan", "freq", "time")


def to_csd(
    freq: Freq, hints: Hints, width_hz: float | None = None
) -> CrossSpectralDensity | list:
    """Convert the mean over trials. Subjects give a list, and so do time points."""
    field = "crsspctrm" if "crsspctrm" in freq else "fourierspctrm"
    require(freq, field)
    values, axes = arrange(freq, field, _ORDER)
    has_time = "time" in axes
    if has_time and width_hz is not None:
        raise ValueError(
            "bin_width is for spectra; values with a time axis are not converted to "
            "power per Hz. Leave it out."
        )
    if axes[0] in ("rpt", "rpttap"):
        note("trials", "lost", "The cross-spectra are averaged over the trials.")
    if field == "fourierspctrm":
        labels, full = freq.label, _from_fourier(freq, values)[None]
    else:
        subjects = range(len(values)) if axes[0] == "subj" else [None]
        parts = [_from_cross_spectra(freq, subject, has_time) for subject in subjects]
        labels, full = parts[0][0], np.array([part[1] for part in parts], complex)

    power = np.moveaxis(mean_known(full.diagonal(0, 1, 2).real, 0), -1, 0)
    # Without auto-spectra, the cross-spectra are all that tells the size.
    power = np.where(np.isnan(power), mean_known(np.abs(full), (0, 2)), power)
    info, decided = freq_info(freq, labels, field, power, False, hints)
    noted = spectrum_notes(freq).get("csd", {})
    # MNE's own wavelet CSD was written as it is.
    is_unscaled = (
        has_time
        or width_hz is None
        and spectrum_notes(freq).get("method") == "wavelet"
        and noted
    )
    per_hz, width = (
        (1.0, None) if is_unscaled else density_factors(freq, decided, hints, width_hz)
    )
    rows, columns = np.triu_indices(len(labels))
    factors = decided.factors * np.sqrt(per_hz)
    gain = factors[rows] * factors[columns]
    upper = full[:, rows, columns] * gain.reshape(-1, *[1] * (full.ndim - 3))
    if absent := np.isnan(upper).all(axis=(0, *range(2, upper.ndim))).sum():
        note(
            "gaps",
            "stated",
            f"{absent} pairs were never computed and are NaN. DICS needs all pairs: "
            "for that, run ft_freqanalysis without cfg.channelcmb.",
        )

    rate = data_rate(freq, hints)
    # As in csd_morlet, an n_fft of 1 marks values that come from no FFT's bins.
    n_fft = 1 if width is None else rate and round(rate / width)

    n_fft = noted.get("n_fft", n_fft) if width_hz is None else n_fft
    frequencies = _with_bands(freq.freq, noted.get("bands", []))

    def make(data: np.ndarray, time: float | None = None) -> CrossSpectralDensity:
        tmin, tmax = (time, time) if has_time else noted.get("span_s", (None, None))
        return CrossSpectralDensity(
            data.copy(),
            info.ch_names,
            copy.deepcopy(frequencies),
            n_fft,
            tmin,
            tmax,
            info["projs"],
        )

    if has_time:
        note(
            "bin width",
            "derived",
            "There is one CSD for each time, in FieldTrip's normalisation.",
        )
    made = [
        [make(one[..., k], float(time)) for k, time in enumerate(freq.time)]
        if has_time
        else make(one)
        for one in upper
    ]
    return made if axes[0] == "subj" and field == "crsspctrm" else made[0]


def _with_bands(freqs: np.ndarray, bands: list[list[float]]) -> np.ndarray | list:
    """Return the bands that MNE averaged over, if each frequency is the mean of one."""
    by_mean = {float(np.mean(band)): band for band in bands if len(band) > 1}
    found = [by_mean.get(hz) for hz in freqs.tolist()]
    return found if all(found) else freqs


def _from_fourier(freq: Freq, rows: np.ndarray) -> np.ndarray:
    """Return the mean over tapers, then over trials, without a matrix for each trial."""
    tapered = split_tapers(np.asarray(rows), taper_counts(freq, len(rows)))
    n_trials, n_chan, n_tapers, *rest = tapered.shape
    full = np.empty((n_chan, n_chan, *rest), complex)
    for place in np.ndindex(*rest):
        block = tapered[(..., *place)]
        known = ~np.isnan(block).any(axis=2, keepdims=True)
        x = np.where(known, block, 0).swapaxes(0, 1).reshape(n_chan, -1)
        seen = known[:, :, 0].astype(float)
        with np.errstate(invalid="ignore"):
            full[(..., *place)] = x @ x.conj().T / (seen.T @ seen * n_tapers)
    return full


def _from_cross_spectra(
    freq: Freq, subject: int | None, has_time: bool
) -> tuple[list[str], np.ndarray]:
    """Return the labels and the full matrix of one subject, or of the trials' mean."""
    fields: dict[str, Any] = {}
    for name in {"powspctrm", "crsspctrm"} & set(spectral_fields(freq)):
        values, axes = arrange(freq, name, _ORDER)
        if axes[0] in REPETITIONS:
            values = mean_known(values, 0) if subject is None else values[subject]
        fields[name] = values
    values = fields["crsspctrm"]
    if values.ndim == 3 + has_time:
        return freq.label, values
    labels = channel_labels(freq, paired_only="powspctrm" not in fields)
    names = list(dict.fromkeys(np.ravel(freq.labelcmb).tolist()))
    place = dict(zip(names, match_labels(names, labels)))
    first, second = np.array([[place[a], place[b]] for a, b in freq.labelcmb]).T
    full = np.full(
        (len(labels), len(labels), *values.shape[1:]), complex(np.nan, np.nan)
    )
    full[second, first] = values.conj()
    full[first, second] = values
    for row, power in enumerate(fields.get("powspctrm", ())):
        full[row, row] = power
    return labels, full


def from_csd(csd: CrossSpectralDensity, width_hz: float | None = None) -> Freq:
    """Convert to a full cross-spectrum. A band becomes its mean frequency."""
    bands = [np.atleast_1d(band) for band in csd.frequencies]
    full = np.stack([csd.get_data(index=k) for k in range(len(bands))], axis=-1)
    spectrum: dict[str, Any] = dict(in_si=True, method="wavelet")
    if csd.n_fft != 1 or width_hz is not None:
        bins = np.unique(np.concatenate(bands))
        width = density_width(bins, check_bin_width(width_hz))
        if width_hz is None and csd.tmin is None and even_step(bins):
            doubt(
                "bin width",
                f"The bin width was taken to be the frequencies' step, {width:g} Hz. "
                "That is wrong if bins were left out. Pass bin_width=.",
            )
        full = full * width
        spectrum |= dict(method="mtmfft", bin_width_hz=width)
    at_time = bool(csd.n_fft == 1 and csd.tmin is not None and csd.tmin == csd.tmax)
    spectrum["csd"] = dict(n_fft=csd.n_fft, span_s=[csd.tmin, csd.tmax], bands=bands)
    notes = dict(projs=projectors_to_notes(csd.projs), spectrum=spectrum)
    return Freq(
        label=list(csd.ch_names),
        freq=np.array([band.mean() for band in bands]),
        time=np.array([csd.tmin]) if at_time else None,
        crsspctrm=full[..., None] if at_time else full,
        dimord="chan_chan_freq" + "_time" * at_time,
        cfg=noted_cfg(notes),
    )
