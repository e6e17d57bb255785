"""A stand-in for CuPy that runs host-built kernels.

It is stricter than CuPy: an operation refuses host arrays, and arrays of any device but the current one. It offers
only the names and keywords listed here, which a test checks against the real CuPy. It records each kernel launch,
CuPy's own included, and each download, which is a wait for the device.
"""

import threading
import types
from typing import NamedTuple

import numpy as np

from support import host_build

# Each name has the keywords that it takes, and the kernels that CuPy launches for it.
_REDUCTION = "axis keepdims", 1
FUNCTIONS = {
    **dict.fromkeys(
        ["abs", "ceil", "exp", "floor", "isfinite", "ldexp", "log", "log2", "maximum", "minimum", "sqrt"], ("", 1)
    ),
    **dict.fromkeys(["max", "mean", "min", "prod", "sum"], _REDUCTION),
    **dict.fromkeys(["empty", "zeros"], ("dtype", 0)),
    **dict.fromkeys(["full", "ones"], ("dtype", 1)),
    **dict.fromkeys(["clip", "where"], ("", 1)),
    "zeros_like": ("", 1),
    "argsort": ("", 2),
    "ascontiguousarray": ("", 1),
    "broadcast_to": ("", 0),
    "concatenate": ("axis", 3),
    "cumsum": ("axis", 3),
    "diff": ("axis", 1),
    "flatnonzero": ("", 4),
    "sort": ("axis", 2),
    "take_along_axis": ("axis", 3),
    "unique": ("return_inverse", 16),
}
METHODS = {
    **dict.fromkeys(["all", "any", "argmax", "max", "mean", "min", "prod", "sum"], _REDUCTION),
    **dict.fromkeys(["astype", "clip", "copy", "take"], ("", 1)),
    **dict.fromkeys(["reshape", "transpose", "view"], ("", 0)),
}
ATTRIBUTES = ["T", "real", "imag", "shape", "size", "dtype", "flags", "nbytes", "ndim"]
ATTRIBUTES_OF_A_CARD = ["ClockRate", "MultiProcessorCount", "KernelExecTimeout", "SingleToDoublePrecisionPerfRatio"]

__version__ = "14.1.0"
_local = threading.local()
state = types.SimpleNamespace()


class Launch(NamedTuple):
    name: str
    device: int
    threads: int = 0


def reset():
    vars(state).update(devices=2, largest_allocation=2**40, refused=0, downloads=[], launches=[], modules=[])
    vars(state).update(driver=13000, fault=None, capability="80", pool_limit=0, pool_spare=0)
    vars(state).update(free_memory=8 * 10**10, nvrtc=(13, 0), built_for=13000)
    vars(state).update(zip(ATTRIBUTES_OF_A_CARD, [0, 108, 0, 2], strict=True))  # its clock is not known


def _current():
    return getattr(_local, "stack", [0])[-1]


class Device:
    def __init__(self, id):
        self.id, self.compute_capability = id, state.capability

    def __enter__(self):
        _local.stack = [*getattr(_local, "stack", [0]), self.id]

    def __exit__(self, *_):
        _local.stack.pop()


def _count(name, kernels=1):
    state.launches.extend([Launch(f"cupy_{name}", _current())] * kernels)


def _unwrap(value):
    if isinstance(value, ndarray):
        if value.device.id != _current():
            raise ValueError(f"an array of device {value.device.id} was used on device {_current()}")
        return value._data
    if isinstance(value, list) and all(isinstance(item, ndarray) for item in value):
        return list(map(_unwrap, value))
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


def _on_device(function, keywords_taken, kernels):
    def call(*arguments, **keywords):
        if refused := keywords.keys() - set(keywords_taken.split()):
            raise TypeError(f"{function.__name__}() got an unexpected keyword argument {refused.pop()!r}")
        plain = _unwrap(arguments)
        with np.errstate(all="ignore"):  # a device gives no warnings
            result = function(*plain, **keywords)
        _count(function.__name__, 0 if plain and result is plain[0] else kernels)
        return _wrap(result)

    return call


