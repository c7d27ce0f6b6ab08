"""Tell whether a file is as it was: by its size and times if they agree, else by content."""

import hashlib
import os
from pathlib import Path
from typing import NamedTuple


class Fingerprint(NamedTuple):
    """A file at one moment. ``ctime_ns`` moves even if a program puts ``mtime_ns`` back."""

    path: str
    size: int
    mtime_ns: int
    ctime_ns: int
    sha256: str


def fingerprint(path: Path) -> Fingerprint:
    """Read a file. Its times are taken first, so a change meanwhile shows later."""
    with open(path, "rb") as file:
        status = os.stat(path)
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return Fingerprint(str(path), *_marks(status), digest)


def _marks(status: os.stat_result) -> tuple[int, int, int]:
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


class Fingerprints:
    """The fingerprints of the inputs of one run, each taken once however many need it."""

    def __init__(self) -> None:
        self._known: dict[Path, Fingerprint] = {}

    def of(self, path: Path, former: Fingerprint | None = None) -> Fingerprint:
        """Return a file's fingerprint, without reading it if ``former`` still fits."""
        if path not in self._known:
            if former and former[:4] == (str(path), *_marks(path.stat())):
                self._known[path] = former
            else:
                self._known[path] = fingerprint(path)
        return self._known[path]

    def if_same(
        self, paths: list[Path], former: list[Fingerprint]
    ) -> list[Fingerprint] | None:
        """Return the files' fingerprints if they hold what they did, else None."""
        if len(paths) != len(former):
            return None
        found = []
        for path, then in zip(paths, former):
            try:
                if path not in self._known and path.stat().st_size != then.size:
                    return None
                found.append(self.of(path, then))
            except OSError:
                return None
            if found[-1].sha256 != then.sha256:
                return None
        return found
