"""The file that HDF5 writes to, which keeps a full disk from it.

After a failed write HDF5 can close neither its datasets nor the file, and hides the cause
behind errors of its own. So it is told that all went well, and we raise the error.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


class Sink(io.FileIO):
    """A file that notes the first failure to write, and writes no more."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        """Write all of the bytes, or note why not."""
        view, done = memoryview(data).cast("B"), 0
        try:
            while done < len(view) and self.failure is None:
                done += super().write(view[done:])
        except OSError as error:
            self.failure = error
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        """Set the length, or note why not."""
        try:
            super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
        return size or 0

    def check(self) -> None:
        """Raise the failure, if there was one."""
        if self.failure is not None:
            raise self.failure from None


@contextmanager
def opened_sink(path: Path, mode: str) -> Iterator[Sink]:
    """Give the file. Its failure takes the place of whatever error follows from it."""
    with Sink(path, mode) as sink:
        try:
            yield sink
        finally:
            sink.check()
