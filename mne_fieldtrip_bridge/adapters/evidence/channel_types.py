"""Recognise MEG systems, and MNE's channel types, by types, labels and units."""

import functools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import mne

from ...geometry.units import parse_sample_unit
from ...runtime.messages import logger
from ...structures import Elec, Grad, Sensors, Structure, coerce
from ...structures.labels import match_labels, name_some
from .hints import Holder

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

    The data's own field goes before the header's, and that before the sensors'.
    """
    fields = data.present_fields() if isinstance(data, Structure) else data
    holders: list[Any] = [
        {} if isinstance(data, Sensors) else fields,
        fields.get("hdr"),
    ]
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
    name = next(n for n in mne.channels.get_builtin_montages() if n.endswith("_1005"))
    names = mne.channels.make_standard_montage(name).ch_names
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


def infer_types(
    labels: Sequence[str],
    known: Mapping[str, str],
    chantypes: Sequence[str],
    chanunits: Sequence[str],
    elec: Elec | None,
    is_tiny: bool,
) -> dict[str, str]:
    """Return each channel's MNE type.

    ``known`` holds what geometry or the user has settled. ``is_tiny`` says that the
    samples have the size of tesla, which tells 4D's ``A1`` from BioSemi's.
    """
    system = system_of_labels(labels)
    has_meg = bool({"mag", "grad", "meg"} & set(known.values()))
    if system == "4d" and not (is_tiny or has_meg):
        system = None
    in_elec = match_labels(labels, elec.label if elec else []) >= 0
    # Electrodes with names of their own, placed in an MRI's frame, are implanted.
    in_mri = elec is not None and (elec.coordsys or "").lower().startswith(
        ("acpc", "mni")
    )
    implanted = in_mri and 2 * sum(map(_is_scalp_name, labels)) < len(labels)
    types: dict[str, str | None] = {}
    for label, chantype, unit, placed in zip(labels, chantypes, chanunits, in_elec):
        by_type, by_label = _look_up(_BY_CHANTYPE, chantype), _look_up(_BY_LABEL, label)
        by_meg = _meg_type(label, system or ("any" if has_meg else None), unit)
        kind = known.get(label)
        if kind == "meg" or (kind is None and by_type == "mag" and by_meg == "grad"):
            kind = by_meg or ("misc" if by_label == "misc" else by_type or "mag")
        elif kind is None:
            # Readers type everything on an EEG amplifier as eeg, EOG included.
            special = by_type == "eeg" and by_label in ("eog", "ecg", "emg", "stim")
            kind = by_label if special else by_type or by_label or by_meg
            if kind is None and (placed or _is_scalp_name(label)):
                kind = "ecog" if placed and implanted else "eeg"
        types[label] = kind

    kinds = list(types.values())
    is_eeg_recording = 2 * kinds.count("eeg") > len(kinds)
    for label, unit in zip(labels, chanunits):
        in_volts = (parse_sample_unit(unit) or ("",))[0] == "V"
        if types[label] is None and not {"mag", "grad"} & set(kinds):
            types[label] = "eeg" if is_eeg_recording or in_volts else None
    unknown = [label for label, kind in types.items() if kind is None]
    if unknown:
        logger.info(
            f"Nothing tells the type of {name_some(unknown)}; they become misc and "
            "keep their values. Pass ch_types= to set it."
        )
    return {label: kind or "misc" for label, kind in types.items()}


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
