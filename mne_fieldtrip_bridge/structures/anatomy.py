"""What lives in the head's space: meshes, head models, sources and volumes."""

import copy
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..matfile import Struct, StructArray
from . import coerce
from .base import (
    Array,
    Fields,
    Labels,
    MaybeNone,
    Structure,
    StructureError,
    Text,
    count,
    is_empty,
    labelled,
    spec,
)


@dataclass(kw_only=True, repr=False, eq=False)
class Spatial(Structure):
    """Base class of the structures that have a unit and a coordinate system."""

    unit: Text = spec(coerce.text)
    coordsys: Text = spec(coerce.text)

    def _summary(self) -> list[str]:
        return labelled(unit=self.unit, coordsys=self.coordsys)


@dataclass(kw_only=True, repr=False, eq=False)
class Mesh(Spatial):
    """A triangulated surface, or a cloud of points such as a head shape.

    Attributes
    ----------
    pos : ndarray, shape (n_vertices, 3)
        The vertices.
    tri : ndarray, shape (n_triangles, 3), or None
        The triangles' vertices, counted from 1.
    fid : dict or None
        Landmarks, as ``pos`` and ``label``.
    unit, coordsys : str or None
        The unit of length and the coordinate system.
    cfg : dict or None
        FieldTrip's history.
    extra : dict
        All other fields. They can be read as attributes too.
    """

    datatype: ClassVar[str] = "mesh"
    _old_names: ClassVar[dict[str, str]] = {"pnt": "pos"}

    pos: Array = spec(coerce.points)
    tri: Array = spec(coerce.points)
    fid: Fields = spec()

    def _summary(self) -> list[str]:
        sizes = [(self.pos, "point"), (self.tri, "triangle")]
        parts = [count(a.shape[0], noun) for a, noun in sizes if a is not None]
        return parts + super()._summary()


def _meshes(value: Any) -> list[Mesh]:
    return [Mesh.from_struct(item) for item in coerce.cell(value)]


@dataclass(kw_only=True, repr=False, eq=False)
class HeadModel(Spatial):
    """A volume conductor.

    Attributes
    ----------
    type : str
        Such as ``"singlesphere"``, ``"localspheres"``, ``"concentricspheres"``,
        ``"singleshell"`` or ``"bemcp"``.
    o : ndarray, shape (3,) or (n_channels, 3)
        The spheres' centres.
    r, cond : ndarray
        Their radii, and the conductivities in S/m.
    label : list of str or None
        The channel of each local sphere.
    bnd : list of Mesh or None
        The surfaces.
    unit, coordsys : str or None
        The unit of length and the coordinate system.
    cfg : dict or None
        FieldTrip's history.
    extra : dict
        All other fields. They can be read as attributes too.
    """

    datatype: ClassVar[str] = "headmodel"
    _old_names: ClassVar[dict[str, str]] = {"c": "cond"}
    _old_types: ClassVar[dict[str, str]] = {
        "nolte": "singleshell",
        "multisphere": "localspheres",
        "concentric": "concentricspheres",
    }

    type: Text = spec(coerce.text)
    o: Array = spec(coerce.numbers)
    r: Array = spec(coerce.vector)
    cond: Array = spec(coerce.vector)
    label: Labels = spec(coerce.labels, column=True)
    bnd: list[Mesh] | MaybeNone = spec(_meshes)

    def _normalize(self) -> None:
        if self.o is not None and self.o.size == 3:
            self.o = self.o.reshape(3)
        if self.type is not None:
            self.type = self._old_types.get(self.type.lower(), self.type)
        elif self.r is not None:
            several = "localspheres" if np.ndim(self.o) == 2 else "concentricspheres"
            self.type = "singlesphere" if self.r.size == 1 else several

    def to_struct(self) -> Struct:  # noqa: D102
        struct = super().to_struct()
        if self.bnd:
            surfaces = struct["bnd"]
            struct["bnd"] = StructArray(surfaces) if surfaces[1:] else surfaces[0]
        if np.ndim(self.o) == 2 and "r" not in self._was_column:
            struct.columns.add("r")
        return struct

    def _summary(self) -> list[str]:
        surfaces = [count(len(self.bnd), "surface")] if self.bnd else []
        return [f"type {self.type or 'unknown'}", *surfaces, *super()._summary()]


