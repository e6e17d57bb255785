"""The mean squares of log returns between dates, which price a discrete variance swap.

Given the variance at its start, a step's log return X, less its drift and its jumps, has the transform

    E[exp(s X)] = 1 - integral over t > 0 of t^(a - 1) exp(-t) (1 - (1 - t / y)+^b) / Gamma(a),

where y is half the step's noncentrality, and a(s) and b(s) start from 0 and nu. Its first two derivatives at s = 0 need
three integrals, which depend on y and nu alone. They are tabulated, and averaged over the law of the first variance.
"""

import functools
import math

import numpy as np
from scipy import special

from .._backends import CPU
from .._model import Model, bessel_order, deterministic_path, drift, expected_jumps, jumps_of, transition
from .._model.moments import mean_inverse_variance, sums_of_exponentials
from .._numerics import piecewise

_LOG_Y_RANGE, _CELLS = (-32.0, 76.0), 216  # beyond it, the integrals' limits hold to rounding
_SPACING, _REACH = 0.25, 40  # of the trapezoidal rules in a logit, whose integrands fall as exp(-|logit|)
_LEAST_PULL = 1e-8  # of nu epsilon^2, which the formula divides by twice; below it the variance is all but certain
# Nodes for the law of log X at a step's start, in its standard deviations. They spread out on the left, where the tail
# is only exponential.
_EVEN = np.arange(-21, 9.1, 0.3)
_NODES, _NODE_WIDTHS = _EVEN - 3 * np.exp(-_EVEN / 2 - 7), 1 + 1.5 * np.exp(-_EVEN / 2 - 7)
# From this order, a Bessel function's uniform expansion is good to 1e-8, and far better up to a constant factor.
_LARGE_ORDER = 200.0
_LOG_Z_RANGE, _LOG_Z_CELLS = (-36.0, math.log(_LARGE_ORDER)), 400  # below it, the function is a power of z to rounding


