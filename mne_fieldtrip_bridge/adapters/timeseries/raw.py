"""Raw data and `mne.io.Raw`."""

import mne
import numpy as np

from ...runtime.messages import logger
from ...runtime.mne_private import RawFieldTrip
from ...runtime.record import lose, note
from ...structures import RawData
from ..evidence import (
    RAW_SHIFT,
    Hints,
    Values,
    get_remark,
    probe,
    read_notes,
    set_remark,
    timed_trials,
)
from ..info import (
    annotations_from_notes,
    annotations_to_notes,
    channel_fields,
    make_info,
)
from .streams import JoinedTrials, RawView, fill, is_on_disk, mne_dtype
from .trialinfo import first_samples


def stays_on_disk(data: RawData, hints: Hints) -> bool:
    """Tell whether the samples are to be left in their file, and say if they cannot."""
    if not (hints.preload or is_on_disk(data.trial)):
        logger.warning(
            "The samples are loaded although preload is False: only MAT v7.3 can be read "
            "in pieces, and v7 cannot. Write the file with version='7.3'."
        )
    return not hints.preload and is_on_disk(data.trial)


def to_raw(data: RawData, hints: Hints) -> mne.io.BaseRaw:
    """Convert raw data. Several trials are joined, with boundaries between them."""
    rate, starts_s = timed_trials(data, hints)
    lengths = [trial.shape[1] for trial in data.trial]
    first = first_samples(data.sampleinfo, lengths)
    info, decided = make_info(
        data, data.label, rate, Values("trial", probe(data.trial)), hints
    )
    factors = decided.factors
    # Trials that were cut from a Raw count their samples from its first.
    before = read_notes(data).get("first_samp", 0)
    first_samp = max(
        0, round(starts_s[0] * rate) if first is None else int(first[0]) + before
    )
    shift = starts_s[0] - first_samp / rate
    set_remark(info, RAW_SHIFT, shift if starts_s[0] else None)

    edges = np.cumsum([0, *lengths])
    if stays_on_disk(data, hints):
        read = JoinedTrials(data.trial, edges, factors)
        raw = RawFieldTrip(info, read, first_samp, int(edges[-1]))
    else:
        samples = np.empty((len(data.label), edges[-1]), mne_dtype(data.trial))
        fill(data.trial, np.split(samples, edges[1:-1], axis=1), factors)
        raw = mne.io.RawArray(samples, info, first_samp, verbose="error")

    annotations = _noted_annotations(data, info, starts_s, first, edges)
    for name in ("BAD boundary", "EDGE boundary"):
        annotations.append(edges[1:-1] / rate, 0.0, name)
    if len(lengths) > 1:
        note(
            "time",
            "added",
            f"The {len(lengths)} trials are joined, with boundary annotations between them.",
        )
    return raw.set_annotations(annotations, emit_warning=False)


def _noted_annotations(
    data: RawData,
    info: mne.Info,
    starts_s: np.ndarray,
    first: np.ndarray | None,
    edges: np.ndarray,
) -> mne.Annotations:
    """Place the annotations, which are noted in the recording's time, in each trial."""
    notes, rate = read_notes(data), info["sfreq"]
    annotations = mne.Annotations([], [], [])
    if "annotations" not in notes:
        return annotations
    if first is not None and notes.get("sfreq") == rate:
        places_s = first / rate
    elif len(starts_s) == 1 and "time_zero_s" in notes:
        places_s = starts_s + notes["time_zero_s"]  # resampled: only time still tells
    else:
        lose(
            "annotations",
            "The annotations are lost: without sampleinfo their place is unknown.",
        )
        return annotations
    for place, start, stop in zip(places_s, edges[:-1] / rate, edges[1:] / rate):
        annotations += annotations_from_notes(notes, info, start - place, (start, stop))
    return annotations


def from_raw(raw: mne.io.BaseRaw, accuracy: str | int, stream: bool = False) -> RawData:
    """Convert a recording to one trial; with ``stream``, to a view that is for writing."""
    samples = RawView(raw) if stream else raw.get_data(verbose="error")
    rate = raw.info["sfreq"]
    shift = get_remark(raw.info, RAW_SHIFT)
    start_s = 0.0 if shift is None else raw.first_time + float(shift)
    # MNE counts onsets from the start of the acquisition, as sampleinfo does.
    notes = annotations_to_notes(raw.annotations, 0.0)
    notes.update(sfreq=rate, time_zero_s=raw.first_time - start_s)
    sizes = dict(nSamples=raw.last_samp + 1, nSamplesPre=0, nTrials=1)
    return RawData(
        trial=[samples],
        time=[raw.times + start_s],
        fsample=rate,
        sampleinfo=np.array([[raw.first_samp + 1, raw.last_samp + 1]], float),
        **channel_fields(raw.info, probe([samples]), accuracy, notes, **sizes),
    )
