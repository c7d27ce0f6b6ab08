"""A ``grad``, and MNE's coils, compensation and projectors."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from ...geometry.frame import CTF_DEWAR_TO_DEVICE, Frame
from ...geometry.transforms import move_points, turn_directions
from ...matfile import Struct
from ...montages import column_space, dimensions_lost, is_negligible
from ...runtime.mne_private import coil_definitions
from ...runtime.record import lose
from ...structures import Grad
from ...structures.labels import match_labels, name_some
from ...structures.sensors import applied_balance, balance_montages, per_channel
from ..evidence import FIELD, encode_notes, read_notes, system_of
from . import coil_types
from .applied import Cleaning, meg_steps, together
from .arrays import (
    Channel,
    ChannelModel,
    add_steps,
    fid_of,
    square_montage,
    with_current,
)
from .coils import CoilModel, coil_model
from .compensation import (
    CUSTOM_GRADE,
    grade_of_name,
    make_comp,
    name_of_comp,
    weights_of_comp,
    weights_of_montage,
)
from .projectors import make_projectors
from .vendor_names import grad_type

_ACCURACIES = ("point", "normal", "accurate")


def grad_channels(grad: Grad, labels: Sequence[str], frame: Frame) -> ChannelModel:
    """Describe those of the data's channels that the array has."""
    found = match_labels(labels, grad.label)
    names = [label for label, row in zip(labels, found) if row >= 0]
    rows = found[found >= 0]
    result = ChannelModel()
    if not names:
        return result
    if grad.coilpos is None or (
        grad.tra is None and len(grad.coilpos) != len(grad.label)
    ):
        combined = grad.coilpos is None
        cause = "no coils, as after combining planar channels" if combined else "no tra"
        (result.without_model if combined else result.lost).append(f"grad has {cause}")
        _place_for_display(result, grad, frame, names, rows)
        return result

    model = coil_model(grad, frame)
    derived = model.own[rows] < 0
    if derived.any():
        lost = [name for name, flag in zip(names, derived) if flag]
        result.without_model.append(
            f"{name_some(lost, 3)} are planar gradients, components or other sums of "
            "sensors, whose forward ftb.make_forward gives"
        )
        _place_for_display(result, grad, frame, lost, rows[derived])
        names = [name for name, flag in zip(names, derived) if not flag]
        rows = rows[~derived]
    if names:
        _split_mixing(result, grad, model, names, rows)
        _place_coils(result, grad, model, names, rows)
    return result


def _place_for_display(
    result: ChannelModel, grad: Grad, frame: Frame, names: list[str], rows: np.ndarray
) -> None:
    """Keep positions for topographies, with no coil, so that MNE refuses a forward."""
    chanpos = per_channel(grad, "chanpos")
    for name, row in zip(names, rows):
        loc = np.full(12, np.nan)
        if chanpos is not None:
            loc[:3] = frame.points(chanpos[row])
        result.channels[name] = Channel("meg", loc, int(FIFF.FIFFV_COIL_NONE))


def _place_coils(
    result: ChannelModel,
    grad: Grad,
    model: CoilModel,
    names: list[str],
    rows: np.ndarray,
) -> None:
    system, noted = system_of(grad), read_notes(grad).get("coil_types", {})
    centre = coil_types.head_centre(model.sensors)
    misfits = []
    for name, row in zip(names, rows):
        sensor, note = model.sensors[model.own[row]], noted.get(grad.label[row])
        coil = coil_types.choose_coil(sensor, system, note)
        if coil == FIFF.FIFFV_COIL_KIT_REF_MAG and result.grade:
            coil = coil_types.POINT  # MNE refuses a forward with KIT's references
        in_use = not sensor.is_reference or result.grade or result.comps
        reversed_ = coil_types.is_reversed(sensor)
        if in_use and reversed_ and sensor.is_reference:
            coil = coil_types.OFF_DIAGONAL.get(coil, coil)
            reversed_ = coil not in coil_types.OFF_DIAGONAL.values()
        unlike = not sensor.per_metre and coil_types.baseline_error(sensor, coil) > 0.06
        if in_use and (unlike or reversed_):
            misfits.append(name)
        kind = (
            "ref_meg" if sensor.is_reference else "grad" if sensor.per_metre else "mag"
        )
        loc = coil_types.sensor_loc(sensor, coil, centre, from_mne=note is not None)
        result.channels[name] = Channel(kind, loc, coil, sensor.baseline_m)
    if misfits:
        result.lost.append(
            f"MNE defines no coil with the baseline and sign of {name_some(misfits, 3)}"
        )


