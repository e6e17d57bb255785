"""Listed options, whose symbols hold their terms."""

import datetime
from typing import NamedTuple

from ..quotes.symbols import EUROPEAN, terms_of, underlying_of
from ..values import name_key

_ANY_OPTION = {"", "option", "options", "opt", "equityoption", "indexoption", "listedoption", "stockoption"}


class ListedOption(NamedTuple):
    """The terms in an option's symbol."""

    underlying: str
    kind: str
    strike: float
    expiry: datetime.date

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
        expiry = datetime.datetime.strptime(terms.expiry, "%Y-%m-%d" if "-" in terms.expiry else "%Y%m%d").date()
    except ValueError:
        return None
    kind = "call" if terms.kind == "C" else "put"
    return ListedOption(underlying_of(terms.root.rstrip("0123456789")), kind, float(terms.strike), expiry)


def with_symbols_terms(cells: dict[str, str], option: ListedOption) -> dict[str, str]:
    """Fill in what a row's other cells leave out. The strike is written so that no decimal mark can misread it."""
    found = {"kind": option.kind, "strike": f"{round(option.strike * 1e6)}e-6", "underlying": option.underlying}
    found |= ({} if "times" in cells else {"maturity": str(option.expiry)}) | cells
    if name_key(cells.get("type", "")) in _ANY_OPTION:
        found["type"] = "european" if "exercise" in cells and option.underlying != "VIX" else option.usual_type
    return found
