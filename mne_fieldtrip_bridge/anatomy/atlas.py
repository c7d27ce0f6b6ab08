"""The regions of an atlas in which positions and sources lie."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.transforms import move_points
from ..runtime.options import real_numbers
from ..structures import Source, Volume
from .source_maps import find_peak, source_values
from .voxels import index_to_mm, mm_per_unit, require_same_space, voxel_field

if TYPE_CHECKING:
    import pandas as pd


def label_at(
    atlas: Volume, pos: ArrayLike | Source | Volume
) -> str | None | list[str | None]:
    """Return the name of the region at a position, or at a source's peak.

    Parameters
    ----------
    atlas : Volume
        The regions and their names, as `read_atlas` returns them.
    pos : array-like, shape (3,) or (n_points, 3), or Source or Volume
        Positions in the atlas's coordinates and unit, or a result with ``pow``.

    Returns
    -------
    name : str, None or a list of these
        None if the nearest voxel is in no region, or the position outside the atlas.
        Several points give a list. One point gives its name, also as a row or a column.
    """
    if isinstance(pos, Source | Volume):
        require_same_space(pos, atlas, ("source", "atlas"))
        pos_mm = find_peak(pos) * mm_per_unit(pos, "source")
    else:
        pos_mm = real_numbers(pos, "pos") * mm_per_unit(atlas, "atlas")
        are_rows = pos_mm.ndim == 2 and pos_mm.shape[1] == 3
        if not (pos_mm.size == 3 or are_rows) or not np.isfinite(pos_mm).all():
            raise ValueError(
                f"pos is {pos}; give three finite numbers, a row of three for each "
                "point, or a Source."
            )
    names = _regions(atlas, pos_mm.reshape(-1, 3))
    return names[0] if len(names) == 1 else names


def region_table(
    source: Source, atlas: Volume, parameter: str = "pow"
) -> "pd.DataFrame":
    """Summarize a source's values in each region of an atlas.

    Parameters
    ----------
    source : Source
        Only its positions inside the brain with a finite value count.
    atlas : Volume
        The regions and their names, as `read_atlas` returns them, in the source's
        coordinate system.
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
