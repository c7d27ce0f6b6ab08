"""Dimensions that the samples have lost and ``tra`` has not, as after an ICA."""

import mne
import numpy as np

from ....montages import column_space
from ....runtime.record import Record, lose, note
from ....structures import Elec, Grad, RawData, Timelock, coerce
from ....structures.base import count
from ....structures.labels import match_labels
from .eeg import shown_references
from .relations import EXACT, is_live, survey, usable

# Filtering makes singular values fall steadily. A removed dimension makes them drop.
_DROP = 300
_SPARE_SAMPLES = 10
# No sensor has less noise, as a share of the signal. This is the rounding of a simulation.
_QUIETEST = 1e-5


def check_rank(
    data: object, info: mne.Info, record: Record, samples: np.ndarray | None = None
) -> None:
    """Warn if a step that ``tra`` lacks has removed dimensions from the samples.

    ``samples`` is a `survey` of all the Info's channels, if the caller has made one.
    """
    is_told = any(
        e.warns and e.topic in ("sensor model", "reference") for e in record.entries
    )
    if is_told or not isinstance(data, RawData | Timelock):
        return
    trials = data.trial if isinstance(data, RawData) else [data.avg]
    if (
        not len(trials)
        or trials[0] is None
        or (data.grad is None and data.elec is None)
    ):
        return
    samples = survey(trials) if samples is None else samples
    parts = {
        field: part
        for field in ("grad", "elec")
        if (array := getattr(data, field)) is not None
        and (part := _expected(array, info, samples))
    }
    if len(parts) > 1:  # One ICA over both leaves each of them all its dimensions.
        rows, ranks = zip(*parts.values())
        parts["grad with elec"] = np.concatenate(rows), sum(ranks)
    for field, (own, expected) in parts.items():
        x = usable(samples[own])
        rank = None if x is None else _sharp_rank(x)
        # A simulation without noise has as many dimensions as sources, so far fewer.
        if rank is not None and expected / 2 < rank < expected:
            lose(
                "sensor model",
                f"The samples have {count(expected - rank, 'dimension')} fewer than "
                f"{field} accounts for, so FieldTrip's lead fields will not fit them "
                "exactly. After an ICA, pass ica= to write or to_fieldtrip. After "
                "interpolate_bads, drop those channels. For another step, convert before "
                "it and do it with ftb.apply_montage.",
            )
            return


def _expected(
    array: Grad | Elec, info: mne.Info, samples: np.ndarray
) -> tuple[np.ndarray, int] | None:
    """Return the rows of an array's samples that are not flat, and their rank by ``tra``."""
    kinds, n_free = np.array(info.get_channel_types()), _maxwell_rank(info)
    rows = match_labels(array.label, info.ch_names)
    tra = np.eye(len(rows)) if array.tra is None else coerce.dense(array.tra)
    keep = (kinds[rows] != "ref_meg") | (not n_free)
    if (x := usable(samples[rows[keep]])) is None:
        return None
    live = is_live(x)
    rows, tra = rows[keep][live], tra[keep][live]
    sizes = np.linalg.norm(tra, axis=1, keepdims=True)
    expected = column_space(tra / np.where(sizes > 1e-6, sizes, np.inf)).shape[1]
    if array.tra is None and rows.size:
        good = ~np.isin(info.ch_names, info["bads"])[rows]
        expected -= len(shown_references(info, kinds[rows], x[live], good))
    if isinstance(array, Grad) and n_free:
        expected = min(expected, n_free - (len(tra) - expected))
        note(
            "sensor model",
            "stated",
            "The data are Maxwell filtered. The filter preserves the brain's fields, so it "
            "is not recorded in grad.tra, as FieldTrip's own reader does.",
        )
    return rows, expected


def _maxwell_rank(info: mne.Info) -> int:
    ranks = [
        step.get("max_info", {}).get("sss_info", {}).get("nfree")
        for step in info["proc_history"]
    ]
    return int(min(filter(None, ranks), default=0))


def _sharp_rank(samples: np.ndarray) -> int | None:
    """Return the rank, if it is clear and the samples are enough to show a higher one."""
    if len(samples) < 3:
        return None
    # ICA puts each channel's mean back, which is no dimension of the signal.
    centred = samples - samples.mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(samples, axis=1, keepdims=True)
    s = np.linalg.svd(centred / sizes, compute_uv=False)
    rank = int((s > EXACT / 3).sum())
    if not 0 < rank < len(s) or s[rank - 1] < _DROP * s[rank]:
        return None
    if s[rank - 1] < _QUIETEST * s[0]:
        return None
    n_distinct = len(np.unique(samples.sum(axis=0)))
    return rank if n_distinct > rank + _SPARE_SAMPLES else None
