"""What the values of a Freq mean: their bin width, and whether they have a unit.

FieldTrip's ``mtmfft`` power is per bin and MNE's is per Hz. The bin width is the rate
divided by the padded length, which no field of the structure states.
"""

from collections.abc import Iterator
from typing import Any

import mne
import numpy as np

from ...runtime.messages import logger, warn
from ...structures import Freq
from ..evidence import Hints, read_notes
from ..info import make_info

METHODS = ("mtmfft", "mtmconvol", "wavelet", "tfr", "hilbert", "superlet", "irasa")
WITH_UNIT = ("powspctrm", "fourierspctrm", "crsspctrm")


def spectrum_notes(freq: Freq) -> dict[str, Any]:
    """Return what this package noted on how the values were computed."""
    return read_notes(freq).get("spectrum") or {}


def cfg_text(cfg: Any, name: str) -> str:
    """Return an option of a ``cfg`` if it is text, or else an empty string."""
    value = cfg.get(name) if isinstance(cfg, dict) else None
    return value if isinstance(value, str) else ""


def history(freq: Freq) -> Iterator[dict[str, Any]]:
    """Yield each ``cfg`` from the last step back to the frequency analysis."""
    waiting = [freq.cfg]
    while waiting:
        cfg = waiting.pop()
        if isinstance(cfg, list):
            waiting += cfg
        elif isinstance(cfg, dict):
            yield cfg
            if cfg_text(cfg, "method") not in METHODS:
                waiting.append(cfg.get("previous"))


def _positive(value: Any) -> float | None:
    number = np.asarray(value if isinstance(value, int | float | np.ndarray) else ())
    if number.size == 1 and number.dtype.kind in "fiu" and 0 < number.item() < np.inf:
        return float(number.item())
    return None


def data_rate(freq: Freq, hints: Hints) -> float | None:
    """Return the sampling rate of the data that were analysed, if anything tells it."""
    hdr = freq.hdr if isinstance(freq.hdr, dict) else {}
    stated = (
        hints.sfreq and float(hints.sfreq),
        read_notes(freq).get("sfreq"),
        freq.get("fsample"),
        hdr.get("Fs"),
    )
    return next(filter(None, map(_positive, stated)), None)


def _on_grid(freqs: np.ndarray, width: float) -> bool:
    return bool(np.abs(freqs / width - np.round(freqs / width)).max() < 1e-3)


def even_step(freqs: np.ndarray) -> float | None:
    """Return the step of frequencies that could be an FFT's consecutive bins."""
    if freqs.size < 2:
        return None
    step = float(freqs[-1] - freqs[0]) / (freqs.size - 1)
    even = step > 0 and np.allclose(np.diff(freqs), step, rtol=1e-3, atol=0)
    return step if even and _on_grid(freqs, step) else None


def check_bin_width(given: float | None) -> float | None:
    """Return the user's bin width, if it is a positive number."""
    if given is not None and not 0 < given < np.inf:
        raise ValueError(f"bin_width must be a positive number of Hz, not {given!r}.")
    return given


def bin_width(freq: Freq, hints: Hints, given: float | None) -> float | None:
    """Return the bin width of a spectrum in Hz, or None after a warning."""
    remedy = "Pass bin_width=1/T, with T the padded trial length in seconds."
    notes = spectrum_notes(freq)
    if width := check_bin_width(given) or notes.get("bin_width_hz"):
        return float(width)
    steps = [cfg for cfg in history(freq) if cfg_text(cfg, "method") in METHODS]
    methods = {cfg["method"] for cfg in steps} | {notes.get("method") or "mtmfft"}
    pads = sorted({pad for cfg in steps if (pad := _positive(cfg.get("pad")))})
    rate, step = data_rate(freq, hints), even_step(freq.freq)
    n_samples = (
        None if freq.cumsumcnt is None else _positive(np.array(max(freq.cumsumcnt)))
    )

    if other := methods - {"mtmfft", "irasa"}:
        cause = (
            f"they come from {' and '.join(sorted(other))}, which has no one bin width"
        )
    elif pads:
        if np.isclose(pads[0], pads[-1]) and _on_grid(freq.freq, 1 / pads[0]):
            logger.info(f"By cfg.pad the bins are {1 / pads[0]:g} Hz wide.")
            return 1 / pads[0]
        shown = ", ".join(f"{pad:g}" for pad in pads[:4])
        cause = f"cfg.pad ({shown} s) does not fit the frequencies"
    elif rate and n_samples and _on_grid(freq.freq, rate / n_samples):
        logger.info(
            f"By cumsumcnt the bins are {rate / n_samples:g} Hz wide, unless the trials "
            f"were padded. If they were: {remedy}"
        )
        return rate / n_samples
    elif step:
        # Only a whole axis proves that no bins were left out, as foi=2:2:30 does.
        whole = n_samples and freq.freq[0] == 0 and freq.freq.size == n_samples // 2 + 1
        (logger.info if whole else warn)(
            f"Power became a density with the step of freq, {step:g} Hz, as the bin "
            f"width. That is wrong if foi left bins out. {remedy}"
        )
        return step
    else:
        cause = "nothing tells the bin width"
    warn(f"The values stay per bin, though MNE labels them per Hz: {cause}. {remedy}")
    return None


