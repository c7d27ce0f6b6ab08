"""An ``elec``, and MNE's electrode positions, references and projectors."""

from collections.abc import Iterator, Sequence

import mne
import numpy as np
from mne.io.constants import FIFF

from ...geometry.frame import Frame
from ...geometry.units import parse_sample_unit
from ...matfile import Struct
from ...montages import column_space, dimensions_lost, is_negligible
from ...runtime.mne_private import projector_matrix
from ...structures import Elec, coerce
from ...structures.labels import match_labels
from ...structures.sensors import (
    applied_balance,
    balance_montages,
    element_positions,
    per_channel,
    weights,
)
from ..evidence import (
    COORDSYS,
    FIELD,
    encode_notes,
    get_remark,
    read_notes,
)
from .applied import Cleaning, Wiring, together, wiring
from .arrays import (
    Channel,
    ChannelModel,
    add_steps,
    fid_of,
    with_current,
)
from .projectors import average_reference, make_projectors

_IMAGE_FRAMES = {FIFF.FIFFV_MNE_COORD_MNI_TAL: "mni", FIFF.FIFFV_COORD_MRI: "acpc"}


def volt_weights(elec: Elec) -> np.ndarray:
    """Return ``tra`` for channels in volts, undoing a conversion to µV or mV."""
    tra = np.nan_to_num(weights(elec))
    for row, unit in enumerate(per_channel(elec, "chanunit") or []):
        parsed = parse_sample_unit(unit)
        if parsed and np.abs(tra[row]).max() * parsed[1] > 0.1:
            tra[row] *= parsed[1]
    # A step on samples in µV converts tra, and the next may forget its chanunit.
    tra[np.abs(tra).max(axis=1, initial=0) > 5e4] *= 1e-6
    return tra


def elec_channels(
    elec: Elec,
    ch_types: dict[str, str],
    frame: Frame,
    bads: Sequence[str],
    sums_to_zero: bool,
) -> ChannelModel:
    """Describe those of the data's channels that the array has.

    ``sums_to_zero`` tells whether the EEG samples are referenced to their average.
    """
    found = match_labels(list(ch_types), elec.label)
    rows = {label: row for label, row in zip(ch_types, found) if row >= 0}
    result = ChannelModel()
    scalp = [label for label in rows if ch_types[label] == "eeg"]
    chanpos, elecpos = per_channel(elec, "chanpos"), element_positions(elec)
    if elec.tra is None and per_channel(elec, "elecpos") is not None:
        chanpos = elecpos
    elif elec.tra is None and chanpos is None:
        weights(elec)  # raises, with the sizes that do not fit

    pairs: dict[str, tuple[int, int]] = {}
    written: dict[str, tuple[int, int]] = {}
    if elec.tra is not None and elecpos is not None and rows:
        tra = volt_weights(elec)
        pairs = _simple_pairs(tra, rows)
        if scalp:
            own = {label: rows[label] for label in scalp}
            written = _as_written(result, elec, tra, own)
            sums = tra[list(own.values())].sum(axis=1)
            result.is_rereferenced = not written and is_negligible(sums)
            pairs |= written or _split_tra(result, elec, tra, own, bads)
    for label, row in rows.items():
        loc = np.full(12, np.nan)
        plus, minus = pairs.get(label, (-1, -1))
        if plus >= 0 and (minus < 0 or ch_types[label] == "eeg"):
            loc[:3] = frame.points(elecpos[plus])
            # MNE reads zeros as "no reference", so one at the origin is moved by 1 nm.
            reference = frame.points(elecpos[minus]) if minus >= 0 else np.zeros(3)
            loc[3:6] = reference + 1e-9 * (minus >= 0 and not reference.any())
        elif chanpos is not None:
            loc[:6] = *frame.points(chanpos[row]), 0, 0, 0
        result.channels[label] = Channel(ch_types[label], loc)

    bipolar = _named_pairs(elec, [label for label in ch_types if label not in rows])
    for label, (plus, minus) in bipolar.items():
        loc = np.r_[frame.points(elecpos[[plus, minus]]).ravel(), np.full(6, np.nan)]
        result.channels[label] = Channel(ch_types[label], loc)

    all_scalp = [label for label, kind in ch_types.items() if kind == "eeg"]
    has_average = any(p["desc"].startswith("Average") for p in result.projs)
    if scalp and len(all_scalp) > 1 and not (has_average or result.lost or written):
        n_removed = len(result.projs)
        if n_removed + 1 < len(all_scalp):
            result.projs.append(average_reference(all_scalp, sums_to_zero))
    return result


