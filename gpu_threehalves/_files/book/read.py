"""Reading a book, so that nothing in it that could change a price goes unread in silence."""

from __future__ import annotations

import collections
import dataclasses
import datetime
import functools
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

from ..._common import checks as check
from ..._common.errors import warn
from ..._common.text import first_few
from ..._contracts.terms import BadTerms
from ..._model import Model
from ..._trades.book import Book, Position
from ..._trades.calendars import Calendar
from ..._trades.catalogue import FIRST_TERMS, TERMS
from ..._trades.market import Market
from ..._trades.trade import Expired
from ..dates import DateReader, checked_date, checked_order
from ..frame import FRAME, is_frame
from ..sources import table_in
from ..table import Limits, Table, naming
from ..values import NumberReader, checked_decimal
from .cells import LISTED, WORDS, CellReader, has_doubtful_comma, split_list
from .headings import ROLES, Choices, header_score, names_a_type
from .history import read_history
from .remarks import Remarks
from .rows import COMMENT, Row, on_one_underlying, rows_of
from .sizes import size_of
from .terms import trade_in
from .types import Types, types_in
from .unread import misreadings_in, unread_in

# Far more than could be priced in a day, and little enough to read in memory.
LIMITS = Limits(bytes=20 * 10**6, rows=100_000)
MAX_TOTAL_DATES = 5_000_000
_MOST_LISTED = 100
_File: TypeAlias = str | os.PathLike[str]


class BadBook(ValueError):
    """A book has faults. The message has a line for each kind of them."""

    has_lines = True


def read_book(
    path: _File | Any,
    model: Model | None = None,
    *,
    date: Any = None,
    history: _File | Any = None,
    history_column: str | None = None,
    calendar: str | None = None,
    columns: Mapping[str, str] | None = None,
    ignore: Iterable[str] = (),
    underlying: str | None = None,
    skip_expired: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    date_order: Literal["day", "month"] | None = None,
    types: Mapping[str, Callable[..., Any]] | _File | Sequence[_File] | None = None,
) -> Book:
    """The positions in a CSV file, a workbook or a DataFrame, one a row. Messages name each argument by its flag.

    path: the file, or - for standard input; or a pandas DataFrame.
    model: gives the spot and the day. A row with neither `start` nor `past` starts at those.
    date: today, for a book with calendar dates; by default the model's date. Years are actual days over 365.
    history: the underlying's daily closes, for the fixings that have passed: a file, or a pandas Series by date.
    history_column: the heading of those closes, if it is not recognised.
    calendar: an exchange's code, such as "XNYS". Daily fixings skip its closed days, and other dates move off them.
    columns: headings by role, such as {"strike": "Level"}, for any that are not recognised.
    ignore: the headings of columns that do not bear on the price.
    underlying: the one to take, from a book with several.
    skip_expired: leave out the trades that ended before today, and list them in a warning.
    sheet: the one to take, from a workbook with several books.
    encoding, decimal, date_order: settle a code page, numbers such as 1,250, and dates such as 03/04/2027.
    types: your own, as functions by name, which `TermSheet` explains. Their arguments are columns. A Python file, or
        each of a list, is run and gives its public functions. Nothing in a book can load code.

    >>> th.read_book("examples/book.csv")[0].contract
    European(strike=100.0, maturity=0.5, kind='call')
    """
    if model is not None:
        check.instance("model", model, Model)
    conventions: dict[str, Any] = {"encoding": encoding, "decimal": decimal, "date_order": date_order}
    market = market_of(checked_date("date", date), model, model, history, history_column, calendar, **conventions)
    return book_in(path, market, columns, ignore, underlying, skip_expired, sheet, types=types, **conventions)


def market_of(
    date: datetime.date | None,
    model: Model | None,
    first: Model | None,
    history: Any = None,
    history_column: str | None = None,
    calendar: str | None = None,
    **conventions: Any,
) -> Market:
    """Read the history and look up the calendar. `Market` and `read_book` explain the arguments."""
    if history is None and history_column is not None:
        raise ValueError("--history-column names a column of the history: give --history too, or drop it")
    exchange = None if calendar is None else Calendar(calendar)
    closes = None if history is None else read_history(history, history_column, exchange, **conventions)
    return Market.on(date, model, first, closes, exchange)


def book_in(
    path: Any,
    market: Market,
    columns: Mapping[str, str] | None = None,
    ignore: Iterable[str] = (),
    underlying: str | None = None,
    skip_expired: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    types: Any = None,
) -> Book:
    """Read a book in this market. `read_book` explains the rest."""
    choices = Choices(dict(columns or {}), [ignore] if isinstance(ignore, str) else list(ignore), types_in(types))
    mark, order = checked_decimal(decimal), checked_order(date_order)
    table = _table(path, choices, sheet, encoding)
    path, may_skip = FRAME if is_frame(path) else Path(path), check.flag("skip_expired", skip_expired)
    with naming(path):
        rows, others = on_one_underlying(list(rows_of(table, choices)), underlying)
    if not rows:
        raise ValueError(f"{path} has a header but no contracts: add a row for each")
    reader = dataclasses.replace(_reader(rows, table.delimiter, mark, order), days=market.days)

    book, faults, doubts, total_dates = Book(), Remarks(), Remarks(), 0
    left_out: dict[str, list[Row]] = {"on other underlyings": others, "expired": []}
    changed = collections.defaultdict(list)  # the trades that each remark on the history bears on
    for row in rows:
        found = _read_row(row, reader, market, choices.types)
        if found.is_expired and may_skip:
            left_out["expired"].append(row)
            continue
        faults.add(row.line.number, found.problems)
        doubts.add(row.line.number, found.doubts)
        for remark in found.remarks:
            changed[remark].append(repr(row.cells["id"]))
        book += [found.position] if found.position else []
        if (total_dates := total_dates + found.n_dates) > MAX_TOTAL_DATES:
            raise ValueError(f"{path} has more than the limit of {MAX_TOTAL_DATES:,} dates over all rows: split it")
    if lines := faults.lines():
        raise BadBook("\n  ".join([f"{path} has faults, so nothing was priced:", *lines]))
    if not book:
        raise ValueError(f"{path} has only expired trades: check --date")
    for note in [*_notes(rows, book, left_out), *doubts.lines()]:
        warn(f"{path}: {note}", UserWarning)
    for remark, names in changed.items():
        warn(f"{remark}. It bears on {first_few(names, most=_MOST_LISTED)}")
    return book


