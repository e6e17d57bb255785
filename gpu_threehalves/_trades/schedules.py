"""A trade's fixing dates: listed, counted, or from a word such as "weekly"."""

import datetime
from typing import Any, NamedTuple

import numpy as np

from .._contracts.terms import BadTerms
from .._model import DAYS_A_YEAR
from .days import Dated, Days, months_before

MAX_DATES = 10_000  # forty years of daily fixings
SAME_DATE = 1e-9  # years: above rounding, and below a second
_TRADING_DAYS = 252
_SHORTEST_STUB = 7  # days; a shorter first period joins the next, if periods are counted in months


class Frequency(NamedTuple):
    """How often a trade is fixed."""

    a_year: int
    days: int = 0
    months: int = 0

    def times(self, start: float, maturity: float, days: Days | None, is_start: bool = True) -> tuple[float, ...]:
        """List the fixings after `start`, counted back from the maturity. `is_start` if the trade begins there.

        They follow the calendar if the maturity is a date. Daily ones do whenever today is known.
        """
        periods = (maturity - start) * self.a_year
        if days and self.a_year == _TRADING_DAYS:
            dates = days.open_between(days.day_at(start) - datetime.timedelta(1), days.day_at(maturity))
        elif days and isinstance(maturity, Dated):
            last, steps = days.day_at(maturity), range(int(periods * 1.01) + 2, 0, -1)
            dates = [months_before(last, k * self.months) - datetime.timedelta(k * self.days) for k in steps]
            if self.months and is_start:
                dates = [day for day in dates if round((days.time_of(day) - start) * DAYS_A_YEAR) >= _SHORTEST_STUB]
        else:
            return *(maturity - np.arange(round(periods) - 1, 0, -1) / self.a_year).tolist(), maturity
        end = days.fixing_time(maturity)
        times = dict.fromkeys(days.time_of(days.following(day)) for day in dates)
        return *(time for time in times if start < time < end), end


DAILY = Frequency(_TRADING_DAYS)
FREQUENCIES = {
    "daily": DAILY,
    "weekly": Frequency(52, days=7),
    "monthly": Frequency(12, months=1),
    "quarterly": Frequency(4, months=3),
    "semiannual": Frequency(2, months=6),
    "annual": Frequency(1, months=12),
}
FREQUENCIES |= {"semiannually": FREQUENCIES["semiannual"], "annually": FREQUENCIES["annual"]}


def schedule(terms: dict[str, Any], days: Days | None, start: float = 0.0, is_start: bool = True) -> tuple[float, ...]:
    """The listed times, or else those that `dates` makes from the start up to the maturity. Empty if it has neither."""
    times, dates, maturity = terms.get("times"), terms.get("dates"), terms.get("maturity")
    if times is not None:
        if abs(terms.get("maturity", times[-1]) - times[-1]) > SAME_DATE or dates not in (None, len(times)):
            raise BadTerms({"times": "they disagree with maturity or dates: leave those two blank"})
        return tuple(map(days.fixing_time, times)) if days else times
    if dates is None or maturity is None:
        return ()
    if isinstance(dates, Frequency):
        if (maturity - start) * dates.a_year > MAX_DATES:
            raise BadTerms({"dates": f"that makes more than {MAX_DATES:,} dates: check the maturity"})
        return dates.times(start, maturity, days, is_start)
    count = dates if maturity != start else 1
    return *(start + np.arange(1, count) / count * (maturity - start)).tolist(), maturity
