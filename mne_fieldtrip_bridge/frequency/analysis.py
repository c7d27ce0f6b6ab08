"""Spectral analysis, as ``ft_freqanalysis`` does it."""

import os
from collections.abc import Iterator
from typing import Any

import mne
import numpy as np
from numpy.typing import ArrayLike

from ..adapters.evidence import Hints, noted_cfg, read_notes, timed_trials
from ..adapters.selection import Channels
from ..runtime.messages import Verbose, warn
from ..runtime.options import choice, flag, take_rows, takes_cfg, trial_indices, whole
from ..runtime.record import leaving_out
from ..structures import Freq
from ..structures.base import own_step
from ..trials import ChannelChoice, TrialData, as_raw_data
from .collect import Collector
from .pairs import ChannelPairs, expand_pairs
from .plan import make_plan
from .transforms import PIECE


@takes_cfg(
    {
        "padtype": "Trials are padded with zeros, as with FieldTrip's default.",
        "latency toilim": "Cut the trials first, with ftb.redefine_trials(data, toilim=...).",
        "precision": "The result is always in double precision.",
        "demean detrend polyorder": (
            "Use polyremoval: 0 removes the mean and 1 a linear trend."
        ),
        "correctt_ftimwin": "Round t_ftimwin to whole cycles yourself.",
        "baseline baselinetype": "Pass the result to ftb.freq_baseline.",
        "fooof": "Fit the result's freq and powspctrm with the specparam package.",
    }
)
@mne.verbose
def freq_analysis(
    data: TrialData,
    *,
    method: str = "mtmfft",
    output: str = "pow",
    taper: str = "dpss",
    foi: ArrayLike | None = None,
    foilim: ArrayLike | None = None,
    toi: ArrayLike | None = None,
    t_ftimwin: ArrayLike | None = None,
    tapsmofrq: ArrayLike | None = None,
    width: ArrayLike = 7,
    gwidth: float = 3,
    pad: float | str = "maxperlen",
    polyremoval: int = 0,
    keeptrials: bool | str | None = None,
    keeptapers: bool | str | None = None,
    channel: ChannelChoice = "all",
    channelcmb: ChannelPairs | None = None,
    trials: ArrayLike = "all",
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Freq:
    """Compute power, cross-spectra or Fourier coefficients.

    Parameters
    ----------
    data : RawData, Timelock, mne.Epochs or mne.io.Raw
        The trials, which may differ in length and offset.
    method : {"mtmfft", "mtmconvol", "wavelet"}
        ``"mtmfft"`` gives one spectrum for each trial. ``"mtmconvol"`` slides a window
        along the trial, and ``"wavelet"`` uses Morlet wavelets; both give a time axis.
    output : {"pow", "powandcsd", "fourier"}
        What to keep: power, power and cross-spectra, or the complex Fourier
        coefficients.
    taper : {"dpss", "hanning", "hann"}
        The taper. As in MATLAB, ``"hann"`` ends in zeros and ``"hanning"`` does not.
        Wavelets have none.
    foi, foilim : array-like or None
        The frequencies, or their range, in Hz. They are rounded to multiples of
        1 / ``pad``. By default all. Those beyond Nyquist are left out, and so is 0 Hz for
        wavelets; the log says so.
    toi : array-like or str
        The times in seconds, ``"all"``, or the windows' overlap, such as ``"50%%"``.
    t_ftimwin : float or array-like
        For ``"mtmconvol"``: the window's length in seconds, or one for each frequency.
    tapsmofrq : float or array-like
        For ``"dpss"``: the smoothing on either side, in Hz.
    width, gwidth : float or array-like
        For ``"wavelet"``: the number of cycles, and half the wavelet's length in
        standard deviations of its Gaussian.
    pad : float, "maxperlen" or "nextpow2"
        The length in seconds after padding with zeros. By default the longest trial's.
    polyremoval : int
        The order of the polynomial to remove from each trial; -1 for none.
    keeptrials, keeptapers : bool or None
        Whether to keep the single trials and tapers in place of their mean. By default
        they are kept only for ``output="fourier"``.
    channel : str or list
        The channels; by default all. Give labels, groups, patterns and exclusions, such
        as ``["MEG", "EOG", "-MLP31"]`` or ``"ML*"``, or numbers counted from 1.
    channelcmb : sequence of pairs or None
        For ``"powandcsd"``: the pairs, with ``"all"``, groups and ``*``. By default all.
    trials : "all", array-like of int or of bool
        The trials to use, as numbers counted from 1 or as a mask.
    n_jobs : int or None
        The threads for the Fourier transforms. By default one for each core.
    verbose : bool, str, int or None
        MNE's log level.

    Returns
    -------
    freq : Freq
        Power is per bin, in the square of the samples' unit, and
        ``C(a, b) = F(a) * conj(F(b))``. A window that runs past a trial gives NaN, which
        an average leaves out.

    Examples
    --------
    >>> import mne_fieldtrip_bridge as ftb
    >>> data = ftb.load(ftb.datasets.example_path("eeg_cleaned.mat"))
    >>> freq = ftb.freq_analysis(
    ...     data, method="mtmfft", taper="hanning", foilim=(5, 30), pad=2, channel="Oz"
    ... )
    >>> freq.dimord, freq.powspctrm.shape
    ('chan_freq', (1, 51))
    >>> round(freq.freq[freq.powspctrm.argmax()])  # the alpha peak, in Hz
    10
    """
    method = choice(method, "method", ("mtmfft", "mtmconvol", "wavelet"))
    output = choice(output, "output", ("pow", "powandcsd", "fourier"))
    keeptrials, keeptapers = _what_to_keep(output, keeptrials, keeptapers)
    order = whole(polyremoval, "polyremoval", -1)
    # Power is of no use to a source analysis, so there a tra that does not fit is harmless.
    with leaving_out(*("sensor model", "reference") * (output == "pow")):
        data = as_raw_data(data)
    rate, starts_s = timed_trials(data, Hints())
    chosen = trial_indices(trials, len(data.trial))
    lengths = np.array([data.trial[k].shape[1] for k in chosen])
    starts_s = starts_s[chosen]
    if any(trial.dtype.kind == "c" for trial in data.trial):
        raise ValueError(
            "The samples are complex, as after a Hilbert transform. Analyse their "
            "real part or magnitude."
        )
    picks, pairs = _channels(Channels.of(data), channel, channelcmb, output)
    labels = [data.label[k] for k in picks]

    shapes = dict(t_ftimwin=t_ftimwin, tapsmofrq=tapsmofrq, width=width, gwidth=gwidth)
    axes = dict(foi=foi, foilim=foilim, toi=toi, pad=pad)
    plan = make_plan(method, rate, lengths, starts_s, taper=taper, **shapes, **axes)
    counts = plan.taper_counts(lengths)
    if keeptapers and np.ptp(counts, axis=1).any():
        raise ValueError(
            "Tapers can be kept only if each frequency has as many tapers as the "
            "others. Make t_ftimwin times tapsmofrq the same for all."
        )
    per_trial = counts[:, 0] if keeptapers else np.ones(len(chosen), int)
    collector = Collector(
        np.cumsum([0, *per_trial]) if keeptrials else None,
        keeptapers,
        (len(picks), plan.bins.size, 1 if plan.samples is None else plan.samples.size),
        pairs,
        output == "fourier",
    )
    workers = (os.cpu_count() or 1) if n_jobs is None else n_jobs
    has_nan = False
    for rows in _batches(
        lengths, starts_s, 16 * len(picks) * counts.max(), plan.n_padded
    ):
        batch = np.array([data.trial[k][picks] for k in chosen[rows]], float)
        usable = np.isfinite(batch).all(axis=2)
        batch[~usable], has_nan = 0, has_nan or not usable.all()
        _remove_polynomial(batch, order)
        for block in plan.blocks(batch, starts_s[rows[0]], workers):
            collector.add(rows, usable, block)
    if has_nan:
        warn(
            "Some trials have NaN. In such a trial the whole spectrum of that channel "
            "is NaN, and an average over trials leaves it out. To use the rest of "
            "the trial, cut around the NaN or fill it in first."
        )

    fields: dict[str, Any] = collector.result()
    if plan.samples is None:
        fields = {name: values[..., 0] for name, values in fields.items()}
    if keeptrials:
        fields.update(
            cumtapcnt=(counts[:, 0] if plan.samples is None else counts).astype(float),
            cumsumcnt=lengths.astype(float) if plan.samples is None else None,
            trialinfo=take_rows(data.trialinfo, chosen, len(data.trial)),
        )
    noted: dict[str, Any] = dict(method=method, sfreq=rate, n_trials=len(chosen))
    if plan.kernels is None:
        noted["bin_width_hz"] = rate / plan.n_padded
    else:
        noted["window_s"] = [kernel.weights.shape[1] / rate for kernel in plan.kernels]
    step = own_step(
        "freq_analysis",
        data.cfg,
        method=method,
        output=output,
        pad=plan.n_padded / rate,
    )
    lead = ["rpttap" if keeptapers else "rpt"] if keeptrials else []
    return Freq(
        label=labels,
        labelcmb=None if pairs is None else [(labels[a], labels[b]) for a, b in pairs],
        freq=plan.freq,
        time=None if plan.samples is None else plan.samples / rate,
        dimord="_".join(
            [*lead, "chan", "freq", *["time"] * (plan.samples is not None)]
        ),
        grad=data.grad,
        elec=data.elec,
        opto=data.opto,
        hdr=data.hdr,
        cfg=noted_cfg(read_notes(data) | dict(sfreq=rate, spectrum=noted), step),
        extra={name: data[name] for name in ["brainordinate"] if name in data},
        **fields,
    )


def _what_to_keep(
    output: str, keeptrials: bool | str | None, keeptapers: bool | str | None
) -> tuple[bool, bool]:
    trials, tapers = (
        output == "fourier" if value is None else flag(value, name)
        for name, value in (("keeptrials", keeptrials), ("keeptapers", keeptapers))
    )
    if output == "fourier" and not (trials and tapers):
        raise ValueError(
            "Fourier coefficients cannot be averaged over trials or tapers. Leave out "
            "keeptrials and keeptapers, or use output='pow' or 'powandcsd'."
        )
    if tapers and not trials:
        raise ValueError("keeptapers needs keeptrials.")
    return trials, tapers


def _channels(
    channels: Channels,
    channel: ChannelChoice,
    channelcmb: ChannelPairs | None,
    output: str,
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the channels, and the pairs as indices into them."""
    picks = channels.select(channel)
    if output != "powandcsd":
        if channelcmb is not None:
            raise ValueError(
                "channelcmb is for output='powandcsd'. Pass that output, or leave "
                "channelcmb out."
            )
        return picks, None
    among = Channels(
        [channels.labels[k] for k in picks], [channels.types[k] for k in picks]
    )
    return picks, expand_pairs(
        "all" if channelcmb is None else channelcmb, among.labels, among.select
    )


def _batches(
    lengths: np.ndarray, starts_s: np.ndarray, bytes_per_sample: int, n_padded: int
) -> Iterator[np.ndarray]:
    """Yield a few trials at a time that share a time axis."""
    alike: dict[tuple[int, float], list[int]] = {}
    for row, key in enumerate(zip(lengths, starts_s)):
        alike.setdefault(key, []).append(row)
    size = max(1, int(4 * PIECE // (bytes_per_sample * n_padded)))
    for rows in alike.values():
        for start in range(0, len(rows), size):
            yield np.array(rows[start : start + size])


def _remove_polynomial(batch: np.ndarray, order: int) -> None:
    if order == 0:
        batch -= batch.mean(axis=-1, keepdims=True)
    elif order > 0:
        grid = np.linspace(-1, 1, batch.shape[-1])
        basis = np.linalg.qr(np.polynomial.legendre.legvander(grid, order))[0]
        batch -= batch @ basis @ basis.T
