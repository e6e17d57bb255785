"""What every contract has in common."""

from __future__ import annotations

import dataclasses
import math
from typing import Any, ClassVar, Literal, Self, TypeAlias, TypeVar, dataclass_transform

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import MIN_STEP
from .._model import Model, payment_discount, unchecked
from .fixings import AtOnePrice, PastFixings
from .terms import PAYMENT_LAG, Term, term

Kind: TypeAlias = Literal["call", "put"]
Bounds: TypeAlias = tuple[np.ndarray | float, np.ndarray | float]
Changes: TypeAlias = dict[str, Any]  # new values of some terms
_Class = TypeVar("_Class", bound=type)

LIVE, NOT_STARTED, ENDS_TODAY = "live", "not started", "ends today"  # the statuses that any contract can have
UNPAID = "awaits payment"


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
    _pays_on_any_date: ClassVar[bool] = False  # and not only on its last
    _pays_by_period: ClassVar[bool] = False  # each of its periods earns a coupon or the like, however short it is

    def __init__(self) -> None:
        raise TypeError("Contract is only the base of the contracts: to price a payoff of your own, use Payoff")

    def __post_init__(self) -> None:
        for name, declared in self._terms.items():
            if (value := getattr(self, name)) is not None or not self._is_optional(name):
                object.__setattr__(self, name, declared.checked(name, value))

    @classmethod
    def _is_optional(cls, name: str) -> bool:
        return cls._defaults.get(name, True) is None

    def _check_later_start(self) -> None:
        """Refuse a start that lies ahead, beside a date or a price that comes before it."""
        if (start := self._term("start")) and (
            self._past or self._term("watched") or self._term("times")[0] < start + MIN_STEP
        ):
            raise ValueError(f"start lies ahead, at {start:g}: it must precede all times and any past")

    def _key(self, but: str = "") -> tuple[Any, ...]:
        """The terms in a form that compares and hashes, which an array of strikes does not."""
        values = (getattr(self, name) for name in self._terms if name != but)
        return type(self), *((v.shape, v.tobytes()) if isinstance(v, np.ndarray) else v for v in values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Contract) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        shown = [name for name, declared in self._terms.items() if declared.is_usual]
        shown += [name for name in self._terms if name not in shown and getattr(self, name) != self._defaults[name]]
        return f"{type(self).__qualname__}({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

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

    @property
    def _n_fixings(self) -> int:
        """How many of its dates have passed, as far as its terms show."""
        return len(self._past)

    @property
    def _lags(self) -> float | tuple[float, ...]:
        """The years from a fixing to its payment: one for all of its times, or one for each."""
        return self._term("payment_lag", 0.0)

    @property
    def _last_lag(self) -> float:
        return self._lags[-1] if isinstance(self._lags, tuple) else self._lags

    @property
    def _paid_at(self) -> float:
        """The time of its last payment."""
        return self._last_date + self._last_lag

    @property
    def _as_booked(self) -> Contract:
        """The contract whose type and terms a report shows for it."""
        return self

    def _discount(self, model: Model) -> float:
        """The discount factor of its last payment."""
        return float(payment_discount(model, self._last_date, self._last_lag))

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

    def _record_of(self, fixings: PastFixings) -> Changes:
        """Work out the terms in which it remembers these fixings."""
        return {"past": fixings.past(self._past)} if "past" in self._terms else {}

    def _ending_today(self) -> Changes:
        """Work out its terms if its next date, which has come, were also its last."""
        times = self._term("times")
        changes: Changes = {"times": (0.0,)} if times else {"maturity": 0.0}
        if self._lags:
            changes["payment_lag"] = max(np.ravel(self._lags)[0] + (times[0] if times else self._term("maturity")), 0.0)
        return changes

    def _left_after(self, fixings: PastFixings) -> Contract:
        """Make the contract that is left after these fixings.

        If it has ended, on its last date or early, and its payment still counts, it is an option on its last day.
        """
        terms, end = self._terms_after(fixings), self._last_date
        left = type(self)(**terms | (self._as_written(**terms)._ending_today() if end < 0 else {}))
        if not left._why_ended:
            return fixings.ended(left, end, fixings.prices([end], "")[0]) if end < 0 else left
        for back in range(1, fixings.n_due + 1):
            terms = self._terms_after(fixings.up_to(len(fixings.dates) - back)) | {"past": left._past[:-back]}
            if not (before := self._as_written(**terms))._why_ended:
                ending = type(self)(**terms | before._ending_today())
                return fixings.ended(ending, fixings.dates[-back], left._past[-back])
        return left

    def _terms_after(self, fixings: PastFixings) -> dict[str, Any]:
        terms = vars(self) | self._record_of(fixings)
        for name in ("times", "payment_lag"):
            if isinstance(terms.get(name), tuple):
                terms[name] = terms[name][len(fixings.dates) :]
        if "start" in terms:
            terms["start"] = max(terms["start"], 0.0)
        return terms

    def _later(self, years: float, spot: float) -> Contract:
        """Make what is left after so many years, if the price stays at `spot`. Payments until then count."""
        terms = dict(vars(self))
        terms |= {name: closer(terms[name], years) for name in ("start", "maturity") if terms.get(name) is not None}
        if terms.get("times"):
            terms["times"] = tuple(closer(time, years) for time in terms["times"])
        dates, start = [time for time in (terms.get("times") or ())[:-1] if time <= 0], terms.get("start", -years)
        fixings = AtOnePrice(dates=dates, n_due=len(dates), start=start, is_start_fixed=start <= 0, price=spot)
        return self._as_written(**terms)._left_after(fixings)


def closer(time: float, years: float) -> float:
    """A time as it is seen so many years later."""
    return 0.0 if math.isclose(time, years, rel_tol=1e-9) else time - years


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(term,))
def contract(kind: _Class) -> _Class:
    """Make a subclass of `Contract` a frozen, keyword-only dataclass. Each of its fields is declared by `term`."""
    made: Any = dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)(kind)
    fields = dataclasses.fields(made)
    made._terms = {field.name: field.metadata["term"] for field in fields}
    made._defaults = {field.name: field.default for field in fields if field.default is not dataclasses.MISSING}
    return made


@contract
class Paying(Contract):
    """A contract that pays cash, on the day of a fixing or some time after. Only futures do not."""

    payment_lag: ArrayLike = term(PAYMENT_LAG, default=0.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self._lags, tuple) and len(self._lags) != (count := len(self._term("times") or [0])):
            raise ValueError(f"payment_lag must be one number, or one for each of the {count} times")


class Option(Paying):
    """A contract that never pays less than nothing."""

    def _bounds(self, model: Model) -> Bounds:
        return 0.0, math.inf
