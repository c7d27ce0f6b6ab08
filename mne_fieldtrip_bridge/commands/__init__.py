"""The command line.

A command is a module with ``add_arguments(parser)`` and ``run(args)``. It imports the
library only once it runs, so that ``--help`` is quick.
"""

import argparse
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from .. import __version__
from . import check, convert, demo, info, realign
from .console.printing import plain_console, report

__all__ = ["main"]

_COMMANDS = {
    "info": info,
    "check": check,
    "convert": convert,
    "realign": realign,
    "demo": demo,
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        report("error", f"{message}. See {self.prog} --help.")
        raise SystemExit(2)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="mne_fieldtrip_bridge",
        description="Convert FieldTrip's MAT files to MNE-Python's FIF and back.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, module in _COMMANDS.items():
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__
        )
        module.add_arguments(command)
        command.add_argument(
            "-v",
            "--verbose",
            action="store_true",
            help="show every decision, and MNE's log",
        )
    return parser


def _run(argv: Sequence[str] | None) -> int:
    try:
        args = _parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)

    import mne

    with mne.use_log_level("INFO" if args.verbose else "WARNING"):
        try:
            return _COMMANDS[args.command].run(args) or 0
        except argparse.ArgumentError as error:
            report("error", f"{error}. See mne_fieldtrip_bridge {args.command} --help.")
            return 2


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command.

    Parameters
    ----------
    argv : list of str or None
        The arguments, without the program's name. By default the process's own.

    Returns
    -------
    status : int
        0 on success, 1 after an error, 2 for wrong usage, 130 when interrupted and 141
        when the output's reader has gone.
    """
    with plain_console():
        try:
            status = _run(argv)
            sys.stdout.flush()
            return status
        except KeyboardInterrupt:
            report("error", "Interrupted.")
            return 130
        except BrokenPipeError:
            # Python flushes once more on exit, which would fail aloud.
            with open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), sys.stdout.fileno())
            report("error", "The output was closed before all was written.")
            return 141
        except Exception as error:
            # It imports MNE, which --help need not wait for.
            from .console.hearing import in_words

            report("error", in_words(error))
            return 1
