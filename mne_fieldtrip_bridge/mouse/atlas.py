"""Read an atlas, and tell in which of its regions positions and sources lie."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.transforms import move_points
from ..runtime.files import FileName
from ..runtime.messages import warn
from ..structures import Source, Volume
from .source_maps import find_peak, source_values
from .volumes import read_volume
from .voxels import index_to_mm, mm_per_unit, require_same_space, voxel_field

if TYPE_CHECKING:
    import pandas as pd


ATLAS_NAMES = (
    "hippocampus",
    "external capsule",
    "caudate putamen",
    "anterior commissure",
    "globus pallidus",
    "internal capsule",
    "thalamus",
    "cerebellum",
    "superior colliculi",
    "ventricles",
    "hypothalamus",
    "inferior colliculi",
    "central grey",
    "neocortex",
    "amygdala",
    "olfactory bulb",
    "brain stem",
    "rest of midbrain",
    "basal forebrain and septum",
    "fimbria",
)
_HIGHEST_LABEL = 2**16 - 1


def read_atlas(
    fname: FileName,
    names: Sequence[str] | Mapping[int, str] | FileName | None = None,
    *,
    axes: str | None = None,
    unit: str | None = None,
) -> Volume:
    """Read a volume of region numbers, and name the regions.

    Parameters
    ----------
    fname : path-like
        An Analyze or NIfTI file of whole numbers, with 0 for no region.
    names : list of str, dict, path-like or None
        The names of regions 1, 2, …; or names by number; or a text file with a number
        and a name on each line. Lines such as ``1~20 Right`` and ``21~40 Left`` repeat
        its names for each hemisphere, where the volume has both numbers.
        By default `ATLAS_NAMES`, which are right only
        for atlases that number their regions as FieldTrip's mouse tutorial does.
    axes, unit : str or None
        As for `read_volume`.

    Returns
    -------
    atlas : Volume
        With integer ``tissue``, and ``tissuelabel``, whose first name is region 1.
    """
    volume = read_volume(fname, axes=axes, unit=unit)
    found = np.unique(volume.anatomy)
    if (
        not np.isfinite(found).all()
        or found[0] < 0
        or abs(found - found.round()).max() > 1e-3
    ):
        raise ValueError(
            f"{fname} holds values that are no region numbers (0, 1, 2, …). Give the "
            "atlas itself, resampled only by the nearest neighbour."
        )
    tissue = volume.anatomy.round()
    used = sorted({int(number) for number in found.round()} - {0})
    if not used:
        raise ValueError(f"{fname} holds only zeros. Give a file with region numbers.")
    if isinstance(names, str | os.PathLike):
        known = _read_names(Path(names), used)
    elif isinstance(names, Mapping):
        known = {int(number): str(name) for number, name in names.items()}
    else:
        known = dict(enumerate(map(str, ATLAS_NAMES if names is None else names), 1))
    if unnamed := [number for number in used if number not in known]:
        warn(
            f"{fname} has {len(unnamed)} regions without a name, such as 'region "
            f"{unnamed[0]}', so the other names may not be its own either. Pass names=."
        )
    highest = max([used[-1], *known])
    numbers: Sequence[int] = range(1, highest + 1)
    if highest > _HIGHEST_LABEL:
        warn(
            f"The regions of {fname} are renumbered from 1, in order; go by their names."
        )
        numbers, tissue = used, np.searchsorted([0, *used], tissue)
    return Volume.from_struct(
        dict(
            dim=volume.dim,
            transform=volume.transform,
            unit=volume.unit,
            coordsys=volume.coordsys,
            tissue=tissue.astype(np.min_scalar_type(len(numbers))),
            tissuelabel=[known.get(number, f"region {number}") for number in numbers],
        )
    )


def _read_names(path: Path, used: list[int]) -> dict[int, str]:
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
