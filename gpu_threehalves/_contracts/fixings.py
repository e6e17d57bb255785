"""The part of a trade's life that has passed, from which a contract works out what is left of it."""

import abc
import dataclasses
from collections.abc import Collection, Sequence


@dataclasses.dataclass(frozen=True, kw_only=True)
class Fixings(abc.ABC):
    """The dates that have been fixed, and a way to ask for their prices. Times are years from today.

    A price may be unknown. Then the error gives `remedy`, which says what the trade could state in its place.
    """

    dates: Sequence[float]  # the first of its schedule; never the last, which a contract keeps until it is paid
    n_due: int  # how many of the latest are so recent that a payment on them still counts
    start: float | None  # None if the trade began at an unknown time
    is_start_fixed: bool  # the price at the start is no longer the moving spot
    stated: Collection[str] = ()  # the terms that the trade states as of today, which already cover these dates

    @abc.abstractmethod
    def prices(self, dates: Sequence[float], remedy: str) -> list[float]:
        """The prices on some of its dates."""

    @abc.abstractmethod
    def first_price(self, remedy: str) -> float:
        """The price at the start."""

    def daily_prices(self, remedy: str) -> list[float]:
        """The closes since the start, today's included."""
        return self.prices([0.0], remedy)

    def latest_price(self) -> float | None:
        """The price on the latest of its dates, if there is a record of such prices."""
        return None

    def past(self, given: tuple[float, ...], from_start: bool = False, extremes: bool = False) -> tuple[float, ...]:
        """All the prices that have been fixed, beginning with those that the contract has as its `past`.

        With `from_start`, the first is that at the start. With `extremes`, only the highest and the lowest matter.
        """
        first = [self.first_price("")] if from_start and not given else []
        return *first, *given, *self.prices(self.dates, "")

    def up_to(self, count: int) -> "Fixings":
        """The same, with only the first so many dates fixed."""
        return dataclasses.replace(self, dates=self.dates[:count])


@dataclasses.dataclass(frozen=True, kw_only=True)
class AtOnePrice(Fixings):
    """Fixings that are all made at the same price, as they are in a day's decay."""

    price: float

    def prices(self, dates: Sequence[float], remedy: str) -> list[float]:
        return [self.price] * len(dates)

    def first_price(self, remedy: str) -> float:
        return self.price
