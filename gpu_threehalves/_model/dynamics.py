"""What follows from a model's parameters in closed form."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .curve import integral
from .parameters import Model
from .timeline import expected_jumps, knots, reversion_until, transition

_MOST_EXPONENT = 300  # exp of twice this is still a float64
_MOST_DECAY = 100  # the product of two values of 1 / V must stay a float64
_MOST_REVERSION = 1e6  # step 3 subtracts this from a number of its own size, and must keep ten digits
_MOST_JUMPS = 1e6  # expected; the table of their counts grows with it


@functools.lru_cache(maxsize=64)
def check_horizon(model: Model, name: str, years: float) -> None:
    """Refuse a span of time over which the model leaves the range of float64."""
    times = np.minimum(np.append(0.0, np.append(knots(model), years)), years)
    reversion = reversion_until(model, times)
    rate, dividend = integral(model.rate, times), integral(model.dividend, times)
    if reversion.max() > _MOST_REVERSION:
        raise ValueError(f"kappa * theta * {name} must be at most 1e6: shorten {name} or lower kappa")
    if (np.maximum.accumulate(reversion) - reversion).max() > _MOST_DECAY:
        raise ValueError(
            f"theta drives the variance below what float64 holds within {name} = {years:g}, as kappa * theta is far "
            f"below 0 for too long: raise those pieces, or end the curve with one of kappa's sign"
        )
    if np.abs([rate, dividend, rate - dividend]).max() > _MOST_EXPONENT:
        raise ValueError(f"rate and dividend overflow over {name} = {years:g}: give them as decimals, 0.05 for 5%")
    if expected_jumps(model, years) > _MOST_JUMPS:
        raise ValueError(f"intensity * {name} must be at most {_MOST_JUMPS:g}: shorten {name} or lower the intensity")


def bessel_order(model: Model) -> float:
    """nu. The process X = 1 / V has 2 nu + 2 degrees of freedom."""
    return 1 + 2 * model.kappa / model.epsilon**2


def leverage(model: Model) -> float:
    """The correlation that matters: none, when the variance is not random."""
    return model.rho if model.epsilon else 0.0


def log_poisson_mean(model: Model, years: ArrayLike, start: ArrayLike = 0.0) -> np.ndarray:
    """log y, for y half the noncentrality of X at the horizon. The stock's law depends on v0, theta and time only so.

    From a later start, it is for a variance that is then v0 again.
    """
    step = transition(model, years, start)
    return -step.reversion - np.log(2 * step.scale * model.v0)


class DeterministicPath(NamedTuple):
    variance: np.ndarray
    integral: np.ndarray


def deterministic_path(model: Model, v0: ArrayLike, years: ArrayLike, start: ArrayLike = 0.0) -> DeterministicPath:
    """The logistic curve that V follows when epsilon is 0, `years` after it was v0 at `start`."""
    reversion, memory, _ = transition(model, years, start)
    variance = 1 / (np.exp(-reversion) / v0 + model.kappa * memory)
    if model.kappa == 0:
        return DeterministicPath(variance, memory * v0)
    bounded = np.minimum(reversion, 2 * _MOST_EXPONENT)
    log_growth = np.log1p(model.kappa * memory * v0 * np.exp(bounded)) + (reversion - bounded)
    return DeterministicPath(variance, log_growth / model.kappa)


def martingale_margin(model: Model) -> float:
    """By how much rho could rise before the stock stops being a martingale (Lewis, 2000; Drimus, 2012)."""
    if model.epsilon == 0:
        return math.inf
    return (model.kappa + model.epsilon**2 / 2 - model.rho * model.epsilon) / model.epsilon


def is_martingale(model: Model) -> bool:
    return martingale_margin(model) >= 0


def has_moment(model: Model, power: float) -> bool:
    """Whether E[S^power] is finite, for power > 1. Neither the horizon, nor theta, nor lognormal jumps matter."""
    if model.epsilon == 0:
        return True
    m = 0.5 + (model.kappa - power * model.rho * model.epsilon) / model.epsilon**2
    return m >= 0 and m >= math.sqrt(power * (power - 1)) / model.epsilon
