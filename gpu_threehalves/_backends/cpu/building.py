"""Compiling the twins in other processes: side by side, and without the user's settings for debugging Numba."""

import contextlib
import functools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from ..._common.errors import BackendError
from ..._common.progress import reporter
from ..sources import Unit

# Under these settings Numba makes no code, or code that needs its runtime.
_NUMBA_DEBUGGING = {"NUMBA_DISABLE_JIT", "NUMBA_OPT", "NUMBA_BOUNDSCHECK", "NUMBA_DEBUGINFO", "NUMBA_DEBUG_NRT"}
# These modules share much code, which one process types once. They take about as long as all the others.
_OF_PATHS = {"paths", "normals", "quantiles", "tables", "put_table"}
NUMBA_VERSIONS = "numba>=0.62,<0.69"
_POLL_SECONDS = 0.02
# Compiling makes millions of objects that live to the end, so collecting or freeing them only takes time.
_SCRIPT = f"import gc, os, sys; gc.disable(); from {__name__} import serve; serve(*sys.argv[1:]); os._exit(0)"


def compiled(units: list[Unit]) -> dict[Unit, bytes]:
    """The machine code of each."""
    announce()
    with tempfile.TemporaryDirectory() as folder:
        files = {unit: Path(folder, _name(unit)) for unit in units}
        if Path(sys.executable or "").name.lower().startswith("python"):  # and not a program that embeds it
            with contextlib.suppress(OSError):
                _compile_apart(files)
        # What is left shows its error here, or only lacked a process.
        return {unit: file.read_bytes() if file.exists() else _object_code(unit) for unit, file in files.items()}


@functools.cache
def announce() -> None:
    with contextlib.suppress(OSError, ValueError, AttributeError):  # there may be no standard error
        sys.stderr.write("threehalves: compiling kernels for this processor; later runs will not need to\n")
        sys.stderr.flush()


def serve(*files: str) -> None:
    """Write to each file the code that its name asks for."""
    for file in map(Path, files):
        draft = file.with_name("draft of " + file.name)
        draft.write_bytes(_object_code(Unit(*file.name.split("-"))))
        draft.replace(file)


def _name(unit: Unit) -> str:
    return "-".join(unit)


def _object_code(unit: Unit) -> bytes:
    try:
        from .compiler import object_code

        return object_code(unit)
    except Exception as error:  # the compiler uses Numba's own passes, and a change in those may raise anything
        installed = getattr(sys.modules.get("numba"), "__version__", "")
        raise BackendError(
            f'Numba {installed} cannot compile the CPU kernels ({error}): run pip install "{NUMBA_VERSIONS}"'
        ) from error


def _compile_apart(files: dict[Unit, Path]) -> None:
    environment = {name: value for name, value in os.environ.items() if name not in _NUMBA_DEBUGGING}
    environment |= {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
    groups = [[file for unit, file in files.items() if (unit.module in _OF_PATHS) == side] for side in (True, False)]
    with contextlib.ExitStack() as stack:
        report, children = stack.enter_context(reporter(_is_on_terminal(), unit="modules")), []
        for group in filter(None, groups):
            command, quiet = [sys.executable, "-P", "-c", _SCRIPT, *map(str, group)], subprocess.DEVNULL
            child = subprocess.Popen(command, env=environment, stdin=quiet, stdout=quiet, stderr=quiet)
            stack.enter_context(child)
            stack.callback(child.kill)  # in case of Ctrl-C
            children.append(child)
        while any(child.poll() is None for child in children):
            report(sum(file.exists() for file in files.values()), len(files))
            time.sleep(_POLL_SECONDS)


def _is_on_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (ValueError, AttributeError):
        return False
