"""Power, Fourier coefficients and statistics, and MNE's spectra and TFRs."""

from typing import Any, TypeAlias

import mne
import numpy as np
import pandas as pd
from mne import time_frequency as tf

from ...runtime.mne_private import mark_as_itc, set_baseline, spectral_contents
from ...runtime.mne_versions import require_tapered_tfr
from ...runtime.record import doubt, note
from ...structures import Freq
from ...structures.dimord import REPETITIONS, arrange
from ..evidence import (
    Hints,
    check_bin_width,
    decide_baseline,
    even_step,
    get_remark,
    set_remark,
    spectrum_notes,
)
from ..info import channel_fields
from ..sensors import survey
from ..timeseries import epoch_events, trial_fields
from .scale import density_factors, freq_info, like_samples, mean_known, require
from .tapers import join_tapers, split_tapers, taper_counts

Spectral: TypeAlias = tf.Spectrum | tf.EpochsSpectrum | tf.BaseTFR
# The bin width by which the values were divided, or else one of the two words.
SCALE, UNITLESS, UNSCALED = "bin width", "unitless", "unscaled"


def to_spectral(
    freq: Freq,
    hints: Hints,
    parameter: str | None = None,
    width_hz: float | None = None,
    trialinfo_column: int | str = 0,
    comment: str | None = None,
) -> Spectral | list[Spectral]:
    """Convert to a spectrum or, with a time axis, a TFR; subjects give a list."""
    only_fourier = "fourierspctrm" in freq and "powspctrm" not in freq
    field = parameter or ("fourierspctrm" if only_fourier else "powspctrm")
    if not parameter and field not in freq and "itcspctrm" in freq:
        field = "itcspctrm"
    require(freq, field)
    values, axes = arrange(freq, field, (*REPETITIONS, "chan", "freq", "time"))
    lead = axes[0] if axes[0] in REPETITIONS else None
    body = ["chan", "freq"] + ["time"] * (freq.time is not None)
    if axes[bool(lead) :] == ["chan", "freq"] and np.size(freq.time) == 1:
        body = ["chan", "freq"]  # averaged over time, which left its mean behind
    if not freq.label or axes[bool(lead) :] != body:
        raise ValueError(
            f"{field} has the axes {'_'.join(axes)}, but MNE needs {'_'.join(body)} and "
            "a label for each channel. Use ftb.load."
        )
    has_time, is_fourier = "time" in body, field == "fourierspctrm"
    if has_time and width_hz is not None:
        raise ValueError(
            "bin_width is for spectra; values with a time axis are not converted to "
            "power per Hz. Leave it out."
        )
    values = np.array(values, complex if np.iscomplexobj(values) else float)
    values = values if lead else values[None]

    n_tapers = 1
    if is_fourier and lead != "subj":
        values = split_tapers(values, taper_counts(freq, len(values)))
        n_tapers = values.shape[2]
        power = mean_known((np.abs(values) ** 2).mean(axis=2), 0)
        # MNE doubles the power of tapered coefficients.
        values = values / np.sqrt(2) if n_tapers > 1 else values[:, :, 0]
    else:
        power = mean_known(np.abs(values) ** (1 + is_fourier), 0)
    is_negative = field == "powspctrm" and bool((values.real < 0).any())
    info, decided = freq_info(freq, freq.label, field, power, is_negative, hints)
    per_hz, width = (
        (1.0, None) if has_time else density_factors(freq, decided, hints, width_hz)
    )
    gain = (decided.factors**2 * per_hz) ** (0.5 if is_fourier else 1)
    values *= gain.reshape(-1, *[1] * (values.ndim - 2))
    signal, baseline = decided.signal, None
    set_remark(
        info,
        SCALE,
        UNITLESS
        if not signal.power
        else UNSCALED
        if width is None
        else width**signal.per_bin,
    )
    if has_time:
        baseline = decide_baseline(signal, freq.time, info["sfreq"])
        _note_gaps(values, freq.time)
    if has_time and signal.power:
        note(
            "bin width",
            "derived",
            "The TFR keeps FieldTrip's normalisation: its power is not per Hz.",
        )

    notes = spectrum_notes(freq)
    if lead in ("rpt", "rpttap"):
        trials = epoch_events(freq, None, 0, 1, hints, trialinfo_column, len(values))
        del trials["raw_sfreq"]
        if not has_time:
            return _epochs_spectrum(values, info, freq.freq.copy(), n_tapers, **trials)
        if n_tapers > 1:
            require_tapered_tfr()
            trials["weights"] = np.ones((n_tapers, freq.freq.size))
        inst = tf.EpochsTFRArray(
            info,
            values,
            freq.time.copy(),
            freq.freq.copy(),
            method=notes.get("mne_method"),
            **trials,
        )
        set_baseline(inst, baseline)
        return inst
    made = []
    comment = notes.get("comment", "") if comment is None else comment
    for number, one in enumerate(values, 1):
        if has_time:
            inst = tf.AverageTFRArray(
                info.copy(),
                one,
                freq.time.copy(),
                freq.freq.copy(),
                nave=1 if lead else _n_trials(freq),
                comment=f"{comment or ''} subject {number}".strip()
                if lead
                else comment,
                method=notes.get("mne_method"),
            )
            if field == "itcspctrm":
                mark_as_itc(inst)
            set_baseline(inst, baseline)
        else:
            inst = tf.SpectrumArray(one, _all_data(info), freq.freq.copy())
            inst.info = info.copy()
        made.append(inst)
    return made if lead else made[0]


