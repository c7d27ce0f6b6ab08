"""Recognise a statistic, and give it the axes that an average over one of them hid."""

from itertools import combinations
from typing import Any

import numpy as np

from ..runtime.record import doubt, note
from ..structures import Freq, Source, Timelock
from ..structures.dimord import REPETITIONS, axis_lengths, fit_shape
from .evidence.history import EXPONENTS, Link, links, read_history

# Some of FieldTrip's tests give only p-values.
_FIELDS = ("stat", "prob")
_MEASURED = ("avg", "trial", "individual", "pow", "mom")
_WITH_VALUES = (None, "evoked", "spectrum", "tfr", "connectivity", "estimate", "image")
_NOUNS = dict(chan="channels", freq="frequencies", time="times")


def statistic_of(item: object) -> str | None:
    """Return the field that holds the result of a test, if there is one."""
    if not isinstance(item, Timelock | Freq | Source):
        return None
    return next((name for name in _FIELDS if is_numbers(item.get(name))), None)


def is_numbers(value: object) -> bool:
    """Tell whether a value is a number or an array of some."""
    is_array = isinstance(value, np.ndarray | np.generic | float | int)
    return is_array and np.asarray(value).dtype.kind in "biuf" and np.size(value) > 0  # type: ignore[arg-type]


def only_statistic(item: Any, kind: str | None) -> str | None:
    """Return the statistic's field, if the structure has no other values for ``kind``."""
    name = statistic_of(item) if kind in _WITH_VALUES else None
    if name is None or any(
        field in _MEASURED or field.endswith("spctrm")
        for field in item.present_fields()
    ):
        return None
    return name


def step_of_test(item: Timelock | Freq | Source) -> Link | None:
    """Return the step of the history that made the statistic."""
    steps = reversed(list(links(read_history(item.cfg))))
    return next((x for x in steps if x.has("correctm") or x.has("tail")), None)


def with_all_axes(item: Any, name: str | None) -> Any:
    """Return a statistic of channels whose field ``name`` is chan[_freq][_time].

    An axis that was averaged gets one entry. FieldTrip may have dropped it from ``dimord``,
    or have left all its labels, frequencies or times. Anything else is returned as it is.
    """
    if not isinstance(item, Timelock | Freq) or name is None or name in EXPONENTS:
        return item
    if not (statistic_of(item) and item.label and is_numbers(item.get(name))):
        return item
    stated = str(item.get(f"{name}dimord", item.dimord)).lower().split("_")
    tokens = [token for token in stated if token not in REPETITIONS]
    axes = ["chan", "time"]
    if isinstance(item, Freq) and item.freq is not None:
        axes = ["chan", "freq"] + ["time"] * ("time" in tokens)
    else:
        tokens = [token for token in tokens if token != "freq"]
    is_paired = "labelcmb" in item or len(set(tokens)) < len(tokens)
    if is_paired or not set(tokens) <= set(axes):
        return item
    # An axis that no field describes can only be one that was averaged.
    lengths = dict.fromkeys(axes, 1) | axis_lengths(item)
    averaged = _averaged_axes(item, name, tokens, lengths)
    if averaged is None:
        return item
    averaged += [axis for axis in axes if axis not in tokens]
    tokens += [axis for axis in axes if axis not in tokens]
    sizes = [1 if axis in averaged else lengths[axis] for axis in tokens]
    values = np.reshape(item[name], sizes).transpose([tokens.index(a) for a in axes])
    fields: dict[str, Any] = {f"{name}dimord": None, "dimord": "_".join(axes)}
    # What was measured need not fit the new axes, and dof is no number of trials here.
    fields |= {field: None for field in (*EXPONENTS, "dof") if field in item}
    if "chan" in averaged and lengths["chan"] > 1:
        label = f"mean({', '.join(item.label)})"  # as ft_selectdata names it
        fields |= dict(label=[label], chantype=None, chanunit=None)
    for axis in {"freq", "time"} - (set(axes) - set(averaged)):
        if is_numbers(item.get(axis)):
            fields[axis] = np.mean(item[axis], keepdims=True)
    if "time" in axes and item.time is None:
        note("time", "added", "The statistic has no time, so it is placed at 0 s.")
        fields["time"] = np.zeros(1)
    if "freq" not in axes and values.shape[-1] == 1 and "fsample" not in item:
        fields["fsample"] = 1000.0  # MNE needs a rate, which means nothing here
    fields[name] = values
    if isinstance(item, Freq) and "freq" not in axes:
        # A spectrum would have to make its frequency up.
        return Timelock.from_struct(item.present_fields() | fields).replace()
    return item.replace(**fields)


def _averaged_axes(
    item: Timelock | Freq, name: str, tokens: list[str], lengths: dict[str, int]
) -> list[str] | None:
    """Return the axes with several entries but one value, or None if nothing fits."""
    shape, long = np.shape(item[name]), [x for x in tokens if lengths[x] > 1]
    fitting = [
        list(some)
        for number in range(len(long) + 1)
        for some in combinations(long, number)
        if fit_shape(shape, tokens, lengths | dict.fromkeys(some, 1)) is not None
    ]
    if not fitting or not fitting[0]:
        return fitting[0] if fitting else None
    steps = list(links(read_history(item.cfg)))
    told = {x for x in long if any(step.is_on(f"avgover{x}") for step in steps)}
    fitting = [some for some in fitting if set(some) <= told] or fitting
    nouns = [" and ".join(_NOUNS[axis] for axis in some) for some in fitting]
    if len(fitting) > 1:
        raise ValueError(
            f"{name} may be an average over {' or over '.join(nouns)}, and cfg does not "
            "tell which. Set dimord to the axes that it still has."
        )
    if set(fitting[0]) <= told:
        note("field", "derived", f"{name} is a test of the mean over {nouns[0]}.")
    else:
        doubt(
            "field",
            f"{name} has one value for all {nouns[0]}, so it is taken to be a test of "
            "their mean. Set dimord to the axes that it still has, to confirm that.",
        )
    return fitting[0]
