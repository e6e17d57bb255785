"""Moving a model's implied volatility at the forward, by moving each date's business time.

The result is an ordinary model with another clock. So it has no arbitrage, and is sampled exactly on the same tables.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from .._common.errors import warn
from .._common.messages import Argument, Message
from .._model import Model, knots, model_time, on_clock, retimed, variance_part, without_dividends
from .._model.transform import Slices
from . import black, fourier

_TERMS, _LAST_TERMS, _CONVERGED = 24, 4, 3e-12  # of a series in the table, whose last terms must all be so small
_NODES = chebyshev.chebpts1(_TERMS)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1))
_STEP = 1e-5  # in log business time. A slope from it is out by no more than SLOPE_ERROR, at a knot or by rounding
SLOPE_ERROR = 2e-6
_BESIDE = 0.01  # as a share of the business time, which all but the widest bumps stay within
_CLOSE, _ROUNDING = 1e-10, 1e-12  # in log volatility; and of a price, as a share of the forward
_STUCK = 1e-3  # a slope, which is usually near 1/2
_MOST_STEPS, _LONGEST_STEP = 40, 2.0
STUCK = "no clock moves this model's volatility on some date, where its variance has died away or is huge"
_SHIFTS = Argument("volatility", meaning="volatility_shifts")
_STILL = 1e-4  # of a clock's speed, where it is held still: the tables need some time to pass


def _by_formula(model: Model, business_times: np.ndarray) -> np.ndarray:
    slices, zeros = Slices.of(model, business_times), np.zeros(business_times.size)
    share = fourier.out_of_the_money(slices, np.arange(zeros.size), zeros, wings=fourier.Wings.NONE)
    return np.log(8**0.5 * special.erfinv(np.clip(share, 1e-300, black.LARGEST_SHARE)))


@functools.lru_cache(maxsize=1024)
def _series(model: Model, cell: int) -> np.ndarray | None:
    """The Chebyshev series of `_by_formula` over one unit of log business time, or None if that does not converge."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            series = (_TO_SERIES * _by_formula(model, np.exp(cell + (1 + _NODES) / 2))).sum(axis=1)
    except ArithmeticError:  # the unit reaches beyond the dates that were asked for, where the model may be wild
        return None
    return series if np.abs(series[-_LAST_TERMS:]).max() < _CONVERGED else None


def _log_deviations(model: Model, business_times: np.ndarray) -> np.ndarray:
    """The log of Black's volatility at the forward times the root of the years.

    It depends on the business time alone, so all contracts and shifts of a model read it from one table. Where that has
    no series, as across a knot of theta, they take the formula.
    """
    law, logs = without_dividends(on_clock(model, None)), np.log(business_times)
    found, cells = np.full(logs.size, np.nan), np.floor(logs)
    for cell in np.unique(cells).tolist():
        if (series := _series(law, int(cell))) is not None:
            inside = cells == cell
            terms = np.cos(np.arccos(2 * (logs[inside, None] - cell) - 1) * np.arange(_TERMS))
            found[inside] = (terms * series).sum(axis=1)
    if (left := np.isnan(found)).any():
        found[left] = _by_formula(law, business_times[left])
    return found


class TermStructure(NamedTuple):
    """A model's implied volatility at the forward, on some dates after today."""

    model: Model
    dates: np.ndarray
    business_times: np.ndarray
    volatility: np.ndarray
    slope: np.ndarray  # of log volatility in log business time

    @property
    def is_stuck(self) -> bool:
        """Whether more time hardly raises some date's price, as when the variance has died away."""
        return bool(self.slope.min() < _STUCK)

    def nudged(self, weights: np.ndarray, rise: float) -> Model:
        """Make the model in which each date's volatility is higher by its weight times a small rise.

        First order will do, as a central difference cancels the second; but that jumps at a knot of theta.
        """
        ends = knots(on_clock(variance_part(self.model), None))
        is_beside = (np.abs(ends / self.business_times[:, None] - 1) < _BESIDE).any(axis=1)
        return retimed(self.model, self.dates, self._times_for(rise * weights, exact=is_beside))

    def room(self, weights: np.ndarray) -> float:
        """The rise or fall at which a step between two dates would have lost all its business time."""
        speeds = weights * self.business_times / (self.volatility * self.slope)
        return 1 / float(np.abs(np.diff(speeds, prepend=0.0) / np.diff(self.business_times, prepend=0.0)).max())

    def shifted(self, shift: float) -> Model:
        """Make the model in which every date's volatility is higher by this much."""
        if (lowest := self.volatility.min()) + shift <= 0:
            raise ValueError(
                Message(
                    _SHIFTS,
                    f" has a shift of {shift:g}, which takes the model's {lowest:.4g} at "
                    f"{self.dates[self.volatility.argmin()]:.4g} years to 0 or below: give a smaller fall, as a "
                    f"decimal",
                )
            )
        if self.is_stuck:
            raise ValueError(f"volatility cannot be shifted, since {STUCK}: give volatility=0")
        times = self._times_for(np.full(self.dates.size, shift), exact=np.ones(self.dates.size, dtype=bool))
        least = _STILL * self.business_times
        forwards = np.maximum.accumulate(times - least) + least
        if (forwards > times * (1 + _CLOSE)).any():
            warn(
                f"a volatility shift of {shift:g} would make business time run backwards between some dates. It is "
                f"held still there, so the volatility on those dates moves by less"
            )
        return retimed(self.model, self.dates, forwards)

    def _times_for(self, rise: np.ndarray, exact: np.ndarray) -> np.ndarray:
        """The business times that give these rises: by one step of Newton's method, and where `exact` by secants."""
        target, slope = np.log((self.volatility + rise) * np.sqrt(self.dates)), self.slope.copy()
        times, miss, moving = self.business_times.copy(), -np.log1p(rise / self.volatility), rise != 0
        for _ in range(_MOST_STEPS):
            step = np.clip(-miss / slope, -_LONGEST_STEP, _LONGEST_STEP) * moving
            times, moving = times * np.exp(step), moving & exact
            if moving.any():
                found = _log_deviations(self.model, times[moving]) - target[moving]
                slope[moving], miss[moving] = np.maximum((found - miss[moving]) / step[moving], 1e-6), found
            if not (moving := moving & (np.abs(miss) > np.maximum(_CLOSE, _ROUNDING / np.exp(target)))).any():
                return times
        raise ValueError(
            Message(_SHIFTS, f" has a shift of {rise[0]:g}, which no clock gives this model: give a smaller one")
        )


@functools.lru_cache(maxsize=64)
def term_structure(model: Model, dates: tuple[float, ...]) -> TermStructure:
    years = np.array(dates)
    times = model_time(model, years)
    below, at, above = _log_deviations(model, np.outer(np.exp([-_STEP, 0, _STEP]), times).ravel()).reshape(3, -1)
    return TermStructure(
        model, years, times, np.exp(at) / np.sqrt(years), np.maximum((above - below) / (2 * _STEP), 1e-6)
    )
