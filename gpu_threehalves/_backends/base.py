"""What array code may ask of a backend."""

import abc
import contextlib
import copy
import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .card import Card
from .layout import in_precision
from .sources import REAL, Parameter, Signature, packer, record_layout, record_names, signatures

Array: TypeAlias = Any  # a NumPy or a CuPy array
_WHOLE = (int, np.integer)


class Record(NamedTuple):
    """The value of one of the structs in kernels/."""

    name: str
    data: bytes
    backend: "Backend"
    fields: dict[str, Any]  # keeps the arrays alive whose addresses are in `data`

    def replace(self, **changes: Any) -> "Record":
        return self.backend.record(self.name, **{**self.fields, **changes})


class Backend(abc.ABC):
    """An array namespace, and the kernels that work on its arrays."""

    name: str
    xp: Any
    batch_bytes: int  # what the arrays of one batch should hold together
    card: Card | None = None  # of a GPU
    precision = "double"  # that of `real` in kernels/. Kernels that take only doubles are the same in both

    _double: "Backend | None" = None

    @functools.cached_property
    def single(self) -> "Backend":
        """The same device, in single precision."""
        twin = copy.copy(self)
        twin.precision, twin._double = "single", self
        return twin

    @property
    def double(self) -> "Backend":
        """The same device, in double precision."""
        return self._double or self

    @property
    def real(self) -> np.dtype:
        """The type of paths."""
        return self.in_precision(REAL)

    def in_precision(self, constant: Any) -> Any:
        """The value, in this backend's precision, of a constant that has one for each."""
        return in_precision(constant, self.precision)

    def launch(self, kernel: str, /, **arguments: Any) -> None:
        """Run a kernel, after checking every argument against its declaration in kernels/.

        The first parameter is the number of CUDA threads. `None` stands for a null pointer.
        """
        signature = self._signature(kernel)
        if arguments.keys() != signature.names:
            raise TypeError(f"{kernel} takes {[p.name for p in signature.parameters]}, not {list(arguments)}")
        values = [self._checked(kernel, parameter, arguments[parameter.name]) for parameter in signature.parameters]
        if values[0] > 0:
            self._run(signature, values)

    def record(self, name: str, /, **fields: Any) -> Record:
        """A struct for `launch`, checked against its declaration. Pointers that are left out are null."""
        layout = record_layout(name, self.precision).fields
        if not fields.keys() <= record_names(name):
            raise TypeError(f"{name} has {[field.name for field in layout]}, not {list(fields)}")
        values = []
        for field in layout:
            value = fields.get(field.name)
            if field.is_array:
                values.append(0 if value is None else self.address(self._checked(name, field, value)))
            else:
                values.append(self._checked(name, field, value))
        return Record(name, packer(name).pack(*values), self, fields)

    def records(self, name: str, /, **columns: Any) -> Array:
        """An array of structs of reals, from a host array or a number for each field."""
        layout = record_layout(name, self.precision).fields
        names = [field.name for field in layout]
        if columns.keys() != record_names(name):
            raise TypeError(f"{name} has {names}, not {list(columns)}")
        rows = np.empty((np.broadcast(*columns.values()).size, len(names)), layout[0].dtype)
        for index, field in enumerate(names):
            rows[:, index] = columns[field]
        return self.upload(rows)

    def stacked(self, records: Sequence[Record]) -> Array:
        """An array of structs, from records. The caller keeps those, and so the arrays that they point to."""
        return self.upload(np.frombuffer(bytearray().join(record.data for record in records), np.uint64))

    def _signature(self, kernel: str) -> Signature:
        return signatures(self.precision)[kernel]

    def _checked(self, owner: str, parameter: Parameter, value: Any) -> Any:
        name, dtype, is_array, record = parameter
        if is_array:
            fits = value is None or (self._owns(value) and value.dtype == dtype and value.flags.c_contiguous)
        elif record is not None:
            fits = isinstance(value, Record) and value.name == record.name and value.backend is self
        else:
            fits = isinstance(value, _WHOLE) or (isinstance(value, float) and dtype.kind == "f")
        if not fits:
            raise TypeError(f"{owner}: {name} must be a {parameter.description}")
        return value

    def activate(self) -> contextlib.AbstractContextManager[Any]:
        """A context in which new arrays belong to this backend's device."""
        return contextlib.nullcontext()

    def room(self) -> float:
        """The most bytes that a batch may take just now. Only a GPU sets a limit here."""
        return math.inf

    @property
    def most_steps(self) -> float:
        """The most work that one launch may hold, in exact steps."""
        return self.card.most_steps if self.card else math.inf

    def release_spare_memory(self) -> None:  # noqa: B027, as only a GPU keeps any
        """Give freed memory back to the device, if more is being kept for reuse than a batch may take."""

    def aligned(self, *shape: int, dtype: Any = np.float64) -> Array:
        """A new array that starts on a cache line, so that no vector access straddles two."""
        return self.xp.empty(shape, dtype=dtype)

    def upload(self, array: Array) -> Array:
        """The array, contiguous and on this backend."""
        return self.xp.ascontiguousarray(self.brought(array))

    def reals(self, values: np.ndarray) -> Array:
        """A host array on this backend, in its precision."""
        return self.upload(values.astype(self.real))

    @abc.abstractmethod
    def brought(self, array: Array) -> Array:
        """The array on this backend, from the host or from any device. It is copied only if it lies elsewhere."""

    @abc.abstractmethod
    def address(self, array: Array) -> int:
        """Where a kernel finds the array's first element."""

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
