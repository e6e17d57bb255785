"""Tasks on the workers of a Dask cluster."""

import concurrent.futures
import functools
import pickle
import time
from collections.abc import Callable
from typing import Any

from .._backends import CPU, select
from .._backends.cuda import CudaBackend
from .._errors import BackendError, import_extra
from .._version import __version__
from .batches import Job
from .runner import Runner
from .worker import Outcome, Task, Worker

_POLL_SECONDS = 0.25
_CONNECT_SECONDS = 10


def connect(address: str) -> Any:
    distributed = import_extra("distributed", "dask")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BackendError(
            f"cannot reach the scheduler at {address} ({error}): check the address, and that it is running"
        ) from error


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
    return Worker(loaded, select(loaded.engine.backend)[0])


def _run_task(job: bytes, task: bytes) -> bytes:
    return pickle.dumps(_worker(job).run(pickle.loads(task)))


def _unpack(reply: bytes | str, who: str) -> Any:
    if isinstance(reply, str):
        raise BackendError(f"{who} {reply}: install gpu_threehalves {__version__} on every worker")
    return pickle.loads(reply)


class ClusterRunner(Runner):
    """Dask reruns the tasks of a lost worker, and a task's result does not depend on where it runs."""

    task_seconds = 0.7

    def __init__(self, job: Job, rows: int, client: Any) -> None:
        self._client, self._entry = client, _remote_entry()
        dask = import_extra("dask", "dask")
        self._patience = dask.utils.parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
        try:
            self._job = import_extra("cloudpickle", "dask").dumps(job)
        except (TypeError, pickle.PicklingError) as error:
            raise ValueError(f"a Payoff function cannot be sent to the workers ({error}): make it picklable") from error
        self._last_alive = self._last_look = time.monotonic()
        while not self._count_slots():
            time.sleep(_POLL_SECONDS)
        replies = client.run(self._entry, __version__, "_backend_name", job.engine.backend.encode(), on_error="return")
        for reply in replies.values():
            if isinstance(reply, BackendError):
                raise reply
        names = {_unpack(r, f"the Dask worker {w}") for w, r in replies.items() if not isinstance(r, Exception)}
        super().__init__(job, rows, CudaBackend if names == {"cuda"} else CPU)

    def _count_slots(self) -> int:
        """Look at the cluster, and give up if it has had no worker for Dask's own connection timeout."""
        self._last_look, threads = time.monotonic(), 0
        if self._client.status not in ("running", "connecting"):
            raise BackendError("the Dask client is closed or has lost its scheduler: connect a new Client")
        try:
            if self._client.status == "running":
                threads = sum(self._client.nthreads(callback_timeout=self._patience).values())
        except (OSError, RuntimeError) as error:
            raise BackendError(f"the Dask scheduler does not answer ({error}): check that it is running") from error
        if threads:
            self.slots, self._last_alive = threads, self._last_look
        elif self._last_look - self._last_alive > self._patience:
            raise BackendError(f"the Dask client has reached no worker for {self._patience:g} s: start one")
        return threads

    def _submit(self, task: Task) -> Any:
        if self._client.status != "running":
            raise BackendError("the Dask client is closed or has lost its scheduler: connect a new Client")
        arguments = __version__, "_run_task", self._job, pickle.dumps(task)
        return self._client.submit(self._entry, *arguments, pure=False)

    def _wait(self, handle: Any) -> Outcome:
        distributed = import_extra("distributed", "dask")
        while True:
            if time.monotonic() - self._last_look > 1:
                self._count_slots()
            try:
                reply = handle.result(timeout=_POLL_SECONDS)
                handle.release()  # or it would stay on the cluster until the next garbage collection
                return _unpack(reply, "a Dask worker")
            except TimeoutError:
                if handle.status == "error":  # a payoff's own
                    raise
            except distributed.KilledWorker as error:
                raise BackendError("a task killed every Dask worker that ran it: see the workers' logs") from error
            except (concurrent.futures.CancelledError, distributed.comm.CommClosedError) as error:
                raise BackendError(f"the Dask scheduler was lost, or cancelled the run ({error})") from error

    def _finish(self, unfinished: list[Any]) -> None:
        for future in unfinished:
            future.release()  # Dask cancels a task that nobody wants; unlike cancel(), this cannot block
