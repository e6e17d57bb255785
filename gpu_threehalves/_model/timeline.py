"""The one place where calendar time becomes what a model feels: its own time, reversion, carry, discount and jumps.

Sampling, formulas, controls and scenarios all ask here. Times are years from today, and may be arrays.
"""

import dataclasses
import math
import operator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._common.checks import SAME_DATE
from .curve import Curve, Pieces, combined, integral, integral_over
from .dividends import running_value, too_large
from .jumps import jumps_of
from .parameters import Model

_MOST_AT_ONCE = 2**17  # steps times pieces, in one array


@dataclasses.dataclass(frozen=True, kw_only=True)
class Aged(Model):
    """The scenario of time decay: `elapsed` years have passed, at today's rates throughout.

    Every date and knot is that much closer, and each integral from today has lost `elapsed` times today's value. That
    is what passing time does at first, and it stays smooth however soon a curve's next knot comes.
    """

    elapsed: float
    within: float  # dates before this, which lie before every knot, move by their share of it


def elapsed_in(model: Model) -> float:
    return model.elapsed if isinstance(model, Aged) else 0.0


def dates_in(model: Model, dates: ArrayLike) -> np.ndarray:
    """A contract's dates, as the model sees them. Today stays today."""
    dates = np.asarray(dates)
    return dates - model.elapsed * np.minimum(dates / model.within, 1.0) if isinstance(model, Aged) else dates


def ex_times(model: Model, until: float = math.inf) -> np.ndarray:
    """The times at which the stock goes ex-dividend, up to a date."""
    dividends = model.cash_dividends
    return np.array(dividends.times)[dividends._ex_from <= until] if dividends else np.zeros(0)


def knots(model: Model) -> np.ndarray:
    """The times at which any of its curves changes, or a dividend is paid."""
    curves = (curve.times[:-1] for curve in vars(model).values() if isinstance(curve, Curve))
    return np.unique(np.concatenate([ex_times(model), *curves]))


def first_knot(model: Model, horizon: float) -> float:
    return float(knots(model).min(initial=horizon))


def _until(model: Model, rate: float | Curve, years: ArrayLike) -> np.ndarray:
    if not (isinstance(model, Aged) and isinstance(rate, Curve)):
        return integral(rate, years)
    years = np.asarray(years)
    return np.where(years > 0, integral(rate, years + model.elapsed) - model.elapsed * rate.values[0], 0.0)


def model_time(model: Model, years: ArrayLike) -> np.ndarray:
    """The business time on which the variance and the jumps run."""
    return _until(model, model.clock or 1.0, years)


def expected_jumps(model: Model, years: ArrayLike) -> np.ndarray:
    return jumps_of(model).intensity * model_time(model, years)


def reversion_until(model: Model, years: ArrayLike) -> np.ndarray:
    """The integral of kappa theta, over the model's time."""
    if not isinstance(model.theta, Curve):
        return model.kappa * model.theta * model_time(model, years)
    theta = model.theta if model.clock is None else combined(operator.mul, model.theta, model.clock)
    return model.kappa * _until(model, theta, years)


def mean_reversion(model: Model, edges: np.ndarray) -> np.ndarray:
    """The average of kappa theta between each two of these times."""
    return np.diff(reversion_until(model, edges)) / np.diff(model_time(model, edges))


def discount(model: Model, years: ArrayLike) -> np.ndarray:
    return np.exp(-_until(model, model.rate, years))


def payment_discount(model: Model, dates: ArrayLike, lags: ArrayLike) -> np.ndarray:
    """The discount factors of payments that are fixed on a contract's dates, and made so many years later.

    A date may have passed. Time that elapses after a date comes off its lag. A payment that is fixed already earns
    today's interest for all of that time, so that its decay stays smooth however soon it is due.
    """
    dates, elapsed = np.asarray(dates), elapsed_in(model)
    fixed_at = dates_in(model, np.maximum(dates, 0.0))
    if not np.any(lags):
        return discount(model, fixed_at)
    to_come = discount(model, fixed_at + np.maximum(lags + np.minimum(dates - elapsed, 0.0), 0.0))
    due = np.maximum(dates + lags, 0.0)
    interest = elapsed * Pieces.of(model.rate).values[0] * (due > SAME_DATE)
    return np.where(dates > 0, to_come, np.exp(interest - integral(model.rate, due)))


