"""What stands in for the reader and the writer where mat-io cannot be imported."""

from collections.abc import Callable
from typing import Any

from ...runtime.record import lose
from ..nodes import Node
from ..values import Opaque
from .tables import CONVERTED

_REMEDY = 'Install it (pip install "mat-io<2")'


class ObjectReader:
    """Leave the objects of one file opaque, and say so once."""

    def __init__(self, cell: Node | None, decode: Callable[[Node], Any]) -> None:
        self._has_told = False

    def value(self, node: Node) -> Opaque:
        """Return an object's class without its content."""
        if node.classname in CONVERTED and not self._has_told:
            self._has_told = True
            lose(
                "objects",
                "The file's MATLAB tables, strings, categories and dates are not read, "
                f"because that needs the package mat-io. {_REMEDY}, or save them in "
                "MATLAB as numbers and char.",
            )
        return Opaque(node.classname)

    def instance(self, node: Node) -> None:
        """Describe no object, so that none is written back."""


class ObjectWriter:
    """Refuse the first object of a file."""

    def __init__(
        self, encode: Any, refusal: Callable[[str], Exception], *_: Any
    ) -> None:
        raise refusal(
            "would be a MATLAB object, such as a table, and writing one needs the package "
            f"mat-io. {_REMEDY}, or convert the value to numbers or text."
        )
