"""Fixing dates from a word such as "weekly"."""

import datetime
from typing import NamedTuple

import numpy as np

from ..._model import DAYS_A_YEAR
from ..dates import months_before
from .days import Dated, Days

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
