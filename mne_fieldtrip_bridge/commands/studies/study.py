"""Decide by the manifest what is still to do, and put finished results in their place."""

import contextlib
import json
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from ... import __version__
from ...runtime.files import atomic_files
from ..console.printing import report
from .fingerprints import Fingerprint, Fingerprints
from .inputs import stem_of
from .jobs import TrackedJob, collision, rivals
from .manifest import Made, Manifest
from .parts import files_of


class Study:
    """The jobs of one run, sorted by what earlier runs have left. Nothing is converted.

    Attributes
    ----------
    todo : list of TrackedJob
        Those that are new, or whose files, settings or results have changed.
    untracked : list of pathlib.Path
        Results that have no entry, and count as done by their times.
    refused : list of tuple
        A job and a message, for each whose result is in the way and not ours to replace.
    """

    def __init__(self, jobs: list[TrackedJob]) -> None:
        self.todo: list[TrackedJob] = []
        self.untracked: list[Path] = []
        self.refused: list[tuple[TrackedJob, str]] = []
        self._jobs = jobs
        self._prints = Fingerprints()
        self._files: dict[Path, list[Path]] = {}
        self._uses: dict[Path, list[Fingerprint]] = {}
        self._taken: dict[tuple[Path, str], Path] = {}
        folders = {job.target.parent for job in jobs}
        self._manifests = {folder: Manifest(folder) for folder in folders}
        self._present = {
            folder: sorted(os.listdir(folder)) if folder.is_dir() else []
            for folder in folders
        }
        self._sources = {job.source.resolve() for job in jobs}

        pending = []
        for job in jobs:
            if not job.options.get("overwrite") and self._is_done(job):
                self._take(job, [file.path for file in self._made(job).outputs])
            else:
                pending.append(job)
        planned = self._plan_names(pending)
        for job in pending:
            self._sort(job, planned.get(job.target))

    def _manifest(self, job: TrackedJob) -> Manifest:
        return self._manifests[job.target.parent]

    def _entry(self, job: TrackedJob) -> Made | None:
        return self._manifest(job).entries.get(job.target.name)

    def _made(self, job: TrackedJob) -> Made:
        return self._manifest(job).entries[job.target.name]

    def _files_of(self, paths: Iterable[Path]) -> list[Path]:
        found = []
        for path in paths:
            if path not in self._files:
                self._files[path] = files_of(path)
            found += self._files[path]
        return found

    def _used(self, job: TrackedJob) -> list[Path]:
        return self._files_of([*job.uses, *job.named_files()])

    def _is_done(self, job: TrackedJob) -> bool:
        manifest, made = self._manifest(job), self._entry(job)
        if made is None:
            return False
        inputs = self._prints.if_same(self._files_of([job.source]), made.inputs)
        if inputs is None:
            self._check_source(job, made)
            return False
        if (made.version, made.settings) != (__version__, _as_json(job.settings())):
            return False
        uses = self._prints.if_same(self._used(job), made.uses)
        if uses is None or not all(
            job.could_write(file.path) and manifest.holds(file) for file in made.outputs
        ):
            return False
        outputs = [
            file._replace(mtime_ns=(manifest.folder / file.path).stat().st_mtime_ns)
            for file in made.outputs
        ]
        now = replace(made, inputs=inputs, uses=uses, outputs=outputs, **_whence(job))
        if now != made:  # copied or touched: the next run need not read them again
            with contextlib.suppress(OSError):
                manifest.save(now)
        return True

    def _check_source(self, job: TrackedJob, made: Made) -> None:
        """Refuse to take another input's result for a former one of this input."""
        folder = job.target.parent
        left = [x.path for x in made.outputs if os.path.lexists(folder / x.path)]
        if left and not _is_from(made, job) and job.source.exists():
            raise ValueError(
                f"{folder / left[0]} was made from {made.source}, and {job.source} asks "
                "for the same name. Give both in one command or each its own output "
                "folder, or pass --overwrite to replace it."
            )

    def _take(self, job: TrackedJob, names: Iterable[str]) -> None:
        for name in names:
            key = job.target.parent, name.casefold()
            if (other := self._taken.setdefault(key, job.source)) != job.source:
                raise collision(other, job.source, name)

    def _plan_names(self, pending: list[TrackedJob]) -> dict[Path, list[str]]:
        """Settle the names that could collide, reading only the inputs that it takes."""
        planned = {job.target: [job.target.name] for job in pending if not job.names}
        waiting = {job.target for job in pending}
        for family in rivals(self._jobs) if pending else ():
            for job in family:
                if job.target in waiting and job.names:
                    planned[job.target] = job.names(
                        job.source, job.target, **job.options
                    )
        for job in pending:
            self._take(job, planned.get(job.target, ()))
        return planned

    def _sort(self, job: TrackedJob, names: list[str] | None) -> None:
        manifest, folder = self._manifest(job), job.target.parent
        if job.options.get("overwrite"):
            self.todo.append(job)
            return
        if made := self._entry(job):
            names = [file.path for file in made.outputs]
        elif names is None:
            stem = stem_of(job.target)
            names = [
                name
                for name in self._present[folder]
                if name.startswith(stem)
                and job.is_usual(name)
                and manifest.owner(name) is None
                and self._taken.get((folder, name.casefold()), job.source) == job.source
            ]
        there = [folder / name for name in names if os.path.lexists(folder / name)]
        strays = [path for path in there if manifest.owner(path.name) is None]
        if not made and job.is_older_than(strays):
            self.untracked += strays
            if manifest.is_damaged(job.target.name):
                report(
                    "warning",
                    f"{job.name}: Its entry in {manifest.path} is damaged, so "
                    f"{strays[0].name} counts as done by its time alone. Delete that "
                    "file, or pass --overwrite, to make it again.",
                )
            return
        try:
            for path in there:
                if job.could_write(path.name) and (made or not job.names or strays):
                    self._check_free(job, path.name)
        except (OSError, ValueError) as error:
            self.refused.append((job, str(error)))
        else:
            self.todo.append(job)

    def _check_free(self, job: TrackedJob, name: str) -> None:
        """Raise unless a result may take this name."""
        manifest, path = self._manifest(job), job.target.with_name(name)
        if not os.path.lexists(path):
            return
        if path.resolve() in self._sources:
            whose = "the" if path.resolve() == job.source.resolve() else "an"
            raise ValueError(
                f"{path} is {whose} input itself. Give --out another folder."
            )
        made, owner = self._entry(job), manifest.owner(name)
        if job.options.get("overwrite") or manifest.may_replace(name, made):
            return
        if owner is None:
            why = "exists, and the manifest does not show that it is from this input"
        elif owner.target == job.target.name:
            why = "has changed since it was written"
        else:
            why = f"was made from {owner.source}"
        raise FileExistsError(
            f"{path} {why}. Delete it, or pass --overwrite, to write a new one."
        )

    def note_uses(self) -> None:
        """Take the fingerprints of the files that options name, before they are read."""
        for job in self.todo:
            self._uses[job.target] = self._readable(self._used(job))

    def others(self) -> list[tuple[Path, Made]]:
        """List the results in the folders that are of no job here, with their entries."""
        targets = {job.target for job in self._jobs}
        return [
            (folder / made.outputs[0].path, made)
            for folder, manifest in sorted(self._manifests.items())
            for name, made in manifest.entries.items()
            if folder / name not in targets and (folder / made.outputs[0].path).exists()
        ]

    def digests(self, paths: list[Path]) -> list[str]:
        """Return the digests of some inputs' files, as an entry lists them."""
        return [file.sha256 for file in self._readable(self._files_of(paths))]

    def _readable(self, files: list[Path]) -> list[Fingerprint]:
        found = []
        for file in files:
            with contextlib.suppress(OSError):  # the job that needs it says so
                found.append(self._prints.of(file))
        return found

    def outdated(self, job: TrackedJob) -> list[str]:
        """List what an earlier run has left of a job."""
        made = self._entry(job)
        names = [file.path for file in made.outputs] if made else []
        return [name for name in names if (job.target.parent / name).exists()]

    def commit(
        self,
        job: TrackedJob,
        staged: Path,
        inputs: list[Fingerprint],
        outputs: list[Fingerprint],
        record: list[dict[str, Any]],
    ) -> None:
        """Enter a job's results, move them out of ``staged``, and remove its former ones."""
        manifest, former = self._manifest(job), self._entry(job)
        names = [file.path for file in outputs]
        self._take(job, names)
        for name in names:
            self._check_free(job, name)
        replaces = [
            file
            for file in (former.outputs + former.replaces if former else [])
            if job.could_write(file.path)
            and manifest.holds(file)
            # Another input's results stay, but for those whose names are taken over.
            and (file.path in names or _is_from(former, job))
        ]
        stale = [
            file.path
            for file in replaces
            if file.path not in names
            and manifest.owner(file.path) in (former, None)
            and (manifest.folder / file.path).resolve() not in self._sources
            and manifest.may_replace(file.path, former)
        ]
        manifest.save(
            Made(
                target=job.target.name,
                version=__version__,
                settings=_as_json(job.settings()),
                inputs=inputs,
                uses=self._uses[job.target],
                outputs=outputs,
                replaces=replaces,
                record=record,
                **_whence(job),
            )
        )
        for name in stale:
            (manifest.folder / name).unlink(missing_ok=True)
        # The first part of a FIF file has the shortest name, and so moves last.
        first = job.target.with_name(min(names, key=len))
        keep = job.source if job.source.exists() else staged
        with atomic_files(first, True, keep) as folder:
            for name in names:
                os.replace(staged / name, folder / name)


def _whence(job: TrackedJob) -> dict[str, Any]:
    source = job.source.parent.resolve() / job.source.name
    try:
        relative = os.path.relpath(source, job.target.parent.resolve())
    except ValueError:  # on another drive
        relative = str(source)
    return dict(source=str(source), relative_source=Path(relative).as_posix())


def _is_from(made: Made | None, job: TrackedJob) -> bool:
    return any(getattr(made, key, None) == x for key, x in _whence(job).items())


def _as_json(settings: dict[str, Any]) -> dict[str, Any]:
    return json.loads(json.dumps(settings, default=repr))
