"""Recognise MEG systems, and MNE's channel types, by types, labels and units."""

import functools
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, cast

import mne

from ...geometry.units import parse_sample_unit
from ...runtime.record import Status
from ...structures import Elec, Grad, Sensors, Structure, coerce
from ...structures.labels import match_labels
from .hints import Holder
from .notes import read_notes

TO_FIELDTRIP = {
    "mag": "megmag",
    "grad": "megplanar",
    "ref_meg": "refmag",
    "stim": "trigger",
    "hbo": "nirs",
    "hbr": "nirs",
    "fnirs_cw_amplitude": "nirs",
    "fnirs_od": "nirs",
}
_BY_CHANTYPE = {
    r"meg_?ref.*|ref(mag|grad|planar|_meg)": "ref_meg",
    r"megplanar|megcombined|grad": "grad",
    r"meg|megmag|meggrad|megaxial|mag": "mag",
    r"eeg|scalp": "eeg",
    r"ecog|ieeg|grid|strip": "ecog",
    r"seeg|depth|lfp": "seeg",
    r"dbs": "dbs",
    r"[hv]?eog": "eog",
    r"ecg|ekg": "ecg",
    r"emg": "emg",
    r".*trig.*|stim|status": "stim",
    r"resp|respiration": "resp",
    r"misc|adc|dac|clock|headloc.*|reserved|other|aux|nirs|audio|analog.*": "misc",
}
_BY_LABEL = {
    r".*eog.*|[hv]eo.?|io[12z]|lo[12]|so[12]": "eog",
    r".*e[ck]g.*": "ecg",
    r".*emg.*": "emg",
    r"sti ?\d+|stim|status|.*trig.*|response|htrg\d+|uppt\d+|udio\d+|marker": "stim",
    r"(misc|aux|adc|h[ad][ad]c|u[ad][ad]c|hlc|sclk|sys|ias|chpi|erg|gsr|eda|temp).*": "misc",
    r"(resp|plet|acc|photo|audio|video|pupil|gaze|uacurrent|sync).*": "misc",
    r"[a-z]*(ica|pca|svd|dss|sobi|component) ?\d+": "misc",
    r"(ecog|grid|strip).*": "ecog",
    r"(seeg|lfp).*": "seeg",
    r"(eeg|exg).*": "eeg",
}
_NUMBERED = re.compile(r"([a-h]|ch|chan|channel|el|elec)?[ _]?\d{1,3}", re.I)
_CONTACT = re.compile(r"([A-Z][A-Z'_ ]{0,11})\d{1,3}(-.*\d)?", re.I)
_NO_CONTACT = re.compile(
    r".*(eog|[hv]eo)|misc|aux|adc|dc|resp|sync|photo|audio|.*(ica|pca)|comp", re.I
)
ELECTRIC = ("eeg", "ecog", "seeg", "dbs", "eog", "ecg", "emg")
_SYSTEM_TYPES = {
    "ctf": "ctf",
    "neuromag122": "neuromag122",
    "neuromag|megin|elekta": "neuromag",
    "bti|4d|magnes": "4d",
    "yokogawa|ricoh|kit": "yokogawa",
    "itab": "itab",
    "fieldline": "fieldline",
    "quspin|cerca": "quspin",
    "kernel": "kernel",
    "babysquid": "babysquid",
    "artemis": "artemis",
}
_SYSTEM_LABELS = {
    "ctf": r"M[LRZ][CFOPT]\d\d(-\d+)?",
    "neuromag": r"MEG ?\d{4}",
    "4d": r"A\d{1,3}",
    "yokogawa": r"AG\d{3}",
    "itab": r"MAG_\d{3}",
    "fieldline": r"[LR]\d{3}_b[xyz].*",
}
REFERENCE_LABEL = re.compile(
    r"(B[GPQR]\d|[GPQR][123]{2})(-\d+)?|M[LCR]?[xyz]a?A|G[xyz]{2}A|R(M|F[MG]) ?\d{3}|REF_\d+"
)


