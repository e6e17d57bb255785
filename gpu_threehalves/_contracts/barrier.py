"""Options that barriers knock in or out. `times` are the only monitoring dates; the last is the maturity."""

from __future__ import annotations

import abc
import math
from typing import Literal, NamedTuple

from numpy.typing import ArrayLike

from .._common.numbers import log_distance
from .._model import Model
from . import units
from .base import Changes, Kind, Option, contract
from .fixings import PastFixings
from .terms import (
    KIND,
    LEVEL,
    PAST,
    STRIKE,
    TIMES,
    Term,
    term,
)

TOUCH = 1e-14  # in log S: a few dozen roundings, so that a price equal to a level counts as reaching it

_STYLE = Term(
    "down-and-out, down-and-in, up-and-out, up-and-in; for a double barrier, out or in",
    aliases="barriertype barrierstyle knock knocktype",
    is_required=True,
)
_STYLES = {
    "down-and-out": "downout do",
    "down-and-in": "downin di",
    "up-and-out": "upout uo",
    "up-and-in": "upin ui",
}
_REBATE = Term(
    "paid at maturity by a barrier option that ends worthless by its barrier",
    units.CASH,
    aliases="rebateamount cashrebate",
    hint="rebat",
)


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
    """The base of the options that are knocked in or out once a price leaves a corridor."""

    strike: ArrayLike = term(STRIKE)
    times: ArrayLike = term(TIMES)
    kind: Kind = term(KIND, default="call")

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
        """Whether a past price hit a barrier."""
        lower, upper = self._corridor
        return any(not lower < price < upper for price in self._past)

    def _is_hit_already(self, model: Model) -> bool:
        if self._was_hit or self._dates[0] > 0:
            return self._was_hit
        lower, upper = self._corridor.log_limits(model.spot)
        return not lower < 0 < upper

    def _is_settled(self, model: Model) -> bool:
        return super()._is_settled(model) or (self._is_hit_already(model) and not self._knocks_in)

    def _status(self, model: Model) -> str:
        if self._is_hit_already(model):
            return "knocked in" if self._knocks_in else "knocked out"
        return super()._status(model)

    def _doubts(self, model: Model) -> dict[str, str]:
        lower, upper = self._corridor
        if lower < model.spot < upper or self._is_hit_already(model):
            return {}
        return {
            "barrier" if "barrier" in self._terms else "lower" if model.spot <= lower else "upper": (
                f"the spot, {model.spot:g}, has passed it, but the option is priced as not yet hit. If it was hit, "
                f"give that day's price as past"
            )
        }

    def _record_of(self, fixings: PastFixings) -> Changes:
        return {"past": fixings.past(self._past, extremes=True)}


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
    payment_lag: the years from its end to the payment.

    >>> th.price(model, th.Barrier(strike=100, times=[0.5, 1], barrier=85, style="down-and-out"), seed=1).value < 11
    True
    """

    barrier: float = term(LEVEL, help="the barrier's level", aliases="barrierlevel barrierprice")
    style: Literal["down-and-out", "down-and-in", "up-and-out", "up-and-in"] = term(
        _STYLE, default="down-and-out", words=_STYLES
    )
    rebate: float = term(_REBATE, default=0.0)
    past: ArrayLike = term(PAST, default=())

    _names = "barrier"

    @property
    def _corridor(self) -> Corridor:
        return Corridor(0.0, self.barrier) if self.style.startswith("up") else Corridor(self.barrier, math.inf)


@contract
class DoubleBarrier(Knocked):
    """A European call or put that is knocked out or in if S is at or beyond either barrier on one of its dates.

    lower, upper: the barriers, as prices.
    style: "out" or "in".
    strike, times, kind, rebate, past: as for `Barrier`. Times are in years.
    payment_lag: the years from its end to the payment.

    >>> th.price(model, th.DoubleBarrier(strike=100, times=[0.5, 1], lower=75, upper=125), seed=1).value < 4
    True
    """

    lower: float = term(LEVEL, help="a double barrier's lower level", aliases="lowerbarrier")
    upper: float = term(LEVEL, help="its upper level", aliases="upperbarrier")
    style: Literal["out", "in"] = term(_STYLE, default="out", words={"out": "knockout ko dko", "in": "knockin ki dki"})
    rebate: float = term(_REBATE, default=0.0)
    past: ArrayLike = term(PAST, default=())

    _names = "double_barrier"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lower >= self.upper:
            raise ValueError(f"upper must be above lower={self.lower:g}, not {self.upper:g}: swap them")

    @property
    def _corridor(self) -> Corridor:
        return Corridor(self.lower, self.upper)
