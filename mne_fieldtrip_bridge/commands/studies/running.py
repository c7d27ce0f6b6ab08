"""Do one job for each of many files, so that a bad file does not stop the others."""

import argparse
import contextlib
import secrets
import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..console.printing import report, say
from .jobs import Job, TrackedJob, check_targets
from .study import Study
from .workers import Outcome, Task, on_cluster, on_this_machine


def add_batch_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments for many files."""
    add = parser.add_argument_group("for many files").add_argument
    add(
        "--recursive",
        action="store_true",
        help="also look in the subfolders, and mirror them in the output folder",
    )
    add(
        "--jobs",
        metavar="N",
        type=int,
        help="files at once; -1 for all cores (default: 1)",
    )
    add(
        "--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address"
    )


def run_jobs(
    jobs: Sequence[Job],
    args: argparse.Namespace,
    prepare: Callable[[Study], dict[str, Any]] | None = None,
) -> int:
    """Run the jobs that are not done, say how each went, and return the exit status.

    ``prepare`` gives further options for all jobs. It is called only if there is work.
    """
    if args.jobs == 0 or (args.jobs and args.scheduler):
        raise ValueError("Give --jobs a number other than 0, or else --scheduler.")
    check_targets(list(jobs))
    study = Study([job for job in jobs if isinstance(job, TrackedJob)])
    todo = [x for x in jobs if not (isinstance(x, TrackedJob) or x.is_done())]
    todo += study.todo
    if study.untracked:
        report(
            "note",
            f"The manifest does not list {_some([x.name for x in study.untracked])}, so "
            "a change of flags or version goes unnoticed there. --overwrite redoes all.",
        )
    failed = [job.name for job, _ in study.refused]
    for job, why in study.refused:
        report("error", f"{job.name}: {why}")
    if todo:
        study.note_uses()
        failed += _run(todo, study, prepare(study) if prepare else {}, args)
    n_open = len(todo) + len(study.refused)
    names = f": {', '.join(sorted(failed))}" if failed else ""
    say(
        f"{n_open - len(failed)} done, {len(jobs) - n_open} skipped as done before, "
        f"{len(failed)} failed{names}"
    )
    return int(bool(failed))


def _some(names: list[str]) -> str:
    return names[0] + f" and {len(names) - 1} more" * (len(names) > 1)


@contextlib.contextmanager
def _hidden_folders(todo: list[Job]) -> Iterator[str]:
    """Give the name of a new folder beside the targets, where results wait for their turn."""
    name = f".part-{secrets.token_hex(4)}"
    with contextlib.ExitStack() as stack:
        for job in todo:
            job.target.parent.mkdir(parents=True, exist_ok=True)
        for folder in {x.target.parent for x in todo if isinstance(x, TrackedJob)}:
            stack.callback(shutil.rmtree, folder / name, ignore_errors=True)
            (folder / name).mkdir(exist_ok=True)
        yield name


def _run(
    todo: list[Job], study: Study, shared: dict[str, Any], args: argparse.Namespace
) -> list[str]:
    """Do the jobs, and return the names of those that failed."""
    failed = []
    with _hidden_folders(todo) as hidden:
        tasks = [
            Task(
                number,
                replace(job, options=job.options | shared),
                args.verbose,
                job.target.with_name(hidden) / str(number)
                if isinstance(job, TrackedJob)
                else None,
            )
            for number, job in enumerate(todo)
        ]
        if args.scheduler:
            outcomes = on_cluster(tasks, args.scheduler)
        else:
            outcomes = on_this_machine(tasks, args.jobs or 1)
        with contextlib.closing(outcomes):
            for outcome in outcomes:
                job, staged = todo[outcome.number], tasks[outcome.number].staged
                if staged and isinstance(job, TrackedJob):
                    _finish(job, staged, outcome, study)
                _tell(job, outcome)
                failed += [job.name] * outcome.failed
    return failed


def _finish(job: TrackedJob, staged: Path, outcome: Outcome, study: Study) -> None:
    from ..console.hearing import in_words

    if not outcome.failed:
        record = outcome.remarks.record if outcome.remarks else []
        try:
            study.commit(job, staged, outcome.inputs, outcome.outputs, record)
        except (OSError, ValueError) as error:
            outcome.text, outcome.failed = in_words(error, job.source.name), True
    if outcome.failed and (left := study.outdated(job)):
        outcome.text += f" The folder still has {_some(left)} from an earlier run."
    shutil.rmtree(staged, ignore_errors=True)


def _tell(job: Job, outcome: Outcome) -> None:
    if outcome.remarks:
        outcome.remarks.tell()
    if not outcome.failed:
        say(f"{job.name}: {outcome.text}")
    elif job.name in outcome.text:
        report("error", outcome.text)
    else:
        text = outcome.text.removeprefix(f"{job.source.name}: ")
        report("error", f"{job.name}: {text}")
