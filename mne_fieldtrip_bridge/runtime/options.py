"""Options as FieldTrip's users write them."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def flag(value: object, name: str) -> bool:
    """Return the truth of ``True``, ``False``, ``"yes"`` or ``"no"``.

    ``name`` is that of the option, for the error.
    """
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str) and value.lower() in ("yes", "no"):
        return value.lower() == "yes"
    raise ValueError(f"{name} must be True, False, 'yes' or 'no', not {value!r}.")


def whole(value: object, name: str, least: int | None = None) -> int:
    """Return a count, which may be given as a whole-numbered float."""
    numbers = whole_numbers(value, name)
    if numbers.size != 1 or (least is not None and numbers[0] < least):
        bound = "" if least is None else f" of at least {least}"
        raise ValueError(f"{name} must be one whole number{bound}, not {value!r}.")
    return int(numbers[0])


def real_numbers(value: object, name: str) -> np.ndarray:
    """Return a number or any sequence of them as an array of floats."""
    try:
        numbers = np.array(value, float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if np.isnan(numbers).any():
        raise ValueError(f"{name} must be numeric, not {value!r}.")
    return numbers


def whole_numbers(value: object, name: str) -> np.ndarray:
    """Return whole numbers as a 1-D array of integers."""
    numbers = real_numbers(value, name).ravel()
    if not np.isfinite(numbers).all() or (numbers != np.round(numbers)).any():
        raise ValueError(f"{name} takes whole numbers, not {value!r}.")
    return numbers.astype(np.int64)


def choice(value: object, name: str, allowed: Sequence[str]) -> str:
    """Return one of the allowed words, in whatever case it was given."""
    if not isinstance(value, str) or value.lower() not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(allowed)}, not {value!r}.")
    return value.lower()


def trial_indices(trials: Any, n_trials: int) -> np.ndarray:
    """Return indices from 0 for ``"all"``, a boolean mask or numbers from 1."""
    if trials is None or (isinstance(trials, str) and trials.lower() == "all"):
        return np.arange(n_trials)
    if np.asarray(trials).dtype == bool:
        if np.size(trials) != n_trials:
            raise ValueError(f"trials masks {np.size(trials)} trials, of {n_trials}.")
        indices = np.flatnonzero(trials)
    else:
        indices = whole_numbers(trials, "trials") - 1
    outside = indices[(indices < 0) | (indices >= n_trials)]
    if outside.size:
        raise ValueError(
            f"trials has {outside[0] + 1}, but trials are counted from 1, as in FieldTrip, "
            f"and there are {n_trials}."
        )
    if not indices.size:
        raise ValueError("trials selects no trial.")
    return indices


def take_rows(per_trial: Any, indices: np.ndarray, n_trials: int) -> Any:
    """Select from ``trialinfo`` or ``sampleinfo``; None if it is absent or stale."""
    rows = [per_trial] if isinstance(per_trial, dict) else per_trial
    if not hasattr(rows, "__len__") or len(rows) != n_trials:
        return None
    if hasattr(rows, "iloc"):
        return rows.iloc[indices].reset_index(drop=True)
    return [rows[k] for k in indices] if isinstance(rows, list) else rows[indices]
