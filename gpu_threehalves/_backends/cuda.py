"""The CUDA backend: compiles kernels/ through CuPy and launches on one device."""

import contextlib
import importlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._common.errors import BackendError, install_command
from .._common.locks import ForkSafeLock
from .._common.messages import Argument, Message
from .base import Backend
from .layout import THREADS_A_BLOCK
from .sources import Parameter, Signature, Unit, translation_unit

# Roots and quotients of floats are then good to two units in the last place, and take far fewer instructions.
OPTIONS = ("--std=c++17", "--prec-sqrt=false", "--prec-div=false")
_OLDEST_CUPY = 14, 1
_CUDA_13_DRIVER, _CUDA_13_CAPABILITY = 13000, 75  # the oldest driver and card that CUDA 13 supports
_INSTALL = f"run {install_command('cuda13')} (cuda12 for a CUDA 12 driver, or a card older than sm_75)"
_OR_CPU = Message(", or use ", Argument("backend", "cpu"))
_INSTALL_12 = f"run pip uninstall cupy-cuda13x, then {install_command('cuda12')}"


class NoGpuError(BackendError):
    """There is no GPU at all, as opposed to one that does not work."""


def _machine_has_gpu() -> bool:
    """Without asking CuPy. Linux makes a device file for each card, and elsewhere the driver brings its own tool."""
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return False
    return any(Path("/dev").glob("nvidia[0-9]*")) or shutil.which("nvidia-smi") is not None


def _is_out_of_memory(error: Exception) -> bool:
    """CuPy's pool raises a MemoryError, but the driver has errors of its own, as for a new context or module."""
    return isinstance(error, MemoryError) or "out of memory" in str(error).lower()


def _occupied(error: Exception) -> str | None:
    """Describe a card that works but has no room, with the remedy. Any other fault gives None."""
    remedy = Message("see what uses it with nvidia-smi, choose another with devices", _OR_CPU)
    if _is_out_of_memory(error):
        return Message(f"is full, with no memory left ({error}): ", remedy)
    return Message(f"is held by another process ({error}): ", remedy) if "busy or unavailable" in str(error) else None


class KernelTimer(NamedTuple):
    """CUDA events, one before and one after each kernel."""

    cupy: Any
    events: list[Any]

    def mark(self) -> None:
        self.events.append(self.cupy.cuda.Event())
        self.events[-1].record()

    def seconds(self) -> float | None:
        """The device's time in those kernels, or None if its driver cannot time events."""
        try:
            for event in self.events[-1:]:
                event.synchronize()
            return sum(map(self.cupy.cuda.get_elapsed_time, self.events[::2], self.events[1::2])) / 1e3
        except RuntimeError:
            return None


