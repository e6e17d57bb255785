"""What every contract has in common."""

import dataclasses
import math
from typing import Any, ClassVar, Literal, Self, TypeAlias, TypeVar, dataclass_transform

import numpy as np

from .._model import Model, dates_in, discount, unchecked
from .fixings import AtOnePrice, Fixings
from .terms import Term, term

Kind: TypeAlias = Literal["call", "put"]
Bounds: TypeAlias = tuple[np.ndarray | float, np.ndarray | float]
Changes: TypeAlias = dict[str, Any]  # new values of some terms
_Class = TypeVar("_Class", bound=type)

LIVE, NOT_STARTED, ENDS_TODAY = "live", "not started", "ends today"  # the statuses that any contract can have


class Contract:
    """The base of all contracts, for use in annotations. To price a payoff of your own, use `Payoff`.

    >>> isinstance(th.European(strike=100, maturity=1), th.Contract)
    True
    """

    # Names with an underscore serve the rest of the package. They stay out of the public interface.
    _names: ClassVar[str] = ""  # its type in books and flags, followed by other spellings of that
    _terms: ClassVar[dict[str, Term]] = {}  # by name, which `contract` fills in
    _defaults: ClassVar[dict[str, Any]] = {}  # likewise
    _has_cash_notional: ClassVar[bool] = False  # a unit of it is one of money, and not one share

    def __init__(self) -> None:
        raise TypeError("Contract is only the base of the contracts: to price a payoff of your own, use Payoff")

    def __post_init__(self) -> None:
        for name, declared in self._terms.items():
            if (value := getattr(self, name)) is not None or not self._is_optional(name):
                object.__setattr__(self, name, declared.checked(name, value))

    @classmethod
    def _is_optional(cls, name: str) -> bool:
        return cls._defaults.get(name, True) is None

    def _key(self, but: str = "") -> tuple[Any, ...]:
        """The terms in a form that compares and hashes, which an array of strikes does not."""
        values = (getattr(self, name) for name in self._terms if name != but)
        return type(self), *((v.shape, v.tobytes()) if isinstance(v, np.ndarray) else v for v in values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Contract) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _term(self, name: str, default: Any = None) -> Any:
        """The value of a term that it may not have."""
        return getattr(self, name) if name in self._terms else default

    @property
    def _dates(self) -> tuple[float, ...]:
        """The dates that its terms name. The first may be 0, for today."""
        return self._term("times") or (self._term("maturity"),)

    @property
    def _last_date(self) -> float:
        return self._dates[-1]

    @property
    def _next_date(self) -> float:
        """The first time at which anything happens to it."""
        return self._term("start") or self._dates[0]

    @property
    def _has_expired(self) -> bool:
        """Whether it ends at today's close."""
        return self._last_date == 0

    @property
    def _shape(self) -> tuple[int, ...]:
        """The shape of the price."""
        return getattr(self._term("strike"), "shape", ())

    @property
    def _strikes(self) -> np.ndarray:
        """The strikes as a flat array, which holds a single 0 if there are none."""
        strike = self._term("strike")
        return np.asarray(0.0 if strike is None else strike).ravel()

    @property
    def _side(self) -> float:
        """1 for a call, and -1 for a put."""
        return 1.0 if self._term("kind") == "call" else -1.0

    @property
    def _past(self) -> tuple[float, ...]:
        return self._term("past", ())

    def _discount(self, model: Model) -> float:
        """The discount factor of its last date."""
        return float(discount(model, dates_in(model, self._last_date)))

    def _bounds(self, model: Model) -> Bounds:
        """Lower and upper bounds on the undiscounted mean payoff."""
        return -math.inf, math.inf

    def _is_settled(self, model: Model) -> bool:
        """Whether the payoff is known today."""
        return self._last_date == 0 or bool(self._why_ended)

    @property
    def _why_ended(self) -> str:
        """What ended it before today, and before its last date. Empty if nothing did."""
        return ""

    def _status(self, model: Model) -> str:
        """Where it stands in its life, in a word or two."""
        return ENDS_TODAY if self._has_expired else NOT_STARTED if self._term("start") else LIVE

    def _doubts(self, model: Model) -> dict[str, str]:
        """What is hard to believe of its terms in this market, by term."""
        return {}

    # Ageing. A book and a day's decay both go through `_left_after`.

    @classmethod
    def _as_written(cls, **terms: Any) -> Self:
        """Make a contract whose dates may lie before today. It is unchecked, and good only for ageing."""
        return unchecked(cls, **cls._defaults | terms)

    def _record_of(self, fixings: Fixings) -> Changes:
        """Work out the terms in which it remembers these fixings."""
        return {"past": fixings.past(self._past)} if "past" in self._terms else {}

    def _ending_today(self) -> Changes:
        """Work out its terms if its next date, which is today, were also its last."""
        return {"times": (0.0,)}

    def _left_after(self, fixings: Fixings) -> Self:
        """Make the contract that is left after these fixings.

        If one that is still due has ended it, it pays today, like an option on its last day.
        """
        left = type(self)(**self._terms_after(fixings))
        if left._why_ended:
            for count in range(len(fixings.dates) - fixings.n_due, len(fixings.dates))[::-1]:
                if not (before := self._as_written(**self._terms_after(fixings.up_to(count))))._why_ended:
                    return type(self)(**vars(before) | before._ending_today())
        return left

    def _terms_after(self, fixings: Fixings) -> dict[str, Any]:
        terms = vars(self) | self._record_of(fixings)
        if terms.get("times"):
            terms["times"] = terms["times"][len(fixings.dates) :]
        if "start" in terms:
            terms["start"] = max(terms["start"], 0.0)
        return terms

    def _later(self, years: float, spot: float) -> Self:
        """Make what is left after so many years, if the price stays at `spot`. Payments until then count."""
        years, terms = min(years, self._last_date), dict(vars(self))

        def closer(time: float) -> float:
            return 0.0 if math.isclose(time, years, rel_tol=1e-9) else time - years

        terms |= {name: closer(terms[name]) for name in ("start", "maturity") if terms.get(name) is not None}
        if terms.get("times"):
            terms["times"] = tuple(map(closer, terms["times"]))
        dates, start = [time for time in (terms.get("times") or ())[:-1] if time <= 0], terms.get("start", -years)
        fixings = AtOnePrice(dates=dates, n_due=len(dates), start=start, is_start_fixed=start <= 0, price=spot)
        return self._as_written(**terms)._left_after(fixings)


class Option(Contract):
    """A contract that never pays less than nothing."""

    def _bounds(self, model: Model) -> Bounds:
        return 0.0, math.inf


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(term,))
def contract(kind: _Class) -> _Class:
    """Make a subclass of `Contract` a frozen, keyword-only dataclass. Each of its fields is declared by `term`."""
    made: Any = dataclasses.dataclass(frozen=True, kw_only=True, eq=False)(kind)
    fields = dataclasses.fields(made)
    made._terms = {field.name: field.metadata["term"] for field in fields}
    made._defaults = {field.name: field.default for field in fields if field.default is not dataclasses.MISSING}
    return made
