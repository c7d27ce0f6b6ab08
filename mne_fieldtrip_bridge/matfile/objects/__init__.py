"""Tables, strings and other ``classdef`` objects, by way of mat-io.

Where such an object stands, a file has only a reference into its subsystem. This
folder is imported when the first one is met, since mat-io brings in pandas.
"""

from .read import ObjectReader
from .write import ObjectWriter