def _named_pairs(elec: Elec, labels: list[str]) -> dict[str, tuple[int, int]]:
    """Return the electrodes of channels such as ``F3-C3``, which ``elec`` did not follow."""
    if elec.tra is not None or len(elec.label) != np.size(element_positions(elec)) // 3:
        return {}
    found = {
        label: match_labels(label.split("-"), elec.label)
        for label in labels
        if "-" in label
    }
    return {
        k: (at[0], at[1]) for k, at in found.items() if len(at) == 2 and at.min() >= 0
    }


def _simple_pairs(tra: np.ndarray, rows: dict[str, int]) -> dict[str, tuple[int, int]]:
    """Return the electrodes of the rows that are one electrode, or one minus another."""
    pairs = {}
    for label, row in rows.items():
        plus = np.flatnonzero(np.abs(tra[row] - 1) < 1e-6)
        minus = np.flatnonzero(np.abs(tra[row] + 1) < 1e-6)
        n_used = (np.abs(tra[row]) > 1e-6).sum()
        if plus.size == 1 and minus.size <= 1 and n_used == 1 + minus.size:
            pairs[label] = int(plus[0]), int(minus[0]) if minus.size else -1
    return pairs


def _wirings(
    elec: Elec, tra: np.ndarray, rows: dict[str, int]
) -> Iterator[dict[str, tuple[int, int]]]:
    """Yield guesses at each channel's electrode and reference, the likeliest first."""
    n_electrodes = tra.shape[1]
    labels = {label: elec.label[row] for label, row in rows.items()}
    noted = read_notes(elec).get("electrodes", {})
    if all(
        max(noted.get(name, [n_electrodes])) < n_electrodes for name in labels.values()
    ):
        yield {label: tuple(noted[name]) for label, name in labels.items()}

    def completed(matrix: np.ndarray, at: dict[str, int]) -> dict[str, tuple[int, int]]:
        # The channel of a common reference is that electrode minus itself.
        pairs = _simple_pairs(matrix, at)
        references = {minus for _, minus in pairs.values()} - {-1}
        if len(references) == 1:
            (common,) = references
            flat = [label for label, row in at.items() if is_negligible(matrix[row])]
            pairs |= dict.fromkeys(flat, (common, common))
        return pairs

    yield completed(tra, rows)

    originals = next(
        (x for x in (elec.labelold, elec.label) if len(x or []) == n_electrodes), None
    )
    if originals is not None:
        own = match_labels(list(labels.values()), originals)
        if originals is elec.label and tra.shape[0] == n_electrodes:
            # The channels may have been reordered, and the electrodes not.
            dominant = tra[list(rows.values())].argmax(axis=1)
            if len(set(dominant)) == len(dominant):
                yield {label: (int(k), -1) for label, k in zip(rows, dominant)}
        yield {label: (int(k), -1) for label, k in zip(rows, own) if k >= 0}
        montage = balance_montages(elec).get(next(iter(applied_balance(elec)), ""))
        if montage and ((old := match_labels(montage.labelold, originals)) >= 0).all():
            new = match_labels(list(labels.values()), montage.labelnew)
            first = coerce.dense(montage.tra) @ np.eye(n_electrodes)[old]
            yield completed(first, {k: row for k, row in zip(rows, new) if row >= 0})
    chanpos = per_channel(elec, "chanpos")
    if chanpos is not None:
        offsets = chanpos[list(rows.values()), None] - element_positions(elec)
        distance = np.nan_to_num(np.linalg.norm(offsets, axis=2), nan=np.inf)
        yield {
            k: (int(d.argmin()), -1) for k, d in zip(rows, distance) if d.min() < 1e-6
        }
    strongest = tra[list(rows.values())].argmax(axis=1)
    if len(set(strongest)) == len(rows) and not elec.labelold:
        yield {label: (int(k), -1) for label, k in zip(rows, strongest)}


