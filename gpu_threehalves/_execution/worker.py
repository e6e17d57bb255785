"""A job bound to one backend."""

import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from .._backends import Backend
from .._sampling.drivers import Batch
from .batches import Batches, Job, Tree, points_that_fit


class Task(NamedTuple):
    batches: Batches
    start: int
    size: int  # a power of two that divides `start`
    share: int = 0  # of each batch's replicates, where several threads split them
    shares: int = 1

    def batch(self, index: int) -> Batch:
        whole = self.batches[index]
        first, end = (whole.replicates * share // self.shares for share in (self.share, self.share + 1))
        return whole._replace(first_replicate=whole.first_replicate + first, replicates=end - first)


class Outcome(NamedTuple):
    result: Any
    seconds: float
    backend: str


class Worker:
    """Runs tasks, from any number of threads."""

    def __init__(self, job: Job, backend: Backend) -> None:
        self._job, self._backend = job, backend
        with backend.activate():
            self._work: Callable[[Batch], Any] = job.bind(backend)
        self._most_points = 2**62

    def run(self, task: Task, cancelled: threading.Event | None = None) -> Outcome:
        began, tree = time.perf_counter(), Tree(self._job.merge)
        with self._backend.activate():
            fitting = points_that_fit(self._job, task.batches.replicates, self._backend)
            for index in range(task.start, task.start + task.size):
                if cancelled is not None and cancelled.is_set():
                    break
                tree.add(1, self._run_batch(task.batch(index), fitting))
                self._backend.release_spare_memory()
        return Outcome(tree.total(), time.perf_counter() - began, self._backend.name)

    def _run_batch(self, batch: Batch, fitting: int) -> Any:
        """Halve a batch that is too large for the device. If memory still runs out, later ones are halved too."""
        if batch.points <= min(fitting, self._most_points):
            try:
                return self._work(batch)
            except MemoryError as error:
                if batch.points == 1:
                    raise MemoryError(
                        f"even the smallest batch does not fit on {self._backend.describe()}: "
                        f"free its memory, or use fewer times or replicates ({error})"
                    ) from error
                self._most_points = (batch.points + 1) // 2
        half = batch.points // 2
        first = self._run_batch(batch._replace(points=half), fitting)
        rest = batch._replace(first_point=batch.first_point + half, points=batch.points - half)
        return self._job.merge(first, self._run_batch(rest, fitting))
