"""Read the trials of a ``trl`` from a recording."""

import inspect
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd
import scipy.signal
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from ..adapters.evidence import PROBE_SAMPLES
from ..adapters.info import annotations_to_notes, channel_fields
from ..adapters.selection import Channels
from ..adapters.sensors import check_rank, cleaning_of, survey
from ..adapters.timeseries import (
    BEGSAMPLE,
    RawSpan,
    cfg_entries,
    event_codes,
    format_of,
    marked_events,
    record_ica,
)
from ..runtime.messages import Verbose
from ..runtime.mne_versions import accepted
from ..runtime.options import flag, real_numbers, takes_cfg
from ..runtime.record import recording
from ..structures import RawData
from ..structures.base import own_step
from .place import place_trials
from .recording import ChannelChoice, Recording, open_source
from .trl import (
    BOUNDS,
    Trl,
    as_trialinfo,
    own_columns,
)

_FILTERS = " ".join(
    f"{band}{option}"
    for band in ("lp", "hp", "bp", "bs")
    for option in ("filter", "filtord", "filttype", "filtdir", "instabilityfix")
)
_STEPS = (
    "dftfilter dftfreq dftreplace polyremoval polyorder reref refchannel refmethod "
    "implicitref montage hilbert rectify derivative padtype"
)
_CUT_STEPS = "lpfreq hpfreq bpfreq bsfreq padding demean baselinewindow"


def _picks(info: mne.Info, channel: ChannelChoice, picks: ChannelChoice) -> np.ndarray:
    if picks is None:
        return Channels.of(info).select(channel)
    if channel is not None:
        raise ValueError("Give channel or picks, not both.")
    return Channels.of(info).select(picks, first=0, name="picks")


