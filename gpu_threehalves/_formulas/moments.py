"""The means of the variance, of its inverse and of its integral."""

import math

import numpy as np
from scipy import special

from .._model import Model, bessel_order, deterministic_path, transition

_SPACING = 0.25  # the integrand is analytic in a strip of half-width pi / 2, so the sum's error is exp(-39)


def mean_inverse_variance(model: Model, years: float) -> float:
    decay = -model.kappa * model.theta * years
    return math.exp(decay) / model.v0 - math.expm1(decay) * (1 + model.epsilon**2 / model.kappa) / model.theta


def mean_integrated_variance(model: Model, years: float, v0: float | np.ndarray) -> np.ndarray:
    """E[integral of V over `years`], from each starting variance.

    The Brownian integral of step 3 has mean zero, and E[log X] is a Poisson average of digammas. With y half
    the noncentrality, that gives, free of cancellation,
    (kappa + epsilon^2 / 2) E[I] = E1(y) + the integral over (0, 1) of exp(-y t) (1 - (1 - t)^nu) / t.
    It is summed by the trapezoidal rule in logit t.
    """
    if model.epsilon == 0 or years == 0:
        return deterministic_path(model, v0, years)[1]
    nu = bessel_order(model)
    log_y = -model.kappa * model.theta * years - np.log(2 * transition(model, years)[0] * np.asarray(v0))
    y = np.exp(log_y)
    logit = np.arange(-max(math.log(nu), float(log_y.max())) - 37, 37, _SPACING)
    weights = _SPACING * special.expit(-logit) * -np.expm1(nu * special.log_expit(-logit))
    body = np.einsum("...j,j->...", np.exp(-y[..., None] * special.expit(logit)), weights)
    tail = np.where(log_y < -40, -np.euler_gamma - log_y, special.exp1(np.maximum(y, 1e-20)))
    return (body + tail) / (model.kappa + model.epsilon**2 / 2)
