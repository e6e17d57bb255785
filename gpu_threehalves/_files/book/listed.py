"""Listed options, whose symbols hold their terms."""

import datetime
from typing import NamedTuple

from ..dates import readings
from ..hours import last_trading_day
from ..quotes.symbols import EUROPEAN, is_morning, terms_of, underlying_of
from ..stamps import day_of, has_time
from ..values import name_key

_ANY_OPTION = {"", "option", "options", "opt", "equityoption", "indexoption", "listedoption", "stockoption"}


class ListedOption(NamedTuple):
    """The terms in an option's symbol."""

    underlying: str
    kind: str
    strike: float
    expiry: datetime.date
    is_morning: bool  # it settles on the opening prices

    @property
    def usual_type(self) -> str:
        """Options on an index are European, and those on a stock or a fund American."""
        if self.underlying == "VIX":
            return "vix_option"
        return "european" if self.underlying in EUROPEAN else "american"


def listed_option(symbol: str) -> ListedOption | None:
    """Read a symbol in the form of the OCC or of Bloomberg. A root's last digit marks only an adjusted series."""
    if (terms := terms_of(" ".join(symbol.upper().split()))) is None or terms.scheme == "deribit":
        return None
    try:
        written = datetime.datetime.strptime(terms.expiry, "%Y-%m-%d" if "-" in terms.expiry else "%Y%m%d").date()
    except ValueError:
        return None
    expiry = day_of(last_trading_day(written))
    kind, root = "call" if terms.kind == "C" else "put", terms.root.rstrip("0123456789")
    return ListedOption(underlying_of(root), kind, float(terms.strike), expiry, is_morning(root, expiry))


def with_symbols_terms(cells: dict[str, str], option: ListedOption) -> dict[str, str]:
    """Fill in what a row's other cells leave out. The strike is written so that no decimal mark can misread it."""
    found = {"kind": option.kind, "strike": f"{round(option.strike * 1e6)}e-6", "underlying": option.underlying}
    found |= ({} if "times" in cells else {"maturity": str(option.expiry)}) | cells
    if option.is_morning and option.expiry in readings(maturity := found.get("maturity", "")).values():
        found["maturity"] = maturity if has_time(maturity) else f"{option.expiry} 09:30"
    if name_key(cells.get("type", "")) in _ANY_OPTION:
        found["type"] = "european" if "exercise" in cells and option.underlying != "VIX" else option.usual_type
    return found
