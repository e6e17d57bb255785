"""The CUDA backend: compiles kernels/ through CuPy and launches on one device."""

import contextlib
import importlib
import os
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from .._common.errors import BackendError, install_command
from .._common.locks import ForkSafeLock
from .base import Backend
from .sources import Parameter, Signature, Unit, translation_unit

OPTIONS = ("--std=c++17",)
BLOCK = 128  # threads. At 128 registers each, four blocks share a multiprocessor, and can end at different times
_CUDA_13_DRIVER, _CUDA_13_CAPABILITY = 13000, 75  # the oldest driver and card that CUDA 13 supports
_INSTALL = f"run {install_command('cuda13')} (cuda12 for a CUDA 12 driver, or a card older than sm_75)"
_INSTALL_12 = f"run pip uninstall cupy-cuda13x, then {install_command('cuda12')}"


class NoGpuError(BackendError):
    """There is no GPU at all, as opposed to one that does not work."""


def _machine_has_gpu() -> bool:
    """Without asking CuPy. Linux makes a device file for each card, and elsewhere the driver brings its own tool."""
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return False
    return any(Path("/dev").glob("nvidia[0-9]*")) or shutil.which("nvidia-smi") is not None


class CudaBackend(Backend):
    name = "cuda"
    # 5.4 GB, in which 2^17 paths of any contract on 252 dates fit. A smaller card halves its batches.
    batch_values = 5 * 2**27

    def __init__(self, device: int) -> None:
        try:
            self.xp = importlib.import_module("cupy")
        except ImportError as error:
            kind = BackendError if _machine_has_gpu() else NoGpuError
            raise kind(f'a GPU needs CuPy, which cannot be imported: {_INSTALL}, or use backend="cpu"') from error
        self.device = device
        self._modules: dict[Unit, Any] = {}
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
            raise BackendError(f"GPU {self.device} cannot run a kernel ({error}): {self._remedy(error)}") from error

    def _driver_error(self, error: RuntimeError) -> BackendError:
        """CUDA calls a driver insufficient whether it is old or missing, and gives a missing one the version 0."""
        driver = self.xp.cuda.runtime.driverGetVersion()
        if "InsufficientDriver" in str(error) and driver:
            version = f"{driver // 1000}.{driver % 1000 // 10}"
            remedy = f"update the driver, or {_INSTALL_12}" if driver >= 12000 else "update the driver"
            return BackendError(f"the NVIDIA driver supports CUDA {version}, which is too old for this CuPy: {remedy}")
        is_absent = "NoDevice" in str(error) or not (driver or _machine_has_gpu())
        return (NoGpuError if is_absent else BackendError)(
            f"no usable NVIDIA GPU was found ({error}): install the NVIDIA driver and check it with nvidia-smi, "
            f'or use backend="cpu"'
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

    def _owns(self, array: Any) -> bool:
        return isinstance(array, self.xp.ndarray) and array.device.id == self.device

    def _run(self, signature: Signature, values: list[Any]) -> None:
        with self._lock:
            if signature.unit not in self._modules:
                code = translation_unit(signature.unit)
                self._modules[signature.unit] = self.xp.RawModule(code=code, options=OPTIONS)
            kernel = self._modules[signature.unit].get_function(signature.name)
        typed = tuple(map(_typed, signature.parameters, values))
        kernel((-(-int(values[0]) // BLOCK),), (BLOCK,), typed)


def _typed(parameter: Parameter, value: Any) -> Any:
    """CuPy copies a scalar's bytes as they are, and takes a struct as a host array of one element."""
    if parameter.is_array:
        return np.uint64(0) if value is None else value
    if parameter.record is not None:
        return np.frombuffer(value.data, [("words", np.uint64, len(parameter.record.fields))])
    return parameter.dtype.type(value)