def _split_tra(
    result: ChannelModel,
    elec: Elec,
    tra: np.ndarray,
    rows: dict[str, int],
    bads: Sequence[str],
) -> dict[str, tuple[int, int]]:
    """Find electrodes and projectors that give the rows; return the electrodes."""
    actual, n_lost = tra[list(rows.values())], dimensions_lost(tra)
    # A reference that no channel uses any more is a lost dimension too.
    n_lost += int((~tra.any(axis=0)).any())
    best: tuple[dict[str, tuple[int, int]], np.ndarray] | None = None
    for pairs in _wirings(elec, tra, rows):
        if len(pairs) < len(rows):
            continue
        ideal = np.zeros_like(actual)
        for row, label in enumerate(rows):
            plus, minus = pairs[label]
            ideal[row, plus] += 1
            ideal[row, minus] -= minus >= 0
        basis = column_space(actual - ideal)
        n_removed = basis.shape[1]
        usable = n_removed <= n_lost and n_removed < len(rows)
        if usable and (best is None or n_removed < best[1].shape[1]):
            best = pairs, basis
    if best is None:
        result.lost.append("elec.tra mixes the channels in a way that is no projection")
        return {}

    pairs, basis = best
    names = list(rows)
    for mean in (
        np.array([name not in bads for name in names], float),
        np.ones(len(names)),
    ):
        mean = mean / np.sqrt(mean.sum() or 1)
        if mean.any() and is_negligible(mean - basis @ (basis.T @ mean)):
            result.projs.append(average_reference(names, is_negligible(mean @ actual)))
            basis = column_space(basis - np.outer(mean, mean @ basis))
            break
    result.projs += make_projectors(basis, names, actual, "EEG")
    return pairs


def make_elec(
    info: mne.Info, samples: np.ndarray | None = None, cleaning: Cleaning | None = None
) -> Elec | None:
    """Return the electrodes, with their reference and active projectors in ``tra``.

    Where MNE knows of neither there is no ``tra``, so that FieldTrip takes the average
    reference, as it does for any recording that it reads itself.
    """
    if (wired := wiring(info, samples, cleaning)) is None:
        return None
    kinds = dict(zip(info.ch_names, info.get_channel_types()))
    names = [name for name in wired.names if name in kinds]
    positions, tra, balance = wired.positions, wired.tra[: len(names)], Struct()
    current = add_steps(balance, wired.steps, wired.names)
    plain = np.array_equal(tra, np.eye(len(names)))
    active = [proj for proj in info["projs"] if proj["active"]]
    projected = np.eye(len(names)) - projector_matrix(active, names, info["bads"])
    notes = dict(
        electrodes=wired.pairs,
        checksum=_checksum(tra),
        projected=column_space(projected).T,
    )
    is_repaired = any(name == "interpolation" for name, _ in wired.steps)
    if (
        not current
        or (current == ["reref"] and not info["bads"] and not active)
        or ("ica" in current and not is_repaired and names == wired.names)
    ):
        notes = dict(electrodes=wired.pairs)  # tra alone gives this Info back
    elif "ica" in current:
        notes["rejected"] = _rejected(wired, len(names)).T
    frames = {point["coord_frame"] for point in info["dig"] or []}
    coordsys = next((v for k, v in _IMAGE_FRAMES.items() if k in frames), "neuromag")
    return Elec(
        label=names,
        elecpos=np.array(positions),
        chanpos=np.array(positions[: len(names)]),
        tra=None if plain else tra,
        chantype=[kinds[name] for name in names],
        chanunit=["V"] * len(names),
        balance=with_current(balance, current) if current else None,
        unit="m",
        coordsys=get_remark(info, COORDSYS) or coordsys,
        fid=fid_of(info),
        extra={} if plain else {FIELD: encode_notes(notes)},
    )


def _rejected(wired: Wiring, n_channels: int) -> np.ndarray:
    """Return the topographies that the ICA removed, as the later steps left them."""
    place = [name for name, _ in wired.steps].index("ica")
    before = together(wired.steps[:place], np.eye(len(wired.names)))
    removed = before - wired.steps[place][1] @ before
    return column_space(together(wired.steps[place + 1 :], removed)[:n_channels])


def _checksum(tra: np.ndarray) -> np.ndarray:
    return tra @ np.cos(np.arange(tra.shape[1]))


def _as_written(
    result: ChannelModel, elec: Elec, tra: np.ndarray, rows: dict[str, int]
) -> dict[str, tuple[int, int]]:
    """Give back the Info that ``tra`` was made from, unless it has changed since.

    MNE's Info has no trace of an interpolation. As a projector it would erase channels.
    """
    notes = read_notes(elec)
    noted, pairs = np.ravel(notes.get("checksum", [])), notes.get("electrodes", {})
    if noted.shape != (len(tra),) or not is_negligible(_checksum(tra) - noted):
        return {}
    if not all(elec.label[row] in pairs for row in rows.values()):
        return {}
    at = list(rows.values())
    projected, rejected = (
        column_space(np.reshape(notes.get(key, []), (-1, len(tra)))[:, at].T)
        for key in ("projected", "rejected")
    )
    result.projs += make_projectors(projected, list(rows), np.zeros(len(rows)), "EEG")
    result.projs += make_projectors(rejected, list(rows), tra[at], "ICA")
    return {label: tuple(pairs[elec.label[row]]) for label, row in rows.items()}
