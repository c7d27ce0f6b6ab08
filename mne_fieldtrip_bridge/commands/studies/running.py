"""Do one job for each of many files, so that a bad file does not stop the others."""

import argparse
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..console.printing import Remarks, report, say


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


def _attempt(job: Job, level: str) -> Outcome:
    import mne

    from ..console.hearing import hearing, in_words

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
