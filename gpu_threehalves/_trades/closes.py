"""The underlying's past closes, with what is hard to believe of them."""

import bisect
import dataclasses
import datetime
import functools
import math
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from .._common.numbers import MAD_TO_DEVIATION

# In the usual deviations of a day's return. A crash, or a stock's worst earnings day, is about ten.
_FAR_OUT, _OUT_AND_BACK = 10.0, 6.0
_COMES_BACK = 0.25  # the share of a move that is left after the next one
_LEAST_DEVIATION, _UNKNOWN_DEVIATION = 0.005, 0.02  # of the quietest market, and where a file is too short to say
_NEIGHBOURS = 10  # returns on each side, which show whether the market was wild just then
_A_TRADES_LIFE = datetime.timedelta(365)  # so far, if its start is not known
_TOWARDS_A_SPLIT = 0.4  # of the way from a price to that before the split, in logarithms


class Remark(NamedTuple):
    """Something that must be said to any trade that takes a close from `first` to `last`."""

    text: str
    last: datetime.date
    first: datetime.date = datetime.date.min


@dataclasses.dataclass(frozen=True)
class History:
    """Closes by day, in order. All are prices of the shares as they are after the last of the splits."""

    closes: Mapping[datetime.date, float]
    splits: Mapping[datetime.date, float] = dataclasses.field(default_factory=dict)  # new shares for each old one
    remarks: tuple[Remark, ...] = ()  # from its reading

    def as_of(self, today: datetime.date) -> "History":
        """Leave out what comes after a day, and give the closes in that day's shares."""
        later = math.prod(ratio for day, ratio in self.splits.items() if day > today)
        closes = {day: close * later for day, close in self.closes.items() if day <= today}
        return History(closes, {day: ratio for day, ratio in self.splits.items() if day <= today}, self.remarks)

    def split_that_explains(self, level: float, start: datetime.date | None) -> tuple[datetime.date, float] | None:
        """Find a split since the start, if a level looks like a price from before it. Give it with the ratio since."""
        if not (days := list(self.closes)):
            return None
        price, found = self.closes[days[min(bisect.bisect_left(days, start or days[-1]), len(days) - 1)]], []
        for day in (day for day in self.splits if day > (start or days[-1] - _A_TRADES_LIFE)):
            ratio = math.prod(ratio for other, ratio in self.splits.items() if other >= day)
            if ratio != 1 and (way := math.log(level / price) / math.log(ratio)) > _TOWARDS_A_SPLIT:
                found.append((abs(way - 1), day, ratio))
        return min(found)[1:] if found else None

    def remarks_on(self, days: Collection[datetime.date], start: datetime.date | None) -> list[str]:
        """List what must be said to a trade that takes the closes of these days.

        One that began before a break in the prices hears of it even if it takes none, as its levels may be from then.
        """
        taken = [text for text, last, first in self.remarks if any(first <= day <= last for day in days)]
        return taken + [
            text
            for text, last, first in self._odd_returns
            if any(first <= day <= last for day in days) or (start and first < start <= last)
        ]

    @functools.cached_property
    def _odd_returns(self) -> list[Remark]:
        return list(_odd_returns(self.closes))


def usual_deviations(returns: np.ndarray) -> np.ndarray:
    """Measure how large each log return is expected to be, from the whole file and from its neighbours."""
    if returns.size < _NEIGHBOURS:
        return np.full(returns.size, _UNKNOWN_DEVIATION)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(abs(returns), _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
    return np.maximum(MAD_TO_DEVIATION * np.maximum(np.median(around, 1), np.median(abs(returns))), _LEAST_DEVIATION)


def _odd_returns(closes: Mapping[datetime.date, float]) -> Iterator[Remark]:
    """Find the closes that are off for one day, and the returns that lie far outside all others."""
    days, prices = list(closes), list(closes.values())
    returns, dates = np.diff(np.log(prices)), np.array(days, dtype="datetime64[D]")
    root_days = np.sqrt(np.maximum(np.busday_count(dates[:-1], dates[1:]), 1))
    sizes = np.abs(returns) / (root_days * usual_deviations(returns / root_days))
    is_back = np.abs(returns[1:] + returns[:-1]) < _COMES_BACK * np.abs(returns[:-1])
    spikes = np.flatnonzero(is_back & (sizes[:-1] > _OUT_AND_BACK)) + 1
    for k in spikes.tolist():
        text = f"the history's close on {days[k]} is {prices[k]:g}, between {prices[k - 1]:g} and {prices[k + 1]:g}"
        yield Remark(f"{text}: correct it if it is wrong", days[k], days[k])
    for k in np.setdiff1d(np.flatnonzero(sizes > _FAR_OUT) + 1, [spikes, spikes + 1]).tolist():
        yield Remark(
            f"the history goes from {prices[k - 1]:g} to {prices[k]:g} on {days[k]}, far outside its other returns. If "
            f"that is a split, add a column Splits with its ratio on that day",
            days[k - 1],
        )
