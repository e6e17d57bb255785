"""How a term is declared. A contract's checks, its flags, a book's columns and their messages all follow from that."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeAlias

from .._common import checks as check
from . import units

Check: TypeAlias = Callable[[str, Any], Any]  # from a name and a value to the form that the contract keeps


@dataclasses.dataclass(frozen=True)
class Term:
    """All that is known of one term. Terms of one name differ between contracts only in unit, check, help and words."""

    help: str = ""
    unit: units.Unit = units.NUMBER
    check: Check | None = None  # without one, it must be one of `words`, or else an amount
    words: Mapping[str, str] = dataclasses.field(default_factory=dict)  # each choice, and other spellings of it
    count: Literal["one", "list", "one or list"] = "one"
    aliases: str = ""  # other headings of its column, without case or punctuation
    hint: str = ""  # a pattern for headings that are not read, but may have meant it
    is_required: bool = False  # in a book, where a blank must not pass for a choice of the default
    if_blank: str = ""  # what a book then takes, where Python has no default
    instead: str = ""  # another term, which a book may give in its place
    is_base: bool = False  # the contract's other percentages are of this
    is_past: bool = False  # it records what has been fixed already
    is_usual: bool = True  # if not, a contract that has its default is printed without it

    def checked(self, name: str, value: Any) -> Any:
        if self.check:
            return self.check(name, value)
        return check.choice(name, value, self.words) if self.words else amount(name, value)


class BadTerms(ValueError):
    """What is wrong with a trade, by term."""

    def __init__(self, problems: dict[str, str]) -> None:
        super().__init__("; ".join(f"--{term}: {problem}" for term, problem in problems.items()))
        self.problems = problems


def term(like: Term | str, *, default: Any = dataclasses.MISSING, **facts: Any) -> Any:
    """Declare a contract's field, from its help or a usual term, and any further fields of `Term`.

    A term whose default is None may be left out.
    """
    declared = dataclasses.replace(Term(like) if isinstance(like, str) else like, **facts)
    return dataclasses.field(default=default, metadata={"term": declared})


def level(name: str, value: Any) -> float:
    return check.number(name, value, *check.PRICE_RANGE)


def amount(name: str, value: Any) -> float:
    return check.number(name, value, 0.0, check.PRICE_RANGE[1])


def prices(name: str, value: Any) -> tuple[float, ...]:
    found = check.array(name, () if value is None else value, *check.PRICE_RANGE)
    if found.ndim > 1:
        raise ValueError(f"{name} must be a flat list of prices")
    return tuple(found.ravel().tolist())


def years(name: str, value: Any) -> float:
    time = check.number(name, value, 0.0, check.MAX_TIME)
    return time if time >= check.MIN_STEP else check.dates(name, time)[0]


def between(low: float, high: float) -> Check:
    return lambda name, value: check.number(name, value, low, high)


def one_or_each(of_one: Check) -> Check:
    """Make the check of a term that is one number, or a flat list with one for each date."""

    def checked(name: str, value: Any) -> float | tuple[float, ...]:
        if isinstance(value, float) or not (numbers := check.array(name, value)).ndim:
            return of_one(name, value)
        if numbers.ndim > 1 or not numbers.size:
            raise ValueError(f"{name} must be one number, or a flat list with one for each date")
        return tuple(of_one(name, number) for number in numbers.tolist())

    return checked


def _lag(name: str, value: Any) -> float:
    if (lag := check.number(name, value, 0.0)) >= 1:
        raise ValueError(f"{name} is in years, and must be under 1, not {lag:g}: give 2 / 365 for two days")
    return lag


def _strike(name: str, value: Any) -> Any:
    if isinstance(value, float):
        return amount(name, value)
    strikes = check.array(name, value, 0.0, check.PRICE_RANGE[1])
    if strikes.size == 0:
        raise ValueError(f"{name} must hold at least one number")
    strikes.flags.writeable = False
    return check.plain(strikes)


PERIODS_A_YEAR = {"daily": 252, "weekly": 52, "monthly": 12, "quarterly": 4, "semiannual": 2, "annual": 1}
YES_OR_NO = {"yes": "y true 1", "no": "n false 0"}

# The terms that many contracts have.
LEVEL = Term(unit=units.PRICE, check=level)
KIND = Term(
    "call (default) or put",
    words={"call": "c calls", "put": "p puts"},
    aliases="callput putcall cp pc cpflag right optiontype callorput side",
    is_required=True,
)
STRIKE = Term(
    "one or more (default for options on the stock: the spot), or floating",
    units.PRICE,
    _strike,
    aliases="k strikeprice strikelevel exerciseprice strk",
    hint="strik|strk|^k(?:var|vol)|(?:var|vol)k$",
)
MATURITY = Term(
    "in years, or a tenor such as 3M (default 1)",
    units.DATE,
    years,
    aliases="expiry expiration expirydate expirationdate maturitydate tenor t years ttm timetomaturity",
)
TIMES = Term(
    "the dates themselves, in years or as tenors",
    units.DATE,
    check.dates,
    count="list",
    aliases="fixings fixingdates fixingtimes observationdates observationtimes monitoringdates exercisedates schedule",
)
START = Term(
    "when the trade begins: its dates count from there, and its percentages are of the price then",
    units.DATE,
    years,
    aliases="startdate forwardstart",
    hint="^start|^f(?:orwar|w)dstart",
)
PAST = Term(
    "prices that are fixed already",
    units.PRICE,
    prices,
    count="list",
    aliases="pastfixings pastprices",
    hint="^past|histor|sofar|running|fixed|todate",
    is_past=True,
)
PAYMENT_LAG = Term(
    "the open days from a fixing to its payment, such as 2 or T+2",
    units.OPEN_DAYS,
    one_or_each(_lag),
    aliases="paylag paymentdelay paymentdays paymentoffset",
    hint="(?:pay|settle)(?:ment)?(?:lag|delay|offset)",
    is_usual=False,
)
