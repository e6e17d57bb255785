"""Splits and dividends in a history. A trade fixes on the prices that were traded, and only a split changes those."""

import bisect
import datetime
import math
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from ..._trades.closes import History, Remark, usual_deviations

ByDay: TypeAlias = Mapping[datetime.date, float]

_CLEAR = 3.0  # deviations by which a return must favour one reading of a split
_FEWEST_IN_CENTS, _BEFORE_THOSE = 3, 10  # the latest closes that must be whole cents, and those that then must not
_MOSTLY = 0.7
_AS_TRADED = "a trade fixes on the closes as they were traded"


def history_of(closes: ByDay, splits: ByDay, dividends: ByDay, says_adjusted: bool) -> History:
    """Bring a file's closes, in order, to the prices that were traded, in the shares after its last split."""
    days, prices = list(closes), np.array(list(closes.values()))
    prices, of_dividends = _without_adjustment(days, prices, splits, dividends, says_adjusted)
    prices, of_splits = _after_splits(days, prices, splits)
    return History(dict(zip(days, prices.tolist(), strict=True)), splits, (*of_dividends, *of_splits))


def _after_splits(days: list[datetime.date], prices: np.ndarray, splits: ByDay) -> tuple[np.ndarray, list[Remark]]:
    """Divide the closes before each split by its ratio, unless that day's return shows that the file has done so."""
    deviations, remarks = usual_deviations(returns := np.diff(np.log(prices))), []
    for day, ratio in splits.items():
        if 0 < (first := bisect.bisect_left(days, day)) < len(days):
            as_it_is, without_it = abs(returns[first - 1]), abs(returns[first - 1] + math.log(ratio))
            if without_it < as_it_is:
                prices = np.append(prices[:first] / ratio, prices[first:])
            if abs(as_it_is - without_it) < _CLEAR * deviations[first - 1]:
                taken = "not to allow" if without_it < as_it_is else "to allow"
                text = f"the history is taken {taken} for its split of {day}, which is too small to show: check that"
                remarks.append(Remark(text, days[first - 1]))
    return prices, remarks


def _without_adjustment(
    days: list[datetime.date], prices: np.ndarray, splits: ByDay, dividends: ByDay, says_adjusted: bool
) -> tuple[np.ndarray, list[Remark]]:
    """Undo an adjustment for dividends if they are listed, and otherwise name it. It shows in fractions of a cent."""
    shares = np.ones(prices.size)  # that one of each day has become
    for day, ratio in splits.items():
        shares[: bisect.bisect_left(days, day)] *= ratio
    undone = prices * _undoing(days, prices, dividends)
    as_it_is, if_undone = (_in_cents(x) | _in_cents(x, shares) | _in_cents(x, 1 / shares) for x in (prices, undone))
    changed = undone != prices
    if changed.any() and (says_adjusted or if_undone[changed].mean() > _MOSTLY > as_it_is[changed].mean()):
        text = f"the history is adjusted for dividends, but {_AS_TRADED}: its column of dividends is used to undo that"
        return np.where(_in_cents(undone), undone.round(2), undone), [Remark(text, days[np.flatnonzero(changed)[-1]])]
    if (last := _last_adjusted(as_it_is, says_adjusted)) is None:
        return prices, []
    sign = "is adjusted" if says_adjusted else f"has fractions of a cent up to {days[last]}, as if it were adjusted"
    text = f"the history {sign} for dividends, but {_AS_TRADED}: give those, or columns Dividends and Splits"
    return prices, [Remark(text, days[last])]


def _in_cents(prices: np.ndarray, shares: np.ndarray | float = 1.0) -> np.ndarray:
    """Mark the prices that are whole cents for so many shares, but for four decimals' rounding or float32's."""
    return np.abs(prices - (prices * shares).round(2) / shares) < 2e-4 + 3e-7 * prices


def _undoing(days: list[datetime.date], prices: np.ndarray, dividends: ByDay) -> np.ndarray:
    """Work out the factors that would undo the usual adjustment.

    That takes each dividend off the close before it, and the same share off all earlier ones.
    """
    factors = np.ones(prices.size)
    for k in range(prices.size - 1, 0, -1):
        factors[k - 1] = factors[k] + dividends.get(days[k], 0.0) / prices[k - 1]
    return factors


def _last_adjusted(in_cents: np.ndarray, says_adjusted: bool) -> int | None:
    """Find the last close that looks adjusted: those after it are whole cents, and those before it mostly are not."""
    last = int(np.flatnonzero(~in_cents).max(initial=-1))
    shows = last < in_cents.size - _FEWEST_IN_CENTS and last >= _FEWEST_IN_CENTS
    if shows and (~in_cents[: last + 1][-_BEFORE_THOSE:]).mean() > _MOSTLY:
        return last
    return in_cents.size - 2 if says_adjusted and in_cents.size > 1 else None
