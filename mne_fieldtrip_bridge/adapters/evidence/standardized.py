"""Know z-scores and whitened values by their sizes, where no history tells of them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...geometry.units import parse_sample_unit
from .hints import Holder
from .history import Signal
from .sample_units import SI_UNIT, amplitudes, typical

_CAUSE = (
    "z-scoring or whitening, to judge by their size, which is alike in all channels"
)
# Reading every trial once more is affordable up to this many values.
_MOST_VALUES = 5_000_000


def doubt_standardized(
    data: Holder,
    ch_types: Mapping[str, str],
    signals: Sequence[Signal],
    claims: Sequence[str],
    samples: np.ndarray,
) -> list[Signal]:
    """Return the signals, with an unknown unit for those that look standardized."""
    kinds, sizes = np.array(list(ch_types.values())), amplitudes(samples)
    is_meg = np.isin(kinds, ("mag", "grad"))
    # A header that says pT or µV fits values near 1. One that says T or V is stale.
    is_open = np.array(
        [
            kind in SI_UNIT
            and (x.quantity, x.power, x.rescale) == ("recorded", 1, 1)
            and (parse_sample_unit(claim) or ("", 1.0))[1] >= 1
            for kind, x, claim in zip(kinds, signals, claims)
        ]
    )
    judged = np.flatnonzero(is_open & np.isfinite(sizes) & (is_meg | ~is_meg.any()))
    if not judged.size or np.iscomplexobj(samples):
        return list(signals)
    size = typical(sizes[judged])
    mag, grad = (typical(sizes[is_open & (kinds == k)]) for k in ("mag", "grad"))
    # In any one system of units, the two kinds of sensor differ by a factor of 3 or more.
    is_white = 0.02 < size < 5 and 0.5 < mag / grad < 2
    is_z = _are_near_z_scores(samples[judged], sizes[judged]) and (
        # EEG of about 1 µV is no rarity, so there it takes z-scores to the digit.
        (is_meg.any() and judged.size > 1)
        or _are_z_scores(samples[judged])
        or _are_z_scores(_whole_rows(data, len(kinds), judged[:4]))
    )
    if not (is_white or is_z):
        return list(signals)
    rows = is_open & (is_meg | ((sizes > size / 2) & (sizes < size * 2)))
    return [
        replace(x, power=None, cause=_CAUSE) if row else x
        for x, row in zip(signals, rows)
    ]


def _are_near_z_scores(samples: np.ndarray, sizes: np.ndarray) -> bool:
    """Allow for a probe of a few trials, of which a channel or two may have an artefact."""
    means = np.abs(np.nanmean(np.where(np.isfinite(samples), samples, np.nan), axis=1))
    return bool(((sizes > 0.5) & (sizes < 1.6) & (means < sizes / 2)).mean() >= 0.9)


def _are_z_scores(samples: np.ndarray) -> bool:
    samples = samples[:, np.isfinite(samples).all(axis=0)].astype(float)
    if (n := samples.shape[1]) < 10:
        return False
    # The deviation may have been computed with n or with n - 1.
    is_one = np.abs(samples.std(axis=1) - 1) < 1 / n + 1e-4
    return bool((is_one & (np.abs(samples.mean(axis=1)) < 1e-4)).all())


def _whole_rows(data: Holder, n_channels: int, rows: np.ndarray) -> np.ndarray:
    """Return some channels of all trials, or no samples if that would be slow."""
    trials = data.get("trial")
    trials = [] if trials is None else trials
    shapes = [trial.shape for trial in trials]
    fits = {shape[:-1] for shape in shapes} == {(n_channels,)}
    if not fits or sum(map(np.prod, shapes)) > _MOST_VALUES:
        return np.empty((len(rows), 0))
    return np.hstack([np.asarray(trial[:, :])[rows] for trial in trials])