def paid_out(model: Model, years: ArrayLike, lowest_spot: float | None = None) -> np.ndarray:
    """What the cash dividends until then take off the spot. Its forward is that of the rest, without dividends.

    It must leave something of the model's spot, or of the lowest that is to stand in for that.
    """
    if not (dividends := model.cash_dividends):
        return np.zeros(np.shape(years))
    values, spot = running_value(dividends, model.rate, model.dividend), lowest_spot or model.spot
    if elapsed := elapsed_in(model):
        values = values * math.exp(elapsed * (Pieces.of(model.rate).values[0] - Pieces.of(model.dividend).values[0]))
    paid = values[dates_in(model, dividends._ex_from).searchsorted(years, side="right")]
    if np.any(paid >= spot):
        raise too_large(dividends, values, spot)
    return paid


def carry(model: Model, years: ArrayLike) -> np.ndarray:
    """log(forward / spot). It steps down at each cash dividend."""
    steady = _until(model, model.rate, years) - _until(model, model.dividend, years)
    return steady + np.log1p(-paid_out(model, years) / model.spot) if model.cash_dividends else steady


def forward(model: Model, years: ArrayLike) -> np.ndarray:
    """The forward price, which is E[S] if the stock is a martingale."""
    return model.spot * np.exp(carry(model, years))


def drift(model: Model, years: ArrayLike) -> np.ndarray:
    """The carry, less what makes up for the jumps."""
    return carry(model, years) - expected_jumps(model, years) * jumps_of(model)._growth


class Transition(NamedTuple):
    """All that theta and the clock do to a step, across any number of their pieces (Carr and Sun, 2007).

    With A(t) the integral of kappa theta from the step's start, X_end is epsilon^2 memory / 4 times a noncentral
    chi-square, and its mean is X_start exp(-reversion) + (kappa + epsilon^2) memory.
    """

    reversion: np.ndarray  # A(dt)
    memory: np.ndarray  # the integral over the step of exp(A(s) - A(dt))
    scale: np.ndarray  # epsilon^2 memory / 4

    @property
    def noncentrality(self) -> np.ndarray:
        """The chi-square's noncentrality for each unit of X_start."""
        return np.exp(-self.reversion) / self.scale


def transition(model: Model, dt: ArrayLike, start: ArrayLike = 0.0) -> Transition:
    """Work out the `Transition` of each step. The clock only says how long a step is, and where theta's knots lie."""
    dt, start = np.asarray(dt), np.asarray(start)
    theta = Pieces.of(model.theta)
    if dt.ndim == 1 and dt.size * theta.starts.size > _MOST_AT_ONCE and dt.size > 1:
        halves = zip(np.array_split(dt, 2), np.array_split(np.broadcast_to(start, dt.shape), 2), strict=True)
        return Transition(*map(np.concatenate, zip(*(transition(model, *half) for half in halves), strict=True)))
    lengths = _business_lengths(model, theta, dt, start)
    parts = model.kappa * theta.values * lengths
    onwards = parts[..., ::-1].cumsum(axis=-1)[..., ::-1]  # from each piece's start to the step's end
    remembered = lengths * special.exprel(-parts)
    remembered[..., :-1] *= np.exp(-onwards[..., 1:])
    memory = remembered.sum(axis=-1)
    return Transition(onwards[..., 0], memory, model.epsilon**2 * memory / 4)


def _business_lengths(model: Model, theta: Pieces, dt: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The business time that each step spends in each piece of theta, along a new last axis.

    Time that has elapsed comes off the first piece, even to below 0.
    """
    speed, lost = model.clock or 1.0, np.zeros(())
    if isinstance(model, Aged) and (model.clock or theta.starts.size > 1):
        lost = np.where((start == 0) & (dt > 0), max(model.elapsed, 0.0), 0.0)
        dt, start = dt + lost, start + model.elapsed - lost
    span = integral_over(speed, start, dt)
    if theta.starts.size == 1:
        lengths = span[..., None]
    else:
        lengths = theta._replace(starts=integral(speed, theta.starts)).lengths(integral(speed, start), span)
    lengths[..., 0] -= lost * Pieces.of(speed).values[0]
    return lengths
