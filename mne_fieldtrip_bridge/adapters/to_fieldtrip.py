"""Choose the adapter for an MNE object."""

import os
from typing import Any, TypeGuard, overload

import mne
from mne.transforms import Transform
from scipy.sparse import issparse

from ..runtime.messages import Verbose
from ..runtime.mne_private import mri_to_head
from ..runtime.record import recording
from ..structures import (
    Freq,
    HeadModel,
    Mesh,
    RawData,
    Source,
    Structure,
    Timelock,
    Volume,
)
from .evidence import Holder
from .info import from_info
from .parameter import parameter_of, with_parameter
from .sensors import (
    Cleaning,
    check_rank,
    cleaning_of,
    from_adjacency,
    from_dig_montage,
    from_layout,
    is_adjacency,
)
from .sources import (
    Trans,
    from_conductor,
    from_dipole,
    from_forward,
    from_image,
    from_source_estimate,
    from_source_spaces,
    to_head_frame,
    volume_in_head,
)
from .spectra import Spectral, from_connectivity, from_csd, from_spectral
from .spelling import Speller, check_spelling
from .timeseries import (
    from_covariance,
    from_epochs,
    from_evoked,
    from_ica,
    from_raw,
    record_ica,
)

_Signals = mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked
_OF_LABELS = "Convert mne.labels_to_stc(labels, values) with src= in their place."
_INSTEAD = dict(
    Annotations="Set them on their Raw and convert that, which has them in cfg.event.",
    BiHemiLabel=_OF_LABELS,
    EOGRegression="Call ftb.regression_montage for the montage that it applies.",
    InverseOperator="Convert its Forward, or the estimates that it gives.",
    Label=_OF_LABELS,
    Projection="Apply it to the data and convert those, which have it in tra.",
    Transform="Pass it as trans= with what it should move, or write its matrix.",
)