def stated(
    data: Holder, field: str, labels: Sequence[str], sensors: Sensors | None = None
) -> list[str]:
    """Return each channel's ``chantype`` or ``chanunit``; empty where none is stated.

    The data's own field goes before the header's, the notes' and the sensors'.
    """
    fields = data.present_fields() if isinstance(data, Structure) else data
    holders: list[Any] = [
        {} if isinstance(data, Sensors) else fields,
        fields.get("hdr"),
    ]
    if noted := read_notes(data).get(field):
        holders.append({"label": list(noted), field: list(noted.values())})
    holders += [] if sensors is None else [sensors.present_fields()]
    result = [""] * len(labels)
    for holder in holders:
        try:
            names, values = (coerce.labels(holder[k]) for k in ("label", field))
        except (KeyError, TypeError, IndexError):
            continue
        if len(names) == len(values):
            for row, at in enumerate(match_labels(labels, names)):
                if at >= 0 and not result[row] and values[at].lower() != "unknown":
                    result[row] = values[at].strip()
    return result


def _look_up(table: Mapping[str, str], text: str) -> str | None:
    return next((v for k, v in table.items() if re.fullmatch(k, text, re.I)), None)


@functools.cache
def _scalp_names() -> frozenset[str]:
    names = mne.channels.make_standard_montage(cap_1005()).ch_names
    others = ["t3", "t4", "t5", "t6", "m1", "m2", "a1", "a2", "cb1", "cb2", "nz"]
    return frozenset([name.lower() for name in names] + others)


def _is_scalp_name(label: str) -> bool:
    parts = [part.strip().lower() for part in label.split("-")]
    return parts[0] in _scalp_names() or all(map(_NUMBERED.fullmatch, parts))


def _meg_type(label: str, system: str | None, unit: str) -> str | None:
    if re.fullmatch(r"MEG ?\d{3}[2-6](\+\d{4})?|.*_d[HV]", label, re.I):
        return "grad"
    if system_of_labels([label]) not in (None, "4d") or re.match(
        r"MEG ?\d", label, re.I
    ):
        return "mag"
    if system and re.fullmatch(r"A\d{1,3}", label):
        return "mag" if system == "4d" else None
    if system and REFERENCE_LABEL.fullmatch(label):
        return "ref_meg"
    return {"T": "mag", "T/m": "grad"}.get((parse_sample_unit(unit) or ("",))[0])


def _is_implanted(labels: Sequence[str], elec: Elec | None) -> bool:
    """Tell contacts in the brain: placed in an MRI's frame, or numbered along shafts."""
    own = [label for label in labels if not _is_scalp_name(label)]
    if 2 * len(own) <= len(labels):
        return False
    if elec is not None and (elec.coordsys or "").lower().startswith(("acpc", "mni")):
        return True
    named = [
        x for x in own if not _look_up(_BY_LABEL, x) and not _meg_type(x, "any", "")
    ]
    shafts = Counter(found[1] for x in named if (found := _CONTACT.fullmatch(x)))
    counts = [n for n in shafts.values() if n > 1]
    return len(counts) > 1 and 2 * sum(counts) > len(labels)


def averaged_channels(label: str) -> list[str]:
    """Return the channels in a label of ``ft_selectdata``, such as ``mean(Cz, Pz)``."""
    found = re.fullmatch(r"(?:nan)?(?:mean|median|sum)\((.+)\)", label)
    return [name.strip() for name in found[1].split(",")] if found else []


