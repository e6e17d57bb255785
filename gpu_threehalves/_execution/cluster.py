"""Tasks on the workers of a Dask cluster."""

import asyncio
import concurrent.futures
import contextlib
import functools
import pickle
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from .._backends import CPU, select
from .._backends.cuda import CudaBackend
from .._backends.engine import backends_of
from .._common.errors import BackendError, import_extra
from .._version import __version__
from .batches import Job
from .runner import Runner
from .worker import Outcome, Task, Worker

_POLL_SECONDS = 0.25  # between looks at a task, so that Ctrl-C is answered
_LOOK_SECONDS = 1.0  # between looks at the cluster, each of which is a message to the scheduler
_CONNECT_SECONDS = 10  # a wrong address is the usual cause, and Dask's own 30 s is long to wait for that
_START_UP = 2  # times Dask's connection timeout, for a worker to import the package and start CUDA
_SCALING_UP = 20  # and for an adaptive cluster to find one, perhaps in a batch queue
# An adaptive cluster asks for a worker for every five seconds of waiting tasks. This many let it double at each look.
_BACKLOG = 16
_CLOSED = "the Dask client is closed or has lost its scheduler: connect a new Client"


def _no_answer(error: Exception) -> BackendError:
    return BackendError(f"the Dask scheduler does not answer ({error}): check that it is running")


def connect(address: str) -> Any:
    distributed = import_extra("distributed", "dask")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BackendError(
            f"cannot reach the scheduler at {address} ({error}): check the address, and that it is running"
        ) from error


def _client_of(cluster: Any) -> Any:
    if cluster.status.name != "running":
        raise BackendError(f"the Dask cluster that was given as client is {cluster.status.name}: start a new one")
    return import_extra("distributed", "dask").Client(cluster, set_as_default=False)


def _remote_entry() -> Callable[..., bytes | str]:
    """A nested function travels by value, so neither the scheduler nor a faulty worker needs the package."""

    def threehalves(version: str, function: str, *payloads: bytes) -> bytes | str:
        import importlib

        try:
            found = importlib.import_module("gpu_threehalves").__version__
        except (ImportError, AttributeError) as error:
            return f"cannot import gpu_threehalves ({error})"
        if found != version:
            return f"has gpu_threehalves {found}"
        return getattr(importlib.import_module("gpu_threehalves._execution.cluster"), function)(*payloads)

    return threehalves


def _off_the_event_loop(entry: Callable[..., Any]) -> Callable[..., Any]:
    """`Client.run` calls a function on the worker's event loop, which would miss its heartbeats while CUDA starts."""

    async def threehalves(*arguments: Any) -> Any:
        import asyncio

        return await asyncio.to_thread(entry, *arguments)

    return threehalves


def _backend_name(name: bytes) -> bytes:
    return pickle.dumps(select(name.decode())[0].name)


@functools.lru_cache(maxsize=4)
def _worker(job: bytes) -> Worker:
    try:
        loaded = pickle.loads(job)
    except (ImportError, AttributeError) as error:
        raise BackendError(
            f"a Dask worker cannot load the Payoff function ({error}): install its module there"
        ) from None
    return Worker(loaded, backends_of(loaded.engine)[0])


def _run_task(job: bytes, task: bytes) -> bytes:
    return pickle.dumps(_worker(job).run(pickle.loads(task)))


def _unpack(reply: bytes | str, who: str) -> Any:
    if isinstance(reply, str):
        raise BackendError(f"{who} {reply}: install gpu_threehalves {__version__} on every worker")
    return pickle.loads(reply)


class _Handle(NamedTuple):
    task: Any  # Dask's future
    reply: concurrent.futures.Future


async def _download(task: Any) -> Any:
    return await task