@takes_cfg(
    {
        f"{_FILTERS} {_STEPS} {_CUT_STEPS}": (
            "make_epochs does not filter or otherwise process the samples. Use "
            "ftb.preprocess, and ftb.to_mne on its result."
        )
    },
    known=[*inspect.signature(mne.Epochs).parameters],
)
@mne.verbose
def make_epochs(
    raw: Recording,
    trl: Trl,
    *,
    channel: ChannelChoice = None,
    picks: ChannelChoice = None,
    continuous: bool | str | None = None,
    cnt_format: str | None = None,
    verbose: Verbose = None,
    **options: Any,
) -> mne.Epochs:
    """Make epochs that read their samples only when they are needed.

    Parameters
    ----------
    raw : mne.io.Raw, RawData or path-like
        The recording.
    trl : DataFrame or array-like, shape (n_trials, 3 or more)
        Trials of one length and offset. The further columns become the metadata, and
        the first of them the event codes.
    channel : str, list or None
        The channels to read; by default all. Give labels, groups, patterns and
        exclusions, such as ``["MEG", "EOG", "-MLP31"]`` or ``"ML*"``, or numbers
        counted from 1.
    picks : str, list, slice or None
        An alternative to ``channel``, in which numbers count from 0 as in MNE.
    continuous : bool or None
        Whether to treat a file that was recorded in separate epochs as continuous, so
        that trials may cross their boundaries.
    cnt_format : {"int16", "int32"} or None
        For a Neuroscan ``.cnt`` file whose header does not say how large a sample is:
        the size to assume.
    verbose : bool, str, int or None
        MNE's log level.
    **options
        Further keywords of `mne.Epochs`, such as ``baseline``, ``reject``, ``flat``,
        ``decim``, ``proj``, ``reject_by_annotation`` and ``preload``. Unlike in MNE,
        the default is no baseline correction, no projection and no rejection by
        annotation.

    Returns
    -------
    epochs : mne.Epochs
        The epochs, which are not preloaded. ``drop_log`` names the trials that are
        outside the file.

    Examples
    --------
    >>> import mne_fieldtrip_bridge as ftb
    >>> fname = ftb.datasets.example_path("recording.vhdr")
    >>> trl = ftb.define_trials(fname, eventtype="Stimulus", prestim=0.2, poststim=0.8)
    >>> epochs = ftb.make_epochs(fname, trl, baseline=(None, 0))
    >>> epochs.event_id
    {'1': 1, '2': 2}
    >>> epochs["2"].average().nave
    12
    """
    source = open_source(raw, cnt_format)
    raw, placed = source.raw, place_trials(source, trl, continuous)
    trl = placed.trl
    begin, end, offset = trl[BOUNDS].to_numpy().T
    lengths = end - begin + 1
    if np.ptp(lengths) or np.ptp(offset):
        what, also = "offset", ", or give them one offset: trl.assign(offset=0)"
        if np.ptp(lengths):
            what, also = "length", ""
        raise ValueError(
            f"The trials differ in {what}, but Epochs have one time axis. Use "
            f"ftb.cut_trials{also}."
        )
    if np.unique(begin).size < begin.size:
        raise ValueError(
            "Some trials are the same samples of the recording, and MNE's Epochs "
            "cannot hold those twice. Remove the repeated rows from trl, or use "
            "ftb.cut_trials."
        )

    metadata, rate = own_columns(trl), raw.info["sfreq"]
    codes, event_id = np.ones_like(begin), {"1": 1}
    if metadata is not None:
        codes, event_id = event_codes(metadata.iloc[:, 0])
    if (placed.sampleinfo[:, 0] != begin + raw.first_samp).any():
        # The events count along the joined trials, so they cannot tell the true samples.
        columns = {} if metadata is None else dict(metadata.items())
        metadata = pd.DataFrame(
            columns | {BEGSAMPLE: placed.sampleinfo[:, 0].astype(int)}
        )
    samples = begin - 1 - offset + raw.first_samp
    defaults = dict(
        event_id=event_id,
        metadata=metadata,
        baseline=None,
        proj=False,
        reject_by_annotation=False,
        **accepted(mne.Epochs, on_outside="ignore"),
    )
    epochs = mne.Epochs(
        raw,
        np.column_stack([samples, np.zeros_like(samples), codes]),
        tmin=offset[0] / rate,
        tmax=(offset[0] + lengths[0] - 1) / rate,
        picks=_picks(raw.info, channel, picks),
        verbose="error",
        **(defaults | options),
    )
    for row, why in placed.outside.items():
        reason = f"OUTSIDE: {why} the file"
        epochs.drop(np.flatnonzero(epochs.selection == row), reason, verbose="error")
    return epochs


