"""A smooth function of two variables at very many points, from Chebyshev patches that cover just those points."""

import functools
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial import chebyshev

# It takes x as (row, column) and y as (row,), and gives (row, column, value). A row should cost far more than a column.
Function: TypeAlias = Callable[[np.ndarray, np.ndarray], np.ndarray]

_ORDER_IN_Y = 14
_TAIL = 3  # last coefficients, whose size measures a patch's error
_ROUNDING = 2e-12  # as a share of a patch's least value, below which those show only the function's own errors
_POINTS_AT_ONCE = 2**11  # to stay in the cache


class _Axis(NamedTuple):
    """The range of one variable over a patch's points."""

    middle: float
    half: float  # of its width
    order: int

    @classmethod
    def over(cls, values: np.ndarray, order: int) -> "_Axis":
        low, high = float(values.min()), float(values.max())
        return cls((low + high) / 2, (high - low) / 2, order if low < (low + high) / 2 < high else 1)

    @property
    def nodes(self) -> np.ndarray:
        """The nodes of a patch. They include both ends, so that no bend of a price can hide beyond them."""
        return self.middle + self.half * _nodes(self.order)

    def polynomials(self, values: np.ndarray) -> np.ndarray:
        """Evaluate its Chebyshev polynomials, as (degree, point)."""
        return chebyshev.chebvander((values - self.middle) / (self.half or 1.0), self.order - 1).T


def _nodes(order: int) -> np.ndarray:
    return chebyshev.chebpts2(order) if order > 1 else np.zeros(1)


@functools.cache
def _to_coefficients(order: int) -> np.ndarray:
    return np.linalg.inv(chebyshev.chebvander(_nodes(order), order - 1))


def evaluate(
    function: Function, x: np.ndarray, y: np.ndarray, width: int, tolerance: float, order_in_x: int = 24
) -> np.ndarray:
    """Evaluate a function with `width` values at these points, as (point, value), within an absolute tolerance.

    A patch is halved until its last coefficients are that small. One with few points takes the function itself, so a
    kink or a jump costs only time.
    """
    found, waiting = np.empty((x.size, width)), [np.arange(x.size)] if x.size else []
    while waiting:
        points = waiting.pop()
        its_x, its_y = x[points], y[points]
        axes = [_Axis.over(its_x, order_in_x), _Axis.over(its_y, _ORDER_IN_Y)]
        if points.size <= _ORDER_IN_Y:
            found[points] = function(its_x[:, None], its_y)[:, 0]
            continue
        values = function(np.tile(axes[0].nodes, (axes[1].order, 1)), axes[1].nodes)
        to_x, to_y = (_to_coefficients(axis.order) for axis in axes)
        coefficients = np.einsum("jr,irv->vji", to_y, np.einsum("ic,rcv->irv", to_x, values))
        tails = [_tail(coefficients, -1), _tail(coefficients, -2)]
        if max(tails) <= max(tolerance, _ROUNDING * np.abs(values).min()):
            found[points] = _summed(coefficients, axes, its_x, its_y)
            continue
        rougher = int(tails[1] > tails[0])
        is_below = [its_x, its_y][rougher] < axes[rougher].middle
        waiting += [points[is_below], points[~is_below]]
    return found


def _tail(coefficients: np.ndarray, axis: int) -> float:
    """Add up the last coefficients along one axis, for the value in which they are largest."""
    if coefficients.shape[axis] == 1:
        return 0.0
    return float(np.abs(coefficients.swapaxes(axis, -1)[..., -_TAIL:]).sum(axis=(1, 2)).max())


def _summed(coefficients: np.ndarray, axes: list[_Axis], x: np.ndarray, y: np.ndarray) -> np.ndarray:
    found = np.empty((x.size, len(coefficients)))
    for first in range(0, x.size, _POINTS_AT_ONCE):
        some = slice(first, first + _POINTS_AT_ONCE)
        found[some] = np.einsum("vjp,jp->pv", coefficients @ axes[0].polynomials(x[some]), axes[1].polynomials(y[some]))
    return found
