"""Respell the labels of a finished structure as FieldTrip does, and back.

The notes are respelled too, so that they go by the structure's own labels, and each keeps
the pairs of names that undo it.
"""

import copy
import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import mne

from ..runtime.mne_private import bti_names
from ..runtime.record import note
from ..structures import Structure
from ..structures.labels import name_some
from .evidence import FIELD, encode_notes
from .sensors import (
    is_adjacency,
    is_neighbours,
    names_by_info,
    names_without_sensors,
    system_of_info,
    vendor_chantype,
)

SPELLINGS = ("fieldtrip", "mne")
_PAIRS = "mne_names"
_LABEL_FIELDS = {
    *("label", "labelold", "labelnew", "labelorg", "labelcmb", "topolabel"),
    *("neighblabel", "channel", "channelcmb", "refchannel", "badchannel"),
    *("missingchannel", "implicitref"),
}
# FieldTrip's cfg.channel = 'MEG' knows no labels of these systems.
_UNKNOWN = ("artemis123", "babysquid74", "quspin", "meg")


def check_spelling(labels: object) -> None:
    """Raise an error unless ``labels`` names a spelling."""
    if not (isinstance(labels, str) and labels in SPELLINGS):
        raise ValueError(
            f"labels must be 'fieldtrip' or 'mne', not {labels!r}. To give channels names "
            "of your own, call rename_channels first."
        )


def _info_of(inst: Any) -> mne.Info | None:
    info = (
        inst["info"] if isinstance(inst, mne.Forward) else getattr(inst, "info", inst)
    )
    return info if isinstance(info, mne.Info) else None


def _names_of(inst: Any) -> list[str]:
    if is_adjacency(inst):
        return list(inst[1])
    if (info := _info_of(inst)) is not None:
        return [ch["ch_name"] for ch in info["chs"]]
    names = getattr(inst, "ch_names", None)
    names = getattr(inst, "names", None) if names is None else names
    return [] if names is None else [str(name) for name in names]


class Speller:
    """Gives MNE objects that are converted together the same names of FieldTrip's.

    A covariance or a layout has no coils that tell its system, and takes the names from
    the others.
    """

    def __init__(self, together: Sequence[object]) -> None:
        self._known: list[tuple[object, str, dict[str, str]]] = []
        for inst in together:
            if (info := _info_of(inst)) and (system := system_of_info(info)):
                in_file = bti_names(inst)
                names = {x: x for x in _names_of(inst)} | names_by_info(info, in_file)
                self._known.insert(
                    0 if in_file else len(self._known), (inst, system, names)
                )

    def _names(self, inst: object) -> dict[str, str]:
        own, info = _names_of(inst), _info_of(inst)
        system, names = next(
            ((s, dict(n)) for other, s, n in self._known if other is inst), (None, {})
        )
        others = [n for _, s, n in self._known if system in (None, s)]
        # Of several recordings, those that have most of these channels.
        most = max((len(set(own) & set(n)) for n in others), default=0)
        for name in own:
            found = {n[name] for n in others if name in n} - {name}
            if system is None and len(found) > 1:
                best = [n for n in others if len(set(own) & set(n)) == most]
                found = {n[name] for n in best if name in n}
            if len(found) == 1 and names.get(name, name) == name:
                names[name] = found.pop()
        if system is None and info is None:
            rest = [name for name in own if name not in names]
            names |= names_without_sensors(rest, str(getattr(inst, "kind", "")))
        elif system is None and info is not None:
            names = names_by_info(info) | names
        return names

    def spell(self, structure: Any, inst: object, data: object = None) -> Any:
        """Respell what was made from an MNE object and, for an ICA, from its data."""
        if isinstance(inst, Structure):
            return structure
        data = data if isinstance(inst, mne.preprocessing.ICA) else None
        names = self._names(inst) | self._names(data)
        names = _unambiguous(names, _names_of(inst) + _names_of(data))
        if names:
            structure = _renamed(_with_place_for_notes(structure, names), names, False)
            old, new = next(iter(names.items()))
            note(
                "labels",
                "stated",
                f"{len(names)} channels have FieldTrip's names, such as {new} for {old}.",
            )
        return _with_vendor_types(structure)


def with_mne_names(value: Any, *companions: Any) -> Any:
    """Return a structure with the names that it, or a companion, had in MNE."""
    names: dict[str, str] = {}
    for text in (text for item in (value, *companions) for text in _notes_in(item)):
        names = _pairs(text) | names
    if not names:
        return value
    labels = _fields(value).get("label")
    labels = (
        [x for x in labels if isinstance(x, str)] if isinstance(labels, list) else []
    )
    return _renamed(value, _unambiguous(names, labels), True)


def _unambiguous(names: Mapping[str, str], present: Sequence[str]) -> dict[str, str]:
    """Leave out what would give two channels one name."""
    counts, taken = Counter(names.values()), {*present, *names}
    return {a: b for a, b in names.items() if counts[b] == 1 and b not in taken}


def _fields(value: Any) -> Mapping[str, Any]:
    if isinstance(value, Structure):
        return value.present_fields()
    return value if isinstance(value, dict) else {}


