"""What is known of the underlying when a book is read: the day, the spot, and its earlier prices."""

import bisect
import dataclasses
import datetime
import functools
import itertools
from collections.abc import Iterator, Mapping

from .._common.errors import warn
from .._common.text import first_few
from .._model import HOURS_A_YEAR, Model, with_spot
from .calendars import Calendar
from .closes import History
from .days import Days, month_end, years_between

_LONGEST_WEEKEND = 5  # days from one close to the next, as over Easter or after a storm
_LONGEST_WAIT = 7  # days for which a fixing may wait for the next close
_RECENT = datetime.timedelta(3 * 365)  # older gaps are named only where a fixing falls into them
_FAR_TODAY, _FAR_EARLIER = 0.01, 0.05  # shares by which the last close may differ from the spot


class NoPrice(ValueError):
    """A price that has passed is not known. Its message says why."""


@dataclasses.dataclass(frozen=True)
class Market:
    """The state of the market, from which a trade becomes today's contract."""

    model: Model | None = None  # today's
    first: Model | None = None  # as its file has it. A trade that names no start began on its date, at its spot
    days: Days | None = None
    history: History | None = None  # up to today
    is_spot_fresh: bool = True  # and not that of an earlier day

    @classmethod
    def on(
        cls,
        date: datetime.date | None,
        model: Model | None,
        first: Model | None,
        history: History | None = None,
        calendar: Calendar | None = None,
    ) -> "Market":
        """Gather the market of that day, or else of the model's, and warn of anything that is hard to believe."""
        today = date or (model and model.date)
        if today is None and (history or calendar):
            flag = "--history" if history else "--calendar"
            raise ValueError(f"{flag} needs today's date, which the model lacks: give --date")
        is_fresh = bool(model and model.date in (None, today))
        hours = (model.hours_to_close or 0.0) if model and is_fresh else 0.0
        days = Days(today, hours, calendar) if today else None
        if model and model.date and today and not is_fresh:
            warn(_out_of_date(model.date, today, model.hours_to_close or 0.0))
        if history and today:
            history = history.as_of(today)
            first = first and _in_todays_shares(first, history)
        market = cls(model, first, days, history, is_fresh)
        for doubt in market._doubts():
            warn(doubt, UserWarning)
        return market

    @property
    def spot(self) -> float | None:
        return self.model.spot if self.model else None

    @property
    def closes(self) -> Mapping[datetime.date, float] | None:
        return self.history.closes if self.history else None

    def is_today(self, time: float) -> bool:
        return bool(self.days and self.days.day_at(time) == self.days.today)

    @property
    def first_time(self) -> float:
        """The moment of the model as its file has it, in years from now."""
        if not (self.days and self.first and self.first.date and self.first.date < self.days.today):
            return 0.0
        return self.days.time_of(self.first.date) - (self.first.hours_to_close or 0.0) / HOURS_A_YEAR

    @functools.cached_property
    def _known(self) -> dict[datetime.date, float]:
        """The prices by day, in order. The model's spots stand for their own days."""
        assert self.days is not None
        today, first = self.days.today, self.first
        known = dict(self.closes or {})
        if first and first.date and first.date < today and not first.hours_to_close:
            known.setdefault(first.date, first.spot)
        if self.spot and (self.is_spot_fresh or today not in known):
            known[today] = self.spot
        return dict(sorted(known.items()))

    @functools.cached_property
    def _known_days(self) -> list[datetime.date]:
        return list(self._known)

    def price_at(self, years: float, taken: dict[datetime.date, datetime.date]) -> float:
        """The price that was fixed at a time that has passed. `taken` is told which day's close that is.

        A day without a close counts as a closed one: it takes the next, or at the end of a month the one before.
        """
        if self.days is None:
            raise NoPrice("today is not known")
        day = found = min(self.days.fixing_day(self.days.day_at(years)), self.days.today)
        if day not in self._known:
            found = self._nearby(day)
        taken[day] = found
        return self._known[found]

    def _nearby(self, day: datetime.date) -> datetime.date:
        if self.closes is None:
            raise NoPrice(f"the price on {day} is not known")
        if self.closes and next(iter(self.closes)) < day < self._known_days[-1]:
            found = self._known_days[bisect.bisect(self._known_days, day) - (day == month_end(day))]
            if abs((found - day).days) <= _LONGEST_WAIT:
                return found
        raise NoPrice(f"the history has no close on or soon after {day}")

    def _doubts(self) -> Iterator[str]:
        """Say what is hard to believe of the history."""
        if not (self.history and self.days):
            return
        today = self.days.today
        days = list(closes := self.history.closes)
        if not days:
            yield f"the history starts after today, {today}: check --date"
            return
        gaps = [
            f"from {first} to {last}"
            for first, last in itertools.pairwise([*days, today])
            if (last - first).days > _LONGEST_WEEKEND and today - last < _RECENT and self.days.open_between(first, last)
        ]
        if gaps:
            yield f"the history has no closes {first_few(gaps[::-1])}: fill them in"
        last = closes[days[-1]]
        is_closed = days[-1] == today and not self.days.hours_to_close
        if self.spot and abs(last / self.spot - 1) > (_FAR_TODAY if is_closed else _FAR_EARLIER):
            yield (
                f"the history's last close, {last:g} on {days[-1]}, is far from the spot, {self.spot:g}: give today's "
                "--spot, and check that both are of one underlying"
            )


def _in_todays_shares(first: Model, history: History) -> Model:
    """Divide an earlier model's spot by the splits since."""
    if not (first.date and (split := history.split_that_explains(first.spot, first.date))):
        return first
    if first.cash_dividends:
        warn(f"the model's cash dividends are from before the split of {split[0]}: give today's --dividends")
    return with_spot(first, first.spot / split[1])


def how_old(fitted: datetime.date, today: datetime.date) -> str:
    days = (today - fitted).days
    return f"the model is {days:,} {'days' if days > 1 else 'day'} old"


def _out_of_date(fitted: datetime.date, today: datetime.date, hours_to_close: float) -> str:
    if today < fitted:
        return f"--date {today} is before the model's own day, {fitted}, so its curves and clock do not line up with it"
    return f"{how_old(fitted, today)}: price on model.after({(today - fitted).days + hours_to_close / 24:.10g} / 365)"


def moved_on(model: Model, fitted: Model, today: datetime.date | None) -> Model:
    """Move a model on from the moment of the one that was `fitted` to the close of a later day."""
    if not (fitted.date and today and today > fitted.date):
        return model
    years = years_between(fitted.date, today) + (fitted.hours_to_close or 0.0) / HOURS_A_YEAR
    return dataclasses.replace(model.after(years), date=today, hours_to_close=None)
