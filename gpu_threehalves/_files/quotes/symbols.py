"""Options' symbols and roots, and what the exchanges' specifications say of them."""

import datetime
import re
from typing import NamedTuple

from .cells import Cells

_OCC = re.compile(r"(?:O:|\.)?([A-Z][A-Z0-9.]{0,6}?) *(\d{6})([CP])(\d{8})")
_BLOOMBERG = re.compile(r"([A-Z][A-Z0-9./]*)(?: [A-Z]{2})? (\d\d?)/(\d\d?)/(\d\d) ([CP])(\d*\.?\d+)(?: [A-Z]+)?")
_DERIBIT = re.compile(r"([A-Z]+(?:_[A-Z]+)?)-(\d\d?[A-Z]{3}\d\d)-(\d+(?:D\d+)?)-([CP])")
# Cboe's until 2019: the year, the day, and a letter for the month, from A for calls and from M for puts.
_OLD_CBOE = re.compile(r".*\(([A-Z]+)(\d\d)(\d\d)([A-X])(\d*\.?\d+)(?:-\w)?\)")
_ROWS_AN_UNDERLYING = 4  # at least; symbols that repeat less often are the options' own

_AT_THE_CLOSE = {"SPXW": "SPX", "SPXQ": "SPX", "SPXPM": "SPX", "NDXP": "NDX", "RUTW": "RUT"}  # and their underlyings
_MONTHLY_IN_THE_MORNING = frozenset({*_AT_THE_CLOSE.values(), "DJX"})
_THIRD_WEEK = range(14, 22)  # the days of a third Friday, and of the Thursday that stands in for it on a holiday
_THURSDAY_AND_FRIDAY = (3, 4)
EUROPEAN = frozenset({*_MONTHLY_IN_THE_MORNING, "VIX", "XSP", "XND", "XEO", "MRUT", "MXEA", "MXEF"})


class OptionTerms(NamedTuple):
    """What an option's symbol says, as text."""

    root: str
    expiry: str
    kind: str
    strike: str
    scheme: str


def terms_of(symbol: str) -> OptionTerms | None:
    if match := _OCC.fullmatch(symbol):
        return OptionTerms(match[1], f"20{match[2]}", match[3], f"{match[4]}e-3", "occ")
    if match := _BLOOMBERG.fullmatch(symbol):
        return OptionTerms(match[1], f"20{match[4]}-{match[2]}-{match[3]}", match[5], f"{match[6]}e0", "bloomberg")
    if match := _DERIBIT.fullmatch(symbol):
        return OptionTerms(match[1], f"{match[2]} 08:00 UTC", match[4], match[3].replace("D", ".") + "e0", "deribit")
    if match := _OLD_CBOE.fullmatch(symbol):
        is_put, month = divmod(ord(match[4]) - ord("A"), 12)
        return OptionTerms(match[1], f"20{match[2]}-{month + 1}-{match[3]}", "CP"[is_put], f"{match[5]}e0", "occ")
    return None


def fill_from_symbols(cells: Cells) -> str | None:
    """An option's symbol holds what the other columns may lack. It returns whose scheme they follow.

    Any other symbol is the underlying's. A letter after a strike, as in 62.50C, is the option's side.
    """
    if "strike" in cells and all(re.fullmatch(r"[\d.,]+ ?[CP]", cell) for cell in cells.text["strike"]):
        cells.text["kind"] = [cell[-1] for cell in cells.text["strike"]]
        cells.text["strike"] = [cell[:-1].strip() for cell in cells.text["strike"]]
    for role in (role for role in ("symbol", "call_symbol", "underlying") if role in cells):
        symbols = cells.text[role]
        found = {symbol: terms for symbol in set(symbols) if (terms := terms_of(symbol.upper()))}
        if found.keys() != set(symbols):
            if len(set(symbols)) * _ROWS_AN_UNDERLYING <= len(symbols):
                cells.text.setdefault("underlying", symbols)
            continue
        del cells.text[role]
        roots, expiries, kinds, strikes, schemes = map(list, zip(*map(found.__getitem__, symbols), strict=True))
        cells.text["root"] = roots
        if schemes[0] == "deribit" or not (cells.holds_dates("expiry") or {"years", "days"} & cells.text.keys()):
            cells.text["expiry"] = expiries
        if role != "call_symbol":
            cells.text.setdefault("kind", kinds)
        cells.text.setdefault("strike", strikes)
        return schemes[0]
    return None


def underlying_of(name: str) -> str:
    bare = name.upper().lstrip("^$_.")
    return "VIX" if bare == "VIXW" else _AT_THE_CLOSE.get(bare, bare)


def settles_in_the_morning(cells: Cells, expiries: list[datetime.date | None]) -> list[bool]:
    if "am_settlement" in cells:
        return (cells.numbers("am_settlement") == 1).tolist()
    roots = cells.converted("root", str.upper, blank="") if "root" in cells else [""] * len(expiries)
    has_weeklies = not _AT_THE_CLOSE.keys().isdisjoint(roots)
    return [is_morning(root, day, has_weeklies) for root, day in zip(roots, expiries, strict=True)]


def is_morning(root: str, day: datetime.date | None, beside_weeklies: bool = False) -> bool:
    """The monthly options on an index settle at the open, and all on the VIX.

    A root on another day may be only the index's name, unless the weeklies have a root of their own beside it.
    """
    is_monthly = day is not None and day.day in _THIRD_WEEK and day.weekday() in _THURSDAY_AND_FRIDAY
    return underlying_of(root) == "VIX" or (root in _MONTHLY_IN_THE_MORNING and (is_monthly or beside_weeklies))
