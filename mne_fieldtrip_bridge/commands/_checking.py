"""Get the records of a file, and lay them out for a terminal or a page."""

import itertools
import shutil
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mne

from .. import matfile
from ..adapters.to_mne import is_header
from ..io.check import check
from ..io.variables import naming
from ..runtime.files import atomic_path
from ..runtime.record import Record
from ..structures.datatype import walk
from ._conversion import library_options
from .comparison import Row, table_html
from .console.flags import READING, flag_of
from .console.hearing import entries_of
from .console.printing import printable

_MOST_STEPS = 12


def structures_in(source: Path) -> list[str | None]:
    """Name each structure of a MAT file that has several; None stands for the only one."""
    if not source.exists():
        raise FileNotFoundError(f"{source} does not exist.")
    if source.suffix.lower() != ".mat":
        return [None]
    names: list[str | None] = []
    with naming(source):
        for variable in matfile.list_variables(source):
            if variable.matlab_class in ("struct", "cell"):
                name = variable.name
                value = matfile.read_variable(source, name, skip=("cfg",), outline=True)
                names += [name] if is_header(value) else dict(walk(value, name))
    return names if len(names) > 1 else [None]


def record_of(source: Path, data_name: str | None, options: dict[str, Any]) -> Record:
    """Return the record of one structure or recording."""
    known = READING if source.suffix.lower() == ".mat" else ("cnt_format",)
    if idle := [flag_of(name) for name in options if name not in known]:
        raise ValueError(
            f"{', '.join(idle)} cannot apply in reading {source.name}. Leave that out."
        )
    if data_name is not None and known is not READING:
        raise ValueError("--data-name is for a variable in a MAT file. Leave it out.")
    return check(source, data_name, **library_options(source, data_name, options))


def lines_of(record: Record) -> Iterator[str]:
    """Yield the entries and the history as a table that fits the terminal."""
    rows: list[tuple[str, str, str, str]] = [
        ("!" if e.warns else " ", e.topic, e.status, e.text) for e in entries_of(record)
    ]
    if record.history:
        rows.append((" ", "history", "", _history(record)))
    columns = shutil.get_terminal_size().columns
    width = max((len(row[1]) for row in rows), default=0)
    for mark, topic, status, text in rows:
        lead = f"{mark} {topic:{width}}  {status:7}  "
        yield from textwrap.wrap(
            printable(text),
            max(columns, len(lead) + 20),
            initial_indent=lead,
            subsequent_indent=" " * len(lead),
            break_on_hyphens=False,
            break_long_words=False,
        )


def _history(record: Record) -> str:
    steps = []
    for name, run in itertools.groupby(step.function for step in record.history):
        times = len(list(run))
        steps.append(name + f" ({times} times)" * (times > 1))
    if len(steps) > _MOST_STEPS:
        kept = _MOST_STEPS // 2
        steps[kept:-kept] = ["..."]
        steps[-1] += f"; {len(record.history)} steps in all"
    return ", ".join(steps)


def save_page(page: mne.Report, rows: list[Row], fname: Path, overwrite: bool) -> None:
    """Save the report, with the table of a study at its top."""
    if len(rows) > 1:
        page.add_html(table_html(rows), "All files", tags=("study",))
        page.reorder([len(page) - 1, *range(len(page) - 1)])
    with atomic_path(fname, overwrite) as temporary:
        page.save(temporary, open_browser=False, verbose="error")
