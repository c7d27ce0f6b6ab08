"""The Info of a Freq, and the factors that bring its values to SI units per Hz."""

import mne
import numpy as np

from ...structures import Freq
from ..evidence import Decisions, Hints, Values, bin_width, data_rate
from ..info import make_info

WITH_UNIT = ("powspctrm", "fourierspctrm", "crsspctrm")
_DESCRIPTIVE = set("label dimord freq time grad elec opto hdr cfg".split())
_DESCRIPTIVE |= {"cumsumcnt", "cumtapcnt", "trialinfo", "sampleinfo", "labelcmb"}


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
    freq: Freq,
    labels: list[str],
    field: str,
    power: np.ndarray,
    is_negative: bool,
    hints: Hints,
) -> tuple[mne.Info, Decisions]:
    """Return the Info and the decisions. ``power`` is as for `like_samples`."""
    if freq.time is not None and freq.time.size > 1:
        rate = (freq.time.size - 1) / float(np.ptp(freq.time))  # as after MNE's decim
    else:
        rate = data_rate(freq, hints) or max(2 * float(freq.freq.max()), 1.0)
    return make_info(
        freq, labels, rate, Values(field, like_samples(power), is_negative), hints
    )


def density_factors(
    freq: Freq, decided: Decisions, hints: Hints, given_hz: float | None
) -> tuple[np.ndarray, float | None]:
    """Return each channel's factor from power per bin to per Hz, and the bin width."""
    per_bin = np.array([x.per_bin if x.power else 0.0 for x in decided.signals])
    width = bin_width(freq, hints, given_hz) if per_bin.any() else None
    return (width or 1.0) ** -per_bin, width


def require(freq: Freq, field: str) -> None:
    """Raise an error that says what is missing, if MNE cannot do without it."""
    if freq.freq is None:
        raise ValueError("freq is missing, which MNE needs. Use ftb.load.")
    if not set(freq.present_fields()) - _DESCRIPTIVE:
        raise ValueError(
            f"{field} is missing, and so are any other values: this freq has only "
            f"{', '.join(freq.present_fields())}, as in a template. Use ftb.read_info "
            "for its channels, or ftb.load."
        )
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
