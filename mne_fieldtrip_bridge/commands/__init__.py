"""The command line.

A command is a module with ``add_arguments(parser)`` and ``run(args)``. It imports the
library only once it runs, so that ``--help`` is quick.
"""

import argparse
import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from typing import NoReturn

from .. import __version__
from . import check, convert, demo, info, realign
from .console.printing import plain_console, report

__all__ = ["main"]

_LEVEL = "MNE_LOGGING_LEVEL"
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


@contextlib.contextmanager
def _log_level(level: str) -> Iterator[None]:
    """Set MNE's log level without importing MNE, which a resumed study never needs."""
    if mne := sys.modules.get("mne"):
        with mne.use_log_level(level):
            yield
        return
    former = os.environ.get(_LEVEL)
    os.environ[_LEVEL] = level  # MNE reads it when it is imported
    try:
        yield
    finally:
        del os.environ[_LEVEL]
        os.environ.update({} if former is None else {_LEVEL: former})
        if mne := sys.modules.get("mne"):
            mne.set_log_level(None)


class _Terminated(KeyboardInterrupt):
    """SIGTERM came, as from a job scheduler."""


@contextlib.contextmanager
def _ending_on_sigterm() -> Iterator[None]:
    """Treat SIGTERM as Ctrl-C, which ends the workers and removes what is half written."""

    def end(*_: object) -> NoReturn:
        raise _Terminated

    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, end)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _run(argv: Sequence[str] | None) -> int:
    try:
        args = _parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)

    with _log_level("INFO" if args.verbose else "WARNING"), _ending_on_sigterm():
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
        0 on success, 1 after an error, 2 for wrong usage, 130 when interrupted, 141
        when the output's reader has gone and 143 after SIGTERM.
    """
    with plain_console():
        try:
            status = _run(argv)
            sys.stdout.flush()
            return status
        except _Terminated:
            report("error", "Terminated.")
            return 143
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
