"""The VIX as a function of the variance, and expectations over it."""

import functools
import math

import numpy as np
from numpy.polynomial import legendre

from .._backends import CPU, Array, Backend
from .._backends.layout import SCORE_LIMIT
from .._model import Model, bessel_order, deterministic_path, jumps_of, transition, vix_part
from .._model.moments import mean_integrated_variance
from .._numerics import chi_square, piecewise

WINDOW = 30 / 365
_LOG_RANGE, _CELLS = 45.0, 180  # of the variance: wider than any path of an allowed model can go


@functools.lru_cache(maxsize=256)
def _table(backend: Backend, model: Model) -> Array:
    def log_index(log_variance: np.ndarray) -> np.ndarray:
        average = mean_integrated_variance(model, WINDOW, np.exp(log_variance)) / WINDOW
        return np.log(100 * np.sqrt(average + jumps_of(model)._vix_variance))

    return piecewise.tabulate(backend, log_index, -_LOG_RANGE, _LOG_RANGE, _CELLS)


def index(backend: Backend, model: Model, years: float, variance: Array) -> Array:
    """The VIX at that time: 100 sqrt(E[the next 30 days' average variance | V] + what jumps add)."""
    table, xp = _table(backend, vix_part(model, years)), backend.xp
    return xp.exp(piecewise.interpolate(backend, table, -_LOG_RANGE, _LOG_RANGE, xp.log(variance)))


def mean_square(model: Model, years: float) -> float:
    later, sooner = (mean_integrated_variance(model, t, model.v0) for t in (years + WINDOW, years))
    return 1e4 * (float(later - sooner) / WINDOW + jumps_of(model)._vix_variance)


def option(model: Model, years: float, strike: np.ndarray, side: float) -> np.ndarray:
    """E[(side (VIX - strike))+], by quadrature over the normal score of 1 / V up to or from the kink."""
    if model.epsilon == 0 or years == 0:
        variance = deterministic_path(model, np.array([model.v0]), years)[0]
        return np.maximum(side * (index(CPU, model, years, variance) - strike), 0.0)
    step = transition(model, years)
    cells = chi_square.table(CPU, 2 * bessel_order(model) + 2, float(step.noncentrality) / model.v0)

    def level(score: np.ndarray) -> np.ndarray:
        return index(CPU, model, years, 1 / (step.scale * chi_square.quantile(CPU, cells, score)))

    kink = np.zeros(strike.shape)
    for halving in range(1, 45):  # the index falls as the score rises
        kink += np.where(level(kink) > strike, 1, -1) * SCORE_LIMIT / 2**halving
    nodes, weights = legendre.leggauss(96)
    half = (SCORE_LIMIT + side * kink[:, None]) / 2
    score = kink[:, None] - side * half * (1 + nodes)
    density = np.exp(-(score**2) / 2) / math.sqrt(2 * math.pi)
    return (np.maximum(side * (level(score) - strike[:, None]), 0.0) * density * half * weights).sum(axis=1)
