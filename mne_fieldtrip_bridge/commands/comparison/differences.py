"""Find how each row differs from the rows that it should be like."""

import math
import re
import statistics
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from ...structures.labels import name_some
from .rows import Row

# Subjects differ in amplitude by less than this, and units by at least ten.
_MOST_RATIO = 5.0


def mark_differences(rows: list[Row]) -> None:
    """Fill in each row's ``marks``."""
    groups = list(_groups([row for row in rows if not row.error]))
    for group in groups:
        if len(group) == 1 and any(len(other) > 1 for other in groups):
            _mark(group[0], "kind", f"the only {group[0].kind}, so it is not compared")
        for kind in dict.fromkeys(k for row in group for k in row.units):
            having = [row for row in group if kind in row.units]
            _compare(having, "unit", [f"{kind} in {r.units[kind]}" for r in having])
        for kind in dict.fromkeys(k for row in group for k in row.sizes):
            _compare_sizes([row for row in group if kind in row.sizes], kind)
        _compare(group, "rate", [row.rate for row in group])
        _compare_channels(group)
        _compare(group, "frame", [row.frame or "no positions" for row in group])
        _compare(group, "history", [row.history for row in group], _other_steps)


def _groups(rows: list[Row]) -> Iterator[list[Row]]:
    """Part the rows by kind, and by role where each subject has several of a kind."""
    for kind in dict.fromkeys(row.kind for row in rows):
        alike = [row for row in rows if row.kind == kind]
        in_folder = Counter(folder for folder, _ in {_place(row) for row in alike})
        has_several = sum(n > 1 for n in in_folder.values()) > 1
        roles = defaultdict(list)
        for row in alike:
            role = re.sub(r"sub-[a-z0-9]+|\d+", "", row.source.name.lower())
            roles[role * has_several, row.variable].append(row)
        largest, *others = sorted(roles.values(), key=len, reverse=True)
        yield largest + [group[0] for group in others if len(group) == 1]
        yield from (group for group in others if len(group) > 1)


def _place(row: Row) -> tuple[str, str]:
    return str(row.source.parent), row.source.name


def _mark(row: Row, column: str, text: str) -> None:
    row.marks[column] = f"{row.marks[column]}; {text}" if column in row.marks else text


def _compare(
    rows: list[Row],
    column: str,
    values: list[Any],
    word: Callable[[Any, Any], str] = "{}, where others have {}".format,
) -> None:
    """Mark all but the commonest value. If two are as common, neither is trusted."""
    ranked = Counter(values).most_common(2)
    if len(ranked) < 2:
        return
    (usual, n), (second, n_second) = ranked
    for row, value in zip(rows, values):
        if value != usual or n == n_second:
            _mark(row, column, word(value, second if value == usual else usual))


def _other_steps(own: tuple[str, ...], usual: tuple[str, ...]) -> str:
    if not own:
        return "none is recorded, where others have one"
    extra, lacking = Counter(own) - Counter(usual), Counter(usual) - Counter(own)
    return (
        _has_and_lacks(list(extra), list(lacking)) or "the steps are in another order"
    )


def _has_and_lacks(extra: list[str], lacking: list[str]) -> str:
    parts = (("has", extra), ("lacks", lacking))
    return "; ".join(f"{verb} {name_some(names)}" for verb, names in parts if names)


def _compare_sizes(rows: list[Row], kind: str) -> None:
    sized = [row for row in rows if row.sizes[kind] > 0]
    for row in rows if sized else ():
        size = row.sizes[kind]
        if not size > 0:
            _mark(row, "size", f"{kind} has only zeros or NaN")
        elif others := [other.sizes[kind] for other in sized if other is not row]:
            middle = statistics.median_low(others), statistics.median_high(others)
            ratio = min((size / x for x in middle), key=lambda x: abs(math.log(x)))
            if max(ratio, 1 / ratio) > _MOST_RATIO ** (1 + row.is_power):
                times = float(f"{ratio:.2g}")
                _mark(row, "size", f"{kind} is {times:g} times that of the others")


def _compare_channels(rows: list[Row]) -> None:
    uses = Counter(label for row in rows for label in row.channels)
    usual = [label for label, n in uses.items() if 2 * n >= len(rows)]
    for row in rows:
        extra = [label for label in row.channels if 2 * uses[label] <= len(rows)]
        lacking = [label for label in usual if label not in row.channels]
        if text := _has_and_lacks(extra, lacking):
            _mark(row, "channels", text)
    shared = {label for label, n in uses.items() if n == len(rows)}
    orders = [tuple(x for x in row.channels if x in shared) for row in rows]
    _compare(rows, "channels", orders, lambda *_: "they are in another order")
    types = [frozenset((x, row.channels[x]) for x in shared) for row in rows]
    _compare(
        rows,
        "channels",
        types,
        lambda own, usual: name_some([f"{x} is {k}" for x, k in sorted(own - usual)]),
    )
