"""Select channels as FieldTrip's users do, ``["MEG", "EOG", "-MLP31", "ML*"]``."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import mne
import numpy as np
from numpy.typing import ArrayLike

from ..runtime.messages import warn
from ..runtime.options import whole_numbers
from ..runtime.record import Status
from ..structures import Sensors
from ..structures.channels import ChannelData, sensors_of
from ..structures.labels import match_labels, name_some
from .evidence import amplitudes, infer_types, probe, read_notes, stated, typical
from .sensors import meg_chantype

# The names of groups, by the types (MNE's or FieldTrip's) that belong to them.
_GROUPS = {
    "meg": {"mag", "grad"},
    "meggrad": {"grad", "meggrad", "megaxial"},
    "megaxial": {"meggrad", "megaxial"},
    "megplanar": {"grad"},
    "megref": {"ref_meg"},
    "trigger": {"stim"},
    "nirs": {"fnirs_cw_amplitude", "fnirs_od", "hbo", "hbr"},
    "fnirs": {"fnirs_cw_amplitude", "fnirs_od", "hbo", "hbr"},
    "data": {"mag", "grad", "eeg", "ecog", "seeg", "dbs", "hbo", "hbr", "csd"},
}


@dataclass
class Channels:
    """Labels, each with the types that it goes by."""

    labels: list[str]
    types: list[set[str]]

    @classmethod
    def of(cls, data: mne.Info | ChannelData | Sensors) -> "Channels":
        """Describe the channels of an Info or of a structure."""
        if isinstance(data, mne.Info):
            types = [
                {kind, meg_chantype(ch)}
                if kind in ("mag", "grad", "ref_meg")
                else {kind}
                for ch, kind in zip(data["chs"], data.get_channel_types())
            ]
            return cls(list(data.ch_names), types)
        labels, elec = list(data.label), sensors_of(data, "elec")
        own = stated(data, "chantype", labels, sensors_of(data, "grad") or elec)
        trials = data.get("trial")
        tiny = isinstance(trials, list) and typical(amplitudes(probe(trials))) < 1e-9
        noted = read_notes(data).get("ch_types", {})
        known: dict[str, tuple[str, Status]] = {
            k: (v, "stated") for k, v in noted.items()
        }
        kinds = infer_types(
            labels, known, own, stated(data, "chanunit", labels), elec, tiny
        )
        types = [{kinds[label][0], kind.lower()} for label, kind in zip(labels, own)]
        for names in types:
            names |= {"megmag"} if names <= {"mag", ""} else set()
        return cls(labels, types)

    def matching(self, item: str) -> np.ndarray | None:
        """Return a mask for a label, group or pattern; None for a label that is absent."""
        labels, name = np.array(self.labels), item.lower()
        groups = _GROUPS.get(name, {name})
        in_group = np.array([bool(groups & types) for types in self.types])
        is_group = name in _GROUPS or name in mne.io.get_channel_type_constants()
        if name == "all":
            return np.ones(len(labels), bool)
        if is_group or in_group.any():
            return in_group | (labels == item)
        if "*" in item and item not in self.labels:
            pattern = re.compile(
                re.escape(item).replace(r"\*", ".*") + r"(-\d+)?", re.I
            )
            return np.array([bool(pattern.fullmatch(label)) for label in self.labels])
        (found,) = match_labels([item], self.labels)
        return None if found < 0 else np.arange(len(labels)) == found

    def select(
        self,
        channel: ArrayLike | Collection | slice | None,
        *,
        first: int = 1,
        name: str = "channel",
    ) -> np.ndarray:
        """Return indices from 0, in the data's order. Numbers count from ``first``."""
        every = np.arange(len(self.labels))
        if channel is None or isinstance(channel, slice):
            return every[channel or slice(None)]
        items = sorted(channel) if isinstance(channel, set | frozenset) else channel
        items = np.ravel(np.array(items, object)).tolist()
        if all(isinstance(item, str) for item in items):
            chosen = np.flatnonzero(self._by_name(items, name))
        elif np.asarray(items).dtype == bool and len(items) == every.size:
            chosen = np.flatnonzero(items)
        else:
            chosen = whole_numbers(items, name) - first
            if (
                chosen.min() < (0 if first else -every.size)
                or chosen.max() >= every.size
            ):
                raise ValueError(
                    f"{name} is counted from {first}, and there are {every.size} channels."
                )
            chosen = np.unique(every[chosen])
        if not chosen.size:
            raise ValueError(
                f"{name}={channel!r} selects no channel; there are {name_some(self.labels)}."
            )
        return chosen

    def _by_name(self, items: Sequence[str], name: str) -> np.ndarray:
        removed = [x[1:] for x in items if x.startswith("-") and x not in self.labels]
        added = [x for x in items if not x.startswith("-") or x in self.labels]
        keep = np.full(len(self.labels), bool(removed) and not added)
        absent = []
        for group, value in ((added, True), (removed, False)):
            for item in group:
                mask = self.matching(item)
                if mask is not None:
                    keep[mask] = value
                elif value:
                    absent.append(item)
        if absent and keep.any():
            warn(f"{name} names {name_some(absent)}, which the data lack.")
        return keep
