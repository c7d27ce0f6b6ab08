"""Layouts and neighbours, which place channels in a plane and next to each other."""

from typing import Any, TypeGuard

import mne
import numpy as np
from scipy import sparse

from ...matfile import Cell, Struct, StructArray
from ...runtime.record import note
from ...structures import Layout, coerce
from ...structures.labels import match_labels, name_some
from ..evidence import Hints


def to_layout(layout: Layout, hints: Hints) -> mne.channels.Layout:
    """Convert a layout. MNE's boxes start at their corner and fill the unit square."""
    n_boxes = len(layout.label or [])
    if not n_boxes or np.shape(layout.pos) != (n_boxes, 2):
        raise ValueError("pos needs a row of x and y for each label. Mend the layout.")
    keep = ~np.isin(layout.label, ("COMNT", "SCALE")) & np.isfinite(layout.pos).all(
        axis=1
    )
    # MNE cannot read a box without a name back from its layout files.
    names = [layout.label[k].strip() or f"box{k + 1}" for k in np.flatnonzero(keep)]
    if any(not layout.label[k].strip() for k in np.flatnonzero(keep)):
        note(
            "labels",
            "added",
            "The layout's boxes that have no label are named 'box', followed by their "
            "number.",
        )
    if hints.info is not None:
        found = match_labels(names, hints.info.ch_names)
        names = [hints.info.ch_names[k] if k >= 0 else n for n, k in zip(names, found)]
    centre = np.asarray(layout.pos, float)[keep]
    if layout.width is None or layout.height is None:
        size = np.full_like(centre, 0.5 * np.ptp(centre) / np.sqrt(len(centre)))
    else:
        sides = [
            np.broadcast_to(side, n_boxes) for side in (layout.width, layout.height)
        ]
        size = np.column_stack(sides).astype(float)[keep]
    low, high = (centre - size / 2).min(axis=0), (centre + size / 2).max(axis=0)
    pos = np.hstack([centre - size / 2 - low, size]) / (high - low).max()
    box = (low[0], high[0], low[1], high[1])
    return mne.channels.Layout(box, pos, names, np.arange(len(names)), "FieldTrip")


def from_layout(layout: mne.channels.Layout) -> Layout:
    """Convert a layout, in the coordinates of its box."""
    left, right, bottom, top = layout.box
    boxes = layout.pos * max(right - left, top - bottom)
    return Layout(
        label=list(layout.names),
        pos=boxes[:, :2] + boxes[:, 2:] / 2 + [left, bottom],
        width=boxes[:, 2],
        height=boxes[:, 3],
    )


def is_neighbours(value: Any) -> bool:
    """Tell whether a value is FieldTrip's struct array of neighbours."""
    if not (isinstance(value, list) and value):
        return False
    return all(
        isinstance(x, dict) and {"label", "neighblabel"} <= set(x) for x in value
    )


def to_adjacency(neighbours: list, hints: Hints) -> tuple[sparse.csr_array, list[str]]:
    """Return the adjacency and its channels, as `mne.channels.read_ch_adjacency` does."""
    names = [coerce.text(entry["label"]) for entry in neighbours]
    matrix = np.eye(len(names), dtype=bool)
    for row, entry in enumerate(neighbours):
        found = match_labels(coerce.labels(entry["neighblabel"]), names)
        matrix[row, found[found >= 0]] = True
    matrix |= matrix.T  # as FieldTrip's and MNE's clustering both need
    if hints.info is not None:
        rows = match_labels(hints.info.ch_names, names)
        if (rows < 0).any():
            absent = [name for name, row in zip(hints.info.ch_names, rows) if row < 0]
            raise ValueError(
                f"The neighbours lack {name_some(absent)}. Drop them from info."
            )
        matrix, names = matrix[np.ix_(rows, rows)], list(hints.info.ch_names)
    return sparse.csr_array(matrix), names


def is_adjacency(value: object) -> TypeGuard[tuple]:
    """Tell whether a value is a matrix and its channels, as MNE returns an adjacency."""
    if not (isinstance(value, tuple) and len(value) == 2):
        return False
    matrix, names = value
    is_names = isinstance(names, list) and all(isinstance(x, str) for x in names)
    is_matrix = sparse.issparse(matrix) or getattr(matrix, "dtype", None) == np.bool_
    return is_names and is_matrix and matrix.ndim == 2


def from_adjacency(matrix: Any, names: list[str]) -> StructArray:
    """Return FieldTrip's neighbours, in which no channel is its own."""
    if matrix.shape != (len(names), len(names)):
        raise ValueError(
            f"The adjacency is {matrix.shape[0]} x {matrix.shape[1]} but has {len(names)} "
            "names. Pass the pair that mne.channels.find_ch_adjacency returned."
        )
    near = sparse.csr_array(matrix).toarray().astype(bool)
    near = (near | near.T) & ~np.eye(len(names), dtype=bool)
    lists = [[str(names[k]) for k in np.flatnonzero(row)] for row in near]
    return StructArray(
        Struct(label=str(name), neighblabel=Cell(others, (len(others), 1)))
        for name, others in zip(names, lists)
    )
