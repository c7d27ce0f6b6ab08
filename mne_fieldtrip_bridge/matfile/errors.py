"""What is raised and warned when a MAT file or a value is at fault."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import deflate
from isal import isal_zlib

from ..runtime.files import FileName


class MatFileError(ValueError):
    """A file cannot be read as a MAT file, or a value cannot be written to one."""


class MatFileWarning(RuntimeWarning):
    """Something could not be carried over as it was."""


class Refusal(Exception):
    """A cause and its remedy, from code that does not know the file's name."""


class Damage(Exception):
    """A contradiction within a file, from code that does not know the file's name."""


# HDF5, NumPy and the inflaters each have their own way of meeting nonsense.
_SYMPTOMS: tuple[Any, ...] = (
    Damage,
    ArithmeticError,
    LookupError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
    deflate.DeflateError,
    isal_zlib.error,
    struct.error,
    zlib.error,
)


@contextmanager
def reading(fname: FileName) -> Iterator[None]:
    """Turn whatever goes wrong in parsing a file into one line that names it."""
    try:
        yield
    except (MatFileError, FileNotFoundError, PermissionError, IsADirectoryError):
        raise
    except Refusal as error:
        raise MatFileError(f"{fname}: {error}") from None
    except MemoryError:
        raise MatFileError(
            f"{fname}: there is not enough memory for what the file declares. Use a "
            "larger machine, or read a v7.3 file lazily with ftb.read(fname, "
            "preload=False)."
        ) from None
    except BlockingIOError:
        raise MatFileError(
            f"{fname}: another program is writing the file. Wait until it is done."
        ) from None
    except _SYMPTOMS as error:
        cause = " ".join(str(error).split())[:200]
        state = "truncated" if "truncated" in cause else "damaged"
        raise MatFileError(
            f"{fname}: the file is {state} ({cause}). Copy or save it again."
        ) from error
