"""When to exercise early: a rule fitted by regression (Longstaff and Schwartz, 2001).

The European option that could be held instead is known on every path and date. So only the premium over it is regressed
and sampled, which has far less noise than the payoff (Rasmussen, 2005). Amounts are in money of the last date.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from .._backends import Array
from .._model import is_martingale, with_spot
from .observed import Observed
from .policy import Policy
from .stopping import Crossing, Stop, first_crossing, put_table

_LEAST_GAIN = 2e-6  # of the strike, and ten times the table's accuracy: a smaller gain may be the table's own error
_FEWEST_PATHS = 100  # that could gain, for a regression on one date: ten for each coefficient
_DEGREE = 3  # in the gain and log V together. On the models in the tests, it loses nothing visible
_POWERS = [(i, j) for i in range(_DEGREE + 1) for j in range(_DEGREE + 1 - i)]
_WIDEST = 3.0  # standard deviations of log V; beyond them a polynomial is not to be trusted
_COLLINEAR = 1e-11  # directions of the normal equations below this share of the largest are mostly rounding


class Rule(NamedTuple):
    """Exercise once the gain is above the premium that waiting is expected to earn. Arrays have a row for each date."""

    strike: float
    side: float
    coefficients: np.ndarray  # of that premium, for each of _POWERS
    unit: np.ndarray  # of the gain; a gain above 1 of these counts as 1
    centre: np.ndarray  # of log V
    spread: np.ndarray
    exercises_today: bool  # at the reference spot, whatever a scenario's is
    first_share: float  # of the paths from that spot, those that exercise on the first date after today


class Exercise(NamedTuple):
    """For each path, on the date when it is exercised, or else on the last."""

    gain: Array
    put: Array  # the European's value
    forward: Array


def holds_european(policy: Policy, side: float) -> bool:
    """Whether gains are measured against the European. Otherwise the whole payoff is the gain.

    A call's value comes from the put's by parity, which needs a martingale.
    """
    return side < 0 or is_martingale(policy.reference)


def _gains(paths: Observed, strike: float, side: float) -> Array:
    """From exercising in place of holding the European, as (date, path)."""
    spot, by_date = paths.model.spot, np.array([paths.interest_to_maturity, paths.carry_to_maturity])
    interest, carry = paths.column(by_date)
    price = spot * paths.backend.xp.exp(paths.doubles("log_prices"))
    gain = side * interest * (price - strike)
    if holds_european(paths.policy, side):
        gain -= put_table(paths).puts(spot, strike, paths.doubles("log_prices"), paths.doubles("variance"))
        if side > 0:
            gain -= carry * price - strike
    return gain


def _premium(coefficients: Array, gain: Array, log_variance: Array) -> Array:
    """By Horner's rule in each of the two, which come scaled. `coefficients` has one entry for each of _POWERS."""
    total = 0.0
    for i in reversed(range(_DEGREE + 1)):
        inner = coefficients[_POWERS.index((i, _DEGREE - i))]
        for j in reversed(range(_DEGREE - i)):
            inner = inner * log_variance + coefficients[_POWERS.index((i, j))]
        total = total * gain + inner
    return total


def _least_squares(earned: np.ndarray, gain: np.ndarray, log_variance: np.ndarray) -> np.ndarray:
    """By einsum and not BLAS, whose rounding may depend on its threads."""
    of_gain, of_variance = (np.vander(each, _DEGREE + 1, increasing=True).T for each in (gain, log_variance))
    basis = np.array([of_gain[i] * of_variance[j] for i, j in _POWERS])
    normal, moments = np.einsum("ip,jp->ij", basis, basis), np.einsum("ip,p->i", basis, earned)
    return np.linalg.lstsq(normal, moments, rcond=_COLLINEAR)[0]


def fitted_rule(paths: Observed, strike: float, side: float) -> Rule:
    """Backwards through the dates, on the paths that could gain.

    `paths` are on the host. Their first half starts from the spot, and the rest from around it.
    """
    gains, log_variances, n_dates = _gains(paths, strike, side), np.log(paths["variance"]), paths.dates.size
    coefficients = np.zeros((n_dates, len(_POWERS)))
    unit, centre, spread = np.ones(n_dates), np.zeros(n_dates), np.ones(n_dates)
    earned, first_share, from_spot = np.maximum(gains[-1], 0.0), 1.0, paths.size // 2
    for date in reversed(np.flatnonzero(paths.dates[:-1] > 0).tolist()):
        could = np.flatnonzero(gains[date] > _LEAST_GAIN * strike)
        gain, log_variance = gains[date, could], log_variances[date, could]
        if could.size < _FEWEST_PATHS:
            premium = coefficients[date, 0] = earned[could].mean() if could.size else 0.0
        else:
            unit[date], centre[date] = gain.max(), log_variance.mean()
            spread[date] = log_variance.std() + 1e-9  # never 0, though the variance may be certain
            scaled = gain / unit[date], np.clip((log_variance - centre[date]) / spread[date], -_WIDEST, _WIDEST)
            coefficients[date] = _least_squares(earned[could], *scaled)
            premium = _premium(coefficients[date], *scaled)
        taken = could[gain > premium]
        earned[taken], first_share = gains[date, taken], np.count_nonzero(taken < from_spot) / from_spot
    today = paths.dates[0] == 0 and gains[0, 0] > max(earned[:from_spot].mean(), _LEAST_GAIN * strike)
    return Rule(strike, side, coefficients, unit, centre, spread, bool(today), first_share)


def exercised(paths: Observed, rule: Rule) -> Exercise:
    stop, strike, side = Stop(paths, _exercise_dates(paths, rule)), rule.strike, rule.side
    gain, put, forward = stop.interest() * side * (stop.price() - strike), stop.european(strike, -1.0), stop.forward()
    if holds_european(paths.policy, side):
        gain -= put if side < 0 else put + (forward - strike)
    return Exercise(stop.crossed * gain, put, forward)


def _exercise_dates(paths: Observed, rule: Rule) -> Crossing:
    """The rule is a function of the price and the variance, in the reference model. So no bump changes it."""
    xp, policy = paths.backend.xp, paths.policy
    reference = with_spot(policy.reference, paths.model.spot)
    usual = dataclasses.replace(paths, model=reference, known=policy.known, dates=paths.usual_dates)
    gain, log_variance = _gains(usual, rule.strike, rule.side), xp.log(paths["variance"])
    unit, centre, spread = paths.column(np.array([rule.unit, rule.centre, rule.spread]))
    scaled = xp.minimum(gain / unit, 1.0), xp.clip((log_variance - centre) / spread, -_WIDEST, _WIDEST)
    premium = xp.maximum(_premium(paths.column(rule.coefficients.T), *scaled), _LEAST_GAIN * rule.strike)
    least_margin = np.zeros(paths.dates.size)
    if paths.dates[0] == 0 and paths.dates[-1] > 0:
        least_margin[0] = -np.inf if rule.exercises_today else np.inf
    return first_crossing(paths, gain - premium, upper=least_margin)
