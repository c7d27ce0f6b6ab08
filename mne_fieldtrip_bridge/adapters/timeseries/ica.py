"""Components and `mne.preprocessing.ICA`."""

from typing import Any, TypeVar

import mne
import numpy as np

from ...montages import map_sensors, select, update_sensors
from ...runtime.mne_private import name_components, set_locked
from ...runtime.record import leaving_out, lose, note
from ...structures import Comp, Elec, Grad, Montage, RawData, Timelock
from ...structures.labels import match_labels, name_some
from ...structures.sensors import per_channel
from ..evidence import Hints, Holder, Values, noted_cfg, probe, read_notes
from ..info import channel_fields, make_info
from ..sensors import (
    NOT_CLEANED,
    channel_scales,
    check_fitted,
    column_space,
    ica_montage,
    ica_unmixing,
    removed_by,
    unwhitened,
)
from .epochs import from_epochs
from .ica_matrices import comp_matrices, factor
from .raw import from_raw

_Data = TypeVar("_Data", bound=Holder)
_OF_FIT = ("method", "fit_params", "current_fit", "n_iter_", "n_samples_", "reject_")


def to_ica(comp: Comp, hints: Hints) -> mne.preprocessing.ICA:
    """Convert components to an ICA for the same data in SI units.

    Its sources have the values of ``comp.trial``.
    """
    topo, unmixing = comp_matrices(comp)
    samples = topo @ probe(comp.trial) if comp.trial else None
    holder = map_sensors(comp, lambda array: _channel_sensors(array, comp, topo))
    # The data's own chantype and chanunit are those of the components.
    holder = holder.replace(chantype=None, chanunit=None)
    notes = read_notes(comp)
    rate = hints.sfreq or comp.fsample or notes.get("sfreq") or 1000.0
    # An ICA's Info serves for plotting, never for a forward.
    with leaving_out("sensor model", "projectors"):
        info, decided = make_info(
            holder, comp.topolabel, rate, Values("topo", samples), hints
        )
    factors = decided.factors
    # MNE would apply them before the unmixing, and FieldTrip does not.
    set_locked(info, projs=[])
    info["bads"] = []
    kinds = np.array(info.get_channel_types())
    scales, basis, square = factor(topo * factors[:, None], unmixing / factors, kinds)
    if len(square) > len(unmixing):
        note(
            "components",
            "added",
            f"Components {len(unmixing)} and up hold what comp leaves unexplained, "
            "which is not orthogonal to comp.topo. They were added to complete MNE's "
            "ICA.",
        )

    ica = mne.preprocessing.ICA(method="infomax", verbose="error")
    ica.method, ica.fit_params = "imported_fieldtrip", {}
    ica.current_fit = "epochs" if len(comp.trial or []) > 1 else "raw"
    ica.info, ica.ch_names = info, list(info.ch_names)
    ica.n_components_, ica.n_iter_, ica.reject_ = len(square), 0, None
    ica.n_samples_ = sum(trial.shape[1] for trial in comp.trial or [])
    ica.pre_whitener_ = scales[:, None]
    ica.pca_mean_, ica.pca_components_ = np.zeros(len(basis)), basis
    ica.pca_explained_variance_ = np.ones(len(basis))
    if samples is not None:
        finite = np.nan_to_num(samples * (factors / scales)[:, None])
        ica.pca_explained_variance_ = np.var(basis @ finite, axis=1)
    ica.unmixing_matrix_, ica.mixing_matrix_ = square, np.linalg.inv(square)
    _restore_fit(ica, notes.get("ica", {}), list(comp.label or []))
    excluded = notes.get("ica_exclude", [])
    ica.exclude = [k for k, label in enumerate(comp.label or []) if label in excluded]
    name_components(ica)
    return ica


