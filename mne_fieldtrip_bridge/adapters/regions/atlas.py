"""Which fields of an atlas or a segmentation hold its regions, and under what names.

FieldTrip has two styles. An indexed field, such as ``tissue``, numbers the names in
``tissuelabel`` from 1. In the probabilistic style each region is a field of its own,
with a mask or with probabilities.
"""

import re
from typing import Any, TypeAlias

import numpy as np

from ...runtime.record import doubt, note
from ...structures import Mesh, Source, Volume, coerce
from ...structures.labels import name_some

Atlas: TypeAlias = Mesh | Source | Volume

_SIDES = "brainstructure"
_INDEXED = ("tissue", "parcellation", "seg")
_TISSUES = r"gr[ae]y|white|csf|bone|soft|air|brain|skull|scalp|skin"
# These can lie between 0 and 1 without being a region.
_NO_REGIONS = {
    *("pos", "tri", "dim", "transform", "time", "freq", "anatomy", "inside", "outside"),
    *("mask", "pow", "coh", "nai", "noise", "stat", "prob", "cirange", "ref", "rho"),
    *("rv", "eta", "kurtosis", "area", "curv", "sulc", "thickness", _SIDES),
}


def _maps(atlas: Atlas) -> dict[str, np.ndarray]:
    """Return the fields with one real number for each position, in the order of pos."""
    if atlas.get("pos") is not None:
        size = len(atlas["pos"])
    else:
        size = int(np.prod(atlas.get("dim", 0)))
    return {
        name: value.ravel(order="F")
        for name, value in atlas.present_fields().items()
        if isinstance(value, np.ndarray)
        and value.size == size > 0
        and value.dtype.kind in "biuf"
        and name not in ("pos", "tri", "dim", "transform")
    }


def _indexed(atlas: Atlas) -> list[str]:
    return [
        name
        for name in _maps(atlas)
        if name != _SIDES and (f"{name}label" in atlas or name in _INDEXED)
    ]


def _masks(atlas: Atlas) -> dict[str, np.ndarray]:
    def is_mask(values: np.ndarray) -> bool:
        return not ((values < -1e-3) | (values > 1 + 1e-3)).any()

    return {
        name: values
        for name, values in _maps(atlas).items()
        if name not in _NO_REGIONS
        and not name.endswith(("spctrm", "labelmat"))
        and is_mask(values)
    }


def _is_binary(values: np.ndarray) -> bool:
    return not ((values > 0) & (values != 1)).any()


def is_atlas(item: object) -> bool:
    """Tell whether a structure divides its positions into regions."""
    return isinstance(item, Atlas) and bool(
        _indexed(item) or _SIDES in _maps(item) or _masks(item)
    )


def regions_of(atlas: Atlas, field: str | None) -> tuple[np.ndarray, dict[str, int]]:
    """Return each position's region, 0 for none, and the number of each name."""
    maps = _maps(atlas)
    if field is None:
        indexed = _indexed(atlas)
        if len(indexed) > 1:
            raise ValueError(
                f"This atlas has the parcellations {name_some(indexed)}. Pass "
                "parameter= to choose one."
            )
        if not indexed and (masks := _masks(atlas)):
            return _most_likely(masks)
        field = indexed[0] if indexed else _SIDES
    if field not in maps:
        raise ValueError(
            f"{field} has no value for each position; this atlas has "
            f"{name_some(list(maps))}. Pass parameter= for one of them."
        )
    if f"{field}label" not in atlas and field in (masks := _masks(atlas)):
        return _most_likely({field: masks[field]})
    return _named(maps[field], field, coerce.labels(atlas.get(f"{field}label", [])))


