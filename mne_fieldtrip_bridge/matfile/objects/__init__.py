"""Tables, strings and other ``classdef`` objects, by way of mat-io.

Where such an object stands, a file has only a reference into its subsystem. This
folder is imported when the first one is met, since mat-io brings in pandas. Some
platforms have no mat-io, and everything but the objects is read there too.
"""

try:
    from .read import ObjectReader
    from .write import ObjectWriter
except (ImportError, AttributeError):  # The second if NumPy is too old for mat-io.
    from .absent import ObjectReader, ObjectWriter  # type: ignore[assignment]
