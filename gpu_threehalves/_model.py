"""The model's parameters, and what follows from them in closed form."""

import copy
import dataclasses
import math

import numpy as np

from . import _checks as check

VARIANCE_RANGE = (1e-12, 1e8)
MIN_EPSILON = 1e-6
_RANGES = {
    "spot": (1e-100, 1e100),
    "v0": VARIANCE_RANGE,
    "kappa": (1e-12, 1e6),
    "theta": VARIANCE_RANGE,
    "epsilon": (0.0, 1e3),
    "rho": (-1.0, 1.0),
    "rate": (-10.0, 10.0),
    "dividend": (-10.0, 10.0),
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Model:
    """The 3/2 model under the pricing measure::

        dS = (rate - dividend) S dt + sqrt(V) S dB
        dV = kappa V (theta - V) dt + epsilon V^(3/2) dW,    dB dW = rho dt

    `v0` and `theta` are variances. `rate` and `dividend` are continuously compounded. Time is in years.
    """

    spot: float
    v0: float
    kappa: float
    theta: float
    epsilon: float
    rho: float
    rate: float = 0.0
    dividend: float = 0.0

    def __post_init__(self) -> None:
        check.store(self, **{name: check.number(name, getattr(self, name), *span) for name, span in _RANGES.items()})
        if 0 < self.epsilon < MIN_EPSILON:
            raise ValueError(
                f"epsilon must be 0 or at least {MIN_EPSILON:g}, not {self.epsilon:g}: "
                f"use epsilon=0 for deterministic variance"
            )


PAPER_MODEL = Model(spot=1, v0=1, kappa=2, theta=1.5, epsilon=0.2, rho=-0.5, rate=0.05)


def check_horizon(model: Model, name: str, years: float) -> None:
    """Refuse a span of time over which the model leaves the range of float64."""
    if model.kappa * model.theta * years > 1e6:
        raise ValueError(f"kappa * theta * {name} must be at most 1e6: shorten {name} or lower kappa")
    if max(abs(model.rate), abs(model.dividend), abs(model.rate - model.dividend)) * years > 300:
        raise ValueError(f"rate and dividend overflow over {name} = {years:g}: give them as decimals, 0.05 for 5%")


def bessel_order(model: Model) -> float:
    """nu. The process X = 1 / V has 2 nu + 2 degrees of freedom."""
    return 1 + 2 * model.kappa / model.epsilon**2


def leverage(model: Model) -> float:
    """The correlation that matters: none, when the variance is not random."""
    return model.rho if model.epsilon else 0.0


def discount(model: Model, years: float) -> float:
    return math.exp(-model.rate * years)


def forward(model: Model, years: float | np.ndarray) -> np.ndarray:
    """The forward price, which is E[S] if the stock is a martingale."""
    return model.spot * np.exp((model.rate - model.dividend) * np.asarray(years))


def transition(model: Model, dt: float | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(scale, g): X_end is scale times a noncentral chi-square with noncentrality g X_start."""
    reversion = model.kappa * model.theta * np.asarray(dt)
    scale = model.epsilon**2 * -np.expm1(-reversion) / (4 * model.kappa * model.theta)
    return scale, np.exp(-reversion) / scale


def deterministic_path(
    model: Model, v0: float | np.ndarray, years: float | np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The variance and its integral when epsilon is 0."""
    reversion = model.kappa * model.theta * np.asarray(years)
    variance = 1 / (np.exp(-reversion) / v0 - np.expm1(-reversion) / model.theta)
    bounded = np.minimum(reversion, 600.0)
    return variance, (np.log1p(v0 / model.theta * np.expm1(bounded)) + (reversion - bounded)) / model.kappa


def is_martingale(model: Model) -> bool:
    return model.kappa + model.epsilon**2 / 2 >= model.rho * model.epsilon


def has_moment(model: Model, power: float) -> bool:
    """Whether E[S^power] is finite, for power > 1. In this model the horizon does not matter."""
    if model.epsilon == 0:
        return True
    m = 0.5 + (model.kappa - power * model.rho * model.epsilon) / model.epsilon**2
    return m >= 0 and m * m >= power * (power - 1) / model.epsilon**2


def variance_part(model: Model) -> Model:
    """The model with all that does not move the variance taken out."""
    return _unchecked(model, spot=1.0, rho=0.0, rate=0.0, dividend=0.0)


def with_unit_spot(model: Model) -> Model:
    return _unchecked(model, spot=1.0)


def bumped(model: Model, **changes: float) -> Model:
    """The model with these amounts added to its parameters. It may lie a little outside the ranges open to users."""
    return _unchecked(model, **{name: getattr(model, name) + change for name, change in changes.items()})


def _unchecked(model: Model, **fields: float) -> Model:
    changed = copy.copy(model)
    check.store(changed, **fields)
    return changed
