"""The transform of the log price (Carr and Sun, 2007)."""

import math

import numpy as np
from scipy import special

from .._backends.layout import STIRLING
from .._model import Model, deterministic_path, transition


def log_poisson_mean(model: Model, years: float) -> float:
    """The logarithm of half the noncentrality of X at the horizon."""
    return -model.kappa * model.theta * years - math.log(2 * float(transition(model, years)[0]) * model.v0)


def moment(model: Model, years: float, s: np.ndarray) -> np.ndarray:
    """E[(S / forward)^s], for complex s with real part in (0, 1].

    Kummer's transformation turns the formula's 1F1 into a Poisson average of gamma ratios, which stays
    accurate at short maturities, where the Taylor series of 1F1 does not.
    """
    if model.epsilon == 0:
        return np.exp(-s * (1 - s) * deterministic_path(model, model.v0, years)[1] / 2)
    epsilon, rho = model.epsilon, model.rho
    p0 = 0.5 + model.kappa / epsilon**2
    p = p0 - rho / epsilon * s
    root = np.sqrt(p0**2 + s * (1 - 2 * p0 * rho * epsilon - (1 - rho) * (1 + rho) * s) / epsilon**2)
    alpha = np.divide(s * (1 - s) / epsilon**2, root + p, out=root - p, where=p.real > 0)
    log_y = log_poisson_mean(model, years)
    counts, log_weights = _poisson(log_y)
    return np.exp(log_weights + _log_gamma_ratio((1 + 2 * root)[..., None] + counts, alpha[..., None], log_y)).sum(-1)


def _poisson(log_y: float) -> tuple[np.ndarray, np.ndarray]:
    """Counts around the mode, and their log weights. A wide law is smooth, so a few counts to an sd will do."""
    y = math.exp(log_y)
    mode, deviation = math.floor(y), math.sqrt(y)
    stride = max(1, int(deviation / 5))
    below, above = min(mode, int(11 * deviation)), int(11 * deviation + 25)
    offsets = np.arange(-(below // stride), above // stride + 1) * float(stride)
    log_weights = -_log_gamma_ratio(np.array(mode + 1.0 + 0j), -offsets + 0j, log_y).real
    return float(mode) + offsets, log_weights - special.logsumexp(log_weights)


def _log_gamma_ratio(x: np.ndarray, alpha: np.ndarray, log_y: float) -> np.ndarray:
    """log(y^alpha Gamma(x - alpha) / Gamma(x)), differenced inside Stirling's series where x is large."""
    x, alpha = np.broadcast_arrays(x, alpha)
    out = np.empty(x.shape, dtype=np.complex128)
    large = np.minimum(np.abs(x), np.abs(x - alpha)) > 100
    a, b = alpha[~large], x[~large]
    out[~large] = a * log_y + special.loggamma(b - a) - special.loggamma(b)
    a, b = alpha[large], x[large]
    log_x_over_y = np.log(b / math.exp(log_y)) if log_y > 0 else np.log(b) - log_y
    out[large] = (b - a - 0.5) * special.log1p(-a / b) + a * (1 - log_x_over_y) + _remainder(b - a) - _remainder(b)
    return out


def _remainder(x: np.ndarray) -> np.ndarray:
    inverse = 1 / x
    return inverse * np.polynomial.polynomial.polyval(inverse * inverse, STIRLING[:3])
