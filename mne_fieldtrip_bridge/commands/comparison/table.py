"""Lay out the rows of a study, for a terminal or a page."""

import shutil
import textwrap
from collections.abc import Iterator
from html import escape

from ...adapters.evidence import SI_UNIT
from ...structures.base import count
from ..console.printing import printable
from .rows import Row

_COLUMNS = ("kind", "unit", "size", "rate", "channels", "frame", "history")
_STYLE = """<style>
.ftb-study{overflow-x:auto;font-size:13px;line-height:1.3}
.ftb-study table{width:100%;border-collapse:collapse}
.ftb-study td,.ftb-study th{padding:4px 8px;border-top:1px solid #ddd;vertical-align:top}
.ftb-study td:first-child{white-space:nowrap}
.ftb-study .differs{background:#ffe9a8}
.ftb-study .failed{background:#fdecea;overflow-wrap:anywhere}
.ftb-study small{display:block;max-width:22em;font-size:12px;overflow-wrap:anywhere}
</style>"""


def _cells(row: Row, most_types: int) -> list[str]:
    # The channels that differ come first, then those that are analysed.
    marked = row.marks.get("unit", "") + row.marks.get("size", "")
    kinds = sorted(
        row.sizes or row.units,
        key=lambda k: (f"{k} " not in marked, k in ("ref_meg", "eog", "ecg", "emg")),
    )[:most_types]
    units, sizes = [], []
    for kind in kinds:
        unit = row.units.get(kind)
        units += [f"{kind} {unit}"] * bool(unit)
        is_si = unit and unit.endswith(SI_UNIT[kind]) and not row.is_power
        if kind in row.sizes:
            sizes.append(f"{row.sizes[kind]:.1e} {SI_UNIT[kind] if is_si else kind}")
    cells = [row.kind, ", ".join(units), ", ".join(sizes), row.rate]
    cells += [str(len(row.channels) or ""), row.frame]
    cells += [count(len(row.history), "step") if row.history else ""]
    return [printable(cell) or "-" for cell in cells]


def _verdict(rows: list[Row]) -> str:
    n_marked = sum(bool(row.marks) for row in rows)
    n_failed = sum(bool(row.error) for row in rows)
    return f"{len(rows) - n_failed} checked, {n_marked} unlike the rest, {n_failed} failed."


def table_lines(rows: list[Row]) -> Iterator[str]:
    """Yield the table, and below it what each mark means."""
    table = [["  file", *(f" {column}" for column in _COLUMNS)]]
    for row in rows:
        cells = [
            "* "[column not in row.marks] + cell
            for column, cell in zip(_COLUMNS, _cells(row, 1))
        ]
        lead = "x" if row.error else "*" if row.marks else " "
        name = f"{lead} {printable(row.name)}"
        table.append([name, " failed"] if row.error else [name, *cells])
    widths = [
        max(len(line[k]) for line in table if len(line) > k)
        for k in range(len(table[0]))
    ]
    for line in table:
        yield " ".join(map(str.ljust, line, widths)).rstrip()
    yield ""
    for row in rows:
        told = [f"x {row.error}"] * bool(row.error)
        told += [f"* {row.name}, {k}: {text}" for k, text in row.marks.items()]
        for text in told:
            yield from textwrap.wrap(
                printable(text),
                max(shutil.get_terminal_size().columns, 40),
                subsequent_indent="    ",
                break_on_hyphens=False,
                break_long_words=False,
            )
    yield _verdict(rows)


def table_html(rows: list[Row]) -> str:
    """Return the table, with each difference explained in its cell."""
    lines = ["".join(f"<th>{name}</th>" for name in ("file", *_COLUMNS))]
    for row in rows:
        name = escape(printable(row.name))
        name = f"<b>{name}</b>" if row.marks or row.error else name
        line = f"<td>{name}{'<small>! would warn</small>' * row.warns}</td>"
        if row.error:
            text = escape(printable(row.error))
            line += f'<td class="failed" colspan="{len(_COLUMNS)}">Failed: {text}</td>'
        for column, cell in () if row.error else zip(_COLUMNS, _cells(row, 9)):
            text = escape(cell).replace(" ", "&nbsp;").replace(",&nbsp;", "<br>")
            if mark := escape(printable(row.marks.get(column, ""))):
                line += f'<td class="differs"><b>{text}</b><small>{mark}</small></td>'
            else:
                line += f"<td>{text}</td>"
        lines.append(line)
    return (
        f'{_STYLE}<div class="ftb-study"><p><b>{_verdict(rows)}</b> The unit is that in '
        "the file. The size is a typical channel's standard deviation after conversion."
        f"</p><table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table></div>"
    )
