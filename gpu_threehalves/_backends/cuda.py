"""The CUDA backend: compiles kernels/ through CuPy and launches on one device."""

import contextlib
import importlib
from typing import Any

import numpy as np

from .._errors import BackendError, install_command
from .._locks import ForkSafeLock
from .base import Backend
from .sources import Signature, translation_unit

OPTIONS = ("--std=c++17",)
BLOCK = 128
_INSTALL = f"run {install_command('cuda13')} (cuda12 for a CUDA 12 driver)"


class CudaBackend(Backend):
    name = "cuda"
    batch_values = 2**26

    def __init__(self, device: int) -> None:
        try:
            self.xp = importlib.import_module("cupy")
        except ImportError as error:
            raise BackendError(f'backend="cuda" needs CuPy: {_INSTALL}, or use backend="cpu"') from error
        self.device = device
        self._modules: dict[str, Any] = {}
        self._lock = ForkSafeLock()
        self._probe()

    def _probe(self) -> None:
        """Prove that the driver, the device and the compiler all work."""
        try:
            count = self.xp.cuda.runtime.getDeviceCount()
        except RuntimeError as error:
            raise BackendError(
                f'backend="cuda" found no usable NVIDIA GPU ({error}): install the NVIDIA driver and check '
                f'it with nvidia-smi, or use backend="cpu"'
            ) from error
        if self.device >= count:
            raise BackendError(f"devices names GPU {self.device}, but there are {count}, numbered from 0")
        try:
            with self.activate():
                ones = self.xp.ones(1)
                self.launch("normal_cdf", n=1, x=ones, out=ones)
                ones.get()
        except Exception as error:  # CuPy's compile, driver and loader errors share no base class
            raise BackendError(f"GPU {self.device} cannot run a kernel ({error}): {_INSTALL}") from error

    def activate(self) -> contextlib.AbstractContextManager[Any]:
        return self.xp.cuda.Device(self.device)

    def describe(self) -> str:
        name = self.xp.cuda.runtime.getDeviceProperties(self.device)["name"]
        return f"{name.decode()} (GPU {self.device})"

    def free_bytes(self) -> int:
        with self.activate():
            return self.xp.cuda.runtime.memGetInfo()[0] + self.xp.get_default_memory_pool().free_bytes()

    def _owns(self, array: Any) -> bool:
        return isinstance(array, self.xp.ndarray) and array.device.id == self.device

    def _run(self, signature: Signature, values: list[Any]) -> None:
        with self._lock:
            if signature.module not in self._modules:
                code = translation_unit(signature.module)
                self._modules[signature.module] = self.xp.RawModule(code=code, options=OPTIONS)
            kernel = self._modules[signature.module].get_function(signature.name)
        # CuPy copies a scalar's bytes as they are, so each gets its declared type; a null pointer is a zero.
        typed = [
            np.uint64(0) if value is None else value if parameter.is_array else parameter.dtype.type(value)
            for parameter, value in zip(signature.parameters, values, strict=True)
        ]
        kernel((-(-int(values[0]) // BLOCK),), (BLOCK,), tuple(typed))
