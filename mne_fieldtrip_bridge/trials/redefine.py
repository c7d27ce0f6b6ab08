"""Cut trials anew from data that are in memory."""

from typing import NamedTuple, TypeAlias

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..adapters.evidence import Hints, noted_cfg, read_notes, timed_trials
from ..adapters.timeseries import first_samples, timelock_trials
from ..adapters.to_fieldtrip import to_fieldtrip
from ..runtime.messages import Verbose, logger, warn
from ..runtime.options import (
    real_numbers,
    take_rows,
    takes_cfg,
    trial_indices,
    whole_numbers,
)
from ..structures import RawData, Timelock
from ..structures.base import Array, own_step
from ..structures.labels import name_some
from .cut import cut_trials
from .trl import (
    BOUNDS,
    Trl,
    as_trialinfo,
    as_trl,
    own_columns,
    samples_before,
    segments,
)

TrialData: TypeAlias = RawData | Timelock | mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked


class _Piece(NamedTuple):
    """Part of a trial. ``start`` and ``stop`` are a slice, and may run into the next."""

    trial: int
    start: int
    stop: int
    time: np.ndarray


def as_raw_data(data: TrialData) -> RawData:
    """Return the trials of a structure or an MNE object."""
    if isinstance(data, mne.io.BaseRaw):
        return cut_trials(data, [[1, data.n_times, 0]], continuous=True)
    if isinstance(data, mne.BaseEpochs | mne.Evoked):
        data = to_fieldtrip(data)
    if isinstance(data, Timelock):
        return timelock_trials(data, "trial" if "trial" in data else "avg")
    if not isinstance(data, RawData):
        raise TypeError(f"Expected RawData, Epochs or Raw, not {type(data).__name__}.")
    return data.replace()


