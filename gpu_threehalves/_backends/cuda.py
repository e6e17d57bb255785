"""The CUDA backend: compiles kernels/ through CuPy and launches on one device."""

import contextlib
import importlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._common.errors import BackendError
from .._common.locks import ForkSafeLock
from . import cuda_advice as advice
from .base import Array, Backend
from .card import Card
from .cuda_advice import NoGpuError
from .layout import THREADS_A_BLOCK
from .sources import Parameter, Signature, Unit, translation_unit

# Roots and quotients of floats are then good to two units in the last place, and take far fewer instructions.
OPTIONS = ("--std=c++17", "--prec-sqrt=false", "--prec-div=false")
_OLDEST_CUPY = 14, 1
# Of the free memory. A batch may take this share, and so may the pool's spare blocks beside it. On Windows and under
# WSL, more than the card holds would raise no error: it would spill into the host's memory, and crawl.
_SHARE = 0.4
_SURELY_SPARE = 2**25  # bytes, which are not worth asking the driver about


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
    # 2^17 paths of any contract on 252 dates fit in this. On a smaller card, `room` cuts the batches.
    batch_bytes = 5 * 10**9

    def __init__(self, device: int) -> None:
        try:
            self.xp = importlib.import_module("cupy")
        except ImportError as error:
            raise advice.lack_of_cupy("a GPU needs CuPy, which cannot be imported") from error
        if tuple(map(int, self.xp.__version__.split(".")[:2])) < _OLDEST_CUPY:
            raise advice.lack_of_cupy(
                f"CuPy {self.xp.__version__} can sort wrongly when memory runs out, and 14.1 or later is needed"
            )
        self.device = device
        self._modules: dict[Unit, Any] = {}
        self._kernels: dict[tuple[Unit, str], Any] = {}
        self._timers: list[KernelTimer] = []
        self._lock = ForkSafeLock()
        self._probe()
        self.card = Card.of(self.xp, device)

    def _probe(self) -> None:
        """Prove that the driver, the device and the compiler all work."""
        try:
            count = self.xp.cuda.runtime.getDeviceCount()
        except RuntimeError as error:
            raise advice.driver_error(self.xp, self.device, error) from error
        if self.device >= count:
            kind = BackendError if count else NoGpuError
            raise kind(f"devices names GPU {self.device}, but there are {count}, numbered from 0")
        try:
            with self.activate():
                ones = self.xp.ones(1)
                self.launch("normal_cdf", n=1, x=ones, out=ones)
                ones.get()
        except Exception as error:  # CuPy's compile, driver and loader errors share no base class
            raise advice.kernel_error(self.xp, self.device, error) from error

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

    def room(self) -> float:
        return _SHARE * self.free_bytes()

    def release_spare_memory(self) -> None:
        pool = self.xp.get_default_memory_pool()
        spare = pool.free_bytes()  # it holds blocks of sizes that earlier calls needed
        if spare > _SURELY_SPARE and spare > min(self.batch_bytes, self.room()):
            pool.free_all_blocks()

    def brought(self, array: Array) -> Array:
        """An array of another card goes through the host, since CuPy's own copy would not wait for its stream."""
        is_elsewhere = isinstance(array, self.xp.ndarray) and not self._owns(array)
        return self.xp.asarray(array.get() if is_elsewhere else array)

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
            if not advice.is_out_of_memory(error):
                raise
            self.xp.get_default_memory_pool().free_all_blocks()  # the driver cannot use what the pool keeps
            raise MemoryError(f"{self.describe()} is full ({error})") from error

    def _launch(self, signature: Signature, values: list[Any]) -> None:
        kernel = self._kernels.get((signature.unit, signature.name)) or self._compiled(signature)
        typed = tuple(map(_typed, signature.parameters, values))
        for timer in self._timers:
            timer.mark()
        kernel((-(-int(values[0]) // THREADS_A_BLOCK),), (THREADS_A_BLOCK,), typed)
        for timer in self._timers:
            timer.mark()

    def _compiled(self, signature: Signature) -> Any:
        with self._lock:
            if signature.unit not in self._modules:
                code = translation_unit(signature.unit)
                self._modules[signature.unit] = self.xp.RawModule(code=code, options=OPTIONS)
            kernel = self._modules[signature.unit].get_function(signature.name)
            return self._kernels.setdefault((signature.unit, signature.name), kernel)


def _typed(parameter: Parameter, value: Any) -> Any:
    """CuPy copies a scalar's bytes as they are, and takes a struct as a host array of one element."""
    if parameter.is_array:
        return np.uint64(0) if value is None else value
    if parameter.record is not None:
        return np.frombuffer(value.data, f"V{len(value.data)}")
    return parameter.dtype.type(value)
