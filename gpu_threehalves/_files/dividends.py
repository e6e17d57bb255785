"""A list of cash dividends by ex-date."""

import collections
import datetime
from collections.abc import Mapping
from typing import Any

from .._common import checks as check
from .._common.errors import warn
from .._model import Dividends
from .._trades.days import Days
from .dated import dated_table
from .dates import checked_date
from .stamps import day_of

_EX_DATES = ("exdate", "exdividenddate", "exdivdate", "exeffdate", "exdividend", "exday", "extag", "ex")
_AMOUNTS = ("amount", "cashamount", "dividend", "dividends", "dividendamount", "grossamount", "cash", "divcash", "dps")
_NOT_EX = ("paymentdate", "paydate", "payabledate", "recorddate", "declarationdate")
_BEFORE_THE_CLOSE = 7.0  # hours. The price has fallen by the open, so also for an option that settles on that


def dividends_in(source: Any, days: Days | None, **conventions: Any) -> Dividends | None:
    """Read the dividends that go ex after today, from a file, a pandas object, or a mapping of dates to amounts."""
    if isinstance(source, Dividends | None):
        return source
    if days is None:
        raise ValueError("--dividends has ex-dates, but today is not known: give --date")
    by_day = collections.defaultdict[datetime.date, float](float)  # a special dividend may share a regular one's day
    for day, amount in source.items() if isinstance(source, Mapping) else _rows(source, conventions):
        if (day := checked_date("each ex-date of dividends", day)) and day > days.today:
            by_day[day] += check.number(f"the dividend of {day}", amount, 0.0)
    if not (ahead := sorted(day for day in by_day if by_day[day])):
        warn(f"--dividends has none that goes ex after {days.today}: list those that are to come", UserWarning)
        return None
    return Dividends([days.time_of(day, _BEFORE_THE_CLOSE) for day in ahead], [by_day[day] for day in ahead])


def _rows(source: Any, conventions: dict[str, Any]) -> list[tuple[datetime.date, float]]:
    with dated_table("dividends", source, **conventions) as table:
        if (of_dates := table.called(_EX_DATES, table.places)) is None:
            of_dates, *others = table.of_dates
            if others or table.called(_NOT_EX, [of_dates]) is not None:
                raise ValueError(f"it needs the ex-dates, but has {table.listed(table.of_dates)}: head them ex_date")
        numbers = table.of_numbers(but=of_dates)
        if (of_amounts := numbers[0] if len(numbers) == 1 else table.called(_AMOUNTS, numbers)) is None:
            raise ValueError(f"it needs one column of amounts, but has {table.listed(numbers)}: head them amount")
        rows = list(zip(table.rows, table.stamps(of_dates, of_amounts), table.numbers(of_amounts), strict=True))
        if blank := next((line for line, stamp, amount in rows if stamp and amount is None), None):
            raise ValueError(f"row {blank.number} has an ex-date but no amount: give your estimate, or 0")
    return [(day_of(stamp), amount) for _, stamp, amount in rows if stamp and amount]
