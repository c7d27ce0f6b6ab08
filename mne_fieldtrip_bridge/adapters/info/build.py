"""Build the Info of a structure, and the factors that bring its samples to SI."""

from collections.abc import Mapping, Sequence

import mne
import numpy as np
from mne.io.constants import FIFF

from ...geometry.units import parse_sample_unit
from ...runtime.messages import warn
from ...runtime.mne_private import set_locked
from ...structures.channels import sensors_of
from ...structures.labels import match_labels, name_some
from ..evidence import (
    ELECTRIC,
    Hints,
    Holder,
    amplitudes,
    infer_types,
    read_notes,
    sensor_frames,
    si_factors,
    stated,
    sums_to_zero,
    system_of_labels,
    typical,
)
from ..sensors import (
    Channel,
    ChannelModel,
    elec_channels,
    grad_channels,
    nirs_channels,
    usual_coil,
)
from .given import adopt_info, types_of_info
from .head_frame import set_frames
from .noted import restore_notes


def make_info(
    data: Holder,
    labels: Sequence[str],
    sfreq: float,
    samples: np.ndarray | None,
    hints: Hints,
) -> tuple[mne.Info, np.ndarray]:
    """Return the Info for some channels of a structure, and their factors to SI.

    Parameters
    ----------
    data : Structure or dict
        What holds the sensors and the header.
    labels : list of str
        The channels.
    sfreq : float
        The sampling rate.
    samples : ndarray, shape (n_channels, n), or None
        Enough of the samples to tell their unit and their reference.
    hints : Hints
        The user's word.
    """
    labels = _unique(labels)
    notes, frames = read_notes(data), sensor_frames(data, hints)
    grad, elec = sensors_of(data, "grad"), sensors_of(data, "elec")
    sizes = np.full(len(labels), np.nan) if samples is None else amplitudes(samples)
    bads = [label for label in notes.get("bads", []) if label in labels]

    meg = (
        ChannelModel() if grad is None else grad_channels(grad, labels, frames["grad"])
    )
    known = {k: v for k, v in notes.get("ch_types", {}).items() if k in labels}
    known = {k: ch.ch_type for k, ch in meg.channels.items()} | known
    known |= types_of_info(hints.info, labels) | _types_of_user(hints.ch_types, labels)
    claims = stated(data, "chanunit", labels)
    opto = sensors_of(data, "opto")
    nirs = (
        {}
        if opto is None
        else nirs_channels(opto, labels, frames["opto"], samples, known, claims)
    )
    known |= {label: channel.ch_type for label, channel in nirs.items()}
    ch_types = infer_types(
        labels,
        known,
        stated(data, "chantype", labels, elec),
        claims,
        elec,
        typical(sizes) < 1e-9,
    )
    baselines = {k: ch.baseline_m for k, ch in meg.channels.items() if ch.baseline_m}
    factors = si_factors(
        ch_types, claims, sizes, hints.units, notes.get("sizes", {}), baselines
    )

    eeg = ChannelModel()
    if elec is not None:
        good = [kind == "eeg" and k not in bads for k, kind in ch_types.items()]
        zero_sum = samples is not None and sums_to_zero(samples[good])
        electric = {k: kind for k, kind in ch_types.items() if k not in meg.channels}
        eeg = elec_channels(elec, electric, frames["elec"], bads, zero_sum)

    info = mne.create_info(labels, sfreq, list(ch_types.values()), verbose="error")
    info["bads"] = bads
    for ch, claim in zip(info["chs"], claims):
        in_volts = (parse_sample_unit(claim) or "?")[0] == "V"
        if in_volts and ch_types[ch["ch_name"]] == "misc":
            ch["unit"] = FIFF.FIFF_UNIT_V
    _set_channels(info, meg, eeg.channels)
    set_locked(info, comps=meg.comps, projs=meg.projs + eeg.projs)
    set_frames(info, frames, read_notes(grad) if grad else {}, notes)
    restore_notes(info, notes)
    if hints.info is not None:
        info = adopt_info(hints.info, info)
    for label, channel in nirs.items():
        info["chs"][labels.index(label)]["loc"][:] = channel.loc
        factors[labels.index(label)] *= channel.factor
    if nirs:
        mne.rename_channels(info, {label: ch.name for label, ch in nirs.items()})
    _report(info, meg.lost + eeg.lost, grad is not None, elec is not None)
    return info, factors


def _unique(labels: Sequence[str]) -> list[str]:
    if len(set(labels)) == len(labels) and all(labels):
        return list(labels)
    unique: list[str] = []
    for label in labels:
        name, number = label or "channel", 1
        while name in unique or (name != label and name in labels):
            number += 1
            name = f"{label or 'channel'}-{number}"
        unique.append(name)
    renamed = [new for old, new in zip(labels, unique) if old != new]
    warn(
        f"MNE needs unique labels; repeated or empty ones became {name_some(renamed)}."
    )
    return unique


def _types_of_user(
    ch_types: str | Mapping[str, str] | None, labels: list[str]
) -> dict[str, str]:
    if isinstance(ch_types, str):
        return dict.fromkeys(labels, ch_types)
    given = dict(ch_types or {})
    found = match_labels(list(given), labels)
    if (found < 0).any():
        absent = [name for name, row in zip(given, found) if row < 0]
        raise ValueError(f"ch_types names {name_some(absent)}, which the data lack.")
    return {labels[row]: kind for row, kind in zip(found, given.values())}


def _set_channels(
    info: mne.Info, meg: ChannelModel, others: dict[str, Channel]
) -> None:
    kinds = info.get_channel_types()
    helmet = [
        name for name, kind in zip(info.ch_names, kinds) if kind in ("mag", "grad")
    ]
    system = system_of_labels(helmet)
    for ch, kind in zip(info["chs"], kinds):
        channel = meg.channels.get(ch["ch_name"]) or others.get(ch["ch_name"])
        if channel is not None and channel.loc is not None:
            ch["loc"][:] = channel.loc
        elif kind == "ref_meg" and meg.channels:
            # MNE computes the field at every reference, and one NaN would spread through
            # the compensation to all channels. A coil with no normal sees nothing.
            ch["loc"][:] = np.eye(12)[2]
        if kind in ("mag", "grad", "ref_meg"):
            coil = channel.coil_type if channel else None
            coil = usual_coil(system, kind) if coil is None else coil
            grade = 0 if kind == "ref_meg" else meg.grade
            ch["coil_type"] = coil + (grade << 16)
            ch["coord_frame"] = FIFF.FIFFV_COORD_DEVICE


def _report(info: mne.Info, lost: list[str], has_grad: bool, has_elec: bool) -> None:
    placed = (("mag", "grad") if has_grad else ()) + (ELECTRIC[:4] if has_elec else ())
    unplaced = [
        ch["ch_name"]
        for ch, kind in zip(info["chs"], info.get_channel_types())
        if kind in placed and not np.isfinite(ch["loc"][:3]).all()
    ]
    if lost:
        warn(
            f"MNE's Info cannot hold this sensor model: {'; '.join(lost)}. The samples "
            "are right, but MNE's own forward from this Info would not be. Call "
            "ftb.make_forward on the structure instead."
        )
    elif unplaced:
        warn(
            f"The sensors give no position for {name_some(unplaced, 40)}. Set one with "
            "set_montage, or drop them before a source analysis."
        )
