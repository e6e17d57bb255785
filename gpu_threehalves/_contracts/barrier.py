"""Options that barriers knock in or out. `times` are the only monitoring dates; the last is the maturity."""

import abc
import math
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._backends import Array
from .._common import checks as check
from .._common.options import DOUBLE_STYLES, STYLES
from .._formulas import put_table
from .._formulas.known import KnownMeans
from .._model import Model
from . import kinks
from .base import Kind, Option, Sample, contract, level
from .facts import Hides, Kink, Reads
from .lognormal import Limit
from .observed import Control, Observed, Policy
from .reduction import european_by_parity, final_price_controls
from .stopping import Stop, european_values_pay, first_crossing, stacked

_TOUCH = 1e-14  # in log S, so that touching counts whatever the rounding


@contract
class _Knocked(Option):
    strike: ArrayLike
    times: ArrayLike
    kind: Kind = "call"

    @property
    @abc.abstractmethod
    def _levels(self) -> tuple[float, float]:
        """The lower barrier or 0, and the upper one or infinity."""

    @property
    def _knocks_in(self) -> bool:
        return self._term("style").endswith("in")

    @property
    def _rebate(self) -> float:
        return self._term("rebate")

    def _log_levels(self, model: Model) -> tuple[float, float]:
        lower, upper = self._levels
        return (math.log(lower / model.spot) if lower else -math.inf) + _TOUCH, math.log(upper / model.spot) - _TOUCH

    @property
    def _was_hit(self) -> bool:
        return any(not self._levels[0] < price < self._levels[1] for price in self._past)

    def _is_hit_already(self, model: Model) -> bool:
        lower, upper = self._log_levels(model)
        return self._was_hit or (self._dates[0] == 0 and not lower < 0 < upper)

    @property
    def _grows(self) -> bool:
        return self.kind == "call" and (self._knocks_in or self._levels[1] == math.inf)

    def _stops(self, policy: Policy) -> bool:
        """Whether a knock-in is valued at its hit: as the European is then, or as a put and a forward."""
        needs_cure = policy.heavy and policy.parity and self._grows and self._levels[1] == math.inf
        return not self._is_hit_already(policy.reference) and (needs_cure or self._values_at_hit(policy))

    def _values_at_hit(self, policy: Policy) -> bool:
        """Where the barrier lies on the side that pays, the hit itself is the noise, and conditioning does better."""
        paying_side = self._levels[1] < math.inf if self.kind == "call" else self._levels[0] > 0
        return not paying_side and european_values_pay(policy, self._dates)

    def _reads(self, policy: Policy) -> Reads:
        if self._stops(policy):
            return Reads.of("final", "log_prices", *["variance"] * self._values_at_hit(policy))
        sides = zip(("above_minimum", "below_maximum"), self._levels, strict=True)
        return Reads.of("final", *(name for name, at in sides if 0 < at < math.inf), hides=Hides.FIRST_STEP)

    def _sample(self, paths: Observed) -> Sample:
        if self._is_hit_already(paths.model):
            if self._knocks_in:
                return european_by_parity(paths, self._strikes, self._side)
            return Sample(paths.backend.xp.zeros((self._strikes.size, paths["final"].size)), self._rebate)
        return self._by_stopping(paths) if self._stops(paths.policy) else self._by_conditioning(paths)

    def _by_conditioning(self, paths: Observed) -> Sample:
        """Given the path's shape, a barrier is hit just when the final price is beyond a limit."""
        floor, ceiling = (
            Limit(paths[name], at) if math.isfinite(at) else None
            for name, at in zip(("above_minimum", "below_maximum"), self._log_levels(paths.model), strict=True)
        )
        final, offset = paths.law("final"), np.zeros(1)
        alive = final.between(floor, ceiling)
        if not self._knocks_in:
            values = alive.option(self._strikes, self._side)
        elif paths.policy.heavy and paths.policy.parity and self._grows:  # the knock-out is the bounded one
            values, offset = -alive.option(self._strikes, 1.0), paths.known.option(paths.maturity, self._strikes, 1.0)
        elif floor and ceiling:
            values = final.option(self._strikes, self._side) - alive.option(self._strikes, self._side)
        else:
            values = final.between(floor=ceiling, ceiling=floor).option(self._strikes, self._side)
        if self._rebate:
            survives = alive.claims(np.zeros(1), 1.0, asset=0.0, cash=1.0)
            values = values + self._rebate * (survives if self._knocks_in else 1 - survives)
        return Sample(values, offset)

    def _stop(self, paths: Observed) -> Stop:
        lower, upper = self._log_levels(paths.model)
        return paths.shared(
            ("hit", lower, upper), lambda: first_crossing(paths, paths["log_prices"], lower, upper)
        )._replace(paths=paths)

    def _at_hit(self, paths: Observed) -> Array:
        """The European's value at the hit, or its payoff. Either has the European's mean."""

        def work_out() -> Array:
            stop, strikes = self._stop(paths), self._strikes
            if self._values_at_hit(paths.policy):
                return stacked(paths, [stop.european(strike, self._side) for strike in strikes.tolist()])
            # Parity at the hit, while S is low, keeps a call bounded.
            return paths.law("final").option(strikes, -1.0) + stop.forward() - paths.backend.upload(strikes)[:, None]

        return paths.shared((self, paths.model.spot), work_out)

    def _by_stopping(self, paths: Observed) -> Sample:
        """The knock-in and the knock-out sum to the European and the rebate."""
        knocked_in = self._stop(paths).crossed * (self._at_hit(paths) - self._rebate)
        if self._knocks_in:
            return Sample(knocked_in, self._rebate)
        return Sample(-knocked_in, paths.known.option(paths.maturity, self._strikes, self._side))

    def _controls(self, paths: Observed) -> list[Control]:
        policy = paths.policy
        if not (self._stops(policy) and self._values_at_hit(policy)):
            return final_price_controls(paths, self._strikes)
        stop, strikes = self._stop(paths), self._strikes
        put = self._at_hit(paths)  # the bounded side
        if self.kind == "call":
            put = put - stop.forward() + paths.backend.upload(strikes)[:, None]
        return [Control(put, paths.known.option(paths.maturity, strikes, -1.0)), *stop.stock_controls()]

    def _kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        dates = np.array(self._dates)
        watched = dates[:0] if self._was_hit else dates[:1] if self._is_hit_already(model) else dates
        found = [kinks.on_each_date(model, known, dates[-1:], self._strikes)]
        for at, below in zip(self._levels, (True, False), strict=True):
            if 0 < at < math.inf:
                found.append(kinks.on_each_date(model, known, watched, np.array([at]), jumps=True, below=below))
        return found

    def _is_settled(self, model: Model) -> bool:
        return super()._is_settled(model) or (self._is_hit_already(model) and not self._knocks_in)

    def _bias(self, policy: Policy) -> np.ndarray | float:
        return put_table.ACCURACY * self._strikes * (self._stops(policy) and self._values_at_hit(policy))

    def _grows_with_stock(self, policy: Policy) -> bool:
        return self._grows and not policy.parity


