"""Threads for work that releases the interpreter: deflating, inflating, copying."""

import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Self

_MAX_THREADS = 8


class Workers:
    """Run jobs on threads, with few under way at once so that memory stays bounded.

    Results are handed on in the order of submission, on the submitting thread.
    Leaving the ``with`` block finishes the jobs, or abandons them after an error.
    """

    def __init__(self) -> None:
        affinity = getattr(os, "sched_getaffinity", None)
        cores = len(affinity(0)) if affinity else os.cpu_count() or 1
        threads = min(cores, _MAX_THREADS)
        self._pool = ThreadPoolExecutor(threads)
        self._room = 2 * threads + 2
        self._pending: deque[tuple[Future[Any], Any]] = deque()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: Any, *_: Any) -> None:
        try:
            if error is None:
                self.finish()
        finally:
            self._pool.shutdown(cancel_futures=True)

    def submit(
        self, job: Callable[[], Any], then: Callable[[Any], Any] | None = None
    ) -> None:
        """Start a job, whose result goes to ``then``."""
        self._pending.append((self._pool.submit(job), then))
        self.finish(self._room)

    def finish(self, leave: int = 0) -> None:
        """Wait for all but the last ``leave`` jobs."""
        while len(self._pending) > leave:
            future, then = self._pending.popleft()
            result = future.result()
            if then is not None:
                then(result)
