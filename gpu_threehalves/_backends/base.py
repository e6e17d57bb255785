"""What array code may ask of a backend."""

import abc
import contextlib
from typing import Any, TypeAlias

import numpy as np

from .sources import Parameter, Signature, signatures

Array: TypeAlias = Any  # a NumPy or a CuPy array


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
        if len(arguments) != len(signature.parameters) or any(
            parameter.name not in arguments for parameter in signature.parameters
        ):
            expected = [parameter.name for parameter in signature.parameters]
            raise TypeError(f"{kernel} takes {expected}, not {list(arguments)}")
        values = [self._checked(kernel, p, arguments[p.name]) for p in signature.parameters]
        if values[0] > 0:
            self._run(signature, values)

    def _checked(self, kernel: str, parameter: Parameter, value: Any) -> Any:
        if not parameter.is_array:
            if isinstance(value, int | np.integer):
                return parameter.dtype.type(value)
            if isinstance(value, float) and parameter.dtype.kind == "f":
                return parameter.dtype.type(value)
            raise TypeError(f"{kernel}: {parameter.name} must be a {parameter.dtype} scalar, not {value!r}")
        if value is None or (
            self._owns(value) and value.dtype == parameter.dtype and value.flags.c_contiguous
        ):
            return value
        raise TypeError(
            f"{kernel}: {parameter.name} must be a contiguous {parameter.dtype} array on {self.name}"
        )

    def activate(self) -> contextlib.AbstractContextManager[Any]:
        """A context in which new arrays belong to this backend's device."""
        return contextlib.nullcontext()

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