def _amount(name: str, value: object) -> float:
    return check.number(name, value, 0.0, 1e100)


@contract
class Barrier(_Knocked):
    """A European call or put that is knocked out or in if S is at or beyond `barrier` on one of `times`, in years.

    rebate: paid at maturity by a knock-out that is hit, or a knock-in that is not.
    past: prices that have been monitored already.

    >>> th.price(model, th.Barrier(strike=100, times=[0.5, 1], barrier=85, style="down-and-out"), seed=1).value < 11
    True
    """

    barrier: float
    style: Literal["down-and-out", "down-and-in", "up-and-out", "up-and-in"] = "down-and-out"
    rebate: float = 0.0
    past: ArrayLike = ()

    _checks: ClassVar = {
        "barrier": level,
        "style": lambda name, value: check.choice(name, value, STYLES),
        "rebate": _amount,
    }

    @property
    def _levels(self) -> tuple[float, float]:
        return (0.0, self.barrier) if self.style.startswith("up") else (self.barrier, math.inf)


@contract
class DoubleBarrier(_Knocked):
    """A European call or put that is knocked "out" or "in" if S is at or beyond `lower` or `upper` on one of `times`.

    `rebate` and `past` are those of `Barrier`.

    >>> th.price(model, th.DoubleBarrier(strike=100, times=[0.5, 1], lower=75, upper=125), seed=1).value < 4
    True
    """

    lower: float
    upper: float
    style: Literal["out", "in"] = "out"
    rebate: float = 0.0
    past: ArrayLike = ()

    _checks: ClassVar = {
        "lower": level,
        "upper": level,
        "style": lambda name, value: check.choice(name, value, DOUBLE_STYLES),
        "rebate": _amount,
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lower >= self.upper:
            raise ValueError(f"upper must be above lower={self.lower:g}, not {self.upper:g}: swap them")

    @property
    def _levels(self) -> tuple[float, float]:
        return self.lower, self.upper