class ndarray(np.lib.mixins.NDArrayOperatorsMixin):
    def __init__(self, data, device):
        self._data, self.device = data, Device(device)
        self.data = types.SimpleNamespace(ptr=data.ctypes.data)

    __cuda_array_interface__ = None

    def __array__(self, *_, **__):
        raise TypeError("implicit conversion to a NumPy array is not allowed")

    def __array_ufunc__(self, ufunc, method, *inputs, out=(), **keywords):
        if method != "__call__" or keywords:
            raise NotImplementedError(f"`cupy_{ufunc.__name__}.{method}` is not supported yet")
        _count(ufunc.__name__)
        with np.errstate(all="ignore"):
            return _wrap(ufunc(*_unwrap(inputs), **({"out": _unwrap(out)} if out else {})))

    def __array_function__(self, function, _, arguments, keywords):
        name = function.__name__
        return globals()[name](*arguments, **keywords) if name in [*FUNCTIONS, "asarray"] else NotImplemented

    def __getattr__(self, name):
        if name in METHODS:
            return _on_device(getattr(_unwrap(self), name), *METHODS[name])
        if name in ATTRIBUTES:
            value = getattr(self._data, name)
            return ndarray(value, self.device.id) if isinstance(value, np.ndarray) else value
        raise AttributeError(name)

    def __getitem__(self, index):
        parts = index if isinstance(index, tuple) else (index,)
        if not any(isinstance(part, ndarray | np.ndarray | list) for part in parts):  # a view needs no device
            return ndarray(np.asarray(self._data[index]), self.device.id)
        _count("take")
        return _wrap(_unwrap(self)[_unwrap(index)])

    def __setitem__(self, index, value):
        _count("copy")
        _unwrap(self)[_unwrap(index)] = _unwrap(value)

    def __len__(self):
        return len(self._data)

    def __int__(self):
        return int(self.get())

    def __float__(self):
        return float(self.get())

    def __bool__(self):
        return bool(self.get())

    def get(self):
        state.downloads.append(self._data.size)
        return self._data.copy()


def asarray(array, dtype=None, like=None):
    return _wrap(np.asarray(_unwrap(array), dtype) if isinstance(array, ndarray) else np.array(array, dtype))


globals().update({name: _on_device(getattr(np, name), *traits) for name, traits in FUNCTIONS.items()})


class RawModule:
    def __init__(self, *, code, options):
        if state.fault:
            raise state.fault
        if int(state.capability) < 75 and state.nvrtc >= (13,):
            raise RuntimeError("nvrtc: error: invalid value for --gpu-architecture (-arch)")
        self._library, self._device = host_build.library(code, options), _current()
        state.modules.append(self._device)

    def get_function(self, name):
        launcher = getattr(self._library, f"launch_{name}")

        def kernel(grid, block, arguments):
            assert self._device == _current(), "a module was used on another device"
            assert 0 < block[0] <= 1024
            assert 0 < grid[0] < 2**31
            state.launches.append(Launch(name, self._device, grid[0] * block[0]))
            values = [np.uint64(_unwrap(a).ctypes.data) if isinstance(a, ndarray) else a for a in arguments]
            packed = b"".join(value.tobytes() for value in values)
            assert launcher(grid[0], block[0], packed, len(packed)) == 0, "the arguments have the wrong size"

        return kernel


def _device_count():
    if state.driver // 1000 < state.built_for // 1000:
        raise RuntimeError("cudaErrorInsufficientDriver: CUDA driver version is insufficient for CUDA runtime version")
    if not state.devices:
        raise RuntimeError("cudaErrorNoDevice")
    return state.devices


def get_default_memory_pool():
    return types.SimpleNamespace(
        free_bytes=lambda: state.pool_spare,
        free_all_blocks=lambda: vars(state).update(pool_spare=0),
        used_bytes=lambda: 0,
        get_limit=lambda: state.pool_limit,
    )


class Event:
    """Each kernel takes a millisecond."""

    def record(self):
        self.launches = len(state.launches)

    def synchronize(self):
        pass


cuda = types.SimpleNamespace(
    Device=Device,
    Event=Event,
    get_elapsed_time=lambda start, end: float(end.launches - start.launches),
    runtime=types.SimpleNamespace(
        driverGetVersion=lambda: state.driver,
        getDeviceCount=_device_count,
        getDeviceProperties=lambda _: {"name": b"Stand-in"},
        deviceGetAttribute=lambda name, _: vars(state)[name],
        **{f"cudaDevAttr{name}": name for name in ATTRIBUTES_OF_A_CARD},
        memGetInfo=lambda: (state.free_memory, 2 * state.free_memory),
        runtimeGetVersion=lambda: state.built_for,
    ),
    nvrtc=types.SimpleNamespace(getVersion=lambda: state.nvrtc or 1 / 0),
)
reset()
