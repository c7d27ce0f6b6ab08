"""``implicitref``, ``reref`` and ``montage``: in the samples, and in the sensors."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...adapters.evidence import add_to_cfg, read_notes
from ...adapters.selection import Channels
from ...montages import (
    apply_montage,
    map_sensors,
    multiply,
    update_sensors,
    with_entries,
)
from ...runtime.messages import logger
from ...structures import Comp, Elec, Grad, Montage, RawData
from ...structures.labels import match_labels, name_some
from ...structures.sensors import element_positions, per_channel, weights
from .settings import Settings

_NO_VOLTAGE = {"mag", "grad", "ref_meg", "stim"}


@dataclass
class Mixing:
    """What is done across channels.

    Attributes
    ----------
    data : RawData
        The new channels with their sensors, without samples.
    matrix : ndarray, shape (n_new, n_old), or None
        The weights. For a common reference they only add the implicit channels.
    rows, references : ndarray or None
        Which of the new channels lose the mean or median of which.
    cfg : dict
        The options for the history.
    like : dict
        For each new label, an old one of the same type and unit.
    """

    data: RawData
    matrix: np.ndarray | None = None
    rows: np.ndarray | None = None
    references: np.ndarray | None = None
    cfg: dict[str, Any] = field(default_factory=dict)
    like: dict[str, str] = field(default_factory=dict)

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """Return the new channels."""
        if self.matrix is not None:
            samples = multiply(self.matrix, samples, 0)
        if self.references is not None:
            centre: Any = np.median if self.cfg["refmethod"] == "median" else np.mean
            samples = samples.copy()
            samples[self.rows] -= centre(samples[self.references], axis=0)
        return samples

    def noted(self, data: RawData) -> RawData:
        """Return data whose notes from MNE describe the new channels too."""
        notes = read_notes(data)
        more = {
            key: {k: known[v] for k, v in self.like.items() if v in known} | known
            for key in ("ch_types", "chanunit")
            if (known := notes.get(key))
        }
        return add_to_cfg(data, more) if more and self.like else data


def plan_mixing(data: RawData, how: Settings, doubts: list[str]) -> Mixing:
    """Work out the new channels and sensors. What to warn of is added to ``doubts``."""
    empty = data.replace(trial=None, time=None, sampleinfo=None, trialinfo=None)
    if not (how.implicitref or how.refmethod or how.montage is not None):
        return Mixing(empty, cfg=dict(reref=False))
    if isinstance(data, Comp):
        raise ValueError(
            "Components have no reference, and mixing them would make topo and "
            "unmixing wrong. Use reref, implicitref or montage on the channel data."
        )
    channels, old = Channels.of(data), list(data.label)
    is_used = np.array([not types & _NO_VOLTAGE for types in channels.types])
    is_used |= not is_used.any()
    is_eeg = np.array(["eeg" in types for types in channels.types])
    model = int((is_eeg if is_eeg.any() else is_used).argmax())
    added = [x for x in how.implicitref if match_labels([x], old)[0] < 0]
    labels, is_used = old + added, np.r_[is_used, np.ones(len(added), bool)]
    rows = np.flatnonzero(is_used)
    mixing = Mixing(empty, np.eye(len(labels), len(old)) if added else None)
    mixing.cfg = dict(reref=bool(how.refmethod), refmethod=how.refmethod or None)
    mixing.cfg["implicitref"] = added[0] if len(added) == 1 else added or None
    mixing.like = dict.fromkeys(added, old[model])
    if added:
        # An implicit channel takes its type and unit from a recorded one.
        copies = np.eye(len(old))[[*range(len(old)), *[model] * len(added)]]
        empty = _relabeled(empty, Montage(labelold=old, labelnew=labels, tra=copies))[0]
        empty = map_sensors(empty, lambda array: _with_zeros(array, added, old))
    if how.refmethod and not is_used.all():
        left = name_some([x for x, used in zip(labels, is_used) if not used])
        logger.info(f"reref leaves the MEG and trigger channels as they are: {left}.")

    names, step = [labels[k] for k in rows], how.montage
    if how.refmethod in ("avg", "median"):
        types = channels.types + [channels.types[model]] * len(added)
        among = _references(Channels(labels, types), how.refchannel)
        mixing.rows, mixing.references = rows, np.intersect1d(among, rows)
        chosen = [labels[k] for k in mixing.references]
        _check_references(chosen, how.refchannel, data, doubts)
        mixing.cfg["refchannel"] = chosen
        tra = np.eye(rows.size) - np.isin(rows, among) / len(chosen)
        step = Montage(labelold=names, labelnew=names, tra=tra)
    elif how.refmethod == "bipolar":
        if rows.size < 2:
            raise ValueError("refmethod='bipolar' needs two channels or more.")
        pairs = [f"{one}-{other}" for one, other in zip(names, names[1:])]
        tra = -np.diff(np.eye(rows.size), axis=0)
        step = Montage(labelold=names, labelnew=pairs, tra=tra)

    dropped = []
    if step is not None and mixing.references is None:
        empty, matrix = _relabeled(empty, step, keepunused=bool(how.refmethod))
        mixing.matrix = matrix[:, : len(old)]
        strongest = np.abs(mixing.matrix).argmax(axis=1)
        mixing.like = {
            x: old[k] for x, k in zip(empty.label, strongest) if x not in old
        }
        if not how.refmethod:
            mixing.cfg["montage"] = step.to_struct()
            step = Montage(labelold=labels, labelnew=empty.label, tra=matrix)
            step, dropped = _used_part(step, how.montage), labels

    def follow(array: Grad | Elec) -> Grad | Elec | None:
        assert step is not None
        if mixing.references is None:
            name = "bipolar" if how.refmethod else "montage"
            return update_sensors(array, step, name, doubts, dropped=dropped)
        has = match_labels(names, array.label) >= 0
        if not has.any():
            return array
        if how.refmethod == "median" or (match_labels(chosen, array.label) < 0).any():
            return _without_reference(array, names, doubts)
        own = [name for name, is_there in zip(names, has) if is_there]
        part = Montage(labelold=own, labelnew=own, tra=step.tra[np.ix_(has, has)])
        return update_sensors(array, part, "reref", doubts, keep_order=True)

    is_followed = step is not None and how.updatesens
    mixing.data = map_sensors(empty, follow) if is_followed else empty
    return mixing


def _used_part(step: Montage, given: Any) -> Montage:
    """Return a montage without the channels that it gives no weight."""
    used = np.count_nonzero(step.tra, axis=0) > 0
    labels = [label for label, is_used in zip(step.labelold, used) if is_used]
    at = match_labels(labels, given.labelold)
    fields = {
        name: [given[name][k] for k in at]
        for name in ("chantypeold", "chanunitold")
        if given[name] is not None
    }
    return given.replace(labelold=labels, tra=step.tra[:, used], **fields)


def _relabeled(
    empty: RawData, montage: Montage, keepunused: bool = False
) -> tuple[RawData, np.ndarray]:
    """Return the channels after a montage, with the sensors as they were, and its matrix."""
    if montage.tra is not None and montage.labelold is not None:
        needed = np.ravel(abs(montage.tra).sum(axis=0)) > 0
        needed &= match_labels(montage.labelold, empty.label) < 0
        if absent := [x for x, lacks in zip(montage.labelold, needed) if lacks]:
            raise ValueError(
                f"The montage needs {name_some(absent)}, which the chosen channels lack. "
                "Add them to channel or implicitref, or take their rows out of the montage."
            )
    bare = map_sensors(empty, lambda _: None).replace(trial=[np.eye(len(empty.label))])
    new = apply_montage(bare, montage, keepunused=keepunused)
    hdr = new.hdr
    if isinstance(hdr, dict):
        hdr = with_entries(
            hdr, **{k: v for k in ("grad", "elec") if (v := empty.hdr.get(k))}
        )
    fields = {name: new[name] for name in ("label", "chantype", "chanunit")}
    return empty.replace(hdr=hdr, **fields), new.trial[0]


def _references(channels: Channels, asked: Any) -> np.ndarray:
    """Select the reference, of which no named channel may be missing."""
    items = np.ravel(np.array(asked, object)).tolist()
    names = [x for x in items if isinstance(x, str) and not x.startswith("-")]
    if absent := [name for name in names if channels.matching(name) is None]:
        raise ValueError(
            f"refchannel has {name_some(absent)}, which the chosen channels lack. Add it "
            "to channel or, if it was the recording's reference, pass it as implicitref."
        )
    return channels.select(asked, name="refchannel")


def _check_references(
    chosen: list[str], asked: Any, data: RawData, doubts: list[str]
) -> None:
    if not chosen:
        raise ValueError(
            f"refchannel={asked!r} has only MEG or trigger channels. Name electrodes."
        )
    if bad := [x for x in chosen if x in read_notes(data).get("bads", [])]:
        doubts.append(
            f"The reference includes {name_some(bad)}, marked as bad. To leave a channel "
            f"out, pass refchannel=['all', '-{bad[0]}']."
        )


def _with_zeros(array: Grad | Elec, added: list[str], old: list[str]) -> Grad | Elec:
    """Give an ``elec`` whose ``tra`` has the recording's reference a row for that channel."""
    at, pos = match_labels(old, array.label), element_positions(array)
    if not isinstance(array, Elec) or array.tra is None or pos is None or at.max() < 0:
        return array
    tra = weights(array)
    shared = np.flatnonzero((tra[at[at >= 0]] == -1).all(axis=0))
    if shared.size != 1:
        return array
    labels = array.label + [x for x in added if match_labels([x], array.label)[0] < 0]
    more = len(labels) - len(array.label)
    tra = np.pad(tra, ((0, more), (0, 0)))
    tra[match_labels(added, labels)] = 0
    fields: dict[str, Any] = dict(label=labels, tra=tra)
    if (chanpos := per_channel(array, "chanpos")) is not None:
        fields["chanpos"] = np.vstack([chanpos, *[pos[shared]] * more])
    for name in ("chantype", "chanunit"):
        if values := per_channel(array, name):
            fields[name] = [*values, *[values[at.max()]] * more]
    return array.replace(**fields)


def _without_reference(
    array: Grad | Elec, names: list[str], doubts: list[str]
) -> Grad | Elec:
    """Return sensors for a common reference that no ``tra`` can express.

    An ``elec`` without ``tra`` leaves the reference open, and a source analysis then takes
    the average reference of both the data and the lead field.
    """
    if isinstance(array, Elec) and array.tra is None:
        return array
    if isinstance(array, Elec) and element_positions(array) is not None:
        at = match_labels(names, array.label)
        tra = weights(array)
        common = (tra - np.eye(*tra.shape))[at[at >= 0]]
        if tra.shape[0] <= tra.shape[1] and np.allclose(common, common[0], atol=1e-6):
            return array.replace(
                tra=None, balance=None, elecpos=array.elecpos[: len(tra)]
            )
    doubts.append(
        f"{array.datatype}.tra cannot follow a median, or a reference channel that has "
        "no position, so a lead field would not have the data's reference. Take the "
        "average reference before a source analysis."
    )
    return array
