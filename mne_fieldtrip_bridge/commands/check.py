"""Show what a conversion would decide, and what it would warn of."""

import argparse
import gc
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from .console.flags import add_reading_arguments, reading_options
from .console.printing import printable, report, say
from .studies import add_recursive_argument, each_file, noting_failure

if TYPE_CHECKING:
    import mne

    from .comparison import Row


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add(
        "files",
        metavar="FILE",
        type=Path,
        nargs="+",
        help="MAT files or recordings, or folders or patterns of them",
    )
    add(
        "--data-name",
        metavar="NAME",
        help="only this variable, or a part of one such as 'data{2}'",
    )
    add("--strict", action="store_true", help="exit with 1 if anything would warn")
    add("--html", metavar="OUT", type=Path, help="also write a report with figures")
    add("--overwrite", action="store_true", help="replace OUT if it exists")
    add("--summary", action="store_true", help="print only the table, a row a file")
    add_recursive_argument(parser)
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Print each record and the table of a study, and write the report."""
    import mne

    from ..runtime.files import check_destination
    from ._checking import save_page, structures_in
    from .comparison import Row, mark_differences, table_lines

    page = None
    if args.html:
        if args.html.suffix.lower() not in (".html", ".htm"):
            raise ValueError(f"--html writes a web page: end {args.html} in .html.")
        check_destination(args.html, args.overwrite)
        page = mne.Report(title="FieldTrip and MNE: conversions", verbose="error")
    errors: list[str] = []
    files = _short_names(each_file(args.files, errors, args.recursive))
    rows = [Row("-", error=text) for text in errors]
    is_first = True
    for source, shown in files:
        names: list[str | None] = []
        n_errors = len(errors)
        with noting_failure(shown, errors):
            names = [args.data_name] if args.data_name else structures_in(source)
        for name in names:
            with noting_failure(shown, errors):
                rows.append(_check(source, shown, name, args, page, is_first))
                is_first = False
            gc.collect()  # or one file's samples would outlast the reading of the next
        rows += [Row(shown, error=text) for text in errors[n_errors:]]
    doubtful = [row.name for row in rows if row.warns]
    if doubtful and not args.summary:
        say()
        say("A conversion would warn of the lines marked with !.")
    is_study = len(files) > 1 or bool(files and len(args.files) > 1)
    mark_differences(rows if is_study or args.summary else [])
    if is_study or args.summary:
        for line in [""] * (not args.summary) + list(table_lines(rows)):
            say(line)
    if doubtful and args.summary:
        say(
            f"{len(doubtful)} would warn in a conversion. Leave out --summary to see "
            "why."
        )
    if page is not None and (is_study or not is_first):
        save_page(page, rows if is_study or errors else [], args.html, args.overwrite)
        say(f"Wrote {args.html}")
    if args.strict and doubtful:
        report("error", f"--strict refuses what would warn: {'; '.join(doubtful)}.")
    return int(bool(errors or (args.strict and doubtful)))


def _short_names(files: list[tuple[Path, str]]) -> list[tuple[Path, str]]:
    """Where names are shared, name all files from the folder that holds them all."""
    paths = [path for path, _ in files]
    if len({p.name for p in paths}) == len(paths) or len({p.anchor for p in paths}) > 1:
        return files
    top = os.path.commonpath(paths)
    return [(path, path.relative_to(top).as_posix()) for path in paths]


def _check(
    source: Path,
    shown: str,
    name: str | None,
    args: argparse.Namespace,
    page: "mne.Report | None",
    is_first: bool,
) -> "Row":
    """Show one record. Only its row and its figures are kept."""
    import mne

    from ._checking import lines_of, record_of
    from .comparison import row_of
    from .console.hearing import entries_of, hearing

    record = record_of(source, name, reading_options(args))
    title = shown + record.name.removeprefix(source.name)
    if not args.summary:
        for line in [""] * (not is_first) + [title, *lines_of(record)]:
            say(line)
    with hearing(shown), mne.use_log_level("error"):
        if page is not None:
            worded = replace(record, entries=entries_of(record))
            worded.add_to_report(page, title=printable(title))
        return row_of(record, title, source, name)
