"""Do the jobs here, in other processes or on a cluster, and end those with the command."""

import contextlib
import functools
import os
import shutil
import threading
import time
from collections.abc import Generator
from dataclasses import dataclass, field
from pathlib import Path

from ..console.printing import Remarks
from .fingerprints import Fingerprint, fingerprint
from .jobs import Job
from .parts import files_of

# MNE's log level and Python's warning filters belong to the whole process, and MNE sets
# them as it goes. A job in another thread would hide this one's warnings.
_ONE_AT_A_TIME = threading.Lock()


@dataclass
class Task:
    """A job as it is handed out. With ``staged``, it writes only in that new folder."""

    number: int
    job: Job
    verbose: bool
    staged: Path | None = None


@dataclass
class Outcome:
    """What a task says, from whatever process ran it."""

    number: int
    text: str = ""
    failed: bool = False
    remarks: Remarks | None = None
    inputs: list[Fingerprint] = field(default_factory=list)
    outputs: list[Fingerprint] = field(default_factory=list)


def _attempt(task: Task, parent: int | None = None) -> Outcome:
    if parent not in (None, os.getpid()):
        _end_with(parent)
    import mne

    from ..console.hearing import hearing, in_words

    job, outcome = task.job, Outcome(task.number)
    with (
        _ONE_AT_A_TIME,
        mne.use_log_level("INFO" if task.verbose else "WARNING"),
        hearing(job.name, task.verbose) as outcome.remarks,
    ):
        try:
            _work(task, outcome)
        except Exception as error:
            outcome.text, outcome.failed = in_words(error, job.source.name), True
    if task.staged:
        outcome.text = outcome.text.replace(str(task.staged), str(job.target.parent))
    return outcome


def _work(task: Task, outcome: Outcome) -> None:
    job = task.job
    if task.staged is None:
        outcome.text = job.work(job.source, job.target, **job.options)
        return
    shutil.rmtree(task.staged, ignore_errors=True)  # of an attempt that died
    task.staged.mkdir()
    outcome.inputs = [fingerprint(file) for file in files_of(job.source)]
    outcome.text = job.work(job.source, task.staged / job.target.name, **job.options)
    outcome.outputs = [
        fingerprint(file)._replace(path=file.name)
        for file in sorted(task.staged.iterdir())
    ]


@functools.cache
def _end_with(parent: int) -> None:
    """End this worker once the command is gone, even if that was killed outright."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.getppid() in (parent, 1):  # a launcher may stand between, as on Windows
        threading.Thread(target=watch, daemon=True).start()


def _died(task: Task) -> Outcome:
    return Outcome(
        task.number,
        "Its process died, perhaps for lack of memory. Run it again with fewer --jobs.",
        True,
    )


def on_this_machine(tasks: list[Task], n_jobs: int) -> Generator[Outcome, None, None]:
    """Yield each outcome as it comes. Closing the generator ends the workers."""
    if n_jobs == 1:
        yield from map(_attempt, tasks)
        return
    from joblib import Parallel, delayed
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    left, attempt = {task.number: task for task in tasks}, delayed(_attempt)
    parallel = Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
    with contextlib.suppress(TerminatedWorkerError):
        outcomes = parallel(attempt(task, os.getpid()) for task in tasks)
        try:
            for outcome in outcomes:
                del left[outcome.number]
                yield outcome
        except GeneratorExit:
            # If it is merely closed, joblib warns of the tasks that it cancels.
            with contextlib.suppress(KeyboardInterrupt):
                outcomes.throw(KeyboardInterrupt)
            raise
    # One dead process takes the pool with it. Alone, each shows whether it was the one.
    for task in left.values():
        try:
            if task.staged is None and task.job.is_done():
                yield Outcome(task.number, "done")
            else:
                yield Parallel(2)([attempt(task, os.getpid())])[0]
        except TerminatedWorkerError:
            yield _died(task)


def on_cluster(tasks: list[Task], address: str) -> Generator[Outcome, None, None]:
    """Yield each outcome as it comes. Closing the generator cancels the other tasks."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise ValueError(
            "--scheduler needs the extra [dask]. Install it with: pip install distributed"
        ) from None
    with Client(address, timeout=15) as client:
        futures = {
            client.submit(functools.partial(_attempt, task), pure=False): task
            for task in tasks
        }
        for future in as_completed(futures):
            try:
                yield future.result()
            except KilledWorker:
                yield _died(futures[future])
