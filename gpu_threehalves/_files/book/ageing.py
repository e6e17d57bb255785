"""From a term sheet to the contract that is left of it today.

A row is fixed on its start date. Its whole schedule follows from its start, maturity, frequency and calendar. Today
splits that into the fixings that have been made, whose prices the history gives, and those that are still to come.
"""

import datetime
from typing import Any

import numpy as np

from ..._common.text import first_few
from .cells import MAX_DATES
from .days import Dated, Days, closed_days
from .frequencies import DAILY, Frequency
from .market import Market, NoPrice

_SAME_DATE = 1e-9  # years: above rounding, and below a second
_OWN_PAST = frozenset({"past", "elapsed", "accrued"})
_ONLY_EXTREMES = ("barrier", "double_barrier", "lookback")  # one past price may stand for all of theirs


class BadTerms(ValueError):
    """What is wrong with a row, by term."""

    def __init__(self, problems: dict[str, str]) -> None:
        super().__init__("; ".join(f"--{term}: {problem}" for term, problem in problems.items()))
        self.problems = problems


class Expired(BadTerms):
    pass


def schedule(terms: dict[str, Any], days: Days | None, start: float = 0.0, is_start: bool = True) -> tuple[float, ...]:
    """The listed times, or else those that `dates` makes from the start up to the maturity. Empty if it has neither."""
    times, dates, maturity = terms.get("times"), terms.get("dates"), terms.get("maturity")
    if times is not None:
        if abs(terms.get("maturity", times[-1]) - times[-1]) > _SAME_DATE or dates not in (None, len(times)):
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


