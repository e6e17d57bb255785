"""Calendar days as times from now, and the days on which a market is open."""

import calendar
import dataclasses
import datetime
import functools
from collections.abc import Container

from .._common import checks as check
from .._model import DAYS_A_YEAR, HOURS_A_YEAR

_FRIDAY = 4
_DAY = datetime.timedelta(1)


class Dated(float):
    """A time in years from now that stands for the close of a calendar day. Unlike a tenor, it comes closer daily."""


def years_between(first: datetime.date, last: datetime.date) -> float:
    return (last - first).days / DAYS_A_YEAR


def months_before(day: datetime.date, months: int) -> datetime.date:
    """Go back so many months, to the same day of the month or else to its last."""
    year, month = divmod(12 * day.year + day.month - 1 - months, 12)
    year = max(year, datetime.MINYEAR)
    return datetime.date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


@functools.cache
def _exchanges() -> dict[str, list[str]]:
    import holidays

    return holidays.list_supported_financial()


def closed_days(code: str) -> Container[datetime.date]:
    """The holidays of the exchange with this code, such as XNYS."""
    import holidays

    return holidays.financial_holidays(check.choice("--calendar", str(code).upper(), sorted(_exchanges())))


@dataclasses.dataclass(frozen=True)
class Days:
    """The calendar as it is seen from now. Years are actual days over 365."""

    today: datetime.date
    hours_to_close: float = 0.0
    holidays: Container[datetime.date] | None = None  # None without an exchange's calendar: then no date moves

    def time_of(self, day: datetime.date) -> Dated:
        return Dated((day - self.today).days / DAYS_A_YEAR + self.hours_to_close / HOURS_A_YEAR)

    def day_at(self, years: float) -> datetime.date:
        """The day whose close is nearest."""
        return self.today + round((years - self.hours_to_close / HOURS_A_YEAR) * DAYS_A_YEAR) * _DAY

    def is_open(self, day: datetime.date) -> bool:
        return day.weekday() <= _FRIDAY and (self.holidays is None or day not in self.holidays)

    def open_between(self, first: datetime.date, last: datetime.date) -> list[datetime.date]:
        """The open days strictly between these two."""
        return list(filter(self.is_open, (first + number * _DAY for number in range(1, (last - first).days))))

    def following(self, day: datetime.date) -> datetime.date:
        """The day on which a fixing is made: by an exchange's calendar, the next open one."""
        while self.holidays is not None and not self.is_open(day):
            day += _DAY
        return day

    def lag_after(self, years: float, open_days: int) -> float:
        """The years from the day of this time to the one that is so many open days later."""
        first = day = self.day_at(years)
        for _ in range(open_days):
            day += _DAY
            while not self.is_open(day):
                day += _DAY
        return years_between(first, day)

    def fixing_time(self, years: float) -> float:
        return self.time_of(self.following(self.day_at(years))) if isinstance(years, Dated) else years
