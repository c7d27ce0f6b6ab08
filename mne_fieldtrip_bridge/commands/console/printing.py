"""Print lines that are safe on any terminal, whatever a file has put in them."""

import contextlib
import io
import re
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from .flags import as_flags


@dataclass
class Remarks:
    """What is to be said of one file on stderr, from whatever process read it."""

    name: str
    notes: list[str] = field(default_factory=list)
    warning: str = ""
    record: list[dict[str, Any]] = field(default_factory=list)

    def tell(self) -> None:
        """Print a line for each note, and one for all that is warned of."""
        for text in self.notes:
            report("note", f"{self.name}: {text}")
        if self.warning:
            report("warning", f"{self.name}: {self.warning}")


def printable(text: str) -> str:
    """Spell out control characters, which would otherwise steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def say(line: str = "") -> None:
    """Print one line of a result."""
    print(printable(line))


def report(level: str, message: str) -> None:
    """Print an error, a warning or a note as one line on stderr."""
    line = re.sub(r"\s*\n\s*", " ", message.strip())
    with contextlib.suppress(OSError):
        sys.stdout.flush()  # keeps the order where both go to one file
    with contextlib.suppress(OSError):
        print(f"{level}: {printable(line)}", file=sys.stderr)


@contextlib.contextmanager
def plain_console() -> Iterator[None]:
    """Show each warning once, in a line, and escape what the console cannot encode."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    seen = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            report("warning", as_flags(str(message)))

    with warnings.catch_warnings():
        for category in (RuntimeWarning, UserWarning):
            warnings.simplefilter("always", category)
        warnings.showwarning = show
        yield
