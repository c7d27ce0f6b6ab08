"""Move whatever has positions, and change its unit or its axes."""

import copy
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.coordsys import axes_to_ras
from ..geometry.transforms import move_points, normalize, scale_of, scaling
from ..geometry.units import metres_per
from . import coerce
from .anatomy import HeadModel, Source, Volume
from .base import Fields, Structure, is_empty
from .channels import SENSOR_FIELDS, ChannelData
from .sensors import Grad, Sensors, per_channel

Placed = TypeVar("Placed", bound=Structure | list)
_POINTS = ("pos", "pnt", "coilpos", "elecpos", "optopos", "chanpos", "chanposold", "o")
_DIRECTIONS = ("coilori", "chanori", "chanoriold", "nrm")
# The axis of x, y and z in each position's value, and whether it is a vector there.
_ORIENTED = {"leadfield": 1, "mom": 0, "ori": 0, "filter": 0}
# Each position's 3 x 3 products of the moment with itself.
_TENSORS = ("cov", "noisecov", "csd", "noisecsd")


def transform_geometry(
    structure: Placed, transform: ArrayLike, *, coordsys: str | None = None
) -> Placed:
    """Apply a transform to the positions and orientations of a structure.

    Parameters
    ----------
    structure : Structure
        Sensors, data that carry them, a mesh, head model, source or volume.
    transform : array-like, shape (4, 4)
        In the structure's own unit. Only electrodes, meshes, volumes and bare source
        positions may be scaled or sheared; for a change of unit use `convert_units`.
    coordsys : str or None
        The name of the new coordinate system. By default it is left as it is.

    Returns
    -------
    structure : Structure
        A new one. Lead fields and dipole moments are turned too.
    """
    matrix = np.asarray(transform, float)
    if matrix.shape != (4, 4) or not np.isfinite(matrix).all() or not scale_of(matrix):
        raise ValueError("transform must be a finite, invertible 4 x 4 matrix.")
    if not np.allclose(matrix[3], [0, 0, 0, 1]):
        raise ValueError(
            f"transform ends in the row {matrix[3]}, not 0 0 0 1. Is it transposed?"
        )
    linear = matrix[:3, :3]
    is_rigid = np.allclose(linear @ linear.T, np.eye(3), atol=1e-4)
    turn = linear / scale_of(matrix)
    keeps_angles = np.allclose(turn @ turn.T, np.eye(3), atol=1e-4)

    def move(item: Structure) -> Structure:
        has_physics = isinstance(item, Grad) or "leadfield" in item or "r" in item
        if has_physics and not is_rigid:
            raise ValueError(f"{item!r} can only be turned and shifted, not scaled.")
        if isinstance(item, Source) and not keeps_angles and _has_directions(item):
            raise ValueError(
                f"{item!r} has dipole orientations, which cannot follow a shear or an "
                "uneven scaling. Remove them first."
            )
        if isinstance(item, Grad) and np.linalg.det(linear) < 0:
            raise ValueError(
                "A mirror image of MEG coils would change the field's sign. Use a "
                "transform that only turns and shifts."
            )
        return _moved(item, matrix, {} if coordsys is None else dict(coordsys=coordsys))

    return _each_array(structure, move)


def convert_units(structure: Placed, unit: str) -> Placed:
    """Express a structure's positions in another unit of length.

    Parameters
    ----------
    structure : Structure
        Anything that `transform_geometry` takes. It must state its ``unit``.
    unit : {"m", "cm", "mm", "um"}
        The new unit.

    Returns
    -------
    structure : Structure
        A new one. As in FieldTrip, planar gradiometers in T/m become T/cm, and so on.
    """

    def convert(item: Structure) -> Structure:
        old = _stated(item, "unit")
        if "leadfield" in item:
            raise ValueError(
                "A lead field depends on the unit of length, so it cannot be "
                "converted. Convert the positions without it, and compute it again in "
                "the new unit."
            )
        factor, fields = metres_per(old) / metres_per(unit), dict[str, Any](unit=unit)
        units = per_channel(item, "chanunit") if isinstance(item, Grad) else None
        if units and item.tra is not None:
            parts = [name.partition("/") for name in units]
            rows = [
                metres_per(unit) / metres_per(per) if per else 1.0 for *_, per in parts
            ]
            fields["tra"] = coerce.dense(item.tra) * np.array(rows)[:, None]
            fields["chanunit"] = [f"{a}/{unit}" if per else a for a, _, per in parts]
        return _moved(item, scaling(factor), fields)

    return _each_array(structure, convert)


def convert_axes(structure: Placed, coordsys: str) -> Placed:
    """Turn a structure's axes to those of another system, about the same origin.

    Parameters
    ----------
    structure : Structure
        Anything that `transform_geometry` takes. It must state its ``coordsys``.
    coordsys : str
        An axis code such as ``"ras"``, ``"ria"`` or ``"rsp"``, or a system's name. The
        origin does not move; for that, use `head_coordinates`.

    Returns
    -------
    structure : Structure
        A new one.
    """

    def convert(item: Structure) -> Structure:
        turn = axes_to_ras(coordsys).T @ axes_to_ras(_stated(item, "coordsys"))
        return transform_geometry(item, turn, coordsys=coordsys)

    return _each_array(structure, convert)


