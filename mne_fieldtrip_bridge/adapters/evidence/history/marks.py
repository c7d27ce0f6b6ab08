"""The events and artifacts in a history whose sample numbers still hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....matfile import UNREAD
from .links import FIELD, MOST_BRANCHES, MOST_STEPS, RESAMPLING
from .steps import identify, text_of

# What was marked before these steps may be what they repaired.
_REPAIRS = ("ft_interpolatenan", "ft_rejectcomponent", "ft_removetemplateartifact")


class Span(NamedTuple):
    """An artifact: its kind, and its first and last sample, from 1."""

    name: str
    begsample: int
    endsample: int


@dataclass
class Marks:
    """The newest ``cfg.event``, all artifacts, and the bounds of the newest ``trl``."""

    event: Any = None
    artifacts: list[Span] = field(default_factory=list)
    trl: np.ndarray | None = None
    is_resampled: bool = False
    # Whether sampleinfo tells nothing of the recording.
    is_made_up: bool = False
    # Whether there were events or artifacts before the samples got other numbers.
    has_outdated: bool = False

    @property
    def has_any(self) -> bool:
        """Whether the history has events or artifacts, which may be outdated."""
        return self.event is not None or bool(self.artifacts) or self.has_outdated

    @property
    def is_unread(self) -> bool:
        """Whether the reader left the events in the file."""
        return self.event is UNREAD


def marks_of(
    cfg: Any, begsample: np.ndarray, lengths: np.ndarray, is_stated: bool
) -> Marks:
    """Return the marks that count as these trials do.

    ``is_stated`` tells that ``begsample`` is from ``sampleinfo``; if not, only the last
    step counts. FieldTrip makes up a ``sampleinfo`` where there is none, with the trials
    end to end from sample 1, so it is checked against the history.
    """
    left = MOST_STEPS
    may_be_made_up = np.array_equal(begsample, np.cumsum(lengths) - lengths + 1)

    def follow(cfg: Any) -> Marks:
        nonlocal left
        cfg = cfg[0] if isinstance(cfg, list) and len(cfg) == 1 else cfg
        if not isinstance(cfg, Mapping) or left <= 0:
            return Marks()
        left -= 1
        rules, previous = identify(cfg)[1] or "", cfg.get("previous")
        if rules == "ft_resampledata" or any(_has(cfg.get(x)) for x in RESAMPLING):
            return Marks(is_resampled=True, has_outdated=follow(previous).has_any)
        branches = previous if isinstance(previous, list) and previous else [previous]
        if rules == "ft_rejectcomponent":
            branches = branches[-1:]
        elif rules.startswith("ft_denoise"):
            branches = branches[:1]
        found = [follow(branch) for branch in branches[:MOST_BRANCHES]]
        marks = found[0]
        if len(branches) > 1 and text_of(cfg, "appenddim") != "chan":
            is_known = len(branches) <= MOST_BRANCHES and not may_be_made_up
            marks = _of_one_recording(found) if is_known else Marks()
            marks.is_made_up = may_be_made_up and len(lengths) > 1
        elif len(branches) > 1:
            marks = next((x for x in found if x.event is not None), marks)
        is_resampled = any(x.is_resampled for x in found)
        if not is_stated:
            marks = Marks(trl=marks.trl)
        marks.is_resampled = is_resampled
        marks.has_outdated |= not marks.has_any and any(x.has_any for x in found)
        if rules in _REPAIRS:
            marks.artifacts = []
        # A cfg that is used again after resampling still has the recording's events.
        if "event" in cfg and not (is_resampled and "dataset" in cfg):
            # The notes beside our own events hold the annotations among them.
            is_noted = cfg["event"] is UNREAD and FIELD in cfg
            marks.event = cfg["event"] if _has(cfg["event"]) and not is_noted else None
        marks.artifacts += _artifacts(cfg.get("artfctdef"))
        if (trl := _bounds(cfg.get("trl"))).size:
            marks.trl = trl
        return marks

    marks = follow(cfg)
    if marks.trl is not None and may_be_made_up:
        begin, end = marks.trl[np.argsort(marks.trl[:, 0])].T
        reach = np.r_[-np.inf, np.maximum.accumulate(end)]
        if (reach[np.searchsorted(begin, begsample, side="right")] < begsample).any():
            return Marks(
                is_resampled=marks.is_resampled,
                is_made_up=is_stated,
                has_outdated=marks.has_any,
            )
    marks.artifacts = list(dict.fromkeys(marks.artifacts))
    return marks


def _has(value: Any) -> bool:
    return value is not None and (not hasattr(value, "__len__") or len(value) > 0)


def _of_one_recording(found: list[Marks]) -> Marks:
    """Join the marks of appended trials, if equal events show them to share a recording."""

    def samples(event: Any) -> str:
        if isinstance(event, pd.DataFrame):
            event = event.to_dict("records")
        items = event if isinstance(event, list) else [event]
        return repr([x.get("sample") if isinstance(x, Mapping) else x for x in items])

    if (
        found[0].event is None
        or found[0].is_unread
        or len({samples(x.event) for x in found}) > 1
    ):
        return Marks()
    return Marks(found[0].event, [span for x in found for span in x.artifacts])


def _bounds(rows: Any) -> np.ndarray:
    """Return the first two columns of a matrix or a table, or no rows."""
    if isinstance(rows, pd.DataFrame):
        rows = rows.iloc[:, :2].to_numpy()
    if not isinstance(rows, np.ndarray) or rows.dtype.kind not in "iuf":
        return np.empty((0, 2))
    rows = np.atleast_2d(rows).astype(float)
    if rows.ndim > 2 or rows.shape[1] < 2:
        return np.empty((0, 2))
    return rows[np.isfinite(rows[:, :2]).all(axis=1) & (rows[:, 0] <= rows[:, 1]), :2]


def _artifacts(artfctdef: Any) -> list[Span]:
    if not isinstance(artfctdef, Mapping):
        return []
    # Inverted spans are the good ones, and those outside crittoilim were accepted.
    if text_of(artfctdef, "invert") == "yes" or _has(artfctdef.get("crittoilim")):
        return []
    return [
        Span(name, round(begin), round(end))
        for name, kind in artfctdef.items()
        if isinstance(kind, Mapping)
        for begin, end in _bounds(kind.get("artifact")).tolist()
    ]
