"""Timelock data and `mne.Evoked`."""

import mne
import numpy as np

from ...runtime.mne_private import set_baseline
from ...runtime.record import lose
from ...structures import Timelock
from ..evidence import Hints, Values, decide_baseline, probe, read_notes, timed_trials
from ..evidence.history import EXPONENTS
from ..info import channel_fields, make_info
from ..sensors import Cleaning
from .epochs import timelock_trials
from .streams import fill, mne_dtype


def to_evoked(
    timelock: Timelock,
    hints: Hints,
    comment: str | None = None,
    parameter: str | None = None,
) -> mne.Evoked | list[mne.Evoked]:
    """Convert an average, or each subject's."""
    field = parameter or ("individual" if "individual" in timelock else "avg")
    if parameter is None and "avg" not in timelock and "subj" in timelock.dimord:
        field = "individual" if "individual" in timelock else "trial"
    if field not in timelock:
        raise ValueError(
            f"{field} is missing; this timelock has {', '.join(timelock.present_fields())}. "
            "Pass parameter= to convert one of them, or use ftb.load."
        )
    data = timelock_trials(timelock, field)
    rate, starts_s = timed_trials(data, hints)
    exponent, some = EXPONENTS.get(field, 1), probe(data.trial)
    if exponent == 2:
        some = np.sqrt(np.abs(np.hstack([some, some]))) * np.repeat(
            [1, -1], some.shape[1]
        )
    info, decided = make_info(data, data.label, rate, Values(field, some), hints)
    samples = np.empty((len(data.trial), *data.trial[0].shape), mne_dtype(data.trial))
    fill(data.trial, list(samples), decided.factors**exponent)
    notes, several = read_notes(timelock), len(timelock[field].shape) == 3
    comment = notes.get("comment", "") if comment is None else comment
    nave = 1 if several else _nave(timelock)
    evokeds = []
    for number, values in enumerate(samples, 1):
        evoked = mne.EvokedArray(
            values,
            info,
            tmin=starts_s[0],
            comment=f"{comment} subject {number}".strip() if several else comment,
            nave=nave,
            kind=notes.get("kind", "average"),
            verbose="error",
        )
        if abs(evoked.times[0] - starts_s[0]) > 1e-9:
            evoked.shift_time(starts_s[0], relative=False)
        if EXPONENTS.get(field) == 1:
            set_baseline(evoked, decide_baseline(decided.signal, evoked.times, rate))
        evokeds.append(evoked)
    return evokeds if several else evokeds[0]


def _nave(timelock: Timelock) -> int:
    dof = timelock.dof
    if dof is None:
        return 1 if timelock.trial is None else len(timelock.trial)
    shapes = (np.shape(timelock.avg), (len(timelock.label), timelock.time.size))
    if not isinstance(dof, np.ndarray | np.generic | float | int) or (
        np.size(dof) > 1 and np.shape(dof) not in (*shapes, timelock.time.shape)
    ):
        lose(
            "nave",
            "dof does not fit avg, so it is left over from an earlier step; nave is 1.",
        )
        return 1
    counts = np.asarray(dof, float).ravel()
    counts = counts[counts >= 1]
    if not counts.size:
        return 1
    if np.ptp(counts):
        lose(
            "nave",
            f"dof varies from {counts.min():g} to {counts.max():g}, but an Evoked has "
            "one number of trials, so nave is the largest of them. ftb.load keeps dof.",
        )
    return round(counts.max())


def from_evoked(
    evoked: mne.Evoked, accuracy: str | int, cleaning: Cleaning | None = None
) -> Timelock:
    """Convert an average."""
    notes = dict(comment=evoked.comment, kind=evoked.kind, baseline=evoked.baseline)
    rate = evoked.info["sfreq"]
    # Like power, a standard error is not linear in the signal.
    waves = evoked.data if evoked.kind == "average" else evoked.data[:, :0]
    return Timelock(
        avg=evoked.data.copy(),
        time=evoked.times.copy(),
        dof=np.full(evoked.data.shape, float(evoked.nave)),
        dimord="chan_time",
        fsample=rate,
        **channel_fields(
            evoked.info, probe([evoked.data]), accuracy, notes, waves, cleaning
        ),
    )
