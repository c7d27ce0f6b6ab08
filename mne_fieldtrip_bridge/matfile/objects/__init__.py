"""Tables, strings and other ``classdef`` objects, by way of mat-io.

Where such an object stands, a file has only a reference into its subsystem. This
folder is imported when the first one is met, since mat-io brings in pandas. Some
platforms have no mat-io, and everything but the objects is read there too.
"""

from .available import ObjectReader, ObjectWriter
