"""Print lines that are safe on any terminal, whatever a file has put in them."""

import contextlib
import io
import re
import sys
import warnings
from collections.abc import Iterator
from typing import Any

_KEYWORDS = "units|unit|coordsys|sfreq|unequal|overwrite|trialinfo_column|accuracy"
# The library's advice names keywords; in a shell they are flags.
_AS_FLAGS = (
    (r"\bas data_name\b", "as --data-name"),
    (r"\boverwrite=True", "--overwrite"),
    (r"\bunits=dict\((\w+)='([^']+)'\)", r"--units \1=\2"),
    (rf"\b({_KEYWORDS})='([\w/.]+)'", r"--\1 \2"),
    (rf"\b({_KEYWORDS})=(?=[\s.,])", r"--\1"),
    (r"--trialinfo_column", "--trialinfo-column"),
    (r"ftb\.read_raw joins", "An output named *-raw.fif joins"),
)


def printable(text: str) -> str:
    """Spell out control characters, which would otherwise steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def say(line: str = "") -> None:
    """Print one line of a result."""
    print(printable(line))


def report(level: str, message: str) -> None:
    """Print an error or a warning as one line on stderr."""
    line = re.sub(r"\s*\n\s*", " ", message.strip())
    for pattern, flag in _AS_FLAGS:
        line = re.sub(pattern, flag, line)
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
            report("warning", str(message))

    with warnings.catch_warnings():
        for category in (RuntimeWarning, UserWarning):
            warnings.simplefilter("always", category)
        warnings.showwarning = show
        yield
