"""The dates of the Bermudans from which an American is extrapolated."""

from typing import NamedTuple

import numpy as np

from .._common.checks import MIN_STEP
from .._model import Model, carry, discount, ex_times, knots, model_time, without_dividends

_DATES = 64  # of the finest schedule. The cost is in proportion, and the error left is below the rule's own
_STRIDES = 1, 2, 4
_SHORTEST = 1e-8  # years; on a shorter maturity the dates would be too close to tell apart, and it is a European
_MOST_KNOTS = 64
_NEGLIGIBLE = 5e-6  # of the strike
_JUST_BEFORE = 1e-6  # of a dividend's time


class Schedules(NamedTuple):
    """The exercise dates of three Bermudans, each with about half those of the one before."""

    dates: tuple[float, ...]  # of the finest
    numbers: list[np.ndarray]  # of each schedule's dates, among those
    missed: float = 0.0  # a bound on what knots that found no room are worth, as a share of the strike


def schedules_for(model: Model, start: float, maturity: float, side: float) -> Schedules:
    """Choose the Bermudans' dates for an American in this model.

    Dates rise as the squares, since an option near its boundary is decided within days, however long it could last.

    Every schedule also has the start, and the knots at which the gain from waiting drops, such as the eve of a dividend
    or the end of an event.
    """
    if maturity - start <= _SHORTEST:
        ends = (start, maturity) if maturity - start >= MIN_STEP else (maturity,)
        return Schedules(ends, [np.arange(len(ends))] * len(_STRIDES))
    grid = start + (maturity - start) * (np.arange(_DATES + 1) / _DATES) ** 2
    grid[-1] = maturity
    of_curves, of_cash = _knots_that_matter(without_dividends(model), grid, side), _ex_dates(model, grid, side)
    times, worth = map(np.concatenate, zip(of_curves, of_cash, strict=True))
    kept = np.argsort(-worth, kind="stable")[:_MOST_KNOTS]
    dates = np.sort(np.append(grid, times[kept]))
    dates = dates[np.diff(dates, append=np.inf) >= 2 * MIN_STEP]
    numbers = [np.unique(np.searchsorted(dates, np.append(grid[::k], times[kept]))) for k in _STRIDES]
    return Schedules(tuple(dates.tolist()), numbers, float(np.delete(worth, kept).max(initial=0.0)))


def _ex_dates(model: Model, grid: np.ndarray, side: float) -> tuple[np.ndarray, np.ndarray]:
    """Find the moments to exercise at each cash dividend, and the share of the stock that it takes.

    That is just before it for a call, and at once after it for a put.
    """
    ex = ex_times(model, grid[-1])
    before = ex * (1 - _JUST_BEFORE)
    times, worth = before if side > 0 else ex, carry(model, before) - carry(model, ex)
    is_inside = (grid[0] < times) & (times < grid[-1])
    return times[is_inside], worth[is_inside]


def _knots_that_matter(model: Model, grid: np.ndarray, side: float) -> tuple[np.ndarray, np.ndarray]:
    """Find the knots at which waiting gets dearer, and what missing each could cost, as a share of the strike.

    That cost is the change in the gain from waiting, over the time to the next date.
    """
    times = knots(model)
    times = times[(grid[0] + 2 * MIN_STEP < times) & (times < grid[-1] - 2 * MIN_STEP)]
    edges = np.concatenate([grid[:1], times, grid[-1:]])
    spans = np.maximum(np.diff(edges), MIN_STEP)
    interest = -np.diff(np.log(discount(model, edges))) / spans
    dividend = interest - np.diff(carry(model, edges)) / spans
    drop = np.maximum(side * np.diff(dividend), 0.0) + np.maximum(-side * np.diff(interest), 0.0)
    spacing = _STRIDES[-1] * np.diff(grid)[np.searchsorted(grid, times) - 1]
    worth = drop * np.minimum(spacing, np.minimum(spans[:-1], spans[1:]))
    # Nobody exercises just before an event, and many just after it. It is as if the stock stood still from there.
    speed, carried = np.diff(model_time(model, edges)) / spans, np.abs(interest) + np.abs(dividend)
    slows = np.maximum(1 - speed[1:] / speed[:-1], 0.0)
    extra = np.maximum(-np.diff(speed), 0.0) * spans[:-1] / speed[1:]  # the quiet time that would move it as much
    worth += carried[1:] * slows * np.minimum(spacing, extra) * (extra > spacing / _STRIDES[-1])
    return times[worth > _NEGLIGIBLE], worth[worth > _NEGLIGIBLE]
