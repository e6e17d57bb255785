"""Piecewise polynomials in the form that the kernels read: cells of powers of x, for x in [-1/2, 1/2]."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from .._backends import Array, Backend
from .._backends.layout import ORDER

NODES = chebyshev.chebpts1(ORDER) / 2
CHECKS = chebyshev.chebpts2(ORDER + 1) / 2  # between and beyond the nodes, where the error peaks

_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * NODES, ORDER - 1))
_TO_POWERS = np.array([np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, ORDER - 1 - k)) for k in range(ORDER)]).T
_TO_POWERS = _TO_POWERS * 2.0 ** np.arange(ORDER)[:, None]


def _apply(matrix: np.ndarray, values: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    for axis in axes:  # einsum and not BLAS, whose rounding may depend on its threads
        values = np.moveaxis(np.einsum("ij,...j->...i", matrix, np.moveaxis(values, axis, -1)), -1, axis)
    return values


def fit(values: np.ndarray, axes: tuple[int, ...] = (-1,)) -> np.ndarray:
    """Coefficients from values at NODES. Going through Chebyshev coefficients keeps rounding from growing."""
    return _apply(_TO_POWERS, _apply(_TO_CHEBYSHEV, values, axes), axes)


def evaluate(coefficients: np.ndarray, x: np.ndarray, axis: int = -1) -> np.ndarray:
    """Replace an axis of coefficients by the values at x."""
    return _apply(np.vander(x, ORDER, increasing=True), coefficients, (axis,))


def points(low: float, high: float, cells: int, local: np.ndarray = NODES) -> np.ndarray:
    """The local points of each of `cells` equal cells, with one row a cell."""
    return low + (high - low) * (np.arange(cells)[:, None] + 0.5 + local) / cells


def aligned(backend: Backend, table: np.ndarray) -> Array:
    """The table, flat and on the backend, with each row in one cache line."""
    room = backend.aligned(table.size)
    room[:] = backend.upload(table.ravel())
    return room


def tabulate(
    backend: Backend, function: Callable[[np.ndarray], np.ndarray], low: float, high: float, cells: int
) -> Array:
    return aligned(backend, fit(function(points(low, high, cells))))


def interpolate(backend: Backend, table: Array, low: float, high: float, x: Array) -> Array:
    """A tabulated function at x, held at its end values outside [low, high]."""
    xp, cells = backend.xp, table.size // ORDER
    position = xp.ascontiguousarray(xp.clip((x - low) * (cells / (high - low)), 0.0, cells * (1 - 1e-15)))
    out = xp.empty(position.shape)
    backend.launch("interpolate", n=out.size, table=table, position=position, out=out)
    return out
