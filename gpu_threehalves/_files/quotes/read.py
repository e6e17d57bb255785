"""Reading an option chain."""

import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..._calibration.quotes import Quotes
from ..._common import checks as check
from ..._common.errors import warn
from ..._common.options import DEFAULT_BAND
from ..dates import checked_date, checked_order
from ..table import Limits, Line, Table, naming, table_in_text, too_many_rows
from ..text import read_text
from ..values import checked_decimal
from .cells import Cells, Styles
from .chain import chain_of
from .cleaning import Sieve
from .forwards import forwards_and_discounts
from .headings import header_score, layout_of

LIMITS = Limits(bytes=200 * 10**6, rows=1_000_000)  # about a month of SPX chains, which still fits a laptop as text
_FRAME = "the DataFrame"  # in messages


def read_quotes(
    source: str | os.PathLike[str] | Any,
    date: Any = None,
    spot: float | None = None,
    *,
    rate: float | None = None,
    dividend: float | None = None,
    band: tuple[float, float] = DEFAULT_BAND,
    columns: Mapping[str, str] | None = None,
    underlying: str | None = None,
    vix: bool = False,
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    date_order: Literal["day", "month"] | None = None,
) -> Quotes:
    """The clean out-of-the-money quotes of an option chain, in a file or a pandas DataFrame.

    It reads a row for each option, calls and puts side by side, or a grid of volatilities. `Quotes.dropped` says how
    many were left out, and why. Messages name each argument by its flag, such as --spot.

    source: the file's path, or the DataFrame.
    date, spot: the day of the quotes and the underlying's price, where the file lacks them or holds several days.
    rate, dividend: continuously compounded decimals, where put-call parity cannot give them.
    band: the range of log(strike / forward) to keep, in standard deviations at the money.
    columns: headings by role, such as {"strike": "K"}, for any that are not recognised.
    underlying: the one to take, from a file with several.
    vix: the options are on the VIX, which needs no spot and no rates.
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
    today, mapped = checked_date("date", date), dict(columns or {})
    styles = Styles(checked_decimal(decimal), checked_order(date_order))
    table = _table(source, encoding, mapped)
    with naming(_FRAME if _is_frame(source) else source):
        cells = Cells(table, layout_of(table.header.cells, mapped), mapped, styles)
        if not cells.lines:
            raise ValueError("it has a header but no quotes")
        chain = chain_of(cells, table.titles, today, spot, underlying)
        if chain.spot is None and not vix:
            raise ValueError("it does not give the underlying's price: give --spot")
        sieve = Sieve(chain.options)
        sieve.drop_unusable()
        years, expiry = np.unique(sieve.options.years, return_inverse=True)
        forward, discount = forwards_and_discounts(
            chain._replace(options=sieve.options), years, None if vix else chain.spot, rate, dividend
        )
        _check_spot(chain.spot or forward[0], forward[0], years[0], vix)
        sieve.options = sieve.options._replace(forward=forward[expiry], discount=discount[expiry])
        found = sieve.to_volatilities(chain.are_prices, (limits[0], limits[1]))
        spreads: dict[str, Any] = {} if chain.has_spreads else {"bid": None, "ask": None}
        quotes = Quotes(spot=chain.spot or forward[0], **(found | spreads), dropped=sieve.dropped)
    if chain.is_american:
        warn(
            "these options are American, and are fitted as if they were European: early exercise inflates their "
            "volatilities"
        )
    return quotes


def _check_spot(spot: float, forward: float, years: float, vix: bool) -> None:
    """No carry is near 50% a year, and no close is 3% from the options' own."""
    if not vix and abs(np.log(forward / spot)) > 0.03 + 0.5 * years:
        raise ValueError(
            f"its first forward is {forward:g}, far from the spot {spot:g}: check --spot, and the strikes' units"
        )


def _is_frame(source: Any) -> bool:
    return hasattr(source, "columns") and hasattr(source, "itertuples")


def _table(source: Any, encoding: str | None, mapped: Mapping[str, str]) -> Table:
    if _is_frame(source):
        return _frame_table(source, mapped)
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"source must be a path or a pandas DataFrame, not {type(source).__name__}")
    text = read_text(Path(source), LIMITS.bytes, encoding)
    table = table_in_text(Path(source), text, LIMITS, functools.partial(header_score, mapped=mapped))
    if table is None:
        raise ValueError(
            f"{source} has no header with a strike in it: name its columns with --column, as in strike=HEADING"
        )
    return table


def _frame_table(frame: Any, mapped: Mapping[str, str]) -> Table:
    """As text, so that a frame is read just as its file would be. An index that is more than a count is a column."""
    if len(frame) > LIMITS.rows:
        raise too_many_rows(_FRAME, LIMITS)
    headings = [str(name) for name in frame.columns]
    if any(frame.index.names) or not header_score(["_", *headings], mapped):
        headings = [*(str(name or "") for name in frame.index.names), *headings]
        frame = frame.reset_index(allow_duplicates=True)
    records = enumerate(frame.itertuples(index=False, name=None), 1)
    rows = (Line(number, [str(cell).strip() for cell in record]) for number, record in records)
    return Table(",", [], Line(0, headings), rows)