def _stated(structure: Structure, field: str) -> str:
    holders = [structure, *(structure.get("bnd") or [])]
    values = {x[field].lower() for x in holders if x[field] not in (None, "unknown")}
    if not values:
        raise ValueError(f"{structure.datatype}.{field} is missing. Set it first.")
    if len(values) > 1:
        raise ValueError(
            f"{structure.datatype} and its bnd disagree on {field}: "
            f"{' and '.join(sorted(values))}. Give them the same."
        )
    return values.pop()


def _has_directions(source: Source) -> bool:
    held = {*source.present_fields(), *(source.avg or {})}
    return bool(held & {*_ORIENTED, *_TENSORS})


def _each_array(structure: Placed, change: Callable[[Structure], Structure]) -> Placed:
    """Change a structure, each of a list, or each of the sensor arrays of data."""
    if isinstance(structure, list):
        return cast(Placed, [_each_array(item, change) for item in structure])
    if isinstance(structure, ChannelData):
        fields: Fields = {
            n: change(kind.from_struct(structure[n]))
            for n, kind in SENSOR_FIELDS.items()
            if isinstance(structure[n], dict | Sensors)
        }
        hdr = copy.copy(structure.hdr)
        for name, kind in SENSOR_FIELDS.items():
            if isinstance(hdr, dict) and isinstance(hdr.get(name), dict | Sensors):
                hdr[name] = change(kind.from_struct(hdr[name]))
                fields["hdr"] = hdr
        if fields:
            return structure.replace(**fields)
    elif isinstance(structure, Structure) and hasattr(structure, "coordsys"):
        return cast(Placed, change(structure))
    raise TypeError(
        f"{structure!r} has no geometry: there are no positions in it to convert."
    )


def _moved(structure: Structure, matrix: np.ndarray, names: Fields) -> Structure:
    fields = _moved_fields(structure.present_fields(), matrix, names)
    if isinstance(structure, HeadModel):
        if structure.r is not None:
            fields["r"] = structure.r * scale_of(matrix)
            fields.setdefault("o", matrix[:3, 3].copy())
        if structure.bnd:
            fields["bnd"] = [_moved(mesh, matrix, names) for mesh in structure.bnd]
    is_grid = isinstance(structure, Source) and structure.transform is not None
    if is_grid or isinstance(structure, Volume):
        old = np.eye(4) if structure.transform is None else structure.transform
        fields["transform"] = matrix @ old
    if isinstance(structure, Source):
        turn = matrix[:3, :3] / scale_of(matrix)
        # They list positions along the old axes; pos and dim say the same.
        fields |= dict.fromkeys({"xgrid", "ygrid", "zgrid"} & set(structure.extra))
        fields |= _turned_values(structure.present_fields(), turn)
        if isinstance(structure.avg, dict):
            fields["avg"] = copy.copy(structure.avg)
            fields["avg"].update(_turned_values(structure.avg, turn))
    return structure.replace(**(fields | names))


def _moved_fields(fields: Fields, matrix: np.ndarray, names: Fields) -> Fields:
    moved: Fields = {n: move_points(matrix, fields[n]) for n in _POINTS if n in fields}
    for name in set(_DIRECTIONS) & set(fields):
        turned = fields[name] @ np.linalg.inv(matrix[:3, :3])
        lengths = np.linalg.norm(fields[name], axis=-1, keepdims=True)
        moved[name] = normalize(turned) * lengths
    if "tri" in fields and np.linalg.det(matrix) < 0:
        # A mirror turns a surface inside out.
        moved["tri"] = fields["tri"][:, ::-1].copy()
    fid = fields.get("fid")
    if isinstance(fid, Structure):
        moved["fid"] = _moved(fid, matrix, names)
    elif isinstance(fid, dict):
        moved["fid"] = copy.copy(fid)
        held = {n: v for n, v in fid.items() if isinstance(v, np.ndarray)}
        marks = {n: move_points(matrix, v) for n, v in held.items() if v.shape == (3,)}
        stated = {n: v for n, v in names.items() if n in fid}
        moved["fid"].update(marks | _moved_fields(fid, matrix, names) | stated)
    return moved


def _turned_values(fields: Fields, turn: np.ndarray) -> Fields:
    """Turn the values that have a component for each axis."""

    def one(value: Any, axis: int) -> Any:
        if is_empty(value) or np.ndim(value) <= axis or np.shape(value)[axis] != 3:
            return value
        return np.moveaxis(np.tensordot(turn, value, (1, axis)), 0, axis)

    turned = {}
    for name, axis in _ORIENTED.items():
        values = fields.get(name)
        if isinstance(values, list):
            turned[name] = copy.copy(values)
            turned[name][:] = [
                one(value, 1 if name == "ori" and np.shape(value) == (1, 3) else axis)
                for value in values
            ]
        elif isinstance(values, np.ndarray) and name in ("mom", "ori"):
            turned[name] = one(values, 0 if len(values) == 3 else 1)
    for name in _TENSORS:
        if isinstance(values := fields.get(name), list):
            turned[name] = copy.copy(values)
            turned[name][:] = [
                turn @ x @ turn.T if np.shape(x) == (3, 3) else x for x in values
            ]
    return turned
