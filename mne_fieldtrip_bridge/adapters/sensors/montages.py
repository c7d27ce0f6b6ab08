"""The montages of steps that are done in MNE, so that ``tra`` can follow them."""

from collections.abc import Sequence

import mne
import numpy as np
from mne.io.constants import FIFF
from numpy.typing import ArrayLike

from ...montages import column_space
from ...structures import Montage, coerce
from ...structures.labels import match_labels, name_some
from ..evidence import ELECTRIC, SI_UNIT, TO_FIELDTRIP
from .applied import Cleaning


def reference_montage(
    labels_or_info: Sequence[str] | mne.Info,
    ref_channels: str | Sequence[str] = "average",
    *,
    ch_type: str = "eeg",
) -> Montage:
    """Return the montage of a re-reference, as `mne.set_eeg_reference` does it.

    Parameters
    ----------
    labels_or_info : list of str or mne.Info
        The channels to re-reference. Of an Info, those of ``ch_type``; its bad channels
        stay as they are, and out of the average.
    ref_channels : "average", str or list of str
        The channels whose mean is subtracted.
    ch_type : str
        The type of channel to take from an Info.

    Returns
    -------
    montage : Montage
        From these channels to themselves.
    """
    if isinstance(labels_or_info, mne.Info):
        info = labels_or_info
        available, bads = list(info.ch_names), info["bads"]
        chosen = np.array(info.get_channel_types()) == ch_type
    elif isinstance(labels_or_info, list | tuple | np.ndarray):
        available, bads = coerce.labels(labels_or_info), []
        chosen = np.ones(len(available), bool)
    else:
        raise ValueError(
            "labels_or_info must be labels or an Info, not this "
            f"{type(labels_or_info).__name__}. Pass data.label or inst.info."
        )
    good = chosen & ~np.isin(available, bads)
    if not good.any():
        raise ValueError(f"There is no good {ch_type} channel. Pass another ch_type.")
    if isinstance(ref_channels, str) and ref_channels == "average":
        references = np.flatnonzero(good)
    else:
        names = list(dict.fromkeys(coerce.labels(ref_channels)))
        references = match_labels(names, available)
        if not names or (references < 0).any():
            absent = [name for name, k in zip(names, references) if k < 0]
            raise ValueError(
                f"ref_channels has {name_some(absent) or 'no channel'}; it must be "
                f"'average' or some of {name_some(available)}."
            )
    tra = np.eye(len(available))
    tra[np.ix_(good, references)] -= 1 / len(references)
    chosen[references] = True
    labels = np.array(available)[chosen].tolist()
    return Montage(
        labelold=labels, labelnew=list(labels), tra=tra[np.ix_(chosen, chosen)]
    )


def regression_montage(eog_regression: mne.preprocessing.EOGRegression) -> Montage:
    """Return the montage of a regression on EOG, reference or other channels.

    Parameters
    ----------
    eog_regression : mne.preprocessing.EOGRegression
        A fitted model.

    Returns
    -------
    montage : Montage
        ``channels - coef_ @ predictors``, in SI units; the predictors pass through.

    Notes
    -----
    MNE takes the predictors' mean off first, which no montage can do, so its samples
    differ by a constant for each channel and epoch. The lead field is the same. The
    projectors that MNE applies beforehand are not part of the montage.
    """
    model = eog_regression
    if not isinstance(model, mne.preprocessing.EOGRegression) or not hasattr(
        model, "coef_"
    ):
        raise ValueError(
            "eog_regression must be a fitted EOGRegression. Call its fit method first."
        )
    info = model.info_

    def picked(picks: ArrayLike, exclude: str | Sequence[str]) -> list[int]:
        # Picking from data is the public way to have MNE resolve picks.
        dummy = mne.EvokedArray(np.zeros((info["nchan"], 1)), info, verbose="error")
        names = dummy.pick(picks, exclude=exclude, verbose="error").ch_names
        return [info.ch_names.index(name) for name in names]

    targets = picked("data" if model.picks is None else model.picks, model.exclude)
    predictors = picked(model.picks_artifact, "bads")
    if model.coef_.shape != (len(targets), len(predictors)):
        raise ValueError("eog_regression.coef_ does not fit its picks. Fit it again.")
    tra = np.eye(info["nchan"])
    tra[np.ix_(targets, predictors)] -= model.coef_
    used = sorted({*targets, *predictors})
    return _si_montage(info, used, tra[np.ix_(used, used)])


