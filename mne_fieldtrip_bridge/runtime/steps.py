"""Put the options of one of FieldTrip's steps in a few words."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

# Options that are off unless "yes", each with the options that count only then.
_SWITCHES = {
    **{f"{x}filter": (f"{x}freq",) for x in ("hp", "lp", "bp", "bs", "dft")},
    "reref": ("refchannel", "refmethod", "implicitref"),
    "demean": ("baselinewindow",),
    **dict.fromkeys(("detrend", "medianfilter", "rectify", "derivative"), ()),
    **dict.fromkeys(("standardize", "keeptrials", "keepindividual", "covariance"), ()),
    **dict.fromkeys(("avgoverchan", "avgovertime", "avgoverfreq", "avgoverrpt"), ()),
}
_OPTIONS = (
    *("dataset", "operation", "scalar", "parameter", "method", "planarmethod"),
    *("output", "taper", "tapsmofrq", "foilim", "baseline", "baselinetype", "hilbert"),
    *("resamplefs", "component", "badchannel", "statistic", "correctm"),
    *("latency", "toilim", "frequency", "trials"),
)
_IDLE = ("", "no", "all", "trial")


def telling_options(
    options: Mapping[str, Any], without: Sequence[str] = ()
) -> list[str]:
    """Return the few options that did something; FieldTrip keeps all its defaults too."""

    def shown(names: Sequence[str]) -> list[str]:
        texts = {name: _value(options[name]) for name in names if name in options}
        return [f"{name} = {text}" for name, text in texts.items() if text not in _IDLE]

    found = shown([name for name in _OPTIONS if name not in without])
    for switch, details in _SWITCHES.items():
        if _value(options.get(switch)) in ("yes", "1"):
            found.append(", ".join([switch, *shown(details)]))
    if isinstance(options.get("preproc"), Mapping):
        found += telling_options(options["preproc"], without)
    return found


def _value(value: Any) -> str:
    if isinstance(value, str):
        return value if len(value) <= 60 else f"{value[:20]}…{value[-39:]}"
    if isinstance(value, int | float | np.integer | np.floating | np.bool_):
        return f"{float(value):g}"
    if isinstance(value, np.ndarray):
        value = list(value.flat[:6])
    if isinstance(value, list | tuple):
        text = " ".join(map(_value, value[:5])) + " …" * (len(value) > 5)
        return f"[{text}]" if len(value) > 1 else text
    return ""
