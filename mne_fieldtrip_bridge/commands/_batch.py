"""Do one job for each of many files, so that a bad file does not stop the others."""

import argparse
import contextlib
import functools
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..io.file_names import parse
from ._console import Remarks, report, say

_RECORDINGS = (
    *(
        ".fif",
        ".fif.gz",
        ".ds",
        ".vhdr",
        ".edf",
        ".bdf",
        ".gdf",
        ".cnt",
        ".con",
        ".sqd",
    ),
    *(".set", ".mff", ".snirf"),
)


@dataclass
class Job:
    """One file's work. ``outputs`` are the names under which its result may stand."""

    work: Callable[..., str]
    source: Path
    target: Path
    options: dict[str, Any]
    outputs: list[Path] = field(default_factory=list)

    def is_done(self) -> bool:
        """Tell whether an earlier run left a result; results appear only when whole."""
        return not self.options.get("overwrite") and any(
            path.exists()
            and self.source.exists()
            and not path.samefile(self.source)
            and path.stat().st_mtime >= self.source.stat().st_mtime
            for path in self.outputs or [self.target]
        )


@dataclass
class Outcome:
    """What a job says, from whatever process ran it."""

    name: str
    text: str
    failed: bool = False
    remarks: Remarks | None = None


def add_batch_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments for many files."""
    add = parser.add_argument_group("for many files").add_argument
    add(
        "--jobs",
        metavar="N",
        type=int,
        help="files at once; -1 for all cores (default: 1)",
    )
    add(
        "--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address"
    )


def is_folder_of_files(path: Path) -> bool:
    """Tell a folder of files from a recording that is a folder."""
    is_recording = path.suffix.lower() in (".ds", ".mff", ".mefd") or is_nirx(path)
    return path.is_dir() and not is_recording


def is_nirx(path: Path) -> bool:
    """Tell a NIRx recording, which is a folder of any name with a MAT file in it."""
    return path.is_dir() and any(path.glob("*.wl1"))


def expand(paths: list[Path], results: bool = False) -> list[Path]:
    """Replace each folder by its MAT files or, if it has none, by its recordings.

    With ``results``, MNE's other files count as recordings do.
    """
    files = []
    for path in paths:
        if not is_folder_of_files(path):
            files.append(path)
            continue
        held = sorted(item for item in path.iterdir() if not item.name.startswith("."))
        found = [item for item in held if item.suffix.lower() == ".mat"]
        # The later parts of a split FIF file are read with its first.
        found = found or [
            item
            for item in held
            if (item.name.lower().endswith(_RECORDINGS) or is_nirx(item))
            and not (
                (first := re.sub(r"-\d+(?=\.fif)", "", item.name)) != item.name
                and (path / first).exists()
            )
        ]
        if results and not any(item.suffix.lower() == ".mat" for item in found):
            found += _results_among(held, found)
        if not found:
            raise ValueError(f"{path} holds no MAT files and no recordings.")
        files += found
    return list(dict.fromkeys(file.absolute() for file in files))


def _results_among(held: list[Path], recordings: list[Path]) -> list[Path]:
    """Pick MNE's other files. An MRI that is named as a recording gives way to it."""
    stems = {Path(item.name.removesuffix(".gz")).stem for item in recordings}
    return [
        item
        for item in held
        if parse(item.name).kind not in (None, "labels")
        and not item.name.endswith("-rh.stc")  # read with its left hemisphere
        and Path(item.name.removesuffix(".gz")).stem not in stems
        and ".fif" not in item.suffixes
    ]


@contextlib.contextmanager
def noting_failure(name: str, errors: list[str]) -> Iterator[None]:
    """Report an error in the work on one file, add it to ``errors``, and go on."""
    from ._hearing import in_words

    try:
        yield
    except BrokenPipeError:
        raise
    except Exception as error:
        text = in_words(error, Path(name).name)
        errors.append(text if name in text else f"{name}: {text}")
        report("error", errors[-1])


