"""Cash dividends."""

from __future__ import annotations

import copy
import dataclasses
import functools

import numpy as np
from numpy.typing import ArrayLike

from .._common import checks as check
from .curve import Curve, integral

_MOST_DIVIDENDS = 10_000
_ROUNDED = 1e-10  # a date that falls short of a dividend's time by this share of it is that time
_LARGEST_EXPONENT = 400.0  # an amount that grows by more is beyond any spot, and still a float64


@dataclasses.dataclass(frozen=True, init=False)
class Dividends:
    """Cash dividends. At each time the stock falls by a share of its price, whose mean is the amount.

    So the forwards are those of fixed cash payments, and the price stays positive. Greeks and stress tests hold the
    amounts. A price at one of these very times has fallen already.

    times: the rising times at which the stock goes ex-dividend, in years.
    amounts: in money for one share, one for each time; or one number for all.

    >>> th.Dividends(times=[0.25, 0.5], amounts=1)
    Dividends(times=(0.25, 0.5), amounts=(1.0, 1.0))
    """

    times: tuple[float, ...]
    amounts: tuple[float, ...]

    def __init__(self, times: ArrayLike, amounts: ArrayLike) -> None:
        dates, paid = check.dates("times", times), check.array("amounts", amounts, 0.0, check.PRICE_RANGE[1])
        if dates[0] == 0:
            raise ValueError("times must lie after 0, since the spot is ex-dividend already: drop the first dividend")
        if paid.shape not in [(), (len(dates),)]:
            raise ValueError(f"amounts must hold one number for each of the {len(dates)} times, not {paid.size}")
        if len(dates) > _MOST_DIVIDENDS:
            raise ValueError(f"times must hold at most {_MOST_DIVIDENDS:,} dates, not {len(dates):,}: use a yield")
        check.store(self, times=dates, amounts=tuple(np.broadcast_to(paid, len(dates)).tolist()))

    @property
    def _ex_from(self) -> np.ndarray:
        """The times from which a price counts as ex-dividend, which allow for the rounding of dates."""
        return np.array(self.times) * (1 - _ROUNDED)

    def _after(self, years: float) -> Dividends | None:
        """Bring the times that much closer, and drop those that have come."""
        times = tuple(time - years for time in self.times if time - years >= check.MIN_STEP)
        moved = copy.copy(self)
        check.store(moved, times=times, amounts=self.amounts[len(self.times) - len(times) :])
        return moved if times else None


@functools.lru_cache(maxsize=256)
def running_value(dividends: Dividends, rate: float | Curve, dividend: float | Curve) -> np.ndarray:
    """What none of the dividends, the first, the first two and so on take off the spot. Callers must not write to it.

    Each is brought back to today at the carry, as a forward would be.
    """
    times = np.array(dividends.times)
    today = np.exp(np.minimum(integral(dividend, times) - integral(rate, times), _LARGEST_EXPONENT))
    return np.append(0.0, np.cumsum(today * dividends.amounts))


def too_large(dividends: Dividends, values: np.ndarray, spot: float) -> ValueError:
    """Make the error for dividends whose running value reaches this spot."""
    first = int(np.argmax(values >= spot)) - 1
    return ValueError(
        f"cash_dividends must be smaller than the forward, but that of {dividends.amounts[first]:g} at "
        f"{dividends.times[first]:.4g} years leaves nothing of a spot of {spot:g}: check that the amounts are for one "
        f"share and in the spot's units, or take a higher spot"
    )
