"""How a spectrum was computed: its bin width, sampling rate and baseline.

FieldTrip's ``mtmfft`` power is per bin and MNE's is per Hz. The bin width is the rate
divided by the padded length, which no field of the structure states.
"""

from typing import Any

import numpy as np

from ...runtime.record import Status, doubt, note
from ...structures import Freq, Timelock
from .hints import Hints
from .history import Link, follow, read_history
from .notes import read_notes


def spectrum_notes(freq: Freq | Timelock) -> dict[str, Any]:
    """Return what this package noted on how the values were computed."""
    return read_notes(freq).get("spectrum") or {}


def _positive(value: Any) -> float | None:
    number = np.asarray(value if isinstance(value, int | float | np.ndarray) else ())
    if number.size == 1 and number.dtype.kind in "fiu" and 0 < number.item() < np.inf:
        return float(number.item())
    return None


def data_rate(freq: Freq, hints: Hints) -> float | None:
    """Return the sampling rate of the data that were analysed, if anything tells it."""
    hdr = freq.hdr if isinstance(freq.hdr, dict) else {}
    (signal,) = follow(read_history(freq.cfg), [""], "powspctrm")
    # The header and the notes have the rate from before any resampling.
    earlier = (
        ()
        if signal.rate
        else (read_notes(freq).get("sfreq"), freq.get("fsample"), hdr.get("Fs"))
    )
    stated = (hints.sfreq and float(hints.sfreq), signal.rate, *earlier)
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


def _since_analysis(link: Link | None) -> list[Link]:
    """Return the steps from the last back to the frequency analysis."""
    if link is None:
        return []
    before = [] if link.rules == "ft_freqanalysis" else link.branches
    return [link, *(step for branch in before for step in _since_analysis(branch))]


def _per_hz(
    width: float, status: Status, rest: str = ".", warns: bool = False
) -> float:
    note(
        "bin width",
        status,
        f"FieldTrip's power per bin becomes MNE's power per Hz, with bins of {width:g} "
        f"Hz{rest}",
        warns=warns,
    )
    return width


def bin_width(freq: Freq, hints: Hints, given: float | None) -> float | None:
    """Return the bin width of a spectrum in Hz, or None after a warning."""
    remedy = "Pass bin_width=1/T, with T the padded trial length in seconds."
    notes = spectrum_notes(freq)
    if width := check_bin_width(given) or notes.get("bin_width_hz"):
        return _per_hz(float(width), "given" if given else "stated")
    steps = _since_analysis(read_history(freq.cfg))
    analyses = [link for link in steps if link.rules == "ft_freqanalysis"]
    methods = {link.text("method") or "mtmfft" for link in analyses} | {
        notes.get("method") or "mtmfft"
    }
    pads = sorted(
        {pad for link in analyses for pad in link.numbers("pad") if 0 < pad < np.inf}
    )
    # A mean over frequencies lies between the bins.
    is_between = any(
        link.is_on("avgoverfreq") or link.rules == "ft_freqinterpolate"
        for link in steps
    )
    rate, step = data_rate(freq, hints), even_step(freq.freq)
    n_samples = (
        None if freq.cumsumcnt is None else _positive(np.array(max(freq.cumsumcnt)))
    )

    if other := methods - {"mtmfft", "irasa"}:
        cause = (
            f"they come from {' and '.join(sorted(other))}, which has no one bin width"
        )
    elif pads:
        if np.isclose(pads[0], pads[-1], rtol=1e-3) and (
            is_between or _on_grid(freq.freq, 1 / pads[0])
        ):
            return _per_hz(1 / pads[0], "derived", ", according to cfg.pad.")
        shown = ", ".join(f"{pad:g}" for pad in pads[:4])
        cause = f"cfg.pad ({shown} s) does not fit the frequencies"
    elif rate and n_samples and _on_grid(freq.freq, rate / n_samples):
        return _per_hz(
            rate / n_samples,
            "guessed",
            ", according to cumsumcnt. That is wrong if the trials were padded. "
            f"{remedy}",
        )
    elif step:
        # Only a whole axis proves that no bins were left out, as foi=2:2:30 does.
        whole = n_samples and freq.freq[0] == 0 and freq.freq.size == n_samples // 2 + 1
        text = f", the step of freq. That is wrong if foi left bins out. {remedy}"
        return _per_hz(step, "derived" if whole else "guessed", text, warns=not whole)
    else:
        cause = "nothing tells the bin width"
    doubt(
        "bin width",
        f"The values stay per bin, though MNE labels them per Hz: {cause}. {remedy}",
    )
    return None


def baseline_type(freq: Freq) -> str | None:
    """Return the kind of baseline correction that the notes or the history tell of."""
    (signal,) = follow(read_history(freq.cfg), [""], "powspctrm")
    return spectrum_notes(freq).get("baseline") or signal.baselinetype or None