class TermSheet:
    """One row's terms, with its start settled. `doubts` gathers what is worth a warning, by term."""

    def __init__(self, name: str, fields: tuple[str, ...], terms: dict[str, Any], market: Market) -> None:
        self._name, self._fields, self._terms, self._market = name, fields, terms, market
        self._late: list[datetime.date] = []
        self.doubts: dict[str, str] = {}
        self._end = terms.get("times", [terms.get("maturity", 0.0)])[-1]
        if market.days and "times" in fields and terms.keys() & {"dates", "times"}:
            self._end = market.days.fixing_time(self._end)
        if self._end < 0:
            term = "maturity" if "maturity" in terms else "times"
            raise Expired({term: f"{term} lies before today: drop the row, pass --skip-expired, or correct --date"})
        self._has_own_past = not _OWN_PAST.isdisjoint(terms)
        # Without a start, a row begins with the model, unless it shows that it began before.
        began_before = self._has_own_past or terms.get("times", [0.0])[0] < market.first_time
        self._start: float | None = terms.get("start", None if began_before else market.first_time)

    def price_at_start(self, term: str) -> float:
        """The price of which percentages are a share. `term` is the one that needs it."""
        market, start = self._market, self._start
        if start is None and ("past" in self._terms or "times" in self._terms):
            raise ValueError(f"{term} is a percentage of a spot that has passed: give the level itself, or the start")
        if market.spot is None and not (market.closes and start is not None and start <= 0):
            raise ValueError(f"{term} is a percentage of the spot: pass the model too, or give the level itself")
        if "start" not in self._terms and market.first and market.first_time:
            return market.first.spot
        if isinstance(start, Dated) and start <= 0:
            return self._prices([start], "start", f"give {term} as a price")[0]
        if start and not (market.days and market.days.day_at(start) == market.days.today):
            self.doubts[term] = "the price at the start is not known yet, so it is taken as a share of today's spot"
        return market.spot or self._prices([0.0], term, "pass the model too")[0]

    def today(self, terms: dict[str, Any], keeps_today: bool = False) -> dict[str, Any]:
        """Work out the contract's own terms from the row's, which are in its units by now.

        A fixing at today's close counts as made, unless it is the last. With `keeps_today`, it is still to come.
        """
        times = self._schedule() if "times" in self._fields else ()
        stays = keeps_today or self._name == "bermudan" or not (self._market.spot or self._has_own_past)
        made = [time for time in times[:-1] if time < 0 or (time == 0 and not stays and self._is_fixing(time))]
        terms = {term: value for term, value in terms.items() if term != "start" or value > 0}
        if times:
            terms |= {"maturity": None, "times": times[len(made) :]}
        if self._name == "forward_start":
            terms |= self._of_forward_start(terms)
        elif "accrued" in self._fields:
            terms |= self._of_variance(terms, made, is_continuous=not times)
        elif "past" in self._fields:
            terms["past"] = self._past(terms.get("past", ()), made)
        if self._late:
            days = first_few([str(day) for day in dict.fromkeys(self._late)])
            self.doubts["past"] = (
                f"the history has no close on {days}, so the next is taken. If that was a holiday, pass --calendar"
            )
        return terms

    def _is_fixing(self, time: float) -> bool:
        """Whether a time of 0 is a date of the schedule. Written as a number, it asks for the spot, wherever it is."""
        return isinstance(time, Dated) or "times" not in self._terms

    @property
    def _begins(self) -> float | None:
        """When its schedule starts. Tenors count from today, so a row that has only those starts anew each day."""
        return self._start if "start" in self._terms or isinstance(self._end, Dated) or self._start is None else 0.0

    def _schedule(self) -> tuple[float, ...]:
        terms, days, start = self._terms, self._market.days, self._begins
        frequency = terms.get("dates") if isinstance(terms.get("dates"), Frequency) else None
        if self._has_own_past and not frequency and start is not None:
            start = max(start, 0.0)  # a count beside a row's own past is that of the dates that are left
        times = schedule(terms, days, start or 0.0, is_start=start is not None)
        if frequency and days and isinstance(self._end, Dated) and start is not None and "start" not in terms:
            self.doubts["dates"] = (
                f"it has neither start nor past, so it is taken to start on {days.day_at(start)}: give its "
                f"start, which "
                "keeps it right on a later model"
            )
        if frequency is DAILY and days and days.holidays is None and "annualisation" in terms:
            holidays = closed_days("XNYS")
            if any(days.day_at(time) in holidays for time in times):
                self.doubts["annualisation"] = (
                    "holidays are counted as returns, which lowers the variance: pass --calendar, such as XNYS"
                )
        return times

    def _prices(self, times: list[float], term: str, remedy: str) -> list[float]:
        try:
            return [self._market.price_at(time, self._late) for time in times]
        except NoPrice as error:
            more = "pass --history" if self._market.closes is None else "extend --history"
            what = {"start": "start lies", "times": "times has dates"}.get(term, "it has dates") + " before today"
            raise BadTerms({term: f"{what}, and {error}: {remedy}, or {more}"}) from None

    def _fixings(self, times: list[float], remedy: str) -> list[float]:
        return self._prices(times, "times" if "times" in self._terms else "dates", remedy)

    def _first_fixing(self, remedy: str) -> float:
        """The price at a start that has passed."""
        if self._start is None:
            raise BadTerms({"times": f"times has dates before today: {remedy}, or give its start and --history"})
        if "start" not in self._terms and self._market.first:
            return self._market.first.spot
        return self._prices([self._start], "start", remedy)[0]

    def _past(self, given: tuple[float, ...], made: list[float]) -> tuple[float, ...]:
        """The prices of the fixings that have been made: those that the row gives, and then the history's."""
        is_timer, begins = self._name == "timer", self._begins
        first = " with that at its start" if is_timer else ""
        remedy = f"give its past prices, {sum(time < 0 for time in made) + is_timer} in all{first}, as past"
        if is_timer and not given and (made or (begins or 0.0) < 0):
            given = (self._first_fixing(remedy),)
        if is_timer and begins is not None and begins > 0:
            raise BadTerms({"start": "a timer cannot start later: leave the row out until then"})
        missing = made[max(len(given) - is_timer, 0) :]
        if len(given) - is_timer > len(made) > 0:
            problem = f"past has {len(given)} prices, but {len(made)} of its dates have passed"
            if "times" in self._terms and made[0] < 0:
                raise BadTerms({"times": f"{problem}: {remedy}"})
            if made[0] < 0 and self._name not in _ONLY_EXTREMES:
                self.doubts["past"] = f"{problem}: they all count"
        if given and self._name in _ONLY_EXTREMES and self._market.closes is None and "times" not in self._terms:
            missing = [time for time in missing if time == 0]
        return *given, *self._fixings(missing, remedy)

    def _of_forward_start(self, terms: dict[str, Any]) -> dict[str, Any]:
        start = self._terms["start"]
        if start > 0 or "past" in terms or not isinstance(start, Dated) or (start == 0 and not self._market.spot):
            return {"start": max(start, 0.0)}
        return {"start": 0.0, "past": (self._first_fixing("give the price that was fixed then as past"),)}

    def _of_variance(self, terms: dict[str, Any], made: list[float], is_continuous: bool) -> dict[str, Any]:
        """The years that have elapsed, the variance that has accrued, and the last fixing."""
        start, days, remedy = self._begins, self._market.days, "give elapsed and the variance accrued over it"
        if (start or 0.0) >= 0 and not made:
            return {}
        made = [time for time in made if start is None or time > start]
        found: dict[str, Any] = {}
        if start is not None and start < 0:
            found["elapsed"] = len(made) / terms["annualisation"] if "annualisation" in terms else -start
        if "accrued" in terms or "elapsed" in terms:
            return self._beside_own_variance(terms, made, found)
        if is_continuous and days and start is not None:  # daily closes are the nearest that there is to it
            made = [*DAILY.times(start, 0.0, days)[:-1], 0.0]
        remedy = "give the variance accrued since then" if "start" in self._terms else remedy
        prices = [self._first_fixing(remedy), *self._prices(made, "start" if is_continuous else "dates", remedy)]
        squares = float((np.diff(np.log(prices)) ** 2).sum())
        elapsed = found.get("elapsed", 0.0)
        return {
            "elapsed": elapsed,
            "accrued": elapsed and squares / elapsed,
            "last_fixing": terms.get("last_fixing", prices[-1]),
        }

    def _beside_own_variance(self, terms: dict[str, Any], made: list[float], found: dict[str, Any]) -> dict[str, Any]:
        """What a row that gives its own variance still lacks."""
        if "elapsed" in terms:
            found = {}
            if "accrued" not in terms and self._terms.get("start", 0.0) < 0:
                raise ValueError("start lies before today: give the variance accrued since then")
        elif not found:
            raise ValueError("accrued needs elapsed, the years over which it was realised: give that too")
        elif "annualisation" in terms and not made and "times" in terms:
            raise ValueError("start lies before today: list its past dates in times too, or give elapsed")
        if made and self._market.closes and "last_fixing" not in terms:
            found["last_fixing"] = self._fixings(made[-1:], "give last_fixing")[0]
        return found
