"""From a trade's terms, as a row or the flags state them, to the contract that is left of it today.

A trade is fixed on its start date. Its whole schedule follows from its start, maturity, frequency and calendar. Today
splits that into the fixings that have been made, whose prices the history gives, and those that are still to come.
"""

import itertools
from typing import Any

from .._common.checks import SAME_DATE
from .._contracts.base import Contract
from .._contracts.terms import BadTerms
from .._contracts.vix import OnVix
from .._model import DAYS_A_YEAR, check_horizon
from .amounts import Amounts, doubts_of_variance
from .book import Position, Reading
from .calendars import is_holiday_in_new_york
from .catalogue import TERMS, TradeType
from .days import Dated, Days
from .history import RecordedFixings
from .market import Market
from .schedules import DAILY, Frequency, schedule


class Expired(BadTerms):
    """A trade ended before today, and has been paid."""


class Trade:
    """One trade in one market. `doubts` gathers what is worth a warning, by term."""

    def __init__(self, kind: TradeType, terms: dict[str, Any], market: Market) -> None:
        self._contract, self._terms, self._market = kind.contract, terms | kind.settled, market
        self._kind, self.doubts = kind, dict[str, str]()
        self._end = self._fixed_end("maturity" if "maturity" in terms else "times")
        if self._end < 0:
            self._check_unpaid("maturity" if "maturity" in terms else "times")
        if "start" in terms and "start" in self._contract._terms and market.days:  # it is a fixing too
            self._terms["start"] = market.days.fixing_time(terms["start"])
        if "start" in terms:
            self._check_start(self._terms["start"], has_end="maturity" not in kind.settled)
        self._has_own_past = any(map(_is_past, terms))
        # Without a start, a trade begins with the model, unless it shows that it began before.
        began_before = self._has_own_past or terms.get("times", [0.0])[0] < market.first_time
        self._start: float | None = self._terms.get("start", None if began_before else market.first_time)
        # Tenors count from today, so a schedule that has only those starts anew each day.
        is_fixed = "start" in terms or isinstance(self._end, Dated) or self._start is None
        begins = self._start if is_fixed else 0.0
        self._times = self._schedule(begins) if "times" in self._contract._terms else ()
        self._watch = terms.get("watch", ())
        if isinstance(self._watch, Frequency):
            self._watch = schedule({"dates": self._watch, "maturity": self._written_end}, market.days, begins)
        elif market.days:
            self._watch = tuple(map(market.days.fixing_time, self._watch))
        self._fixings = self._made(begins)

    @property
    def _written_end(self) -> float:
        return self._terms.get("times", [self._terms.get("maturity", 0.0)])[-1]

    def _fixed_end(self, term: str) -> float:
        """Find when it ends, by the same rule for every type, and say so if that is not as it is written."""
        written, days = self._written_end, self._market.days
        if not (days and isinstance(written, Dated)):
            return written
        end = days.fixing_time(written)
        if days.day_at(end) != days.day_at(written):
            self.doubts[term] = f"the exchange is closed on {days.day_at(written)}, so it ends on {days.day_at(end)}"
        if written.hours_early and days.time_of(days.day_at(end), written.hours_early) < 0 and self._is_due(end):
            self.doubts[term] = "it expired before that day's close, at a price that is not known: the close stands in"
        return end

    @property
    def n_dates(self) -> int:
        """The number of its dates, past and to come."""
        unlisted = max(len(self._terms.get("past", ())) - len(self._fixings.dates), 0)
        accrues_daily = not self._times and "accrued" in self._contract._terms and not self._has_own_past
        closes = accrues_daily * round(-DAILY.a_year * min(self._start or 0.0, 0.0))
        return max(len(self._times), 1) + len(self._watch) + unlisted + closes

    @property
    def remarks(self) -> list[str]:
        """What is to be said of the history's closes that it has taken."""
        history, days = self._market.history, self._market.days
        start = days.day_at(self._start) if days and isinstance(self._start, Dated) else None
        return history.remarks_on(self._fixings.taken.values(), start) if history else []

    def position(self, name: str, contract: Contract, quantity: float | None = None) -> Position:
        """Make a position in the contract that `today` gave."""
        position, start = Position(name, contract, quantity), self._terms.get("start", 0.0)
        starts_later = start > 0 and not self._market.is_today(start)
        position._reading = Reading(self._market.days, len(self._fixings.dates), starts_later, self._kind.name)
        return position

    def today(self) -> Contract:
        """Make the contract that is left of it. A fault raises `BadTerms`."""
        model = self._market.model
        try:
            amounts = Amounts(self._kind, self._terms, self._start, self._fixings, self.doubts)
            terms = amounts.in_own_units() | self._dated_terms()
            fields = {name: value for name, value in terms.items() if name in self._contract._terms}
            contract = self._contract._as_written(**fields)._left_after(self._fixings)
            if model:
                check_horizon(model, "maturity", contract._last_date)
                self.doubts = contract._doubts(model) | doubts_of_variance(model, contract) | self.doubts
        except BadTerms:
            raise
        except ValueError as error:
            term = str(error).split()[0].rstrip(",")  # the checks name their argument first
            raise BadTerms({term if term in self._terms else "maturity": str(error)}) from None
        self.doubts |= self._fixings.doubts | amounts.doubts_of_splits()
        return contract

    def _lag_after(self, time: float) -> float:
        """The years from a fixing to its payment. Without a calendar, a year has as many open days as daily dates."""
        open_days, days = self._terms.get("payment_lag", 0), self._market.days
        return days.lag_after(time, open_days) if days and open_days else open_days / DAILY.a_year

    def _is_due(self, time: float) -> bool:
        """Whether a payment that is fixed then still counts."""
        return time + self._lag_after(time) > -SAME_DATE

    def _check_unpaid(self, term: str) -> None:
        """Refuse a trade that has ended, unless its payment is still to come and can be worked out."""
        if not self._is_due(self._end):
            raise Expired({term: f"{term} lies before today: drop the row, pass --skip-expired, or correct --date"})
        if issubclass(self._contract, OnVix):
            remedy = "book what it owes as a digital with a strike of 0, or pass --skip-expired"
            raise Expired({term: f"it has expired and is not yet paid, but no history has the VIX: {remedy}"})
        has_count = "dates" in self._terms and not isinstance(self._terms["dates"], Frequency)
        lacks_start = "start" not in self._terms and self._market.first_time >= self._end
        if "dates" in self._terms and (lacks_start or (has_count and any(map(_is_past, self._terms)))):
            raise BadTerms({term: "it has ended and is not yet paid: give its start, and leave its past to --history"})

    def _dated_terms(self) -> dict[str, Any]:
        """Its schedules and its lags, as a contract takes them."""
        terms: dict[str, Any] = {"times": self._times, "maturity": None} if self._times else {"maturity": self._end}
        if "payment_lag" in self._terms:
            lags = tuple(map(self._lag_after, self._times if self._contract._pays_on_any_date else [self._end]))
            terms["payment_lag"] = lags if len(set(lags)) > 1 else lags[0]
        return terms | {"watch": self._watch}

    def _check_start(self, start: float, has_end: bool) -> None:
        if not has_end:
            if start > 0:
                self.doubts["start"] = "it lies ahead, but the position counts as held from today"
        elif start > self._end:
            raise BadTerms({"start": "it lies after the maturity: correct one of the two"})
        elif self._terms.get("times", [start])[0] < start:
            self.doubts["start"] = "some of the times lie before it, and they count all the same"
        elif isinstance(start, Dated) and not isinstance(self._end, Dated) and not self._market.is_today(start):
            self.doubts["maturity" if "maturity" in self._terms else "times"] = (
                "a tenor counts from today, and not from the start, so the trade never comes closer to its end: give "
                "the date on which it ends"
            )

    def _schedule(self, start: float | None) -> tuple[float, ...]:
        terms, days = self._terms, self._market.days
        frequency = terms.get("dates") if isinstance(terms.get("dates"), Frequency) else None
        if self._has_own_past and not frequency and start is not None:
            start = max(start, 0.0)  # a count beside a trade's own past is that of the dates that are left
        by_period = self._contract._pays_by_period
        shortest = frequency.shortest_stub(by_period) if frequency and start is not None else 0.0
        times = schedule(terms, days, start, shortest)
        apart = schedule(terms, days, start, 1.0) if by_period and shortest else times
        if days and len(times) < len(apart) and not self._ends_on_next_open_day(days, apart[0] - (start or 0.0)):
            self.doubts["maturity"] = (
                f"counted back from it, the first period would end on {days.day_at(apart[0])}, so that joins the next. "
                f"If this is the day of the last payment, give that of the last fixing, and payment_lag"
            )
        if frequency and days and isinstance(self._end, Dated) and start is not None and "start" not in terms:
            self.doubts["dates"] = (
                f"it has neither start nor past, so it is taken to start on {days.day_at(start)}: add a start date, "
                f"or the schedule will shift when you recalibrate"
            )
        counts_weekdays = frequency is DAILY and "annualisation" in terms
        if counts_weekdays and days and not days.calendar and any(map(is_holiday_in_new_york, map(days.day_at, times))):
            self.doubts["annualisation"] = (
                "holidays are counted as returns, which lowers the variance: pass --calendar, such as XNYS"
            )
        return times

    def _ends_on_next_open_day(self, days: Days, stub: float) -> bool:
        """Whether it runs so much longer than its whole periods only because those would end on a closed day."""
        return not days.open_between(days.day_at(self._end - stub - 1 / DAYS_A_YEAR), days.day_at(self._end))

    def _made(self, start: float | None) -> RecordedFixings:
        """Find the dates that have been fixed.

        Today's close is one of them if the contract keeps a record of prices, and that price is known. A time that is
        written as the number 0 is not: it asks for the spot, wherever that is.
        """
        has_record = any(term.is_past for term in self._contract._terms.values())
        has_close = has_record and bool(self._market.spot or self._has_own_past)
        earlier = [time for time in self._times[:-1] if time < 0]
        today = [time for time in self._times[:-1] if time == 0 and has_close]
        today = [time for time in today if isinstance(time, Dated) or "times" not in self._terms]
        dates, frequency = earlier + today, self._terms.get("dates")
        are_priced = self._market.model is not None or "payment_lag" in self._terms
        return RecordedFixings(
            dates=dates,
            n_due=sum(1 for _ in itertools.takewhile(self._is_due, dates[::-1])) * are_priced,
            periods_a_year=frequency.a_year if isinstance(frequency, Frequency) else None,
            lag_at_start=self._lag_after(start or 0.0),
            start=start,
            is_start_fixed=isinstance(start, Dated) and (start < 0 or (start == 0 and bool(self._market.spot))),
            stated=self._terms.keys(),
            market=self._market,
        )


def _is_past(name: str) -> bool:
    return name in TERMS and TERMS[name].is_past
