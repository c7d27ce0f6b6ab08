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
        Events to use in place of the recording's own: the table of `read_events`, MNE's
        events or annotations, or a BIDS events table or its file.
    continuous : bool or None
        Whether to treat a file that was recorded in separate epochs as continuous, so
        that trials may cross their boundaries. The result remembers this for
        `make_epochs` and `cut_trials`.
    cnt_format : {"int16", "int32"} or None
        For a Neuroscan ``.cnt`` file whose header does not say how large a sample is:
        the size to assume.
    verbose : bool, str, int or None
        MNE's log level.
    **trialdef
        The keywords of the trial function. Those of the three built-in ones are listed
        under Other Parameters.

    Returns
    -------
    trl : DataFrame
        ``begsample`` and ``endsample`` (from 1, inclusive), ``offset`` (the first
        sample's distance from time zero) and the function's own columns. Trials that
        are outside the file are left out, and the log says which. For ``"?"`` it has no
        rows, and ``attrs["events"]`` has the listing.

    Other Parameters
    ----------------
    eventtype : str or list of str
        For ``"general"`` and ``"response"``: the types of the events that trials lie
        around. ``"?"`` logs the types and values that the recording has.
    eventvalue : number, str or list
        The values of those events; by default any. The number 3 also matches
        ``"S  3"``.
    prestim, poststim : float
        The seconds before and after time zero. Without them, ``"general"`` uses each
        event's own duration and offset.
    length, overlap : float
        For ``"general"`` without events: cut the recording into segments of ``length``
        seconds, which share the fraction ``overlap``.
    ntrials : int
        For ``"general"``: the largest number of trials to define.
    channel : str
        For ``"analog"``: the channel that holds the pulses.
    threshold : float
        For ``"analog"``. The distance from the channel's median that counts as a pulse,
        in SI units. By default half the height of the pulses.
    polarity : {"auto", "positive", "negative"}
        For ``"analog"``: the direction of the pulses.
    maxgap : float
        For ``"analog"``. Pulses that are at most this many seconds apart form one
        train. By default ``poststim``; 0 makes a trial of every pulse.
    responsetype, responsevalue : str, number or list
        For ``"response"``: the types and values of the responses.
    correct : dict
        For ``"response"``: the right response value, or a list of them, for each
        stimulus value.
    maxrt : float
        For ``"response"``: a response that takes more seconds than this does not count.
    lock : {"stimulus", "response"}
        For ``"response"``: which of the two is at time zero.

    Examples
    --------
    >>> import mne_fieldtrip_bridge as ftb
    >>> fname = ftb.datasets.example_path("recording.vhdr")
    >>> trl = ftb.define_trials(fname, eventtype="Stimulus", prestim=0.2, poststim=0.8)
    >>> trl.head(3)
       begsample  endsample  offset  eventvalue
    0        116        215     -20           2
    1        278        377     -20           1
    2        438        537     -20           1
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
    try:
        signature.bind_partial(raw, table)
    except TypeError:
        raise TypeError(
            f"The arguments of {name} must begin with (raw, events). The fields of "
            "cfg.trialdef follow as keywords."
        ) from None
    if all(p.kind != p.VAR_KEYWORD for p in signature.parameters.values()):
        trialdef = known_options(name, trialdef, [*signature.parameters][2:], _INSTEAD)
    try:
        signature.bind(raw, table, **trialdef)
    except TypeError as error:
        known = ", ".join(list(signature.parameters)[2:]) or "no keywords"
        raise TypeError(f"{name}: {error}. It takes {known}.") from None

    trl = as_trl(trialfun(raw, table, **trialdef), f"The result of {name}")
    trl, shift = shifted(trl, source.shift), source.shift
    outside = outside_reasons(trl, raw.n_times + shift, 1 + shift)
    trl = trl.drop(index=list(outside)).reset_index(drop=True)
    trl.attrs |= source.attrs
    if continuous is not None:
        trl.attrs["continuous"] = flag(continuous, "continuous")
    logger.info(f"Defined {len(trl)} trials.")
    return trl
