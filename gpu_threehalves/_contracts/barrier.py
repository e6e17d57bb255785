"""Options that barriers knock in or out. `times` are the only monitoring dates; the last is the maturity."""

from __future__ import annotations

import abc
import math
from typing import ClassVar, Literal, NamedTuple

from numpy.typing import ArrayLike

from .._common.numbers import log_distance
from .._common.options import DOUBLE_STYLES, STYLES
from .._model import Model
from . import fields
from .base import Kind, Option, contract

TOUCH = 1e-14  # in log S: a few dozen roundings, so that a price equal to a level counts as reaching it


class Corridor(NamedTuple):
    """The prices that hit no barrier lie strictly between these. A missing barrier is 0 or infinity."""

    lower: float
    upper: float

    def log_limits(self, spot: float) -> tuple[float, float]:
        """The lower and upper values of log(S / spot) at which a barrier counts as hit."""
        lower, upper = log_distance(self, spot).tolist()
        return lower + TOUCH if self.lower else -math.inf, upper - TOUCH


@contract
class Knocked(Option, abc.ABC):
    strike: ArrayLike
    times: ArrayLike
    kind: Kind = "call"

    @property
    @abc.abstractmethod
    def _corridor(self) -> Corridor: ...

    @property
    def _knocks_in(self) -> bool:
        return self._term("style").endswith("in")

    @property
    def _rebate(self) -> float:
        return self._term("rebate")

    @property
    def _was_hit(self) -> bool:
        """Before today."""
        lower, upper = self._corridor
        return any(not lower < price < upper for price in self._past)

    def _is_hit_already(self, model: Model) -> bool:
        if self._was_hit or self._dates[0] > 0:
            return self._was_hit
        lower, upper = self._corridor.log_limits(model.spot)
        return not lower < 0 < upper

    def _is_settled(self, model: Model) -> bool:
        return super()._is_settled(model) or (self._is_hit_already(model) and not self._knocks_in)


@contract
class Barrier(Knocked):
    """A European call or put that is knocked out or in if S is at or beyond the barrier on one of its dates.

    strike: a price, or an array of them.
    times: the monitoring dates, in years. The last is the maturity, and a first date of 0 counts today's price.
    kind: "call" or "put".
    barrier: a price.
    style: "down-and-out", "down-and-in", "up-and-out" or "up-and-in".
    rebate: cash, paid at maturity by a knock-out that is hit, or a knock-in that is not.
    past: prices that have been monitored already.

    >>> th.price(model, th.Barrier(strike=100, times=[0.5, 1], barrier=85, style="down-and-out"), seed=1).value < 11
    True
    """

    barrier: float
    style: Literal["down-and-out", "down-and-in", "up-and-out", "up-and-in"] = "down-and-out"
    rebate: float = 0.0
    past: ArrayLike = ()

    _checks: ClassVar = {"barrier": fields.level, "style": fields.one_of(STYLES), "rebate": fields.amount}

    @property
    def _corridor(self) -> Corridor:
        return Corridor(0.0, self.barrier) if self.style.startswith("up") else Corridor(self.barrier, math.inf)


@contract
class DoubleBarrier(Knocked):
    """A European call or put that is knocked out or in if S is at or beyond either barrier on one of its dates.

    lower, upper: the barriers, as prices.
    style: "out" or "in".
    strike, times, kind, rebate, past: as for `Barrier`. Times are in years.

    >>> th.price(model, th.DoubleBarrier(strike=100, times=[0.5, 1], lower=75, upper=125), seed=1).value < 4
    True
    """

    lower: float
    upper: float
    style: Literal["out", "in"] = "out"
    rebate: float = 0.0
    past: ArrayLike = ()

    _checks: ClassVar = {
        "lower": fields.level,
        "upper": fields.level,
        "style": fields.one_of(DOUBLE_STYLES),
        "rebate": fields.amount,
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lower >= self.upper:
            raise ValueError(f"upper must be above lower={self.lower:g}, not {self.upper:g}: swap them")

    @property
    def _corridor(self) -> Corridor:
        return Corridor(self.lower, self.upper)
