"""Show what is in a MAT file."""

import argparse
from pathlib import Path

from ._console import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("file", metavar="FILE", type=Path, help="a MAT file")
    parser.add_argument(
        "--data-name",
        metavar="NAME",
        help="only this variable, or a part of one such as 'data{2}'",
    )


def run(args: argparse.Namespace) -> None:
    """Print the description."""
    from ._describe import describe_file

    for line in describe_file(args.file, args.data_name):
        say(line)