@overload
def to_fieldtrip(inst: mne.io.BaseRaw | mne.BaseEpochs, **options: Any) -> RawData: ...
@overload
def to_fieldtrip(inst: mne.Evoked | mne.Covariance, **options: Any) -> Timelock: ...
@overload
def to_fieldtrip(inst: Spectral, **options: Any) -> Freq: ...
@overload
def to_fieldtrip(inst: object, **options: Any) -> Any: ...
@mne.verbose
def to_fieldtrip(
    inst: object,
    *,
    accuracy: str | int = "point",
    ica: mne.preprocessing.ICA | None = None,
    cov: mne.Covariance | None = None,
    src: mne.SourceSpaces | None = None,
    data: mne.io.BaseRaw | mne.BaseEpochs | None = None,
    bin_width: float | None = None,
    normalization: str | None = None,
    trans: Trans = None,
    parameter: str | None = None,
    labels: str = "mne",
    verbose: Verbose = None,
) -> Any:
    """Convert an MNE object to a FieldTrip structure.

    Parameters
    ----------
    inst : object
        Data, spectra, an ICA, a covariance, a forward, a head model, source spaces, an
        estimate, a dipole, an image, an Info, a DigMontage, a layout, connectivity, or the
        pair that `mne.channels.find_ch_adjacency` returns. A list gives a list.
    accuracy : {"point", "normal", "accurate"}
        How many of MNE's integration points stand for each coil. ``"point"`` gives one,
        as FieldTrip's own readers do; ``"accurate"`` gives those of MNE's forward.
    ica : mne.preprocessing.ICA or None
        An ICA that has been applied to ``inst``, to record in ``tra``. In a Raw, Epochs
        or an Evoked, other steps may have followed it.
    cov : mne.Covariance or None
        For an Evoked: the covariance to store with it.
    src : mne.SourceSpaces or None
        For a source estimate: its source space.
    data : mne.io.Raw, mne.Epochs or None
        For an ICA: the data from which to compute the time courses.
    bin_width : float or None
        For a spectrum or a CSD: the width in Hz by which the density becomes power per
        bin. By default it is the step of the frequencies.
    normalization : {"length", "full"} or None
        For a multitaper spectrum: what ``compute_psd`` was given, which MNE does not
        record. None assumes ``"length"``, MNE's default, with a warning.
    trans : mne.transforms.Transform, path-like, "fsaverage" or None
        The coregistration of head and MRI, either way round. With it, a BEM, source
        spaces, an estimate or an image goes from the MRI frame to the head frame, where
        the sensors are. So does a structure in ``"ras"``, ``"mni"`` or the like. What is
        in the head frame already stays as it is.
    parameter : str or None
        For an Evoked, a spectrum or an estimate: the field for its values, such as
        ``"stat"``. By default a statistic that came from FieldTrip gets its old name.
    labels : {"mne", "fieldtrip"}
        Whose names the channels of an MEG recording get. ``"fieldtrip"`` gives ``MLC11``
        for ``MLC11-4304``, and ``A1`` or ``AG001`` for ``MEG 001``, which FieldTrip's
        channel selection and templates need. `to_mne` restores MNE's names.
    verbose : bool, str, int or None
        MNE's log level.

    Returns
    -------
    structure : Structure
        In SI units, with positions in metres in the Neuromag frame; without ``trans``,
        what is in the MRI frame stays there, as ``"ras"``. An Info gives its
        one sensor array or, with several or none, a header (a dict) that holds them.

    See Also
    --------
    write, to_mne

    Examples
    --------
    >>> import mne_fieldtrip_bridge as ftb
    >>> fname = ftb.datasets.example_path("eeg_average.mat")
    >>> evoked = ftb.read_evoked(fname, verbose=False)
    >>> timelock = ftb.to_fieldtrip(evoked, verbose=False)
    >>> timelock.dimord, timelock.avg.shape, timelock.elec.unit
    ('chan_time', (32, 121), 'm')
    """
    check_spelling(labels)
    if is_estimate_pair(inst):
        inst, src = inst
    options = dict(accuracy=accuracy, ica=ica, cov=cov, src=src, data=data)
    options |= dict(bin_width=bin_width, normalization=normalization)
    options |= dict(parameter=parameter)
    options |= dict(trans=None if trans is None else mri_to_head(trans))
    if labels == "mne":
        return as_structure(inst, False, **options)
    with recording(type(inst).__name__):
        return _spelled(inst, Speller([*_items(inst), data]), options)


def as_structure(inst: object, stream: bool, **options: Any) -> Any:
    """Convert with the keywords of `to_fieldtrip`, keeping MNE's names.

    With ``stream``, the trials of a Raw or Epochs are views that serve only for writing:
    their samples go to the file a block at a time, with no copy of the whole.
    """
    if is_estimate_pair(inst):
        inst, options["src"] = inst
    if is_adjacency(inst):
        return from_adjacency(*inst)
    if _is_several(inst):
        return [as_structure(item, stream, **options) for item in inst]
    ica, cov, trans = (options.get(name) for name in ("ica", "cov", "trans"))
    trans = None if trans is None else mri_to_head(trans)
    if isinstance(inst, Source | HeadModel | Mesh) and trans is not None:
        inst = to_head_frame(inst, trans)
    elif isinstance(inst, Volume) and trans is not None:
        inst = volume_in_head(inst, trans)
    if isinstance(inst, Structure):
        return inst.copy() if ica is None else record_ica(inst, ica)
    if isinstance(inst, str | os.PathLike):
        raise TypeError(
            "to_fieldtrip takes an MNE object. For a MAT file, call ftb.load(fname)."
        )
    with recording(type(inst).__name__) as record:
        parameter = options.get("parameter") or parameter_of(inst)
        info = inst.info if isinstance(inst, _Signals) else None
        cleaning = None if ica is None or info is None else cleaning_of(ica, info)
        structure: Holder
        accuracy, waves = options.get("accuracy", "point"), None
        if isinstance(inst, mne.io.BaseRaw):
            structure, waves = from_raw(inst, accuracy, stream, cleaning)
        elif isinstance(inst, mne.BaseEpochs):
            structure, waves = from_epochs(inst, accuracy, stream, cleaning)
        else:
            structure = _from_mne(inst, accuracy, cleaning, trans, parameter, options)
        if parameter is not None:
            structure = with_parameter(structure, parameter)
        if cov is not None:
            if not (isinstance(inst, mne.Evoked) and isinstance(structure, Timelock)):
                raise ValueError(
                    "cov can be stored only with an Evoked. Leave it out, and convert "
                    "the covariance on its own."
                )
            structure = from_covariance(cov, structure)
        if ica is not None and cleaning is None:
            structure = record_ica(structure, ica)
        if info is not None:
            check_rank(structure, info, record, waves)
        return structure


