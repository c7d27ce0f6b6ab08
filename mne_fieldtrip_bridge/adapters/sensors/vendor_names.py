"""The names and types that FieldTrip's readers give to the channels of MEG systems.

FieldTrip finds ``cfg.channel = 'MEG'``, layouts and neighbours by ``grad.type`` and the
labels, not by ``chantype``.
"""

import functools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from ...runtime.record import doubt

# By the coil type of the helmet's sensors, as numbered in MNE's coil_def.dat.
_SYSTEMS = {
    2: "neuromag122",
    **dict.fromkeys((3012, 3013, 3014, 3015, 3022, 3023, 3024, 3025), "neuromag306"),
    4001: "bti",
    4002: "bti248grad",
    5001: "ctf",
    6001: "yokogawa",
    7001: "babysquid74",
    7501: "artemis123",
    8001: "quspin",
    8002: "quspin",
    8101: "fieldline",
}
_BY_REFERENCE = {4003: "bti", 4004: "bti", 4005: "bti", 6002: "yokogawa"}
_CTF_NAME = r"(M[LRZ][CFOPT]\d\d|S[LR]\d\d|B[GPQR]\d|[GPQR][123]{2})-\d+"
_NUMBERED = r"MEG ?(\d{3})"
_BTI_RENAMED = r"(MEG|RF[MG]|STI|UTL|EXT|EEG|E[OC]G) \d{3}"
_BTI_FIXED = {"STI 013": "RESPONSE", "STI 014": "TRIGGER", "UTL 001": "UACurrent"}
# MNE numbers the references as they come in a Magnes 3600's file, which is this order.
_BTI_REFERENCES = {
    f"{prefix} {number:03d}": name
    for prefix, names in dict(
        RFM="MLzA MLyA MLzaA MLyaA MLxA MLxaA MRzA MRxA MRzaA MRxaA MRyA MCzA MRyaA "
        "MCzaA MCyA MCyaA MCxA MCxaA",
        RFG="GzxA GyyA GzyA GxxA GyxA",
    ).items()
    for number, name in enumerate(names.split(), 1)
}
_CHANTYPES = {
    "ctf": {
        r"SCLK\d+": "clock",
        r"UADC\d+": "adc",
        r"HLC\d{3}[1-3]": "headloc",
        r"HLC\d{3}[4-7]": "reserved",
        r"HLC\d{3}8": "headloc_gof",
    },
    "bti": {r"RESPONSE": "response", r"X\d+": "aux"},
    "neuromag": {r"STI ?00\d": "analog trigger", r"STI ?\d{3}": "digital trigger"},
}


def system_of_info(info: mne.Info) -> str | None:
    """Return the make of the MEG sensors, or None if there are none or it is unknown."""
    coils = [int(ch["coil_type"]) & 0xFFFF for ch in info["chs"]]
    return next(
        (t[c] for t in (_SYSTEMS, _BY_REFERENCE) for c in coils if c in t), None
    )


def grad_type(helmet: Mapping[str, int]) -> str:
    """Return ``grad.type`` for coil types by name, also of a part of the helmet."""
    system = _SYSTEMS.get(next(iter(helmet.values()), 0), "meg")
    numbers = [re.fullmatch(r"(?:MEG ?|AG?)(\d{1,3})", name) for name in helmet]
    size = max([len(helmet), *(int(found[1]) for found in numbers if found)])
    if system == "ctf":
        names = {name.partition("-")[0] for name in helmet}
        if all(re.fullmatch(r"S[LR]\d\d", name) for name in names):
            return "ctf64"
        only_275 = set(_neighbours("ctf275")[1]) - set(_neighbours("ctf151")[1])
        return "ctf275" if size > 151 or names & only_275 else "ctf151"
    if system == "bti":
        return "bti248" if size > 148 else "bti148"
    if system == "yokogawa":
        # With the type yokogawa208, FieldTrip's cfg.channel = 'MEG' selects nothing.
        ends = ((64, "64"), (160, "160"), (208, ""))
        return system + next((end for most, end in ends if size <= most), "440")
    if system == "fieldline":
        for pattern, version in ((r"[LR]\d{3}_b", "_v3"), (r"\d\d:\d\d-B", "_v2")):
            if all(re.match(pattern, name) for name in helmet):
                return system + version
    return system


def vendor_chantype(system: str, label: str) -> str | None:
    """Return FieldTrip's type of a system's trigger or auxiliary channel, if it has one."""
    table = next((t for make, t in _CHANTYPES.items() if system.startswith(make)), {})
    return next((v for k, v in table.items() if re.fullmatch(k, label)), None)


def names_by_info(info: mne.Info, in_file: Sequence[str] = ()) -> dict[str, str]:
    """Return FieldTrip's names by MNE's; ``in_file`` are those of a 4D recording."""
    system = system_of_info(info) or ""
    # A synthetic planar gradient is named after its sensor.
    sensor = {name: re.sub(r"_d[HV]$", "", name) for name in info["ch_names"]}
    by_sensor = {sensor[ch["ch_name"]]: ch for ch in info["chs"]}
    chs = [ch | dict(ch_name=name) for name, ch in by_sensor.items()]
    if system.startswith("bti"):
        names = _bti_names(chs, in_file)
    elif system == "yokogawa":
        names = {ch["ch_name"]: _kit_name(ch) for ch in chs}
    else:
        names = names_by_pattern(list(by_sensor), is_ctf=system == "ctf")
    return {k: names[v] + k[len(v) :] for k, v in sensor.items() if v in names}


