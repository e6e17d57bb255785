"""Step 1's law: chi-square quantiles, central or not, tabulated against the normal."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermeval
from scipy import special

from .._backends import Array, Backend
from .._backends.layout import NORMAL_LIMIT, ORDER, VARIANCE_CELLS
from . import piecewise

_NEARLY_NORMAL = 4e4  # from here the expansion is good to 1e-12 in probability, and SciPy grows slow
_NARROW = 100.0  # from this mean, no quantile is near 0, where one must keep its relative accuracy
_BUMP = 1e-4  # as a share, in central differences of the quantile, which then have eight digits
_LAST_NORMAL = 7.0  # beyond it lies 1e-12 of probability, too close to 1 for SciPy to resolve


def _cornish_fisher(normal: np.ndarray, degrees: float, noncentrality: float) -> np.ndarray:
    """The quantile's expansion to four orders in the standardised cumulants (Abramowitz and Stegun 26.2.51)."""
    variance = 2 * (degrees + 2 * noncentrality)
    g1, g2, g3, g4 = (
        2 ** (r - 1) * special.factorial(r - 1) * (degrees + r * noncentrality) / variance ** (r / 2)
        for r in range(3, 7)
    )
    terms = [
        (1.0, [0, 1]),
        (g1 / 6, [0, 0, 1]),
        (g2 / 24, [0, 0, 0, 1]),
        (-(g1**2) / 36, [0, 1, 0, 2]),
        (g3 / 120, [0, 0, 0, 0, 1]),
        (-g1 * g2 / 24, [0, 0, 1, 0, 1]),
        (g1**3 / 324, [0, 0, 19, 0, 12]),
        (g4 / 720, [0, 0, 0, 0, 0, 1]),
        (-(g2**2) / 384, [0, 2, 0, 6, 0, 3]),
        (-g1 * g3 / 180, [0, 0, 0, 3, 0, 2]),
        (g1**2 * g2 / 288, [0, 8, 0, 37, 0, 14]),
        (-(g1**4) / 7776, [0, 227, 0, 832, 0, 252]),
    ]
    standard = sum(weight * hermeval(normal, hermite) for weight, hermite in terms)
    return degrees + noncentrality + np.sqrt(variance) * standard


def _quantile(normal: np.ndarray, degrees: float, noncentrality: float) -> np.ndarray:
    if degrees + 2 * noncentrality > _NEARLY_NORMAL:
        return _cornish_fisher(normal, degrees, noncentrality)

    def exact(s: np.ndarray) -> np.ndarray:
        if noncentrality > 1e-20:
            return special.chndtrix(special.ndtr(s), degrees, noncentrality)
        return 2 * special.gammaincinv(degrees / 2, special.ndtr(s))

    inner = np.clip(normal, -_LAST_NORMAL, _LAST_NORMAL)
    ends = np.log(exact(np.array([-_LAST_NORMAL, 1 - _LAST_NORMAL, _LAST_NORMAL - 1, _LAST_NORMAL])))
    slope = np.where(normal < 0, ends[1] - ends[0], ends[3] - ends[2])
    return exact(inner) * np.exp(slope * (normal - inner))


class Table(NamedTuple):
    cells: Array  # of the quantile less the centre
    centre: float


@functools.lru_cache(maxsize=256)
def table(backend: Backend, degrees: float, noncentrality: float) -> Table:
    """Tabulate the quantiles. In floats a narrow law is measured from its mean, or it would lose its digits."""
    mean = degrees + noncentrality
    centre = mean if backend.precision == "single" and mean > _NARROW else 0.0
    return Table(_tabulated(backend, lambda normals: _quantile(normals, degrees, noncentrality) - centre), centre)


@functools.lru_cache(maxsize=16)
def by_order(backend: Backend, degrees: float, noncentrality: float) -> Array:
    """Tabulate the quantile's slope by the Bessel order nu, each unit of which adds two degrees of freedom."""

    def slope(normals: np.ndarray) -> np.ndarray:
        up, down = (_quantile(normals, degrees * (1 + bump), noncentrality) for bump in (_BUMP, -_BUMP))
        return (up - down) / (degrees * _BUMP)

    return _tabulated(backend, slope)


@functools.lru_cache(maxsize=16)
def less_slope(backend: Backend, degrees: float, noncentrality: float) -> Array:
    """Tabulate the quantile less its slope by the log of the noncentrality. On a short step the two nearly cancel."""

    def rest(normals: np.ndarray) -> np.ndarray:
        up, at, down = (_quantile(normals, degrees, noncentrality * (1 + bump)) for bump in (_BUMP, 0.0, -_BUMP))
        return at - (up - down) / (2 * _BUMP)

    return _tabulated(backend, rest)


def _tabulated(backend: Backend, function: Callable[[np.ndarray], np.ndarray]) -> Array:
    nodes = piecewise.nodes(backend.in_precision(ORDER))
    normals = piecewise.points(-NORMAL_LIMIT, NORMAL_LIMIT, backend.in_precision(VARIANCE_CELLS), nodes)
    return piecewise.aligned(backend, piecewise.fit(function(normals)), backend.real)


def quantile(backend: Backend, cells: Array, normal: Array) -> Array:
    return piecewise.interpolate(backend, cells, -NORMAL_LIMIT, NORMAL_LIMIT, normal)