def ica_montage(
    ica: mne.preprocessing.ICA,
    *,
    exclude: Sequence[int] | None = None,
    include: Sequence[int] | None = None,
    n_pca_components: int | float | None = None,
) -> Montage:
    """Return the montage of ``ica.apply``.

    Parameters
    ----------
    ica : mne.preprocessing.ICA
        A fitted ICA.
    exclude, include, n_pca_components : as for ``ica.apply``
        Components count from 0, and ``exclude`` adds to ``ica.exclude``.

    Returns
    -------
    montage : Montage
        From the ICA's channels to themselves, in SI units.

    Notes
    -----
    MNE keeps the mean that the rejected components had in the fit, which no montage
    can do, so its samples differ by a constant for each channel.
    """
    check_fitted(ica)
    for name, numbers in dict(exclude=exclude, include=include).items():
        given = [] if numbers is None else list(numbers)
        given += list(ica.exclude) if name == "exclude" else []
        if not set(given) <= set(range(ica.n_components_)):
            raise ValueError(
                f"{name} must hold components from 0 to {ica.n_components_ - 1}, not "
                f"{np.array(given).tolist()}."
            )
    cleaned = ica.apply(
        _impulses(ica),
        include=None if include is None else list(include),
        exclude=None if exclude is None else list(exclude),
        n_pca_components=n_pca_components,
        verbose="error",
    )
    tra, _ = _affine_map(ica, cleaned)
    return _si_montage(ica.info, range(len(tra)), tra)


def cleaning_of(ica: mne.preprocessing.ICA, info: mne.Info) -> Cleaning | None:
    """Return an applied ICA for the ``tra`` of data; None if no one array can hold it."""
    matrix = ica_montage(ica).tra
    if not column_space(removed_by(ica, matrix)).size:
        return None
    now, kinds = (
        dict(zip(info.ch_names, info["chs"])),
        set(ica.info.get_channel_types()),
    )
    is_meg = kinds <= {"mag", "grad", "ref_meg"}
    if not (is_meg or kinds <= set(ELECTRIC[:4])) or now.keys().isdisjoint(
        ica.ch_names
    ):
        return None
    if is_meg and ica.info.compensation_grade != info.compensation_grade:
        return None
    size = 12 if is_meg else 3
    for ch in ica.info["chs"]:
        loc = now.get(ch["ch_name"], ch)["loc"][:size]
        is_placed = np.isfinite(loc).all() and loc[-3:].any()
        if not is_placed or ch["coil_type"] in (0, FIFF.FIFFV_COIL_EEG_BIPOLAR):
            return None
        if ch["ch_name"] not in now:
            new = (x for name, x in now.items() if name not in ica.ch_names)
            is_renamed = any(
                x["coil_type"] == ch["coil_type"] and np.allclose(x["loc"][:size], loc)
                for x in new
            )
            # MNE has dropped the weights of its compensation with it.
            if is_renamed or (is_meg and info.compensation_grade):
                return None
    spread = np.sqrt(np.abs(ica.pca_explained_variance_))
    return Cleaning(ica.info, matrix, unwhitened(ica, ica.pca_components_.T * spread))


def removed_by(ica: mne.preprocessing.ICA, matrix: np.ndarray) -> np.ndarray:
    """Return what the weights of `ica_montage` remove, for channels of equal size."""
    scales = channel_scales(ica)
    return np.eye(len(scales)) - matrix * scales / scales[:, None]


def unwhitened(ica: mne.preprocessing.ICA, whitened: np.ndarray) -> np.ndarray:
    """Return columns of values for the ICA's whitened channels in SI units."""
    if ica.noise_cov is None:
        return ica.pre_whitener_ * whitened
    return np.linalg.pinv(ica.pre_whitener_, 1e-14) @ whitened


def ica_unmixing(ica: mne.preprocessing.ICA) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrix and the offset that give an ICA's sources from SI samples."""
    return _affine_map(ica, ica.get_sources(_impulses(ica)))


def check_fitted(ica: object) -> None:
    """Refuse anything but a fitted ICA."""
    if not isinstance(ica, mne.preprocessing.ICA) or ica.current_fit == "unfitted":
        raise ValueError(
            "ica must be a fitted mne.preprocessing.ICA. Call its fit method first."
        )


def channel_scales(ica: mne.preprocessing.ICA) -> np.ndarray:
    """Return the size that the ICA expects of each channel."""
    if ica.noise_cov is None:
        return ica.pre_whitener_[:, 0]
    norms = np.linalg.norm(ica.pre_whitener_, axis=0)
    return 1 / np.where(norms > 0, norms, norms.max())


def _impulses(ica: mne.preprocessing.ICA) -> mne.Evoked:
    """Return silence and then each channel alone, from which MNE's map can be read."""
    scales = channel_scales(ica)
    samples = np.column_stack([np.zeros(len(scales)), np.diag(scales)])
    return mne.EvokedArray(samples, ica.info, verbose="error")


def _affine_map(
    ica: mne.preprocessing.ICA, response: mne.Evoked
) -> tuple[np.ndarray, np.ndarray]:
    offset = response.data[:, :1]
    return (response.data[:, 1:] - offset) / channel_scales(ica), offset


def _si_montage(info: mne.Info, picks: Sequence[int], tra: np.ndarray) -> Montage:
    labels, kinds = [info.ch_names[k] for k in picks], info.get_channel_types()
    return Montage(
        labelold=labels,
        labelnew=list(labels),
        tra=tra,
        chantypeold=[TO_FIELDTRIP.get(kinds[k], kinds[k]) for k in picks],
        chanunitold=[SI_UNIT.get(kinds[k], "unknown") for k in picks],
    )
