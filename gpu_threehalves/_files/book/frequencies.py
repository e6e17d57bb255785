"""Fixing dates from a word such as "weekly"."""

import datetime
from typing import NamedTuple

import numpy as np

from ..._model import DAYS_A_YEAR
from ..dates import months_before

_TRADING_DAYS, _WEEKDAYS = 252, 5
_JUST_PAST = 1e-9  # years


class Frequency(NamedTuple):
    a_year: int
    days: int = 0
    months: int = 0

    def times(self, start: float, maturity: float, today: datetime.date | None, is_dated: bool) -> tuple[float, ...]:
        """After the start, counted back from the maturity. One that falls on today has been fixed.

        They follow the calendar if the maturity `is_dated`. Daily ones do whenever today is known, and are weekdays.
        """
        span = maturity - start
        if today and self.a_year == _TRADING_DAYS:
            days = np.arange(round(start * DAYS_A_YEAR) + 1, maturity * DAYS_A_YEAR - 0.5, dtype=int)
            earlier = days[(today.weekday() + days) % 7 < _WEEKDAYS] / DAYS_A_YEAR
        elif today and is_dated:
            last = today + datetime.timedelta(round(maturity * DAYS_A_YEAR))
            steps = range(int(span * self.a_year * 1.01) + 1, 0, -1)
            dates = (months_before(last, k * self.months) - datetime.timedelta(k * self.days) for k in steps)
            earlier = np.array([(date - today).days for date in dates]) / DAYS_A_YEAR
        else:
            earlier = maturity - np.arange(round(span * self.a_year) - 1, 0, -1) / self.a_year
        return *(time or -_JUST_PAST for time in earlier[earlier > start].tolist()), maturity


FREQUENCIES = {
    "daily": Frequency(_TRADING_DAYS),
    "weekly": Frequency(52, days=7),
    "monthly": Frequency(12, months=1),
    "quarterly": Frequency(4, months=3),
    "semiannual": Frequency(2, months=6),
    "annual": Frequency(1, months=12),
}
FREQUENCIES |= {"semiannually": FREQUENCIES["semiannual"], "annually": FREQUENCIES["annual"]}
