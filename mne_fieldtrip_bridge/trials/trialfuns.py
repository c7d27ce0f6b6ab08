"""The trial functions that work on events. Each is ``(raw, events, **trialdef)``."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..adapters.timeseries import TYPES_4D, EventValue, marker_value
from ..runtime.messages import logger, warn
from ..runtime.options import choice, whole
from ..structures.labels import match_labels, name_some
from .events import number_in
from .trl import around, from_bounds, segments

EventValues = EventValue | Iterable[EventValue]


def list_events(events: pd.DataFrame) -> str:
    """Return the types and values that occur, in a line."""
    parts = []
    for kind, rows in events.groupby("type", sort=False):
        values = [repr(v) for v in dict.fromkeys(rows["value"].dropna().map(_hashable))]
        with_values = f" with the values {name_some(values, 40)}" if values else ""
        parts.append(f"{kind!r} ({len(rows)}){with_values}")
    return "; ".join(parts) or "no events"


def _hashable(value: Any) -> Hashable:
    return value if np.isscalar(value) else str(value)


def _as_list(value: Any) -> list:
    return (
        [value] if np.isscalar(value) else list(np.ravel(np.array(list(value), object)))
    )


def _same_value(wanted: EventValue, value: EventValue) -> bool:
    """Compare values: 3 is ``"S  3"``, and so is ``"S3"``, but ``"R  3"`` is not."""
    if isinstance(wanted, str) and isinstance(value, str):
        return "".join(wanted.split()) == "".join(value.split())
    if isinstance(wanted, str) and wanted:
        wanted = marker_value(wanted)
    number = number_in(value)
    return bool(np.isscalar(number) and number_in(wanted) == number)


def select_events(
    events: pd.DataFrame,
    eventtype: str | Iterable[str] | None,
    eventvalue: EventValues,
    quiet: bool = False,
) -> pd.DataFrame:
    """Return the events of some types and values. None stands for any.

    An entry of a list that selects nothing gets a warning, unless ``quiet``.
    """
    keep, idle = np.ones(len(events), bool), []
    of_type: dict[str, np.ndarray] = {}
    of_value: dict[str, np.ndarray] = {}
    if eventtype is not None:
        present = list(dict.fromkeys(events["type"]))
        for kind in map(str, _as_list(eventtype)):
            k = match_labels(
                [kind if kind in present else TYPES_4D.get(kind, kind)], present
            )[0]
            of_type[repr(kind)] = (
                events["type"].isin([present[k]] if k >= 0 else []).to_numpy()
            )
        keep &= np.any(list(of_type.values()), axis=0)
    if eventvalue is not None and (wanted := _as_list(eventvalue)):
        for value in wanted:
            shown = repr(value.item() if isinstance(value, np.generic) else value)
            of_value[shown] = np.array(
                [_same_value(value, v) for v in events["value"]], bool
            )
        keep &= np.any(list(of_value.values()), axis=0)
    if not keep.any():
        raise ValueError(
            f"No event has the type {eventtype!r} and the value {eventvalue!r}. The "
            f"recording has {list_events(events)}."
        )
    for what, matches in (("type", of_type), ("value", of_value)):
        if unused := [
            name for name, found in matches.items() if not (found & keep).any()
        ]:
            idle.append(f"the {what} {name_some(unused, 20)}")
    if idle and not quiet:
        warn(
            f"No selected event has {' or '.join(idle)}. Correct the list, or shorten it. "
            f"The recording has {list_events(events)}."
        )
    return events[keep].reset_index(drop=True)


def _value_column(values: pd.Series) -> pd.Series:
    """Return the values' numbers if all have one, and else their text."""
    numbers = [number_in(value) for value in values]
    if any(isinstance(number, str) for number in numbers):
        return pd.Series([None if value is None else str(value) for value in values])
    return pd.Series([np.nan if number is None else number for number in numbers])


