"""The electrodes of an Info, and the weights by which its channels sum them."""

from dataclasses import dataclass, field

import mne
import numpy as np
from mne.io.constants import FIFF

from ....montages import is_negligible
from ....runtime.record import doubt, lose, note
from ....structures.labels import name_some
from ...evidence import ELECTRIC
from .eeg import eeg_steps
from .projection import Group, projector_groups
from .relations import EXACT, Steps, misfit, usable

_SAME_PLACE_M = 1e-5
_REMEDY = "convert before set_eeg_reference, and do that step with ftb.apply_montage."


@dataclass
class Wiring:
    """Channels as sums of electrodes.

    Attributes
    ----------
    names : list of str
        The channels that have a position. The first electrodes are theirs.
    positions : list
        The electrodes, in metres.
    pairs : dict
        Each channel's electrode and its reference in the Info, or -1.
    tra : ndarray, shape (n_channels, n_electrodes)
        The weights, with all the steps.
    steps : list
        Those steps that are maps from the channels to themselves.
    """

    names: list[str]
    positions: list[np.ndarray]
    pairs: dict[str, tuple[int, int]] = field(default_factory=dict)
    tra: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    steps: Steps = field(default_factory=list)

    def electrode(self, pos_m: np.ndarray) -> int:
        """Return the number of the electrode at a place, which is added if it is new."""
        distance = np.linalg.norm(np.array(self.positions) - pos_m, axis=1)
        if distance.min() < _SAME_PLACE_M:
            return int(distance.argmin())
        self.positions.append(np.array(pos_m, float))
        self.tra = np.pad(self.tra, ((0, 0), (0, 1)))
        return len(self.positions) - 1

    def dropped(self, info: mne.Info) -> list[np.ndarray]:
        """Return the digitised electrodes that no channel uses."""
        return [
            point["r"]
            for point in info["dig"] or []
            if point["kind"] == FIFF.FIFFV_POINT_EEG
            and point["ident"] != 0
            and np.linalg.norm(np.array(self.positions) - point["r"], axis=1).min()
            >= _SAME_PLACE_M
        ]


def wiring(info: mne.Info, samples: np.ndarray | None) -> Wiring | None:
    """Return the electrodes and ``tra``, and warn of what it lacks.

    ``samples`` is None for a bare Info, and has no columns for power.
    """
    kinds = dict(zip(info.ch_names, info.get_channel_types()))
    chs = {
        ch["ch_name"]: ch for ch in info["chs"] if kinds[ch["ch_name"]] in ELECTRIC[:4]
    }
    names = [
        name
        for name, ch in chs.items()
        if np.isfinite(ch["loc"][:3]).all()
        and (ch["loc"][:3].any() or kinds[name] != "eeg")
    ]
    if not names:
        return None
    result = Wiring(
        names, [chs[name]["loc"][:3] for name in names], tra=np.eye(len(names))
    )
    for row, name in enumerate(names):
        reference, minus = chs[name]["loc"][3:6], -1
        if kinds[name] == "eeg" and np.isfinite(reference).all() and reference.any():
            minus = result.electrode(reference)
            result.tra[row, minus] -= 1
        result.pairs[name] = row, minus
    references = {
        minus for name, (_, minus) in result.pairs.items() if kinds[name] == "eeg"
    }
    is_power = samples is not None and not samples.shape[1]
    if samples is not None:
        samples = usable(samples[[info.ch_names.index(name) for name in chs]])
    signals = {} if samples is None else dict(zip(chs, samples))

    bipolar = [x for x in names if chs[x]["coil_type"] == FIFF.FIFFV_COIL_EEG_BIPOLAR]
    single = [x for x in chs if chs[x]["coil_type"] != FIFF.FIFFV_COIL_EEG_BIPOLAR]
    is_custom = info["custom_ref_applied"] == FIFF.FIFFV_MNE_CUSTOM_REF_ON
    is_referenced = False
    if set(single) & set(names):
        has_model = is_custom or references - {-1} or bipolar
        is_referenced = _follow(result, info, single, signals, bool(has_model))
    if bipolar:
        _wire_bipolar(result, info, bipolar, signals, len(references) > 1)
    scalp = [name for name in names if kinds[name] == "eeg" and name in single]
    # Bipolar channels set MNE's flag too. With all electrodes there, nothing else did.
    is_explained = len(references) > 1 or bool(
        bipolar
        and signals
        and not result.steps
        and info["dig"]
        and not result.dropped(info)
        and not any(x not in names for b in bipolar for x in _named_pair(b) or ())
    )
    if is_custom and scalp and not is_referenced and not is_explained:
        _unknown_reference(result, is_power and not bipolar, bool(signals))
    return result


