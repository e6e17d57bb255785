"""From a chain's cells to its options, for one underlying on one day."""

import datetime
import itertools
import re
from typing import NamedTuple

import numpy as np

from ..dates import DAYS_A_YEAR, DateReader, readings
from ..values import name_key
from .cells import Cells
from .headings import SIDES

_SYMBOL = re.compile(r"(?:O:|\.)?([A-Z][A-Z0-9.]{0,6}?) *(\d{6})([CP])(\d{8})")  # the OCC's: root, expiry, side, strike
_ROOTS = {"SPXW": "SPX", "SPXQ": "SPX", "SPXPM": "SPX", "NDXP": "NDX", "RUTW": "RUT", "VIXW": "VIX"}
_SIDES = {"c": 1.0, "call": 1.0, "calls": 1.0, "ce": 1.0, "p": -1.0, "put": -1.0, "puts": -1.0, "pe": -1.0}
_PERCENTS = 3.0  # a typical volatility above this is in percent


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
    _fill_from_symbols(cells)
    _keep_one_underlying(cells, underlying)
    today = _keep_one_day(cells, date) or _date_in(titles, cells.date_reader)
    spot = spot or _spot_in(cells) or _spot_in_titles(titles)
    years, strike, nothing = _years(cells, today), _strikes(cells, spot), np.full(len(cells.lines), np.nan)
    if (blank := np.isnan(years + strike)).any():
        raise ValueError(
            f"row {cells.lines[int(blank.argmax())]} lacks its strike or its expiry: fill it in, or delete the row"
        )

    known = {role: cells.numbers(role) if role in cells else nothing for role in ("weight", "forward", "discount")}
    rate, dividend = (_decimals(cells, role, 0.5) if role in cells else nothing for role in ("rate", "dividend"))
    discount = np.where(np.isnan(known["discount"]), np.exp(-rate * years), known["discount"])
    parts, (prefixes, bid, ask) = [], _figures(cells)
    are_prices = "volatility" not in bid and (
        prefixes != [""] or "kind" in cells or not _look_like_volatilities(cells, bid, years, strike)
    )
    for prefix in prefixes:
        side = np.full(years.size, _SIDES[prefix[:-1]]) if prefix else _sides(cells)
        low, high = (
            cells.numbers(prefix + role) if are_prices else _decimals(cells, prefix + role, _PERCENTS)
            for role in (bid, ask)
        )
        parts.append(
            Options(years, strike, side, low, high, known["weight"], known["forward"], discount, dividend, nothing)
        )
    styles = {name_key(cell)[:1] for cell in set(cells.text.get("style", []))}
    return Chain(Options(*map(np.concatenate, zip(*parts, strict=True))), spot, are_prices, bid != ask, "a" in styles)


def _fill_from_symbols(cells: Cells) -> None:
    """An option's symbol holds what the other columns may lack. Any other symbol is the underlying's."""
    role = next((role for role in ("symbol", "call_symbol") if role in cells), None)
    if role is None:
        return
    matches = [_SYMBOL.fullmatch(cell.upper()) for cell in cells.text[role]]
    if not all(matches):
        if len(set(cells.text[role])) * 4 <= len(matches):
            cells.text.setdefault("underlying", cells.text[role])
        return
    roots, expiries, sides, strikes = zip(*(match.groups() for match in matches if match), strict=True)
    cells.text.setdefault("underlying", list(roots))
    if not cells.holds_dates("expiry") and not {"years", "days"} & cells.text.keys():
        cells.text["expiry"] = [f"20{digits}" for digits in expiries]
    if role == "symbol":
        cells.text.setdefault("kind", list(sides))
    if "strike" not in cells:
        cells.text["strike"] = [f"{digits}e-3" for digits in strikes]


def _keep_one_underlying(cells: Cells, wanted: str | None) -> None:
    def root(name: str) -> str:
        return _ROOTS.get(name.upper().lstrip("^$_."), name.upper().lstrip("^$_."))

    if "underlying" in cells and "spot" not in cells and re.fullmatch(r"\d+[.,]\d+", cells.text["underlying"][0]):
        cells.text["spot"] = cells.text.pop("underlying")
    if "underlying" not in cells:
        return
    names = np.array(cells.converted("underlying", root, blank=""))
    found = sorted(set(names.tolist()) - {""})
    if (found[1:] and wanted is None) or (wanted is not None and root(wanted) not in found):
        raise ValueError(f"it holds options on {', '.join(found):.100}: choose one with --underlying")
    if found[1:]:
        cells.keep(names == root(wanted or ""))


