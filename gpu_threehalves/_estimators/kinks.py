"""Where payoffs bend or jump, measured in a model."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._common.numbers import log_distance
from .._formulas.known import KnownMeans
from .._model import Model, bessel_order, forward

_SELDOM_PASSED = 3.0  # deviations


class Kink(NamedTuple):
    """Places where the payoff bends or jumps. A finite difference must be narrow beside each, or keep clear of it.

    Both arrays are in the logarithm of the quantity that is paid on, and they broadcast.
    """

    distance: np.ndarray  # from the quantity's centre up to the kink
    width: np.ndarray  # the quantity's standard deviation, by which chance has blurred the kink; 0 if it is known
    discontinuous: bool = False
    in_variance: bool = False  # the quantity moves with the variance, and not with the spot
    counts_below: bool = False  # a quantity exactly on it is paid as if just below, and not as if just above


def remoteness(kink: Kink, strikes: int) -> np.ndarray:
    """Rate each strike's kink by a heuristic: from 0 if half of the paths pass it, to 1 if a run may never see it."""
    deviations = np.abs(kink.distance) / np.maximum(kink.width, 1e-100)
    return np.minimum(deviations.reshape(strikes, -1).min(axis=1, initial=math.inf) / _SELDOM_PASSED, 1.0) ** 2


def log_variance_spread(model: Model, known: KnownMeans, maturity: float) -> float:
    """Estimate the standard deviation of log V, which mean reversion holds below 1 / sqrt(nu)."""
    if model.epsilon == 0:
        return 0.0
    return min(model.epsilon * math.sqrt(known.integrated_variance(maturity)), bessel_order(model) ** -0.5)


def log_price_variances(known: KnownMeans, dates: np.ndarray) -> np.ndarray:
    """The square of the scale on which prices bend: right on the first and last dates to come, linear between."""
    later = dates[dates > 0].tolist()
    anchors = [0.0, *later[:1], *later[-1:]]
    return np.interp(dates, anchors, [known.peak_width(years) ** 2 for years in anchors])


def on_own_date(
    model: Model,
    known: KnownMeans,
    dates: ArrayLike,
    levels: np.ndarray,
    discontinuous: bool = False,
    below: bool = False,
) -> Kink:
    """Locate the kinks where the price on a date passes that date's level."""
    dates = np.array(dates)
    width = np.sqrt(log_price_variances(known, dates))
    return Kink(log_distance(levels, forward(model, dates)), width, discontinuous, counts_below=below)


def on_each_date(
    model: Model,
    known: KnownMeans,
    dates: ArrayLike,
    levels: ArrayLike,
    discontinuous: bool = False,
    below: bool = False,
) -> Kink:
    """Locate the kinks where the price on any of the dates passes any of the levels."""
    return on_own_date(model, known, dates, np.array(levels)[:, None], discontinuous, below)


def on_the_average(known: KnownMeans, dates: np.ndarray, levels: np.ndarray, centre: float) -> Kink:
    """Locate the kinks where the average price over the dates, which is about `centre`, passes any of the levels."""
    pairs = 2 * np.arange(dates.size, 0, -1) - 1  # of dates, whose covariance is the variance on the earlier one
    width = np.sqrt(pairs / dates.size**2 @ log_price_variances(known, dates))
    return Kink(log_distance(levels, centre), width)
