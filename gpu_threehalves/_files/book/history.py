"""The underlying's daily closes, from a file as people download it."""

import datetime
from pathlib import Path
from typing import Any

from ..._common import checks as check
from ..._common.text import first_few
from ..dates import DateReader, checked_order, serial_date
from ..frame import is_frame
from ..sources import table_in
from ..table import SURE_HEADER, Limits, Line, naming
from ..values import BLANKS, NumberReader, checked_decimal, name_key
from .cells import is_date

_LIMITS = Limits(bytes=20 * 10**6, rows=100_000)  # four centuries of days
_CLOSES = ("close", "closelast", "closingprice", "closeprice", "last", "pxlast", "price")  # the first that is there
_NO_CLOSE = BLANKS | {".", "#n/a"}  # FRED marks a holiday with a dot


def read_history(
    history: Any, encoding: str | None = None, decimal: str | None = None, date_order: str | None = None
) -> dict[datetime.date, float]:
    """Read the closes by day, in order, from a file, a pandas Series or a DataFrame."""
    decimal, order = checked_decimal(decimal), checked_order(date_order)
    if hasattr(history, "to_frame"):
        history = history.rename("close").rename_axis("date").to_frame()
    elif is_frame(history) and not any(history.index.names):
        history = history.rename_axis("row" if history.index.dtype.kind in "iu" else "date")
    table = table_in("history", history, _LIMITS, _header_score, None, encoding)
    with naming("history" if is_frame(history) else Path(history)):
        lines = [] if table is None else [table.header, *table.rows]
        rows = [line for line in lines if any(map(is_date, line.cells))]
        if table is None or not rows:
            raise ValueError("it has no dated prices: give a column of dates, and one of closes")
        width = max(len(line.cells) for line in rows)
        columns = [[line.cells[at] if at < len(line.cells) else "" for line in rows] for at in range(width)]
        of_dates, of_closes = _places(table.header, columns)
        dates, closes = columns[of_dates], columns[of_closes]
        if bad := next((line for line in lines if _has_lost_its_date(line, rows[0], of_dates, of_closes)), None):
            raise ValueError(f"row {bad.number} has a price, but {bad.cells[of_dates]!r:.40} is no date: correct it")
        numbers = NumberReader(decimal) if decimal else NumberReader.from_clues(closes, table.delimiter)
        days, found = DateReader(order) if order else DateReader.from_clues(dates), dict[datetime.date, float]()
        for line, date, text in zip(rows, dates, closes, strict=True):
            if text.lower() in _NO_CLOSE:
                continue
            with naming(f"row {line.number}"):
                day = serial_date(date) or days.date(date)
                close = check.number("the close", numbers.number(text), *check.PRICE_RANGE)
                if found.setdefault(day, close) != close:
                    raise ValueError(f"{day} has two closes, {found[day]:g} and {close:g}: keep one underlying's")
        if not found:
            raise ValueError("its closes are all blank: download it again")
    return dict(sorted(found.items()))


def _header_score(cells: list[str]) -> float:
    """A line that names its dates is sure. Otherwise the first with two cells will do, even if it holds prices."""
    if len(cells) < 2:
        return 0.0
    names_dates = any(
        key.endswith("date") or key in ("day", "datum", "time", "timestamp") for key in map(name_key, cells)
    )
    has_values = any(is_date(cell) or NumberReader.could_read(cell) for cell in cells)
    return SURE_HEADER if (names_dates or "close" in map(name_key, cells)) and not has_values else 0.5


def _has_lost_its_date(line: Line, first: Line, of_dates: int, of_closes: int) -> bool:
    if line.number < first.number or len(line.cells) <= max(of_dates, of_closes):
        return False
    return NumberReader.could_read(line.cells[of_closes]) and not is_date(line.cells[of_dates])


def _places(header: Line, columns: list[list[str]]) -> tuple[int, int]:
    """Find the column of dates, and that of closes. A price such as 45000 looks like a spreadsheet's date too."""
    of_dates = max(range(len(columns)), key=lambda at: sum(map(is_date, columns[at])))
    headings = dict(enumerate(header.cells))
    priced = {
        at: name_key(headings.get(at, ""))
        for at, column in enumerate(columns)
        if at != of_dates and any(map(NumberReader.could_read, column)) and headings.get(at) != "row"
    }
    for name in _CLOSES:
        if len(named := [at for at, key in priced.items() if key == name]) == 1:
            return of_dates, named[0]
    if len(priced) == 1:
        return of_dates, next(iter(priced))
    found = first_few([repr(headings.get(at, "")) for at in priced]) if priced else "none"
    raise ValueError(f"it needs one column of prices, or one that is called Close, but has {found}: rename the closes")
