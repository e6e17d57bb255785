"""The CPU backend: NumPy arrays, and Numba twins of the CUDA kernels."""

import contextlib
import ctypes
import functools
import math
import platform
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from ..._common.foreign import is_cupy
from ..base import Array, Backend, Record
from ..sources import Signature, host_signatures
from . import loader

_CACHE_LINE = 64  # bytes


class CpuBackend(Backend):
    name = "cpu"
    xp = np
    batch_bytes = 3 * 2**23  # 25 MB: about a last-level cache, and below what `_keep_freed_memory` keeps

    def describe(self) -> str:
        with contextlib.suppress(OSError):
            for line in Path("/proc/cpuinfo").read_text().splitlines():
                if line.startswith("model name"):
                    return line.partition(":")[2].strip()
        return platform.processor() or platform.machine()

    def free_bytes(self) -> int:
        available = psutil.virtual_memory().available
        with contextlib.suppress(OSError, ValueError):  # a container's limit, where there is one
            available = min(available, int(Path("/sys/fs/cgroup/memory.max").read_text()))
        return available

    def aligned(self, *shape: int, dtype: Any = np.float64) -> np.ndarray:
        size = math.prod(shape) * np.dtype(dtype).itemsize
        room = np.empty(size + _CACHE_LINE, np.uint8)
        return np.ndarray(shape, dtype, room, offset=-self.address(room) % _CACHE_LINE)

    def brought(self, array: Array) -> np.ndarray:
        return np.asarray(array.get() if is_cupy(array) else array)

    def address(self, array: np.ndarray) -> int:
        if array.size and array.flags.writeable:  # several times quicker than the general way
            return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
        return array.ctypes.data

    def _signature(self, kernel: str) -> Signature:
        return host_signatures().get(kernel) or super()._signature(kernel)

    def _owns(self, array: Any) -> bool:
        return isinstance(array, np.ndarray)

    def _run(self, signature: Signature, values: list[Any]) -> None:
        _keep_freed_memory()
        plain = (
            self.address(v) if isinstance(v, np.ndarray) else v.data if isinstance(v, Record) else v for v in values
        )
        loader.load(signature, self.precision)(*plain)


@functools.cache
def _keep_freed_memory() -> None:
    """Let glibc keep 64 MB of freed memory, the most that it would choose by itself.

    Otherwise it hands each batch's arrays back to the system, and every page faults again. On a Dask worker, which
    starts with a very low limit, that doubles the time.
    """
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold, mallopt = -1, -3, ctypes.CDLL(None).mallopt
        mallopt(mmap_threshold, 2**25)
        mallopt(trim_threshold, 2**26)
