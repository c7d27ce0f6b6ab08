"""Show what is in MAT files."""

import argparse
from pathlib import Path

from .console.printing import say
from .studies import each_file, noting_failure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "files",
        metavar="FILE",
        type=Path,
        nargs="+",
        help="MAT files, or folders of them",
    )
    parser.add_argument(
        "--data-name",
        metavar="NAME",
        help="only this variable, or a part of one such as 'data{2}'",
    )


def run(args: argparse.Namespace) -> int:
    """Print each file's description."""
    from ._describe import describe_file

    errors: list[str] = []
    files = each_file(args.files, errors)
    for number, (fname, shown) in enumerate(files):
        if number:
            say()
        if len(files) > 1 and (args.data_name or shown != fname.name):
            say(f"{shown}:")
        with noting_failure(shown, errors):
            for line in describe_file(fname, args.data_name):
                say(line)
    return int(bool(errors))
