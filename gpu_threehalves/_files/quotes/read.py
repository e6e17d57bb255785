"""Reading an option chain."""

from __future__ import annotations

import datetime
import functools
import os
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from ..._calibration.quotes import Quotes
from ..._common import checks as check
from ..._common.options import DEFAULT_BAND
from ..._model import DAYS_A_YEAR
from ..._trades.days import years_between
from ..dates import DateReader, checked_date, checked_order, readings
from ..dividends import dividends_in
from ..frame import FRAME, is_frame
from ..sources import table_in
from ..stamps import stamp_of
from ..table import Limits, Table, naming
from ..values import NumberReader, checked_decimal
from .american import as_european
from .blocks import stacked
from .cells import Cells, Styles
from .chain import Exercise, Given, chain_of
from .cleaning import Sieve
from .forwards import forwards_of
from .headings import header_score, layout_of
from .plausible import warn_if_contradicted, warn_if_implausible

LIMITS = Limits(bytes=200 * 10**6, rows=1_000_000)  # about a month of SPX chains, which still fits a laptop as text


def read_quotes(
    source: str | os.PathLike[str] | Any,
    date: Any = None,
    spot: float | None = None,
    *,
    rate: float | None = None,
    dividend: float | None = None,
    dividends: str | os.PathLike[str] | Any = None,
    band: tuple[float, float] = DEFAULT_BAND,
    expiries: tuple[Any, Any] | None = None,
    expiry: Any = None,
    columns: Mapping[str, str] | None = None,
    underlying: str | None = None,
    vix: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    date_order: Literal["day", "month"] | None = None,
) -> Quotes:
    """The clean out-of-the-money quotes of an option chain, in a text file, an Excel workbook or a pandas DataFrame.

    It reads a row for each option, calls and puts side by side, or a grid of volatilities. `Quotes.dropped` says how
    many were left out, and why. Messages name each argument by its flag, such as --spot.

    source: the file's path, or the DataFrame.
    date: the day of the quotes, with or without a time, where the file lacks it or holds several.
    spot: the underlying's price. By default it is the file's, or what the nearest forwards imply if that differs.
    rate, dividend: continuously compounded decimals, where put-call parity cannot give them.
    dividends: the cash dividends to come, which a fitted model keeps: a file, a pandas Series or a mapping, with
        ex-dates and amounts; or `Dividends`.
    band: the range of log(strike / forward) to keep, in standard deviations at the money.
    expiries: the first and the last to keep, as dates, tenors such as "1W", or years.
    expiry: that of a file which has only one, and does not give it.
    columns: headings by role, such as {"strike": "K"}, for any that are not recognised.
    underlying: the one to take, from a file with several.
    vix: the options are on the VIX, which needs no spot and no rates.
    sheet: the one to take, from a workbook with several.
    encoding, decimal, date_order: settle a code page, numbers such as 1,250, and dates such as 03/04/2027.

    >>> th.read_quotes("examples/chain.csv").spot
    5000.0
    """
    spot = None if spot is None else check.number("spot", spot, *check.PRICE_RANGE)
    rate = None if rate is None else check.number("rate", rate, -1, 1)
    dividend = None if dividend is None else check.number("dividend", dividend, -1, 1)
    limits = check.array("band", band, finite=False)
    if limits.shape != (2,) or limits[0] >= limits[1]:
        raise ValueError(f"band must be a low and a high number of standard deviations, such as (-4, 2), not {band!r}")
    mapped, styles = dict(columns or {}), Styles(checked_decimal(decimal), checked_order(date_order))
    when = checked_date("date", date) and stamp_of(str(date), DateReader())
    given = Given(when, None if expiry is None else str(expiry), underlying, spot, rate, dividend)
    table = _table(source, sheet, encoding, mapped)

    with naming(name := FRAME if is_frame(source) else source):
        table = stacked(table)
        cells = Cells(table, layout_of(table.header.cells, mapped, "".join(table.titles[-1:])), mapped, styles)
        if not cells.lines:
            raise ValueError("it has a header but no quotes")
        chain = chain_of(cells, given)
    if vix and dividends is not None:
        raise ValueError(
            "dividends cannot go with vix=True, since the VIX pays none: give them with the stock's quotes"
        )
    written = {"encoding": encoding, "decimal": decimal, "date_order": date_order}
    chain = chain._replace(dividends=dividends_in(dividends, chain.days, **written))
    with naming(name):
        sieve = Sieve(chain.options)
        sieve.drop_unusable()
        options = sieve.options if vix else as_european(chain._replace(options=sieve.options), rate, dividend)
        market = forwards_of(chain._replace(options=options), given, vix)
        of_option = np.searchsorted(market.years, options.years)
        sieve.options = options._replace(forward=market.forward[of_option], discount=market.discount[of_option])
        if chain.dividends and chain.are_prices and chain.exercise is not Exercise.EUROPEAN:
            sieve.narrow_by_parity()
        if expiries is not None:
            sieve.drop("outside the expiries", _is_outside(options.years, expiries, chain.today))
        found = sieve.to_volatilities(chain.are_prices, (limits[0], limits[1]))
        warn_if_contradicted(sieve.options)
        spreads: dict[str, Any] = {} if chain.has_spreads else {"bid": None, "ask": None}
        quotes = Quotes(
            spot=market.spot,
            **(found | spreads),
            dropped=sieve.dropped,
            date=chain.today,
            hours_to_close=chain.hours_to_close,
            cash_dividends=chain.dividends,
        )
    if not vix:
        warn_if_implausible(chain, given, market)
    return quotes


def _is_outside(years: np.ndarray, expiries: Any, today: datetime.date | None) -> np.ndarray:
    """Mark the times outside a range of expiries. Each end of that stands for its whole day."""

    def in_years(end: Any) -> float:
        if not readings(str(end)):
            return np.inf if end == np.inf else NumberReader().years(str(end))
        if today is None:
            raise ValueError("a date needs the day of the quotes, from --date")
        return years_between(today, DateReader().date(str(end)))

    try:
        first, last = map(in_years, expiries)
    except (TypeError, ValueError) as error:
        raise ValueError(f"--expiries must be the first and the last to keep, such as 1W 2Y: {error}") from None
    return (years < first - 0.5 / DAYS_A_YEAR) | (years > last + 0.5 / DAYS_A_YEAR)


def _table(source: Any, sheet: str | None, encoding: str | None, mapped: Mapping[str, str]) -> Table:
    table = table_in("source", source, LIMITS, functools.partial(header_score, mapped=mapped), sheet, encoding)
    if table is None:
        raise ValueError(
            f"{source} has no header with a strike in it: name its columns with --column, as in strike=HEADING"
        )
    return table