@dataclass(kw_only=True, repr=False, eq=False)
class Source(Spatial):
    """Dipole positions, with lead fields or reconstructed values.

    Attributes
    ----------
    pos : ndarray, shape (n_positions, 3)
        The positions. On a grid the first axis of ``dim`` runs fastest.
    inside : ndarray of bool, shape (n_positions,), or None
        Which are in the brain.
    dim : ndarray, shape (3,), or None
        The size of a regular grid.
    tri : ndarray, shape (n_triangles, 3), or None
        The triangles of a cortical sheet, counted from 1.
    leadfield : list of ndarray, shape (n_channels, n_orientations), or None
        One for each position; empty outside the brain.
    label : list of str or None
        The rows of the lead field.
    pow, mom, ori, avg : ndarray, list or dict, or None
        Reconstructed values. Many of FieldTrip's functions put them in ``avg``.
    time, freq : ndarray or None
        The times in seconds and the frequencies in Hz of the values.
    transform : ndarray, shape (4, 4), or None
        From the grid's voxels, counted from 1, to positions.
    leadfielddimord, method : str or None
        The axes of the lead field, and FieldTrip's ``method`` field.
    unit, coordsys : str or None
        The unit of length and the coordinate system.
    cfg : dict or None
        FieldTrip's history.
    extra : dict
        All other fields. They can be read as attributes too.
    """

    datatype: ClassVar[str] = "source"
    _old_names: ClassVar[dict[str, str]] = {"pnt": "pos"}

    pos: Array = spec(coerce.points)
    inside: Array = spec(coerce.numbers, column=True)
    dim: Array = spec(coerce.vector)
    tri: Array = spec(coerce.points)
    transform: Array = spec()
    leadfield: list[np.ndarray] | MaybeNone = spec(coerce.cell)
    leadfielddimord: Text = spec(coerce.text)
    label: Labels = spec(coerce.labels, column=True)
    time: Array = spec(coerce.vector)
    freq: Array = spec(coerce.vector)
    method: Text = spec(coerce.text)
    avg: Fields = spec()
    pow: Array = spec(column=True)
    mom: Any = spec(column=True)
    ori: Any = spec(column=True)

    def _normalize(self) -> None:
        if isinstance(self.inside, np.ndarray) and self.pos is not None:
            self.inside = self._inside_mask(self.pos.shape[0])
        if self.leadfield is not None:
            self.leadfield = copy.copy(self.leadfield)
            self.leadfield[:] = [self._block(item) for item in self.leadfield]
        if np.isscalar(self.pow):
            self.pow = np.reshape(self.pow, 1)

    def _inside_mask(self, n_positions: int) -> np.ndarray:
        inside = self.inside.ravel(order="F")
        if inside.size == n_positions and np.isin(inside, (0, 1)).all():
            return inside.astype(bool)
        if inside.dtype == bool or not np.isin(inside, range(1, n_positions + 1)).all():
            raise StructureError(
                f"@.inside is neither a mask of the {n_positions} rows of @.pos nor a "
                "list of their numbers. Select the same positions in both."
            )
        self.extra.pop("outside", None)
        return np.isin(np.arange(1, n_positions + 1), inside)

    def _block(self, item: Any) -> np.ndarray:
        if is_empty(item):
            return np.empty((0, 0))
        if np.ndim(item) > 1:
            return item
        return np.reshape(item, (1, -1) if len(self.label or []) == 1 else (-1, 1))

    def _summary(self) -> list[str]:
        parts = [] if self.pos is None else [count(self.pos.shape[0], "position")]
        if isinstance(self.inside, np.ndarray):
            parts.append(f"{int(self.inside.sum())} inside")
        held = [
            name for name in ("leadfield", "pow", "mom", "avg", "dip") if name in self
        ]
        return parts + [f"with {' and '.join(held)}"] * bool(held) + super()._summary()


@dataclass(kw_only=True, repr=False, eq=False)
class Volume(Spatial):
    """Values on a regular grid of voxels: an MRI, a segmentation or an atlas.

    Attributes
    ----------
    dim : ndarray, shape (3,)
        The number of voxels on each axis.
    transform : ndarray, shape (4, 4)
        From voxel numbers, counted from 1, to positions.
    anatomy : ndarray or None
        The intensities. Other volumes are fields under their own names.
    unit, coordsys : str or None
        The unit of length and the coordinate system.
    inside : ndarray or None
        Which voxels are in the brain.
    cfg : dict or None
        FieldTrip's history.
    extra : dict
        All other fields. They can be read as attributes too.
    """

    datatype: ClassVar[str] = "volume"

    dim: Array = spec(coerce.vector)
    transform: Array = spec(coerce.matrix)
    anatomy: Array = spec(coerce.numbers)
    inside: Array = spec()

    def _normalize(self) -> None:
        if self.dim is None and self.anatomy is not None:
            self.dim = np.array((*self.anatomy.shape, 1, 1)[:3], float)
        if self.dim is None:
            return
        dim = tuple(int(length) for length in self.dim)
        long = [length for length in dim if length != 1]
        for name, value in self.present_fields().items():
            is_array = isinstance(value, np.ndarray | np.generic)
            if name in ("dim", "transform") or not is_array:
                continue
            if value.ndim < 3 and [n for n in value.shape if n != 1] == long:
                setattr(self, name, np.reshape(value, dim))

    def _summary(self) -> list[str]:
        size = (
            []
            if self.dim is None
            else ["×".join(f"{n:g}" for n in self.dim) + " voxels"]
        )
        return size + super()._summary()
