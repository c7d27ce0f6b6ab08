"""From the objects of a file to Python values."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..nodes import Node, run, squeezed
from ..values import Opaque, String, StringArray
from .matio_forms import (
    MatlabOpaque,
    Subsystem,
    Unsupported,
    from_matio,
    instance_node,
    quietly,
    to_matio,
)
from .tables import CONVERTED, remember


class ObjectReader:
    """Look up the objects of one file. What mat-io cannot make out stays opaque."""

    def __init__(self, cell: Node | None, decode: Callable[[Node], Any]) -> None:
        self._cell, self._decode = cell, decode
        self._subsystems: dict[bool, Subsystem | None] = {}
        self._instances: dict[MatlabOpaque, Node | None] = {}

    def value(self, node: Node) -> Any:
        """Convert an object if it has a Python counterpart, or else keep it."""
        if node.classname in CONVERTED:
            with quietly(), suppress(Exception):
                converted = self._converted(self._load(node, raw=False))
                if isinstance(converted.data, pd.DataFrame):
                    with suppress(Exception):  # The values are worth having without.
                        self._remember(converted.data, node)
                if not isinstance(converted.data, Opaque):
                    node.shape = converted.shape  # For the parent's ``columns``.
                    return converted.data
        return Opaque(node.classname, payload=self.instance(node))

    def instance(self, node: Node) -> Node | None:
        """Describe an object so that it can be written back, if that is possible."""
        with quietly(), suppress(Exception):
            return instance_node(self._load(node, raw=True), self._instances)
        return None

    def _remember(self, table: pd.DataFrame, node: Node) -> None:
        instance, subsystem = self.instance(node), self._subsystems[False]
        if instance is not None and subsystem is not None:
            object_id = int(node.data[0].data.ravel()[-2])
            remember(table, instance, subsystem.row_shapes[object_id])

    def _load(self, node: Node, raw: bool) -> Any:
        if raw not in self._subsystems and self._cell is not None:
            self._subsystems[raw] = None
            subsystem: Any = Subsystem("<", raw_data=raw)
            cell = to_matio(self._cell, {})
            if cell[0, 0].flat[0] == 0:  # Its version, a small number, comes first.
                subsystem.byte_order = ">i4"
            subsystem.load_mcos_data(cell)
            self._subsystems[raw] = subsystem
        subsystem, reference = self._subsystems.get(raw), node.data[0]
        if subsystem is None or reference.kind != "numeric":
            raise Unsupported
        return subsystem.load_mcos_object(reference.data)

    def _converted(self, value: Any) -> Node:
        """Wrap our form of what mat-io has converted."""
        if isinstance(value, Opaque):
            return Node("decoded", (1, 1), value)
        if isinstance(value, pd.DataFrame):
            return Node("decoded", (1, 1), self._table(value))
        shape = getattr(value, "shape", ())
        if isinstance(value, pd.Categorical) and (1 in shape or 0 in shape):
            return Node("decoded", shape, value.reshape(-1))
        if isinstance(value, np.ndarray) and value.dtype.kind in "mM":
            return Node("decoded", shape, squeezed(value))
        if isinstance(value, np.ndarray) and value.dtype.kind == "T":
            items = [x if isinstance(x, str) else None for x in value.ravel("F")]
            if len(items) == 1:
                text = String(items[0] or "")
                text.missing = items[0] is None
                return Node("decoded", shape, text)
            return Node("decoded", shape, StringArray.from_flat(items, shape))
        classname = getattr(value, "classname", None) or "object"
        payload = None
        with suppress(Unsupported):
            payload = instance_node(value, self._instances)
        return Node("decoded", (1, 1), Opaque(classname, payload=payload))

    def _table(self, table: pd.DataFrame) -> pd.DataFrame:
        table = table.copy()
        for name in table.columns[table.dtypes == np.dtype(object)]:
            if all(type(item) in (str, float) for item in table[name]):
                continue  # Text, which before pandas 2.3 has no type of its own.
            nodes = [from_matio(item, self._converted) for item in table[name]]
            items = (run(self._decode(node)) for node in nodes)
            column = np.fromiter(items, object, len(nodes))
            table[name] = pd.Series(column, table.index, object)
        return table
