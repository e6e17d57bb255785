"""What every contract has in common."""

import abc
import copy
import dataclasses
import math
import types
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Literal, NamedTuple, Self, TypeAlias, TypeVar, dataclass_transform

import numpy as np

from .._backends import Array
from .._common import checks as check
from .._common.options import KINDS
from .._formulas.known import KnownMeans
from .._model import Model, discount
from .facts import Kink, Reads
from .observed import Control, Observed, Policy

Kind: TypeAlias = Literal["call", "put"]
TrainingPaths: TypeAlias = Callable[[tuple[float, ...]], Observed]  # paths of a contract's own, on these dates
_Class = TypeVar("_Class", bound=type)


class Sample(NamedTuple):
    """values + offset has the mean of the payoff, in money of the last date.

    Where the payoff has a kink, `values` should vanish on its usual side, so that rare events can be counted.
    """

    values: Array  # (column, path), or (path,) for one column
    offset: float | np.ndarray = 0.0


def level(name: str, value: Any) -> float:
    return check.number(name, value, 1e-100, 1e100)


def prices(name: str, value: Any) -> tuple[float, ...]:
    found = check.array(name, () if value is None else value, 1e-100, 1e100)
    if found.ndim > 1:
        raise ValueError(f"{name} must be a flat list of prices")
    return tuple(found.ravel().tolist())


def years(name: str, value: Any) -> float:
    return check.dates(name, check.number(name, value))[0]


def _strike(name: str, value: Any) -> Any:
    strikes = check.array(name, value, 0.0, 1e100)
    if strikes.size == 0:
        raise ValueError(f"{name} must hold at least one number")
    strikes.flags.writeable = False
    return check.plain(strikes)


_COMMON_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "strike": _strike,
    "maturity": years,
    "start": years,
    "times": check.dates,
    "past": prices,
    "kind": lambda name, value: check.choice(name, value, KINDS),
}


class Contract(abc.ABC):
    """The base of all contracts, for use in annotations. To price a payoff of your own, use `Payoff`.

    >>> isinstance(th.European(strike=100, maturity=1), th.Contract)
    True
    """

    _checks: ClassVar[dict[str, Callable[[str, Any], Any]]] = {}  # beyond, or in place of, the common ones
    _optional: ClassVar[tuple[str, ...]] = ()  # fields that may be None
    _terms: ClassVar[tuple[str, ...]] = ()  # the names of the fields, which `contract` fills in

    def __post_init__(self) -> None:
        checks = {**_COMMON_CHECKS, **self._checks}
        for name in self._terms:
            if name in checks and not (getattr(self, name) is None and name in self._optional):
                check.store(self, **{name: checks[name](name, getattr(self, name))})

    def _key(self) -> tuple[Any, ...]:
        values = (getattr(self, name) for name in self._terms)
        return type(self), *((v.shape, v.tobytes()) if isinstance(v, np.ndarray) else v for v in values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Contract) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    # What is paid.

    def _term(self, name: str, default: Any = None) -> Any:
        """One of the fields that many contracts have."""
        return getattr(self, name) if name in self._terms else default

    @property
    def _dates(self) -> tuple[float, ...]:
        return self._term("times") or (self._term("maturity"),)

    @property
    def _shape(self) -> tuple[int, ...]:
        """The shape of the price."""
        return np.shape(self._term("strike"))

    @property
    def _strikes(self) -> np.ndarray:
        strike = self._term("strike")
        return np.ravel(0.0 if strike is None else strike)

    @property
    def _side(self) -> float:
        return 1.0 if self._term("kind") == "call" else -1.0

    @property
    def _past(self) -> tuple[float, ...]:
        return self._term("past", ())

    def _discount(self, model: Model, maturity: float) -> float:
        return float(discount(model, maturity))

    def _bounds(self, model: Model) -> tuple[np.ndarray | float, np.ndarray | float]:
        """On the undiscounted mean payoff."""
        return -math.inf, math.inf

    def _kinks(self, model: Model, known: KnownMeans) -> list[Kink] | None:
        """Where the payoff bends or jumps; None if that is not known."""
        return None

    def _is_settled(self, model: Model) -> bool:
        """Whether the payoff is known today."""
        return self._dates[-1] == 0

    def _typical_size(self, model: Model, known: KnownMeans) -> float:
        """About what a path pays if it pays at all."""
        return model.spot * min(1.0, math.sqrt(known.quadratic_variation(self._dates[-1])))

    # Its formula.

    @classmethod
    def _expectations(cls, model: Model, contracts: Sequence[Self]) -> list[np.ndarray]:
        """`_expectation` for each, which a class may work out faster together."""
        return [contract._expectation(model) for contract in contracts]

    def _expectation(self, model: Model) -> np.ndarray:
        """The undiscounted mean payoff at each strike."""
        raise ValueError(
            f"contract has no formula: this {type(self).__name__} needs price(). analytic_price covers European, "
            f"Digital, VixFuture, VixOption and a VarianceSwap given by its maturity"
        )

    # How it is estimated. Only the first two must be given.

    _learned: Mapping[str, Any] = types.MappingProxyType({})
    _is_lower_bound: ClassVar[bool] = False
    _rare_side_is_all_or_nothing: ClassVar[bool] = False  # so that it is worth a warning even beside a large offset

    @abc.abstractmethod
    def _reads(self, policy: Policy) -> Reads:
        """Beyond these it may read "final_integral" where controls are on, and the variances of `Observed.law`."""

    @abc.abstractmethod
    def _sample(self, paths: Observed) -> Sample: ...

    def _controls(self, paths: Observed) -> list[Control]:
        """Up to three quantities with known means that move with the payoff."""
        return [paths.integral_control()]

    def _grows_with_stock(self, policy: Policy) -> bool:
        """Whether the sampled values inherit the stock's upper tail."""
        return False

    def _trained(self, training: TrainingPaths) -> "Contract":
        """The contract to sample, with whatever it must first learn from paths of its own."""
        return self

    def _knowing(self, **learned: Any) -> Self:
        """A copy that has these in `_learned`."""
        wiser = copy.copy(self)
        check.store(wiser, _learned=learned)
        return wiser

    def _coarsened(self, dates: tuple[float, ...]) -> "Contract | None":
        """A contract on these few of its dates that pays nearly the same on each path, if there is one."""
        return None

    def _bias(self, policy: Policy) -> np.ndarray | float:
        """A bound on the error that its estimator has on purpose."""
        return 0.0

    @property
    def _columns(self) -> int:
        """The rows of its sample: one for each strike, and perhaps more that `_concluded` takes out again."""
        return self._strikes.size

    def _concluded(self, mean: np.ndarray, stderr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return mean, stderr


class Option(Contract):
    """A contract that never pays less than nothing."""

    def _bounds(self, model: Model) -> tuple[np.ndarray | float, np.ndarray | float]:
        return 0.0, math.inf


@dataclass_transform(kw_only_default=True, frozen_default=True)
def contract(kind: _Class) -> _Class:
    """Make a subclass of `Contract` a frozen, keyword-only dataclass."""
    made: Any = dataclasses.dataclass(frozen=True, kw_only=True, eq=False)(kind)
    made._terms = tuple(field.name for field in dataclasses.fields(made))
    return made