def baseline_type(freq: Freq) -> str | None:
    """Return the kind of baseline correction that the notes or the history tell of."""
    if noted := spectrum_notes(freq).get("baseline"):
        return str(noted)
    for cfg in history(freq):
        if cfg_text(cfg, "baseline") != "no" and (
            "baselinetype" in cfg or np.size(cfg.get("baseline", ())) > 1
        ):
            return cfg_text(cfg, "baselinetype") or "absolute"
    return None


def is_power(freq: Freq, field: str, values: np.ndarray, hints: Hints) -> bool:
    """Tell whether a field is in the samples' unit or its square, and say if not."""
    if field not in WITH_UNIT or spectrum_notes(freq).get("unitless"):
        return False
    baseline = baseline_type(freq)
    if baseline is None and (field != "powspctrm" or not (values.real < 0).any()):
        return True
    if baseline not in (None, "absolute"):
        logger.info(
            f"{field} is relative to a baseline ({baseline}) and stays as it is."
        )
        return False
    if hints.units is None:
        cause = "had a baseline subtracted" if baseline else "has negative values"
        warn(
            f"{field} {cause}, so its size tells no unit and it stays as it is. If it is "
            "a difference of powers, pass the samples' unit, such as units='uV'."
        )
    return hints.units is not None


def mean_known(values: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    """Return the mean of the values that are not NaN, and NaN where all are."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis) / np.sum(~np.isnan(values), axis)


def like_samples(power: np.ndarray) -> np.ndarray:
    """Return two samples a channel that are as large as those behind this power.

    ``power`` is (n_channels, n_freqs), whose bins add up to the variance, or
    (n_channels, n_freqs, n_times), whose bands overlap and are averaged.
    """
    power = np.abs(power)
    total = np.nansum(power, 1) if power.ndim == 2 else mean_known(power, (1, 2))
    return np.sqrt(total)[:, None] * [1.0, -1.0]


def freq_info(
    freq: Freq, labels: list[str], power: np.ndarray | None, hints: Hints
) -> tuple[mne.Info, np.ndarray]:
    """Return the Info, and the factors that bring amplitudes to SI.

    ``power`` is as for `like_samples`, or None for values without a unit.
    """
    if freq.time is not None and freq.time.size > 1:
        rate = (freq.time.size - 1) / float(np.ptp(freq.time))  # as after MNE's decim
    else:
        rate = data_rate(freq, hints) or max(2 * float(freq.freq.max()), 1.0)
    if spectrum_notes(freq).get("in_si") and hints.units is None:
        power = None
    samples = None if power is None else like_samples(power)
    info, factors = make_info(freq, labels, rate, samples, hints)
    return info, np.ones_like(factors) if power is None else factors


def require(freq: Freq, field: str) -> None:
    """Raise an error that says what is missing, if MNE cannot do without it."""
    if freq.freq is None:
        raise ValueError("freq is missing, which MNE needs. Use ftb.load.")
    if not np.size(freq.get(field, ())) or not hasattr(freq[field], "dtype"):
        raise ValueError(
            f"{field} is missing or empty; this freq has "
            f"{', '.join(freq.present_fields())}. Pass parameter= to convert one of "
            "them, or use ftb.load."
        )
    for name in ("freq", "time"):
        if freq[name] is not None and not (np.diff(freq[name]) > 0).all():
            raise ValueError(
                f"{name} does not increase throughout, which MNE needs. Sort it and "
                "drop repeated entries, or use ftb.load."
            )
