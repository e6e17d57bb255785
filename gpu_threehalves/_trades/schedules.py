"""A trade's fixing dates: listed, counted, or from a word such as "weekly"."""

import datetime
from typing import Any, NamedTuple

import numpy as np

from .._common.checks import SAME_DATE
from .._contracts.terms import PERIODS_A_YEAR, BadTerms
from .._model import DAYS_A_YEAR
from .days import Dated, Days, month_end, months_before

MAX_DATES = 10_000  # forty years of daily fixings
_A_WEEK = 7  # days


class Frequency(NamedTuple):
    """How often a trade is fixed."""

    a_year: int

    @property
    def _months(self) -> int:
        return 12 // self.a_year

    def shortest_stub(self, pays_by_period: bool) -> float:
        """The days under which a first period joins the next: a quarter of a period if it would earn a whole coupon."""
        return DAYS_A_YEAR / self.a_year / 4 if pays_by_period else _A_WEEK * bool(self._months)

    def times(self, start: float, maturity: float, days: Days | None, shortest: float = 0.0) -> tuple[float, ...]:
        """List the fixings after `start`, counted back from the maturity, but for any within `shortest` days of it.

        They follow the calendar if the maturity is a date. Daily ones do whenever today is known.
        """
        periods = (maturity - start) * self.a_year
        if days and self == DAILY:
            dates = days.open_between(days.day_at(start) - datetime.timedelta(1), days.day_at(maturity))
        elif days and isinstance(maturity, Dated):
            last, steps = days.day_at(maturity), range(int(periods * 1.01) + 2, 0, -1)
            week = datetime.timedelta(0 if self._months else _A_WEEK)
            dates = [months_before(last, k * self._months) - k * week for k in steps]
            if self._months and _is_on_month_ends(days.day_at(start) if isinstance(start, Dated) else None, last, days):
                dates = list(map(month_end, dates))
            if shortest:
                dates = [day for day in dates if round((days.time_of(day) - start) * DAYS_A_YEAR) >= shortest]
        else:
            return *(maturity - np.arange(round(periods) - 1, 0, -1) / self.a_year).tolist(), maturity
        end = days.fixing_time(maturity)
        times = dict.fromkeys(days.time_of(days.fixing_day(day)) for day in dates)
        return *(time for time in times if start < time < end and days.day_at(time) != days.day_at(end)), end


def _is_on_month_ends(first: datetime.date | None, last: datetime.date, days: Days) -> bool:
    """Whether a schedule keeps to the ends of months, and not to a day such as the 30th. Its start may be unknown."""

    def ends_a_month(day: datetime.date | None) -> bool:
        return day is not None and not days.open_between(day, month_end(day) + datetime.timedelta(1))

    is_same_day = first is not None and first.day == last.day
    if last == month_end(last):
        return ends_a_month(first) or not is_same_day
    return ends_a_month(first) and ends_a_month(last) and not is_same_day


FREQUENCIES = {name: Frequency(count) for name, count in PERIODS_A_YEAR.items()}
FREQUENCIES |= {"semiannually": FREQUENCIES["semiannual"], "annually": FREQUENCIES["annual"]}
DAILY = FREQUENCIES["daily"]


def schedule(
    terms: dict[str, Any], days: Days | None, start: float | None = None, shortest: float = 0.0
) -> tuple[float, ...]:
    """The listed times, or else those that `dates` makes from the start up to the maturity. Empty if it has neither."""
    times, dates, maturity = terms.get("times"), terms.get("dates"), terms.get("maturity")
    start = 0.0 if start is None else start
    if times is not None:
        if abs(terms.get("maturity", times[-1]) - times[-1]) > SAME_DATE or dates not in (None, len(times)):
            raise BadTerms({"times": "they disagree with maturity or dates: leave those two blank"})
        return tuple(map(days.fixing_time, times)) if days else times
    if dates is None or maturity is None:
        return ()
    if isinstance(dates, Frequency):
        if (maturity - start) * dates.a_year > MAX_DATES:
            raise BadTerms({"dates": f"that makes more than {MAX_DATES:,} dates: check the maturity"})
        return dates.times(start, maturity, days, shortest)
    maturity = days.fixing_time(maturity) if days else maturity
    count = dates if maturity != start else 1
    return *(start + np.arange(1, count) / count * (maturity - start)).tolist(), maturity
