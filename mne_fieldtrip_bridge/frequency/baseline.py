"""Express time-frequency data relative to a baseline."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..adapters.evidence import noted_cfg, read_notes
from ..runtime.messages import warn
from ..runtime.options import choice, real_numbers, takes_cfg
from ..structures import Freq
from ..structures.base import own_step
from ..structures.dimord import field_axes
from ..structures.labels import name_some
from .cmb import as_freq


def _normchange(values: np.ndarray, mean: np.ndarray) -> np.ndarray:
    return (values - mean) / (values + mean)


_TYPES: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "absolute": np.subtract,
    "relative": np.divide,
    "relchange": lambda values, mean: (values - mean) / mean,
    "normchange": _normchange,
    "vssum": _normchange,
    "db": lambda values, mean: 10 * np.log10(values / mean),
    "zscore": np.subtract,  # and then divided by the baseline's deviation
}


@takes_cfg({"baselinewindow": "Use baseline."})
def freq_baseline(
    freq: Freq,
    baseline: ArrayLike,
    baselinetype: str = "absolute",
    *,
    parameter: str = "powspctrm",
) -> Freq:
    """Correct each channel, frequency and trial for its mean in a window of time.

    Parameters
    ----------
    freq : Freq
        Data with a time axis.
    baseline : array-like, shape (2,) or (n_freqs, 2)
        The window in seconds, both ends included, or one for each frequency. NaN in it is
        left out of the mean.
    baselinetype : str
        With the window's mean m: ``"absolute"`` is x − m, ``"relative"`` x / m,
        ``"relchange"`` (x − m) / m, ``"normchange"`` or ``"vssum"`` (x − m) / (x + m), and
        ``"db"`` 10 log10(x / m). ``"zscore"`` divides x − m by the window's standard
        deviation, which is normalised by n as in FieldTrip.
    parameter : str
        The field to correct.

    Returns
    -------
    freq : Freq
        A copy with that field corrected. Cross-spectra are removed, because they no
        longer fit the power.

    Examples
    --------
    >>> import mne_fieldtrip_bridge as ftb
    >>> tfr = ftb.load(ftb.datasets.example_path("eeg_tfr.mat"))
    >>> change = ftb.freq_baseline(tfr, baseline=(-0.2, 0), baselinetype="db")
    >>> alpha = change.powspctrm[change.label.index("Oz"), change.freq == 10]
    >>> round(float(change.time[alpha.argmin()]), 1)  # when alpha is weakest, in s
    0.4
    """
    freq = as_freq(freq, "freq_baseline")
    baselinetype = choice(baselinetype, "baselinetype", tuple(_TYPES))
    axes = field_axes(freq, parameter) if parameter in freq else None
    if not axes or "time" not in axes or np.iscomplexobj(freq[parameter]):
        raise ValueError(
            f"A baseline needs a real {parameter} with a time axis, not {freq!r}. "
            "Compute power over time with method='mtmconvol' or 'wavelet'."
        )
    values, axis = np.asarray(freq[parameter], float), axes.index("time")
    window = _window(baseline, freq.freq.size if "freq" in axes else 1)
    # No tolerance, as in FieldTrip, so that both take the same bins of the same axis.
    inside = (freq.time >= window[..., :1]) & (freq.time <= window[..., 1:])
    used = np.atleast_2d(inside).any(axis=0)
    before = np.compress(used, values, axis)
    if window.ndim == 2:
        others = [k for k, name in enumerate(axes) if name not in ("freq", "time")]
        own = inside[:, used] if axes.index("freq") < axis else inside[:, used].T
        before = np.where(np.expand_dims(own, others), before, np.nan)
    if not np.isfinite(before).any():
        raise ValueError(
            f"baseline {baseline!r} holds no value: time runs from {freq.time[0]:g} to "
            f"{freq.time[-1]:g} s, and is NaN within half a window of a trial's ends. "
            "Choose a baseline further inside the trials."
        )
    with np.errstate(invalid="ignore", divide="ignore"):
        count = (~np.isnan(before)).sum(axis, keepdims=True)
        mean = np.nansum(before, axis, keepdims=True) / count
        corrected = _TYPES[baselinetype](values, mean)
        if baselinetype == "zscore":
            if count.max() < 2:
                raise ValueError(
                    "A z-score needs two or more times in the baseline. Widen "
                    "baseline, or use another baselinetype."
                )
            squares = np.nansum((before - mean) ** 2, axis, keepdims=True)
            corrected /= np.sqrt(squares / np.where(count > 1, count, np.nan))
    lacking = count < (2 if baselinetype == "zscore" else 1)
    if lacking.any():
        _warn_of_lost(lacking & ~np.isnan(values).all(axis, keepdims=True), freq, axes)
    fields = {parameter: corrected}
    notes = read_notes(freq)
    notes["spectrum"] = notes.get("spectrum", {}) | dict(baseline=baselinetype)
    cfg = own_step(
        "freq_baseline",
        freq.cfg,
        baseline=window,
        baselinetype=baselinetype,
        parameter=parameter,
    )
    stale = dict(crsspctrm=None, labelcmb=None) if parameter == "powspctrm" else {}
    return freq.replace(cfg=noted_cfg(notes, cfg), **fields, **stale)


def _window(baseline: ArrayLike, n_freqs: int) -> np.ndarray:
    """Return the window, shape (2,), or those of the frequencies, shape (n_freqs, 2)."""
    window = real_numbers(baseline, "baseline").squeeze()
    if (
        window.shape not in ((2,), (n_freqs, 2))
        or (window[..., 0] > window[..., 1]).any()
    ):
        raise ValueError(
            f"baseline takes a begin and a later end in seconds, or a row of them for each "
            f"of the {n_freqs} frequencies, not {baseline!r}."
        )
    return window


def _warn_of_lost(lost: np.ndarray, freq: Freq, axes: Sequence[str]) -> None:
    """Warn of time courses that had values, and have none for want of a baseline."""
    if not lost.any():
        return
    where = ""
    if "freq" in axes:
        hertz = freq.freq[np.unique(np.nonzero(lost)[axes.index("freq")])]
        where = f" at {name_some([f'{value:g}' for value in hertz], 10)} Hz"
    warn(
        f"The baseline has too few values{where}, so {lost.sum()} of {lost.size} time "
        "courses become NaN. Power is NaN within half a window of a trial's ends: move "
        "baseline, give one for each frequency, or cut longer trials."
    )
