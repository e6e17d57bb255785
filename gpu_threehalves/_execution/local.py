"""Tasks on this machine: a thread for each core, or for each GPU."""

import functools
import os
import queue
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from .._backends.engine import backends_of
from .batches import Job
from .runner import Runner
from .worker import Outcome, Task, Worker

_WORKING_BYTES = 3 * 2**28  # all threads' batches together: 800 MB
_STEPS_WORTH_A_THREAD = 2**16  # on fewer, Python's share of a batch, which every thread repeats, outweighs the paths


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalRunner(Runner):
    """The pool lives for one call of `run`, so no thread outlives it or is missed by a forked child."""

    task_seconds = 0.05  # a thread's hand-over takes well under a millisecond

    def __init__(self, job: Job, replicates: int) -> None:
        self.backends = backends_of(job.engine)
        super().__init__(job, replicates, self.backends[0])
        workers = [Worker(job, backend) for backend in self.backends]
        if self.backends[0].name == "cpu":
            fitting = max(1, _WORKING_BYTES // (self.points * replicates * job.bytes_per_path))
            workers *= job.engine.threads or min(usable_cores(), fitting)
        self.slots, self._workers = len(workers), workers
        self._reset()

    def _reset(self) -> None:
        self._pool: ThreadPoolExecutor | None = None
        self._cancelled = threading.Event()
        self._idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
        for worker in self._workers:
            self._idle.put(worker)

    def _submit(self, task: Task) -> Any:
        shares = self._shares(task)
        if self.slots == 1 or (task.batches.fit_in_one and shares == 1):  # threads would cost more than they save
            return functools.partial(self._workers[0].run, task)
        self._pool = self._pool or ThreadPoolExecutor(self.slots, thread_name_prefix="threehalves")
        parts = [task._replace(share=share, shares=shares) for share in range(shares)]
        futures = [self._pool.submit(_run_on_idle_worker, self._idle, part, self._cancelled) for part in parts]
        return functools.partial(self._joined, futures)

    def _shares(self, task: Task) -> int:
        """Count the threads that split a batch's replicates, in a run that has too few batches for them all.

        A replicate's sums do not depend on the others, so the result keeps its bits.
        """
        batch = task.batches[task.start]
        if self.backends[0].name != "cpu" or task.size > 1:
            return 1
        worthwhile = batch.size * self.job.n_dates // _STEPS_WORTH_A_THREAD
        return max(min(self.slots // task.batches.count, batch.replicates, worthwhile), 1)

    def _joined(self, futures: list[Future[Outcome]]) -> Outcome:
        outcomes = [future.result() for future in futures]
        return outcomes[0]._replace(result=functools.reduce(self.job.merge, (each.result for each in outcomes)))

    def _wait(self, handle: Any) -> Outcome:
        return handle()

    def _finish(self, unfinished: list[Any]) -> None:
        self._cancelled.set()
        if self._pool is not None:
            self._pool.shutdown(wait=not unfinished, cancel_futures=True)
        self._reset()


def _run_on_idle_worker(idle: queue.SimpleQueue[Worker], task: Task, cancelled: threading.Event) -> Outcome:
    worker = idle.get()
    try:
        return worker.run(task, cancelled)
    finally:
        idle.put(worker)
