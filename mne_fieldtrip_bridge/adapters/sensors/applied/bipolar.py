"""The second electrode of bipolar channels, which MNE does not keep."""

import mne
import numpy as np
from mne.io.constants import FIFF

from ....runtime.record import lose
from ....structures.labels import name_some
from .projection import projector_groups
from .relations import EXACT, misfit
from .wires import Wiring


def named_pair(name: str) -> tuple[str, str] | None:
    """Return the anode and the cathode in a name such as ``F3-C3``."""
    parts = name.split("-")
    half = len(parts) // 2
    return None if len(parts) % 2 else ("-".join(parts[:half]), "-".join(parts[half:]))


def wire_bipolar(
    result: Wiring,
    info: mne.Info,
    bipolar: list[str],
    signals: dict[str, np.ndarray],
    has_own_references: bool,
) -> None:
    """Give bipolar channels their cathodes. MNE keeps only the place of the anode."""
    row_of = {name: row for row, name in enumerate(result.names)}
    present = [name for name in result.names if name in info.ch_names]
    single = [name for name in present if name not in bipolar]
    pairs = {name: named_pair(name) for name in bipolar}
    places = {pair[0]: row_of[name] for name, pair in pairs.items() if pair}
    places |= {name: row_of[name] for name in single}
    unplaced = {pair[1] for pair in pairs.values() if pair} - set(places)
    if len(unplaced) == 1 and len(dropped := result.dropped(info)) == 1:
        places[unplaced.pop()] = result.electrode(dropped[0])
    # A step on all EEG channels that came later has changed the bipolar ones too.
    may_be_mixed = bool(result.steps or projector_groups(info, present))
    if signals and len(bipolar) > 1:
        good = np.array([signals[x] for x in present if x not in info["bads"]])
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


def in_good_pairs(info: mne.Info) -> list[str]:
    """Return channels that were good when they were paired: MNE marks any other pair."""
    good = (ch for ch in info["chs"] if ch["ch_name"] not in info["bads"])
    pairs = (ch for ch in good if ch["coil_type"] == FIFF.FIFFV_COIL_EEG_BIPOLAR)
    return [name for ch in pairs for name in named_pair(ch["ch_name"]) or ()]
