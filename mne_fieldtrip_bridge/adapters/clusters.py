"""The clusters of a permutation test, as masks and p-values."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..runtime.record import note
from ..structures import Freq, Source, Timelock
from ..structures.datatype import linear_items
from ..structures.dimord import arrange
from .evidence import Hints
from .sources import to_source_estimate
from .spectra import is_paired, to_connectivity
from .statistics import is_numbers, statistic_of, step_of_test, with_all_axes

Statistic = Timelock | Freq | Source


@dataclass(frozen=True, eq=False)
class Cluster:
    """One cluster. ``numbers`` is the map of all of its sign, shaped as in MNE."""

    sign: str  # "pos" or "neg"
    number: int  # from 1, as in FieldTrip
    p: float
    numbers: np.ndarray

    @property
    def mask(self) -> np.ndarray:
        """Where the cluster is."""
        return self.numbers == self.number


def to_clusters(stat: Statistic, hints: Hints) -> tuple[list[np.ndarray], np.ndarray]:
    """Return each cluster's mask and FieldTrip's p-value, the positive ones first."""
    clusters = clusters_of(stat, hints)
    if clusters and is_p_of_one_tail(stat):
        note(
            "p-values",
            "stated",
            "The test is two-sided, but each p-value is that of one tail, since "
            "cfg.correcttail is not 'prob'. For a level of 0.05, compare them with 0.025.",
        )
    return [x.mask for x in clusters], np.array([x.p for x in clusters], float)


def is_p_of_one_tail(stat: Statistic) -> bool:
    """Tell whether the history shows a two-sided test whose p-values were not doubled."""
    step = step_of_test(stat)
    return bool(
        step and step.numbers("tail") == [0] and step.text("correcttail") != "prob"
    )


def clusters_of(stat: Statistic, hints: Hints) -> list[Cluster]:
    """Return the positive and then the negative clusters, in FieldTrip's order."""
    if statistic_of(stat) is None:
        raise ValueError(
            "stat is missing, so there are no clusters. Pass the result of "
            "ft_timelockstatistics, ft_freqstatistics or ft_sourcestatistics."
        )
    names = [f"{s}clusters{end}" for s in ("pos", "neg") for end in ("", "labelmat")]
    step = step_of_test(stat)
    # FieldTrip leaves the fields out if nothing passed the threshold.
    was_clustered = (
        step.text("correctm") == "cluster"
        if step
        else is_numbers(stat.get("prob")) and not np.any(stat["prob"] < 1)
    )
    if not was_clustered and not any(name in stat for name in names):
        raise ValueError(
            "posclusters and negclusters are missing: only a test with cfg.correctm = "
            "'cluster' has them. Convert with parameter='mask' or parameter='prob' to "
            "see what is significant."
        )
    return [x for sign in ("pos", "neg") for x in _of_sign(stat, sign, hints)]


def _of_sign(stat: Statistic, sign: str, hints: Hints) -> list[Cluster]:
    name, listed = f"{sign}clusterslabelmat", stat.get(f"{sign}clusters")
    listed = [listed] if isinstance(listed, dict) and listed else listed
    listed = linear_items(listed) if isinstance(listed, list) else []
    p_values = [x.get("prob") if isinstance(x, dict) else None for x in listed]
    if not is_numbers(stat.get(name)):
        if any(map(is_numbers, p_values)):
            raise ValueError(
                f"{name} is missing, which tells where the {sign}clusters are. Save the "
                "statistic with all its fields, or convert with parameter='mask'."
            )
        return []
    numbers = np.nan_to_num(shaped_as_in_mne(stat, name, hints))
    if (numbers != np.abs(np.round(numbers))).any():
        raise ValueError(
            f"{name} holds other values than the numbers of clusters, as after an average "
            "or an interpolation. Use the statistic as the test gave it."
        )
    while p_values and not is_numbers(p_values[-1]):
        p_values.pop()
    p_values += [None] * (int(numbers.max(initial=0)) - len(p_values))
    if not all(map(is_numbers, p_values)):
        if not is_numbers(stat.get("prob")):
            raise ValueError(
                f"Neither {sign}clusters nor prob has a p-value for each cluster in "
                f"{name}. Save the statistic with all its fields."
            )
        # Each point of a cluster has the cluster's p-value.
        prob = shaped_as_in_mne(stat, "prob", hints)
        p_values = [
            p if is_numbers(p) else np.fmin.reduce(prob[numbers == k], initial=np.nan)
            for k, p in enumerate(p_values, 1)
        ]
    return [
        Cluster(sign, number, float(np.asarray(p).item()), numbers)
        for number, p in enumerate(p_values, 1)
    ]


def shaped_as_in_mne(stat: Statistic, name: str, hints: Hints) -> np.ndarray:
    """Return a field like the converted statistic's data; those of a list are stacked."""
    own = statistic_of(stat) or name
    if np.size(stat[name]) != np.size(stat[own]):
        raise ValueError(
            f"{name} has {np.size(stat[name])} values, but {own} has "
            f"{np.size(stat[own])}. Select the same points in both."
        )
    # In the statistic's place, the field takes the same way through the adapter.
    values = np.reshape(np.asarray(stat[name], float), np.shape(stat[own]), order="F")
    stat = stat.replace(**{own: values})
    made: Any
    if isinstance(stat, Source):
        made = to_source_estimate(stat, hints, own)[0]
        return np.array([x.data for x in made]) if isinstance(made, list) else made.data
    if isinstance(stat, Freq) and is_paired(stat, own):
        made = to_connectivity(stat, own)
        is_list = isinstance(made, list)
        return np.array([x.get_data() for x in made]) if is_list else made.get_data()
    return arrange(with_all_axes(stat, own), own, ("chan", "freq", "time"))[0]
