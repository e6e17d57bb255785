"""Calendar days as times from now, and the days on which a market is open."""

import dataclasses
import datetime
from calendar import monthrange

from .._model import DAYS_A_YEAR, HOURS_A_YEAR
from .calendars import Calendar

_FRIDAY = 4
_DAY = datetime.timedelta(1)


class Dated(float):
    """A time in years from now that stands for a calendar day. Unlike a tenor, it comes closer daily."""

    hours_early = 0.0  # before that day's close


def years_between(first: datetime.date, last: datetime.date) -> float:
    return (last - first).days / DAYS_A_YEAR


def months_before(day: datetime.date, months: int) -> datetime.date:
    """Go back so many months, to the same day of the month or else to its last."""
    year, month = divmod(12 * day.year + day.month - 1 - months, 12)
    year = max(year, datetime.MINYEAR)
    return datetime.date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


def month_end(day: datetime.date) -> datetime.date:
    return day.replace(day=monthrange(day.year, day.month)[1])


@dataclasses.dataclass(frozen=True)
class Days:
    """The calendar as it is seen from now. Years are actual days over 365."""

    today: datetime.date
    hours_to_close: float = 0.0
    calendar: Calendar | None = None  # without an exchange's, no date moves

    def time_of(self, day: datetime.date, hours_early: float = 0.0) -> Dated:
        time = Dated((day - self.today).days / DAYS_A_YEAR + (self.hours_to_close - hours_early) / HOURS_A_YEAR)
        time.hours_early = hours_early
        return time

    def day_at(self, years: float) -> datetime.date:
        """The day that a time stands for, or else the one whose close is nearest."""
        hours = self.hours_to_close - getattr(years, "hours_early", 0.0)
        return self.today + round((years - hours / HOURS_A_YEAR) * DAYS_A_YEAR) * _DAY

    def is_open(self, day: datetime.date) -> bool:
        return self.calendar.is_open(day) if self.calendar else day.weekday() <= _FRIDAY

    def open_between(self, first: datetime.date, last: datetime.date) -> list[datetime.date]:
        """The open days strictly between these two."""
        return list(filter(self.is_open, (first + number * _DAY for number in range(1, (last - first).days))))

    def fixing_day(self, day: datetime.date) -> datetime.date:
        """Move a closed day to the next open one; but the last of a month to the one before, so that it stays in it."""
        if self.calendar and not self.is_open(day):
            step = -_DAY if day == month_end(day) else _DAY
            while not self.is_open(day):
                day += step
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
        """The time at which a date is fixed. Only a calendar day can move. An hour of today that is past is now."""
        if not isinstance(years, Dated):
            return years
        day, hours_early = self.fixing_day(self.day_at(years)), years.hours_early
        return self.time_of(day, min(hours_early, max(self.hours_to_close, 0.0)) if day == self.today else hours_early)
