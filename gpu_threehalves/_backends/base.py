"""What array code may ask of a backend."""

import abc
import contextlib
from typing import Any, TypeAlias

import numpy as np

from .sources import Signature, signatures

Array: TypeAlias = Any  # a NumPy or a CuPy array
_WHOLE = (int, np.integer)


class Backend(abc.ABC):
    """An array namespace, and the kernels that work on its arrays."""

    name: str
    xp: Any
    batch_values: int  # float64 values that the arrays of one batch should hold together

    def launch(self, kernel: str, /, **arguments: Any) -> None:
        """Run a kernel, after checking every argument against its declaration in kernels/.

        The first parameter is the number of CUDA threads. `None` stands for a null pointer.
        """
        signature = signatures()[kernel]
        if arguments.keys() != signature.names:
            raise TypeError(f"{kernel} takes {[p.name for p in signature.parameters]}, not {list(arguments)}")
        values = []
        for name, dtype, is_array in signature.parameters:
            value = arguments[name]
            if not is_array:
                fits = isinstance(value, _WHOLE) or (isinstance(value, float) and dtype.kind == "f")
            else:
                fits = value is None or (self._owns(value) and value.dtype == dtype and value.flags.c_contiguous)
            if not fits:
                kind = f"contiguous {dtype} array on its own device" if is_array else f"{dtype} scalar"
                raise TypeError(f"{kernel}: {name} must be a {kind}")
            values.append(value)
        if values[0] > 0:
            self._run(signature, values)

    def activate(self) -> contextlib.AbstractContextManager[Any]:
        """A context in which new arrays belong to this backend's device."""
        return contextlib.nullcontext()

    def aligned(self, *shape: int) -> Array:
        """A new array that starts on a cache line, so that no vector access straddles two."""
        return self.xp.empty(shape)

    def paths_in_flight(self, n_paths: int) -> int:
        """For how many of a launch's paths a kernel needs working room at once."""
        return n_paths

    def upload(self, array: Array) -> Array:
        """The array, contiguous and on this backend."""
        return self.xp.ascontiguousarray(self.xp.asarray(array))

    @abc.abstractmethod
    def describe(self) -> str:
        """The device, in a few words."""

    @abc.abstractmethod
    def free_bytes(self) -> int:
        """Memory that new arrays can take."""

    @abc.abstractmethod
    def _owns(self, array: Any) -> bool: ...

    @abc.abstractmethod
    def _run(self, signature: Signature, values: list[Any]) -> None: ...


def to_host(array: Array) -> np.ndarray:
    """A NumPy array: the argument itself, or a copy from its device."""
    return np.asarray(array if isinstance(array, np.ndarray | np.generic) else array.get())