def _split_mixing(
    result: ChannelModel,
    grad: Grad,
    model: CoilModel,
    names: list[str],
    rows: np.ndarray,
) -> None:
    """Split what was done to the channels into a compensation and projectors."""
    own = model.own[rows]
    ref_sensors = np.array([sensor.is_reference for sensor in model.sensors])
    is_ref = ref_sensors[own]
    actual = model.mixing[rows]
    change = actual - np.eye(len(model.sensors))[own]

    basis = column_space(change[np.ix_(~is_ref, ~ref_sensors)])
    n_removed = basis.shape[1]
    helmet_rows = (model.own >= 0) & ~ref_sensors[model.own]
    if n_removed and (
        n_removed >= (~is_ref).sum()
        or n_removed > dimensions_lost(model.mixing[np.ix_(helmet_rows, ~ref_sensors)])
    ):
        result.lost.append("grad.tra mixes the channels in a way that is no projection")
        basis = basis[:, :0]
    planar = np.array([model.sensors[k].per_metre for k in own[~is_ref]], bool)
    result.projs = make_projectors(
        _by_sensor_kind(basis, planar),
        [name for name, flag in zip(names, is_ref) if not flag],
        actual[~is_ref],
        "MEG",
    )

    def projected(matrix: np.ndarray) -> np.ndarray:
        return matrix[~is_ref] - basis @ (basis.T @ matrix[~is_ref])

    named = {}
    for name, montage in balance_montages(grad).items():
        weights = weights_of_montage(montage, names, is_ref)
        if grade_of_name(name) and weights is not None:
            named[grade_of_name(name) or 0] = weights

    dropped = ref_sensors.copy()
    dropped[own] = False
    if not is_negligible(projected(change[:, dropped])):
        absent = [
            grad.label[k]
            for k in np.flatnonzero((model.own >= 0) & dropped[model.own]).tolist()
        ]
        result.lost.append(
            "the data are balanced by reference channels that they "
            f"lack{f' ({name_some(absent, 5)})' * bool(absent)}"
        )
        # As after dropping the references in MNE: the grade stays, the weights go.
        grades = [grade_of_name(name) for name in applied_balance(grad)]
        result.grade = next((grade for grade in grades[::-1] if grade), CUSTOM_GRADE)
        return
    in_tra = -change[:, own] * is_ref
    in_tra[np.abs(in_tra) < 1e-12] = 0
    if not is_negligible(projected(in_tra)):
        same = (g for g, w in named.items() if is_negligible(projected(w - in_tra)))
        result.grade = next(same, CUSTOM_GRADE)
        named.setdefault(result.grade, in_tra)
    result.comps = [make_comp(w, names, is_ref, g) for g, w in sorted(named.items())]


def _by_sensor_kind(basis: np.ndarray, planar: np.ndarray) -> np.ndarray:
    """Give magnetometers and gradiometers vectors of their own, where that is exact."""
    parts = []
    for kind in (planar, ~planar):
        vectors = column_space(basis[kind])
        parts.append(np.zeros((len(basis), vectors.shape[1])))
        parts[-1][kind] = vectors
    split = np.hstack(parts)
    return split if split.shape == basis.shape else basis


def meg_chantype(ch: dict[str, Any]) -> str:
    """Return FieldTrip's type of an MEG or reference channel."""
    coil = coil_definitions().get((int(ch["coil_type"]) & 0xFFFF, 0))
    is_gradiometer = coil is not None and coil["base"] > 0
    if ch["kind"] == FIFF.FIFFV_REF_MEG_CH:
        return "refgrad" if is_gradiometer else "refmag"
    if ch["unit"] == FIFF.FIFF_UNIT_T_M:
        return "megplanar"
    return "meggrad" if is_gradiometer else "megmag"


def _gradients_without_coils(info: mne.Info, meg: list[dict]) -> Grad | None:
    """Return the places of synthetic or combined planar gradients, if the MEG is such."""
    chs = [ch for ch in meg if ch["kind"] == FIFF.FIFFV_MEG_CH]
    if not chs or not all(
        (ch["coil_type"], ch["unit"]) == (FIFF.FIFFV_COIL_NONE, FIFF.FIFF_UNIT_T_M)
        and np.isfinite(ch["loc"][:3]).all()
        for ch in chs
    ):
        return None
    dev_head = np.eye(4) if info["dev_head_t"] is None else info["dev_head_t"]["trans"]
    loc, names = np.array([ch["loc"] for ch in chs]), [ch["ch_name"] for ch in chs]
    return Grad(
        label=names,
        chanpos=move_points(dev_head, loc[:, :3]),
        chanori=turn_directions(dev_head, loc[:, 9:]),
        chantype=["megplanar"] * len(chs),
        chanunit=["T/m"] * len(chs),
        unit="m",
        coordsys="device" if info["dev_head_t"] is None else "neuromag",
        fid=None if info["dev_head_t"] is None else fid_of(info),
        extra={FIELD: encode_notes(dict(dev_head_t=dev_head))},
    )


