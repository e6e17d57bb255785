"""What to tell a user whose GPU does not work."""

import contextlib
import os
import shutil
from pathlib import Path
from typing import Any

from .._common.errors import BackendError, install_command
from .._common.messages import Argument, Message

INSTALL = f"run {install_command('cuda13')} (cuda12 for a CUDA 12 driver, or a card older than sm_75)"
OR_CPU = Message(", or use ", Argument("backend", "cpu"))
_CUDA_13, _CUDA_13_CAPABILITY, _CUDA_12_CAPABILITY = (
    13000,
    75,
    50,
)  # its version, and the oldest cards that each supports
# CuPy of either version loads the newest NVRTC that it finds, so that of CUDA 13 must go too.
_DROP_NVRTC_13 = "nvidia-cuda-nvrtc nvidia-cuda-runtime"
_SWITCH_TO_12 = f"run pip uninstall cupy-cuda13x {_DROP_NVRTC_13}, then {install_command('cuda12')}"


class NoGpuError(BackendError):
    """There is no GPU at all, as opposed to one that does not work."""


def machine_has_gpu() -> bool:
    """Look for a card without CuPy. Linux makes a device file for each, and elsewhere the driver brings a tool."""
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return False
    return any(Path("/dev").glob("nvidia[0-9]*")) or shutil.which("nvidia-smi") is not None


def lack_of_cupy(problem: str) -> BackendError:
    return (BackendError if machine_has_gpu() else NoGpuError)(Message(f"{problem}: {INSTALL}", OR_CPU))


def is_out_of_memory(error: Exception) -> bool:
    """CuPy's pool raises a MemoryError, but the driver has errors of its own, as for a new context or module."""
    return isinstance(error, MemoryError) or "out of memory" in str(error).lower()


def _occupied(device: int, error: Exception) -> BackendError | None:
    """Describe a card that works but has no room, with the remedy. Any other fault gives None."""
    if is_out_of_memory(error):
        problem = "is full, with no memory left"
    elif "busy or unavailable" in str(error):
        problem = "is held by another process"
    else:
        return None
    remedy = "see what uses it with nvidia-smi, choose another with devices"
    return BackendError(Message(f"GPU {device} {problem} ({error}): {remedy}", OR_CPU))


def driver_error(cupy: Any, device: int, error: RuntimeError) -> BackendError:
    """CUDA calls a driver insufficient whether it is old or missing, and gives a missing one the version 0."""
    if occupied := _occupied(device, error):
        return occupied
    driver = cupy.cuda.runtime.driverGetVersion()
    if "InsufficientDriver" in str(error) and driver:
        version = f"{driver // 1000}.{driver % 1000 // 10}"
        remedy = f"update the driver, or {_SWITCH_TO_12}" if driver >= 12000 else "update the driver"
        return BackendError(f"the NVIDIA driver supports CUDA {version}, which is too old for this CuPy: {remedy}")
    is_absent = "NoDevice" in str(error) or not (driver or machine_has_gpu())
    problem = f"no usable NVIDIA GPU was found ({error}): install the NVIDIA driver and check it with nvidia-smi"
    return (NoGpuError if is_absent else BackendError)(Message(problem, OR_CPU))


def kernel_error(cupy: Any, device: int, error: Exception) -> BackendError:
    """Explain why a first kernel did not compile or run."""
    remedy = _remedy(cupy, device)
    return _occupied(device, error) or BackendError(Message(f"GPU {device} cannot run a kernel ({error}): ", remedy))


def _remedy(cupy: Any, device: int) -> str:
    """Say what to install, from the card, its driver, and the NVRTC that was in fact loaded."""
    runtime, capability = cupy.cuda.runtime, _CUDA_13_CAPABILITY
    with contextlib.suppress(RuntimeError):
        capability = int(cupy.cuda.Device(device).compute_capability)
    if capability < _CUDA_12_CAPABILITY:
        return Message(f"CuPy no longer supports sm_{capability}, so choose another card with devices", OR_CPU)
    try:
        built_for, driver = runtime.runtimeGetVersion(), runtime.driverGetVersion()
    except RuntimeError:
        return INSTALL
    if capability < _CUDA_13_CAPABILITY:
        against_13 = f"CUDA 13 has dropped sm_{capability}"
    else:
        against_13 = "the driver is too old for CUDA 13" if driver < _CUDA_13 else ""
    if against_13 and built_for >= _CUDA_13:
        return f"{against_13}, so {_SWITCH_TO_12}"
    reinstall = install_command(f"cuda{built_for // 1000}")
    try:
        major, minor = cupy.cuda.nvrtc.getVersion()
    except Exception:  # CuPy, its loader and the system each have their own error for a library that is missing
        return f"NVRTC, which compiles the kernels, cannot be loaded, so run {reinstall}"
    if major > built_for // 1000:
        return (
            f"this CuPy is for CUDA {built_for // 1000}, but has loaded NVRTC {major}.{minor}. Run pip uninstall "
            f"{_DROP_NVRTC_13}, and take any CUDA {major} toolkit off CUDA_PATH and the library path"
        )
    return Message(
        f"NVRTC {major}.{minor} should serve it, so update the driver, then run {reinstall} --upgrade", OR_CPU
    )
