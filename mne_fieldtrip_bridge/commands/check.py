"""Show what a conversion would decide, and what it would warn of."""

import argparse
from dataclasses import replace
from pathlib import Path

from .console.flags import add_reading_arguments, reading_options
from .console.printing import printable, report, say
from .studies import each_file, noting_failure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add(
        "files",
        metavar="FILE",
        type=Path,
        nargs="+",
        help="MAT files or recordings, or folders of them",
    )
    add(
        "--data-name",
        metavar="NAME",
        help="only this variable, or a part of one such as 'data{2}'",
    )
    add("--strict", action="store_true", help="exit with 1 if anything would warn")
    add("--html", metavar="OUT", type=Path, help="also write a report with figures")
    add("--overwrite", action="store_true", help="replace OUT if it exists")
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Print each record, and write the report."""
    import mne

    from ..runtime.files import check_destination
    from ._checking import lines_of, record_of, save_page, structures_in
    from .console.hearing import entries_of, hearing

    page = None
    if args.html:
        if args.html.suffix.lower() not in (".html", ".htm"):
            raise ValueError(f"--html writes a web page: end {args.html} in .html.")
        check_destination(args.html, args.overwrite)
        page = mne.Report(title="FieldTrip and MNE: conversions", verbose="error")
    errors: list[str] = []
    doubtful, n_shown = [], 0
    for source, shown in each_file(args.files, errors):
        names: list[str | None] = []
        with noting_failure(shown, errors):
            names = [args.data_name] if args.data_name else structures_in(source)
        for name in names:
            with noting_failure(shown, errors):
                record = record_of(source, name, reading_options(args))
                title = shown + record.name.removeprefix(source.name)
                for line in [""] * bool(n_shown) + [title, *lines_of(record)]:
                    say(line)
                n_shown += 1
                doubtful += [title] * any(entry.warns for entry in record.entries)
                if page is not None:
                    worded = replace(record, entries=entries_of(record))
                    with hearing(shown), mne.use_log_level("error"):
                        worded.add_to_report(page, title=printable(title))
    if doubtful:
        say()
        say("A conversion would warn of the lines marked with !.")
    if page is not None and n_shown:
        save_page(page, errors, args.html, args.overwrite)
        say(f"Wrote {args.html}")
    if args.strict and doubtful:
        report("error", f"--strict refuses what would warn: {'; '.join(doubtful)}.")
    return int(bool(errors or (args.strict and doubtful)))
