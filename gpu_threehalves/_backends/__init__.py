"""Backends: where arrays live and kernels run."""

import functools
from collections.abc import Sequence

from .._common.errors import BackendError, warn
from .._common.locks import ForkSafeLock
from .._common.messages import Argument, Message, message_of
from .base import Array, Backend, Record, to_host
from .cpu import CpuBackend
from .cuda import CudaBackend
from .cuda_advice import NoGpuError

__all__ = ["CPU", "Array", "Backend", "Record", "select", "to_host"]

CPU = CpuBackend()
_lock = ForkSafeLock()
_gpu = functools.cache(CudaBackend)


@functools.cache
def _automatic() -> Backend:
    try:
        return _gpu(0)
    except NoGpuError:
        return CPU
    except BackendError as error:
        choice = Message("this machine has a GPU, but ", Argument("backend", "auto"), " is using the CPU, because ")
        warn(Message(choice, message_of(error)), UserWarning)
        return CPU


def select(name: str, devices: Sequence[int] | None = None, precision: str = "double") -> list[Backend]:
    """One backend for each device. Only "auto" without devices may fall back to the CPU."""
    with _lock:
        if name == "cpu":
            found: list[Backend] = [CPU]
        elif name == "auto" and devices is None:
            found = [_automatic()]
        else:
            found = [_gpu(device) for device in devices or (0,)]
        return [backend.single if precision == "single" else backend for backend in found]
