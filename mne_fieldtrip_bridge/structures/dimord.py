"""Which axis of a field is which, and the axes that MATLAB dropped."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from .base import Structure, StructureError

REPETITIONS = ("rpt", "rpttap", "subj")
_DESCRIBED_BY = {"chan": "label", "chancmb": "labelcmb", "freq": "freq", "time": "time"}


def axis_lengths(structure: Structure) -> dict[str, int]:
    """Return the length of each axis that another field describes."""
    fields = structure.present_fields()
    pairs = fields.get("labelcmb")
    if isinstance(pairs, list) and pairs and isinstance(pairs[0], str):
        fields["labelcmb"] = [pairs]  # a single pair loads as a flat cell
    return {
        token: len(value) if isinstance(value, list) else value.size
        for token, name in _DESCRIBED_BY.items()
        if isinstance(value := fields.get(name, ()), list) or hasattr(value, "size")
    }


def fit_shape(
    shape: Sequence[int], tokens: Sequence[str], lengths: Mapping[str, int]
) -> tuple[int, ...] | None:
    """Return ``shape`` with one axis for each token, or None where it cannot fit."""
    wanted = [lengths.get(token) for token in tokens]

    def fits(candidate: Sequence[int]) -> bool:
        return all(want in (None, have) for want, have in zip(wanted, candidate))

    padded = (*shape, *[1] * (len(tokens) - len(shape)))
    if len(padded) == len(tokens) and fits(padded):
        return padded
    long = [length for length in shape if length != 1]
    for places in combinations(range(len(tokens)), len(long)):
        by_place = dict(zip(places, long))
        candidate = tuple(by_place.get(axis, 1) for axis in range(len(tokens)))
        if fits(candidate):
            return candidate
    return None


def _candidates(structure: Structure, name: str) -> Iterator[list[str]]:
    """Yield the axes that a field may have, the likeliest first.

    One ``dimord`` serves fields of different shapes: ``avg`` beside ``trial``, or
    ``powspctrm`` beside ``crsspctrm``.
    """
    own = structure.extra.get(f"{name}dimord")
    if isinstance(own, str):
        yield own.lower().split("_")
    tokens = structure.dimord.lower().split("_")
    lead = [token for token in tokens if token in REPETITIONS]
    body = [token for token in tokens if token not in REPETITIONS]
    rest = [token for token in body if token not in ("chan", "chancmb")]
    if name == "cov":
        yield from (["chan", "chan"], ["rpt", "chan", "chan"])
    elif name in ("trial", "individual"):
        yield (lead or ["rpt" if name == "trial" else "subj"]) + body
    elif name in ("avg", "var") or (name == "dof" and "avg" in structure):
        yield from (body, tokens)
    elif name in ("powspctrm", "fourierspctrm") and tokens.count("chan") != 1:
        yield lead + ["chan"] + rest
    else:
        paired = name not in ("powspctrm", "fourierspctrm") and "labelcmb" in structure
        if paired and tokens.count("chan") < 2:
            yield from (lead + ["chancmb"] + rest, ["chancmb"] + rest)
        yield from (tokens, body)


def own_dimord(structure: Structure) -> str | None:
    """Return the first dimord that a field has for itself, such as ``powdimord``."""
    found = (v for name, v in structure.extra.items() if name.endswith("dimord"))
    return next((x for x in found if isinstance(x, str) and x.startswith("chan")), None)


def field_axes(structure: Structure, name: str) -> list[str] | None:
    """Return the tokens of a numeric field's axes, or None if it fits no dimord."""
    lengths = axis_lengths(structure)
    for tokens in _candidates(structure, name):
        if fit_shape(structure[name].shape, tokens, lengths) is not None:
            return tokens
    return None


def restore_axes(
    structure: Structure, required: Sequence[str], skip: Sequence[str]
) -> None:
    """Give each numeric field one axis for each token, in place.

    A ``required`` field that does not fit is an error; others may be stale, or the
    user's own, and stay as they are.
    """
    lengths = axis_lengths(structure)
    for name, value in structure.present_fields().items():
        declared = name not in structure.extra
        if name in skip or not isinstance(value, np.ndarray | np.generic | float):
            if name in required and field_axes(structure, name) is None:
                raise _misfit(structure, name, lengths)
            continue
        for tokens in _candidates(structure, name):
            shape = fit_shape(np.shape(value), tokens, lengths)
            # With few described axes, any vector of the user's own would "fit".
            certain = declared or np.ndim(value) > 1 or set(tokens) <= set(lengths)
            if shape is not None and certain:
                setattr(structure, name, np.reshape(value, shape))
                break
        else:
            if name in required:
                raise _misfit(structure, name, lengths)


def _misfit(data: Structure, name: str, lengths: Mapping[str, int]) -> StructureError:
    tokens = next(_candidates(data, name))
    described = " and ".join(
        f"@.{_DESCRIBED_BY[token]} has {lengths[token]} entries"
        for token in dict.fromkeys(tokens)
        if token in lengths
    )
    size = " x ".join(map(str, np.shape(data[name])))
    return StructureError(
        f"@.{name} is {size}, which does not fit {'_'.join(tokens)}: {described}. "
        "Select the same channels and samples in all of them."
    )


def arrange(
    structure: Structure, name: str, order: Sequence[str]
) -> tuple[Any, list[str]]:
    """Return a field with its axes in the given order, and the tokens that it has."""
    tokens = field_axes(structure, name)
    if tokens is None:
        raise _misfit(structure, name, axis_lengths(structure))
    if not set(tokens) <= set(order):
        raise StructureError(
            f"@.{name} has the axes {'_'.join(tokens)}, but only "
            f"{', '.join(order)} can be used here."
        )
    axes = sorted(range(len(tokens)), key=lambda axis: order.index(tokens[axis]))
    value = structure[name]
    shape = fit_shape(value.shape, tokens, axis_lengths(structure))
    if shape != value.shape or axes != sorted(axes):
        value = np.reshape(np.asarray(value), shape or ()).transpose(axes)
    return value, [tokens[axis] for axis in axes]