def _note_gaps(values: np.ndarray, time: np.ndarray) -> None:
    """Say how to plot: MNE takes its colour limits from all values, NaN included."""
    whole = time[~np.isnan(values).reshape(-1, time.size).any(axis=0)]
    if whole.size < time.size:
        crop = f"call crop({whole[0]:.9g}, {whole[-1]:.9g}) or " if whole.size else ""
        note(
            "gaps",
            "stated",
            f"The TFR has NaN, which leaves MNE's plots blank unless you {crop}pass "
            "vlim=. FieldTrip gives NaN where a window passes the end of a trial.",
        )


def _n_trials(freq: Freq) -> int:
    counted = 1 if freq.cumtapcnt is None else len(freq.cumtapcnt)
    return int(spectrum_notes(freq).get("n_trials") or counted)


def _all_data(info: mne.Info) -> mne.Info:
    """Return a stand-in: MNE's spectra hold EOG or EMG, but its constructors refuse it."""
    return mne.create_info(info.ch_names, info["sfreq"], "eeg")


def _epochs_spectrum(
    values: np.ndarray,
    info: mne.Info,
    freqs: np.ndarray,
    n_tapers: int,
    metadata: pd.DataFrame | None,
    **events: Any,
) -> tf.EpochsSpectrum:
    if n_tapers > 1:
        events["dim_names"] = ("epoch", "channel", "taper", "freq")
        events["weights"] = np.ones((1, n_tapers, 1))
    spectrum = tf.EpochsSpectrumArray(values, _all_data(info), freqs, **events)
    spectrum.info = info
    with mne.use_log_level("error"):
        spectrum.metadata = metadata
    return spectrum


