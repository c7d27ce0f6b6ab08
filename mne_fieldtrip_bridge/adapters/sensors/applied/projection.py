"""The active projectors, on the channels that took part when MNE applied them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import mne
import numpy as np
from scipy import linalg
from scipy.sparse.csgraph import connected_components

from ....montages import is_negligible
from ....runtime.mne_private import projector_matrix
from ....runtime.record import lose
from ....structures.labels import name_some
from .cleaning import Cleaning
from .relations import EXACT, Steps, misfit, usable, vanishing_subsets

# Samples that were stored as integers keep a projection only this well.
_ROUNDED = 1e-3


@dataclass
class Group:
    """Active projectors that share channels, with their vectors over ``names``."""

    projs: list[mne.Projection]
    names: list[str]
    vectors: np.ndarray
    absent: list[str]

    @property
    def used(self) -> np.ndarray:
        """The mask of the channels that have a weight."""
        return np.abs(self.vectors).sum(axis=0) > 0

    def came_with(self, cleaning: Cleaning | None, kept: np.ndarray) -> bool:
        """Tell whether an ICA has done this projection, on the channels that are kept."""
        channels = np.array(self.names)[self.used & kept].tolist()
        return cleaning is not None and cleaning.includes(self.projs, channels)

    def matrix(self, took_part: np.ndarray) -> np.ndarray:
        """Return the projection of some channels, which leaves the others alone."""
        others = [name for name, flag in zip(self.names, took_part) if not flag]
        return projector_matrix(self.projs, self.names, others)

    def misfit(self, took_part: np.ndarray, samples: np.ndarray) -> float:
        """Return how much of the vectors is left in the samples of some channels."""
        if not (took_part & self.used).any():
            return np.inf
        removed = np.eye(len(self.names)) - self.matrix(took_part)
        return misfit(removed * (took_part & self.used), samples)

    def participants(self, samples: np.ndarray, good: np.ndarray) -> np.ndarray | None:
        """Return the channels that were projected, which were the good ones then."""

        def masks() -> Iterator[np.ndarray]:
            yield good
            yield np.ones_like(good)
            terms = np.hstack([v[:, None] * samples[:, ::step] for v in self.vectors])
            yield from sorted(vanishing_subsets(terms), key=lambda mask: -mask.sum())

        step = max(1, samples.shape[1] * len(self.vectors) // (4 * len(good) + 200))
        tried = []
        for mask in masks():
            # A few channels that cancel for another reason are no projection.
            if 2 * (mask & self.used).sum() >= (good & self.used).sum():
                tried.append((self.misfit(mask, samples), mask))
                if tried[-1][0] < EXACT:
                    return mask & self.used
        least, mask = min(tried, key=lambda pair: pair[0])
        return mask & self.used if least < _ROUNDED else None

    def warn_unfit(self, field: str) -> None:
        """Say that the samples are not what the projectors would give."""
        which = name_some([repr(proj["desc"]) for proj in self.projs], 2)
        if self.absent:
            text = (
                f"{field}.tra does not fit the samples: the active projectors ({which}) "
                f"mixed in channels that have since been dropped "
                f"({name_some(self.absent, 3)}). Pick the channels before the projectors "
                "are applied, or convert all channels and select them in FieldTrip."
            )
        else:
            text = (
                f"{field}.tra may not fit the samples: they do not show the active "
                f"projectors ({which}), so a later step such as an interpolation mixed "
                "the channels. Apply the projectors last, or convert before that step "
                "and do it with ftb.apply_montage."
            )
        lose("sensor model", text)


def projector_groups(info: mne.Info, names: list[str]) -> list[Group]:
    """Return the active projectors that act on some channels."""
    place = {name: k for k, name in enumerate(names)}
    groups = []
    for proj in info["projs"]:
        labels, data = proj["data"]["col_names"], np.atleast_2d(proj["data"]["data"])
        vectors = np.zeros((len(data), len(names)))
        inside = [k for k, label in enumerate(labels) if label in place]
        vectors[:, [place[labels[k]] for k in inside]] = data[:, inside]
        if proj["active"] and vectors.any():
            weighted = [x for x, flag in zip(labels, np.abs(data).sum(axis=0)) if flag]
            absent = [label for label in weighted if label not in place]
            groups.append(Group([proj], names, vectors, absent))
    if not groups:
        return []
    used = np.array([group.used for group in groups])
    n, number = connected_components(used @ used.T)
    return [
        Group(
            [group.projs[0] for group in members],
            names,
            np.vstack([group.vectors for group in members]),
            list(dict.fromkeys(x for group in members for x in group.absent)),
        )
        for members in (
            [groups[i] for i in np.flatnonzero(number == k)] for k in range(n)
        )
    ]


def mixes_other_channels(group: Group, info: mne.Info) -> bool:
    """Tell, and warn, if projectors take in channels that are in the data alone."""
    others = [x for x in group.absent if x in info.ch_names and x not in info["bads"]]
    if others:
        lose(
            "sensor model",
            f"A projector mixes {name_some(group.names, 3)} with channels of another "
            "kind or without a position, which tra cannot hold. Use "
            "ftb.to_fieldtrip(forward).",
        )
    return bool(others)


def participants_before_reference(
    group: Group, samples: np.ndarray, masks: Sequence[np.ndarray]
) -> np.ndarray | None:
    """Return the projection that came before a new reference, of one of ``masks``."""
    ones = np.ones(len(group.names))
    for mask in masks:
        # A new reference deletes the projector of the average, though it was applied.
        centred = (group.vectors - group.vectors[:, mask].mean(1, keepdims=True)) * mask
        if mask.any() and centred.any() and misfit(centred, samples) < EXACT:
            basis = linalg.orth(np.vstack([centred, mask]).T, 1e-5)
            return np.diag(ones) - basis @ basis.T
    for mask in masks:
        vectors = group.vectors * mask
        # These sums of the vectors are the same whatever the reference.
        free = linalg.null_space((vectors @ ones)[None]).T @ vectors
        is_only = len(masks) == 1 and not group.absent
        if misfit(free, samples) < EXACT if len(free) else is_only:
            return group.matrix(mask)
    return None


def meg_steps(
    info: mne.Info,
    names: list[str],
    tra: np.ndarray,
    samples: np.ndarray | None,
    cleaning: Cleaning | None,
) -> Steps:
    """Return what was done to MEG channels after their compensation, which ``tra`` has.

    Channels that were dropped after the ICA come last in ``names``.
    """
    present = [name for name in names if name in info.ch_names]
    if samples is not None:
        samples = usable(samples[[info.ch_names.index(name) for name in present]])
    matrix = np.eye(len(names))
    matrix[: len(present), : len(present)] = _projection(
        info, present, samples, cleaning
    )
    shown = [] if is_negligible(matrix - np.eye(len(names))) else [("ssp", matrix)]
    if cleaning is None:
        return shown
    active = [proj for proj in cleaning.info["projs"] if proj["active"]]
    projected = projector_matrix(active, cleaning.info.ch_names, [])
    earlier = [("ssp", cleaning.on(names, projected))]
    signals = {} if samples is None else dict(zip(present, samples))
    return cleaning.among(earlier, shown, names, tra, signals, info["bads"])


def _projection(
    info: mne.Info,
    names: list[str],
    samples: np.ndarray | None,
    cleaning: Cleaning | None,
) -> np.ndarray:
    good, matrix = ~np.isin(names, info["bads"]), np.eye(len(names))
    unfit = []
    for group in projector_groups(info, names):
        if group.came_with(cleaning, good):
            continue
        mask: np.ndarray | None = good
        if not mixes_other_channels(group, info) and samples is not None:
            mask = group.participants(samples, good)
        unfit += [group] * (mask is None)
        matrix = group.matrix(good if mask is None else mask) @ matrix
    if unfit:
        unfit[0].warn_unfit("grad")
    return matrix
