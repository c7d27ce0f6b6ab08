"""The names of an atlas's regions, from a table as people and programs save it."""

import csv
import re
from collections import Counter
from pathlib import Path

from ..runtime.messages import logger, warn
from ..runtime.table_text import decode, oddities
from .name_rows import Row, is_entry, is_text, split_rows, whole

_OF = "(label|region|structure|roi|area|parcel|tissue|voxel|pixel|segment|annotation)"
# Headings in lower case and without signs, the surest first.
_NUMBER_TITLES = (
    f"{_OF}?(id|value|code|intensity)|{_OF}(index|idx|number|num|no|nr)?",
    "index|idx|number|num|no|nr|nummer|key|atlasid",
)
_NAME_TITLES = (
    f"({_OF}|full|long)?name",
    f"(brain)?{_OF}|safename|nom|nombre|bezeichnung",
    ".*(?<!short)(?<!parent)name|description|title",
)
_ROW_NUMBERS = r"|unnamed\d*|x|row|rowno|rownumber"
_BACKGROUND = r"clear|background|unknown|none|void|outside|empty|unlabel|air|root|exter"
_SIDE_LINE = re.compile(
    r"""^[ \t,;"']*(\d+) *[~–-] *(\d+)[ \t\xa0,;:|"']+(left|right)\b.*""", re.I | re.M
)
_COLOUR = re.compile(
    r"rgba?\(.*|(light|dark)? ?(red|green|blue|yellow|cyan|magenta|orange|purple|pink"
    r"|brown|gr[ae]y|black|white)",
    re.I,
)
_SIDES = dict(l="left", lh="left", left="left", r="right", rh="right", right="right")
_REMEDY = "Put a header above the rows that calls two columns 'id' and 'name'."


def read_names(
    path: Path, used: list[int], encoding: str | None = None
) -> dict[int, str]:
    """Read a table of region numbers and names; ``used`` are the numbers in the volume."""
    try:
        text, code_page = decode(path.read_bytes(), encoding)
        names = _names(split_rows(_SIDE_LINE.sub("", text)), set(used))
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None
    if not names:
        raise ValueError(f"{path} has no names. Write lines such as '1 hippocampus'.")
    if code_page and (foreign := [x for x in names.values() if not x.isascii()]):
        example = max(foreign, key=oddities)
        (warn if oddities(example) else logger.info)(
            f"{path} is not UTF-8. It was read as {code_page}, which gives {example!r}. "
            "If that is wrong, pass encoding=, such as 'cp1251' or 'shift_jis'."
        )
    sided = {
        number: (hemisphere.lower(), name)
        for first, last, hemisphere in _SIDE_LINE.findall(text)
        for number in range(int(first), min(int(last), int(first) + max(names)) + 1)
        if (name := names.get(number, names.get(number - int(first) + 1)))
    }
    # A region that was never split has one of its two numbers on both sides.
    present = [sided[number][1] for number in used if number in sided]
    for number, (hemisphere, name) in sided.items():
        is_whole = number in used and present.count(name) == 1
        names[number] = name if is_whole else f"{hemisphere} {name}"
    return names


def _names(rows: list[Row], used: set[int]) -> dict[int, str]:
    titles, rows = _header_and_entries(rows)
    if not rows:
        return {}
    width = max(len(titles), *(len(cells) for _, cells in rows))
    titles = titles and titles + [""] * (width - len(titles))
    columns = [
        [cells[k] if k < len(cells) else "" for _, cells in rows] for k in range(width)
    ]
    numbers = {
        k: found
        for k, column in enumerate(columns)
        if (found := [*map(whole, column)]).count(None) < len(rows) / 2
    }
    labels = columns[_name_column(titles, columns)]
    halves = {
        side: numbers[k]
        for k in numbers
        for side in ("left", "right")
        if titles and re.fullmatch(f"{side}(label|id)?|(label|id){side}", titles[k])
    }
    if len(halves) == 2:
        return {
            number: name if left == right else f"{side} {name}"
            for name, left, right in zip(labels, halves["left"], halves["right"])
            for side, number in (("left", left), ("right", right))
            if number
        }
    chosen = _number_column(titles, numbers, used)
    if numbers[chosen] == list(range(len(rows))):
        is_untitled = titles and re.fullmatch(_ROW_NUMBERS, titles[chosen])
        if (is_untitled or max(used) == len(rows)) and not re.match(
            _BACKGROUND, labels[0], re.I
        ):
            raise ValueError(
                f"line {rows[0][0]} gives {labels[0]!r} the number 0, which is no region, "
                "so the numbers seem to count rows. Add a column 'id' with the numbers "
                "that the regions have in the volume."
            )
    names: dict[int, str] = {}
    for (line, _), number, name in zip(rows, numbers[chosen], _sided(labels, columns)):
        if number is not None and name and names.setdefault(number, name) != name:
            raise ValueError(f"line {line} names region {number} twice. Keep one line.")
    return names