def each_file(paths: list[Path], errors: list[str]) -> list[tuple[Path, str]]:
    """Return the files that are meant, each with its name, or its path if that is shared."""
    files: dict[Path, None] = {}
    for path in paths:
        with noting_failure(str(path), errors):
            files |= dict.fromkeys(expand([path]))
    uses = Counter(file.name for file in files)
    return [(file, file.name if uses[file.name] == 1 else str(file)) for file in files]


def _attempt(job: Job, level: str) -> Outcome:
    import mne

    from ._hearing import hearing, in_words

    name = job.source.name
    with mne.use_log_level(level), hearing(name, level == "INFO") as remarks:
        try:
            text, failed = job.work(job.source, job.target, **job.options), False
        except Exception as error:
            text, failed = in_words(error, name), True
    return Outcome(name, text, failed, remarks)


def _died(job: Job) -> Outcome:
    return Outcome(
        job.source.name, "Its process died, perhaps for lack of memory.", True
    )


def _on_this_machine(jobs: list[Job], n_jobs: int, level: str) -> Iterator[Outcome]:
    from joblib import Parallel, delayed
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    done = 0
    try:
        parallel = Parallel(n_jobs, return_as="generator", batch_size=1)
        for outcome in parallel(delayed(_attempt)(job, level) for job in jobs):
            done += 1
            yield outcome
    except TerminatedWorkerError:
        # One dead process takes the pool with it. Alone, each shows whether it was the one.
        for job in jobs[done:]:
            try:
                finished = Outcome(job.source.name, "done")
                yield (
                    finished
                    if job.is_done()
                    else Parallel(2)([delayed(_attempt)(job, level)])[0]
                )
            except TerminatedWorkerError:
                yield _died(job)


def _on_cluster(jobs: list[Job], address: str, level: str) -> Iterator[Outcome]:
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise ValueError(
            "--scheduler needs the extra [dask]. Install it with: pip install distributed"
        ) from None
    with Client(address, timeout=15) as client:
        work = (functools.partial(_attempt, job, level) for job in jobs)
        futures = {
            client.submit(task, pure=False): job for task, job in zip(work, jobs)
        }
        for future in as_completed(futures):
            try:
                yield future.result()
            except KilledWorker:
                yield _died(futures[future])


def run_jobs(jobs: list[Job], args: argparse.Namespace) -> int:
    """Run the jobs that are not done, say how each went, and return the exit status."""
    by_target: dict[str, Path] = {}
    for job in jobs:
        other = by_target.setdefault(str(job.target).casefold(), job.source)
        if other != job.source:
            raise ValueError(
                f"{other} and {job.source} would both become {job.target.name}."
            )
    if args.jobs == 0 or (args.jobs and args.scheduler):
        raise ValueError("Give --jobs a number other than 0, or else --scheduler.")
    todo = [job for job in jobs if not job.is_done()]
    for folder in {job.target.parent for job in todo}:
        folder.mkdir(parents=True, exist_ok=True)
    level, failed = "INFO" if args.verbose else "WARNING", []
    if args.scheduler:
        outcomes = _on_cluster(todo, args.scheduler, level)
    else:
        outcomes = _on_this_machine(todo, args.jobs or 1, level)
    for outcome in outcomes:
        if outcome.remarks:
            outcome.remarks.tell()
        line = (
            outcome.text
            if outcome.name in outcome.text and outcome.failed
            else f"{outcome.name}: {outcome.text}"
        )
        if outcome.failed:
            report("error", line)
            failed.append(outcome.name)
        else:
            say(line)
    names = f": {', '.join(sorted(failed))}" if failed else ""
    say(
        f"{len(todo) - len(failed)} done, {len(jobs) - len(todo)} skipped as done before, "
        f"{len(failed)} failed{names}"
    )
    return int(bool(failed))
