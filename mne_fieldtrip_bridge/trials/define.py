"""Run a trial function."""

import inspect
from collections.abc import Callable
from typing import Any

import mne
import pandas as pd

from ..runtime.messages import Verbose, logger
from ..runtime.options import choice, flag, known_options, takes_cfg
from .analog import trialfun_analog
from .events import Events, events_in_raw, read_events
from .place import shifted
from .recording import Recording, open_source
from .trialfuns import list_events, trialfun_general, trialfun_response
from .trl import BOUNDS, Trl, as_trl, outside_reasons

_BUILT_IN: dict[str, Callable[..., Trl]] = {
    "general": trialfun_general,
    "analog": trialfun_analog,
    "response": trialfun_response,
}


_INSTEAD = {
    "trialdef": "Unpack its fields, as in define_trials(raw, **cfg['trialdef']).",
    "event": "Pass them as events.",
    "trl": "A trl needs no defining. Pass it to ftb.preprocess or ftb.make_epochs.",
    "triallength": "Use length.",
    "pre post": "Use prestim and poststim.",
    "dataformat headerformat eventformat": (
        "Open the file with MNE's reader for its format, and pass the Raw."
    ),
    "detectflank trigshift chanindx": (
        "Read the events with mne.find_events and pass them as events, or use "
        "trialfun='analog'."
    ),
    "representation": "The result is always a table; trl.to_numpy() is the matrix.",
}


@takes_cfg(_INSTEAD)
@mne.verbose
def define_trials(
    raw: Recording,
    trialfun: str | Callable[..., Trl] | None = None,
    *,
    events: Events | None = None,
    continuous: bool | str | None = None,
    cnt_format: str | None = None,
    verbose: Verbose = None,
    **trialdef: Any,
) -> pd.DataFrame:
    """Define trials, as ``ft_definetrial`` does.

    Parameters
    ----------
    raw : mne.io.Raw or path-like
        The recording.
    trialfun : str, callable or None
        ``"general"`` (the default), ``"analog"``, ``"response"``, or your own function
        ``(raw, events, **trialdef)``. It returns rows (lists, dicts, an array or a
        DataFrame) of ``begsample``, ``endsample``, ``offset`` and any further columns.
    events : DataFrame, ndarray, mne.Annotations, path-like or None
        Events to use in place of the recording's own; see `as_events`.
    continuous : bool or None
        Passed on, with the result, to `make_epochs` and `cut_trials`.
    cnt_format : {"int16", "int32"} or None
        As for `cut_trials`.
    verbose : bool, str, int or None
        MNE's log level.
    **trialdef
        The keywords of `trialfun_general`, `trialfun_analog`, `trialfun_response` or
        your own function. ``eventtype="?"`` logs the types and values of the events.

    Returns
    -------
    trl : DataFrame
        ``begsample`` and ``endsample`` (from 1, inclusive), ``offset`` (the first
        sample's distance from time zero) and the function's own columns. Trials that
        are outside the file are left out, and the log says which. For ``"?"`` it has no
        rows, and ``attrs["events"]`` has the listing.
    """
    source = open_source(raw, cnt_format)
    raw = source.raw
    if isinstance(trialfun, dict):
        raise TypeError("Unpack a dict of options: define_trials(raw, **cfg).")
    if not callable(trialfun):
        name = str(trialfun or "general").removeprefix("ft_").removeprefix("trialfun_")
        trialfun = _BUILT_IN[choice(name, "trialfun", tuple(_BUILT_IN))]
    name = getattr(trialfun, "__name__", "trialfun")
    table = read_events(raw) if events is None else events_in_raw(events, source)
    if isinstance(trialdef.get("eventtype"), str) and trialdef["eventtype"] == "?":
        listing = pd.DataFrame(columns=BOUNDS, dtype=int)
        listing.attrs["events"] = list_events(table)
        # The listing is what was asked for, so it shows at MNE's quieter level too.
        logger.warning(f"The recording has {listing.attrs['events']}.")
        return listing
    signature = inspect.signature(trialfun)
    if all(p.kind != p.VAR_KEYWORD for p in signature.parameters.values()):
        trialdef = known_options(name, trialdef, [*signature.parameters][2:], _INSTEAD)
    try:
        signature.bind(raw, table, **trialdef)
    except TypeError as error:
        known = ", ".join(list(signature.parameters)[2:]) or "no keywords"
        raise TypeError(f"{name}: {error}. It takes {known}.") from None

    trl = as_trl(trialfun(raw, table, **trialdef), f"The result of {name}:")
    trl, shift = shifted(trl, source.shift), source.shift
    outside = outside_reasons(trl, raw.n_times + shift, 1 + shift)
    trl = trl.drop(index=list(outside)).reset_index(drop=True)
    trl.attrs |= source.attrs
    if continuous is not None:
        trl.attrs["continuous"] = flag(continuous, "continuous")
    logger.info(f"Defined {len(trl)} trials.")
    return trl
