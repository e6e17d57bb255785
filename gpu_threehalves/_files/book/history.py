"""The underlying's daily closes, from a file as people download it."""

import datetime
from collections.abc import Callable
from typing import Any

from ..._common import checks as check
from ..._common.errors import warn
from ..._trades.calendars import Calendar
from ..._trades.closes import History
from ..._trades.days import Days
from ..dated import DatedTable, dated_table
from ..stamps import Stamp, day_of
from ..table import naming
from ..values import name_key
from .adjustments import history_of

# The headings of each column, the best first.
_CLOSES = ("close", "closelast", "closingprice", "closeprice", "last", "pxlast", "price", "adjclose", "adjustedclose")
_SPLITS = ("stocksplits", "splits", "split", "splitratio", "splitfactor", "splitcoefficient")
_DIVIDENDS = ("dividends", "dividend", "dividendamount", "divcash", "exdividend")
_SHIFTS = sorted(range(-14, 15), key=abs)  # hours from a stamp's zone to the market's
_ENOUGH = 250  # stamps to show their zone, in summer and in winter
_ONE_STOCK = 1.2  # the factor within which two prices of the last day are a close and a live quote


def read_history(
    history: Any, heading: str | None = None, calendar: Calendar | None = None, **conventions: Any
) -> History:
    """Read a file, a pandas Series or a DataFrame. `heading` names its column of closes."""
    with dated_table("history", history, **conventions) as table:
        of_dates = table.of_dates[0]
        of_splits, of_dividends = (table.called(keys, table.places) for keys in (_SPLITS, _DIVIDENDS))
        priced = [place for place in table.of_numbers(but=of_dates) if place not in (of_splits, of_dividends)]
        of_closes = _place_of_closes(table, priced, heading)
        stamps, closes = table.stamps(of_dates, beside=of_closes), table.numbers(of_closes)
        days = _days_of(stamps, closes, calendar)
        ratios, paid = _by_day(table, days, of_splits, table.ratios), _by_day(table, days, of_dividends, table.numbers)
        return history_of(
            _closes_by_day(table, stamps, days, closes),
            splits={day: ratio for day, ratio in sorted(ratios.items()) if ratio != 1},
            dividends=paid,
            says_adjusted=any("adj" in key.replace("unadj", "") for key in table.keys(of_closes)),
        )


def _place_of_closes(table: DatedTable, priced: list[int], heading: str | None) -> int:
    if heading is not None:
        if (place := table.called([name_key(str(heading))], priced)) is None:
            raise ValueError(
                f"--history-column {heading} must name one column of prices: it has {table.listed(priced)}"
            )
        return place
    if (place := priced[0] if len(priced) == 1 else table.called(_CLOSES, priced)) is None:
        raise ValueError(
            f"it needs one column of prices, or one that is called Close, but has {table.listed(priced)}: name the "
            f"closes with --history-column"
        )
    return place


def _days_of(
    stamps: list[Stamp | None], closes: list[float | None], calendar: Calendar | None
) -> list[datetime.date | None]:
    """Find the market's day of each stamp.

    A time of day may be of another zone, such as a market's midnight in UTC. Closes then seem to fall on closed days,
    and the stamps are moved by the fewest hours that mend that.
    """
    is_open = Days(datetime.date.min, calendar=calendar).is_open
    timed = [
        stamp for stamp, close in zip(stamps, closes, strict=True) if close and isinstance(stamp, datetime.datetime)
    ]
    timed = sorted(timed, key=day_of)[-_ENOUGH:]

    def moved(stamp: Stamp, hours: int) -> datetime.date:
        return day_of(stamp + datetime.timedelta(hours=hours)) if isinstance(stamp, datetime.datetime) else stamp

    on_closed_days = {hours: sum(not is_open(moved(stamp, hours)) for stamp in timed) for hours in _SHIFTS}
    hours = min(_SHIFTS, key=on_closed_days.__getitem__)
    if 2 * on_closed_days[hours] >= on_closed_days[0]:  # the market may never close
        hours = 0
    if hours:
        example = next(stamp for stamp in timed if moved(stamp, hours) != day_of(stamp))
        warn(
            f"the history's stamps fall on closed days, and so are taken to be of another zone: {example} stands for "
            f"{moved(example, hours)}. If the market is open on those days, name it with --calendar",
            UserWarning,
        )
    return [stamp and moved(stamp, hours) for stamp in stamps]


def _by_day(
    table: DatedTable, days: list[datetime.date | None], place: int | None, read: Callable[[int], list[float | None]]
) -> dict[datetime.date, float]:
    """Read a column of splits or of dividends, if there is one. The closes can do without one that has a fault."""
    try:
        pairs = [] if place is None else zip(days, read(place), strict=True)
        return {day: check.number(f"the figure of {day}", figure, 0.0) for day, figure in pairs if day and figure}
    except ValueError as error:
        warn(f"the history's column {table.heading(place or 0)!r} is not used, since {error}: correct it")
        return {}


def _closes_by_day(
    table: DatedTable, stamps: list[Stamp | None], days: list[datetime.date | None], closes: list[float | None]
) -> dict[datetime.date, float]:
    """Take one close for each day, in order. The last day may also have a live price, and then the later one counts."""
    rows = [
        (day, str(stamp if isinstance(stamp, datetime.datetime) else ""), line.number, close)
        for line, stamp, day, close in zip(table.rows, stamps, days, closes, strict=True)
        if day and close is not None
    ]
    if not rows:
        raise ValueError("its closes are all blank: download it again")
    found, last_day = dict[datetime.date, float](), max(rows)[0]
    for day, _, number, close in sorted(rows):
        with naming(f"row {number}"):
            earlier = found.get(day, check.number("the close", close, *check.PRICE_RANGE))
            is_live = day == last_day and max(earlier / close, close / earlier) < _ONE_STOCK
            if earlier != close and not is_live:
                raise ValueError(f"{day} has two closes, {earlier:g} and {close:g}: keep one underlying's, once a day")
            found[day] = close
    return found
