"""The days on which exchanges are open, from the library `holidays`."""

import datetime
import functools
from typing import Any

from .._common import checks as check
from .._common.errors import warn

# Exchanges that the library lacks, by the one whose days they keep. The first two list options on that one's stocks.
_SAME_DAYS = {"XCBO": "XNYS", "CBOE": "XNYS", "XEUR": "XETR", "EUREX": "XETR", "XTKS": "XJPX", "XOSE": "XJPX"}
_FUTURES = ("XCME", "CME")
_AROUND_HALF_DAYS = (7, 11, 12)  # the only months in which New York has any, which spares loading the library


class Calendar:
    """One exchange's weekends and holidays. It warns, once, if it is asked of a year that it does not know."""

    def __init__(self, code: str) -> None:
        import holidays

        asked = str(code).upper()
        self._code = check.choice("--calendar", asked, sorted([*_exchanges(), *_SAME_DAYS]))
        self._holidays, self._has_warned = holidays.financial_holidays(_SAME_DAYS.get(asked, asked)), False
        if asked in _FUTURES:
            warn(
                f"the calendar {asked} is open on holidays when futures trade but stocks do not, such as Labor Day. "
                f"For fixings on a stock or an index, pass --calendar XNYS",
                UserWarning,
            )

    def is_open(self, day: datetime.date) -> bool:
        first, last = self._holidays.start_year, self._holidays.end_year
        if not (first <= day.year <= last or self._has_warned):
            self._has_warned = True
            warn(
                f"the calendar {self._code} knows holidays only from {first} to {last}, so in {day.year} every weekday "
                f"counts as open: list such a trade's dates as times"
            )
        return day not in self._holidays and not self._holidays.is_weekend(day)


@functools.cache
def _exchanges() -> list[str]:
    import holidays

    return list(holidays.list_supported_financial())


@functools.cache
def _new_york(category: str) -> Any:
    import holidays

    return holidays.financial_holidays("XNYS", categories=category)


def is_holiday_in_new_york(day: datetime.date) -> bool:
    return day in _new_york("public")


def closes_early_in_new_york(day: datetime.date) -> bool:
    return day.month in _AROUND_HALF_DAYS and day in _new_york("half_day")