def _notes_in(value: Any) -> Iterator[str]:
    """Yield the notes that have pairs of names, the latest first."""
    queue, seen = [value], set()
    for item in queue:
        if id(item) in seen:
            continue
        seen.add(id(item))
        fields = _fields(item)
        if isinstance(text := fields.get(FIELD), str) and _PAIRS in text:
            yield text
        places = ("cfg", "hdr", "orig", "grad", "previous")
        queue += item if isinstance(item, list) else [fields.get(x) for x in places]


def _pairs(text: str) -> dict[str, str]:
    try:
        pairs = json.loads(text)[_PAIRS]
        return {a: b for a, b in pairs.items() if isinstance(b, str) and b}
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        return {}  # read_notes tells of damaged notes


def _with_place_for_notes(structure: Any, names: Mapping[str, str]) -> Any:
    """Give notes to what has none, such as a layout."""
    if is_neighbours(structure):
        structure = copy.copy(structure)
        for index, entry in enumerate(structure):
            structure[index] = entry = copy.copy(entry)
            label = entry["label"]
            pair = {names[label]: label} if label in names else {}
            entry[FIELD] = encode_notes({_PAIRS: pair})
    elif isinstance(structure, Structure) and not (
        FIELD in structure or FIELD in _fields(structure.cfg)
    ):
        structure = structure.replace(**{FIELD: encode_notes({})})
    return structure


def _respelled_notes(text: str, names: Mapping[str, str], back: bool) -> str:
    if back:
        names = _pairs(text)
    if not names or not back and _PAIRS in text:
        return text
    # A swap undoes itself, also for a condition that happens to be called A1.
    swap = {new: old for old, new in names.items()} | dict(names)

    def swapped(value: Any) -> Any:
        if isinstance(value, dict):
            return {swap.get(key, key): swapped(item) for key, item in value.items()}
        if isinstance(value, list):
            return [swapped(item) for item in value]
        return swap.get(value, value) if isinstance(value, str) else value

    notes = swapped({k: v for k, v in json.loads(text).items() if k != _PAIRS})
    pairs = {} if back else {_PAIRS: {new: old for old, new in names.items()}}
    return json.dumps(notes | pairs)


def _labels(value: Any, names: Mapping[str, str]) -> Any:
    if isinstance(value, tuple):
        return tuple(_labels(item, names) for item in value)
    if isinstance(value, list):
        value = copy.copy(value)
        value[:] = [_labels(item, names) for item in value]
    return names.get(value, value) if isinstance(value, str) else value


def _renamed(value: Any, names: Mapping[str, str], back: bool) -> Any:
    """Return a copy with other labels. It shares its arrays with ``value``."""
    # A history can be thousands of levels deep, so its copies are filled in from a queue.
    queue: list[tuple[Any, str]] = []
    copies: dict[int, Any] = {}

    def field(key: str, item: Any, within: str = "") -> Any:
        if key == FIELD and isinstance(item, str):
            return _respelled_notes(item, names, back)
        # The type of a trigger's event is the name of its channel.
        if key in _LABEL_FIELDS or (within, key) == ("event", "type"):
            return _labels(item, names)
        if key in ("fid", "trialinfo") or within == "orig":
            return item
        if isinstance(item, Structure):
            old = item.present_fields()
            new = {name: field(name, old[name]) for name in old}
            return item.replace(**{k: v for k, v in new.items() if v is not old[k]})
        if key == "balance" and isinstance(item, dict):  # a Grad copies it when made
            item = copy.copy(item)
            item.update({name: field("", montage) for name, montage in item.items()})
            return item
        nests = isinstance(item, list) and any(
            isinstance(x, dict | list | Structure) for x in item
        )
        if not (nests or isinstance(item, dict)):
            return item
        if id(item) not in copies:
            copies[id(item)] = copy.copy(item)
            queue.append((copies[id(item)], key))
        return copies[id(item)]

    result = field("", value)
    for item, within in queue:
        if isinstance(item, dict):
            item.update({key: field(key, x, within) for key, x in item.items()})
        else:
            item[:] = [field(within, x) for x in item]
    return result


def _with_vendor_types(structure: Any) -> Any:
    """Type the triggers and auxiliary channels of a new structure's header, in place."""
    fields = _fields(structure)
    grad = fields.get("grad", structure if "coilpos" in fields else None)
    system = _fields(grad).get("type") or ""
    if system in _UNKNOWN:
        note(
            "labels",
            "stated",
            "FieldTrip has no labels for this MEG system, so cfg.channel = 'MEG' finds "
            f"none. Select {name_some(grad.label, 2)} with cfg.channel = "
            "ft_channelselection('MEG', data).",
        )
    hdr = _fields(fields.get("hdr", structure if isinstance(structure, dict) else None))
    for row, kind in enumerate(hdr.get("chantype", ())):
        if kind in ("misc", "trigger"):
            hdr["chantype"][row] = vendor_chantype(system, hdr["label"][row]) or kind
    return structure
