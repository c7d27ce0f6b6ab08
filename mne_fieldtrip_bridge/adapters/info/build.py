"""Build the Info of a structure, and the factors that bring its samples to SI."""

from collections.abc import Mapping, Sequence

import mne
import numpy as np
from mne.io.constants import FIFF

from ...geometry.units import parse_sample_unit
from ...runtime.mne_private import set_locked
from ...runtime.record import Status, lose, note
from ...structures.channels import sensors_of
from ...structures.labels import match_labels, name_some
from ..evidence import (
    ELECTRIC,
    Decisions,
    Hints,
    Holder,
    Values,
    averaged_channels,
    decide_channels,
    read_header,
    read_notes,
    sensor_frames,
    stated,
    sums_to_zero,
    system_of_labels,
)
from ..sensors import (
    Channel,
    ChannelModel,
    NirsChannel,
    elec_channels,
    grad_channels,
    nirs_channels,
    usual_coil,
)
from .advice import note_next_steps
from .entries import is_as_written, restore_entries
from .facts import keep_unit_and_frame
from .given import adopt_info, types_of_info
from .head_frame import place_electrodes, set_frames
from .noted import restore_notes
from .recorded import recorded_bads, recorded_projectors, set_recorded
from .signal import set_band, set_reference, settle_projectors


def make_info(
    data: Holder, labels: Sequence[str], sfreq: float, values: Values, hints: Hints
) -> tuple[mne.Info, Decisions]:
    """Return the Info for some channels of a structure, and what was decided of them.

    ``data`` holds the sensors, the header and the history.
    """
    # CTF's header pads its names with zeros, at which a FIF file would cut them.
    labels = _unique([label.partition("\0")[0] for label in labels])
    notes, frames = read_notes(data), sensor_frames(data, hints)
    grad, elec, opto = (sensors_of(data, field) for field in ("grad", "elec", "opto"))
    bads = [label for label in notes.get("bads", []) if label in labels]
    header = read_header(data)
    bads = bads or recorded_bads(data, header, labels)
    samples, claims = values.samples, stated(data, "chanunit", labels)

    meg = (
        ChannelModel() if grad is None else grad_channels(grad, labels, frames["grad"])
    )
    sources: dict[Status, dict[str, str]] = {
        "derived": {label: ch.ch_type for label, ch in meg.channels.items()},
        "stated": {k: v for k, v in notes.get("ch_types", {}).items() if k in labels},
        "given": types_of_info(hints.info, labels)
        | _types_of_user(hints.ch_types, labels),
    }
    known = {
        k: (kind, status)
        for status, types in sources.items()
        for k, kind in types.items()
    }
    nirs = {}
    if opto is not None:
        settled = {label: kind for label, (kind, _) in known.items()}
        nirs = nirs_channels(opto, labels, frames["opto"], samples, settled, claims)
        known = {label: (ch.ch_type, "derived") for label, ch in nirs.items()} | known
    baselines = {k: ch.baseline_m for k, ch in meg.channels.items() if ch.baseline_m}
    decided = decide_channels(data, labels, values, hints, known, baselines)
    ch_types = decided.ch_types

    eeg = ChannelModel()
    if elec is not None:
        good = [kind == "eeg" and k not in bads for k, kind in ch_types.items()]
        zero_sum = samples is not None and sums_to_zero(samples[good])
        electric = {k: kind for k, kind in ch_types.items() if k not in meg.channels}
        eeg = elec_channels(elec, electric, frames["elec"], bads, zero_sum)

    info = mne.create_info(labels, sfreq, list(ch_types.values()), verbose="error")
    info["bads"] = bads
    for ch, claim, signal in zip(info["chs"], claims, decided.signals):
        in_volts = (parse_sample_unit(claim) or "?")[0] == "V" and signal.power == 1
        if in_volts and ch_types[ch["ch_name"]] == "misc":
            ch["unit"] = FIFF.FIFF_UNIT_V
    _set_channels(info, meg, eeg.channels)
    set_locked(info, comps=meg.comps, projs=meg.projs + eeg.projs)
    _place_optodes(info, nirs)
    as_written = is_as_written(info, notes)
    set_frames(
        info, frames, header, read_notes(grad) if grad else {}, notes, as_written
    )
    set_recorded(info, header)
    ssp = recorded_projectors(info, header, frames, decided, values)
    set_locked(info, projs=info["projs"] + ssp)
    restore_notes(info, notes)
    restore_entries(info, notes, as_written)
    _note_disputed(data, notes)
    if hints.info is not None:
        info = adopt_info(hints.info, info)
        _place_optodes(info, nirs)
    for label, channel in nirs.items():
        decided.factors[labels.index(label)] *= channel.factor
    if nirs:
        mne.rename_channels(info, {label: ch.name for label, ch in nirs.items()})
    set_band(info, data, decided, hints)
    # Projectors that were idle in MNE are the user's own, and nothing was added.
    before = [*notes.get("projs", []), *(hints.info["projs"] if hints.info else [])]
    added = [
        p
        for p in meg.projs + eeg.projs + ssp
        if p["desc"] not in {x["desc"] for x in before}
    ]
    settle_projectors(info, added, decided, values, hints)
    set_reference(info, decided, values, eeg.is_rereferenced and "projs" not in notes)
    place_electrodes(info, hints.montage)
    has_montage = hints.montage is not None
    _note_sensors(info, meg, eeg, grad is not None, elec is not None, has_montage)
    note_next_steps(info, has_montage)
    keep_unit_and_frame(info, decided, frames)
    return info, decided