def _fit_notes(ica: mne.preprocessing.ICA, labels: list[str]) -> dict[str, Any]:
    """Return how an ICA was fitted, the kinds of its components, and the data's mean."""
    mean = np.zeros(len(ica.ch_names)) if ica.pca_mean_ is None else ica.pca_mean_
    mean = unwhitened(ica, mean[:, None])[:, 0]
    return {name: getattr(ica, name, None) for name in _OF_FIT} | dict(
        mean=dict(zip(ica.ch_names, mean)),
        kinds={kind: [labels[k] for k in found] for kind, found in ica.labels_.items()},
    )


def _restore_fit(
    ica: mne.preprocessing.ICA, noted: dict[str, Any], labels: list[str]
) -> None:
    """Undo `_fit_notes`, in place."""
    if set(noted.get("mean", ())) != set(ica.ch_names):
        return
    for name in _OF_FIT:
        setattr(ica, name, noted.get(name))
    # ica.apply leaves the mean in, also that of the components which it removes.
    mean = np.array([noted["mean"][name] for name in ica.ch_names])
    ica.pca_mean_ = mean / ica.pre_whitener_[:, 0]
    ica.labels_ = {
        kind: [labels.index(name) for name in names if name in labels]
        for kind, names in noted["kinds"].items()
    }


def _channel_sensors(
    array: Grad | Elec, comp: Comp, topo: np.ndarray
) -> Grad | Elec | None:
    """Return sensors for the channels, from those that describe the components."""
    if (match_labels(comp.label or [], array.label) < 0).all():
        return array
    rows = match_labels(comp.topolabel, array.labelold or []) >= 0
    if not rows.any() and isinstance(array, Elec):
        lose(
            "positions",
            "elec describes the components, and elec.labelold lacks their channels, so "
            "the ICA has no positions. Pass info=, or call ica.info.set_montage.",
        )
        return None
    back = Montage(labelold=comp.label, labelnew=comp.topolabel, tra=topo)
    back = select(back, rows | (not rows.any()), np.ones(topo.shape[1], bool))
    array = update_sensors(array, back, "invcomp", [])
    if isinstance(array, Elec):
        # Few components do not tell which electrode is whose; chanposold does.
        positions = per_channel(array, "chanpos")
        return array.replace(elecpos=positions, tra=None, balance=None, labelold=None)
    return array


def from_ica(
    ica: mne.preprocessing.ICA,
    inst: mne.io.BaseRaw | mne.BaseEpochs | None = None,
    accuracy: str | int = "point",
) -> Comp:
    """Convert an ICA, with the time courses that it finds in ``inst`` if given."""
    check_fitted(ica)
    unmixing, offset = ica_unmixing(ica)
    topo = unwhitened(ica, ica.get_components())
    labels = [f"ICA{number:03d}" for number in range(len(unmixing))]
    if inst is None:
        # The topographies show the EEG reference as samples would.
        fields = channel_fields(ica.info, topo, accuracy, dict(sfreq=ica.info["sfreq"]))
    else:
        fields = _channel_data(ica, inst, accuracy).present_fields()
        rows = match_labels(ica.ch_names, fields["label"])
        fields["trial"] = [unmixing @ x[rows] + offset for x in fields["trial"]]
    notes = read_notes(fields) | {"ica_exclude": [labels[k] for k in ica.exclude]}
    notes["ica"] = _fit_notes(ica, labels)
    fields |= dict(label=labels, cfg=noted_cfg(notes, fields["cfg"]))
    comp = Comp.from_struct(
        fields | dict(topo=topo, unmixing=unmixing, topolabel=list(ica.ch_names))
    )
    step = Montage(labelold=ica.ch_names, labelnew=labels, tra=unmixing)
    lost: list[str] = []

    def unmixed(array: Grad | Elec) -> Grad | Elec | None:
        has = match_labels(ica.ch_names, array.label) >= 0
        if has.all():
            return update_sensors(array, step, "comp", lost)
        if has.any():
            lost.append(
                f"{_lacks(array, ica, has)}, so it describes the channels and not the "
                "components. For their lead field, multiply the channels' by unmixing."
            )
        return array

    comp = map_sensors(comp, unmixed)
    if ica.n_pca_components not in (None, len(ica.pca_components_)):
        lost.append(
            "FieldTrip's comp has no place for n_pca_components, so it is left out. "
            "To clean data as ica.apply does, use ftb.ica_montage."
        )
    if lost:
        lose("sensor model", " ".join(lost))
    return comp


