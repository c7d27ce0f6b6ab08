"""The names of an atlas, and the regions in which positions and sources lie."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.transforms import move_points
from ..structures import Source, Volume
from .source_maps import find_peak, source_values
from .voxels import index_to_mm, mm_per_unit, require_same_space, voxel_field

if TYPE_CHECKING:
    import pandas as pd


def read_names(path: Path, used: list[int]) -> dict[int, str]:
    """Read a table of region numbers and names; ``used`` are the numbers in the volume."""
    names: dict[int, str] = {}
    sides = []
    for line in path.read_text("utf-8-sig", errors="replace").splitlines():
        if side := re.match(r"\s*(\d+)\s*[~-]\s*(\d+)\s+(left|right)\b", line, re.I):
            sides.append((int(side[1]), int(side[2]), side[3].lower()))
        elif entry := re.match(r"\s*(\d+)[\s,;:]+(\S.*)", line):
            if int(entry[1]) in names:
                raise ValueError(
                    f"{path} names region {entry[1]} twice. Keep one line."
                )
            # ITK-SNAP puts colours between the number and the quoted name.
            quoted = re.search(r'"(.+?)"', entry[2])
            names[int(entry[1])] = quoted[1] if quoted else entry[2].strip()
    if not names:
        raise ValueError(f"{path} has no names. Write lines such as '1 hippocampus'.")
    sided = {
        number: (hemisphere, name)
        for first, last, hemisphere in sides
        for number in range(first, last + 1)
        if (name := names.get(number, names.get(number - first + 1)))
    }
    # A region that was never split has one of its two numbers on both sides.
    present = [sided[number][1] for number in used if number in sided]
    for number, (hemisphere, name) in sided.items():
        is_whole = number in used and present.count(name) == 1
        names[number] = name if is_whole else f"{hemisphere} {name}"
    return names


def label_at(atlas: Volume, pos: ArrayLike | Source | Volume) -> str | None:
    """Return the name of the region at a position, or at a source's peak.

    Parameters
    ----------
    atlas : Volume
        From `read_atlas`.
    pos : array-like, shape (3,), or Source or Volume
        A position in the atlas's coordinates and unit, or a result with ``pow``.

    Returns
    -------
    name : str or None
        None if the nearest voxel is in no region, or the position outside the atlas.
    """
    if isinstance(pos, Source | Volume):
        require_same_space(pos, atlas, ("source", "atlas"))
        pos_mm = find_peak(pos) * mm_per_unit(pos, "source")
    else:
        pos_mm = np.asarray(pos, float).ravel() * mm_per_unit(atlas, "atlas")
        if pos_mm.size != 3 or not np.isfinite(pos_mm).all():
            raise ValueError(f"pos is {pos}; give three finite numbers or a Source.")
    return _regions(atlas, pos_mm[None])[0]


def region_table(
    source: Source, atlas: Volume, parameter: str = "pow"
) -> "pd.DataFrame":
    """Summarize a source's values in each region of an atlas.

    Parameters
    ----------
    source : Source
        Only its positions inside the brain with a finite value count.
    atlas : Volume
        From `read_atlas`, in the same coordinate system.
    parameter : str
        The field of ``source`` or of ``source.avg``.

    Returns
    -------
    table : pandas.DataFrame
        The columns ``region``, ``n`` (positions), ``mean`` and ``max``, with the highest
        mean first. Regions without positions, and positions in none, are left out.
    """
    import pandas as pd

    values = source_values(source, parameter)
    require_same_space(source, atlas, ("source", "atlas"))
    used = np.isfinite(values)
    regions = _regions(atlas, source.pos[used] * mm_per_unit(source, "source"))
    if not any(regions):
        raise ValueError(
            "No source lies in a region of the atlas. Check their alignment."
        )
    groups = pd.DataFrame(dict(region=regions, value=values[used])).groupby("region")
    table = groups["value"].agg(n="size", mean="mean", max="max").reset_index()
    return table.sort_values("mean", ascending=False, kind="stable", ignore_index=True)


def _regions(atlas: Volume, pos_mm: np.ndarray) -> list[str | None]:
    tissue = voxel_field(atlas, "tissue", "atlas")
    names = [None, *atlas.get("tissuelabel", [])]
    to_index = np.linalg.inv(index_to_mm(atlas, "atlas"))
    index = np.floor(move_points(to_index, pos_mm) + 0.5)
    within = ((index >= 0) & (index < tissue.shape)).all(axis=1)
    numbers = np.zeros(len(pos_mm))
    numbers[within] = tissue[tuple(index[within].astype(int).T)]
    if not np.isin(numbers, range(len(names))).all():
        raise ValueError(
            "atlas.tissue has numbers that atlas.tissuelabel does not name. Use read_atlas."
        )
    return [names[int(number)] for number in numbers]
