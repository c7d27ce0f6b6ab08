"""From nodes to Python values."""

from collections.abc import Callable
from functools import cached_property
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np

from .nodes import Node, Task, squeezed
from .values import Cell, CharMatrix, Opaque, String, Struct, StructArray

if TYPE_CHECKING:
    from .objects import ObjectReader

_PARENTS = ("cell", "struct", "object", "function")
_ORIENTED = ("numeric", "cell", "opaque", "decoded")


class Decoder:
    """Turn nodes into values.

    Parameters
    ----------
    subsystem : callable
        Reads the file's subsystem. It is called at the first object, if there is one.
    """

    def __init__(self, subsystem: Callable[[], Node | None]) -> None:
        self._subsystem = subsystem

    @cached_property
    def _objects(self) -> "ObjectReader":
        from .objects import ObjectReader

        return ObjectReader(self._subsystem(), self.value)

    def value(self, node: Node) -> Any:
        """Return a node's value, or a task that does."""
        kind = node.kind
        if kind == "char":
            return _char_matrix(node) if len(node.data) > 1 else "".join(node.data)
        if kind == "numeric":
            return squeezed(node.data)
        if kind == "struct":
            return self._struct(node)
        if kind == "cell":
            return self._cell(node)
        if kind in ("sparse", "decoded"):
            return node.data
        if kind == "unset":
            return np.empty((0, 0))
        if kind == "opaque":
            return self._objects.value(node)
        return self.opaque(node)

    def _cell(self, node: Node) -> Task:
        items = []
        for child in node.data:
            items.append((yield self.value(child)))
        cell = Cell.from_flat(items, node.shape)
        cell.columns = {i for i, child in enumerate(node.data) if is_column(child)}
        if classes := {name for item in items if (name := _integer_class(item))}:
            cell.classes = frozenset(classes)
        return cell

    def _struct(self, node: Node) -> Task:
        children, structs = iter(node.data), []
        for _ in range(prod(node.shape)):
            struct, classes = Struct(), []
            for name, child in zip(node.fields, children):
                struct[name] = value = yield self.value(child)
                if child.kind == "cell":
                    classes += [(name, each) for each in value.classes]
                elif child.kind == "numeric" and (integer := _integer_class(value)):
                    classes.append((name, integer))
                elif type(value) is String:
                    classes.append((name, "string"))
                if is_column(child):
                    struct.columns.add(name)
            if classes:
                struct.classes = frozenset(classes)
            structs.append(struct)
        if len(structs) == 1:
            return structs[0]
        array = StructArray.from_flat(structs, node.shape)
        array.fields = list(node.fields)
        return array

    def opaque(self, node: Node) -> Opaque:
        """Keep a handle or object, together with what it needs from the subsystem."""
        text = _handle_text(node) if node.kind == "function" else ""
        pending = [node]
        while pending:
            parent = pending.pop()
            for at, child in enumerate(parent.data):
                if child.kind in _PARENTS:
                    pending.append(child)
                elif child.kind == "opaque":
                    parent.data[at] = self._objects.instance(child)
                    if parent.data[at] is None:
                        return Opaque(node.classname, text)
        return Opaque(node.classname, text, node)


def _char_matrix(node: Node) -> CharMatrix:
    rows = CharMatrix(node.data)
    if len(node.shape) > 2:
        rows.shape = node.shape
    return rows


def _integer_class(value: Any) -> str | None:
    if isinstance(value, dict | list | str | float):
        return None
    dtype = getattr(value, "dtype", None)
    return dtype.name if isinstance(dtype, np.dtype) and dtype.kind in "iu" else None


def is_column(node: Node) -> bool:
    """Tell whether a value is a column vector, which its Python form does not show."""
    shape = node.shape
    return shape[1:] == (1,) and shape[0] != 1 and node.kind in _ORIENTED


def _handle_text(node: Node) -> str:
    for name in ("function_handle", "function"):
        if node.kind == "function" and node.data:
            node = node.data[0]
        if node.kind != "struct" or name not in node.fields or not node.data:
            return ""
        node = node.data[node.fields.index(name)]
    if node.kind != "char":
        return ""
    # MATLAB leads the text of an anonymous function with a tag such as "sf%0".
    before, mark, after = "".join(node.data).partition("@")
    return "@" + (after if mark else before)
