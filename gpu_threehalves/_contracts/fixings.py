"""The part of a trade's life that has passed, from which a contract works out what is left of it."""

import abc
import dataclasses
from collections.abc import Collection, Sequence
from typing import Any

JUST_NOW = -1e-12  # years: the time of a fixing that was made at today's close, for a contract that keeps such dates


@dataclasses.dataclass(frozen=True, kw_only=True)
class PastFixings(abc.ABC):
    """The dates that have been fixed, and a way to ask for their prices. Times are years from today.

    A price may be unknown. Then the error gives `remedy`, which says what the trade could state in its place.
    """

    dates: Sequence[float]  # the first of its schedule; never the last, which a contract keeps until it is paid
    n_due: int  # how many of the latest are so recent that a payment on them still counts
    start: float | None  # None if the trade began at an unknown time
    is_start_fixed: bool  # the price at the start is no longer the moving spot
    periods_a_year: int | None = None  # if its dates come from a frequency
    lag_at_start: float = 0.0  # the years from the start to a payment on it
    stated: Collection[str] = ()  # the terms that the trade states as of today, which already cover these dates

    @abc.abstractmethod
    def prices(self, dates: Sequence[float], remedy: str) -> list[float]:
        """The prices on some of its dates."""

    @abc.abstractmethod
    def first_price(self, remedy: str) -> float:
        """The price at the start."""

    def daily_prices(self, end: float, remedy: str) -> list[float]:
        """The closes since the start, up to and with that of `end`."""
        return self.prices([end], remedy)

    def latest_price(self) -> float | None:
        """The price on the latest of its dates, if there is a record of such prices."""
        return None

    def past(self, given: tuple[float, ...], from_start: bool = False, extremes: bool = False) -> tuple[float, ...]:
        """All the prices that have been fixed, beginning with those that the contract has as its `past`.

        With `from_start`, the first is that at the start. With `extremes`, only the highest and the lowest matter.
        """
        first = [self.first_price("")] if from_start and not given else []
        return *first, *given, *self.prices(self.dates, "")

    def since_start(self, given: tuple[float, ...]) -> tuple[float, ...]:
        """All the prices from the start on, which a start that is today has too. There are none before it."""
        if not given and self.start == 0:
            given = (self.first_price("give the price at its start as past"),)
        return self.past(given, from_start=True) if given or (self.start or 0.0) <= 0 else ()

    def watched(self, dates: Sequence[float], given: tuple[float, ...]) -> tuple[Sequence[float], Sequence[float]]:
        """Look up the prices on watched dates. Return the dates that are kept, and the prices that are known."""
        return dates, given

    def ended(self, contract: Any, date: float, price: float) -> Any:
        """What is held of a contract that ended on this date, at this price. It is given as on its last day."""
        return contract

    def up_to(self, count: int) -> "PastFixings":
        """The same, with only the first so many dates fixed."""
        return dataclasses.replace(self, dates=self.dates[:count])


@dataclasses.dataclass(frozen=True, kw_only=True)
class AtOnePrice(PastFixings):
    """Fixings that are all made at the same price, as they are in a day's decay."""

    price: float

    def prices(self, dates: Sequence[float], remedy: str) -> list[float]:
        return [self.price] * len(dates)

    def first_price(self, remedy: str) -> float:
        return self.price
