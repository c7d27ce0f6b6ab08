"""Options as FieldTrip's users write them."""

from typing import Any

import numpy as np


def flag(value: Any, name: str) -> bool:
    """Return the truth of ``True``, ``False``, ``"yes"`` or ``"no"``.

    ``name`` is that of the option, for the error.
    """
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str) and value.lower() in ("yes", "no"):
        return value.lower() == "yes"
    raise ValueError(f"{name} must be True, False, 'yes' or 'no', not {value!r}.")
