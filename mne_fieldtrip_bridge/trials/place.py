"""Find the rows of a ``trl`` in a Raw, whose samples a structure may number otherwise."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .recording import Numbering, Source
from .trl import BOUNDS, Trl, as_trl, check_continuity, outside_reasons


class Placed(NamedTuple):
    """Trials in a Raw."""

    trl: pd.DataFrame  # counted from 1, at the Raw's first sample
    sampleinfo: np.ndarray
    before: int  # what sampleinfo has more than the trl as it was given
    outside: dict[int, str]  # by row from 0: why it is not within the file
    starts: np.ndarray  # the samples that do not follow in time on the one before


def place_trials(source: Source, trl: Trl, continuous: bool | str | None) -> Placed:
    """Check a ``trl``. For a structure it counts as for `redefine_trials`."""
    raw, numbering, trl = source.raw, source.numbering, as_trl(trl)
    gaps = np.empty(0, np.int64)
    if numbering is None:
        trl = in_raw(source, trl)
        before, outside = int(raw.first_samp), outside_reasons(trl, raw.n_times)
        sampleinfo = trl[BOUNDS[:2]].to_numpy(float) + before
    else:
        before, gaps = numbering.before_table(trl.attrs), numbering.gaps
        trl, sampleinfo, outside = _in_structure(trl, numbering, before)
    starts = check_continuity(trl, raw, continuous)
    return Placed(trl, sampleinfo, before, outside, np.union1d(starts, gaps))


def in_raw(source: Source, trl: Trl) -> pd.DataFrame:
    """Return a ``trl`` as the source's Raw counts, without checking it against a Raw."""
    if source.numbering is not None:
        return place_trials(source, trl, continuous=True).trl
    trl = as_trl(trl)
    if not trl.attrs.get("of_structure"):
        return trl
    return shifted(trl, trl.attrs["first_samp"] - source.raw.first_samp)


def shifted(trl: pd.DataFrame, n_samples: np.ndarray | int) -> pd.DataFrame:
    """Return the trials, so many samples later."""
    return trl.assign(**{name: trl[name] + n_samples for name in BOUNDS[:2]})


def _in_structure(
    trl: pd.DataFrame, numbering: Numbering, before: int
) -> tuple[pd.DataFrame, np.ndarray, dict[int, str]]:
    """Return the trl for the joined trials, its ``sampleinfo`` and the rows outside."""
    edges, first = numbering.edges, numbering.first - before
    is_joined = trl.attrs.get("joined", False)
    # Trials that touch form a run, within which any stretch can be read.
    heads = np.flatnonzero(np.isin(edges, np.r_[0, numbering.gaps - 1]))
    run_of = heads.searchsorted(np.arange(first.size), "right") - 1
    low = edges[:-1] if is_joined else first
    high = low + np.diff(edges)
    run_end = high[np.r_[heads[1:], first.size] - 1][run_of]
    outside = outside_reasons(trl, int(high.max()), int(low.min()) + 1)

    holders = np.zeros(len(trl), int)
    for row, (begin, end, offset) in enumerate(trl[BOUNDS].to_numpy().tolist()):
        if row in outside:
            holders[row] = low.argmin() if begin <= low.min() else high.argmax()
            continue
        found = np.flatnonzero((low < begin) & (begin <= high) & (end <= run_end))
        if not found.size:
            raise ValueError(
                f"trl row {row + 1} needs samples {begin} to {end}, but by their sampleinfo "
                "the data lack some of them. Cut it from the original recording."
            )
        # Overlapping trials hold a sample twice, each with its own baseline and filter.
        whole = end <= high[found]
        same_zero = low[found] - numbering.offsets[found] == begin - 1 - offset
        same_row = (found == row) & (len(trl) == first.size)
        holders[row] = found[np.argmax(4 * whole + 2 * same_zero + same_row)]
    to_sampleinfo = (first + before - low)[holders, None]
    sampleinfo = trl[BOUNDS[:2]].to_numpy(float) + to_sampleinfo
    trl = shifted(trl, (edges[:-1] - low)[holders])
    # A row that is outside the structure must not land on another of its trials.
    for row in outside if numbering.gaps.size else ():
        trl.loc[row, BOUNDS[:2]] += edges[-1] + 1 + row - trl["begsample"][row]
    return trl, sampleinfo, outside
