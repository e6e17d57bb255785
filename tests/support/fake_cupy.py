"""A stand-in for CuPy that runs host-built kernels.

It is stricter than CuPy: an operation refuses host arrays, and arrays of any device but the current one. It offers
only the names listed here, which a test checks against the real CuPy.
"""

import threading
import types

import numpy as np

from support import host_build

FUNCTIONS = """argsort ascontiguousarray broadcast_to ceil clip cumsum empty exp flatnonzero floor full isfinite ldexp
    log log2 maximum minimum ones sqrt take_along_axis unique where zeros""".split()  # noqa: SIM905
METHODS = ["any", "all", "argmax", "astype", "copy", "max", "mean", "min", "reshape", "sum"]
ATTRIBUTES = ["T", "real", "imag", "shape", "size", "dtype", "flags", "nbytes", "ndim"]

_local = threading.local()
state = types.SimpleNamespace()


def reset():
    vars(state).update(devices=2, largest_allocation=2**40, refused=0, downloads=[], launches=[], modules=[])


def _current():
    return getattr(_local, "stack", [0])[-1]


class Device:
    def __init__(self, id):
        self.id = id

    def __enter__(self):
        _local.stack = [*getattr(_local, "stack", [0]), self.id]

    def __exit__(self, *_):
        _local.stack.pop()


def _unwrap(value):
    if isinstance(value, ndarray):
        if value.device.id != _current():
            raise ValueError(f"an array of device {value.device.id} was used on device {_current()}")
        return value._data
    if isinstance(value, np.ndarray | list):
        raise TypeError("a host array was mixed with device arrays")
    return tuple(map(_unwrap, value)) if isinstance(value, tuple) else value


def _wrap(value):
    if isinstance(value, tuple):
        return tuple(map(_wrap, value))
    if not isinstance(value, np.ndarray | np.generic):
        return value
    if value.base is None and value.nbytes > state.largest_allocation:
        state.refused += 1
        raise MemoryError(f"Out of memory allocating {value.nbytes:,} bytes")
    return ndarray(np.asarray(value), _current())


def _on_device(function):
    return lambda *arguments, **keywords: _wrap(function(*_unwrap(arguments), **keywords))


class ndarray(np.lib.mixins.NDArrayOperatorsMixin):
    def __init__(self, data, device):
        self._data, self.device = data, Device(device)

    def __array__(self, *_, **__):
        raise TypeError("implicit conversion to a NumPy array is not allowed")

    def __array_ufunc__(self, ufunc, method, *inputs, out=(), **keywords):
        return _wrap(getattr(ufunc, method)(*_unwrap(inputs), **keywords, **({"out": _unwrap(out)} if out else {})))

    def __getattr__(self, name):
        if name in METHODS:
            return _on_device(getattr(_unwrap(self), name))
        if name in ATTRIBUTES:
            value = getattr(self._data, name)
            return ndarray(value, self.device.id) if isinstance(value, np.ndarray) else value
        raise AttributeError(name)

    def __getitem__(self, index):
        return _wrap(_unwrap(self)[_unwrap(index)])

    def __setitem__(self, index, value):
        _unwrap(self)[_unwrap(index)] = _unwrap(value)

    def __len__(self):
        return len(self._data)

    def __int__(self):
        return int(self.get())

    def __bool__(self):
        return bool(self.get())

    def get(self):
        state.downloads.append(self._data.size)
        return self._data.copy()


def asarray(array, dtype=None):
    return _wrap(np.asarray(_unwrap(array), dtype) if isinstance(array, ndarray) else np.array(array, dtype))


globals().update({name: _on_device(getattr(np, name)) for name in FUNCTIONS})


class RawModule:
    def __init__(self, *, code, options):
        self._library, self._device = host_build.library(code, options), _current()
        state.modules.append(self._device)

    def get_function(self, name):
        launcher = getattr(self._library, f"launch_{name}")

        def kernel(grid, block, arguments):
            assert self._device == _current(), "a module was used on another device"
            assert 0 < block[0] <= 1024
            assert 0 < grid[0] < 2**31
            state.launches.append((name, self._device))
            values = [np.uint64(_unwrap(a).ctypes.data) if isinstance(a, ndarray) else a for a in arguments]
            packed = b"".join(value.tobytes() for value in values)
            assert launcher(grid[0], block[0], packed, len(packed)) == 0, "the arguments have the wrong size"

        return kernel


def _device_count():
    if not state.devices:
        raise RuntimeError("cudaErrorNoDevice")
    return state.devices


def get_default_memory_pool():
    return types.SimpleNamespace(free_bytes=lambda: 0)


cuda = types.SimpleNamespace(
    Device=Device,
    runtime=types.SimpleNamespace(
        getDeviceCount=_device_count,
        getDeviceProperties=lambda _: {"name": b"Stand-in"},
        memGetInfo=lambda: (2**31, 2**32),
    ),
)
reset()
