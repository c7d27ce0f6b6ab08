"""MAT version 7.3: HDF5, whose arrays can be read in pieces."""

from .lazy import LazyArray, read_into
from .read import V73Reader
from .write import append_v73, write_v73
