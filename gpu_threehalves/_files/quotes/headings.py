"""What each column of a chain holds, from its heading."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from ..._common import checks as check
from ..dates import readings
from ..values import NumberReader, name_key

# Each role's usual headings, without case or punctuation, the best first.
_OF_THE_ROW = {
    "strike": "strike strikeprice strikes exerciseprice k",
    "expiry": "expiry expiration expirationdate expirydate exdate expiredate expdate maturitydate expiries exp "
    "maturity tenor",
    "years": "years texp t tau ttm tte timetomaturity timetoexpiry timetoexpiration yearstoexpiry maturityyears",
    "days": "days dte daystoexpiry daystoexpiration daystomaturity maturitydays",
    "date": "date quotedate tradedate datadate asof asofdate valuationdate quotedatetime quotetime timestamp",
    "spot": "spot spotprice underlyingprice underlyinglast activeunderlyingprice1545 activeunderlyingprice stockprice "
    "underlyingclose indexlevel s s0",
    "spot_bid": "underlyingbid1545 underlyingbideod underlyingbid",
    "spot_ask": "underlyingask1545 underlyingaskeod underlyingask",
    "forward": "forward fwd forwardprice future futures futureprice f",
    "discount": "discount discountfactor df",
    "rate": "rate interestrate riskfreerate zerorate r",
    "dividend": "dividend dividendyield divyield q",
    "underlying": "underlyingsymbol underlying ticker secid root",
    "kind": "cpflag optiontype callput putcall callorput cp pc right kind type side flag",
    "style": "exercisestyle style exercise exercisetype",
    "weight": "weight weights",
}
# These may come twice, for calls and for puts.
_OF_AN_OPTION = {
    "symbol": "contractsymbol optionsymbol symbol contractname contract osi",
    "bid": "bid bestbid bidprice bid1545 bideod",
    "ask": "ask bestoffer offer bestask askprice ask1545 askeod",
    "price": "mid midprice price optionprice premium mark settle settlement settlementprice close last lastprice "
    "lastsale",
    "bid_volatility": "bidvolatility bidvol bidiv ivbid volbid",
    "ask_volatility": "askvolatility askvol askiv ivask volask",
    "volatility": "volatility impliedvolatility implvolatility impliedvol implvol iv ivol midvol midiv ivmid sigma vol",
}
FIGURES = tuple(role for role in _OF_AN_OPTION if role != "symbol")
SIDES = ("call", "put")
ROLES = (*_OF_THE_ROW, *_OF_AN_OPTION, *(f"{side}_{role}" for side in SIDES for role in FIGURES))
_RANKS = {
    heading: (role, rank)
    for role, headings in (_OF_THE_ROW | _OF_AN_OPTION).items()
    for rank, heading in enumerate(headings.split())
}
_SIDED = re.compile(r"(calls?|puts?|c|p)(.*)"), re.compile(r"(?=.*(calls?|puts?|c|p)$)(.+?)(?:calls?|puts?|c|p)")


class Layout(NamedTuple):
    """`columns` has the place of each role. A grid has an expiry or a strike at the top of each of `grid`'s columns."""

    columns: dict[str, int]
    grid: dict[int, str]
    keys: list[str]


def _key(heading: str) -> str:
    """Without a unit in brackets, or the .1 that pandas gives a repeated heading."""
    bare = re.sub(r"(?<=[a-z\]])\.\d$|(?<=\w) ?[(\[](?:%|\$|usd|eur)[)\]]$", "", heading, flags=re.IGNORECASE)
    return name_key(bare)


def _role(key: str) -> tuple[str, int] | None:
    if key in _RANKS:
        return _RANKS[key]
    for match in filter(None, (pattern.fullmatch(key) for pattern in _SIDED)):
        role, rank = _RANKS.get(
            match[2] or ("price" if match[1] in SIDES else "symbol" if match[1][1:] else ""), ("", 0)
        )
        if role in _OF_AN_OPTION:
            return f"{'call' if match[1][0] == 'c' else 'put'}_{role}", rank
    return None


def is_axis_label(text: str) -> bool:
    """Whether it could be a strike or an expiry."""
    try:
        return bool(readings(text)) or NumberReader().years(text.rstrip("% ")) >= 0
    except ValueError:
        return False


def header_score(cells: list[str], mapped: Mapping[str, str]) -> int:
    roles = {role for role, heading in mapped.items() if name_key(heading) in map(name_key, cells)}
    roles |= {found[0] for cell in cells if (found := _role(_key(cell)))}
    labels = [cell for cell in cells[1:] if cell]
    is_axis = (
        not cells or not cells[0] or bool(roles) or (bool(re.search(r"[/\\]", cells[0])) and not readings(cells[0]))
    )
    if (
        len(labels) > (not roles & {"strike", "expiry", "years", "days"})
        and all(map(is_axis_label, labels))
        and is_axis
    ):
        return 0 if roles - {"strike", "expiry", "years", "days"} else 2 + len(labels)
    return len(roles) if roles & {"strike", "symbol", "call_symbol"} else min(len(roles), 1)


def layout_of(headings: list[str], mapped: Mapping[str, str]) -> Layout:
    keys, columns = list(map(_key, headings)), {}
    for role, heading in mapped.items():
        check.choice("--column's role", role, ROLES)
        if name_key(heading) not in map(name_key, headings):
            raise ValueError(f"--column {role}={heading} names no column: the headings are {', '.join(headings):.300}")
        columns[role] = list(map(name_key, headings)).index(name_key(heading))
    places: dict[str, list[tuple[int, int]]] = {}
    for place, key in enumerate(keys):
        if place not in columns.values() and (found := _role(key)):
            places.setdefault(found[0], []).append((found[1], place))
    for role, ranked in places.items():
        best = [place for rank, place in ranked if rank == min(ranked)[0]]
        if len(best) == 2 and role in _OF_AN_OPTION:  # side by side, with the calls first unless a heading says not
            puts_first = (
                min(places.get("put_symbol", [(0, len(keys))]))[1] < min(places.get("call_symbol", [(0, 0)]))[1]
            )
            for side, place in zip(SIDES[:: -1 if puts_first else 1], best, strict=True):
                columns.setdefault(f"{side}_{role}", place)
        elif best[1:] and role not in columns and (role in _OF_AN_OPTION or len(best) > 2):
            raise ValueError(
                f"the column {headings[best[0]]} appears {len(best)} times: keep one, or one for each side"
            )
        else:
            columns.setdefault(role, best[0])
    has_figures = any(role.endswith(FIGURES) and not role.startswith("spot") for role in columns)
    grid = {place: text for place, text in enumerate(headings) if place and is_axis_label(text)}
    return Layout(columns, {} if has_figures else grid, keys)