@takes_cfg(
    {
        "latency": "Use toilim.",
        "channel": "Select channels with ftb.preprocess(data, channel=...).",
        "keeppartial": (
            "Segments are always whole. Give a trl to keep what remains of a trial."
        ),
        "continuous": "To join the trials, use ftb.to_mne(data, kind='raw').",
        "updatetrialinfo": "trialinfo always follows the trials.",
    }
)
@mne.verbose
def redefine_trials(
    data: TrialData,
    *,
    trials: ArrayLike = "all",
    toilim: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    begsample: ArrayLike | None = None,
    endsample: ArrayLike | None = None,
    trl: Trl | None = None,
    length: float | None = None,
    overlap: float = 0.0,
    minlength: float | str | None = None,
    verbose: Verbose = None,
) -> RawData:
    """Select, shift or cut trials, as ``ft_redefinetrial`` does.

    Use one of ``toilim``, ``offset``, ``begsample`` with ``endsample``, ``trl`` and
    ``length`` in a call. You can add ``trials`` and ``minlength`` to any of them. An option
    with a value for each trial may list either all the trials or the selected ones.

    Parameters
    ----------
    data : RawData, Timelock, mne.Epochs or mne.io.Raw
        The trials.
    trials : "all", array-like of int or of bool
        The trials to use: numbers from 1, or a mask.
    toilim : array-like, shape (2,) or (n_trials, 2)
        The seconds to keep, to the nearest samples.
    offset : int or array-like of int
        Samples to add to the time axes.
    begsample, endsample : int or array-like of int
        The first and last sample to keep, counted from 1 within each trial.
    trl : DataFrame or array-like
        New trials, in the samples of ``data.sampleinfo``. Its further columns replace
        ``trialinfo``.
    length, overlap : float
        Cut each trial into segments of ``length`` seconds that share this fraction.
    minlength : float or "maxperlen"
        Keep the trials that last at least this many seconds, or only the longest.
    verbose : bool, str, int or None
        MNE's log level.

    Returns
    -------
    data : RawData
        With ``sampleinfo`` and ``trialinfo`` to match. The log names dropped trials.

    Examples
    --------
    >>> import mne_fieldtrip_bridge as ftb
    >>> data = ftb.load(ftb.datasets.example_path("eeg_cleaned.mat"))
    >>> data.trial[0].shape
    (32, 121)
    >>> short = ftb.redefine_trials(data, trials=[1, 2, 3], toilim=(0, 0.5))
    >>> len(short.trial), short.trial[0].shape
    (3, (32, 51))
    """
    data = as_raw_data(data)
    rate, n_trials = timed_trials(data, Hints())[0], len(data.trial)
    sizes = [trial.shape[1] for trial in data.trial]
    first = first_samples(data.sampleinfo, sizes)
    times = data.time or [np.arange(size) / rate for size in sizes]
    chosen = trial_indices(trials, n_trials).tolist()
    pieces = [_Piece(k, 0, sizes[k], times[k]) for k in chosen]

    samples = begsample if begsample is not None else endsample
    ways = dict(toilim=toilim, offset=offset, begsample=samples, trl=trl, length=length)
    given = [name for name, value in ways.items() if value is not None]
    if len(given) > 1 or (overlap and length is None):
        both = " and ".join(given) if given[1:] else "overlap without length"
        raise ValueError(
            f"Cannot use {both} in one call. Use only one of toilim, offset, begsample "
            "with endsample, trl, or length with overlap, and call redefine_trials "
            "again for the next."
        )

    def each(values: np.ndarray, name: str) -> np.ndarray:
        if len(values) not in (1, n_trials, len(chosen)):
            raise ValueError(
                f"{name} has {len(values)} rows for {n_trials} trials. Give one row "
                "for all trials, or one for each."
            )
        if len(values) == n_trials:
            return values[chosen]
        return np.resize(values, (len(chosen), *values.shape[1:]))

    table, before = None, 0
    if toilim is not None:
        limits = np.atleast_2d(real_numbers(toilim, "toilim"))
        if limits.shape[1] != 2 or (limits[:, 0] > limits[:, 1]).any():
            raise ValueError(f"toilim takes a begin and a later end, not {toilim!r}.")
        pieces = _within(pieces, each(limits, "toilim"), rate)
    elif offset is not None:
        shifts = each(whole_numbers(offset, "offset"), "offset")
        pieces = [p._replace(time=p.time + n / rate) for p, n in zip(pieces, shifts)]
    elif samples is not None:
        begins = whole_numbers(1 if begsample is None else begsample, "begsample")
        ends = whole_numbers(sizes if endsample is None else endsample, "endsample")
        pieces = list(
            map(_between, pieces, each(begins, "begsample"), each(ends, "endsample"))
        )
    elif length is not None:
        cuts = [(p, *segments(p.stop, length, overlap, rate)) for p in pieces]
        _log_dropped(
            [p for p, starts, _ in cuts if not starts.size], "shorter than length"
        )
        pieces = [
            _between(p, s + 1, s + size) for p, starts, size in cuts for s in starts
        ]
    elif trl is not None:
        if first is None:
            if n_trials > 1:
                warn(
                    "There is no sampleinfo, so the trials are taken to follow each "
                    "other without gaps, from sample 1. If they do not, set "
                    "sampleinfo, or cut the new trials from the recording with "
                    "ftb.cut_trials."
                )
            first = np.cumsum([0, *sizes[:-1]])
        table = as_trl(trl)
        before = samples_before(table, data)
        first = first - before  # so that errors count as the trl does
        pieces = [
            _locate(row, bounds, pieces, first, rate)
            for row, bounds in enumerate(table[BOUNDS].to_numpy())
        ]
        table = own_columns(table)

    keep = _long_enough(pieces, minlength, rate)
    pieces = [pieces[k] for k in keep]
    if not pieces:
        raise ValueError(
            "No trial is left: none was selected, or all were dropped for the reasons "
            "in the log. Check trials, toilim, length and minlength."
        )
    result, columns = _assemble(
        data, pieces, first, chosen, None if table is None else table.iloc[keep]
    )
    if before:
        result = result.replace(sampleinfo=result.sampleinfo + before)
    options = {
        name: np.array(ways[name], float)
        for name in given
        if name not in ("trl", "begsample")
    }
    if trl is not None:
        options["trl"] = as_trl(trl)[BOUNDS].to_numpy(float)[keep] + [before, before, 0]
    result = result.replace(cfg=own_step("redefine_trials", data.cfg, **options))
    if columns is None:
        return result
    stale = ("columns", "event_id")
    kept = {k: v for k, v in read_notes(result).items() if k not in stale}
    return result.replace(cfg=noted_cfg(kept | columns, result.cfg))


def _log_dropped(pieces: list[_Piece], why: str) -> None:
    if pieces:
        numbers = name_some([str(piece.trial + 1) for piece in pieces], 20)
        logger.warning(f"Dropped trial {numbers}: {why}.")