def trialfun_general(
    raw: mne.io.BaseRaw,
    events: pd.DataFrame,
    *,
    eventtype: str | Iterable[str] | None = None,
    eventvalue: EventValues = None,
    prestim: float | None = None,
    poststim: float | None = None,
    length: float | None = None,
    overlap: float = 0.0,
    ntrials: float = np.inf,
) -> pd.DataFrame:
    """Define trials around events, or segments of one length (``"general"``).

    Parameters
    ----------
    raw : mne.io.Raw
        The recording.
    events : DataFrame
        Its events, in the table that `read_events` gives.
    eventtype : str, list of str or None
        The types of the events that trials lie around. ``"?"`` makes `define_trials`
        list what the recording has.
    eventvalue : number, str, list or None
        The values; by default any. The number 3 also matches ``"S  3"``.
    prestim, poststim : float or None
        Seconds before and after the event; either may be negative. Without them, an
        event's own duration and offset are used.
    length : float or None
        Without events: the segments' length in seconds. By default the whole file.
    overlap : float
        The fraction, from 0 to under 1, that segments share.
    ntrials : int
        The most trials to define.

    Returns
    -------
    trl : DataFrame
        One row for each trial, with ``begsample`` and ``endsample`` (counted from 1,
        inclusive) and ``offset`` (the first sample's distance from time zero). If the
        events have values, these are in the column ``eventvalue``.
    """
    rate = raw.info["sfreq"]
    most = None if ntrials == np.inf else whole(ntrials, "ntrials", 1)
    if eventtype is None and eventvalue is None:
        if prestim is not None or poststim is not None:
            raise ValueError(
                "prestim and poststim need an eventtype, to say which events the "
                f"trials lie around. The recording has {list_events(events)}."
            )
        starts, size = segments(
            raw.n_times, np.inf if length is None else length, overlap, rate
        )
        if not starts.size:
            raise ValueError(
                f"length is {length:g} s; the file has {raw.n_times / rate:g} s, so no "
                "segment fits. Give a shorter length, in seconds."
            )
        return from_bounds(starts + 1, starts + size, starts)[:most]
    if length is not None or overlap:
        raise ValueError(
            "length and overlap are for segments without events. For trials around "
            "events, use prestim and poststim."
        )

    found = select_events(events, eventtype, eventvalue)
    if poststim is not None:
        trl = around(found["sample"], prestim or 0.0, poststim, rate)
    elif prestim is None and (found["duration"] > 1).all():
        end = found["sample"] + found["duration"] - 1
        trl = from_bounds(found["sample"], end, found["offset"].fillna(0))
    else:
        raise ValueError("These events need prestim and poststim, in seconds.")
    if found["value"].notna().any():
        trl["eventvalue"] = _value_column(found["value"])
    return trl[:most]


def trialfun_response(
    raw: mne.io.BaseRaw,
    events: pd.DataFrame,
    *,
    eventtype: str | Iterable[str],
    responsetype: str | Iterable[str],
    prestim: float,
    poststim: float,
    eventvalue: EventValues = None,
    responsevalue: EventValues = None,
    correct: Mapping[Any, EventValues] | None = None,
    maxrt: float = np.inf,
    lock: str = "stimulus",
) -> pd.DataFrame:
    """Pair each stimulus with the first response before the next (``"response"``).

    Parameters
    ----------
    raw : mne.io.Raw
        The recording.
    events : DataFrame
        Its events, in the table that `read_events` gives.
    eventtype : str or list of str
        The types of the stimuli.
    eventvalue : number, str, list or None
        Their values; by default any. The number 3 also matches ``"S  3"``.
    responsetype : str or list of str
        The types of the responses.
    responsevalue : number, str, list or None
        Their values; by default any.
    prestim, poststim : float
        Seconds before and after time zero.
    correct : dict or None
        The right response value, or a list of them, by stimulus value.
    maxrt : float
        A response that takes more seconds than this does not count.
    lock : {"stimulus", "response"}
        What time zero is. With ``"response"``, unanswered stimuli give no trial.

    Returns
    -------
    trl : DataFrame
        One row for each trial. After ``begsample``, ``endsample`` and ``offset`` come
        the columns ``eventvalue``, ``response``, ``rt`` (seconds; NaN without a
        response) and ``correct`` (1, 0, or NaN where ``correct`` does not tell).
    """
    rate = raw.info["sfreq"]
    stimuli = select_events(events, eventtype, eventvalue)
    responses = select_events(events, responsetype, responsevalue)
    by_type_alone = eventvalue is None or responsevalue is None
    if by_type_alone and set(stimuli["type"]) & set(responses["type"]):
        raise ValueError(
            "Stimuli and responses share a type, so they cannot be told apart. Give "
            "both eventvalue and responsevalue."
        )
    # A stimulus that is not asked for still ends the wait for a response.
    others = select_events(events, eventtype, None, quiet=True)
    is_response = others["type"].isin(responses["type"]) & others["sample"].isin(
        responses["sample"]
    )
    shown = np.append(others["sample"][~is_response], np.inf)
    onset = stimuli["sample"].to_numpy()
    following = np.searchsorted(responses["sample"], onset, side="right")
    answer = np.append(responses["sample"], np.inf)[following]
    answered = answer < shown[np.searchsorted(shown, onset, side="right")]
    answered &= (answer - onset) / rate <= maxrt
    given = [
        responses["value"][k] if ok else None for k, ok in zip(following, answered)
    ]

    def judge(stimulus: EventValue, response: EventValue) -> float:
        for key, right in (correct or {}).items():
            if _same_value(key, stimulus):
                return float(any(_same_value(x, response) for x in _as_list(right)))
        return np.nan

    to_response = choice(lock, "lock", ("stimulus", "response")) == "response"
    trl = around(
        np.where(to_response & answered, answer, onset), prestim, poststim, rate
    )
    trl["eventvalue"] = _value_column(stimuli["value"])
    trl["response"] = _value_column(pd.Series(given, dtype=object))
    trl["rt"] = np.where(answered, (answer - onset) / rate, np.nan)
    trl["correct"] = list(map(judge, stimuli["value"], given))
    if not answered.all():
        fate = " and give no trial" if to_response else ""
        logger.warning(
            f"{(~answered).sum()} of {len(trl)} stimuli have no response{fate}."
        )
    return trl[answered] if to_response else trl
