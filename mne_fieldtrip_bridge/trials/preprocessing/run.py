"""Read, re-reference and filter trials as ``ft_preprocessing`` does."""

from typing import Any

import mne
import numpy as np

from ...runtime.files import FileName
from ...runtime.messages import Verbose, warn
from ...runtime.options import takes_cfg
from ...structures import RawData
from ...structures.base import is_empty, own_step
from ...structures.labels import name_some
from ..redefine import TrialData
from ..trl import Trl
from .reference import plan_mixing
from .segments import read_segments
from .settings import options_in_use, settings
from .steps import along_time
from .units import voltages, with_units

# Channels are filtered in blocks of this many samples, which bounds the copies.
_BLOCK = 2**18


@takes_cfg()
@mne.verbose
def preprocess(
    data: TrialData | FileName | None = None,
    trl: Trl | None = None,
    *,
    verbose: Verbose = None,
    **options: Any,
) -> RawData:
    """Select, re-reference and filter trials, as ``ft_preprocessing`` does.

    The options have FieldTrip's names and defaults, and a switch is ``"yes"``, ``"no"``,
    True or False. The steps are done in the order of the list below, for each trial by
    itself. :doc:`/preprocessing` has the details.

    Parameters
    ----------
    data : RawData, Timelock, Comp, mne.io.Raw, mne.Epochs, mne.Evoked or path-like
        The data, or a MAT file or recording, which may also be given as ``dataset``.
    trl : DataFrame, array-like or None
        The trials to read, as from `define_trials`. By default all the data.
    verbose : bool, str, int or None
        MNE's log level.
    **options
        The fields of FieldTrip's ``cfg``, which are listed under Other Parameters.

    Returns
    -------
    data : RawData
        With its sensors and history updated. A structure or a MAT file keeps its unit;
        an MNE object or a vendor's file gives SI units. Components stay a `Comp`.

    Other Parameters
    ----------------
    trials : "all", array-like of int or of bool
        The trials to use, as numbers counted from 1 or as a mask.
    channel : str or list
        The channels to keep; by default all. Give labels, groups, patterns and
        exclusions, such as ``["MEG", "EOG", "-MLP31"]`` or ``"ML*"``, or numbers
        counted from 1.
    padding : float
        The total length in seconds to which each trial is extended for filtering.
    padtype, paddir : str
        What to pad with: ``"data"`` from the recording, ``"mirror"``, ``"zero"``,
        ``"mean"`` or ``"edge"``; and where: ``"both"``, ``"left"`` or ``"right"``.
    continuous : bool or str
        Whether to treat a file that was recorded in separate epochs as continuous, so
        that trials may cross their boundaries.
    implicitref : str
        The label of the recording's reference, which is added as a channel of zeros.
    reref : bool or str
        Whether to re-reference.
    refchannel : str or list
        The channels of the new reference, such as ``"all"`` or ``["M1", "M2"]``.
    refmethod : {"avg", "median", "bipolar"}
        Subtract the mean or the median of those channels, or from each channel the
        next.
    montage : Montage or dict
        Weighted sums of channels, in place of ``reref``. Only the new channels are
        kept.
    updatesens : bool or str
        Whether the sensors' ``tra`` records the new reference, as it does by default.
    lpfilter, hpfilter, bpfilter, bsfilter : bool or str
        Whether to apply a low-pass, high-pass, band-pass and band-stop filter.
    lpfreq, hpfreq, bpfreq, bsfreq : float or array-like
        The filter's edge in Hz, or for a band its lower and upper edge.
    lpfilttype, hpfilttype, bpfilttype, bsfilttype : {"but", "fir", "firws"}
        Butterworth (the default), FIR, or windowed-sinc FIR.
    lpfiltord, hpfiltord, bpfiltord, bsfiltord : int
        The filter's order. For Butterworth the default is 6, or 4 for a band.
    lpfiltdir, hpfiltdir, bpfiltdir, bsfiltdir : str
        ``"twopass"`` (the default), ``"onepass-zerophase"`` (the default of
        ``"firws"``), ``"onepass"``, ``"onepass-reverse"``, ``"twopass-reverse"``,
        ``"twopass-average"`` or ``"onepass-reverse-zerophase"``.
    lpfiltdf, hpfiltdf, bpfiltdf, bsfiltdf : float
        For ``"firws"``: the width of the transition, in Hz.
    lpfiltwintype, hpfiltwintype, bpfiltwintype, bsfiltwintype : str
        For ``"firws"``: the window, ``"hamming"``, ``"hann"`` or ``"blackman"``.
    polyremoval, detrend, demean : bool or str
        Whether to subtract a polynomial, a line, and the mean.
    polyorder : int
        The order of that polynomial; by default 2.
    baselinewindow : pair of float
        The seconds over which ``demean`` averages. By default the whole trial.
    dftfilter : bool or str
        Whether to remove line noise, by subtracting fitted sinusoids.
    dftfreq : array-like
        Their frequencies; by default 50, 100 and 150 Hz.
    hilbert : bool or str
        The part of the analytic signal to keep: ``"abs"`` (or ``"yes"``),
        ``"complex"``, ``"real"``, ``"imag"``, ``"absreal"``, ``"absimag"``, ``"angle"``
        or ``"unwrap_angle"``.
    rectify, derivative, absdiff : bool or str
        Whether to take the absolute value, the slope per sample, and the size of each
        step.
    precision : {"double", "single"}
        The precision of the result.
    dataset, datafile, headerfile : path-like
        The file to read, in place of ``data``.
    data_name : str
        The variable to read, if a MAT file has several.
    cnt_format : {"int16", "int32"}
        For a Neuroscan ``.cnt`` file whose header does not say how large a sample is:
        the size to assume.

    See Also
    --------
    define_trials, cut_trials, apply_montage

    Examples
    --------
    >>> import mne_fieldtrip_bridge as ftb
    >>> fname = ftb.datasets.example_path("recording.vhdr")
    >>> trl = ftb.define_trials(fname, eventtype="Stimulus", prestim=0.2, poststim=0.8)
    >>> data = ftb.preprocess(
    ...     fname, trl, implicitref="FCz", reref="yes", refchannel=["TP9", "TP10"],
    ...     lpfilter="yes", lpfreq=30, demean="yes", baselinewindow=[-0.2, 0],
    ... )
    >>> len(data.trial), data.trial[0].shape, data.label[-1]
    (24, (33, 100), 'FCz')
    """
    trl = (
        None if trl is None or (isinstance(trl, np.ndarray) and is_empty(trl)) else trl
    )
    cfg = options_in_use(options, trl is not None)
    how = settings(cfg)
    files = [cfg[name] for name in ("dataset", "headerfile", "datafile") if name in cfg]
    if data is None and not files:
        raise TypeError(
            "Pass the data or their file, as the first argument or dataset=."
        )
    segments = read_segments(files[0] if data is None else data, trl, cfg)
    cut, doubts = segments.data, list[str]()
    mixing, rate = plan_mixing(cut, how, doubts), cut.fsample
    labels, known = mixing.data.label, voltages(cut)

    spoilt = np.zeros(len(labels), bool)
    for index, time in enumerate(cut.time):
        samples, own = segments.padded(index, rate, how)
        given, samples = samples[:, own], mixing(samples)
        is_complex = how.hilbert == "complex" or (
            np.iscomplexobj(samples) and not (how.rectify or how.absdiff)
        )
        kinds = ("f4", "c8") if how.precision == "single" else ("f8", "c16")
        trial = np.empty((len(labels), time.size), kinds[is_complex])
        step = max(1, _BLOCK // samples.shape[1])
        with np.errstate(invalid="ignore"):
            for row in range(0, len(labels), step):
                block = samples[row : row + step]
                trial[row : row + step] = along_time(block, own, time[0], rate, how)
        if not np.isfinite(trial).all():
            had = np.isfinite(given).sum(axis=1)
            before = dict(zip(cut.label, had))
            least = [before.get(label, had.min()) for label in labels]
            spoilt |= np.isfinite(trial).sum(axis=1) < least
        cut.trial[index] = trial
    if spoilt.any():
        names = name_some([label for label, x in zip(labels, spoilt) if x])
        doubts.append(
            f"NaN in the data has spread to other samples of {names}, as in FieldTrip. "
            "Leave the channels or trials that have it out, or interpolate them first."
        )
    if doubts:
        warn(" ".join(dict.fromkeys(doubts)))

    done = how.as_cfg() | mixing.cfg | dict(channel=list(cut.label))
    if segments.chosen is not None:
        done["trials"] = segments.chosen + 1.0
    result = mixing.data.replace(
        **{name: cut[name] for name in ("trial", "time", "sampleinfo", "trialinfo")},
        cfg=own_step("preprocess", cut.cfg, **done),
    )
    return with_units(mixing.noted(result), known, mixing.like)