def _table(path: Any, choices: Choices, sheet: str | None, encoding: str | None) -> Table:
    table = table_in("path", path, LIMITS, functools.partial(header_score, choices=choices), sheet, encoding)
    if table is None:
        raise ValueError(f"{path}: no header row found: the table must start with one such as id,type,kind,strike")
    for title in table.titles:
        cells = title.split(table.delimiter)
        if names_a_type(cells) and sum(map(bool, cells)) > 3 and not title.startswith(COMMENT):
            raise ValueError(
                f"{path}: the row {title!r:.60} comes before the header: move it below, or start it with #"
            )
    return table


def _reader(rows: list[Row], delimiter: str, decimal: str | None, order: str | None) -> CellReader:
    """Make a reader in the conventions that the book's own cells settle."""
    cells = {
        (role, text) for row in rows for role, text in row.cells.items() if role not in ("id", "underlying", *WORDS)
    }
    clues = [text for role, text in cells if role not in LISTED]
    lists = [text for role, text in cells if role in LISTED and not has_doubtful_comma(text)]
    clues += [part for text in lists for part in split_list(text)]
    numbers = NumberReader(decimal) if decimal else NumberReader.from_clues(clues, delimiter)
    return CellReader(numbers, DateReader(order) if order else DateReader.from_clues(clues))


class _Found(NamedTuple):
    """What one row came to: a position, or else problems. Those and the doubts are by column."""

    position: Position | None
    problems: dict[str, str]
    doubts: dict[str, str]
    n_dates: int = 0
    is_expired: bool = False
    remarks: Sequence[str] = ()  # on the history


def _read_row(row: Row, reader: CellReader, market: Market, own_types: Types) -> _Found:
    problems = {} if "id" in row.cells else {"id": "it is blank: give the row a name"}
    if any(row.line.cells[len(row.layout.headings) :]):
        problems["after the last"] = "there are more cells than headings: quote any cell that holds the delimiter"
    # Under these headings a book may keep something else for the types that have no such term.
    lenient = [role for role in row.layout.places if role not in FIRST_TERMS or row.layout.is_guessed(role)]
    trade = contract = None
    try:
        cells = {term: text for term, text in row.cells.items() if term in TERMS or term not in ROLES}
        trade = trade_in(cells, reader, market, lenient, own_types)
        contract = trade.today()
    except Expired as error:
        return _Found(None, error.problems, {}, is_expired=True)
    except BadTerms as error:
        problems |= error.problems
    if "type" not in row.cells:  # it may be no position at all, and its other faults would hide that
        if "type" not in row.layout.places:
            problems["type"] = "there is no such column, and the row has no listed option's symbol: add one"
        return _Found(None, {"type": f"{problems['type']}; or start the row with # if it is no position"}, {})
    size = size_of(row, reader, booked := contract and contract._as_booked)
    if (
        (problems := problems | size.problems | unread_in(row, reader, booked, market.spot))
        or trade is None
        or contract is None
    ):
        return _Found(None, problems, {}, trade.n_dates if trade else 0)
    doubts = trade.doubts | size.doubts | misreadings_in(row, reader)
    if row.cells["id"].startswith(COMMENT):
        doubts["id"] = "it starts as a comment does, but the row is a whole position, and counts"
    position = trade.position(row.cells["id"], contract, size.quantity)
    return _Found(position, {}, doubts, trade.n_dates, remarks=trade.remarks)


def _notes(rows: list[Row], book: Book, left_out: dict[str, list[Row]]) -> Iterator[str]:
    for reason, rows_left in left_out.items():
        if names := [row.cells.get("id", f"row {row.line.number}") for row in rows_left]:
            yield f"left out as {reason}: {first_few(names, most=_MOST_LISTED)}"
    layouts = {id(row.layout): row.layout for row in rows}.values()
    if unread := dict.fromkeys(layout.heading(place) for layout in layouts for place in layout.unread):
        yield f"these columns are ignored: {', '.join(unread)}. Map any with --column, or pass it to --ignore"
    if repeated := [name for name, count in collections.Counter(position.id for position in book).items() if count > 1]:
        yield f"duplicate ids, whose rows all count: {first_few(list(map(repr, repeated)))}"
    if 0 < (bare := sum(position.quantity is None for position in book)) < len(book):
        yield f"{bare:,} of its positions have no quantity, and count once in the total"