def _follow(
    result: Wiring,
    info: mne.Info,
    channels: list[str],
    signals: dict[str, np.ndarray],
    has_model: bool,
) -> bool:
    """Put the steps of some channels in ``tra``; tell whether they fix the reference."""
    placed = np.isin(channels, result.names)
    rows = [result.names.index(name) for name in channels if name in result.names]
    pos = np.full((len(channels), 3), np.nan)
    pos[placed] = np.array(result.positions)[rows]
    samples = np.array([signals[name] for name in channels]) if signals else None
    found = eeg_steps(info, channels, pos, samples)
    is_reference_alone = all(name == "reref" for name, _ in found.steps)
    if is_reference_alone and not has_model and not found.partial_average:
        return found.is_referenced  # no tra: FieldTrip takes the average
    if found.partial_average:
        _average_of_dropped(result, info, found.partial_average)
    for name, matrix in found.steps:
        uses = np.abs(matrix[np.ix_(placed, ~placed)]).max(axis=0, initial=0) > 1e-6
        if uses.any():
            lacking = np.array(channels)[~placed][uses].tolist()
            lose(
                "reference" if name == "reref" else "sensor model",
                f"elec.tra does not fit the samples: the "
                f"{'reference' if name == 'reref' else 'projector'} takes in "
                f"{name_some(lacking, 3)}, for which MNE has no position. Give every "
                "channel one with set_montage, or drop it before that step.",
            )
        step = np.eye(len(result.names))
        step[np.ix_(rows, rows)] = matrix[np.ix_(placed, placed)]
        if uses.any():
            # The nearest that can be had: the same step among the placed channels.
            weights = np.eye(len(rows)) - matrix[np.ix_(placed, placed)]
            whole, part = 1 - matrix[placed].sum(axis=1), weights.sum(axis=1)
            if is_negligible(whole * (1 - whole)):
                scale = np.divide(
                    whole, part, out=np.ones_like(part), where=part > 1e-6
                )
                step[np.ix_(rows, rows)] = np.eye(len(rows)) - scale[:, None] * weights
        if not is_negligible(step @ result.tra - result.tra):
            result.tra = step @ result.tra
            result.steps.append((name, step))
    return found.is_referenced


def _average_of_dropped(result: Wiring, info: mne.Info, group: Group) -> None:
    """Subtract an average that took in dropped channels, whose places ``dig`` keeps."""
    dropped = result.dropped(info)
    members = [name for name, flag in zip(group.names, group.used) if flag]
    rows = [result.names.index(name) for name in members if name in result.names]
    is_known = len(dropped) == len(group.absent) and len(rows) == len(members)
    electrodes = rows + [result.electrode(pos) for pos in dropped if is_known]
    result.tra[rows] = np.eye(len(result.positions))[rows]
    result.tra[np.ix_(rows, electrodes)] -= 1 / max(len(electrodes), 1)
    if not is_known:
        group.warn_unfit("elec")
    elif len(dropped) > 1 or set(members) & set(info["bads"]):
        doubt(
            "reference",
            f"The projector of the average reference took in channels that have since "
            f"been dropped ({name_some(group.absent, 3)}). elec.tra has their electrodes, "
            "and is right unless a channel was marked bad between adding and applying the "
            "projector. To be sure, pick the channels first or select them in FieldTrip.",
        )


