"""When to exercise early: a rule fitted by regression (Longstaff and Schwartz, 2001).

The European option that could be held instead is known on every path and date. So only the premium over it is regressed
and sampled, which has far less noise than the payoff (Rasmussen, 2005). Amounts are in money of the last date.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from .._backends import Array
from .._model import carry, is_martingale, with_spot
from .observed import Observed
from .stopping import first_crossing, growth_to_maturity, put_table

_LEAST_GAIN = 2e-6  # of the strike; a smaller gain from exercising may be the table's own error
_FEWEST_PATHS = 100  # that could gain, for a regression on one date
# The powers of the gain and of log V in the regression. On the models in the tests, this degree loses nothing visible.
_POWERS = [(i, j) for i in range(4) for j in range(4 - i)]
_WIDEST = 3.0  # standard deviations of log V; beyond them a polynomial is not to be trusted


class Rule(NamedTuple):
    """Exercise once the gain is above the premium that waiting is expected to earn. Arrays have a row for each date."""

    coefficients: np.ndarray  # for each of _POWERS
    unit: np.ndarray  # of the gain; a gain above 1 of these counts as 1
    centre: np.ndarray  # of log V
    spread: np.ndarray


def _state(paths: Observed, strike: float, side: float) -> tuple[Array, Array]:
    """The gain from exercising in place of holding the European, and log V, as (date, path)."""
    xp, model = paths.backend.xp, paths.model
    columns = growth_to_maturity(paths), np.exp(carry(model, paths.maturity) - carry(model, paths.dates))
    interest, growth = paths.backend.upload(np.array(columns)[..., None])
    price = model.spot * xp.exp(paths["log_prices"])
    gain = side * interest * (price - strike)
    if holds_european(paths, side):
        gain -= put_table(paths).puts(model.spot, strike, paths["log_prices"], paths["variance"])
        if side > 0:
            gain -= growth * price - strike
    return gain, xp.log(paths["variance"])


def holds_european(paths: Observed, side: float) -> bool:
    """A call's value comes from the put's by parity, which needs a martingale. Without one, the whole payoff is the
    gain.
    """
    return side < 0 or is_martingale(paths.policy.reference)


def _premium(coefficients: Array, u: Array, w: Array) -> Array:
    """By Horner's rule in each. `coefficients` has one entry for each of _POWERS."""
    total = 0.0
    for i in reversed(range(4)):
        inner = coefficients[_POWERS.index((i, 3 - i))]
        for j in reversed(range(3 - i)):
            inner = inner * w + coefficients[_POWERS.index((i, j))]
        total = total * u + inner
    return total


def fitted_rule(paths: Observed, strike: float, side: float) -> Rule:
    """Backwards through the dates, on the paths that could gain. `paths` are on the host."""
    gain, log_variance = _state(paths, strike, side)
    n_dates, least = len(gain), _LEAST_GAIN * strike
    rule = Rule(np.zeros((n_dates, len(_POWERS))), np.ones(n_dates), np.zeros(n_dates), np.ones(n_dates))
    earned = np.maximum(gain[-1], 0.0)
    for date in reversed(range(n_dates - 1)):
        could = np.flatnonzero(gain[date] > least)
        own, w = gain[date, could], log_variance[date, could]
        if could.size < _FEWEST_PATHS or paths.dates[date] == 0:
            rule.coefficients[date, 0] = earned[could].mean() if could.size else 0.0
            u = w = np.zeros(could.size)
        else:
            rule.unit[date], rule.centre[date], rule.spread[date] = own.max(), w.mean(), w.std() + 1e-9
            u, w = own / own.max(), np.clip((w - rule.centre[date]) / rule.spread[date], -_WIDEST, _WIDEST)
            powers = np.vander(u, 4, increasing=True).T, np.vander(w, 4, increasing=True).T
            basis = np.array([powers[0][i] * powers[1][j] for i, j in _POWERS])
            normal, moments = np.einsum("ip,jp->ij", basis, basis), np.einsum("ip,p->i", basis, earned[could])
            rule.coefficients[date] = np.linalg.lstsq(normal, moments, rcond=1e-11)[0]
        taken = own > _premium(rule.coefficients[date], u, w)
        earned[could[taken]] = own[taken]
    return rule


def exercised(paths: Observed, rule: Rule, strike: float, side: float) -> Array:
    """Each path's gain when it is exercised.

    The rule is a function of the price and the variance, in the reference model. So it stays fixed under any bump. The
    choice for today is made for the reference spot.
    """
    xp, policy = paths.backend.xp, paths.policy
    usual = dataclasses.replace(
        paths, model=with_spot(policy.reference, paths.model.spot), known=policy.known, dates=paths.usual_dates
    )
    gain, log_variance = _state(usual, strike, side)
    unit, centre, spread = paths.backend.upload(np.array(rule[1:])[..., None])
    u, w = xp.minimum(gain / unit, 1.0), xp.clip((log_variance - centre) / spread, -_WIDEST, _WIDEST)
    margin = gain - xp.maximum(
        _premium(paths.backend.upload(rule.coefficients.T[..., None]), u, w), _LEAST_GAIN * strike
    )
    upper = np.zeros(paths.dates.size)
    if paths.dates[0] == 0 and paths.dates[-1] > 0:
        upper[0] = -np.inf if _exercises_today(usual, rule, strike, side) else np.inf
    stop = first_crossing(paths, margin, upper=upper)
    own_gain = stop.interest() * side * (stop.price() - strike)
    return stop.crossed * (own_gain - stop.european(strike, side) if holds_european(paths, side) else own_gain)


def _exercises_today(paths: Observed, rule: Rule, strike: float, side: float) -> bool:
    reference = paths.policy.reference
    gain = side * (reference.spot - strike) * growth_to_maturity(paths)[0]
    if holds_european(paths, side):
        gain -= paths.policy.known.option(paths.maturity, np.array([strike]), side)[0]
    return bool(gain > max(rule.coefficients[0, 0], _LEAST_GAIN * strike))
