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
        - ``trials``, ``channel``: what to keep. Numbers count from 1, and ``channel``
          takes labels, groups and patterns, such as ``["MEG", "-MLP31"]``.
        - ``padding``, ``padtype``, ``paddir``, ``continuous``: the total length in
          seconds to which each trial is extended for filtering, and with what.
        - ``implicitref``: the label of the recording's reference, added as zeros.
        - ``reref``, ``refchannel``, ``refmethod`` (``"avg"``, ``"median"`` or
          ``"bipolar"``); or ``montage``. ``updatesens="no"`` leaves ``tra`` as it is.
        - ``lpfilter``, ``lpfreq``, ``lpfiltord``, ``lpfilttype`` (``"but"``, ``"fir"``
          or ``"firws"``), ``lpfiltdir``, ``lpfiltdf``, ``lpfiltwintype``; and the same
          for ``hp``, ``bp`` and ``bs``.
        - ``polyremoval``, ``polyorder``, ``detrend``, ``demean``, ``baselinewindow``.
        - ``dftfilter``, ``dftfreq``: line noise, by default at 50, 100 and 150 Hz.
        - ``hilbert``, ``rectify``, ``derivative`` (per sample), ``absdiff``.
        - ``precision``: ``"double"`` or ``"single"``, for the result.
        - ``data_name``, ``cnt_format``: as for `load` and `cut_trials`.

    Returns
    -------
    data : RawData
        With its sensors and history updated. A structure or a MAT file keeps its unit;
        an MNE object or a vendor's file gives SI units. Components stay a `Comp`.

    See Also
    --------
    define_trials, cut_trials, apply_montage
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
