"""One input's work, the names that it may write, and the check that no two share one."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...io.file_names import FORMATS, MEMBER, usual_name
from .inputs import stem_of
from .parts import files_of

A_FILE = "a file"
_ENDINGS = [form.endings[0] for form in FORMATS.values()]
_TAGS = "|".join(sorted({x[1 : x.index(".")] for x in _ENDINGS if x[0] == "-"}))
_MEMBER = rf"(?:{MEMBER}\d+(?:_\d+)*)?"
_PART = r"(?:-\d+)?"
_EXTENSION = r"\.(?:fif|h5|nc|bdip|lout|nii\.gz|tsv)"
# A file of regions or of an estimate may come with others: x.tsv, x-src.fif.
_AFTER_STEM = rf"{_MEMBER}(?:(?:[-_](?:{_TAGS}))?{_PART}{_EXTENSION}|-.*-[lr]h\.label)"
_TAG_AT_END = re.compile(rf"{_MEMBER}(?:[-_](?:{_TAGS}))?$")
_OPTIONS_THAT_MAY_BE_FILES = ("trans", "event", "montage")


@dataclass
class Job:
    """One input's work, which is ``work(source, target, **options)`` in some process.

    It writes in place. ``outputs`` are the names under which its result may stand, and
    ``name`` is what to call it, by default the input's name.
    """

    work: Callable[..., str]
    source: Path
    target: Path
    options: dict[str, Any]
    outputs: list[Path] = field(default_factory=list)
    name: str = ""

    def __post_init__(self) -> None:
        self.name = self.name or self.source.name

    def is_done(self) -> bool:
        """Tell by the files' times whether an earlier run left a result."""
        outputs = self.outputs or [self.target]
        return not self.options.get("overwrite") and self.is_older_than(outputs)

    def is_older_than(self, outputs: list[Path]) -> bool:
        """Tell whether one of ``outputs`` was written after all the input's files."""
        times = [file.stat().st_mtime for file in files_of(self.source)]
        return bool(times) and any(
            path.exists()
            and not (self.source.exists() and path.samefile(self.source))
            and path.stat().st_mtime >= max(times)
            for path in outputs
        )


@dataclass
class TrackedJob(Job):
    """A job that works in a hidden folder, and whose results the manifest keeps track of.

    Attributes
    ----------
    uses : list of pathlib.Path
        Further inputs that the result depends on. Those that ``options`` name count too.
    names : callable or None
        If the result is named after its kind: takes what ``work`` takes, and reads the
        input to return the names. Otherwise the name is that of ``target``.
    """

    uses: list[Path] = field(default_factory=list)
    names: Callable[..., list[str]] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.options = {  # a cluster's workers have another working folder
            key: type(value)(Path(value).absolute()) if _is_file(key, value) else value
            for key, value in self.options.items()
        }

    def named_files(self) -> list[Path]:
        """Return the inputs that options name."""
        return [Path(v) for k, v in sorted(self.options.items()) if _is_file(k, v)]

    def settings(self) -> dict[str, Any]:
        """Return the options that bear on the result. Files count by their content."""
        return {
            key: A_FILE if _is_file(key, value) else value
            for key, value in self.options.items()
            if key != "overwrite"
        }

    def could_write(self, name: str) -> bool:
        """Tell whether a file in the target's folder is named as a result of this job."""
        stem = stem_of(self.target)
        if self.names is None:
            whole = re.sub(r"-\d+(?=\.(fif|gz|fif\.gz)$)", "", name, flags=re.I)
            return self.target.name in (name, whole)
        return any(
            name.startswith(start) and re.fullmatch(_AFTER_STEM, name[len(start) :])
            for start in (stem, re.sub(rf"[-_](?:{_TAGS})$", "", stem))
        )

    def is_usual(self, name: str) -> bool:
        """Tell whether a file is named as this job's main result, for some kind."""
        if not self.could_write(name):
            return False
        kind, stem = self.options.get("kind"), stem_of(self.target)
        names = {usual_name(stem, x) for x in ([kind] if kind in FORMATS else FORMATS)}
        names |= {f"{stem}.tsv"} if kind == "labels" else set()
        is_label = kind == "labels" and name.endswith(".label")
        return is_label or not names.isdisjoint([name, re.sub(_MEMBER, "", name)])


def _is_file(key: str, value: Any) -> bool:
    may_be = key in _OPTIONS_THAT_MAY_BE_FILES and isinstance(value, str)
    return isinstance(value, Path) or (may_be and Path(value).is_file())


def collision(first: Path | str, second: Path, name: str) -> ValueError:
    """Return the error for two inputs that ask for one name."""
    return ValueError(
        f"{first} and {second} would both become {name}. Rename one, or give each its "
        "own output folder."
    )


def check_targets(jobs: list[Job]) -> None:
    """Refuse two jobs with one target, in any letter case."""
    sources: dict[str, Path] = {}
    for job in jobs:
        other = sources.setdefault(str(job.target).casefold(), job.source)
        if other != job.source:
            raise collision(other, job.source, job.target.name)


def rivals(jobs: list[TrackedJob]) -> Iterator[list[TrackedJob]]:
    """Yield the groups, such as x.mat and x-epo.mat, whose kinds decide if they collide."""
    families: dict[tuple[Path, str], list[TrackedJob]] = {}
    for job in jobs:
        if job.names is not None:
            stem = _TAG_AT_END.sub("", stem_of(job.target)).casefold()
            families.setdefault((job.target.parent, stem), []).append(job)
    for (_, stem), family in families.items():
        # With a tag each, as x-epo.mat and x-ave.mat, only companions can meet.
        ends = {stem_of(job.target).casefold().removeprefix(stem) for job in family}
        if len(family) > 1 and any(
            not end or end[1:] == "src" or end.startswith(MEMBER) for end in ends
        ):
            yield family
