"""What every contract has in common."""

import dataclasses
import math
from typing import Any, ClassVar, Literal, TypeAlias, TypeVar, dataclass_transform

import numpy as np

from .._common import checks as check
from .._model import Model, dates_in, discount
from . import fields

Kind: TypeAlias = Literal["call", "put"]
Bounds: TypeAlias = tuple[np.ndarray | float, np.ndarray | float]
_Class = TypeVar("_Class", bound=type)


class Contract:
    """The base of all contracts, for use in annotations. To price a payoff of your own, use `Payoff`.

    >>> isinstance(th.European(strike=100, maturity=1), th.Contract)
    True
    """

    # Names with an underscore serve the rest of the package. They stay out of the public interface.
    _checks: ClassVar[dict[str, fields.FieldCheck]] = {}  # beyond, or in place of, the common ones
    _optional: ClassVar[tuple[str, ...]] = ()  # fields that may be None
    _terms: ClassVar[tuple[str, ...]] = ()  # the names of the fields, which `contract` fills in

    def __init__(self) -> None:
        raise TypeError("Contract is only the base of the contracts: to price a payoff of your own, use Payoff")

    def __post_init__(self) -> None:
        checks = fields.COMMON | self._checks
        for name in self._terms:
            value = getattr(self, name)
            is_left_out = value is None and name in self._optional
            if name in checks and not is_left_out:
                check.store(self, **{name: checks[name](name, value)})

    def _key(self, but: str = "") -> tuple[Any, ...]:
        """Compares and hashes, which an array of strikes does not."""
        values = (getattr(self, name) for name in self._terms if name != but)
        return type(self), *((v.shape, v.tobytes()) if isinstance(v, np.ndarray) else v for v in values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Contract) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _term(self, name: str, default: Any = None) -> Any:
        """One of the fields that many contracts have."""
        return getattr(self, name) if name in self._terms else default

    @property
    def _dates(self) -> tuple[float, ...]:
        """Those that its terms name. The first may be 0, for today."""
        return self._term("times") or (self._term("maturity"),)

    @property
    def _last_date(self) -> float:
        return self._dates[-1]

    @property
    def _shape(self) -> tuple[int, ...]:
        """The shape of the price."""
        return getattr(self._term("strike"), "shape", ())

    @property
    def _strikes(self) -> np.ndarray:
        """Flat, and a single 0 if there is no strike."""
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
        """From its last date."""
        return float(discount(model, dates_in(model, self._last_date)))

    def _bounds(self, model: Model) -> Bounds:
        """On the undiscounted mean payoff."""
        return -math.inf, math.inf

    def _is_settled(self, model: Model) -> bool:
        """Whether the payoff is known today."""
        return self._last_date == 0


class Option(Contract):
    """A contract that never pays less than nothing."""

    def _bounds(self, model: Model) -> Bounds:
        return 0.0, math.inf


@dataclass_transform(kw_only_default=True, frozen_default=True)
def contract(kind: _Class) -> _Class:
    """Make a subclass of `Contract` a frozen, keyword-only dataclass."""
    made: Any = dataclasses.dataclass(frozen=True, kw_only=True, eq=False)(kind)
    made._terms = tuple(field.name for field in dataclasses.fields(made))
    return made
