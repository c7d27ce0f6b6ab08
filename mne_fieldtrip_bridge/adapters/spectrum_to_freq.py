"""MNE's spectra and TFRs as a Freq."""

from typing import Any

import numpy as np

from ..runtime.messages import logger, warn
from ..runtime.mne_private import spectral_contents
from ..structures import Freq
from .epochs import trial_fields
from .freq_scale import check_bin_width, even_step, like_samples, mean_known
from .header import channel_fields
from .remarks import get_remark, set_remark
from .spectrum import SCALE, UNITLESS, UNSCALED
from .tapers import join_tapers


def from_spectral(
    inst: Any,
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
        spectrum |= dict(comment=getattr(inst, "comment", None) or "")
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
    )
    if has_time:
        del fields["hdr"]["Fs"]  # that of the time axis, not of the data
    return Freq.from_struct(
        fields | dict(dimord=f"{lead}chan_freq" + "_time" * has_time)
    )


def density_width(freqs: np.ndarray, known: float | None) -> float:
    """Return the width in Hz by which a density becomes power per bin."""
    width = known or even_step(np.asarray(freqs, float))
    if width is None:
        warn(
            "The frequencies do not tell the bin width, so the values stay per Hz, where "
            "FieldTrip's are per bin. Pass bin_width=."
        )
        return 1.0
    logger.info(f"The density became power in bins of {width:g} Hz.")
    return width


def _to_density(inst: Any, normalization: str | None, is_fourier: bool) -> float:
    """Return the factor that makes a density of MNE's multitaper spectrum."""
    if normalization not in (None, "length", "full"):
        raise ValueError(
            f"normalization must be 'length' or 'full', not {normalization!r}."
        )
    if inst.method != "multitaper":
        return 1.0
    if normalization is None:
        warn(
            "A multitaper spectrum does not record its normalization; MNE's default, "
            "'length', was assumed. Pass the normalization= that compute_psd had: 'full' "
            f"differs in power by a factor of {inst.sfreq ** (1 + is_fourier):g}."
        )
    # With "full", MNE divides by the rate whether the values are power or amplitudes.
    undo = inst.sfreq if normalization == "full" else 1.0
    return undo / inst.sfreq ** (0.5 if is_fourier else 1)
