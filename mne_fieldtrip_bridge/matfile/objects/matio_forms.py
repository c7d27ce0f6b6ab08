"""Between our nodes and the SciPy-like arrays that mat-io's subsystem works on.

No other module imports mat-io.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from ..limits import MAX_DIMENSIONS, MAX_UNSTORED_VALUES
from ..nodes import Node, matlab_class, matlab_shape, text_node
from ..values import Opaque

_INFER_STRING = "future.infer_string"
# Before pandas 2.3 that option needs pyarrow, and gives another type.
_HAS_STR_DTYPE = tuple(map(int, pd.__version__.split(".")[:2])) >= (2, 3)


@contextmanager
def quietly() -> Iterator[None]:
    """Give mat-io the option of pandas that it needs, and no longer than that.

    Its warnings, which ask for reports on what we keep as Opaque, are silenced.
    """
    with (
        warnings.catch_warnings(action="ignore"),
        pd.option_context(_INFER_STRING, _HAS_STR_DTYPE),
    ):
        yield


with quietly():  # Its import sets that option for good.
    from matio.subsystem import MatSubsystem
    from matio.utils import matclass as mc
    from matio.utils.matclass import MatlabOpaque as MatlabOpaque
    from matio.utils.matconvert import convert_py_to_mat as convert_py_to_mat


class Unsupported(Exception):
    """An object is of a kind that no node describes."""


class Subsystem(MatSubsystem):
    """mat-io's subsystem, with checks on the counts that it would take on trust.

    Attributes
    ----------
    row_shapes : dict
        For each converted table, by its id, the shape of one row of each variable.
    """

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.row_shapes: dict[int, list[tuple[int, ...]]] = {}

    def get_properties(self, object_id: int) -> Any:
        """Give a table that is to be converted only variables that pandas can hold."""
        properties = super().get_properties(object_id)
        if self.raw_data or not properties:
            return properties
        classname = self.get_classname(self.get_object_metadata(object_id)[0])
        if classname == "table":
            data, n_rows = properties["data"], properties["nrows"]
        elif classname == "timetable":
            data, n_rows = (properties["any"][0, 0][key] for key in ("data", "numRows"))
        else:
            return properties
        shapes = self.row_shapes[int(object_id)] = []
        for at in range(data.size):
            data[0, at], shape = _as_matrix(data[0, at], int(n_rows.item()))
            shapes.append(shape)
        return properties

    def load_fwrap_metadata(self, metadata: np.ndarray) -> None:
        """Refuse a negative count, which would stop a walk from moving on."""
        super().load_fwrap_metadata(metadata)
        regions = self.saveobj_metadata, self.nobj_metadata, self.dynprop_metadata
        if any(np.min(region, initial=0) < 0 for region in regions):
            raise Unsupported

    def load_mcos_object(self, metadata: np.ndarray, *more: Any) -> Any:
        """Refuse a reference that names fewer objects than its shape has."""
        if not self.is_valid_mcos_object(metadata):
            raise Unsupported
        _, rank, *rest = metadata.ravel().tolist()
        if rank > MAX_DIMENSIONS or len(rest) != rank + prod(rest[:rank]) + 1:
            raise Unsupported
        return super().load_mcos_object(metadata, *more)


def _as_matrix(variable: Any, n_rows: int) -> tuple[Any, tuple[int, ...]]:
    """Return a table's variable with two dimensions at most, and the shape of a row."""
    is_array = isinstance(variable, np.ndarray | pd.Categorical)
    if is_array and variable.ndim < 2:
        return variable, (1,)
    if is_array and not isinstance(
        variable, mc.MatlabOpaqueArray | mc.MatlabEnumerationArray
    ):
        shape = variable.shape[1:]
        if variable.ndim > 2:
            variable = variable.reshape((n_rows, prod(shape)), order="F")
        return variable, shape
    if hasattr(variable, "toarray") and prod(variable.shape) <= MAX_UNSTORED_VALUES:
        return variable.toarray(), variable.shape[1:]
    if n_rows > MAX_UNSTORED_VALUES:
        raise Unsupported
    is_table = isinstance(variable, pd.DataFrame)
    name = "table" if is_table else getattr(variable, "classname", None) or "object"
    rows = (Opaque(name, f"<row {row + 1} of a {name}>") for row in range(n_rows))
    return np.fromiter(rows, object, n_rows), (1,)


