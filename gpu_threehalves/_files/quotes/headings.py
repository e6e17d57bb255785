"""What each column of a chain holds, from its heading."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from ..._common import checks as check
from ..dates import readings
from ..table import SURE_HEADER
from ..values import NumberReader, name_key

# Each role's usual headings, without case or punctuation, the best first.
_OF_THE_ROW = {
    "strike": "strike strikeprice strikes exerciseprice k 行权价",
    "expiry": "expiry expiration expirationdate expirydate exdate expiredate expdate maturitydate expiries exp "
    "expirationtimestamp expirydatetime expirationdatetime maturity tenor duedate 到期日",
    "years": "years texp t tau ttm tte timetomaturity timetoexpiry timetoexpiration yearstoexpiry maturityyears "
    "ttmyears",
    "days": "days dte daystoexpiry daystoexpiration daystomaturity maturitydays ttmdays",
    "date": "quotedatetime date quotedate tradedate datadate asof asofdate valuationdate quotetime timestamp "
    "creationtimestamp spotdate datetime",
    "time": "time timeofday quotereadtime",
    "spot": "spot spotprice underlyingprice underlyinglast activeunderlyingprice1545 activeunderlyingprice stockprice "
    "stockpriceclose "
    "underlyingclose indexlevel s s0",
    "index": "indexprice estimateddeliveryprice",  # beside which the underlying's price is a forward
    "spot_bid": "underlyingbid1545 underlyingbideod underlyingbid",
    "spot_ask": "underlyingask1545 underlyingaskeod underlyingask",
    "forward": "forward fwd forwardprice future futures futureprice impfwd ifwd impliedforward f",
    "discount": "discount discountfactor df",
    "rate": "rate interestrate riskfreerate zerorate r",
    "dividend": "dividend dividendyield divyield q",
    "underlying": "underlyingsymbol underlying ticker secid ativoalvo",
    "root": "root optionroot",
    "am_settlement": "amsettlement",
    "kind": "cpflag optiontype callput putcall callorput cp pc right kind type side flag",
    "style": "exercisestyle style exercise exercisetype",
    "weight": "weight weights",
}
# These may come twice, for calls and for puts.
_OF_AN_OPTION = {
    "symbol": "contractsymbol optionsymbol symbol contractname contract osi instrumentname identifier",
    "bid": "bid bestbid bidprice bid1545 bideod",
    "ask": "ask bestoffer offer bestask askprice ask1545 askeod",
    "price": "mid midprice price optionprice premium mark markprice settle settlement settlementprice close last "
    "lastprice lastsale ltp 最新价",
    "bid_volatility": "bidvolatility bidvol bidiv ivbid volbid",
    "ask_volatility": "askvolatility askvol askiv ivask volask",
    "volatility": "volatility impliedvolatility implvolatility impliedvol implvol iv ivol midvol midiv ivmid "
    "ivm markiv sigma vol",
}
FIGURES = tuple(role for role in _OF_AN_OPTION if role != "symbol")
SIDES = ("call", "put")
ROLES = (*_OF_THE_ROW, *_OF_AN_OPTION, *(f"{side}_{role}" for side in SIDES for role in FIGURES))
_RANKS = {
    heading: (role, rank)
    for role, headings in (_OF_THE_ROW | _OF_AN_OPTION).items()
    for rank, heading in enumerate(headings.split())
}
_SIDED = (  # a side before the rest of a heading, or after it
    re.compile(r"(?P<side>calls?|puts?|c|p)(?P<rest>.*)"),
    re.compile(r"(?P<rest>.+?)(?P<side>calls?|puts?|c|p)"),
)
_BARE_SIDES = {"call": "price", "put": "price", "calls": "symbol", "puts": "symbol"}  # what such a column holds
AXES = frozenset({"strike", "expiry", "years", "days"})  # the roles that the rows or the columns of a grid may have


class Layout(NamedTuple):
    """`columns` has the place of each role. A grid has an expiry or a strike at the top of each of `grid`'s columns."""

    columns: dict[str, int]
    grid: dict[int, str]
    keys: list[str]


def _key(heading: str) -> str:
    """A heading's key, without a unit in brackets, or the .1 that pandas gives a repeated heading."""
    bare = re.sub(r"(?<=[a-z\]])\.\d$|(?<=\w) ?[(\[](?:%|\$|usd|eur)[)\]]$", "", heading, flags=re.IGNORECASE)
    return name_key(bare)


