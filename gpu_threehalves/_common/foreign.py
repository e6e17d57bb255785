"""Other libraries' arrays, such as PyTorch's, as NumPy's or CuPy's."""

from typing import Any

import numpy as np

from .errors import import_extra
from .messages import about

_ON_HOST = (1, 3)  # DLPack's numbers for ordinary and for pinned memory


def adopted(name: str, value: Any) -> Any:
    """View an array where it lies: as CuPy's on a GPU, and else as something that NumPy can read."""
    if isinstance(value, np.ndarray | np.generic | float | int) or is_cupy(value):
        return value
    value = value.detach() if hasattr(value, "detach") else value  # no gradient passes through here
    try:
        if hasattr(value, "__dlpack_device__"):
            if value.__dlpack_device__()[0] not in _ON_HOST:
                return import_extra("cupy", "cuda13").from_dlpack(value)
            return np.asarray(value) if hasattr(value, "__array__") else np.from_dlpack(value)
        if hasattr(value, "__cuda_array_interface__"):
            return import_extra("cupy", "cuda13").asarray(value)
    except (BufferError, TypeError, RuntimeError) as error:
        problem = f"cannot be read through DLPack ({error}): give float32 or float64, on the CPU or an NVIDIA GPU"
        raise ValueError(about(name, problem)) from None
    return value


def is_cupy(value: Any) -> bool:
    return hasattr(value, "get") and hasattr(value, "__cuda_array_interface__")