def mean_squared_returns(model: Model, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the log return between each two of these rising dates, and the mean of its square."""
    jumps, counts = jumps_of(model), np.diff(expected_jumps(model, edges))
    sure = np.diff(drift(model, edges)) + counts * jumps.mean
    mean, square = diffusion_moments(model, edges)
    return sure + mean, sure * (sure + 2 * mean) + square + counts * jumps._mean_square


def diffusion_moments(model: Model, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """E[X] and E[X^2] for each step between these rising dates."""
    if not model.epsilon or bessel_order(model) * model.epsilon**2 < _LEAST_PULL:
        integral = np.diff(deterministic_path(model, model.v0, edges).integral)
        return -integral / 2, integral + integral**2 / 4
    nu, step = bessel_order(model), transition(model, np.diff(edges), edges[:-1])
    log_x, weights = _law_of_log_x(model, edges[:-1])
    log_y = log_x - (step.reversion + np.log(2 * step.scale))[:, None]
    g, k, h = (_integrals(nu, log_y) * weights).sum(axis=2)
    a1, lean = 1 / (nu * model.epsilon**2), 2 * model.rho / model.epsilon
    a2 = (a1 * (lean - a1) - model.epsilon**-2) / nu
    return -a1 * g, -2 * (a2 * g + a1 * a1 * k + a1 * (a1 - lean) * h)


def _law_of_log_x(model: Model, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights, as (start, node), for log(1 / V) on each of these dates. 1 / V is a noncentral chi-square."""
    nu, later = bessel_order(model), starts > 0
    so_far = transition(model, starts[later, None])
    noncentrality = np.maximum(so_far.noncentrality / model.v0, 1e-30)
    mean = 2 * nu + 2 + noncentrality
    shifts = 2 * np.sqrt(nu + 1 + noncentrality) / mean * _NODES
    x = mean * np.exp(shifts)
    z = np.sqrt(x * noncentrality)
    log_density = (nu / 2 + 1) * shifts - (np.sqrt(x) - np.sqrt(noncentrality)) ** 2 / 2 + _log_scaled_bessel(nu, z)
    log_x, weights = np.zeros((starts.size, _NODES.size)), np.full((starts.size, _NODES.size), 1 / _NODES.size)
    log_x[later], weights[later] = shifts, special.softmax(log_density + np.log(_NODE_WIDTHS), axis=1)
    return log_x + np.log(mean_inverse_variance(model, starts))[:, None], weights


def _log_scaled_bessel(nu: float, z: np.ndarray) -> np.ndarray:
    """log(exp(-z) I_nu(z)), also where that underflows: from a table, or by its uniform expansion (DLMF 10.41.3)."""
    found, is_large = np.empty(z.shape), np.maximum(z, nu) >= _LARGE_ORDER
    if not is_large.all():
        log_z, low = np.log(z[~is_large]), _LOG_Z_RANGE[0]
        tabulated = piecewise.interpolate(CPU, _bessel_table(nu), *_LOG_Z_RANGE, log_z)
        found[~is_large] = tabulated + nu * np.minimum(log_z - low, 0.0)
    z = z[is_large]
    w = np.sqrt(nu * nu + z * z)
    p = (nu / w) ** 2
    series = 1 + (3 - 5 * p) / (24 * w) + (81 - p * (462 - 385 * p)) / (1152 * w * w)
    found[is_large] = nu * nu / (w + z) - nu * np.arcsinh(nu / z) + np.log(series / np.sqrt(2 * np.pi * w))
    return found


@functools.lru_cache(maxsize=64)
def _bessel_table(nu: float) -> np.ndarray:
    """Tabulate that logarithm over log z, by the power series (DLMF 10.25.2)."""

    def direct(log_z: np.ndarray) -> np.ndarray:
        z = np.exp(log_z)
        return nu * np.log(z / 2) - math.lgamma(nu + 1) - z + np.log(special.hyp0f1(nu + 1, z * z / 4))

    return piecewise.tabulate(CPU, direct, *_LOG_Z_RANGE, _LOG_Z_CELLS)


def _integrals(nu: float, log_y: np.ndarray) -> np.ndarray:
    """The three integrals G, K and H, along a new first axis."""
    low, high = _LOG_Y_RANGE
    log_g, k_share, h_share = (piecewise.interpolate(CPU, table, low, high, log_y) for table in _tables(nu))
    g, below = np.exp(log_g - np.maximum(log_y - high, 0.0)), np.maximum(low - log_y, 0.0)
    return np.array([g + below, g * k_share - below * (g + below / 2), g * h_share])


@functools.lru_cache(maxsize=64)
def _tables(nu: float) -> list[np.ndarray]:
    """Tabulate log G, K / G and H / G over log y.

    With u = t / y and g = 1 - (1 - u)+^nu, they are the integrals against exp(-t) dt / t of g, of g (log t + Euler's
    constant), and of the derivative of g by nu.
    """
    log_y = piecewise.points(*_LOG_Y_RANGE, _CELLS)
    logit = np.arange(-max(math.log(nu), _LOG_Y_RANGE[1]) - _REACH, _REACH, _SPACING)
    log_rest, beyond = special.log_expit(-logit), np.arange(-_REACH, _REACH, _SPACING)  # log(1 - u); log(u - 1)
    log_u = np.append(special.log_expit(logit), np.logaddexp(0, beyond))
    of_g = np.append(-np.exp(log_rest) * np.expm1(nu * log_rest), special.expit(beyond))
    of_h = np.append(-np.exp((nu + 1) * log_rest) * log_rest, 0 * beyond)
    g, h, k = sums_of_exponentials(np.exp(log_y), np.exp(log_u), _SPACING * np.array([of_g, of_h, of_g * log_u]))
    k += log_y * g  # as log t is log y + log u
    return [piecewise.aligned(CPU, piecewise.fit(values)) for values in (np.log(g), k / g + np.euler_gamma, h / g)]
