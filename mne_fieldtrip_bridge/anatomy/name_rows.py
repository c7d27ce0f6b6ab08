"""Split a table of region numbers and names into cells, whatever separates them."""

import csv
import json
import re
from collections.abc import Iterator

# A line's number and its cells.
Row = tuple[int, list[str]]
_WHOLE = re.compile(r"\+?(\d+)(?:[.,]0{1,2})?")
_NO_WORD = re.compile(
    r"[-+\d.,/()\[\]\s]*|(#|0x)[\da-f]{6,8}|(?=.*\d|[A-F]{6})[\da-f]{6}|true|false|nan",
    re.I,
)
_WORDS = re.compile(r"""\s*("(?:[^"]|"")*"|'[^']*'(?!\S)|\S+)""")


def whole(cell: str) -> int | None:
    """Return the region number that a cell could be."""
    if re.fullmatch(r"\d(\.\d+)?e\+0\d", cell, re.I) and float(cell).is_integer():
        return int(float(cell))
    return int(found[1]) if (found := _WHOLE.fullmatch(cell)) else None


def is_text(cell: str) -> bool:
    """Tell words from numbers, colours and empty cells."""
    return not _NO_WORD.fullmatch(cell) and whole(cell) is None


def is_entry(cells: list[str]) -> bool:
    """Tell whether a row has both a number and a name."""
    return any(whole(cell) is not None for cell in cells) and any(map(is_text, cells))


def split_rows(text: str) -> list[Row]:
    """Return the rows that are not empty. Of the comments, only a header is kept."""
    if re.match(r'\s*(\{|\[\s*[{"])', text):
        entries = _json_entries(json.loads(text))
        return [(k, [str(x) for x in pair]) for k, pair in enumerate(entries, 1)]
    if text.lstrip().startswith("<"):
        raise ValueError("this is XML. Save the numbers and names as CSV.")
    lines = list(_lines(text))
    by_words = _by_words(lines)
    # FreeSurfer's tables mix tabs and spaces.
    if all(re.fullmatch(r"\s*(#.*|\d+\s+[^\s,;]+(\s+\d+){4}\s*)", x) for _, x in lines):
        return [row for row in by_words if is_entry(row[1])]
    tables = [_by_separator(lines, separator) for separator in "\t;,|"]
    aligned = [(k, _cleaned(re.split(r"\s{2,}", x.strip()))) for k, x in lines]
    widths = {len(cells) for _, cells in aligned if is_entry(cells)}
    if len(widths) == 1 and '"' not in text:
        tables.append(aligned)
    comments = {k for k, line in lines if _is_comment(line)}

    def fit(rows: list[Row]) -> int:
        return sum(is_entry(cells) for k, cells in rows if k not in comments)

    best = max(tables, key=fit)
    # A title or a footnote with a number in it looks like an entry between spaces.
    if not fit(best) or fit(by_words) > 2 * fit(best) or _are_mixed(lines, best):
        best = by_words
    return [
        (k, cells)
        for k, cells in best
        if any(cells) and not (k in comments and is_entry(cells))
    ]


def _json_entries(node: object) -> Iterator[tuple[object, object]]:
    """Yield the pairs of the Allen Institute's tree of structures, or of a plain dict."""
    if isinstance(node, dict):
        if "id" in node and "name" in node:
            yield node["id"], node["name"]
        elif not any(isinstance(value, dict | list) for value in node.values()):
            yield from node.items()
        node = list(node.values())
    if isinstance(node, list):
        for child in node:
            yield from _json_entries(child)


def _is_comment(line: str) -> bool:
    return bool(re.match(r"\s*(#(?![\da-f]{6}\b)|%|//)", line, re.I))


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the lines, joined where a quoted cell goes on in the next."""
    numbered = enumerate(text.replace("\xa0", " ").split("\n"), 1)
    for number, line in numbered:
        while line.count('"') % 2 and not _is_comment(line):
            more = next(numbered, (0, None))[1]
            if more is None or re.match(r"\d+[\t;,|]", more):
                raise ValueError(f"line {number} has an unclosed quote. Close it.")
            line += f" {more}"
        if line.strip():
            yield number, line


def _cleaned(cells: list[str]) -> list[str]:
    unquoted = (re.sub(r"^(['\"])(.*)\1$", r"\2", cell.strip()) for cell in cells)
    return [" ".join(cell.split()) for cell in unquoted]


def _by_separator(lines: list[tuple[int, str]], separator: str) -> list[Row]:
    rows = []
    for number, line in lines:
        quote = "'" if re.search(f"(^|[{separator}]) *'.*'", line) else '"'
        reader = csv.reader(
            [line],
            delimiter=separator,
            quotechar='"' if '"' in line else quote,
            skipinitialspace=True,
        )
        rows.append((number, next(reader)))
    widths = [len(cells) for _, cells in rows if is_entry(_cleaned(cells))]
    width = min(widths, default=0)
    for _, cells in rows:
        # A name in the last column may hold the separator without being quoted.
        is_longer = 1 < width < len(cells) and is_entry(_cleaned(cells))
        if (
            is_longer
            and separator != "\t"
            and is_text(cells[width - 1])
            and cells[width]
        ):
            cells[width - 1 :] = [f"{separator} ".join(cells[width - 1 :])]
    return [(number, _cleaned(cells)) for number, cells in rows]


def _are_mixed(lines: list[tuple[int, str]], rows: list[Row]) -> bool:
    """Tell whether some entries have a space where the others have the separator."""
    entries = [k for k, (_, cells) in enumerate(rows) if is_entry(cells)]
    return any(
        len(cells) == 1 and re.match(r"\s*\d+ +\S", line)
        for (_, line), (_, cells) in list(zip(lines, rows))[entries[0] : entries[-1]]
    )


def _by_words(lines: list[tuple[int, str]]) -> list[Row]:
    """Split at spaces, and join the words of a name again."""
    rows, quoted = [], set()
    for number, line in lines:
        line = re.sub(r"^(\s*\d+)(\s*[:=,;]\s*|[.)]\s+|\s+[-–]\s+)", r"\1 ", line)
        line = re.sub(r"\s*[:=]\s*(\d+\s*)$", r" \1", line)
        rows.append((number, _cleaned(_WORDS.findall(line))))
        if '"' in line:
            quoted.add(number)
        if _is_comment(line) and is_entry(rows[-1][1]):
            rows[-1] = number, []
    entries = [cells for _, cells in rows if is_entry(cells)]
    first = [cells for cells in entries if not is_text(cells[0])]
    last = [cells for cells in entries if not is_text(cells[-1])]
    entries = first if len(first) >= len(last) else last
    if not entries:
        return rows
    before, after = (
        min([*map(is_text, cells[::step])].index(True) for cells in entries)
        for step in (1, -1)
    )
    above = [cells for _, cells in rows[: [c for _, c in rows].index(entries[0])]]
    titles = [x.lower() for x in above[-1] if x != "#"] if above else []
    if "name" in titles and before + after < len(titles) <= min(map(len, entries)):
        before = titles.index("name")
        after = len(titles) - before - 1
    elif before and after < 3 and not entries[0][-1].startswith("#"):
        after = 0  # "layer 1" ends in a number; a colour has three
    for number, cells in rows:
        if is_entry(cells) and number not in quoted and len(cells) > before + after:
            end = len(cells) - after
            cells[before:end] = [" ".join(cells[before:end])]
    return rows