class ClusterRunner(Runner):
    """Dask reruns the tasks of a lost worker, and a task's result does not depend on where it runs."""

    task_seconds = 0.7  # Dask's own cost of some milliseconds a task is then about a percent

    def __init__(self, job: Job, replicates: int, client: Any) -> None:
        """`client` may be a cluster. Paths are large, so a task that returns them is one batch of a CPU's size."""
        self._entry, self._resources = _remote_entry(), contextlib.ExitStack()
        dask = import_extra("dask", "dask")
        self._patience = dask.utils.parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
        with self._resources:
            self._client = client if hasattr(client, "submit") else self._resources.enter_context(_client_of(client))
            self._is_adaptive = getattr(self._client.cluster, "_adaptive", None) is not None
            self._job = self._send(job)  # before any wait, as an adaptive cluster starts no worker without a task
            on_gpus = self._workers_backends(job.engine.backend) == {"cuda"}
            self._resources = self._resources.pop_all()
        super().__init__(job, replicates, CudaBackend if on_gpus and not job.returns_paths else CPU)
        if job.returns_paths:
            self.task_seconds = 0.0
        elif self._is_adaptive:
            self.tasks_a_slot = _BACKLOG

    def close(self) -> None:
        self._resources.close()

    def _send(self, job: Job) -> Any:
        """Send the job once, as a task on which the others depend. Unlike scattered data, that outlives its workers."""
        try:
            pickled = import_extra("cloudpickle", "dask").dumps(job)
        except (TypeError, pickle.PicklingError) as error:
            raise ValueError(f"a Payoff function cannot be sent to the workers ({error}): make it picklable") from error
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            future = self._start(bytes, pickled)
        self._resources.callback(future.release)
        return future

    def _start(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if self._client.status != "running":
            raise BackendError(_CLOSED)
        return self._client.submit(function, *arguments, pure=False)

    def _workers_backends(self, wanted: str) -> set[str]:
        self._last_alive = self._last_look = time.monotonic()
        while not self._count_slots():
            time.sleep(_POLL_SECONDS)
        replies = self._ask_every_worker("_backend_name", wanted.encode())
        for reply in replies.values():
            if isinstance(reply, BackendError):
                raise reply
        return {_unpack(r, f"the Dask worker {w}") for w, r in replies.items() if not isinstance(r, Exception)}

    def _ask_every_worker(self, *arguments: Any) -> dict[str, Any]:
        function, limit = _off_the_event_loop(self._entry), _START_UP * self._patience
        try:
            return self._client.run(function, __version__, *arguments, on_error="return", callback_timeout=limit)
        except TimeoutError:
            raise BackendError(f"a Dask worker has not answered for {limit:g} s: restart or retire it") from None
        except OSError as error:
            raise _no_answer(error) from error

    def _count_slots(self) -> int:
        """Look at the cluster, and give up if it has had no worker for Dask's own connection timeout."""
        threads, patience = 0, self._patience * (_SCALING_UP if self._is_adaptive else 1)
        if self._client.status not in ("running", "connecting"):
            raise BackendError(_CLOSED)
        try:
            if self._client.status == "running":
                threads = sum(self._client.nthreads(callback_timeout=self._patience).values())
        except (OSError, RuntimeError) as error:
            raise _no_answer(error) from error
        self._last_look = time.monotonic()  # after the answer, or a slow link would be asked without a pause
        if threads:
            self.slots, self._last_alive = threads, self._last_look
        elif self._last_look - self._last_alive > patience:
            raise BackendError(
                f"the Dask client has reached no worker for {patience:g} s: start one, or give a slow cluster longer "
                f"by raising Dask's distributed.comm.timeouts.connect"
            )
        return threads

    def _submit(self, task: Task) -> Any:
        future = self._start(self._entry, __version__, "_run_task", self._job, pickle.dumps(task))
        # `future.result(timeout)` would time the download too, and cancel it on a slow link. This one has no limit,
        # runs beside the others, and is only watched.
        return _Handle(future, asyncio.run_coroutine_threadsafe(_download(future), self._client.loop.asyncio_loop))

    def _wait(self, handle: _Handle) -> Outcome:
        distributed = import_extra("distributed", "dask")
        while True:
            if time.monotonic() - self._last_look > _LOOK_SECONDS:
                self._count_slots()
            if concurrent.futures.wait([handle.reply], _POLL_SECONDS).done:
                break
        try:
            reply = handle.reply.result()
        except distributed.KilledWorker as error:
            raise BackendError("a task killed every Dask worker that ran it: see the workers' logs") from error
        except (concurrent.futures.CancelledError, distributed.comm.CommClosedError) as error:
            raise BackendError(f"the Dask scheduler was lost, or cancelled the run ({error})") from error
        handle.task.release()  # or it would stay on the cluster until the next garbage collection
        return _unpack(reply, "a Dask worker")

    def _finish(self, unfinished: list[_Handle]) -> None:
        for handle in unfinished:
            with contextlib.suppress(RuntimeError):  # the client's event loop has closed
                handle.reply.cancel()
            handle.task.release()  # Dask cancels a task that nobody wants; unlike its cancel(), this cannot block
