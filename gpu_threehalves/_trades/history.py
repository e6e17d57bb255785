"""A trade's past fixings, as the market's history and the trade's own terms give them."""

import dataclasses
import datetime
from collections.abc import Sequence

from .._common.text import first_few
from .._contracts.base import Contract
from .._contracts.fixings import JUST_NOW, PastFixings
from .._contracts.terms import BadTerms
from .market import Market, NoPrice
from .owed import owed_by
from .schedules import DAILY


@dataclasses.dataclass(frozen=True, kw_only=True)
class RecordedFixings(PastFixings):
    """Fixings whose prices are looked up in a market. What a trade states itself wins over those."""

    market: Market
    doubts: dict[str, str] = dataclasses.field(default_factory=dict)  # by term
    taken: dict[datetime.date, datetime.date] = dataclasses.field(default_factory=dict)  # whose close each day took

    def looked_up(self, times: Sequence[float], term: str, remedy: str) -> list[float]:
        """The prices at these times. A missing one is blamed on `term`."""
        try:
            found = [self.market.price_at(time, self.taken) for time in times]
        except NoPrice as error:
            more = "pass --history" if self.market.closes is None else "extend --history"
            what = {"start": "start lies", "times": "times has dates"}.get(term, "it has dates") + " before today"
            raise BadTerms({term: f"{what}, and {error}: {f'{remedy}, or ' * bool(remedy)}{more}"}) from None
        if missing := [day for day, other in self.taken.items() if other != day]:
            which = "the next" if self.taken[missing[0]] > missing[0] else "the one before"
            self.doubts["past"] = (
                f"the history has no close on {first_few(list(map(str, missing)))}, so {which} is taken. If that was a "
                f"holiday, pass --calendar"
            )
        return found

    def prices(self, dates: Sequence[float], remedy: str) -> list[float]:
        term = next((term for term in ("times", "dates") if term in self.stated), "maturity")
        return self.looked_up(dates, term, remedy)

    def first_price(self, remedy: str) -> float:
        if self.start is None:
            raise BadTerms({"times": f"times has dates before today: {remedy}, or give its start and --history"})
        if "start" not in self.stated and self.market.first:
            return self.market.first.spot
        if self.start == 0 and not self.market.days:
            if not self.market.spot:
                raise BadTerms({"start": f"it starts at today's price: {remedy}, or pass the model too"})
            return self.market.spot
        return self.looked_up([self.start], "start", remedy)[0]

    def daily_prices(self, end: float, remedy: str) -> list[float]:
        assert self.start is not None  # or there would be no first price
        return self.looked_up([*DAILY.times(self.start, end, self.market.days)[:-1], end], "start", remedy)

    def latest_price(self) -> float | None:
        return self.prices(self.dates[-1:], "give last_fixing")[0] if self.market.history else None

    def past(self, given: tuple[float, ...], from_start: bool = False, extremes: bool = False) -> tuple[float, ...]:
        """The prices that a trade gives stand for its first fixings, and the history has the rest."""
        dates, is_listed = self.dates, "times" in self.stated
        count = f"{sum(time < 0 for time in dates) + from_start} in all{' with that at its start' * from_start}"
        remedy = f"give its past prices, {count}, as past"
        if from_start and not given and (dates or (self.start or 0.0) < 0):
            given = (self.first_price(remedy),)
        if len(given) - from_start > len(dates) > 0 and dates[0] < 0:
            problem = f"past has {len(given)} prices, but {len(dates)} of its dates have passed"
            if is_listed:
                raise BadTerms({"times": f"{problem}: {remedy}"})
            if not extremes:
                self.doubts["past"] = f"{problem}: they all count"
        missing = dates[max(len(given) - from_start, 0) :]
        if given and extremes and self.market.closes is None and not is_listed:  # one price may stand for them all
            missing = [time for time in missing if time == 0]
        return *given, *self.prices(missing, remedy)

    def watched(self, dates: Sequence[float], given: tuple[float, ...]) -> tuple[Sequence[float], Sequence[float]]:
        """Without a history, the prices that a trade gives stand for all the watched dates before today."""
        if dates and self.start is None and not given:
            self.doubts["watch"] = "the trade has begun, but is priced as not yet knocked: give its start, or watched"
        if given and self.market.closes is None:
            dates = [date for date in dates if date >= 0]
        made = [date for date in dates if date < 0 or (date == 0 and self.market.spot and date < dates[-1])]
        found = self.looked_up(made, "watch", "give the lowest and the highest price so far as watched")
        return [date or JUST_NOW for date in made] + list(dates[len(made) :]), (*given, *found)

    def ended(self, contract: Contract, date: float, price: float) -> Contract:
        """One that ends at today's close is still priced at the spot. Of any other, only an amount is left."""
        return contract if date == 0 and price == self.market.spot else owed_by(contract, price)
