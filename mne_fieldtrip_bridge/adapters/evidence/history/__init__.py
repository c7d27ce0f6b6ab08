"""The history in ``cfg``: its steps, and what they made of each channel's signal."""

from .links import (
    FIELD,
    MOST_BRANCHES,
    MOST_EVENTS,
    MOST_STEPS,
    HistoryPruner,
    Link,
    leadfield_steps,
    links,
    read_history,
)
from .marks import Span, marks_of
from .outdated import current_notes
from .signal import EXPONENTS, Signal, follow
from .steps import text_of