def _channel_data(
    ica: mne.preprocessing.ICA,
    inst: mne.io.BaseRaw | mne.BaseEpochs,
    accuracy: str | int,
) -> RawData:
    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
        raise ValueError(
            f"inst must be a Raw or Epochs, not this {type(inst).__name__}."
        )
    if absent := [name for name in ica.ch_names if name not in inst.ch_names]:
        raise ValueError(
            f"inst lacks {name_some(absent)}. Pass data with all of ica.ch_names."
        )
    grade = ica.info.compensation_grade
    if grade is not None and grade != inst.compensation_grade:
        raise ValueError(
            f"The ICA was fitted at compensation grade {grade}. Call "
            f"inst.apply_gradient_compensation({grade}) first."
        )
    convert: Any = from_raw if isinstance(inst, mne.io.BaseRaw) else from_epochs
    return convert(inst, accuracy)[0]


def _lacks(array: Grad | Elec, ica: mne.preprocessing.ICA, has: np.ndarray) -> str:
    absent = np.array(ica.ch_names)[~has].tolist()
    return f"The ICA also uses {name_some(absent, 3)}, which {array.datatype} lacks"


def record_ica(structure: _Data, ica: mne.preprocessing.ICA) -> _Data:
    """Put in ``tra`` what ``ica.apply`` has done to the samples.

    ``structure`` is data, a ``Grad``, an ``Elec`` or a header.
    """
    montage, scales = ica_montage(ica), channel_scales(ica)
    removed = removed_by(ica, montage.tra)
    if not column_space(removed).size:
        lose(
            "sensor model",
            "ica.exclude is empty, so there is nothing to record. Set it first.",
        )
        return structure
    lost, touched = _not_cleaned(structure, ica, removed), []

    def record(array: Grad | Elec) -> Grad | Elec | None:
        has = match_labels(ica.ch_names, array.label) >= 0
        if not has.any():
            return array
        step = select(montage, has, has)
        if not has.all():
            # The block alone is no projection. Removing the topographies first makes it
            # one, and changes nothing outside their span.
            basis, own = column_space(removed[has]), scales[has]
            outside = (np.eye(len(own)) - basis @ basis.T) * own[:, None] / own
            step = step.replace(tra=step.tra @ outside)
            lost.append(
                f"{_lacks(array, ica, has)}, so its tra removes the right topographies "
                "but is exact only once they are projected out of the samples too, as "
                "ftb.to_mne(data).apply_proj() does. Or fit an ICA for each array."
            )
        touched.append(array)
        return update_sensors(array, step, "ica", lost, keep_order=True)

    result = map_sensors(structure, record)
    if not touched:
        lost.append(
            "The ICA is not recorded: its channels are in no grad or elec. Give them "
            "positions with set_montage first."
        )
    if lost:
        lose("sensor model", " ".join(dict.fromkeys(lost)))
    return result


def _not_cleaned(
    data: Holder, ica: mne.preprocessing.ICA, removed: np.ndarray
) -> list[str]:
    """Return a complaint if the ICA is not the last thing that mixed the channels."""
    if isinstance(data, RawData) and data.trial:
        samples = probe(data.trial[:1])
    elif isinstance(data, Timelock) and data.avg is not None:
        samples = np.asarray(data.avg)
    else:
        return []
    rows = match_labels(ica.ch_names, data.label)
    if (rows < 0).any():
        return []
    # Differences are free of the mean that MNE puts back.
    steps = np.diff(samples[rows] / channel_scales(ica)[:, None], axis=1)
    steps = steps[:, np.isfinite(steps).all(axis=0)]
    if np.linalg.norm(removed @ steps) <= 1e-4 * np.linalg.norm(steps):
        return []
    return [NOT_CLEANED]
