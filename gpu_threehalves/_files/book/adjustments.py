"""Splits and dividends in a history. A trade fixes on the prices that were traded, and only a split changes those."""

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
    days, prices, remarks = list(closes), np.array(list(closes.values())), list[Remark]()
    undone = prices * _undoing(days, prices, dividends)
    in_cents, changed = _in_cents(prices), undone != prices
    if changed.any() and (says_adjusted or _in_cents(undone[changed]).mean() > _MOSTLY > in_cents[changed].mean()):
        text = f"the history is adjusted for dividends, but {_AS_TRADED}: its column of dividends is used to undo that"
        prices = np.where(_in_cents(undone), undone.round(2), undone)
        remarks = [Remark(text, days[np.flatnonzero(changed)[-1]])]
    elif (last := _last_adjusted(in_cents, says_adjusted)) is not None and days[last + 1 :][:1] != sorted(splits)[-1:]:
        sign = "is adjusted" if says_adjusted else f"has fractions of a cent up to {days[last]}, as if it were adjusted"
        remarks = [Remark(f"the history {sign} for dividends, but {_AS_TRADED}: give those", days[last])]

    deviations = usual_deviations(returns := np.diff(np.log(prices)))
    for day, ratio in splits.items():
        if 0 < (first := int(np.searchsorted(np.array(days), np.array(day)))) < len(days):
            as_it_is, without_it = abs(returns[first - 1]), abs(returns[first - 1] + math.log(ratio))
            prices[:first] /= ratio if without_it < as_it_is else 1.0
            if abs(as_it_is - without_it) < _CLEAR * deviations[first - 1]:
                taken = "not to allow" if without_it < as_it_is else "to allow"
                text = f"the history is taken {taken} for its split of {day}, which is too small to show: check that"
                remarks.append(Remark(text, days[first - 1]))
    return History(dict(zip(days, prices.tolist(), strict=True)), splits, tuple(remarks))


def _in_cents(prices: np.ndarray) -> np.ndarray:
    """Mark the prices that are whole cents, but for four decimals' rounding or float32's."""
    return np.abs(prices - prices.round(2)) < 2e-4 + 3e-7 * prices


def _undoing(days: list[datetime.date], prices: np.ndarray, dividends: ByDay) -> np.ndarray:
    """Work out the factors that would undo the usual adjustment.

    That takes each dividend off the close before it, and the same share off all earlier ones.
    """
    factors = np.ones(prices.size)
    for k in range(prices.size - 1, 0, -1):
        if amount := dividends.get(days[k]):
            factors[:k] *= 1 + amount / (prices[k - 1] * factors[k])
    return factors


def _last_adjusted(in_cents: np.ndarray, says_adjusted: bool) -> int | None:
    """Find the last close that looks adjusted: those after it are whole cents, and those before it mostly are not."""
    last = int(np.flatnonzero(~in_cents).max(initial=-1))
    shows = last < in_cents.size - _FEWEST_IN_CENTS and last >= _FEWEST_IN_CENTS
    if shows and (~in_cents[: last + 1][-_BEFORE_THOSE:]).mean() > _MOSTLY:
        return last
    return in_cents.size - 2 if says_adjusted and in_cents.size > 1 else None
