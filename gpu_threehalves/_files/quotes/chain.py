"""From a chain's cells to its options, for one underlying on one day."""

import datetime
from typing import NamedTuple

import numpy as np

from ..dates import DAYS_A_YEAR
from ..values import name_key
from . import market
from .cells import Cells
from .headings import SIDES

_SIDES = {"c": 1.0, "call": 1.0, "calls": 1.0, "ce": 1.0, "p": -1.0, "put": -1.0, "puts": -1.0, "pe": -1.0}
_PERCENTS = 3.0  # a typical volatility above this is in percent
_PERCENT_RATES = 0.5  # and so is a typical rate above this
_STEEPEST_SMILE = 4  # its highest volatility over its lowest
_MOST_STEEP_SHARE = 0.3  # of the expiries, since the very shortest smiles may be steeper still


class Options(NamedTuple):
    """Arrays with an entry for each option, and NaN for what the file does not say."""

    years: np.ndarray
    strike: np.ndarray
    side: np.ndarray  # 1 for a call, -1 for a put, 0 for a volatility that is of both
    bid: np.ndarray  # a single figure is both the bid and the ask
    ask: np.ndarray
    weight: np.ndarray
    forward: np.ndarray
    discount: np.ndarray
    dividend: np.ndarray
    volatility: np.ndarray  # at the middle, once it has been worked out

    def select(self, index: np.ndarray) -> "Options":
        return Options(*(column[index] for column in self))


class Chain(NamedTuple):
    options: Options
    spot: float | None
    are_prices: bool  # and not volatilities
    has_spreads: bool
    is_american: bool


def chain_of(
    cells: Cells, titles: list[str], date: datetime.date | None, spot: float | None, underlying: str | None
) -> Chain:
    market.fill_from_symbols(cells)
    market.keep_one_underlying(cells, underlying)
    today = market.keep_one_day(cells, date) or market.date_in_titles(titles, cells.date_reader)
    spot = spot or market.spot_in_cells(cells) or market.spot_in_titles(titles)
    rows, figures = _unpriced(cells, today, spot), _figures(cells)
    are_prices = "volatility" not in figures.bid
    if are_prices and figures.prefixes == [""] and "kind" not in cells:
        _check_for_volatilities(cells, figures.bid, rows)
        are_prices = False

    def column(role: str) -> np.ndarray:
        return cells.numbers(role) if are_prices else _decimals(cells, role, _PERCENTS)

    parts = []
    for prefix in figures.prefixes:
        side = np.full(rows.years.size, _SIDES[prefix.rstrip("_")]) if prefix else _sides(cells)
        parts.append(rows._replace(side=side, bid=column(prefix + figures.bid), ask=column(prefix + figures.ask)))
    return Chain(
        Options(*map(np.concatenate, zip(*parts, strict=True))),
        spot,
        are_prices,
        has_spreads=figures.bid != figures.ask,
        is_american=any(name_key(cell).startswith("a") for cell in set(cells.text.get("style", []))),
    )


def _unpriced(cells: Cells, today: datetime.date | None, spot: float | None) -> Options:
    """What each row says, but for its sides and figures."""
    years, strike, nothing = _years(cells, today), _strikes(cells, spot), np.full(len(cells.lines), np.nan)
    if (blank := np.isnan(years + strike)).any():
        row = cells.lines[int(blank.argmax())]
        raise ValueError(f"row {row} lacks its strike or its expiry: fill it in, or delete the row")
    weight, forward, discount = (
        cells.numbers(role) if role in cells else nothing for role in ("weight", "forward", "discount")
    )
    rate, dividend = (
        _decimals(cells, role, _PERCENT_RATES) if role in cells else nothing for role in ("rate", "dividend")
    )
    return Options(
        years=years,
        strike=strike,
        side=nothing,
        bid=nothing,
        ask=nothing,
        weight=weight,
        forward=forward,
        discount=np.where(np.isnan(discount), np.exp(-rate * years), discount),
        dividend=dividend,
        volatility=nothing,
    )