def _named(
    values: np.ndarray, field: str, labels: list[str]
) -> tuple[np.ndarray, dict[str, int]]:
    values = np.nan_to_num(values, posinf=0, neginf=0)
    used = np.unique(values).astype(float)
    if (used != used.round()).any():
        raise ValueError(
            f"{field} has fractions, so it does not number regions. If it was "
            "interpolated, do that again with cfg.interpmethod = 'nearest'."
        )
    given = dict(enumerate(labels, 1))
    numbers = [int(number) for number in used if number > 0]
    unnamed = [number for number in numbers if not given.get(number)]
    if unnamed:
        note(
            "regions",
            "added",
            f"{field}label has no name for {name_some(list(map(str, unnamed)))}, so the "
            f"number serves as one, as in {field}_{unnamed[0]}.",
            warns=0 < len(labels) < unnamed[-1],
        )
    names: dict[str, int] = {}
    for number in numbers:
        name = given.get(number) or f"{field}_{number}"
        while name in names:
            note(
                "regions",
                "added",
                f"Region {number} is named {name}_{number}, since another region has "
                f"the name {name}.",
            )
            name = f"{name}_{number}"
        names[name] = number
    _note_empty([x for number, x in given.items() if x and number not in used])
    if not names:
        raise ValueError(
            f"{field} puts no position in a region, so there are no labels to make. "
            "Use ftb.load to see its values."
        )
    return values.clip(0).astype(np.int32), names


def _most_likely(masks: dict[str, np.ndarray]) -> tuple[np.ndarray, dict[str, int]]:
    """Give each position to its likeliest region, or to none if that is likelier."""
    numbers = {name: number for number, name in enumerate(masks, 1)}
    size = len(next(iter(masks.values())))
    index, best, total = np.zeros(size, np.int32), np.zeros(size), np.zeros(size)
    by_size = sorted(masks, key=lambda name: np.nansum(masks[name]))
    binary = [name for name in by_size if _is_binary(masks[name])]
    for name in (x for x in by_size if x not in binary):
        values = np.nan_to_num(masks[name])
        index[values > best] = numbers[name]
        best, total = np.maximum(best, values), total + values
    index[best < 1 - total] = 0
    if total.any():
        note(
            "regions",
            "lost",
            "Each position goes to its most probable region. It is left unassigned if "
            "it is more likely to be outside all regions. Pass parameter= without "
            "kind= for one region's probabilities.",
        )
    # A filled scalp holds the skull, that the brain, and that the gray matter.
    for name in binary:
        if index[masks[name] == 1].any():
            note(
                "regions",
                "lost",
                "A position that lies in several masks is assigned to the smallest of "
                "them.",
            )
        index[(masks[name] == 1) & (index == 0)] = numbers[name]
    counts = np.bincount(index, minlength=len(masks) + 1)
    empty = [name for name, number in numbers.items() if not counts[number]]
    if hidden := [name for name in empty if np.nansum(masks[name])]:
        doubt(
            "regions",
            f"No position is most probably in {name_some(hidden)}, which is left out. "
            "Pass parameter= without kind= for its own map.",
        )
    _note_empty([name for name in empty if name not in hidden])
    return index, {name: k for name, k in numbers.items() if name not in empty}


def _note_empty(names: list[str]) -> None:
    if names:
        text = f"Regions without a position are left out: {name_some(names)}."
        note("regions", "lost", text)


def without_names(item: Any, kind: str, field: str | None) -> Any:
    """Prepare an atlas for a kind that has no names of regions, and say what gives them.

    A volume of nothing but masks gets one map of them all.
    """
    if kind == "labels" or not isinstance(item, Atlas):
        return item
    advice = "pass kind='labels' for the regions with their names"
    if named := [f"{x}label" for x in _indexed(item) if f"{x}label" in item]:
        note("regions", "lost", f"{name_some(named)} is left out; {advice}.")
    if kind != "image" or field or not isinstance(item, Volume):
        return item
    maps = set(_maps(item)) - {"inside"}
    if len(maps) < 2 or maps != set(_masks(item)):
        return item
    masks = _masks(item)
    # Other maps between 0 and 1 may be results, such as of connectivity.
    if not all(re.match(_TISSUES, x, re.I) or _is_binary(masks[x]) for x in masks):
        return item
    index, names = _most_likely(masks)
    listed = name_some([f"{number} {name}" for name, number in names.items()])
    note("regions", "added", f"The masks make one image ({listed}); {advice}.")
    index = index.reshape(item.dim.astype(int), order="F")
    return item.replace(**dict.fromkeys(maps) | dict(tissue=index))