def from_spectral(
    inst: Spectral,
    accuracy: str | int,
    width_hz: float | None = None,
    normalization: str | None = None,
) -> Freq:
    """Convert a spectrum or a TFR, of epochs or not."""
    values, dims, content = spectral_contents(inst)
    if "segment" in dims or "phase" in content.lower():
        raise ValueError(
            "FieldTrip has no field for Welch's segments or for bare phases. Compute "
            "the power, or output='complex' with another method than Welch's."
        )
    has_time, has_trials = "time" in dims, "epoch" in dims
    is_fourier = np.iscomplexobj(values)
    values = np.array(values if has_trials else values[None])
    remark, info = get_remark(inst.info, SCALE), inst.info.copy()
    set_remark(info, SCALE, None)
    is_itc = "coherence" in content.lower()
    # MNE keeps a baseline's window but not its mode, so the unit is unknown.
    unitless = (
        is_itc or remark == UNITLESS or getattr(inst, "baseline", None) is not None
    )
    spectrum: dict[str, Any] = dict(in_si=True, unitless=unitless)
    if not has_time and not unitless and (remark != UNSCALED or width_hz):
        known = None if remark in (None, UNSCALED) else float(remark)
        width = density_width(inst.freqs, check_bin_width(width_hz) or known)
        values *= width ** (0.5 if is_fourier else 1)
        values *= _to_density(inst, normalization, is_fourier)
        spectrum |= dict(method="mtmfft", bin_width_hz=width)

    fields: dict[str, Any] = dict(freq=np.array(inst.freqs, float))
    counts = np.ones((len(values), len(inst.freqs)))
    if "taper" in dims:
        if has_time:
            require_tapered_tfr()
        values, counts = join_tapers(values, inst.weights.reshape(values.shape[2], -1))
    if is_fourier or has_trials:
        fields["cumtapcnt"] = (counts if has_time else counts[:, 0]).astype(float)
    notes: dict[str, Any] = {}
    if has_trials:
        fields["trialinfo"], notes = trial_fields(inst)
        samples, _, codes = inst.events.T
        notes["events"] = dict(samples=samples, codes=codes, sfreq=info["sfreq"])
    else:
        spectrum |= dict(n_trials=getattr(inst, "nave", None))
    if has_time:
        fields["time"] = inst.times.copy()
        spectrum |= dict(comment=getattr(inst, "comment", None), mne_method=inst.method)
        notes["baseline"] = inst.baseline
    else:
        notes["sfreq"] = info["sfreq"]

    lead = "rpttap_" if is_fourier else "rpt_" * has_trials
    name = "fourierspctrm" if is_fourier else "itcspctrm" if is_itc else "powspctrm"
    fields[name] = values if lead else values[0]
    power = mean_known(np.abs(values) ** (1 + is_fourier), 0)
    fields |= channel_fields(
        info,
        None if unitless else like_samples(power),
        accuracy,
        notes | dict(spectrum=spectrum),
        waves=survey(
            [x.reshape(info["nchan"], -1) for x in values[:: max(1, len(values) // 64)]]
        )
        if is_fourier
        else np.empty((info["nchan"], 0)),
    )
    return Freq.from_struct(
        fields | dict(dimord=f"{lead}chan_freq" + "_time" * has_time)
    )


def density_width(freqs: np.ndarray, known: float | None) -> float:
    """Return the width in Hz by which a density becomes power per bin."""
    width = known or even_step(np.asarray(freqs, float))
    if width is None:
        doubt(
            "bin width",
            "The frequencies do not tell the bin width, so the values stay per Hz, where "
            "FieldTrip's are per bin. Pass bin_width=.",
        )
        return 1.0
    note(
        "bin width",
        "derived",
        f"MNE's power per Hz became FieldTrip's power per bin, with bins of {width:g} "
        "Hz.",
    )
    return width


def _to_density(inst: Spectral, normalization: str | None, is_fourier: bool) -> float:
    """Return the factor that makes a density of MNE's multitaper spectrum."""
    if normalization not in (None, "length", "full"):
        raise ValueError(
            f"normalization must be 'length' or 'full', not {normalization!r}."
        )
    if inst.method != "multitaper":
        return 1.0
    if normalization is None:
        doubt(
            "unit",
            "A multitaper spectrum does not record its normalization; MNE's default, "
            "'length', was assumed. Pass the normalization= that compute_psd had: 'full' "
            f"differs in power by a factor of {inst.sfreq ** (1 + is_fourier):g}.",
        )
    # With "full", MNE divides by the rate whether the values are power or amplitudes.
    undo = inst.sfreq if normalization == "full" else 1.0
    return undo / inst.sfreq ** (0.5 if is_fourier else 1)
