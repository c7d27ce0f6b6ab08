"""The manifest of an output folder: what each output was made from, and how.

It is a hidden folder with one small JSON file for each input. So an entry is replaced
atomically at a cost that does not grow with the study, runs that share the folder do not
lose each other's entries, and damage stays with one subject. An entry names its outputs
without a folder, and whatever else it says is only compared, never opened.
"""

import contextlib
import hashlib
import json
import os
import secrets
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .fingerprints import Fingerprint, fingerprint

MANIFEST = ".ftb-manifest"
_FORMAT = 1
_MOST_BYTES = 2**26
_DAMAGE = (OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError)
_LISTS = ("inputs", "uses", "outputs", "replaces")


@dataclass
class Made:
    """How the outputs of one input were made.

    Attributes
    ----------
    target : str
        The job's name in the folder, before it got the ending of its kind.
    source, relative_source : str
        The input: absolute, and as seen from the folder in case both are moved.
    version, settings : str, dict
        Of this package, and the command's options.
    inputs, uses : list of Fingerprint
        The input's own files, and those that options name, such as a template's.
    outputs, replaces : list of Fingerprint
        The results, and those of before. The entry is written before the files move in,
        so whichever of them a kill leaves in place are known as ours.
    record : list of dict
        The decisions of the conversion.
    """

    target: str
    source: str
    relative_source: str
    version: str
    settings: dict[str, Any]
    inputs: list[Fingerprint]
    uses: list[Fingerprint]
    outputs: list[Fingerprint]
    replaces: list[Fingerprint] = field(default_factory=list)
    record: list[dict[str, Any]] = field(default_factory=list)


def _parse(fname: Path) -> Made:
    if fname.is_symlink() or not fname.is_file() or fname.stat().st_size > _MOST_BYTES:
        raise ValueError("not an entry")
    fields = json.loads(fname.read_bytes())
    if fields.pop("format") != _FORMAT:
        raise ValueError("of another format")
    for name in _LISTS:
        fields[name] = [Fingerprint(**item) for item in fields[name]]
    made = Made(**fields)
    files = [file for name in _LISTS for file in fields[name]]
    texts = [made.target, made.source, made.relative_source, made.version]
    names = [file.path for file in made.outputs + made.replaces]
    if not (
        all(tuple(map(type, file)) == (str, int, int, int, str) for file in files)
        and all(isinstance(text, str) and "\0" not in text for text in texts + names)
        and all(
            name not in ("", ".", "..") and Path(name).name == name for name in names
        )
        and isinstance(made.settings, dict)
        and made.outputs
        and fname.name == _file_name(made.target)
    ):
        raise ValueError("not what we wrote")
    return made


def _file_name(target: str) -> str:
    """Name an entry briefly, and apart from others where letter case does not count."""
    digest = hashlib.sha256(target.encode(errors="surrogatepass")).hexdigest()
    return f"{target[:50]}.{digest[:8]}.json"


class Manifest:
    """The entries of one folder. Those that cannot be read count as absent."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.path = folder, folder / MANIFEST
        if self.path.is_symlink() or self.path.is_file():
            raise ValueError(
                f"{self.path} should be the folder of the manifest, but is a file or a "
                "link. Remove it."
            )
        self.entries: dict[str, Made] = {}
        self._damaged: set[str] = set()
        self._owners: dict[str, Made] = {}
        for fname in sorted(self.path.glob("*.json")):
            try:
                self._enter(_parse(fname))
            except _DAMAGE:
                self._damaged.add(fname.name)

    def _enter(self, made: Made) -> None:
        self.entries[made.target] = made
        self._owners |= {file.path: made for file in made.outputs}

    def is_damaged(self, target: str) -> bool:
        """Tell whether a job has an entry that cannot be read."""
        return _file_name(target) in self._damaged

    def owner(self, name: str) -> Made | None:
        """Return the entry that lists a file among its outputs."""
        return self._owners.get(name)

    def holds(self, output: Fingerprint) -> bool:
        """Tell whether an output is there as it was written."""
        path = self.folder / output.path
        try:
            status = path.stat()
            return (
                path.is_file()
                and status.st_size == output.size
                and (
                    status.st_mtime_ns == output.mtime_ns
                    or fingerprint(path).sha256 == output.sha256
                )
            )
        except OSError:
            return False

    def may_replace(self, name: str, made: Made | None) -> bool:
        """Tell whether a file is, byte for byte, one that was written for this entry."""
        path = self.folder / name
        listed = made.outputs + made.replaces if made else []
        digests = {file.sha256 for file in listed if file.path == name}
        is_plain = path.is_file() and not path.is_symlink()
        return bool(digests) and is_plain and fingerprint(path).sha256 in digests

    def save(self, made: Made) -> None:
        """Write an entry, whole or not at all."""
        fields = dict(format=_FORMAT) | vars(made)
        fields |= {name: [x._asdict() for x in getattr(made, name)] for name in _LISTS}
        self.path.mkdir(exist_ok=True)
        temporary = self.path / f".part-{secrets.token_hex(4)}"
        try:
            with open(temporary, "x", encoding="ascii") as file:
                file.write(json.dumps(fields, indent=1))
                file.flush()
                with contextlib.suppress(OSError):  # some network drives cannot
                    os.fsync(file.fileno())
            os.replace(temporary, self.path / _file_name(made.target))
        finally:
            temporary.unlink(missing_ok=True)
        self._enter(made)


class Written:
    """What is no input of a run: its output folder, and results beside their inputs."""

    def __init__(self, out: Path) -> None:
        self._out = out.resolve()
        self._manifests: dict[Path, Manifest] = {}

    def __contains__(self, path: object) -> bool:
        if not isinstance(path, Path) or not path.is_relative_to(self._out):
            return False
        if path == self._out:
            return True
        if path.parent not in self._manifests:
            self._manifests[path.parent] = Manifest(path.parent)
        made = self._manifests[path.parent].owner(path.name)
        return made is not None and "/" not in made.relative_source
