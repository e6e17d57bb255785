"""Argument checks. Each returns the value in its plain form, or raises an error that names the argument."""

import decimal
import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from .foreign import adopted, is_cupy
from .messages import about

MIN_STEP = 1e-12  # years; dates closer than this differ by little more than rounding
SAME_DATE = 1e-9  # years: above rounding, and below a second
MAX_TIME = 1e4  # years; at this date rounding is as large as the shortest step
PRICE_RANGE = (1e-100, 1e100)  # so that the square of a price, or the ratio of two, is still a float64
_REAL = numbers.Real, decimal.Decimal


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    if type(value) is float and low <= value <= high and math.isfinite(value):  # as in thousands of a book's cells
        return value
    value = _unwrapped(name, value)
    if isinstance(value, bool) or not isinstance(value, _REAL):
        raise ValueError(about(name, f"must be a real number, not {value!r}"))
    return float(array(name, value, low, high))


def _unwrapped(name: str, value: Any) -> Any:
    """Take the number out of any library's array that has no dimensions."""
    if getattr(value, "ndim", None) != 0 or isinstance(value, np.generic):
        return value
    value = adopted(name, value)
    return np.asarray(value.get() if is_cupy(value) else value).item()


def array(name: str, value: Any, low: float = -math.inf, high: float = math.inf, finite: bool = True) -> np.ndarray:
    """A float64 copy, all of it in [low, high]."""
    result = real_array(name, value)
    bad = ~np.isfinite(result) if finite else np.isnan(result)
    if bad.any():
        raise ValueError(about(name, f"must be a finite number, not {result[bad].flat[0]}"))
    outside = (result < low) | (result > high)
    if outside.any():
        allowed = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise ValueError(about(name, f"must be {allowed}, not {result[outside].flat[0]:g}"))
    return result


def real_array(name: str, value: Any) -> np.ndarray:
    """A float64 copy, which may hold NaN."""
    return _numeric(name, value, "iuf").astype(np.float64)


def complex_array(name: str, value: Any) -> np.ndarray:
    result = _numeric(name, value, "iufc").astype(np.complex128)
    if not np.isfinite(result).all():
        raise ValueError(about(name, "must be finite"))
    return result


def _numeric(name: str, value: Any, kinds: str) -> np.ndarray:
    value = adopted(name, value)
    try:
        given = np.asarray(value.get() if is_cupy(value) else value)
        if given.dtype == object and all(isinstance(item, _REAL) for item in given.flat):
            given = given.astype(np.float64)
        if given.dtype.kind in kinds:
            return given
    except (ValueError, OverflowError):
        pass
    except (RuntimeError, TypeError):  # a list of tensors, of which some need gradients or lie on a GPU
        if isinstance(value, list | tuple):
            return np.array([_numeric(name, item, kinds) for item in value])
    what = "number" if "c" in kinds else "real number"
    raise ValueError(about(name, f"must be a {what} or an array of them, not {value!r:.60}"))


def integer(name: str, value: Any, low: int, high: int = 2**62) -> int:
    """An int. A whole float such as 1e9 will do."""
    is_fraction = isinstance(value, float | decimal.Decimal) and math.isfinite(value)
    whole = isinstance(value, numbers.Integral) or (is_fraction and value == int(value))
    if isinstance(value, bool) or not whole:
        raise ValueError(about(name, f"must be a whole number, not {value!r}"))
    if int(value) < low:
        raise ValueError(about(name, f"must be at least {low}, not {int(value)}"))
    if int(value) > high:
        raise ValueError(about(name, f"must be at most {high}, not {int(value)}"))
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(about(name, f"must be True or False, not {value!r}"))
    return bool(value)


def suggestion(word: Any, known: Iterable[str]) -> str:
    """The end of an error message: the nearest known word, or else all of them."""
    known = list(known)
    close = difflib.get_close_matches(str(word).lower(), known, n=1)
    return f"did you mean {close[0]!r}?" if close else f"use one of {', '.join(known)}"


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    options = list(options)
    if not isinstance(value, str) or value not in options:
        raise ValueError(about(name, f"cannot be {value!r}: {suggestion(value, options)}"))
    return value


def instance(name: str, value: Any, kind: type) -> None:
    if not isinstance(value, kind):
        raise TypeError(about(name, f"must be a gpu_threehalves {kind.__name__}, not {type(value).__name__}"))


def instances(name: str, values: Any, kind: type) -> list[Any]:
    """A list of that kind. A single one will do."""
    found = list(values) if isinstance(values, Iterable) else [values]
    for value in found:
        instance(f"each of {name}", value, kind)
    return found


def dates(name: str, value: Any, earliest: float = 0.0) -> tuple[float, ...]:
    """Rising times in years, of which the first may be 0, or as early as `earliest`."""
    result = np.atleast_1d(array(name, value, earliest, MAX_TIME))
    if result.ndim != 1 or result.size == 0:
        raise ValueError(about(name, "must be a flat list of at least one date, in years"))
    steps = np.diff(result, prepend=0.0)
    if (steps[1:] <= 0).any():
        i = int(np.argmax(steps[1:] <= 0))
        raise ValueError(
            about(name, f"must rise strictly, but {result[i + 1]:g} follows {result[i]:g}: sort them and drop repeats")
        )
    if any(((gaps > 0) & (gaps < MIN_STEP)).any() for gaps in (steps, result)):  # today ends a step too
        raise ValueError(about(name, f"has a step shorter than {MIN_STEP:g} years: merge dates that are this close"))
    return tuple(result.tolist())


def broadcast_shape(**arrays: np.ndarray) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*(a.shape for a in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {a.shape}" for name, a in arrays.items())
        raise ValueError(f"these shapes must broadcast together: {shapes}") from None


def store(frozen: Any, **fields: Any) -> None:
    """Put checked values into a frozen dataclass."""
    for name, value in fields.items():
        object.__setattr__(frozen, name, value)


def plain(result: np.ndarray) -> Any:
    """A Python scalar for a result without dimensions, else the array."""
    return result.item() if result.ndim == 0 else result