def _keep_one_day(cells: Cells, wanted: datetime.date | None) -> datetime.date | None:
    if "date" not in cells:
        return wanted
    days = cells.days("date")
    found = [datetime.date.fromordinal(int(day)) for day in np.unique(days[np.isfinite(days)])]
    if not found[1:]:
        return wanted or next(iter(found), None)
    if wanted is None or wanted not in found:
        raise ValueError(
            f"it holds quotes of {len(found)} days, from {found[0]} to {found[-1]}: choose one with --date"
        )
    cells.keep(days == wanted.toordinal())
    return wanted


def _date_in(titles: list[str], reader: DateReader) -> datetime.date | None:
    """Cboe stamps a table with the time of its download, and at a weekend its prices are Friday's."""
    for title in titles:
        parts = [re.sub(r"^[^:\d]*: *", "", part.strip('" ')) for part in re.split(r"[,;\t]", title)]
        for text in [*parts, *map(", ".join, itertools.pairwise(parts))]:
            if readings(text):
                stamp = reader.date(text)
                return stamp - datetime.timedelta(max(stamp.weekday() - 4, 0))
    return None


def _spot_in(cells: Cells) -> float | None:
    roles = ["spot"] if "spot" in cells else [role for role in ("spot_bid", "spot_ask") if role in cells]
    values = np.concatenate([[], *map(cells.numbers, roles)])
    values = values[values > 0]
    if values.size and values.max() > 1.05 * values.min():
        raise ValueError(
            f"its spot runs from {values.min():g} to {values.max():g}, so it mixes underlyings or days: split it"
        )
    return float(np.median(values)) if values.size else None


def _spot_in_titles(titles: list[str]) -> float | None:
    """As "Last: 6632.19", or after a name in an older table: "^SPX (S&P 500 INDEX),2881.4,"."""
    for title in titles:
        number = r"(\d+(?:[.,]\d+)?)" if re.search(r"[;\t]", title) else r"(\d+(?:\.\d+)?)"
        labelled, after_name = (
            rf'\b(?:last|spot)\b[:=,;\t" ]+{number}(?![\d:/-])',
            rf'^"?\^?\w+ \(.*\)[",;\t ]+{number}',
        )
        if match := re.search(labelled, title, re.IGNORECASE) or re.search(after_name, title):
            return float(match[1].replace(",", "."))
    return None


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
    is_optionmetrics = [name_key(cells.headings.get(role, "")) for role in ("strike", "expiry")] == [
        "strikeprice",
        "exdate",
    ]
    return cells.numbers("strike") / (1000 if is_optionmetrics else 1)


def _figures(cells: Cells) -> tuple[list[str], str, str]:
    """The prefixes of the sides, and the roles of the bid and the ask. Prices come before a vendor's volatilities."""
    choices = [("bid", "ask"), ("bid_volatility", "ask_volatility"), ("price", "price"), ("volatility", "volatility")]
    for prefixes in ([f"{side}_" for side in SIDES], [""], ["call_"], ["put_"]):
        for bid, ask in choices:
            is_sideless = bid == "price" and prefixes == [""] and "kind" not in cells and "volatility" in cells
            if not is_sideless and all(prefix + role in cells for prefix in prefixes for role in (bid, ask)):
                return prefixes, bid, ask
    raise ValueError(
        "no column holds a price or a volatility: name it with --column, as in bid=HEADING or volatility=HEADING"
    )


def _look_like_volatilities(cells: Cells, role: str, years: np.ndarray, strike: np.ndarray) -> bool:
    """With no side given, a bid and an ask can only be used if they are volatilities. Prices would rise or fall all the
    way.
    """
    order = np.lexsort((strike, years))
    values, expiry = cells.numbers(role)[order], years[order]
    smiles = [smile for each in np.unique(expiry) if (smile := values[(expiry == each) & (values > 0)]).size > 2]
    steep = [(np.diff(smile) * (smile[-1] - smile[0]) >= 0).all() and smile.max() > 4 * smile.min() for smile in smiles]
    is_plausible = cells.has_percents(role) or (
        smiles and np.median(values[values > 0]) < _PERCENTS and np.mean(steep) < 0.3
    )
    if role == "price" or not is_plausible:
        raise ValueError(
            "no column says which options are calls and which are puts: name it with --column kind=HEADING, or say "
            "what the figures are, as in --column call_price=HEADING or --column bid_volatility=HEADING"
        )
    return True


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
