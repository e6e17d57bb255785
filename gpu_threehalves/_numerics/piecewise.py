"""Piecewise polynomials in the form that the kernels read: cells of powers of x, for x in [-1/2, 1/2]."""

import functools
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import DTypeLike

from .._backends import Array, Backend
from .._backends.layout import ORDER


def nodes(order: int) -> np.ndarray:
    return chebyshev.chebpts1(order) / 2


def checks(order: int) -> np.ndarray:
    """The points at which a fit is checked: between and beyond the nodes, where the error peaks."""
    return chebyshev.chebpts2(order + 1) / 2


NODES = nodes(ORDER.double)


@functools.cache
def to_chebyshev(order: int) -> np.ndarray:
    """The matrix that turns values at so many nodes into Chebyshev coefficients."""
    return np.linalg.inv(chebyshev.chebvander(2 * nodes(order), order - 1))


@functools.cache
def _to_powers(order: int) -> np.ndarray:
    columns = [np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, order - 1 - k)) for k in range(order)]
    return np.transpose(columns) * 2.0 ** np.arange(order)[:, None]


def _apply(matrix: np.ndarray, values: np.ndarray, axis: int) -> np.ndarray:
    """Apply a matrix along an axis, by einsum and not BLAS, whose rounding may depend on its threads."""
    return np.einsum("ij,...j->...i", matrix, values.swapaxes(axis, -1)).swapaxes(axis, -1)


def fit(values: np.ndarray, axes: tuple[int, ...] = (-1,)) -> np.ndarray:
    """Coefficients from values at the nodes. Going through Chebyshev coefficients keeps rounding from growing."""
    for change in (to_chebyshev, _to_powers):
        for axis in axes:
            values = _apply(change(values.shape[axis]), values, axis)
    return values


def evaluate(coefficients: np.ndarray, x: np.ndarray, axis: int = -1) -> np.ndarray:
    """Replace an axis of coefficients by the values at x."""
    return _apply(np.vander(x, coefficients.shape[axis], increasing=True), coefficients, axis)


def points(low: float, high: float, cells: int, local: np.ndarray = NODES) -> np.ndarray:
    """The local points of each of `cells` equal cells, with one row a cell."""
    return low + (high - low) * (np.arange(cells)[:, None] + 0.5 + local) / cells


def aligned(backend: Backend, table: np.ndarray, dtype: DTypeLike = np.float64) -> Array:
    """The table, flat and on the backend, with each row in one cache line."""
    room = backend.aligned(table.size, dtype=dtype)
    room[:] = backend.upload(table.ravel())
    return room


def tabulate(
    backend: Backend, function: Callable[[np.ndarray], np.ndarray], low: float, high: float, cells: int
) -> Array:
    return aligned(backend, fit(function(points(low, high, cells))))


def interpolate(backend: Backend, table: Array, low: float, high: float, x: Array) -> Array:
    """A tabulated function at x, held at its end values outside [low, high]."""
    out, x, cells = backend.xp.empty(x.shape), backend.upload(x), table.size // ORDER.double
    backend.launch("interpolate", n=out.size, table=table, cells=cells, low=low, high=high, x=x, out=out)
    return out
