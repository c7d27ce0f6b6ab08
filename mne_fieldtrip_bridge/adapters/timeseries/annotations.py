"""Annotations in the notes."""

from typing import Any

import mne
import numpy as np

from ...runtime.messages import logger


def annotations_to_notes(annotations: mne.Annotations | None, shift_s: float) -> dict:
    """Return the annotations, with ``shift_s`` added to their onsets."""
    if not annotations:
        return {}
    rows = dict(
        onset=annotations.onset + shift_s,
        duration=annotations.duration,
        description=list(annotations.description),
        ch_names=[list(names) for names in annotations.ch_names],
        extras=[dict(extra) for extra in annotations.extras],
    )
    return dict(annotations=rows)


def annotations_from_notes(
    notes: dict[str, Any], info: mne.Info, shift_s: float, span_s: tuple[float, float]
) -> mne.Annotations:
    """Return the noted annotations that, once shifted, overlap a span of time."""
    rows = notes.get("annotations")
    if not rows:
        return mne.Annotations([], [], [])
    start = np.array(rows["onset"]) + shift_s
    stop = start + rows["duration"]
    names = [[n for n in names if n in info.ch_names] for names in rows["ch_names"]]
    keep = (stop >= span_s[0] - 1e-9) & (start <= span_s[1])
    keep &= [bool(new) or not old for old, new in zip(rows["ch_names"], names)]
    if not keep.all():
        logger.debug(f"{(~keep).sum()} annotations lie outside these data.")
    start, stop = np.clip(start, *span_s), np.clip(stop, *span_s)
    kept = np.flatnonzero(keep)
    return mne.Annotations(
        start[kept],
        (stop - start)[kept],
        [rows["description"][k] for k in kept],
        ch_names=[names[k] for k in kept],
        extras=[rows["extras"][k] for k in kept],
    )