def to_matio(node: Node, known: dict[Node, Any]) -> Any:
    """Give mat-io's form of a node. ``known`` keeps shared objects shared."""
    kind = node.kind
    if kind in ("numeric", "sparse"):
        return node.data
    if kind == "char":
        return np.array(node.data, str)
    if kind == "unset":
        return mc.MatlabCanonicalEmpty()
    if kind == "attribute":
        return mc.MatlabOpaqueProperty(node.data[1], node.data[0])
    if node in known:
        return known[node]
    if not node.data and max(node.shape, default=0) > MAX_UNSTORED_VALUES:
        raise Unsupported  # mat-io counts along each axis, even of an empty array.
    children = [to_matio(child, known) for child in node.data]
    if kind == "opaque":
        return children[0]
    if kind == "function":
        return mc.MatlabFunction(children[0])
    if kind == "instance":
        properties: dict | tuple | None = dict(zip(node.fields, children))
        if node.shape != (1, 1):  # An empty array of objects, or a null handle.
            properties = node.shape or None
        known[node] = mc.MatlabOpaque(properties, node.classname)
        return known[node]
    grid = np.fromiter(children, object, len(children))
    if kind == "cell":
        return grid.reshape(node.shape, order="F")
    if not node.fields:
        return mc.EmptyMatStruct(np.empty(node.shape, object))
    array = np.empty(prod(node.shape), [(name, object) for name in node.fields])
    for at, name in enumerate(node.fields):
        array[name] = grid[at :: len(node.fields)]
    shaped = array.reshape(node.shape, order="F")
    return mc.MatlabObject(shaped, node.classname) if kind == "object" else shaped


def from_matio(value: Any, other: Callable[[Any], Node]) -> Node:
    """Give the node of mat-io's form of a value. ``other`` sees to the objects."""
    if isinstance(value, mc.MatlabCanonicalEmpty):
        return Node("unset", (0, 0))
    if isinstance(value, mc.MatlabOpaqueProperty):
        return Node("attribute", (1, 1), [int(value.ptype), value.item()])
    if isinstance(value, mc.MatlabFunction):
        content = from_matio(np.asarray(value), other)
        return Node("function", (1, 1), [content], classname="function_handle")
    if hasattr(value, "tocsc"):
        return Node("sparse", value.shape, value.tocsc())
    if isinstance(value, str | np.generic):
        value = np.asarray(value)
    if not isinstance(value, np.ndarray) or isinstance(
        value, mc.MatlabOpaqueArray | mc.MatlabEnumerationArray
    ):
        return other(value)
    if value.dtype.kind == "U":
        return text_node(value.ravel().tolist())
    shape, fields = matlab_shape(value.shape), value.dtype.names
    if matlab_class(value.dtype):
        return Node("numeric", shape, value.reshape(shape))
    if isinstance(value, mc.EmptyMatStruct):
        return Node("struct", shape, [])
    if value.dtype == object:
        return Node("cell", shape, [from_matio(x, other) for x in value.ravel("F")])
    if not (fields and value.dtype.hasobject):
        return other(value)
    items = [from_matio(row[f], other) for row in value.ravel("F") for f in fields]
    if isinstance(value, mc.MatlabObject):
        return Node("object", shape, items, list(fields), value.classname)
    return Node("struct", shape, items, list(fields))


def instance_node(value: Any, known: dict[MatlabOpaque, Node | None]) -> Node:
    """Describe an unconverted object by its properties."""
    if not isinstance(value, mc.MatlabOpaque) or value.type_system != "MCOS":
        raise Unsupported
    if value not in known:
        known[value] = None  # Until it is complete, so that a cycle is noticed.
        name, properties = value.classname, value.properties
        if properties is None or isinstance(properties, tuple):
            shape = tuple(map(int, properties or ()))
            known[value] = Node("instance", shape, [], [], name)
        elif isinstance(properties, dict):
            items = [
                from_matio(item, lambda inner: instance_node(inner, known))
                for item in properties.values()
            ]
            known[value] = Node("instance", (1, 1), items, list(properties), name)
    node = known[value]
    if node is None:
        raise Unsupported
    return node
