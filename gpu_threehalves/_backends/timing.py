"""Timing a whole call, on the wall clock and on the GPUs that it uses."""

import contextlib
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from .cuda import CudaBackend
from .engine import Engine, backends_of


class CallTime(NamedTuple):
    """The seconds that one call took."""

    wall: float
    device: float | None  # in our kernels on the busiest GPU, without CuPy's own array operations; None on a CPU

    def __str__(self) -> str:
        on_device = "" if self.device is None else f", of which {1e3 * self.device:.3g} ms in kernels on the device"
        return f"{1e3 * self.wall:.3g} ms{on_device}"


def timed(call: Callable[[], Any], engine: Engine, rounds: int = 1) -> CallTime:
    """The median times of a call that runs on this engine, after a first run that compiles and builds tables.

    Events cost the host time, so the device is timed in runs of its own.
    """
    call()
    gpus = [backend for backend in backends_of(engine) if isinstance(backend, CudaBackend)]
    wall = sorted(_wall_seconds(call) for _ in range(rounds))
    device = sorted(seconds for _ in range(rounds) if gpus and (seconds := _device_seconds(call, gpus)) is not None)
    return CallTime(wall[rounds // 2], device[len(device) // 2] if device else None)


def _wall_seconds(call: Callable[[], Any]) -> float:
    began = time.perf_counter()
    call()  # it ends by fetching its result, and so waits for the device
    return time.perf_counter() - began


def _device_seconds(call: Callable[[], Any], gpus: list[CudaBackend]) -> float | None:
    with contextlib.ExitStack() as stack:
        timers = [stack.enter_context(gpu.timing()) for gpu in gpus]
        call()
    return max((seconds for timer in timers if (seconds := timer.seconds()) is not None), default=None)
