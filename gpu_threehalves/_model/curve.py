"""Parameters that change with time."""

from __future__ import annotations

import copy
import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._common import checks as check

_MOST_PIECES = 10_000  # every step is laid over every piece, in one array


def _columns(times: ArrayLike, name: str, values: ArrayLike) -> tuple[tuple[float, ...], np.ndarray]:
    knots, numbers = check.dates("times", times), np.atleast_1d(check.array(name, values))
    if knots[0] == 0:
        raise ValueError(
            "times must start after 0, since each is the end of a piece: drop the first time and its value"
        )
    if numbers.shape != (len(knots),):
        raise ValueError(f"{name} must hold one number for each of the {len(knots)} times, not {numbers.size}")
    if len(knots) > _MOST_PIECES:
        raise ValueError(f"times must hold at most {_MOST_PIECES:,} dates, not {len(knots):,}: merge some pieces")
    return knots, numbers


@dataclasses.dataclass(frozen=True, init=False)
class Curve:
    """A parameter that is constant in pieces: `values[i]` holds up to `times[i]`, and the last goes on for ever.

    times: the rising ends of the pieces, in years.
    values: in the units of the model's `theta`, `rate` or `dividend`, for which a curve can stand; or a
        clock's speeds.

    >>> th.Curve(times=[0.25, 1], values=[0.05, 0.02])
    Curve(times=(0.25, 1.0), values=(0.05, 0.02))
    """

    times: tuple[float, ...]
    values: tuple[float, ...]

    def __init__(self, times: ArrayLike, values: ArrayLike) -> None:
        knots, numbers = _columns(times, "values", values)
        check.store(self, times=knots, values=tuple(numbers.tolist()))

    def __hash__(self) -> int:
        return hash((self.times[-1], sum(self.values)))  # models are looked up often, and hashing each float is slow

    @classmethod
    def from_zero_rates(cls, times: ArrayLike, rates: ArrayLike) -> Curve:
        """The forward rates whose discount factor at `times[i]` is exp(-rates[i] times[i])."""
        knots, zero = _columns(times, "rates", rates)
        return cls(knots, np.diff(zero * knots, prepend=0.0) / np.diff(knots, prepend=0.0))

    def _after(self, years: float) -> Curve:
        """Bring the knots that much closer. Pieces that have passed are dropped, but never the last."""
        times = [time - years for time in self.times if time - years >= check.MIN_STEP] or [1.0]
        moved = copy.copy(self)
        check.store(moved, times=tuple(times), values=self.values[-len(times) :])
        return moved


class Pieces(NamedTuple):
    """A number or a curve, in one form. The first piece goes back for ever, and the last has no end."""

    starts: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, parameter: float | Curve) -> Pieces:
        if isinstance(parameter, Curve):
            return _tabulated(parameter)[0]
        return cls(np.zeros(1), np.array([parameter]))

    def lengths(self, start: ArrayLike, span: ArrayLike) -> np.ndarray:
        """How much of each piece lies within `span` from `start`, along a new last axis."""
        start, span = np.broadcast_arrays(np.asarray(start)[..., None], np.asarray(span)[..., None])
        return np.diff(np.clip(np.concatenate([[-np.inf], self.starts[1:], [np.inf]]) - start, 0.0, span))

    def at(self, times: np.ndarray) -> np.ndarray:
        """The values just after these times."""
        return self.values[np.searchsorted(self.starts, times, side="right") - 1]


@functools.lru_cache(maxsize=256)
def _tabulated(curve: Curve) -> tuple[Pieces, np.ndarray]:
    """A curve's pieces, and its integral up to the start of each. Callers must not write to them."""
    starts, values = np.array([0.0, *curve.times[:-1]]), np.array(curve.values)
    return Pieces(starts, values), np.append(0.0, np.cumsum(values[:-1] * np.diff(starts)))


def integral(parameter: float | Curve, years: ArrayLike) -> np.ndarray:
    """The integral of a number or a curve from time 0."""
    if not isinstance(parameter, Curve):
        return parameter * np.asarray(years)
    (starts, values), up_to_starts = _tabulated(parameter)
    piece = starts[1:].searchsorted(years, side="right")
    return up_to_starts[piece] + values[piece] * (years - starts[piece])


def integral_over(parameter: float | Curve, start: np.ndarray, span: np.ndarray) -> np.ndarray:
    """The integral over `span` from `start`. Unlike a difference of two from time 0, it keeps a short span's digits."""
    if not isinstance(parameter, Curve):
        return np.asarray(parameter * span + 0.0 * start)
    (starts, values), up_to_starts = _tabulated(parameter)
    first, last = (starts[1:].searchsorted(times, side="right") for times in (start, start + span))
    second = np.minimum(first + 1, last)
    across = values[first] * (starts[second] - start) + (up_to_starts[last] - up_to_starts[second])
    return np.where(first < last, across + values[last] * (span - (starts[last] - start)), values[first] * span)


def inverse_integral(speed: float | Curve, totals: np.ndarray) -> np.ndarray:
    """The times at which the integral of a positive parameter reaches these totals."""
    starts, values = Pieces.of(speed)
    up_to_starts = integral(speed, starts)
    piece = np.searchsorted(up_to_starts, totals, side="right") - 1
    return starts[piece] + (totals - up_to_starts[piece]) / values[piece]


def combined(operation: Callable, first: float | Curve, second: float | Curve) -> float | Curve:
    """The operation on the two at every time."""
    if not (isinstance(first, Curve) or isinstance(second, Curve)):
        return operation(first, second)
    one, other = Pieces.of(first), Pieces.of(second)
    starts, curve = np.union1d(one.starts, other.starts), object.__new__(Curve)
    values = operation(one.at(starts), other.at(starts))
    check.store(curve, times=(*starts[1:].tolist(), check.MAX_TIME), values=tuple(values.tolist()))
    return curve
