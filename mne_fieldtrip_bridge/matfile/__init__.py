"""MAT files to plain Python values and back."""

from .errors import MatFileError, MatFileWarning
from .values import Cell, CharMatrix, Opaque, Struct, StructArray

__all__ = ["Cell", "CharMatrix", "MatFileError", "MatFileWarning", "Opaque", "Struct", "StructArray"]
