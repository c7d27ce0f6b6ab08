"""The second moments of the samples and of their averages, from which the ridge is chosen."""

from collections.abc import Iterator

import mne
import numpy as np

from ..structures import RawData, Timelock
from .inverse import Moments
from .meg_data import MegData


def moments_of(
    trials: list[np.ndarray], picks: np.ndarray, matrix: np.ndarray
) -> Moments | None:
    """Return the moments of ``matrix @ trial[picks]``; None if all samples have NaN."""
    varying, means, n = np.zeros((len(picks),) * 2), [], 0
    for trial in trials:
        for start in range(0, trial.shape[1], 20_000):
            part = trial[picks, start : start + 20_000] * np.ones((len(picks), 1))
            part = part[:, np.isfinite(part).all(axis=0)]
            if part.size:
                mean = part.mean(axis=1)
                part = part - mean[:, None]
                varying += (part @ part.conj().T).real
                means.append(mean * np.sqrt(part.shape[1]))
                n += part.shape[1]
    if not n:
        return None
    whole = varying + (np.transpose(means) @ np.conj(means)).real
    return Moments(*(matrix @ x @ matrix.T / n for x in (whole, varying)))


def is_continuous(data: MegData) -> bool:
    """Tell data that are yet to be cut into trials."""
    return isinstance(data.inst, mne.io.BaseRaw) or (
        isinstance(data.inst, RawData) and len(data.trials) == 1
    )


def moments_of_averages(
    data: MegData, picks: np.ndarray, matrix: np.ndarray, single: Moments
) -> list[Moments]:
    """Return the moments of the trials' average, and of the conditions' averages."""
    if len(data.trials) < 2:
        return []
    starts, rows = _starts(data), np.arange(len(picks))
    found = [
        moments_of(
            [_average(data, group, starts, picks) for group in way], rows, matrix
        )
        for way in _groupings(data)
    ]
    # Trials that cancel exactly leave rounding errors, which say nothing.
    least = 1e-12 * np.trace(single.varying)
    return [x for x in found if x is not None and np.trace(x.whole) > least]


def _groupings(data: MegData) -> Iterator[list[np.ndarray]]:
    """Yield all trials as one group, and then each division of them into conditions."""
    n, inst = len(data.trials), data.inst
    yield [np.arange(n)]
    columns = []
    if isinstance(inst, mne.BaseEpochs):
        columns.append(inst.events[:, 2])
    table = inst.trialinfo if isinstance(inst, RawData | Timelock) else inst.metadata
    if hasattr(table, "columns"):
        columns += [column.to_numpy() for _, column in table.items()]
    elif isinstance(table, np.ndarray) and len(table) == n:
        columns += list(table.reshape(n, -1).T)
    seen: list[list[int]] = []
    for column in columns:
        numbers: dict[str, int] = {}
        codes = [numbers.setdefault(str(x), len(numbers)) for x in column]
        # A reaction time is no condition. Each division costs a pass over the samples.
        if 1 < len(numbers) <= n / 2 and codes not in seen and len(seen) < 8:
            seen.append(codes)
            yield [np.flatnonzero(np.equal(codes, k)) for k in range(len(numbers))]


def _starts(data: MegData) -> np.ndarray:
    """Return where each trial begins on a common time axis, in samples."""
    times = data.inst.time if isinstance(data.inst, RawData) else None
    if times is None or not (steps := [t[1] - t[0] for t in times if len(t) > 1]):
        return np.zeros(len(data.trials), int)
    first = np.array([t[0] if len(t) else 0.0 for t in times])
    starts = np.round((first - first.min()) / steps[0]).astype(int)
    # Pieces that keep the recording's clock share no time, so they line up at their start.
    return starts * (starts.max() < max(map(len, times)))


def _average(
    data: MegData, group: np.ndarray, starts: np.ndarray, picks: np.ndarray
) -> np.ndarray:
    """Average the trials over the times that most of them have."""
    length = max(starts[k] + data.trials[k].shape[1] for k in group)
    total = np.zeros((len(picks), length), np.result_type(data.trials[0], float))
    counts = np.zeros(length)
    for k in group:
        trial = data.trials[k][picks]
        has, span = (
            np.isfinite(trial).all(axis=0),
            starts[k] + np.arange(trial.shape[1]),
        )
        total[:, starts[k] : starts[k] + len(span)] += np.where(has, trial, 0)
        counts[span] += has
    kept = counts > counts.max(initial=0) / 2
    return total[:, kept] / counts[kept]