def _note_disputed(data: Holder, notes: dict) -> None:
    """Enter the notes in which the inputs of a step differed, and which were left out."""
    disputed = notes.get("disputed", [])
    if {"columns", "event_id"} & set(disputed) and data.get("trialinfo") is not None:
        lose(
            "trialinfo",
            "The joined recordings name their codes, columns or levels differently, so one "
            "number in trialinfo may stand for several conditions, and keeps no name. Join "
            "them in MNE before you write them.",
        )
    if "annotations" in disputed:
        note("annotations", "lost", "The joined recordings' annotations are left out.")


def _place_optodes(info: mne.Info, nirs: Mapping[str, NirsChannel]) -> None:
    for ch in info["chs"]:
        if ch["ch_name"] in nirs:
            ch["loc"][:] = nirs[ch["ch_name"]].loc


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
    lose(
        "labels",
        "MNE needs unique labels, so repeated or empty ones became "
        f"{name_some(renamed)}.",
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
        raise ValueError(
            f"ch_types names {name_some(absent)}, which the data lack. Check the "
            "spelling against data.label."
        )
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


def _note_sensors(
    info: mne.Info,
    meg: ChannelModel,
    eeg: ChannelModel,
    has_grad: bool,
    has_elec: bool,
    has_montage: bool,
) -> None:
    placed = ("mag", "grad") * has_grad + ELECTRIC[:4] * (has_elec or has_montage)
    unplaced = {
        ch["ch_name"]: kind
        for ch, kind in zip(info["chs"], info.get_channel_types())
        if kind in placed
        and not np.isfinite(ch["loc"][:3]).all()
        and not averaged_channels(ch["ch_name"])
    }
    if lost := meg.lost + eeg.lost:
        lose(
            "sensor model",
            f"MNE's Info cannot hold the sensor model: {'; '.join(lost)}. This matters "
            "only for a source analysis: get its forward from ftb.make_forward.",
        )
    for cause in meg.without_model:
        note(
            "sensor model",
            "lost",
            f"The channels have positions for plots but no coils: {cause}. MNE "
            "computes no forward for them.",
        )
    if coils := [name for name, kind in unplaced.items() if kind not in ELECTRIC]:
        text = (
            f"The sensors give no position for {name_some(coils, 40)}. Drop them before "
            "a source analysis."
        )
        note("positions", "lost", text, warns=not lost)
    if electrodes := [name for name, kind in unplaced.items() if kind in ELECTRIC]:
        names = name_some(electrodes, 40)
        text = (
            f"The montage has no position for {names}. Use one with these names, give "
            "them another type with ch_types=, or drop them before a source analysis."
            if has_montage
            else f"The sensors give no position for {names}. Pass montage=, or drop them "
            "before a source analysis."
        )
        note("positions", "lost", text, warns=not lost)
    if (meg.channels or eeg.channels) and not (lost or meg.without_model):
        grade = f", at compensation grade {meg.grade}" * bool(meg.grade)
        note(
            "sensor model",
            "stated",
            f"The Info holds the full sensor model (FieldTrip's tra){grade}, so MNE "
            "can compute a forward for these channels.",
        )