def names_by_pattern(names: Sequence[str], is_ctf: bool = False) -> dict[str, str]:
    """Return FieldTrip's names for those of MNE's that tell their system themselves."""
    is_ctf = is_ctf or any(re.fullmatch(_CTF_NAME, name) for name in names)
    patterns = [r"([LR]\d{3}_b[xyz])-s\d+"]  # FieldLine appends the sensor's number
    if is_ctf:
        patterns += [r"([A-Z]{1,4}\d{1,4})-\d{3,4}"]
    matches = (re.fullmatch(pattern, name) for pattern in patterns for name in names)
    return {found[0]: found[1] for found in matches if found}


def names_without_sensors(names: Sequence[str], kind: str = "") -> dict[str, str]:
    """Return FieldTrip's names where no coil tells the system; a layout's ``kind`` may."""
    numbers = {x: int(m[1]) for x in names if (m := re.fullmatch(r"MEG (\d{3})", x))}
    highest = max(numbers.values(), default=0)
    is_bti = any(re.fullmatch(r"(RF[MG]|UTL) \d{3}", name) for name in names)
    if not numbers or "122" in kind:
        return names_by_pattern(names)
    if kind.upper().startswith("KIT"):
        return {name: f"AG{number:03d}" for name, number in numbers.items()}
    # No other system that MNE numbers in this way ends between 209 and 248.
    if is_bti or kind.startswith("magnes") or 208 < highest <= 248:
        return {name: f"A{number}" for name, number in numbers.items()}
    if len(numbers) > 32 and highest != 122:
        doubt(
            "labels",
            f"{next(iter(numbers))} and the like keep MNE's names, because nothing tells "
            "whether they are of 4D (A1) or KIT (AG001). Write them in one dict with "
            "their data or Info, or pass labels='mne'.",
        )
    return names_by_pattern(names)


def _kit_name(ch: dict[str, Any]) -> str:
    name = ch["ch_name"]
    if ch["kind"] not in (FIFF.FIFFV_MEG_CH, FIFF.FIFFV_REF_MEG_CH):
        # FieldTrip takes whatever starts with M for a magnetometer.
        found = re.fullmatch(r"(MISC|TRIGGER|EEG|ECG) (\d{3})", name)
        short = dict(MISC="ETC", TRIGGER="TRIG")
        return short.get(found[1], found[1]) + found[2] if found else name
    if re.fullmatch(r"R?(AG|PG|M)\d{3}", name):
        return name
    # A sensor that is named by its region has its number in logno.
    number = int(found[1] if (found := re.fullmatch(_NUMBERED, name)) else ch["logno"])
    return f"{'AG' if ch['kind'] == FIFF.FIFFV_MEG_CH else 'RM'}{number:03d}"


def _bti_names(chs: list[dict[str, Any]], in_file: Sequence[str]) -> dict[str, str]:
    renamed = {c["ch_name"]: c for c in chs if re.fullmatch(_BTI_RENAMED, c["ch_name"])}
    if in_file:
        # scanno is the place in the file, unless the channel was added later.
        return {
            name: in_file[ch["scanno"] - 1]
            for name, ch in renamed.items()
            if ch["logno"] != ch["scanno"] and 0 < ch["scanno"] <= len(in_file)
        }
    helmet = {x: f"A{int(x[4:])}" for x in renamed if x.startswith("MEG")}
    if not _fits_helmet({helmet[x]: renamed[x]["loc"][:3] for x in helmet}):
        doubt(
            "labels",
            "The 4D sensors keep MNE's names, because by their positions MEG 001, MEG 002 "
            "and so on are not A1, A2 and so on. Read the recording with "
            "rename_channels=False, or pass labels='mne'.",
        )
        helmet = {}
    references = {x: _BTI_REFERENCES[x] for x in renamed if x in _BTI_REFERENCES}
    if not _fits_references({references[x]: renamed[x] for x in references}) or any(
        x.startswith("RF") and x not in references for x in renamed
    ):
        references = {}
    return helmet | references | {x: _BTI_FIXED[x] for x in renamed if x in _BTI_FIXED}


@functools.cache
def _neighbours(system: str) -> tuple[np.ndarray, list[str]]:
    with mne.use_log_level("error"):
        adjacency, names = mne.channels.read_ch_adjacency(system)
    return adjacency.toarray(), [str(name) for name in names]


def _fits_helmet(pos_m: Mapping[str, np.ndarray]) -> bool:
    """Tell whether the sensors that a 4D helmet has as neighbours are near each other.

    MNE numbers the sensors as they come, so one that the file lacks shifts all later ones.
    """
    for system in ("bti248", "bti148"):
        near, names = _neighbours(system)
        if set(pos_m) <= set(names):
            pos = np.array([pos_m.get(name, np.full(3, np.nan)) for name in names])
            first, second = np.nonzero(near)
            if not (np.linalg.norm(pos[first] - pos[second], axis=1) > 0.09).any():
                return True
    return False


def _fits_references(chs: Mapping[str, dict[str, Any]]) -> bool:
    """Tell whether the names' sites (L, R, C) and axes (x, y, z) are those of the coils."""
    mags = {name: ch["loc"] for name, ch in chs.items() if name[0] == "M"}
    return all(
        (a[1] == b[1]) == (np.linalg.norm(p[:3] - q[:3]) < 0.05)
        and (a[2] == b[2]) == (abs(p[9:] @ q[9:]) > 0.9)
        for a, p in mags.items()
        for b, q in mags.items()
    ) and all(
        (name in ("GxxA", "GyyA")) == (ch["coil_type"] == 4004)
        for name, ch in chs.items()
        if name[0] == "G"
    )
