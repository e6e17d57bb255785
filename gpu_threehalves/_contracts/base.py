"""What every contract has in common."""

import abc
import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Self, dataclass_transform

import numpy as np

from .. import _checks as check
from .._backends import Array
from .._formulas.known import KnownMeans
from .._model import Model, discount
from .._options import KINDS
from .facts import Kink, Reads
from .observed import Control, Observed, Policy


class Sample(NamedTuple):
    """values + offset has the mean of the undiscounted payoff.

    Where the payoff has a kink, `values` should vanish on its usual side, so that rare events can be counted.
    """

    values: Array  # (strike, path), or (path,) for one strike
    offset: float | np.ndarray = 0.0


def _strike(name: str, value: Any) -> Any:
    strikes = check.array(name, value, 0.0, 1e100)
    if strikes.size == 0:
        raise ValueError(f"{name} must hold at least one number")
    strikes.flags.writeable = False
    return check.plain(strikes)


_COMMON_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "strike": _strike,
    "maturity": lambda name, value: check.number(name, value, check.MIN_STEP, check.MAX_TIME),
    "times": check.dates,
    "kind": lambda name, value: check.choice(name, value, KINDS),
}


class Contract(abc.ABC):
    """The base of all contracts. A subclass gives its fields, `_reads` and `_sample`."""

    _checks: ClassVar[dict[str, Callable[[str, Any], Any]]] = {}  # beyond, or in place of, the common ones
    _optional: ClassVar[tuple[str, ...]] = ()  # fields that may be None

    def __post_init__(self) -> None:
        checks = {**_COMMON_CHECKS, **self._checks}
        for name, value in list(vars(self).items()):
            if name in checks and not (value is None and name in self._optional):
                check.store(self, **{name: checks[name](name, value)})
        if getattr(self, "times", None) == (0.0,):
            raise ValueError("times must end after 0, since the last date is the maturity")

    def _key(self) -> tuple[Any, ...]:
        return type(self), *((v.shape, v.tobytes()) if isinstance(v, np.ndarray) else v for v in vars(self).values())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Contract) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    @property
    def _dates(self) -> tuple[float, ...]:
        return vars(self).get("times") or (vars(self)["maturity"],)

    @property
    def _shape(self) -> tuple[int, ...]:
        """The shape of the price."""
        return np.shape(vars(self).get("strike", 0.0))

    @property
    def _strikes(self) -> np.ndarray:
        strike = vars(self).get("strike")
        return np.ravel(0.0 if strike is None else strike)

    @property
    def _side(self) -> float:
        return 1.0 if vars(self)["kind"] == "call" else -1.0

    @abc.abstractmethod
    def _reads(self, policy: Policy) -> Reads:
        """Beyond these it may read "final_integral" where controls are on, and the variances of `Observed.law`."""

    @abc.abstractmethod
    def _sample(self, paths: Observed) -> Sample: ...

    def _controls(self, paths: Observed) -> list[Control]:
        """Up to three quantities with known means that move with the payoff."""
        return [paths.integral_control()]

    def _kinks(self, model: Model, known: KnownMeans) -> list[Kink] | None:
        """Where the payoff bends or jumps; None if that is not known."""
        return None

    def _is_settled(self, model: Model) -> bool:
        """Whether the payoff is known today."""
        return self._dates[-1] == 0

    def _grows_with_stock(self, policy: Policy) -> bool:
        """Whether the sampled values inherit the stock's upper tail."""
        return False

    def _typical_size(self, model: Model, known: KnownMeans) -> float:
        """About what a path pays if it pays at all."""
        return model.spot * min(1.0, math.sqrt(known.quadratic_variation(self._dates[-1])))

    def _discount(self, model: Model, maturity: float) -> float:
        return float(discount(model, maturity))

    @classmethod
    def _expectations(cls, model: Model, contracts: Sequence[Self]) -> list[np.ndarray]:
        """`_expectation` for each, which a class may work out faster together."""
        return [contract._expectation(model) for contract in contracts]

    def _expectation(self, model: Model) -> np.ndarray:
        """The undiscounted mean payoff at each strike, by formula."""
        raise ValueError(
            f"contract has no formula: this {type(self).__name__} needs price(). analytic_price covers European, "
            f"Digital, VixFuture, VixOption and a VarianceSwap given by its maturity"
        )


@dataclass_transform(kw_only_default=True, frozen_default=True)
def contract(kind: Any) -> Any:
    """Make a subclass of `Contract` a frozen, keyword-only dataclass."""
    return dataclasses.dataclass(frozen=True, kw_only=True, eq=False)(kind)
