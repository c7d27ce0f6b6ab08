"""Realign MEG files to a template array."""

import argparse
from pathlib import Path

from .studies import add_batch_arguments, run_jobs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("sources", metavar="IN", type=Path, nargs="+", help="files, or folders of them")
    add(
        "--out",
        metavar="DIR",
        type=Path,
        required=True,
        help="the folder for the results",
    )
    add(
        "--template",
        metavar="FILE",
        type=Path,
        nargs="+",
        help="files whose arrays are averaged (default: the inputs')",
    )
    add(
        "--headmodel",
        metavar="FILE",
        type=Path,
        nargs="+",
        help="a FieldTrip head model or MNE's BEM, or one for each input (default: a "
        "sphere of 9 cm radius, 4 cm above the origin)",
    )
    add("--trans", metavar="FILE", type=Path, help="head to MRI, for MNE's BEM")
    add(
        "--inwardshift",
        metavar="METRES",
        type=float,
        help="about 0.025 for a skin surface, and 0.01 for a brain surface; needed "
        "with --headmodel",
    )
    add(
        "--spheremesh",
        metavar="N",
        type=int,
        help="the number of dipoles (default: 642)",
    )
    add("--headshape", metavar="FILE", type=Path, help="the surface for the layer")
    add("--pruneratio", type=float, help="use FieldTrip's truncation, such as 1e-3")
    add(
        "--no-verify",
        action="store_true",
        help="write a result even if it fails its checks",
    )
    add("--data-name", metavar="NAME", help="the variable in the MAT files")
    add("--overwrite", action="store_true", help="replace results that exist")
    add_batch_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Realign each file, and say how it went."""
    from ._realignment import plan_realignment

    return run_jobs(plan_realignment(args), args)
