"""The VIX as a function of the variance, and expectations over it (Baldeaux and Badran, 2014)."""

import functools
import math

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from .._backends import CPU, Array, Backend
from .._backends.layout import NORMAL_LIMIT
from .._model import (
    Model,
    bessel_order,
    deterministic_path,
    expected_jumps,
    jumps_of,
    log_poisson_mean,
    transition,
    vix_part,
)
from .._model.moments import mean_integrated_variance, scaled_mean_integral
from .._numerics import chi_square, piecewise

WINDOW = 30 / 365
# Both tables have cells half a unit wide, on which a polynomial follows these smooth logarithms to rounding.
_LOG_RANGE, _CELLS = 45.0, 180  # of the variance: wider than any path of an allowed model can go
_LOG_Y_RANGE, _LOG_Y_CELLS = (-32.0, 76.0), 216  # y from 1e-14 to 1e14 times the largest nu
ACCURACY = 1e-11  # of a formula here, as a share of the index
_NODES, _WEIGHTS = legendre.leggauss(96)  # over 17 standard deviations; the normal density alone needs about 50
_NORMALS = np.linspace(
    -NORMAL_LIMIT, NORMAL_LIMIT, 2049
)  # these place a kink to 1e-5, and a price's error is its square


@functools.lru_cache(maxsize=256)
def _table(backend: Backend, model: Model) -> Array:
    def log_index(log_variance: np.ndarray) -> np.ndarray:
        return np.log(100 * np.sqrt((_mean_integral(model, log_variance) + _of_jumps(model, 0.0)) / WINDOW))

    return piecewise.tabulate(backend, log_index, -_LOG_RANGE, _LOG_RANGE, _CELLS)


def _of_jumps(model: Model, start: float) -> float:
    """What they add to the integral over a window."""
    return float(expected_jumps(model, start + WINDOW) - expected_jumps(model, start)) * jumps_of(model)._vix_variance


def _mean_integral(model: Model, log_variance: np.ndarray) -> np.ndarray:
    """The mean of I over the VIX's window, from a table that all models with one nu share. Quadratures are slow."""
    if model.epsilon == 0:
        return mean_integrated_variance(model, WINDOW, np.exp(log_variance))
    log_y, (low, high) = log_poisson_mean(model, WINDOW) - log_variance, _LOG_Y_RANGE
    inside = np.exp(piecewise.interpolate(CPU, _table_for_order(bessel_order(model)), low, high, log_y))
    # Below the table it is linear in log y, and above it in 1 / y.
    scaled = inside * np.exp(np.minimum(high - log_y, 0.0)) + np.maximum(low - log_y, 0.0)
    return scaled / (model.kappa + model.epsilon**2 / 2)


@functools.lru_cache(maxsize=64)
def _table_for_order(nu: float) -> np.ndarray:
    return piecewise.tabulate(CPU, lambda log_y: np.log(scaled_mean_integral(nu, log_y)), *_LOG_Y_RANGE, _LOG_Y_CELLS)


def index(backend: Backend, model: Model, years: float, variance: Array) -> Array:
    """The VIX at that time: 100 sqrt(E[the next 30 days' average variance | V] + what jumps add)."""
    table, xp = _table(backend, vix_part(model, years)), backend.xp
    return xp.exp(piecewise.interpolate(backend, table, -_LOG_RANGE, _LOG_RANGE, xp.log(variance)))


def mean_square(model: Model, years: float) -> float:
    later, sooner = (mean_integrated_variance(model, t, model.v0) for t in (years + WINDOW, years))
    return 1e4 * (float(later - sooner) + _of_jumps(model, years)) / WINDOW


def future(model: Model, years: float) -> float:
    return float(option(model, years, np.zeros(1), 1.0)[0])


def _at_normal(model: Model, years: float, normal: np.ndarray) -> np.ndarray:
    """The index, where 1 / V is at the quantile of this normal. It falls as the normal rises."""
    step = transition(model, years)
    cells = chi_square.table(CPU, 2 * bessel_order(model) + 2, float(step.noncentrality) / model.v0).cells
    return index(CPU, model, years, 1 / (step.scale * chi_square.quantile(CPU, cells, normal)))


def upper_quantile(model: Model, years: float, chance: float) -> float:
    """The level that the index exceeds with this probability."""
    return float(_at_normal(model, years, special.ndtri([chance]))[0])


def option(model: Model, years: float, strike: np.ndarray, side: float | np.ndarray) -> np.ndarray:
    """E[(side (VIX - strike))+], by quadrature over the normal of 1 / V up to or from the kink."""
    if model.epsilon == 0 or years == 0:
        variance = deterministic_path(model, np.array([model.v0]), years).variance
        return np.maximum(side * (index(CPU, model, years, variance) - strike), 0.0)
    level, sides = functools.partial(_at_normal, model, years), np.broadcast_to(side, strike.shape)[:, None]
    kink = np.interp(-strike, -level(_NORMALS), _NORMALS)[:, None]
    half = (NORMAL_LIMIT + sides * kink) / 2
    normal = kink - sides * half * (1 + _NODES)
    density = np.exp(-(normal**2) / 2) / math.sqrt(2 * math.pi)
    return (np.maximum(sides * (level(normal) - strike[:, None]), 0.0) * density * half * _WEIGHTS).sum(axis=1)
