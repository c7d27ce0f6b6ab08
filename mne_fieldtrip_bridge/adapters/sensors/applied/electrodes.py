"""The electrodes of an Info, and the weights by which its channels sum them."""

import mne
import numpy as np
from mne.io.constants import FIFF

from ....montages import is_negligible
from ....runtime.record import doubt, lose, note, unrecorded
from ....structures.labels import name_some
from ...evidence import ELECTRIC
from .bipolar import named_pair, wire_bipolar
from .cleaning import Cleaning
from .eeg import Found, eeg_steps
from .projection import Group
from .relations import Steps, relations_of, together, usable
from .wires import Wiring

_REMEDY = "convert before set_eeg_reference, and do that step with ftb.apply_montage."


def wiring(
    info: mne.Info, samples: np.ndarray | None, cleaning: Cleaning | None = None
) -> Wiring | None:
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
    locs = {name: chs[name]["loc"] for name in names}
    if cleaning is not None:
        locs |= {ch["ch_name"]: ch["loc"] for ch in cleaning.dropped(info)}
        kinds = (
            dict(zip(cleaning.info.ch_names, cleaning.info.get_channel_types())) | kinds
        )
    result = Wiring(
        list(locs), [loc[:3] for loc in locs.values()], tra=np.eye(len(locs))
    )
    for row, (name, loc) in enumerate(locs.items()):
        reference, minus = loc[3:6], -1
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
        is_referenced = _follow(
            result, info, single, signals, bool(has_model), cleaning
        )
    if bipolar:
        wire_bipolar(result, info, bipolar, signals, len(references) > 1)
    scalp = [name for name in names if kinds[name] == "eeg" and name in single]
    # Bipolar channels set MNE's flag too. With all electrodes there, nothing else did.
    is_explained = len(references) > 1 or bool(
        bipolar
        and signals
        and all(name == "ica" for name, _ in result.steps)
        and info["dig"]
        and not result.dropped(info)
        and result.names == names
        and not any(x not in names for b in bipolar for x in named_pair(b) or ())
    )
    if is_custom and scalp and not is_referenced and not is_explained:
        _unknown_reference(result, is_power and not bipolar, bool(signals))
    elif result.steps:
        good = [names.index(name) for name in scalp if name not in info["bads"]]
        _note_infinity(result.tra[good])
    return result


def _follow(
    result: Wiring,
    info: mne.Info,
    channels: list[str],
    signals: dict[str, np.ndarray],
    has_model: bool,
    cleaning: Cleaning | None,
) -> bool:
    """Put the steps of some channels in ``tra``; tell whether they fix the reference."""
    samples = np.array([signals[name] for name in channels]) if signals else None
    found = eeg_steps(info, channels, result.places(channels), samples, cleaning)
    is_reference_alone = all(name == "reref" for name, _ in found.steps)
    if is_reference_alone and not (has_model or found.partial_average or cleaning):
        return found.is_referenced  # no tra: FieldTrip takes the average
    if found.partial_average:
        _average_of_dropped(result, info, found.partial_average)
    steps, is_referenced = _among_placed(result, channels, found), found.is_referenced
    if cleaning is not None:
        steps, is_referenced = _with_ica(result, info, cleaning, found, steps, signals)
    for name, step in steps:
        if not is_negligible(step @ result.tra - result.tra):
            result.tra = step @ result.tra
            result.steps.append((name, step))
    return is_referenced


def _with_ica(
    result: Wiring,
    info: mne.Info,
    cleaning: Cleaning,
    found: Found,
    shown: Steps,
    signals: dict[str, np.ndarray],
) -> tuple[Steps, bool]:
    """Return the steps before and after an ICA too, and whether they fix the reference."""
    own = cleaning.info.ch_names
    with unrecorded() as record:
        before = eeg_steps(
            cleaning.info, own, result.places(own), usable(cleaning.samples)
        )
    earlier = [(name, cleaning.on(result.names, step)) for name, step in before.steps]
    steps = cleaning.among(
        earlier, shown, result.names, result.tra, signals, info["bads"]
    )
    place = [name for name, _ in steps].index("ica")
    # Most ICAs mix the reference into the channels, from where no later one removes it.
    is_mixed_in = not is_negligible(np.ptp(cleaning.matrix.sum(axis=1)))
    is_custom = cleaning.info["custom_ref_applied"] == FIFF.FIFFV_MNE_CUSTOM_REF_ON
    is_known = before.is_referenced or any(name == "reref" for name, _ in steps[:place])
    if is_custom and is_mixed_in and not is_known:
        lose(
            "reference",
            "The EEG had a custom reference when the ICA was fitted, which the ICA's "
            "channels do not show, so FieldTrip's lead fields will not fit. Fit it on all "
            "the channels of the reference, or set the average reference right before.",
        )
        return steps, True
    for entry in record.entries:
        note(entry.topic, entry.status, entry.text, warns=entry.warns)
    if found.is_referenced or not before.is_referenced:
        return steps, found.is_referenced
    # A later reference would have added one signal to all channels. Would that show?
    rows = [
        k for k, x in enumerate(result.names) if x in signals and x not in info["bads"]
    ]
    common = together(steps[place + 1 :], np.ones(len(result.names)))[rows]
    return steps, not is_negligible(
        relations_of(together(steps, result.tra)[rows]) @ common
    )


def _among_placed(result: Wiring, channels: list[str], found: Found) -> Steps:
    """Return the steps of some channels as maps of those that have a position."""
    placed, steps = np.isin(channels, result.names), []
    rows = [result.names.index(name) for name in channels if name in result.names]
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
        steps.append((name, step))
    return steps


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
                "The new reference of the EEG cannot be worked out from power or "
                "standard errors, so elec has no tra and FieldTrip takes the average "
                "reference.",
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


def _note_infinity(tra: np.ndarray) -> None:
    """Say so if some channels keep the recording's reference, whose place is unknown."""
    if not is_negligible(tra.sum(axis=1)):
        note(
            "reference",
            "guessed",
            "MNE knows no position for the reference of the recording, so elec.tra takes "
            "it to be at infinity. For a source analysis, set the average reference "
            "before any other step that mixes the channels.",
        )