def _is_several(value: object) -> TypeGuard[list | tuple]:
    is_one = isinstance(value, mne.SourceSpaces) or is_estimate_pair(value)
    return isinstance(value, list | tuple) and not (is_one or is_adjacency(value))


def _items(value: object) -> list:
    return (
        [x for item in value for x in _items(item)] if _is_several(value) else [value]
    )


def _spelled(inst: object, speller: Speller, options: dict[str, Any]) -> Any:
    if _is_several(inst):
        return [_spelled(item, speller, options) for item in inst]
    return speller.spell(as_structure(inst, False, **options), inst, options["data"])


def is_estimate_pair(value: object) -> TypeGuard[tuple]:
    """Tell whether a value is a source estimate and its source space."""
    if not (isinstance(value, tuple) and len(value) == 2):
        return False
    return hasattr(value[0], "vertices") and isinstance(value[1], mne.SourceSpaces)


def _from_mne(
    inst: object,
    accuracy: str | int,
    cleaning: Cleaning | None,
    mri_head_t: Transform | None,
    parameter: str | None,
    options: dict[str, Any],
) -> Holder:
    bin_width = options.get("bin_width")
    if isinstance(inst, Spectral):
        return from_spectral(inst, accuracy, bin_width, options.get("normalization"))
    match inst:
        case mne.time_frequency.CrossSpectralDensity():
            return from_csd(inst, bin_width)
        case mne.Evoked():
            return from_evoked(inst, accuracy, cleaning)
        case mne.Info():
            return from_info(inst, accuracy)
        case mne.Covariance():
            return from_covariance(inst)
        case mne.Forward():
            return from_forward(inst)
        case mne.SourceSpaces():
            return to_head_frame(from_source_spaces(inst), mri_head_t)
        case mne.bem.ConductorModel():
            return to_head_frame(from_conductor(inst), mri_head_t)
        case mne.channels.Layout():
            return from_layout(inst)
        case mne.preprocessing.ICA():
            return from_ica(inst, options.get("data"), accuracy)
        case mne.channels.DigMontage():
            return from_dig_montage(inst, mri_head_t)
        case mne.Dipole() | mne.DipoleFixed():
            return from_dipole(inst)
    if hasattr(inst, "vertices") and hasattr(inst, "times"):
        if (src := options.get("src")) is None:
            raise ValueError(
                "A source estimate does not hold its positions. Pass src= with the "
                "source spaces that it was computed on."
            )
        return from_source_estimate(inst, src, parameter, mri_head_t=mri_head_t)
    if hasattr(inst, "n_estimated_nodes"):
        return from_connectivity(inst)
    if hasattr(inst, "dataobj"):
        return from_image(inst, mri_head_t)
    name = type(inst).__name__
    advice = "Its numbers can be written as plain arrays, with ftb.write."
    advice = (
        "Pass it with its channels, as (matrix, names)." if issparse(inst) else advice
    )
    raise TypeError(
        f"to_fieldtrip does not convert {name} objects. {_INSTEAD.get(name, advice)}"
    )
