"""Other libraries' arrays, such as PyTorch's, as NumPy's or CuPy's."""

import sys
from typing import Any

import numpy as np

from .errors import import_extra, warn
from .messages import about

_ON_HOST = (1, 3)  # DLPack's numbers for ordinary and for pinned memory
_ON_NVIDIA = (2, 13)  # and for CUDA's own and managed memory
_LOSES_ITS_GRADIENT = (
    "requires a gradient, but none passes through this call, so a gradient of its result will be wrong: use "
    "simulate_torch, which differentiates paths by spot, v0, kappa, theta, epsilon and rho, or detach() the tensor"
)


def adopted(name: str, value: Any) -> Any:
    """View an array where it lies: as CuPy's on a GPU, and else as something that NumPy can read."""
    if isinstance(value, np.ndarray | np.generic | float | int) or is_cupy(value):
        return value
    torch = sys.modules.get("torch")
    if getattr(value, "requires_grad", False) and (torch is None or torch.is_grad_enabled()):
        warn(about(name, _LOSES_ITS_GRADIENT))
    value = value.detach() if hasattr(value, "detach") else value
    try:
        if hasattr(value, "__dlpack_device__"):
            if (kind := value.__dlpack_device__()[0]) in _ON_NVIDIA:
                return import_extra("cupy", "cuda13").from_dlpack(value)
            if kind not in _ON_HOST:
                raise BufferError("it lies on a device that is not NVIDIA's, such as a Mac's GPU")
            return np.asarray(value) if hasattr(value, "__array__") else np.from_dlpack(value)
        if hasattr(value, "__cuda_array_interface__"):
            return _on_its_own_card(value)
    except (BufferError, TypeError, ValueError, RuntimeError) as error:
        remedy = "give float32 or float64, on an NVIDIA GPU or on the CPU, as tensor.cpu() does"
        problem = f"cannot be read through DLPack ({error}): {remedy}"
        raise ValueError(about(name, problem)) from None
    return value


def _on_its_own_card(value: Any) -> Any:
    """Adopt an array while its own card is current. From any other, CuPy would make a copy and not a view."""
    cupy, address = import_extra("cupy", "cuda13"), value.__cuda_array_interface__["data"][0]
    with cupy.cuda.Device(cupy.cuda.runtime.pointerGetAttributes(address).device if address else None):
        return cupy.asarray(value)


def is_cupy(value: Any) -> bool:
    return hasattr(value, "get") and hasattr(value, "__cuda_array_interface__")
