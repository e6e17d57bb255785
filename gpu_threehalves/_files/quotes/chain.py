"""From a chain's cells to its options, for one underlying on one day."""

import contextlib
import datetime
import enum
from typing import NamedTuple

import numpy as np

from ..._calibration.quotes import VOLATILITY_RANGE
from ..._common.errors import warn
from ..._formulas import black
from ..._model import Dividends
from ..._trades.days import Days
from ..stamps import Stamp
from ..values import name_key
from . import market
from .blocks import expiries_in_banners
from .carry import spot_before
from .cells import Cells
from .headings import SIDES
from .symbols import EUROPEAN, fill_from_symbols
from .timing import timing_of

_SIDES = {"c": 1.0, "call": 1.0, "calls": 1.0, "ce": 1.0, "p": -1.0, "put": -1.0, "puts": -1.0, "pe": -1.0}
_PERCENTS = 3.0  # a typical volatility above this is in percent
_PERCENT_RATES = 0.5  # and so is a typical rate above this
_FEWEST_QUOTED = 0.1  # the share of rows with a bid, below which the market was shut
_WELL_IN = 0.03  # of the underlying, in the money: no price in cash is a tenth of that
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
    stated: np.ndarray  # the file's own volatility, beside a price

    @property
    def intrinsic(self) -> np.ndarray:
        """What each option would be worth today without volatility."""
        return np.maximum(self.side * (self.forward - self.strike), 0) * self.discount

    def select(self, index: np.ndarray) -> "Options":
        return Options(*(column[index] for column in self))

    def by_expiry(self) -> list["Options"]:
        """Split the options by expiry. They must be in order."""
        starts = np.flatnonzero(np.diff(self.years)) + 1
        return [self.select(rows) for rows in np.split(np.arange(self.years.size), starts)]

    def volatility_at(self, price: np.ndarray) -> np.ndarray:
        """Imply the volatilities of options out of the money. A price beyond all bounds is given the highest."""
        share = price / self.discount / np.minimum(self.strike, self.forward)
        distance = np.abs(np.log(self.strike / self.forward))
        deviation = black.deviation_for(distance, np.minimum(share, black.LARGEST_SHARE))
        return np.where(share < 1, deviation / np.sqrt(self.years), VOLATILITY_RANGE[1])


class Exercise(enum.Enum):
    """What the file says of it."""

    EUROPEAN = enum.auto()
    UNKNOWN = enum.auto()
    LIKELY_AMERICAN = enum.auto()  # as all options on stocks and funds are that are listed in the United States
    AMERICAN = enum.auto()


class Given(NamedTuple):
    """What the user has said."""

    date: Stamp | None
    expiry: str | None
    underlying: str | None
    spot: float | None
    rate: float | None
    dividend: float | None


class Chain(NamedTuple):
    options: Options
    underlying: str
    today: datetime.date | None
    hours_to_close: float | None
    spot: float | None
    are_prices: bool  # and not volatilities
    has_spreads: bool
    exercise: Exercise
    is_in_coin: bool
    dividends: Dividends | None = None

    @property
    def days(self) -> Days | None:
        return Days(self.today, self.hours_to_close or 0.0) if self.today else None


def chain_of(cells: Cells, given: Given) -> Chain:
    scheme = fill_from_symbols(cells)
    underlying = market.keep_one_underlying(cells, given.underlying)
    _fill_expiries(cells, given.expiry)
    today, years, hours_to_close = timing_of(cells, given.date)
    market.tell_forwards_from_spots(cells, years, is_on_futures=scheme == "deribit")
    spot = given.spot or market.spot_in_cells(cells) or market.spot_in_titles(cells.titles)
    rows, figures = _unpriced(cells, years, spot), _figures(cells)
    are_prices = "volatility" not in figures.bid
    if are_prices and figures.prefixes == [""] and "kind" not in cells:
        _check_for_volatilities(cells, figures.bid, rows)
        are_prices = False

    def column(role: str) -> np.ndarray:
        return cells.numbers(role) if are_prices else _decimals(cells, role, _PERCENTS)

    parts = []
    for prefix in figures.prefixes:
        side = np.full(rows.years.size, _SIDES[prefix.rstrip("_")]) if prefix else _sides(cells)
        if are_prices and name_key(cells.headings.get(prefix + "volatility", "")) != "vol":  # which may be the volume
            rows = rows._replace(stated=_stated_volatility(cells, prefix))
        parts.append(rows._replace(side=side, bid=column(prefix + figures.bid), ask=column(prefix + figures.ask)))
    options = Options(*map(np.concatenate, zip(*parts, strict=True)))
    is_in_coin = are_prices and ((scheme == "deribit" and "_" not in underlying) or _looks_like_coin(options, spot))
    return Chain(
        _in_cash(options, spot, given.rate) if is_in_coin else options,
        underlying,
        today,
        hours_to_close,
        spot,
        are_prices,
        has_spreads=figures.bid != figures.ask,
        exercise=Exercise.EUROPEAN if is_in_coin else _exercise(cells, scheme, underlying),
        is_in_coin=is_in_coin,
    )


def _fill_expiries(cells: Cells, wanted: str | None) -> None:
    """Where no column has them, take the expiries from the banners, or from the user."""
    if {"expiry", "years", "days"} & cells.text.keys():
        if wanted is not None:
            raise ValueError("it gives its own expiries: drop --expiry, or choose among them with --expiries FROM TO")
    elif of_banners := expiries_in_banners(cells):
        cells.text["expiry"], cells.headings["expiry"] = of_banners, "of the banners"
        if wanted is not None:
            day = cells.date_reader.date(wanted)
            if day not in cells.stamps("expiry"):
                raise ValueError(f"its banners give several expiries, and none is {day}: drop --expiry, or correct it")
            cells.keep(np.array([stamp == day for stamp in cells.stamps("expiry")]))
    elif wanted is not None:
        cells.text["expiry"], cells.headings["expiry"] = [wanted] * len(cells.lines), "--expiry"