def infer_types(
    labels: Sequence[str],
    known: Mapping[str, tuple[str, Status]],
    chantypes: Sequence[str],
    chanunits: Sequence[str],
    elec: Elec | None,
    is_tiny: bool,
) -> dict[str, tuple[str, Status]]:
    """Return each channel's MNE type, and where it is from.

    ``known`` holds what geometry or the user has settled. ``is_tiny`` says that the
    samples have the size of tesla, which tells 4D's ``A1`` from BioSemi's.
    """
    system = system_of_labels(labels)
    has_meg = bool({"mag", "grad", "meg"} & {kind for kind, _ in known.values()})
    if system == "4d" and not (is_tiny or has_meg):
        system = None
    in_elec = match_labels(labels, elec.label if elec else []) >= 0
    implanted = (
        not (has_meg or is_tiny)
        and _is_implanted(labels, elec)
        or (has_meg or is_tiny)
        and elec is not None
        and _is_implanted(elec.label, elec)
        and bool(elec.coordsys)
        and elec.coordsys.lower().startswith(("acpc", "mni"))
    )
    types: dict[str, tuple[str, Status]] = {}
    for label, chantype, unit, placed in zip(labels, chantypes, chanunits, in_elec):
        by_type, by_label = _look_up(_BY_CHANTYPE, chantype), _look_up(_BY_LABEL, label)
        # Contacts are named after regions, and ACC is then no accelerometer.
        is_contact = (
            implanted and _CONTACT.fullmatch(label) and not _NO_CONTACT.match(label)
        )
        if by_label in ("misc", "eog") and (
            is_contact
            or placed
            and by_label == "misc"
            and _CONTACT.fullmatch(label)
            and not _NO_CONTACT.match(label)
        ):
            by_label = None
        by_meg = _meg_type(label, system or ("any" if has_meg else None), unit)
        kind, status = known.get(label, (None, "derived"))
        if kind == "meg" or (kind is None and by_type == "mag" and by_meg == "grad"):
            kind = by_meg or ("misc" if by_label == "misc" else by_type or "mag")
        elif kind is None and not by_type and (members := averaged_channels(label)):
            blank = [""] * len(members)
            found = set(infer_types(members, {}, blank, blank, elec, is_tiny).values())
            kind, status = found.pop() if len(found) == 1 else ("misc", "derived")
        elif kind is None:
            # Readers type everything on an EEG amplifier as eeg, EOG included.
            special = by_type == "eeg" and by_label in ("eog", "ecg", "emg", "stim")
            kind = by_label if special else by_type or by_label or by_meg
            status = "stated" if by_type and not special else "derived"
            if kind is None and (placed or _is_scalp_name(label) and not is_contact):
                kind = "ecog" if placed and implanted else "eeg"
            elif kind is None and is_contact:
                kind, status = "ecog", "guessed"
        if kind is not None:
            types[label] = kind, cast(Status, status)

    kinds = [kind for kind, _ in types.values()]
    is_eeg_recording = 2 * kinds.count("eeg") > len(labels)
    for label, unit in zip(labels, chanunits):
        in_volts = (parse_sample_unit(unit) or ("",))[0] == "V"
        is_eeg = (is_eeg_recording or in_volts) and not {"mag", "grad"} & set(kinds)
        types.setdefault(label, ("eeg" if is_eeg else "misc", "guessed"))
    return {label: types[label] for label in labels}


def standard_cap(labels: Sequence[str]) -> str | None:
    """Return the name of the montage of MNE's that has most of some EEG labels."""
    for pattern, cap in ((r"E\d+", "GSN-HydroCel-{}"), (r"[A-H]\d+", "biosemi{}")):
        n = sum(bool(re.fullmatch(pattern, label)) for label in labels)
        if n > 16 and 2 * n > len(labels):
            caps = mne.channels.get_builtin_montages()
            return next(
                (
                    cap.format(k)
                    for k in range(n, n + 9)
                    if cap.format(k) in caps and (k > 64 or "GSN" in cap)
                ),
                None,
            )
    n_standard = sum(label.lower() in _scalp_names() for label in labels)
    return cap_1005() if 2 * n_standard > len(labels) else None


def cap_1005() -> str:
    """Return MNE's name for its cap of the 10-05 system, which depends on its release."""
    return next(n for n in mne.channels.get_builtin_montages() if n.endswith("_1005"))


def system_of_labels(labels: Sequence[str]) -> str | None:
    """Return the system whose naming most labels follow, or None."""
    for system, pattern in _SYSTEM_LABELS.items():
        hits = sum(bool(re.fullmatch(pattern, label, re.I)) for label in labels)
        if 2 * hits > len(labels):
            return system
    return None


def system_of(grad: Grad) -> str | None:
    """Return the make of an array, or None."""
    for pattern, system in _SYSTEM_TYPES.items():
        if re.match(pattern, grad.type or "", re.I):
            return system
    return system_of_labels(grad.label) or system_of_labels(grad.labelold or [])
