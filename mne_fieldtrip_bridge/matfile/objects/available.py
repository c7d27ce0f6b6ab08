"""The reader and the writer that work here: with mat-io, or without."""

try:
    from .read import ObjectReader
    from .write import ObjectWriter
except (ImportError, AttributeError):  # The second if NumPy is too old for mat-io.
    from .absent import ObjectReader, ObjectWriter  # type: ignore[assignment]

__all__ = ["ObjectReader", "ObjectWriter"]
