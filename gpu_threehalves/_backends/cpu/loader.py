"""Machine code for the twins, cached on disk.

Numba's own cache needs Numba imported and initialised, which takes longer than most runs, and it does not
notice an edited helper. So the object code is kept here, under a hash of all that shaped it, and is called
through ctypes, which releases the GIL.
"""

import contextlib
import ctypes
import functools
import hashlib
import os
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numpy as np
import platformdirs

from ..._common.errors import warn
from ..._common.locks import ForkSafeLock
from .. import layout
from ..sources import Signature, Unit, host_signatures, signatures, signatures_of
from . import building, target

# All that the code may call: LLVM turns copies and fills into these.
C_ROUTINES: dict[str, Any] = {"memcpy": ctypes.memmove, "memmove": ctypes.memmove, "memset": ctypes.memset}
_SELDOM_USED = {"derivatives"}  # modules that are compiled only when they are called
_DIGEST_SIZE = hashlib.sha256().digest_size
_lock = ForkSafeLock()
_loaded: dict[Unit, dict[str, Callable[..., None]]] = {}
_unkept: dict[Path, bytes] = {}  # what the cache's folder would not take


def load(signature: Signature, precision: str) -> Callable[..., None]:
    unit = signature.unit
    if unit not in _loaded:
        with _lock:
            if unit not in _loaded:
                _loaded[unit] = link(signatures_of(unit), object_code(unit, precision))
    return _loaded[unit][signature.name]


def object_code(unit: Unit, precision: str = "double") -> bytes:
    """Load a module's code. If that needs compiling, so does the rest of a usual run, all in one wait."""
    if code := _cached(unit):
        return code
    units = {signature.unit for signature in (signatures(precision) | host_signatures()).values()}
    wanted = {unit, *(other for other in units if other.module not in _SELDOM_USED)}
    made = building.compiled(sorted(other for other in wanted if not _cached(other)))
    _keep({_cache_file(other): code for other, code in made.items()})
    return made.get(unit) or _cached(unit)


@functools.cache
def _toolchain_key() -> bytes:
    key = hashlib.sha256(repr((target.processor(), llvm.get_process_triple(), llvmlite.__version__)).encode())
    for source in [Path(layout.__file__), *sorted(Path(__file__).parent.rglob("*.py"))]:
        key.update(source.read_bytes())
    return key.digest()


def _cache_file(unit: Unit) -> Path:
    key = hashlib.sha256(_toolchain_key() + repr([signature.parameters for signature in signatures_of(unit)]).encode())
    folder = os.environ.get("THREEHALVES_CACHE_DIR") or platformdirs.user_cache_dir("gpu_threehalves")
    return Path(folder) / f"{unit.module}-{unit.precision}-{key.hexdigest()[:24]}.bin"


def _cached(unit: Unit) -> bytes:
    """Empty if the code is missing or damaged."""
    path = _cache_file(unit)
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if stored[:_DIGEST_SIZE] == hashlib.sha256(stored[_DIGEST_SIZE:]).digest():
            return stored[_DIGEST_SIZE:]
    return _unkept.get(path, b"")


def _keep(codes: dict[Path, bytes]) -> None:
    try:
        for path, code in codes.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{secrets.token_hex(8)}")  # tempfile's would be for their owner alone
            draft.write_bytes(hashlib.sha256(code).digest() + code)
            draft.replace(path)
    except OSError as error:
        _unkept.update(codes)
        warn(
            f"compiled kernels cannot be kept in {path.parent} ({error.strerror}), so every run compiles them again: "
            f"set THREEHALVES_CACHE_DIR to a folder that can be written",
            UserWarning,
        )


def link(declared: list[Signature], code: bytes) -> dict[str, Callable[..., None]]:
    """Load machine code, and give its functions by name."""
    for name, routine in C_ROUTINES.items():
        if not llvm.address_of_symbol(name):
            llvm.add_symbol(name, ctypes.cast(routine, ctypes.c_void_p).value)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target.machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return {signature.name: _function(engine, signature) for signature in declared}


def _function(engine: Any, signature: Signature) -> Callable[..., None]:
    kinds = [
        ctypes.c_void_p if p.is_array or p.record else np.ctypeslib.as_ctypes_type(p.dtype)
        for p in signature.parameters
    ]
    function: Any = ctypes.CFUNCTYPE(None, *kinds)(engine.get_function_address(signature.name))
    function.engine = engine  # owns the code
    return function
