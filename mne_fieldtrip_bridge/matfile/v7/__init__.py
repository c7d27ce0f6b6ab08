"""MAT versions 6 and 7: a stream of tagged elements, compressed by variable."""

from .read import V7Reader, can_be_kept, kept_of
from .stack import take_stack
from .write import Layout, subsystem_layout, write_v7
