"""Calling a user's function, and checking what it returns."""

import traceback
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from .._backends import Backend
from .._common.foreign import adopted, is_cupy
from .terms import Check


def callable_like(example: str) -> Check:
    def checked(name: str, value: Any) -> Any:
        if not callable(value):
            raise ValueError(f"{name} must be callable, such as {example}, not {value!r}")
        return value

    return checked


def name_of(function: Any) -> str:
    return getattr(function, "__name__", type(function).__name__)


def line_of(error: BaseException, file: str | None) -> int | None:
    """The last line of the user's file that was running when the error was raised, if any was."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    return lines[-1] if lines else None


def returned_by(
    call: Callable[[], Any], description: str, shapes: Collection[tuple[int, ...]], expected: str
) -> np.ndarray:
    """Call it, and check that it returns real numbers in one of these shapes. `expected` says that in words."""
    try:
        amounts = call()
    except Exception as error:
        error.add_note(f"raised by {description}")
        raise
    if not is_cupy(amounts := adopted("function", amounts)):
        amounts = np.asarray(amounts)
    if amounts.shape not in shapes:
        raise ValueError(f"{description} must return {expected.format(amounts.shape)}")
    if amounts.dtype.kind not in "biuf":
        raise ValueError(f"{description} must return real numbers, not {amounts.dtype}")
    return amounts


def finite_doubles(amounts: Any, backend: Backend, description: str) -> tuple[Any, float]:
    """Those amounts as float64 on this backend, and the relative rounding of the type that they had."""
    rounding = float(np.finfo(amounts.dtype).eps) if amounts.dtype.kind == "f" else 0.0
    amounts = backend.xp.asarray(backend.brought(amounts), dtype=np.float64)
    if not bool(backend.xp.isfinite(amounts).all()):
        raise ValueError(f"{description} returned NaN or infinity: guard its logarithms, roots and divisions")
    return amounts, rounding
