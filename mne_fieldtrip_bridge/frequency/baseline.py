"""Express time-frequency data relative to a baseline."""

from collections.abc import Callable, Sequence

import numpy as np

from ..adapters.evidence import noted_cfg, read_notes
from ..runtime.options import choice, real_numbers, takes_cfg
from ..structures import Freq
from ..structures.base import own_step
from ..structures.dimord import field_axes
from .cmb import as_freq

_TYPES: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "absolute": np.subtract,
    "relative": np.divide,
    "relchange": lambda values, mean: (values - mean) / mean,
    "db": lambda values, mean: 10 * np.log10(values / mean),
}


@takes_cfg({"baselinewindow": "Use baseline."})
def freq_baseline(
    freq: Freq,
    baseline: Sequence[float],
    baselinetype: str = "absolute",
    *,
    parameter: str = "powspctrm",
) -> Freq:
    """Correct each channel, frequency and trial for its mean in a window of time.

    Parameters
    ----------
    freq : Freq
        Data with a time axis.
    baseline : pair of float
        The window in seconds, both ends included. NaN in it is left out of the mean.
    baselinetype : {"absolute", "relative", "relchange", "db"}
        The difference from the mean, the ratio, the ratio less 1, or 10 log10 of it.
    parameter : str
        The field to correct.

    Returns
    -------
    freq : Freq
        With that field corrected. Cross-spectra, which no longer fit the power, are gone.
    """
    freq = as_freq(freq, "freq_baseline")
    baselinetype = choice(baselinetype, "baselinetype", tuple(_TYPES))
    axes = field_axes(freq, parameter) if parameter in freq else None
    if not axes or "time" not in axes or np.iscomplexobj(freq[parameter]):
        raise ValueError(
            f"A baseline needs a real {parameter} with a time axis, not {freq!r}."
        )
    window = real_numbers(baseline, "baseline").ravel()
    # No tolerance, as in FieldTrip, so that both take the same bins of the same axis.
    inside = (freq.time >= window[0]) & (freq.time <= window[-1])
    values, axis = np.asarray(freq[parameter], float), axes.index("time")
    before = np.compress(inside, values, axis)
    if window.size != 2 or not np.isfinite(before).any():
        raise ValueError(
            f"baseline {baseline!r} holds no value: time runs from {freq.time[0]:g} to "
            f"{freq.time[-1]:g} s, and is NaN within half a window of a trial's ends."
        )
    with np.errstate(invalid="ignore", divide="ignore"):
        count = (~np.isnan(before)).sum(axis, keepdims=True)
        mean = np.nansum(before, axis, keepdims=True) / count
        fields = {parameter: _TYPES[baselinetype](values, mean)}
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
