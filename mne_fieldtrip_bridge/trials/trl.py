"""The ``trl`` table: begin, end and offset of each trial, then the user's columns."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..adapters.evidence import Hints, read_notes, timed_trials
from ..adapters.timeseries import BEGSAMPLE, first_samples, timelock_trials, trial_table
from ..runtime.messages import logger
from ..runtime.mne_private import event_rate, first_samp_of, unshifted_tmin
from ..runtime.options import flag
from ..structures import RawData, Timelock
from ..structures.labels import name_some
from ..structures.timeseries import round_half_away
from .recording import Recording, open_raw, segment_starts

BOUNDS = ["begsample", "endsample", "offset"]
# A table, its columns by name, or its rows.
Trl: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike] | Iterable


def as_trl(rows: Trl, source: str = "trl") -> pd.DataFrame:
    """Return rows in any form as a checked table. Errors count rows from 1."""
    table = rows.copy() if isinstance(rows, pd.DataFrame) else _tabulate(rows, source)
    table = table.reset_index(drop=True)
    if not len(table):
        raise ValueError(f"{source} has no rows, so there are no trials.")
    if table.shape[1] < 3:
        raise ValueError(
            f"{source} row 1 has {table.shape[1]} columns; it needs {BOUNDS}."
        )
    if not set(BOUNDS) <= set(table.columns):
        names = list(table.columns)
        if any(
            name in BOUNDS and BOUNDS.index(name) != k for k, name in enumerate(names)
        ) or any(isinstance(name, str) and name not in BOUNDS for name in names[:3]):
            raise ValueError(f"{source} has the columns {names}; it needs {BOUNDS}.")
        table.columns = BOUNDS + names[3:]
    own = [name for name in table.columns if name not in BOUNDS]
    unnamed = {n: f"trialinfo_{k}" for k, n in enumerate(own) if not isinstance(n, str)}
    attrs, table = table.attrs, table[BOUNDS + own].rename(columns=unnamed)
    for name in BOUNDS:
        is_number = [
            isinstance(value, int | float | np.number) for value in table[name]
        ]
        values = table[name].where(is_number).to_numpy(float, na_value=np.nan)
        wrong = np.flatnonzero(~np.isfinite(values) | (values != np.round(values)))
        if wrong.size:
            raise ValueError(
                f"{source} row {wrong[0] + 1} has {name} {table[name].tolist()[wrong[0]]!r}; "
                "it must be a whole number of samples."
            )
        table[name] = values.astype(np.int64)
    for row in np.flatnonzero(table["endsample"] < table["begsample"])[:1]:
        raise ValueError(
            f"{source} row {row + 1} ends at sample {table['endsample'][row]}, before it "
            f"begins at {table['begsample'][row]}."
        )
    table.attrs = attrs
    return table


def _tabulate(rows: Trl, source: str) -> pd.DataFrame:
    if isinstance(rows, Mapping):
        return pd.DataFrame(rows)
    if isinstance(rows, str) or not np.iterable(rows):
        raise ValueError(f"{source} is {rows!r}; it must be rows of {BOUNDS}.")
    if isinstance(rows, np.ndarray) and (rows.dtype.names or rows.ndim == 2):
        return pd.DataFrame(rows, copy=True).infer_objects()
    rows = list(rows)
    if rows and all(np.isscalar(item) for item in rows):
        rows = [rows]
    rows = [row._asdict() if hasattr(row, "_fields") else row for row in rows]
    for number, row in enumerate(rows, 1):
        size = len(row) if hasattr(row, "__len__") and not isinstance(row, str) else 1
        by_name = isinstance(row, Mapping)
        if size < 3 or by_name != isinstance(rows[0], Mapping):
            raise ValueError(f"{source} row {number} is {row!r}; it needs {BOUNDS}.")
        if not by_name and size != len(rows[0]):
            raise ValueError(
                f"{source} row {number} has {size} columns, but row 1 has {len(rows[0])}."
            )
    return pd.DataFrame([r if isinstance(r, Mapping) else list(r) for r in rows])


def own_columns(trl: pd.DataFrame) -> pd.DataFrame | None:
    """Return the columns after the third, or None."""
    return trl.drop(columns=BOUNDS).reset_index(drop=True) if trl.shape[1] > 3 else None


def as_trialinfo(
    table: pd.DataFrame | None,
) -> tuple[pd.DataFrame | np.ndarray | None, dict[str, Any]]:
    """Return columns as ``trialinfo``, a matrix unless there is text, and its notes."""
    if table is None or not all(map(pd.api.types.is_numeric_dtype, table.dtypes)):
        return table, {}
    columns = [
        dict(name=name, dtype=str(dtype)) for name, dtype in table.dtypes.items()
    ]
    return table.to_numpy(float, na_value=np.nan, copy=True), dict(columns=columns)


def _describe(trl: pd.DataFrame, row: int) -> str:
    begin, end = trl["begsample"][row], trl["endsample"][row]
    return f"trial {row + 1} (samples {begin} to {end})"


def outside_reasons(trl: pd.DataFrame, last: int, first: int = 1) -> dict[int, str]:
    """Return, by row from 0, why trials are not within the file, and log it."""
    late, early = trl["endsample"] > last, trl["begsample"] < first
    reasons = dict.fromkeys(np.flatnonzero(late).tolist(), "ends after")
    reasons |= dict.fromkeys(np.flatnonzero(early).tolist(), "begins before")
    listed = [f"{_describe(trl, row)} {why} it" for row, why in sorted(reasons.items())]
    span = f"{last} samples" if first == 1 else f"samples {first} to {last}"
    text = f"outside the file of {span}: {name_some(listed, 20)}."
    if len(reasons) == len(trl):
        count = "from 1, without first_samp" if first == 1 else "as in sampleinfo"
        raise ValueError(f"All trials are {text} Samples count {count}.")
    if reasons:
        logger.warning(f"Dropped {len(reasons)} of {len(trl)} trials {text}")
    return reasons


def check_continuity(
    trl: pd.DataFrame, raw: mne.io.BaseRaw, continuous: bool | str | None
) -> np.ndarray:
    """Refuse trials that cross a gap in time; return where the gaps are."""
    if continuous is None:
        continuous = trl.attrs.get("continuous", False)
    if flag(continuous, "continuous"):
        return np.empty(0, np.int64)
    starts = segment_starts(raw)
    first, last = (np.searchsorted(starts, trl[n], side="right") for n in BOUNDS[:2])
    inside = (trl["begsample"] >= 1) & (trl["endsample"] <= raw.n_times)
    for row in np.flatnonzero((first != last) & inside)[:1]:
        raise ValueError(
            f"{_describe(trl, int(row)).capitalize()} "
            f"crosses a boundary at sample {starts[first[row]]}: the recording is in "
            "separate epochs, so it is discontinuous. Pass continuous=True if they follow "
            "each other without a gap."
        )
    return starts


def get_trl(
    data: mne.BaseEpochs | RawData | Timelock, raw: Recording | None = None
) -> pd.DataFrame:
    """Recover the ``trl`` of epochs or of a structure.

    Parameters
    ----------
    data : mne.Epochs, RawData or Timelock
        The trials. A structure needs ``sampleinfo``, or a ``trl`` in its ``cfg``.
    raw : mne.io.Raw, path-like or None
        For epochs that are loaded: their recording, if its ``first_samp`` is not 0.

    Returns
    -------
    trl : DataFrame
        One row for each trial, with ``begsample`` and ``endsample`` (counted from 1,
        inclusive) and ``offset`` (the first sample's distance from time zero). The
        metadata or ``trialinfo`` give further columns.
    """
    if isinstance(data, mne.BaseEpochs):
        return _of_epochs(data, raw)
    data = timelock_trials(data) if isinstance(data, Timelock) else data
    if not isinstance(data, RawData):
        raise TypeError(
            f"This {type(data).__name__} has no trials. Pass Epochs, RawData, or a "
            "Timelock that kept its trials."
        )
    rate, starts_s = timed_trials(data, Hints())
    lengths = np.array([trial.shape[1] for trial in data.trial])
    first = first_samples(data.sampleinfo, list(lengths))
    if first is None:
        return _from_history(data, lengths)
    notes = read_notes(data)
    table = trial_table(data.trialinfo, len(lengths), notes)
    begin = first + 1 - notes.get("trl_first_samp", 0)
    trl = _joined(begin, lengths, round_half_away(starts_s * rate), table)
    if "trl_first_samp" in notes:
        trl.attrs["first_samp"] = notes["trl_first_samp"]
    return trl


def samples_before(trl: pd.DataFrame, data: RawData) -> int:
    """Return what to add to a ``trl`` for it to count as ``data.sampleinfo`` does.

    One from `define_trials`, or one for data from `cut_trials`, counts from a Raw's first
    sample. Any other is FieldTrip's already.
    """
    if trl.attrs.get("joined"):
        raise ValueError(
            "This trl counts along trials that were joined, not as sampleinfo does. Use "
            "ftb.cut_trials(data, trl)."
        )
    notes = read_notes(data)
    # In format 1, the sampleinfo of cut trials lacks first_samp too.
    if data.sampleinfo is None or "first_samp" in notes:
        return 0
    return trl.attrs.get("first_samp", notes.get("trl_first_samp", 0))


def from_bounds(begin: ArrayLike, end: ArrayLike, offset: ArrayLike) -> pd.DataFrame:
    """Return a table of the first three columns, unchecked."""
    return pd.DataFrame(dict(zip(BOUNDS, (begin, end, offset))))


def _joined(
    begin: np.ndarray,
    length: np.ndarray | int,
    offset: np.ndarray | int,
    table: pd.DataFrame | None,
) -> pd.DataFrame:
    trl = from_bounds(begin, begin + length - 1, offset)
    if table is not None:
        table = table.rename(columns={"_event_code": "eventvalue"}).reset_index(
            drop=True
        )
        trl = trl.join(table.drop(columns=[*BOUNDS, BEGSAMPLE], errors="ignore"))
    return as_trl(trl)


def _of_epochs(epochs: mne.BaseEpochs, raw: Recording | None) -> pd.DataFrame:
    rate = event_rate(epochs)
    first_samp = first_samp_of(epochs) if raw is None else open_raw(raw).first_samp
    if first_samp is None:
        logger.warning(
            "These epochs do not say where their recording starts, so its first_samp "
            "is taken as 0. If it is not, pass the recording as raw=."
        )
    offset, last = (round(time * rate) for time in epochs.times[[0, -1]])
    begin = epochs.events[:, 0] - (first_samp or 0) + 1
    begin += round(unshifted_tmin(epochs) * rate)
    table = epochs.metadata
    if table is None:
        table = pd.DataFrame(dict(eventvalue=epochs.events[:, 2]))
    elif BEGSAMPLE in table:
        begin = table[BEGSAMPLE].to_numpy() - (first_samp or 0)
    trl = _joined(begin, last - offset + 1, offset, table)
    trl.attrs["first_samp"] = first_samp or 0
    return trl


def _from_history(data: RawData, lengths: np.ndarray) -> pd.DataFrame:
    cfg = data.cfg
    while isinstance(cfg, dict):
        if np.size(cfg.get("trl", [])) >= 3:
            trl = as_trl(cfg["trl"], "cfg.trl")
            if np.array_equal(trl["endsample"] - trl["begsample"] + 1, lengths):
                return trl
            break
        cfg = cfg.get("previous")
    raise ValueError(
        "The data have no sampleinfo, as after resampling or appending, and no "
        "cfg.trl that fits them, so their place in the recording is unknown. Use the "
        "data from before that step."
    )


def window(prestim: float, poststim: float, rate: float) -> tuple[int, int]:
    """Return the offset and the length, in samples, as FieldTrip rounds them."""
    length = int(round_half_away((prestim + poststim) * rate))
    if length < 1:
        raise ValueError(
            f"prestim {prestim:g} s and poststim {poststim:g} s leave no sample. prestim "
            "counts backwards: 0.2 starts 0.2 s before the event."
        )
    return -int(round_half_away(prestim * rate)), length


def around(
    samples: ArrayLike, prestim: float, poststim: float, rate: float
) -> pd.DataFrame:
    """Return trials around some samples."""
    offset, length = window(prestim, poststim, rate)
    begin = np.asarray(samples, np.int64) + offset
    return from_bounds(begin, begin + length - 1, offset)


def segments(
    n_samples: int, length: float, overlap: float, rate: float
) -> tuple[np.ndarray, int]:
    """Return the starts, from 0, of the whole segments that fit, and their length."""
    if not (length * rate >= 0.5 and 0 <= overlap < 1):
        raise ValueError(
            f"length is {length!r} and overlap is {overlap!r}. length must be a sample "
            "or more, in seconds, and overlap a fraction from 0 to under 1."
        )
    size = n_samples if np.isinf(length) else int(round_half_away(length * rate))
    step = max(1, int(round_half_away(size * (1 - overlap))))
    return np.arange(0, n_samples - size + 1, step), size
