"""An ``opto`` and MNE's fNIRS channels.

MNE reads a channel's pair and wavelength from its name, ``"S1_D2 760"``, so these
channels are the only ones whose labels change.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import mne
import numpy as np

from ...geometry.frame import Frame
from ...runtime.record import note
from ...structures import Opto, coerce
from ...structures.labels import match_labels
from ...structures.sensors import weights
from ..evidence import amplitudes, typical

NIRS_TYPES = ("fnirs_cw_amplitude", "fnirs_od", "hbo", "hbr")
_MNE_NAME = re.compile(r"S(\d+)_D(\d+) (\d+\.?\d*|hbo|hbr)")
_CHROMOPHORES = {"hbo": r"o2hb|hbo2?|oxy", "hbr": r"hhb|hbr|deoxy"}


@dataclass
class NirsChannel:
    """A channel as MNE wants it."""

    name: str
    ch_type: str
    loc: np.ndarray
    factor: float = 1.0


def nirs_channels(
    opto: Opto,
    labels: Sequence[str],
    frame: Frame,
    samples: np.ndarray | None,
    known: Mapping[str, str],
    chanunits: Sequence[str],
) -> dict[str, NirsChannel]:
    """Describe those of the data's channels that the array has, by label."""
    tra, pos = weights(opto), frame.points(opto.optopos)
    ends = [_ends(opto, row, name) for row, name in zip(tra, opto.label)]
    # One source can be stored as an optode for each wavelength: number by position.
    numbers = [
        {
            place: n
            for n, place in enumerate(
                dict.fromkeys(map(tuple, pos[np.unique(side)])), 1
            )
        }
        for side in zip(*ends)
    ]
    found = match_labels(labels, opto.label)
    light = _light_type(opto, None if samples is None else samples[found >= 0])
    channels = {}
    for index, (label, row) in enumerate(zip(labels, found)):
        if row < 0 or known.get(label, "hbo") not in NIRS_TYPES:
            continue
        source, detector = pos[list(ends[row])]
        loc = np.r_[(source + detector) / 2, source, detector, np.full(3, np.nan)]
        kind = _chromophore(label)
        if kind is None:
            earlier = ends[:row].count(ends[row])
            loc[9] = _wavelength(opto, label, tra[row], ends[row][0], earlier)
        pair = f"S{numbers[0][tuple(source)]}_D{numbers[1][tuple(detector)]}"
        name = (
            label if _MNE_NAME.fullmatch(label) else f"{pair} {kind or round(loc[9])}"
        )
        stated = "fnirs_od" if re.match("od|optical", chanunits[index], re.I) else light
        channels[label] = NirsChannel(name, known.get(label) or kind or stated, loc)

    guessed = [k for k, c in channels.items() if k not in known and c.ch_type == light]
    if guessed and samples is not None:
        note(
            "types",
            "guessed",
            f"The NIRS channels are taken as {light}. Pass ch_types= if that is wrong.",
        )
    hemoglobin = [
        channels.get(k)
        and channels[k].ch_type in _CHROMOPHORES
        and unit.lower() != "mol/l"
        for k, unit in zip(labels, chanunits)
    ]
    rows = np.flatnonzero([bool(flag) for flag in hemoglobin])
    if samples is not None and rows.size and typical(amplitudes(samples[rows])) > 1e-3:
        note(
            "unit",
            "guessed",
            "The concentrations are taken to be in µmol/l, by their size.",
        )
        for row in rows.tolist():
            channels[labels[row]].factor = 1e-6
    if any(label != channel.name for label, channel in channels.items()):
        note(
            "labels",
            "derived",
            "The NIRS channels were renamed to MNE's 'S1_D1 760' form.",
        )
    return channels


def _ends(opto: Opto, row: np.ndarray, label: str) -> tuple[int, int]:
    """Return a channel's transmitter and receiver."""
    used = np.flatnonzero(row)
    sends = row[used] > 0
    # Older files mark both ends with 1, and tell them apart elsewhere.
    if sends.all() and opto.optotype:
        sends = np.array(
            [opto.optotype[k].lower().startswith(("tr", "s")) for k in used]
        )
    elif sends.all() and opto.transmits is not None:
        sends = coerce.dense(opto.transmits)[used].sum(axis=1) > 0
    if used.size != 2 or sends.sum() != 1:
        raise ValueError(
            f"opto.tra does not give {label} one transmitter and one receiver. Mend it, "
            "or set opto to None to go on without positions."
        )
    return int(used[sends][0]), int(used[~sends][0])


def _chromophore(label: str) -> str | None:
    ending = re.split(r"[\s\[_]", label.rstrip("] "))[-1]
    return next(
        (k for k, v in _CHROMOPHORES.items() if re.fullmatch(v, ending, re.I)), None
    )


def _wavelength(
    opto: Opto, label: str, row: np.ndarray, source: int, earlier: int
) -> float:
    """Return a channel's wavelength; ``earlier`` channels have the same two optodes."""
    named = re.search(r"[\s\[](\d{3,4}(?:\.\d+)?) ?(?:nm)?\]?$", label)
    known = np.empty(0) if opto.wavelength is None else opto.wavelength.astype(float)
    if named:
        near = known[np.abs(known - float(named[1])) < 1]
        return float(near[0] if near.size else named[1])
    index = int(row[source]) - 1
    if opto.transmits is not None and np.abs(opto.tra).max() == 1:
        sent = np.flatnonzero(coerce.dense(opto.transmits)[source])
        index = int(sent[earlier]) if earlier < sent.size else known.size
    if not 0 <= index < known.size:
        raise ValueError(f"opto.wavelength has no entry for {label}. Add it, in nm.")
    return float(known[index])


def _light_type(opto: Opto, samples: np.ndarray | None) -> str:
    """Tell optical densities from intensities, which are never negative."""
    # Artinis systems record optical densities.
    artinis = (opto.type or "").lower() == "artinis" or opto.label[0].startswith("Rx")
    is_intensity = samples is not None and not artinis and not (samples < 0).any()
    return "fnirs_cw_amplitude" if is_intensity else "fnirs_od"


def make_opto(info: mne.Info) -> Opto | None:
    """Return the optodes of an Info's fNIRS channels."""
    chs = [
        (ch, found)
        for ch, kind in zip(info["chs"], info.get_channel_types())
        if kind in NIRS_TYPES
        and (found := _MNE_NAME.fullmatch(ch["ch_name"]))
        and np.isfinite(ch["loc"][:9]).all()
    ]
    if not chs:
        return None
    optodes = {f"S{found[1]}": ch["loc"][3:6] for ch, found in chs}
    optodes |= {f"D{found[2]}": ch["loc"][6:9] for ch, found in chs}
    names = list(optodes)
    light = np.array([ch["loc"][9] for ch, _ in chs])
    wavelength = np.unique(light[light > 0])
    tra = np.zeros((len(chs), len(names)))
    for row, (_, found) in enumerate(chs):
        number = np.searchsorted(wavelength, light[row]) + 1 if light[row] > 0 else 1
        tra[row, [names.index(f"S{found[1]}"), names.index(f"D{found[2]}")]] = (
            number,
            -number,
        )
    return Opto(
        label=[ch["ch_name"] for ch, _ in chs],
        chanpos=np.array([ch["loc"][:3] for ch, _ in chs]),
        optopos=np.array(list(optodes.values())),
        optolabel=names,
        optotype=["transmitter" if name[0] == "S" else "receiver" for name in names],
        wavelength=wavelength if wavelength.size else None,
        tra=tra,
        unit="m",
        coordsys="neuromag",
    )