def _between(piece: _Piece, begin: int, end: int) -> _Piece:
    if not 1 <= begin <= end <= piece.stop:
        raise ValueError(
            f"Samples {begin} to {end} are not within trial {piece.trial + 1}, which "
            f"has {piece.stop} samples. begsample and endsample are counted from 1 "
            "within each trial."
        )
    return _Piece(piece.trial, begin - 1, end, piece.time[begin - 1 : end])


def _within(pieces: list[_Piece], limits: np.ndarray, rate: float) -> list[_Piece]:
    kept, dropped, slack = [], [], 1e-6 / rate
    for piece, (low, high) in zip(pieces, limits):
        time = piece.time
        if low > time[-1] + slack or high < time[0] - slack:
            dropped.append(piece)
        else:
            ends = np.clip([low, high], time[0], time[-1])
            begin, end = (int(np.abs(time - t).argmin()) + 1 for t in ends)
            kept.append(_between(piece, begin, end))
    _log_dropped(dropped, "outside toilim")
    return kept


def _locate(
    row: int, bounds: np.ndarray, pieces: list[_Piece], first: np.ndarray, rate: float
) -> _Piece:
    """Return the trial in which a row of ``trl`` starts; one that holds it all if any."""
    begin, end, offset = bounds.tolist()
    holders = [p for p in pieces if first[p.trial] < begin <= first[p.trial] + p.stop]
    if not holders:
        raise ValueError(
            f"trl row {row + 1} begins at sample {begin}, which the data lack. Count "
            "the samples as data.sampleinfo does, or cut the trial from the recording "
            "with ftb.cut_trials."
        )
    trial = max(holders, key=lambda p: min(first[p.trial] + p.stop, end)).trial
    time = (offset + np.arange(end - begin + 1)) / rate
    return _Piece(trial, int(begin - 1 - first[trial]), int(end - first[trial]), time)


def _long_enough(
    pieces: list[_Piece], minlength: float | str | None, rate: float
) -> list[int]:
    sizes = [piece.stop - piece.start for piece in pieces]
    if isinstance(minlength, str) and minlength.lower() == "maxperlen":
        least = float(max(sizes, default=0))
    else:
        least = float(real_numbers(minlength or 0, "minlength")) * rate - 1e-6
    _log_dropped(
        [p for p, n in zip(pieces, sizes) if n < least], "shorter than minlength"
    )
    return [index for index, size in enumerate(sizes) if size >= least]


def _read(data: RawData, piece: _Piece, first: Array, chosen: list[int]) -> np.ndarray:
    """Return a piece's samples, from the trials that follow without a gap if need be."""
    parts = [np.array(data.trial[piece.trial][:, piece.start : piece.stop])]
    while (done := sum(part.shape[1] for part in parts)) < piece.time.size:
        sample = first[piece.trial] + piece.start + done
        following = [
            k for k in chosen if 0 <= sample - first[k] < data.trial[k].shape[1]
        ]
        if not following:
            raise ValueError(
                f"A row of trl needs sample {sample + 1}, which lies between or after the "
                "trials. Cut it from the recording with ftb.cut_trials."
            )
        start = sample - first[following[0]]
        parts.append(
            data.trial[following[0]][:, start : start + piece.time.size - done]
        )
    return parts[0] if len(parts) == 1 else np.hstack(parts)


def _assemble(
    data: RawData,
    pieces: list[_Piece],
    first: np.ndarray | None,
    chosen: list[int],
    table: pd.DataFrame | None,
) -> tuple[RawData, dict | None]:
    """Return the new trials and, if ``trialinfo`` is new, the notes on its columns."""
    origin = np.array([piece.trial for piece in pieces])
    trialinfo, notes = take_rows(data.trialinfo, origin, len(data.trial)), None
    if table is not None:
        trialinfo, notes = as_trialinfo(table.reset_index(drop=True))
    elif trialinfo is None and data.trialinfo is not None:
        warn(
            "trialinfo does not fit the trials, so it was dropped. It is probably "
            "from an earlier step. To keep it, give it one row for each trial."
        )
    sampleinfo = None
    if first is not None:
        sampleinfo = (
            np.array([[p.start + 1.0, p.stop] for p in pieces]) + first[origin, None]
        )
    return data.replace(
        trial=[_read(data, piece, first, chosen) for piece in pieces],
        time=[np.array(piece.time) for piece in pieces],
        sampleinfo=sampleinfo,
        trialinfo=trialinfo,
    ), notes
