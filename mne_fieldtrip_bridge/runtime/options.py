"""Options as FieldTrip's users write them."""

import difflib
import functools
import inspect
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])
# These only steer what FieldTrip prints and records, so they change no result.
_BOOKKEEPING = frozenset(
    "feedback showcallinfo showlogo progress notification warning debug checkconfig "
    "checkpath checksize checkstring trackconfig trackusage trackcallinfo trackdatainfo "
    "trackmeminfo tracktimeinfo trackparaminfo toolbox callinfo version".split()
)
_INSTEAD = {
    "cfg": "Unpack the options with **cfg.",
    "dataset datafile headerfile": "Pass the recording as the first argument.",
    "inputfile": "Pass ftb.load(file) as the first argument.",
    "outputfile outputfilepresent": "Save the result with ftb.write.",
}


def takes_cfg(
    instead: Mapping[str, str] | None = None, known: Collection[str] | None = None
) -> Callable[[_Function], _Function]:
    """Let a function be called with the options of a FieldTrip script.

    Its keywords go through `known_options`, with the advice in ``instead``, and a ``cfg``
    that is passed whole is an error. ``known`` lists what the function's ``**options``
    takes; without it, such a function gets all keywords and checks them itself. Put this
    decorator above ``mne.verbose``.
    """

    def decorate(function: _Function) -> _Function:
        name, parameters = function.__name__, inspect.signature(function).parameters
        names = [n for n, p in parameters.items() if p.kind != p.VAR_KEYWORD]
        checks_itself = known is None and len(names) < len(parameters)
        places = [n for n, p in parameters.items() if p.kind == p.POSITIONAL_OR_KEYWORD]
        names += known or ()
        options = {*names, *_BOOKKEEPING, *_advice(instead)}

        @functools.wraps(function)
        def checked(*args: Any, **given: Any) -> Any:
            for place, value in enumerate(args):
                if _is_cfg(value, options if 0 < place < len(places) else None):
                    raise TypeError(
                        f"{name} takes the data first and FieldTrip's options as keywords, "
                        f"not in a cfg. Unpack a dict of them: {name}({places[0]}, **cfg)."
                    )
            if not checks_itself:
                given = known_options(name, given, names, instead)
            return function(*args, **given)

        return cast(_Function, checked)

    return decorate


def described(name: str, doc: str | None) -> str:
    """Return the entry of a parameter in a docstring, or nothing if it has none."""
    found = re.search(
        rf"(?m)^(\*\*)?{name}( :.*)?(\n+    .*)+", inspect.cleandoc(doc or "")
    )
    return found[0] if found else ""


def passes_options(
    *targets: Callable[..., Any], only: Collection[str] | None = None
) -> Callable[[_Function], _Function]:
    """Describe the keywords behind ``**options`` as the functions that get them do.

    They take the place of ``{options}`` in the docstring. ``only`` limits them.
    """

    def decorate(function: _Function) -> _Function:
        own = inspect.signature(function).parameters
        entries: dict[str, str] = {}
        for target in targets:
            for name in list(inspect.signature(target).parameters)[1:]:
                if name not in own and (only is None or name in only):
                    entries.setdefault(name, described(name, target.__doc__))
        doc = inspect.cleandoc(function.__doc__ or "")
        function.__doc__ = doc.replace("{options}", "\n".join(entries.values()))
        return function

    return decorate


def known_options(
    function: str,
    given: Mapping[str, Any],
    known: Collection[str],
    instead: Mapping[str, str] | None = None,
) -> dict[str, Any]:
    """Return the known options, pass over ``feedback`` and its like, and refuse others.

    ``instead`` has a sentence of advice for options of FieldTrip's that the function lacks.
    A key may hold several of their names, with spaces between them.
    """
    unknown = [name for name in given if name not in known and name not in _BOOKKEEPING]
    if not unknown:
        return {name: value for name, value in given.items() if name in known}
    advice, sentences = _advice(instead), []
    for name in unknown:
        if name in advice:
            sentences.append(advice[name])
        elif close := difflib.get_close_matches(name.lower(), list(known), 1, 0.75):
            sentences.append(f"Did you mean {close[0]}?")
    if not advice.keys() >= set(unknown):
        sentences.append(f"It takes {', '.join(known) or 'no keywords'}.")
    raise TypeError(
        f"{function} has no option {' or '.join(map(repr, unknown))}. "
        + " ".join(dict.fromkeys(sentences))
    )


def _advice(instead: Mapping[str, str] | None) -> dict[str, str]:
    groups = (*_INSTEAD.items(), *(instead or {}).items())
    return {name: text for names, text in groups for name in names.split()}


def _is_cfg(value: object, options: set[str] | None) -> bool:
    """Tell a cfg from other dicts; by its ``options`` where a dict may be an argument."""
    fields = vars(value) if isinstance(value, SimpleNamespace) else value
    if type(fields) is not dict or "label" in fields:
        return False
    return options is None or (
        "begsample" not in fields and not options.isdisjoint(fields)
    )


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
            raise ValueError(
                f"trials masks {np.size(trials)} trials, but the data have {n_trials}. "
                "Give one True or False for each trial."
            )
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
        raise ValueError("trials selects no trial. Select at least one, or pass 'all'.")
    return indices


def take_rows(per_trial: Any, indices: np.ndarray, n_trials: int) -> Any:
    """Select from ``trialinfo`` or ``sampleinfo``; None if it is absent or stale."""
    rows = [per_trial] if isinstance(per_trial, dict) else per_trial
    if not hasattr(rows, "__len__") or len(rows) != n_trials:
        return None
    if hasattr(rows, "iloc"):
        return rows.iloc[indices].reset_index(drop=True)
    return [rows[k] for k in indices] if isinstance(rows, list) else rows[indices]