class CudaBackend(Backend):
    name = "cuda"
    # 2^17 paths of any contract on 252 dates fit in this. A smaller card halves its batches.
    batch_bytes = 5 * 10**9

    def __init__(self, device: int) -> None:
        try:
            self.xp = importlib.import_module("cupy")
        except ImportError as error:
            kind = BackendError if _machine_has_gpu() else NoGpuError
            raise kind(Message(f"a GPU needs CuPy, which cannot be imported: {_INSTALL}", _OR_CPU)) from error
        if tuple(map(int, self.xp.__version__.split(".")[:2])) < _OLDEST_CUPY:
            raise (BackendError if _machine_has_gpu() else NoGpuError)(
                Message(
                    f"CuPy {self.xp.__version__} can sort wrongly when memory runs out, and 14.1 or later is needed: ",
                    _INSTALL,
                    _OR_CPU,
                )
            )
        self.device = device
        self._modules: dict[Unit, Any] = {}
        self._timers: list[KernelTimer] = []
        self._lock = ForkSafeLock()
        self._probe()

    def _probe(self) -> None:
        """Prove that the driver, the device and the compiler all work."""
        try:
            count = self.xp.cuda.runtime.getDeviceCount()
        except RuntimeError as error:
            raise self._driver_error(error) from error
        if self.device >= count:
            kind = BackendError if count else NoGpuError
            raise kind(f"devices names GPU {self.device}, but there are {count}, numbered from 0")
        try:
            with self.activate():
                ones = self.xp.ones(1)
                self.launch("normal_cdf", n=1, x=ones, out=ones)
                ones.get()
        except Exception as error:  # CuPy's compile, driver and loader errors share no base class
            problem = _occupied(error) or f"cannot run a kernel ({error}): {self._remedy(error)}"
            raise BackendError(Message(f"GPU {self.device} ", problem)) from error

    def _driver_error(self, error: RuntimeError) -> BackendError:
        """CUDA calls a driver insufficient whether it is old or missing, and gives a missing one the version 0."""
        if problem := _occupied(error):
            return BackendError(Message(f"GPU {self.device} ", problem))
        driver = self.xp.cuda.runtime.driverGetVersion()
        if "InsufficientDriver" in str(error) and driver:
            version = f"{driver // 1000}.{driver % 1000 // 10}"
            remedy = f"update the driver, or {_INSTALL_12}" if driver >= 12000 else "update the driver"
            return BackendError(f"the NVIDIA driver supports CUDA {version}, which is too old for this CuPy: {remedy}")
        is_absent = "NoDevice" in str(error) or not (driver or _machine_has_gpu())
        return (NoGpuError if is_absent else BackendError)(
            Message(
                f"no usable NVIDIA GPU was found ({error}): install the NVIDIA driver and check it with nvidia-smi",
                _OR_CPU,
            )
        )

    def _remedy(self, error: Exception) -> str:
        with contextlib.suppress(RuntimeError):
            capability = int(self.xp.cuda.Device(self.device).compute_capability)
            if capability < _CUDA_13_CAPABILITY:
                return f"CUDA 13 has dropped sm_{capability}, so {_INSTALL_12}"
            if self.xp.cuda.runtime.driverGetVersion() < _CUDA_13_DRIVER:
                return f"the driver is too old for CUDA 13, so {_INSTALL_12}"
        return f"CUDA 13 has dropped this card, so {_INSTALL_12}" if "--gpu-architecture" in str(error) else _INSTALL

    def activate(self) -> contextlib.AbstractContextManager[Any]:
        return self.xp.cuda.Device(self.device)

    def address(self, array: Any) -> int:
        return array.data.ptr

    def describe(self) -> str:
        name = self.xp.cuda.runtime.getDeviceProperties(self.device)["name"]
        return f"{name.decode()} (GPU {self.device})"

    def free_bytes(self) -> int:
        with self.activate():
            pool = self.xp.get_default_memory_pool()
            free, limit = self.xp.cuda.runtime.memGetInfo()[0] + pool.free_bytes(), pool.get_limit()
            return min(free, max(limit - pool.used_bytes(), 0)) if limit else free  # a limit of 0 is none

    def release_spare_memory(self) -> None:
        pool = self.xp.get_default_memory_pool()
        if pool.free_bytes() > self.batch_bytes:  # it holds blocks of sizes that earlier calls needed
            pool.free_all_blocks()

    @contextlib.contextmanager
    def timing(self) -> Iterator[KernelTimer]:
        """A context in which CUDA events time each of our kernels on this device, in either precision."""
        timer = KernelTimer(self.xp, [])
        self._timers.append(timer)
        try:
            yield timer
        finally:
            self._timers.remove(timer)

    def _owns(self, array: Any) -> bool:
        return isinstance(array, self.xp.ndarray) and array.device.id == self.device

    def _run(self, signature: Signature, values: list[Any]) -> None:
        try:
            self._launch(signature, values)
        except RuntimeError as error:
            if not _is_out_of_memory(error):
                raise
            self.xp.get_default_memory_pool().free_all_blocks()  # the driver cannot use what the pool keeps
            raise MemoryError(f"{self.describe()} is full ({error})") from error

    def _launch(self, signature: Signature, values: list[Any]) -> None:
        with self._lock:
            if signature.unit not in self._modules:
                code = translation_unit(signature.unit)
                self._modules[signature.unit] = self.xp.RawModule(code=code, options=OPTIONS)
            kernel = self._modules[signature.unit].get_function(signature.name)
        typed = tuple(map(_typed, signature.parameters, values))
        for timer in self._timers:
            timer.mark()
        kernel((-(-int(values[0]) // THREADS_A_BLOCK),), (THREADS_A_BLOCK,), typed)
        for timer in self._timers:
            timer.mark()


def _typed(parameter: Parameter, value: Any) -> Any:
    """CuPy copies a scalar's bytes as they are, and takes a struct as a host array of one element."""
    if parameter.is_array:
        return np.uint64(0) if value is None else value
    if parameter.record is not None:
        return np.frombuffer(value.data, [("words", np.uint64, len(parameter.record.fields))])
    return parameter.dtype.type(value)
