"""The means of the variance, of its inverse and of its integral."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .dynamics import bessel_order, deterministic_path, log_poisson_mean
from .parameters import Model
from .timeline import transition

_SPACING = 0.25  # the integrand is analytic in a strip of half-width pi / 2, so the sum's error is exp(-39)
_REACH = 37  # the integrand falls as exp(-|logit t|), which is then below rounding
_LOG_NOTHING = -300.0  # of a term that counts for nothing; far smaller ones would be slow to multiply
_IN_CACHE = 2**14  # terms


def mean_inverse_variance(model: Model, years: ArrayLike) -> np.ndarray:
    step = transition(model, years)
    return np.exp(-step.reversion) / model.v0 + (model.kappa + model.epsilon**2) * step.memory


def mean_integrated_variance(model: Model, years: float, v0: float | np.ndarray) -> np.ndarray:
    """E[integral of V over `years`], from each starting variance."""
    if model.epsilon == 0 or years == 0:
        return deterministic_path(model, v0, years).integral
    log_y = log_poisson_mean(model, years) + np.log(model.v0 / np.asarray(v0))
    return scaled_mean_integral(bessel_order(model), log_y) / (model.kappa + model.epsilon**2 / 2)


def sums_of_exponentials(y: np.ndarray, rates: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Sum weight exp(-rate y) over the rates, for each row of the weights, along a new first axis."""
    flat, sums, at_once = np.ravel(y), np.empty((len(weights), np.size(y))), max(_IN_CACHE // rates.size, 1)
    for first in range(0, flat.size, at_once):
        some = slice(first, first + at_once)
        terms = np.exp(np.maximum(flat[some, None] * -rates, _LOG_NOTHING))
        sums[:, some] = np.einsum("ij,kj->ki", terms, weights)
    return sums.reshape(-1, *np.shape(y))


def scaled_mean_integral(nu: float, log_y: np.ndarray) -> np.ndarray:
    """(kappa + epsilon^2 / 2) E[I], for y half the noncentrality.

    The Brownian integral of step 3 has mean zero, and E[log X] is a Poisson average of digammas. That gives, free of
    cancellation, E1(y) + the integral over (0, 1) of exp(-y t) (1 - (1 - t)^nu) / t. It is summed by the trapezoidal
    rule in logit t.
    """
    y = np.exp(log_y)
    logit = np.arange(-max(math.log(nu), float(log_y.max())) - _REACH, _REACH, _SPACING)
    weights = _SPACING * special.expit(-logit) * -np.expm1(nu * special.log_expit(-logit))
    body = sums_of_exponentials(y, special.expit(logit), weights[None])[0]
    near_zero = -np.euler_gamma - log_y  # E1(y), where y itself may underflow (DLMF 6.6.2)
    return body + np.where(log_y < -40, near_zero, special.exp1(np.maximum(y, 1e-20)))