def _years(cells: Cells, today: datetime.date | None) -> np.ndarray:
    has_dates = cells.holds_dates("expiry")
    if has_dates and today is not None:
        return (cells.days("expiry") - today.toordinal()) / DAYS_A_YEAR
    for role in ("years", "days", *(() if has_dates else ("expiry",))):
        if role in cells:
            return cells.years(role)
    if has_dates:
        raise ValueError("its expiries are dates, and it does not say on which day it was quoted: give --date")
    raise ValueError("no column holds the expiry: name it with --column expiry=HEADING")


def _strikes(cells: Cells, spot: float | None) -> np.ndarray:
    if "strike" not in cells:
        raise ValueError("no column holds the strike: name it with --column strike=HEADING")
    if cells.has_percents("strike"):
        if spot is None:
            raise ValueError("its strikes are percentages of a spot that it does not give: give --spot")
        return cells.numbers("strike") * spot
    headings = [name_key(cells.headings.get(role, "")) for role in ("strike", "expiry")]
    is_optionmetrics = headings == ["strikeprice", "exdate"]  # which gives strikes in thousandths
    return cells.numbers("strike") / (1000 if is_optionmetrics else 1)


class _Figures(NamedTuple):
    prefixes: list[str]  # of the roles, for each side that has columns of its own
    bid: str  # the roles themselves, which are the same where there is a single figure
    ask: str


def _figures(cells: Cells) -> _Figures:
    """Prices come before a vendor's volatilities."""
    choices = [("bid", "ask"), ("bid_volatility", "ask_volatility"), ("price", "price"), ("volatility", "volatility")]
    for prefixes in ([f"{side}_" for side in SIDES], [""], ["call_"], ["put_"]):
        for bid, ask in choices:
            is_sideless = bid == "price" and prefixes == [""] and "kind" not in cells and "volatility" in cells
            if not is_sideless and all(prefix + role in cells for prefix in prefixes for role in (bid, ask)):
                return _Figures(prefixes, bid, ask)
    raise ValueError(
        "no column holds a price or a volatility: name it with --column, as in bid=HEADING or volatility=HEADING"
    )


def _check_for_volatilities(cells: Cells, role: str, rows: Options) -> None:
    """With no side given, a bid and an ask can only be used if they are volatilities."""
    if role == "price" or not (cells.has_percents(role) or _look_like_smiles(cells.numbers(role), rows)):
        raise ValueError(
            "no column says which options are calls and which are puts: name it with --column kind=HEADING, or say "
            "what the figures are, as in --column call_price=HEADING or --column bid_volatility=HEADING"
        )


def _look_like_smiles(values: np.ndarray, rows: Options) -> bool:
    """Prices would rise or fall all the way across the strikes, and by far more than a smile does."""
    order = np.lexsort((rows.strike, rows.years))
    values, expiry = values[order], rows.years[order]
    smiles = [smile for each in np.unique(expiry) if (smile := values[(expiry == each) & (values > 0)]).size > 2]

    def is_like_prices(smile: np.ndarray) -> bool:
        is_one_way = (np.diff(smile) * (smile[-1] - smile[0]) >= 0).all()
        return bool(is_one_way and smile.max() > _STEEPEST_SMILE * smile.min())

    if not smiles or np.median(values[values > 0]) >= _PERCENTS:
        return False
    return bool(np.mean(list(map(is_like_prices, smiles))) < _MOST_STEEP_SHARE)


def _sides(cells: Cells) -> np.ndarray:
    def side(text: str) -> float:
        if name_key(text) not in _SIDES:
            raise ValueError(f"{text!r:.40} is neither a call nor a put")
        return _SIDES[name_key(text)]

    return np.array(cells.converted("kind", side, blank=0.0)) if "kind" in cells else np.zeros(len(cells.lines))


def _decimals(cells: Cells, role: str, most: float) -> np.ndarray:
    """A column that is in percent if its typical value is above `most`."""
    values = cells.numbers(role)
    typical = np.median(np.abs(given)) if (given := values[np.isfinite(values) & (values != 0)]).size else 0.0
    return values / 100 if typical > most and not cells.has_percents(role) else values