def _header_and_entries(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """Return the headings, if there are any, and the rows below them."""
    for place, (_, cells) in enumerate(rows):
        titles = [re.sub(r"\(.*?\)|[\W_]", "", cell.lower()) for cell in cells]
        titles = ["no" if c == "#" else title for c, title in zip(cells, titles)]
        known = "|".join((*_NAME_TITLES, *_NUMBER_TITLES))
        is_pandas = titles == ["", "0"]  # a Series without a name
        if is_entry(cells) or len(cells) < 2:
            continue
        if is_pandas or any(re.fullmatch(known, title) for title in titles):
            below = [row for row in rows[place + 1 :] if is_entry(row[1])]
            n_above = sum(is_entry(cells) for _, cells in rows[:place])
            if len(below) <= n_above:
                break
            width = Counter(len(cells) for _, cells in below).most_common(1)[0][0]
            if width == len(titles) + 1 and below[0][1][-1]:
                titles = ["", *titles]  # R gives its row names no heading
            is_next = is_entry(rows[place + 1][1]) or len(rows[place + 1][1]) != width
            if len(titles) == width and (is_next or "name" in titles):
                return titles, below
    return [], [row for row in rows if is_entry(row[1])]


def _name_column(titles: list[str], columns: list[list[str]]) -> int:
    texts = [k for k, x in enumerate(columns) if sum(map(is_text, x)) > len(x) / 2]
    if not texts:
        raise ValueError(f"no column holds the names. {_REMEDY}")
    for pattern in _NAME_TITLES if titles else ():
        if found := [k for k in texts if re.fullmatch(pattern, titles[k])]:
            texts = found
            break
    texts = [k for k in texts if not all(map(_COLOUR.fullmatch, columns[k]))] or texts
    # Classes and sides repeat, and acronyms are short.
    most = max(len(set(columns[k])) for k in texts)
    texts = [k for k in texts if len(set(columns[k])) >= 0.5 * most]
    length = {k: sum(map(len, columns[k])) / len(columns[k]) for k in texts}
    return next((k for k in texts if length[k] > 6), max(texts, key=length.__getitem__))


def _number_column(
    titles: list[str], numbers: dict[int, list[int | None]], used: set[int]
) -> int:
    """Choose the regions' numbers among row numbers, colours and parents."""
    if not numbers:
        raise ValueError(f"no column holds the regions' numbers. {_REMEDY}")
    named = {k: len(used & set(column)) for k, column in numbers.items()}
    choices = list(numbers)
    if titles:
        groups = [
            [k for k in numbers if re.fullmatch(pattern, titles[k])]
            for pattern in _NUMBER_TITLES
        ]
        groups = [g for g in groups if g]
        fitting = [g for g in groups if any(named[k] for k in g)]
        choices = (fitting or groups or [choices])[0]
    distinct = [k for k in choices if len(set(numbers[k])) > 0.9 * len(numbers[k])]
    choices = distinct or choices[:1]
    most = max(named[k] for k in choices)
    first, *others = [k for k in choices if 2 * named[k] >= most]
    others = [k for k in others if numbers[k] != numbers[first]]
    if not others or not most:
        return first
    n = len(numbers[first])
    counts_rows = numbers[first] in (list(range(n)), list(range(1, n + 1)))
    if titles and re.fullmatch(_ROW_NUMBERS, titles[first]) and len(others) == 1:
        return others[0]
    if counts_rows and others == [first + 1] and named[first + 1] == most:
        return first + 1
    best = [k for k in (first, *others) if named[k] == most]
    if len(best) == 1 and not (counts_rows and first + 1 in others):
        return best[0]
    raise ValueError(
        f"columns {first + 1} and {others[0] + 1} could both hold the regions' numbers. "
        f"{_REMEDY}"
    )


def _sided(labels: list[str], columns: list[list[str]]) -> list[str]:
    """Tell equal names apart by a column of hemispheres."""
    count = Counter(labels)
    for column in columns:
        sides = [_SIDES.get(cell.lower()) for cell in column]
        if {"left", "right"} <= set(sides):
            return [
                f"{side} {name}" if side and count[name] > 1 else name
                for side, name in zip(sides, labels)
            ]
    return labels