def make_grad(
    info: mne.Info,
    accuracy: str | int = "point",
    samples: np.ndarray | None = None,
    cleaning: Cleaning | None = None,
) -> Grad | None:
    """Return the MEG array, with the compensation and active projectors in ``tra``."""
    if accuracy not in (*_ACCURACIES, 0, 1, 2):
        raise ValueError(f"accuracy must be one of {_ACCURACIES}, not {accuracy!r}.")
    level = _ACCURACIES.index(accuracy) if isinstance(accuracy, str) else int(accuracy)
    meg = [
        info["chs"][k] for k in mne.pick_types(info, meg=True, ref_meg=True, exclude=[])
    ]
    if (shown := _gradients_without_coils(info, meg)) is not None:
        return shown
    placed = [ch for ch in meg if np.isfinite(ch["loc"]).all() and ch["loc"][9:].any()]
    coil_types = {ch["ch_name"]: int(ch["coil_type"]) & 0xFFFF for ch in placed}
    chs = [
        ch for ch in placed if (coil_types[ch["ch_name"]], level) in coil_definitions()
    ]
    names = [ch["ch_name"] for ch in chs]
    left_out = [
        ch["ch_name"]
        for ch in (meg if chs else placed)
        if ch["ch_name"] not in names and ch["kind"] == FIFF.FIFFV_MEG_CH
    ]
    if left_out:
        lose(
            "sensor model",
            f"grad lacks {name_some(left_out)}: MNE has no position or coil for them.",
        )
    if not chs:
        return None
    n_channels = len(chs)
    # An ICA has mixed the coils of channels that were dropped since into the others.
    for ch in cleaning.dropped(info) if cleaning else []:
        chs.append(ch)
        names.append(ch["ch_name"])
        coil_types[ch["ch_name"]] = int(ch["coil_type"]) & 0xFFFF

    dev_head = np.eye(4) if info["dev_head_t"] is None else info["dev_head_t"]["trans"]
    if info["dev_head_t"] is None and FIFF.FIFFV_COIL_CTF_GRAD in coil_types.values():
        dev_head = np.linalg.inv(CTF_DEWAR_TO_DEVICE)
    coils = [coil_definitions()[coil_types[name], level] for name in names]
    axes = turn_directions(
        dev_head, np.array([ch["loc"][3:].reshape(3, 3) for ch in chs])
    )
    chanpos = move_points(dev_head, np.array([ch["loc"][:3] for ch in chs]))
    owner = np.repeat(np.arange(len(chs)), [len(coil["w"]) for coil in coils])
    tra = np.zeros((len(chs), owner.size))
    tra[owner, np.arange(owner.size)] = np.concatenate([coil["w"] for coil in coils])

    balance, current = Struct(), []
    for comp in info["comps"]:
        weights = weights_of_comp(comp, names)
        if weights is not None:
            name = name_of_comp(comp)
            balance[name] = square_montage(names, np.eye(len(names)) - weights)
            current += [name] if comp["kind"] == info.compensation_grade else []
    if info.compensation_grade and not current:
        lose(
            "sensor model",
            f"The data have compensation grade {info.compensation_grade}, but its "
            "reference channels were dropped, so grad.tra lacks it and FieldTrip's lead "
            "fields would be wrong. Convert the data with their references.",
        )
    for name in current:
        tra = balance[name].tra @ tra
    steps = meg_steps(info, names, tra, samples, cleaning)
    current += add_steps(balance, steps, names)

    chantype = [meg_chantype(ch) for ch in chs[:n_channels]]
    helmet = {
        n: coil_types[n] for n, kind in zip(names, chantype) if kind.startswith("meg")
    }
    # Coils that lie side by side show their axes themselves.
    axes_in_plane = {
        ch["ch_name"]: ch["loc"][3:9]
        for ch in chs
        if not coil_definitions()[coil_types[ch["ch_name"]], 0]["rmag"][0, 0]
    }
    notes = dict(coil_types=coil_types, dev_head_t=dev_head, in_plane=axes_in_plane)
    return Grad(
        label=names[:n_channels],
        coilpos=np.vstack([c["rmag"] @ a + p for c, a, p in zip(coils, axes, chanpos)]),
        coilori=np.vstack([c["cosmag"] @ a for c, a in zip(coils, axes)]),
        tra=together(steps, tra)[:n_channels],
        chanpos=chanpos[:n_channels],
        chanori=axes[:n_channels, 2],
        chantype=chantype,
        chanunit=["T/m" if kind == "megplanar" else "T" for kind in chantype],
        balance=with_current(balance, current),
        unit="m",
        coordsys="dewar" if info["dev_head_t"] is None else "neuromag",
        type=grad_type(helmet),
        fid=None if info["dev_head_t"] is None else fid_of(info),
        extra={FIELD: encode_notes(notes)},
    )