def _named_pair(name: str) -> tuple[str, str] | None:
    """Return the anode and the cathode in a name such as ``F3-C3``."""
    parts = name.split("-")
    half = len(parts) // 2
    return None if len(parts) % 2 else ("-".join(parts[:half]), "-".join(parts[half:]))


def _wire_bipolar(
    result: Wiring,
    info: mne.Info,
    bipolar: list[str],
    signals: dict[str, np.ndarray],
    has_own_references: bool,
) -> None:
    """Give bipolar channels their cathodes. MNE keeps only the place of the anode."""
    row_of = {name: row for row, name in enumerate(result.names)}
    single = [name for name in result.names if name not in bipolar]
    pairs = {name: _named_pair(name) for name in bipolar}
    places = {pair[0]: row_of[name] for name, pair in pairs.items() if pair}
    places |= {name: row_of[name] for name in single}
    unplaced = {pair[1] for pair in pairs.values() if pair} - set(places)
    if len(unplaced) == 1 and len(dropped := result.dropped(info)) == 1:
        places[unplaced.pop()] = result.electrode(dropped[0])
    # A step on all EEG channels that came later has changed the bipolar ones too.
    may_be_mixed = bool(result.steps or projector_groups(info, result.names))
    if signals and len(bipolar) > 1:
        good = np.array([signals[x] for x in result.names if x not in info["bads"]])
        may_be_mixed |= len(good) > 1 and misfit(np.ones(len(good)), good) < EXACT
    unknown = []
    for name, pair in pairs.items():
        row = row_of[name]
        anode = result.electrode(result.positions[row])
        if signals and result.names[anode] in single:
            rest = signals[result.names[anode]] - signals[name]
            off = [np.linalg.norm(signals[other] - rest) for other in single]
            if min(off) < EXACT * np.linalg.norm([rest, signals[name]]):
                cathode = row_of[single[int(np.argmin(off))]]
                result.tra[row] = result.tra[anode] - result.tra[cathode]
                continue
        if pair and pair[1] in places:
            result.tra[row] = 0
            result.tra[row, anode] += 1
            result.tra[row, result.electrode(result.positions[places[pair[1]]])] -= 1
            is_refuted = bool(signals) and set(pair) <= set(single)
            unknown += [name] * (may_be_mixed or is_refuted)
        elif not has_own_references:
            unknown.append(name)
    if unknown:
        lose(
            "reference",
            f"elec.tra may lack the reference of the bipolar channels "
            f"{name_some(unknown, 3)}, since MNE keeps only their first electrode. Call "
            "set_bipolar_reference last and with drop_refs=False, or convert before it "
            "and use ftb.apply_montage.",
        )


def _unknown_reference(result: Wiring, is_power: bool, has_samples: bool) -> None:
    """Say that MNE's Info has a new reference, which nothing shows."""
    if not result.steps:
        # The recording's reference is known to be wrong; FieldTrip's default may be right.
        if is_negligible(np.ptp(result.tra - np.eye(*result.tra.shape), axis=0)):
            result.positions = result.positions[: len(result.names)]
            result.tra = np.eye(len(result.names))
        if is_power:
            note(
                "reference",
                "guessed",
                "The new reference of the EEG cannot be worked out from power values, "
                "so elec has no tra and FieldTrip takes the average reference.",
            )
            return
    cause = (
        "the samples do not show it, as when its channels have been dropped"
        if has_samples
        else "there are no samples to show it"
    )
    lose(
        "reference",
        f"The EEG has a custom reference that MNE's Info does not record, and {cause}. "
        "So FieldTrip's lead fields will not fit. Convert the samples with all the "
        f"channels of the reference, set the average reference last, or {_REMEDY}",
    )
