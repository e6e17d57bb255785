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
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numpy as np
import platformdirs

from ..._common.errors import BackendError, warn
from ..._common.locks import ForkSafeLock
from .. import layout
from ..sources import Signature
from . import target

# All that the code may call: LLVM turns copies and fills into these.
C_ROUTINES: dict[str, Any] = {"memcpy": ctypes.memmove, "memmove": ctypes.memmove, "memset": ctypes.memset}
_DIGEST_SIZE = hashlib.sha256().digest_size
# Under these settings Numba makes no code, or code that needs its runtime.
_NUMBA_DEBUGGING = {"NUMBA_DISABLE_JIT", "NUMBA_OPT", "NUMBA_BOUNDSCHECK", "NUMBA_DEBUGINFO", "NUMBA_DEBUG_NRT"}
_lock = ForkSafeLock()
_loaded: dict[str, Callable[..., None]] = {}


def load(signature: Signature) -> Callable[..., None]:
    if signature.name not in _loaded:
        with _lock:
            if signature.name not in _loaded:
                _loaded[signature.name] = _link(signature, _object_code(signature))
    return _loaded[signature.name]


def _cache_file(signature: Signature) -> Path:
    key = hashlib.sha256(repr((signature.parameters, target.processor(), llvm.get_process_triple())).encode())
    key.update(llvmlite.__version__.encode())
    for source in [Path(layout.__file__), *sorted(Path(__file__).parent.rglob("*.py"))]:
        key.update(source.read_bytes())
    folder = os.environ.get("THREEHALVES_CACHE_DIR") or platformdirs.user_cache_dir("gpu_threehalves")
    return Path(folder) / f"{signature.name}-{key.hexdigest()[:24]}.bin"


def _object_code(signature: Signature) -> bytes:
    path = _cache_file(signature)
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if stored[:_DIGEST_SIZE] == hashlib.sha256(stored[_DIGEST_SIZE:]).digest():
            return stored[_DIGEST_SIZE:]

    _say_that_it_compiles()
    code = _compiled_apart(signature) if _NUMBA_DEBUGGING & os.environ.keys() else _compiled(signature)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(hashlib.sha256(code).digest() + code)
        os.replace(file.name, path)
    except OSError as error:
        warn(
            f"compiled kernels cannot be kept in {path.parent} ({error.strerror}), so every run compiles them again: "
            f"set THREEHALVES_CACHE_DIR to a folder that can be written",
            UserWarning,
        )
    return code


@functools.cache
def _say_that_it_compiles() -> None:
    with contextlib.suppress(OSError, ValueError, AttributeError):  # there may be no standard error
        sys.stderr.write("threehalves: compiling kernels for this processor, which can take up to a minute, once\n")
        sys.stderr.flush()


def _compiled(signature: Signature) -> bytes:
    from .compiler import optimised_module

    return target.machine().emit_object(optimised_module(signature))


def _compiled_apart(signature: Signature) -> bytes:
    """In a process without the user's settings for Numba, which it reads once, and for all code."""
    environment = {name: value for name, value in os.environ.items() if name not in _NUMBA_DEBUGGING}
    environment["PYTHONPATH"] = os.pathsep.join(sys.path)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "exchange"
        file.write_bytes(pickle.dumps(signature))
        script = f"from {__name__} import _serve; _serve({str(file)!r})"
        done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
        if done.returncode:
            names = ", ".join(sorted(_NUMBA_DEBUGGING & os.environ.keys()))
            raise BackendError(f"cannot compile {signature.name} ({done.stderr[-300:]}): run once without {names}")
        return file.read_bytes()


def _serve(file: str) -> None:
    """Replace a pickled signature with its machine code."""
    Path(file).write_bytes(_compiled(pickle.loads(Path(file).read_bytes())))


def _link(signature: Signature, code: bytes) -> Callable[..., None]:
    for name, routine in C_ROUTINES.items():
        if not llvm.address_of_symbol(name):
            llvm.add_symbol(name, ctypes.cast(routine, ctypes.c_void_p).value)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target.machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    kinds = [
        ctypes.c_void_p if p.is_array or p.record else np.ctypeslib.as_ctypes_type(p.dtype)
        for p in signature.parameters
    ]
    function: Any = ctypes.CFUNCTYPE(None, *kinds)(engine.get_function_address(signature.name))
    function.engine = engine  # owns the code
    return function
