"""Read a mouse's atlas, by default with the names of FieldTrip's tutorial."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ..anatomy import read_names
from ..runtime.files import FileName
from ..runtime.messages import warn
from ..structures import Volume
from .volumes import read_volume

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
    encoding: str | None = None,
) -> Volume:
    """Read a volume of region numbers, and name the regions.

    Parameters
    ----------
    fname : path-like
        An Analyze or NIfTI file of whole numbers, with 0 for no region.
    names : list of str, dict, path-like or None
        The names of regions 1, 2, …; or names by number; or a table of numbers and
        names, as spreadsheets, pandas, R, ITK-SNAP, FreeSurfer and the Allen Institute
        write it. Lines such as ``1~20 Right`` and ``21~40 Left`` repeat
        its names for each hemisphere, where the volume has both numbers.
        By default `ATLAS_NAMES`, which are right only
        for atlases that number their regions as FieldTrip's mouse tutorial does.
    axes : str or None
        Where the *voxel* axes i, j and k point, such as ``"ria"`` for right, inferior
        and anterior. It overrides the header's orientation and puts the first voxel at
        the origin. Analyze files do not store their orientation reliably, so give it.
    unit : {"m", "cm", "mm", "um"} or None
        The unit of the header's numbers. By default the one it states, or else mm.
    encoding : str or None
        The text encoding of the table of names, such as ``"shift_jis"``. Unicode and
        the Western European code pages are recognised without it.

    Returns
    -------
    atlas : Volume
        With integer ``tissue``, and ``tissuelabel``, whose first name is region 1.
    """
    volume = read_volume(fname, axes=axes, unit=unit)
    found = np.unique(volume.anatomy)
    is_whole = np.isfinite(found).all() and abs(found - found.round()).max() <= 1e-3
    if not is_whole or found[0] < 0:
        raise ValueError(
            f"{fname} holds values that are no region numbers (0, 1, 2, …). Give the "
            "atlas itself, resampled only by the nearest neighbour."
        )
    tissue = volume.anatomy.round()
    used = sorted({int(number) for number in found.round()} - {0})
    if not used:
        raise ValueError(f"{fname} holds only zeros. Give a file with region numbers.")
    if isinstance(names, str | os.PathLike):
        known = read_names(Path(names), used, encoding)
    elif isinstance(names, Mapping):
        known = {int(number): str(name) for number, name in names.items()}
    else:
        known = dict(enumerate(map(str, ATLAS_NAMES if names is None else names), 1))
    if unnamed := [number for number in used if number not in known]:
        warn(
            f"{fname} has {len(unnamed)} regions without a name, such as 'region "
            f"{unnamed[0]}', so the other names may not be its own either. Pass names=."
        )
    highest = max([used[-1], *(number for number in known if number <= _HIGHEST_LABEL)])
    numbers: Sequence[int] = range(1, highest + 1)
    if highest > _HIGHEST_LABEL:
        warn(
            f"The regions of {fname} are renumbered from 1, in order. Identify them by "
            "their names, not by the numbers in the file."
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