def _stated_volatility(cells: Cells, prefix: str) -> np.ndarray:
    """The file's own volatilities beside its prices. They serve only as a check, so faults in them do not count."""
    for roles in (["volatility"], ["bid_volatility", "ask_volatility"]):
        if all(prefix + role in cells for role in roles):
            with contextlib.suppress(ValueError):
                return np.mean([_decimals(cells, prefix + role, _PERCENTS) for role in roles], axis=0)
    return np.full(len(cells.lines), np.nan)


def _exercise(cells: Cells, scheme: str | None, underlying: str) -> Exercise:
    styles = {name_key(cell)[:1] for cell in set(cells.text.get("style", []))}
    if "a" in styles:
        return Exercise.AMERICAN
    if "e" in styles or underlying in EUROPEAN or scheme == "deribit":
        return Exercise.EUROPEAN
    return Exercise.LIKELY_AMERICAN if scheme == "occ" else Exercise.UNKNOWN


def _looks_like_coin(options: Options, spot: float | None) -> bool:
    """Options in the money are then worth their intrinsic value, and a little more, as a share of the underlying."""
    level = np.where(options.forward > 0, options.forward, spot or _strike_at_the_money(options))
    intrinsic = options.side * (1 - options.strike / level)
    inside = (intrinsic > _WELL_IN) & (options.ask > 0)
    if not inside.any():
        return False
    ratios = options.ask[inside] / intrinsic[inside]
    return bool(np.median(ratios) > 0.9 and np.median(ratios / level[inside]) < 0.1)


def _strike_at_the_money(options: Options) -> float:
    """The strike at which a call and a put of the first expiry cost most nearly the same, in whatever units."""
    first = options.select((options.years == options.years.min()) & (options.bid > 0))
    calls, puts = (first.select(first.side == side) for side in (1, -1))
    strikes, of_calls, of_puts = np.intersect1d(calls.strike, puts.strike, return_indices=True)
    return float(strikes[np.abs(calls.bid[of_calls] - puts.bid[of_puts]).argmin()]) if strikes.size else np.nan


def _in_cash(options: Options, spot: float | None, rate: float | None) -> Options:
    """A premium in coin is Black's undiscounted price over the forward, and so its present value over the spot."""
    if np.isnan(options.forward).all():
        if spot is None:
            raise ValueError("its premiums are in coin, and it does not give the coin's price: give --spot")
        return options._replace(bid=options.bid * spot, ask=options.ask * spot, discount=options.forward)
    discount = np.nan_to_num(options.discount, nan=1.0) if rate is None else np.exp(-rate * options.years)
    coin = options.forward * discount
    return options._replace(bid=options.bid * coin, ask=options.ask * coin, discount=discount)


def _unpriced(cells: Cells, years: np.ndarray, spot: float | None) -> Options:
    """What each row says, but for its sides and figures."""
    strike, nothing = _strikes(cells, years, spot), np.full(len(cells.lines), np.nan)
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
        stated=nothing,
    )


def _strikes(cells: Cells, years: np.ndarray, spot: float | None) -> np.ndarray:
    if "strike" not in cells:
        raise ValueError("no column holds the strike: name it with --column strike=HEADING")
    if cells.has_percents("strike"):
        if spot is None and "forward" in cells:
            expiries, first = np.unique(years, return_index=True)
            spot = spot_before(expiries, cells.numbers("forward")[first])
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
    """Prices come before a vendor's volatilities, and last prices stand in for bids only where there are none."""
    choices = [("bid", "ask"), ("bid_volatility", "ask_volatility"), ("price", "price"), ("volatility", "volatility")]
    found = []
    for prefixes in ([f"{side}_" for side in SIDES], [""], ["call_"], ["put_"]):
        for bid, ask in choices:
            is_sideless = bid == "price" and prefixes == [""] and "kind" not in cells and "volatility" in cells
            if not is_sideless and all(prefix + role in cells for prefix in prefixes for role in (bid, ask)):
                found.append(_Figures(prefixes, bid, ask))

    def is_filled(figures: _Figures) -> bool:
        return bool(np.mean([cells.numbers(prefix + figures.bid) > 0 for prefix in figures.prefixes]) >= _FEWEST_QUOTED)

    last = next((candidate for candidate in found if candidate.bid == "price"), None)
    if last and last != found[0] and not is_filled(found[0]) and is_filled(last):
        warn("the chain has next to no bids, as when the market is shut, so its last prices are used: some may be old")
        return last
    if found:
        return found[0]
    raise ValueError(
        "no column holds a price or a volatility: name it with --column, as in bid=HEADING or volatility=HEADING"
    )


def _check_for_volatilities(cells: Cells, role: str, rows: Options) -> None:
    """Check that a bid and an ask with no side are volatilities, since prices would be of no use."""
    if role == "price" or not (cells.has_percents(role) or _look_like_smiles(cells.numbers(role), rows)):
        raise ValueError(
            "no column says which options are calls and which are puts: name it with --column kind=HEADING, or say "
            "what the figures are, as in --column call_price=HEADING or --column bid_volatility=HEADING"
        )


def _look_like_smiles(values: np.ndarray, rows: Options) -> bool:
    """Prices would rise or fall all the way across the strikes, and by far more than a smile does."""
    order = np.lexsort((rows.strike, rows.years))
    values, expiry = values[order], rows.years[order]
    smiles = [
        smile for one_expiry in np.unique(expiry) if (smile := values[(expiry == one_expiry) & (values > 0)]).size > 2
    ]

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
