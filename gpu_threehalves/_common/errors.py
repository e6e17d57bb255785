"""The package's own warnings and exceptions."""

import contextlib
import contextvars
import importlib
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import FrameType, ModuleType
from typing import TypeAlias

Warned: TypeAlias = tuple[str, type[Warning]]


class AccuracyWarning(UserWarning):
    """A result is returned, but its value or its error bar needs care.

    >>> import warnings
    >>> warnings.simplefilter("error", th.AccuracyWarning)  # to stop at any
    """


class Doubt(str):
    """A note from a run that is to be issued as an `AccuracyWarning`."""


class BackendError(RuntimeError):
    """The backend, device or cluster that was asked for cannot do the work.

    >>> issubclass(th.BackendError, RuntimeError)
    True
    """


_kept: contextvars.ContextVar[list[Warned] | None] = contextvars.ContextVar("kept", default=None)


@contextlib.contextmanager
def keeping_warnings() -> Iterator[list[Warned]]:
    """List the package's warnings from this thread, and issue none. Python's own way would take every thread's."""
    kept: list[Warned] = []
    token = _kept.set(kept)
    try:
        yield kept
    finally:
        _kept.reset(token)


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Issue a warning that points at the caller's own code."""
    if (kept := _kept.get()) is not None:
        kept.append((message, category))
        return
    package = str(Path(__file__).parents[1])
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def install_command(extra: str) -> str:
    return f'pip install "gpu_threehalves[{extra}]"'


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        name = module.partition(".")[0]
        raise ImportError(f"this needs the package {name}: run {install_command(extra)}") from error