@takes_cfg(
    {
        _FILTERS: (
            "In cut_trials, giving hpfreq, lpfreq, bpfreq or bsfreq turns that filter "
            "on, and filter_params sets its design. For FieldTrip's own filters, use "
            "ftb.preprocess."
        ),
        _STEPS: "Use ftb.preprocess, which takes the options of ft_preprocessing.",
        "trials": "Select rows of trl, as in trl.iloc[:10].",
    }
)
@mne.verbose
def cut_trials(
    raw: Recording,
    trl: Trl,
    *,
    channel: ChannelChoice = None,
    picks: ChannelChoice = None,
    continuous: bool | str | None = None,
    cnt_format: str | None = None,
    padding: float = 0.0,
    hpfreq: float | None = None,
    lpfreq: float | None = None,
    bpfreq: Sequence[float] | None = None,
    bsfreq: Sequence[float] | Sequence[Sequence[float]] | None = None,
    filter_params: Mapping[str, Any] | None = None,
    detrend: bool | str = False,
    demean: bool | str = False,
    baselinewindow: Sequence[float] | None = None,
    ica: mne.preprocessing.ICA | None = None,
    verbose: Verbose = None,
) -> RawData:
    """Read only the trials from a recording, and preprocess each by itself.

    Parameters
    ----------
    raw : mne.io.Raw, RawData or path-like
        The recording, which may be larger than memory.
    trl : DataFrame or array-like, shape (n_trials, 3 or more)
        The trials. They may differ in length and offset. For a structure or a MAT file
        they count as its ``sampleinfo`` does.
    channel : str, list or None
        The channels to read; by default all. Give labels, groups, patterns and
        exclusions, such as ``["MEG", "EOG", "-MLP31"]`` or ``"ML*"``, or numbers
        counted from 1. They keep the recording's order.
    picks : str, list, slice or None
        An alternative to ``channel``, in which numbers count from 0 as in MNE.
    continuous : bool or None
        Whether to treat a file that was recorded in separate epochs as continuous, so
        that trials may cross their boundaries.
    cnt_format : {"int16", "int32"} or None
        For a Neuroscan ``.cnt`` file whose header does not say how large a sample is:
        the size to assume.
    padding : float
        The length in seconds, as in FieldTrip, to which each trial is extended for
        filtering, as far as the recording is continuous. It is trimmed afterwards.
    hpfreq, lpfreq : float or None
        The edges of a high-pass and a low-pass filter, in Hz.
    bpfreq, bsfreq : pair of float or None
        The lower and upper edge of a band-pass and of a band-stop filter, in Hz.
        ``bsfreq`` also takes several pairs.
    filter_params : dict or None
        Keywords of `mne.filter.filter_data`. The default is a fourth-order Butterworth
        filter, forwards and backwards. Stim channels are never changed.
    detrend, demean : bool
        Whether to remove each trial's linear trend, and its mean. Samples that are NaN
        stay NaN, and are left out of the fit.
    baselinewindow : pair of float or None
        The seconds over which ``demean`` averages. By default the whole trial.
    ica : mne.preprocessing.ICA or None
        An ICA that has been applied to ``raw``, to record in ``tra``.
    verbose : bool, str, int or None
        MNE's log level.

    Returns
    -------
    data : RawData
        In SI units, with the whole sensor array. Trials that are outside the file are
        left out, and the log says which. ``sampleinfo`` includes ``raw.first_samp``, as
        that of `to_fieldtrip` does.

    Examples
    --------
    >>> import mne_fieldtrip_bridge as ftb
    >>> fname = ftb.datasets.example_path("recording.vhdr")
    >>> trl = ftb.define_trials(fname, eventtype="Stimulus", prestim=0.2, poststim=0.8)
    >>> data = ftb.cut_trials(fname, trl, channel=["Cz", "Pz"], demean=True)
    >>> len(data.trial), data.trial[0].shape
    (24, (2, 100))
    """
    source = open_source(raw, cnt_format)
    raw, placed = source.raw, place_trials(source, trl, continuous)
    rate, chosen = raw.info["sfreq"], _picks(raw.info, channel, picks)
    edges = np.r_[1, placed.starts, raw.n_times + 1] - 1
    trl = placed.trl.drop(index=list(placed.outside))
    bands = _bands("bsfreq", bsfreq, -1) + _bands("bpfreq", bpfreq, 1)
    bands += [] if hpfreq is None else [(hpfreq, None)]
    bands += [] if lpfreq is None else [(None, lpfreq)]
    detrend, demean = flag(detrend, "detrend"), flag(demean, "demean")
    if baselinewindow is not None and not demean:
        raise ValueError("baselinewindow needs demean=True.")
    signals = np.flatnonzero(np.array(raw.get_channel_types())[chosen] != "stim")
    params = dict(method="iir", verbose="error") | dict(filter_params or {})

    trials, times = [], []
    for begin, end, offset in trl[BOUNDS].to_numpy().tolist():
        start, size = begin - 1, end - begin + 1
        extra = max(0, round(padding * rate) - size) if bands else 0
        segment = np.searchsorted(edges, start, side="right")
        low = max(edges[segment - 1], start - (extra + 1) // 2)
        high = min(edges[segment], end + extra // 2)
        samples = raw.get_data(chosen, int(low), int(high), verbose="error")
        for band in bands if signals.size else ():
            mne.filter.filter_data(samples, rate, *band, signals, copy=False, **params)
        if extra:
            samples = samples[:, start - low : end - low].copy()
        time = (offset + np.arange(size)) / rate
        if detrend:
            _detrend(samples, signals)
        if demean:
            baseline = samples[signals, _baseline(time, baselinewindow, rate)]
            with warnings.catch_warnings(action="ignore"):  # a channel that is all NaN
                samples[signals] -= np.nanmean(baseline, axis=1, keepdims=True)
        trials.append(samples)
        times.append(time)

    trialinfo, notes = as_trialinfo(own_columns(trl))
    notes.update(sfreq=rate, trl_first_samp=placed.before)
    sampleinfo = placed.sampleinfo[trl.index]
    spans = [
        RawSpan(raw, begin - 1, end)
        for begin, end in trl[BOUNDS[:2]].to_numpy().tolist()
    ]
    marks = {}
    if source.numbering is None:  # MNE's onsets then count as sampleinfo does
        notes |= annotations_to_notes(raw.annotations, 0.0)
        events = marked_events(raw.annotations, rate, format_of(raw))
        marks = cfg_entries(events, raw.annotations, rate)
    steps: dict[str, Any] = dict(detrend=detrend, demean=demean)
    steps["baselinewindow"] = (
        None if baselinewindow is None else np.array(baselinewindow, float)
    )
    for kind, hz in dict(hp=hpfreq, lp=lpfreq, bp=bpfreq, bs=bsfreq).items():
        if hz is not None:
            steps |= {f"{kind}filter": True, f"{kind}freq": np.array(hz, float)[()]}
    step = own_step("cut_trials", None, padding=float(padding), **steps)
    with recording(type(raw).__name__) as record:
        some, waves = spans[0][:, :PROBE_SAMPLES], survey(spans)
        cleaning = None if ica is None else cleaning_of(ica, raw.info)
        sizes = dict(
            nSamples=max(raw.last_samp + 1, int(sampleinfo.max())),
            nSamplesPre=0,
            nTrials=1,
        )
        fields = channel_fields(
            raw.info, some, "point", notes, waves, cleaning, **sizes
        )
        fields["label"] = [raw.ch_names[k] for k in chosen]
        fields["cfg"].update(step | marks)
        data = RawData(
            trial=trials,
            time=times,
            fsample=rate,
            sampleinfo=sampleinfo,
            trialinfo=trialinfo,
            **fields,
        )
        if ica is not None and cleaning is None:
            data = record_ica(data, ica)
        check_rank(data, raw.info, record, waves)
    return data


def _detrend(samples: np.ndarray, rows: np.ndarray) -> None:
    """Remove the line that fits each row's finite samples, in place."""
    finite = np.isfinite(samples[rows])
    if (whole := rows[finite.all(axis=1)]).size:
        samples[whole] = scipy.signal.detrend(samples[whole])
    for row, known in zip(rows, finite):
        if known.any() and not known.all():
            at = np.flatnonzero(known)
            samples[row, at] -= Polynomial.fit(
                at, samples[row, at], min(1, at.size - 1)
            )(at)


def _bands(name: str, given: ArrayLike | None, order: int) -> list[tuple]:
    """Return the ``l_freq`` and ``h_freq`` of each band-pass or band-stop filter."""
    if given is None:
        return []
    pairs = np.atleast_2d(real_numbers(given, name))
    if pairs.shape[1] != 2 or (pairs[:, 0] >= pairs[:, 1]).any():
        raise ValueError(f"{name} takes a lower and an upper edge, not {given!r}.")
    return [tuple(pair[::order]) for pair in pairs]


def _baseline(time: np.ndarray, window: Sequence[float] | None, rate: float) -> slice:
    low, high = (
        (-np.inf, np.inf) if window is None else real_numbers(window, "baselinewindow")
    )
    inside = np.flatnonzero((time >= low - 0.5 / rate) & (time < high + 0.5 / rate))
    if not inside.size:
        raise ValueError(
            f"baselinewindow {window} is outside a trial that starts at {time[0]:g} s. "
            "Give a window within the trials, in seconds."
        )
    return slice(inside[0], inside[-1] + 1)
