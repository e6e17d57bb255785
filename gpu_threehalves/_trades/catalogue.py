"""The types that a book or the command line can name, and their terms. All of it is read off the contracts."""

import dataclasses
import functools
from collections.abc import Collection, KeysView
from typing import Any

from .. import _contracts
from .._common.modules import modules_of
from .._contracts.base import Contract
from .._contracts.linear import Future
from .._contracts.terms import Term

# Output lists these terms in this order, and any others after them. The first release's stand apart: a book of that
# time may keep something else under the later names.
FIRST_TERMS = ("type", "kind", "strike", "maturity", "dates", "times", "barrier", "style", "average")
_RELEASED = (
    *FIRST_TERMS,
    *("exercise", "lower", "upper", "rebate", "past", "start", "elapsed", "accrued", "budget"),
    *("initial", "trigger", "coupon", "protection", "annualisation", "last_fixing"),
)


@dataclasses.dataclass(frozen=True)
class TradeType:
    """A name for a kind of contract, which may settle some of its terms."""

    name: str
    contract: type[Contract]
    spellings: str = ""
    settled: dict[str, Any] = dataclasses.field(default_factory=dict)
    arguments: dict[str, bool] = dataclasses.field(default_factory=dict)  # of a user's function: whether each is needed

    @functools.cached_property
    def terms(self) -> KeysView[str]:
        """The terms that a trade of this type may state, in their usual order."""
        fields = set(self.contract._terms) - self.settled.keys()
        dated = {"maturity", "exercise"} if fields else set()
        stated = fields | dated | {"type", "start"} | ({"dates"} if "times" in fields else set())
        return dict.fromkeys(name for name in TERMS if name in stated).keys()

    def required(self, stated: Collection[str]) -> set[str]:
        """The terms that a trade must have, beside these. Listed times stand in for the maturity and the dates."""
        kind = self.contract
        needed = {name for name, term in kind._terms.items() if term.is_required or name not in kind._defaults}
        needed -= {name for name, term in kind._terms.items() if term.instead in stated}
        if "times" in kind._terms and "times" not in stated:
            needed = needed - {"times"} | ({"maturity"} if "maturity" in kind._terms else {"maturity", "dates"})
        return needed - self.settled.keys()


def _types() -> dict[str, TradeType]:
    found = {"stock": TradeType("stock", Future, settled={"maturity": 0.0})}
    for module in modules_of(_contracts.__name__):
        for kind in vars(module).values():
            if isinstance(kind, type) and issubclass(kind, Contract) and kind._names:
                name, _, spellings = kind._names.partition(" ")
                found[name] = TradeType(name, kind, spellings)
    return dict(sorted(found.items()))


TYPES = _types()
# A trade may state these too, though no contract has them as fields.
_OF_TRADES = {
    "type": Term(
        f"{', '.join(TYPES)} (default european)",
        words={name: kind.spellings for name, kind in TYPES.items()},
        aliases="product producttype instrument instrumenttype contracttype tradetype payoff",
    ),
    "dates": Term(
        "a count of equally spaced dates up to the maturity, or a frequency such as monthly",
        aliases="fixings nfixings numfixings numberoffixings observations nobs numobs ndates numdates numberofdates",
        hint="fixing|observ|monitor|freq|sampling|reset|schedule|steps|^obs",
    ),
    "exercise": Term(
        "european, american, bermudan: another way to give these types",
        words={"european": "e eu euro", "american": "a am amer", "bermudan": "berm"},
        aliases="exercisestyle exercisetype optionstyle",
        hint="exercis|americ|bermud",
    ),
}


def _terms() -> dict[str, Term]:
    """Gather every term by name. One that is a choice takes the words of all contracts that have it."""
    found = dict(_OF_TRADES)
    for name, term in (item for kind in TYPES.values() for item in kind.contract._terms.items()):
        first = found.setdefault(name, term)
        found[name] = dataclasses.replace(first, words={**first.words, **term.words})
    return {name: found[name] for name in (*_RELEASED, *found)}


TERMS = _terms()
# A book that was written before these terms came may have a column of the same name, which was then not read.
LATER_TERMS = frozenset(TERMS.keys() - _RELEASED)


def type_name(contract: Contract) -> str:
    """What a book would call this contract."""
    if isinstance(contract, Future) and contract.maturity == 0:
        return "stock"
    return contract._names.partition(" ")[0] or type(contract).__name__.lower()