def _role(key: str) -> tuple[str, int] | None:
    if key in _RANKS:
        return _RANKS[key]
    if key.startswith("option") and (found := _RANKS.get(key.removeprefix("option"))):
        return found[0], found[1] + len(_RANKS)  # any heading may say whose it is, but then ranks last
    for match in filter(None, (pattern.fullmatch(key) for pattern in _SIDED)):
        role, rank = _RANKS.get(match["rest"] or _BARE_SIDES.get(match["side"], ""), ("", 0))
        if role in _OF_AN_OPTION:
            return f"{'call' if match['side'].startswith('c') else 'put'}_{role}", rank
    return None


def _is_axis_label(text: str) -> bool:
    """Whether it could be a strike or an expiry."""
    try:
        return bool(readings(text)) or NumberReader().years(text.rstrip("% ")) >= 0
    except ValueError:
        return False


def header_score(cells: list[str], mapped: Mapping[str, str]) -> int:
    roles = {role for role, heading in mapped.items() if name_key(heading) in map(name_key, cells)}
    roles |= {found[0] for cell in cells if (found := _role(_key(cell)))}
    if cells and _heads_a_grid(cells, roles):
        return 0 if roles - AXES else SURE_HEADER + sum(map(bool, cells[1:]))
    is_banner = roles <= {"call_symbol", "put_symbol"}
    return len(roles) if roles & {"strike", "symbol", "call_symbol"} and not is_banner else min(len(roles), 1)


def _heads_a_grid(cells: list[str], roles: set[str]) -> bool:
    """Whether a line heads a grid: a corner that is blank, a role or like "K / T", and then strikes or expiries."""
    corner, labels = cells[0], [cell for cell in cells[1:] if cell]
    names_both_axes = bool(re.search(r"[/\\]", corner)) and not readings(corner)
    has_enough = len(labels) >= (1 if roles & AXES else 2) and any(cells[1:3])  # else it is a table at the side
    return (not corner or bool(roles) or names_both_axes) and has_enough and all(map(_is_axis_label, labels))


class _Place(NamedTuple):
    rank: int  # of its heading among the role's
    column: int


def layout_of(headings: list[str], mapped: Mapping[str, str], banner: str) -> Layout:
    """`banner` is the line above the header. A second column of expiries or of dates has the role "other_..."."""
    keys, columns = list(map(_key, headings)), _mapped_columns(headings, mapped)
    places: dict[str, list[_Place]] = {}
    for column, key in enumerate(keys):
        if column not in columns.values() and (found := _role(key)):
            role, rank = found
            places.setdefault(role, []).append(_Place(rank, column))
    for role, of_role in places.items():
        best = [place.column for place in of_role if place.rank == min(of_role).rank]
        if len(best) == 2 and role in _OF_AN_OPTION:
            for side, column in zip(_order_of_sides(places, banner), best, strict=True):
                columns.setdefault(f"{side}_{role}", column)
        elif best[1:] and role not in columns and (role in _OF_AN_OPTION or len(best) > 2):
            heading = headings[best[0]]
            raise ValueError(f"the column {heading} appears {len(best)} times: keep one, or one for each side")
        else:
            columns.setdefault(role, best[0])
        if role in ("expiry", "date") and of_role[1:] and role not in mapped:
            columns[f"other_{role}"] = sorted(of_role)[1].column
    has_figures = any(role.endswith(FIGURES) and not role.startswith("spot") for role in columns)
    grid = {column: text for column, text in enumerate(headings) if column and _is_axis_label(text)}
    return Layout(columns, {} if has_figures else grid, keys)


def _mapped_columns(headings: list[str], mapped: Mapping[str, str]) -> dict[str, int]:
    keys, columns = list(map(name_key, headings)), {}
    for role, heading in mapped.items():
        check.choice("--column's role", role, ROLES)
        if name_key(heading) not in keys:
            raise ValueError(f"--column {role}={heading} names no column: the headings are {', '.join(headings):.300}")
        columns[role] = keys.index(name_key(heading))
    return columns


def _order_of_sides(places: dict[str, list[_Place]], banner: str) -> tuple[str, ...]:
    """Order calls and puts that stand side by side. Calls come first, unless the banner above them says not."""
    if {"put_symbol", "call_symbol"} <= places.keys():
        puts, calls = (min(places[role]).column for role in ("put_symbol", "call_symbol"))
        return SIDES[::-1] if puts < calls else SIDES
    return SIDES[::-1] if re.fullmatch(r"puts?calls?", name_key(banner)) else SIDES
