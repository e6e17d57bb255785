"""Feeding tasks to an executor, a bounded number at a time, and merging what comes back in order."""

import abc
import collections
from collections.abc import Generator
from typing import Any, NamedTuple

from .._backends import Backend
from .batches import Batches, Job, batch_points
from .worker import Outcome, Task

_STEPS_WORTH_A_GPU = 2**22  # on fewer, a card has finished by the time that Python has started the next


class Part(NamedTuple):
    """The merged result of some consecutive batches."""

    batches: int
    result: Any
    reached: int  # the number of the first path that is still to come


class Runner(abc.ABC):
    slots: int  # tasks that can run at once
    task_seconds: float  # long enough to hide a task's overhead, short enough to answer Ctrl-C
    tasks_a_slot = 3  # one running, one waiting, and one whose result is on its way

    def __init__(self, job: Job, replicates: int, backend: type[Backend] | Backend) -> None:
        self.job, self.replicates, self.points = job, replicates, batch_points(job, replicates, backend)
        self._splits_for_gpus = backend.name == "cuda" and job.engine.batch_size is None and not job.returns_paths
        self.backends_used: set[str] = set()

    def run(
        self,
        first: int,
        last: int,
    ) -> Generator[Part, None, None]:
        """Work out the paths from `first` up to `last`, and yield their results in order. Close it to cancel."""
        batches = Batches(first, last, self.replicates, self._points_for(last - first))
        pending: collections.deque[tuple[Task, Any]] = collections.deque()
        start, wanted = 0, 1
        try:
            while pending or start < batches.count:
                while start < batches.count and len(pending) < self.tasks_a_slot * self.slots:
                    task = self._task(batches, start, wanted)
                    pending.append((task, self._submit(task)))
                    start += task.size
                outcome = self._wait(pending[0][1])
                task = pending.popleft()[0]
                self.backends_used.add(outcome.backend)
                yield Part(task.size, outcome.result, first + batches.paths_before(task.start + task.size))
                wanted = max(1, int(self.task_seconds * task.size / max(outcome.seconds, 1e-6)))
        finally:
            self._finish([handle for _, handle in pending])

    def _points_for(self, n_paths: int) -> int:
        """Cut a run that would leave some GPUs idle into a batch for each, if each then has enough to gain by it."""
        if not self._splits_for_gpus:
            return self.points
        steps = n_paths * self.job.n_dates * self.job.n_scenarios
        devices = max(min(self.slots, steps // _STEPS_WORTH_A_GPU), 1)
        return min(self.points, -(-n_paths // (self.replicates * devices)))

    def close(self) -> None:  # noqa: B027, as most have nothing to let go of
        """Free the runner's threads or workers, after the last call of `run`."""

    def _task(self, batches: Batches, start: int, wanted: int) -> Task:
        """Make a task of about `wanted` batches, but of fewer near the end, so that all slots finish together."""
        fair_share = max(1, (batches.count - start) // (2 * self.slots))
        alignment = start & -start or 1  # the largest power of two that divides the start
        size = min(wanted, fair_share, alignment)
        return Task(batches, start, size=2 ** (size.bit_length() - 1))

    @abc.abstractmethod
    def _submit(self, task: Task) -> Any: ...

    @abc.abstractmethod
    def _wait(self, handle: Any) -> Outcome: ...

    @abc.abstractmethod
    def _finish(self, unfinished: list[Any]) -> None:
        """End a call of `run`, cancelling what it leaves behind."""
