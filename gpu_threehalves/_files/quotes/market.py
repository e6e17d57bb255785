"""Which underlying and which day a chain is of, and its spot: from its columns, its symbols or its titles."""

import datetime
import itertools
import re

import numpy as np

from ..dates import DateReader, readings
from .cells import Cells

_SYMBOL = re.compile(r"(?:O:|\.)?([A-Z][A-Z0-9.]{0,6}?) *(\d{6})([CP])(\d{8})")  # the OCC's: root, expiry, side, strike
_ROOTS = {"SPXW": "SPX", "SPXQ": "SPX", "SPXPM": "SPX", "NDXP": "NDX", "RUTW": "RUT", "VIXW": "VIX"}
_ROWS_AN_UNDERLYING = 4  # at least; symbols that repeat less often are the options' own
_WIDEST_DAY = 1.05  # a spot that moves by more within one file is most likely two
_FRIDAY = 4


def fill_from_symbols(cells: Cells) -> None:
    """An option's symbol holds what the other columns may lack. Any other symbol is the underlying's."""
    role = next((role for role in ("symbol", "call_symbol") if role in cells), None)
    if role is None:
        return
    matches = [_SYMBOL.fullmatch(cell.upper()) for cell in cells.text[role]]
    if not all(matches):
        if len(set(cells.text[role])) * _ROWS_AN_UNDERLYING <= len(matches):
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


def keep_one_underlying(cells: Cells, wanted: str | None) -> None:
    def root(name: str) -> str:
        bare = name.upper().lstrip("^$_.")
        return _ROOTS.get(bare, bare)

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


def keep_one_day(cells: Cells, wanted: datetime.date | None) -> datetime.date | None:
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


def date_in_titles(titles: list[str], reader: DateReader) -> datetime.date | None:
    """Cboe stamps a table with the time of its download, and at a weekend its prices are Friday's."""
    for title in titles:
        parts = [re.sub(r"^[^:\d]*: *", "", part.strip('" ')) for part in re.split(r"[,;\t]", title)]
        for text in [*parts, *map(", ".join, itertools.pairwise(parts))]:
            if readings(text):
                stamp = reader.date(text)
                return stamp - datetime.timedelta(max(stamp.weekday() - _FRIDAY, 0))
    return None


def spot_in_cells(cells: Cells) -> float | None:
    roles = ["spot"] if "spot" in cells else [role for role in ("spot_bid", "spot_ask") if role in cells]
    values = np.concatenate([[], *map(cells.numbers, roles)])
    values = values[values > 0]
    if values.size and values.max() > _WIDEST_DAY * values.min():
        raise ValueError(
            f"its spot runs from {values.min():g} to {values.max():g}, so it mixes underlyings or days: split it"
        )
    return float(np.median(values)) if values.size else None


def spot_in_titles(titles: list[str]) -> float | None:
    """As "Last: 6632.19", or after a name in an older table: "^SPX (S&P 500 INDEX),2881.4,"."""
    for title in titles:
        number = r"(\d+(?:[.,]\d+)?)" if re.search(r"[;\t]", title) else r"(\d+(?:\.\d+)?)"
        labelled = rf'\b(?:last|spot)\b[:=,;\t" ]+{number}(?![\d:/-])'
        after_name = rf'^"?\^?\w+ \(.*\)[",;\t ]+{number}'
        if match := re.search(labelled, title, re.IGNORECASE) or re.search(after_name, title):
            return float(match[1].replace(",", "."))
    return None
