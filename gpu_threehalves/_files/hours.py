"""A market's hours, which turn stamps into the moments when quotes were made and when options settle."""

import datetime
from collections.abc import Collection
from typing import NamedTuple

from .._trades.calendars import is_holiday_in_new_york
from .stamps import NEW_YORK, Stamp

_OPEN = datetime.time(9)  # a little before the bell, in New York and in most other markets
_MORNING = datetime.time(9, 30)  # when options that settle on the opening prices do
_EARLIEST_CLOSE, _CLOSE = datetime.time(15), datetime.time(16)
_FRIDAY, _SATURDAY = 4, 5


class Hours(NamedTuple):
    zone: datetime.tzinfo
    close: datetime.time
    never_closes: bool

    @classmethod
    def of(cls, quoted: Collection[Stamp], expiries: Collection[Stamp]) -> "Hours":
        """New York's, unless the stamps are of a zone east of Greenwich, or options expire at night, as coins' do."""
        moments = [moment for moment in (*expiries, *quoted) if isinstance(moment, datetime.datetime)]
        eastern = (
            moment.tzinfo for moment in moments if (moment.utcoffset() or datetime.timedelta()) > datetime.timedelta()
        )
        usual = cls(next(eastern, None) or NEW_YORK, _CLOSE, never_closes=False)
        stamped = [expiry for expiry in expiries if isinstance(expiry, datetime.datetime)]
        latest = max((usual.local(stamp).time() for stamp in stamped), default=_CLOSE)
        if latest < _OPEN:
            return cls(stamped[0].tzinfo or datetime.UTC, stamped[0].time(), never_closes=True)
        return usual._replace(close=latest if latest >= _EARLIEST_CLOSE else _CLOSE)

    def moment(self, stamp: Stamp, is_morning: bool = False) -> datetime.datetime:
        """A day alone stands for its close, or for its opening."""
        if isinstance(stamp, datetime.datetime):
            return stamp if stamp.tzinfo else stamp.replace(tzinfo=self.zone)
        return datetime.datetime.combine(stamp, _MORNING if is_morning else self.close, self.zone)

    def local(self, stamp: Stamp) -> datetime.datetime:
        return self.moment(stamp).astimezone(self.zone)

    def is_before_the_open(self, stamp: Stamp) -> bool:
        return (local := self.local(stamp)).weekday() <= _FRIDAY and local.time() < _OPEN

    def last_open(self, stamp: Stamp) -> datetime.datetime:
        """A time outside trading hours stands for the last close. Holidays are not known."""
        local = self.local(stamp)
        is_open = local.weekday() <= _FRIDAY and _OPEN <= local.time() < self.close
        if is_open or self.never_closes or not isinstance(stamp, datetime.datetime):
            return self.moment(stamp)
        return self.moment(last_weekday(local.date() - datetime.timedelta(local.time() < _OPEN)))


def day_and_hours_early(expiry: Stamp) -> tuple[datetime.date, float]:
    """Find an expiry's day, and how long before that day's close it lies, as for a chain of this one option."""
    hours = Hours.of((), [expiry])
    day = hours.local(expiry).date()
    return day, (hours.moment(day) - hours.local(expiry)) / datetime.timedelta(hours=1)


def last_trading_day(expiry: Stamp) -> Stamp:
    """A listed option that expires on a Saturday, as all did in the United States until 2015, has ended by then."""
    if isinstance(expiry, datetime.datetime) or expiry.weekday() != _SATURDAY:
        return expiry
    friday = last_weekday(expiry)
    return friday - datetime.timedelta(is_holiday_in_new_york(friday))


def last_weekday(day: datetime.date) -> datetime.date:
    return day - datetime.timedelta(max(day.weekday() - _FRIDAY, 0))
