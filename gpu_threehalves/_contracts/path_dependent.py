"""Contracts on the prices at several dates. `times` are the only monitoring dates; the last is the maturity."""

import math
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._backends import Array
from .._model import forward
from .._options import AVERAGES, STYLES
from .base import Contract, Sample, contract
from .lognormal import Lognormal
from .observed import Control, Observed, Policy, Reads
from .vanilla import option_by_parity, put_control, stock_controls


def final_price_controls(paths: Observed, final: Lognormal, strike: np.ndarray | None) -> list[Control]:
    return [*stock_controls(paths, final, paths.dates[-1:]), put_control(paths, final, strike)]


@contract
class Asian(Contract):
    """A call or put on the arithmetic or geometric average of the prices at `times`."""

    strike: ArrayLike
    times: ArrayLike
    kind: str = "call"
    average: str = "arithmetic"

    _checks: ClassVar = {"average": lambda name, value: check.choice(name, value, AVERAGES)}

    @property
    def _reads(self) -> Reads:
        return Reads.PRICES if self.average == "arithmetic" else Reads.SUMMARY

    def _sample(self, paths: Observed) -> Sample:
        if self.average == "geometric":
            return Sample(paths.geometric_mean().option(self._strikes, self._side))
        return option_by_parity(paths, paths.arithmetic_mean, paths.dates, self._strikes, self._side)

    def _controls(self, paths: Observed) -> list[Control]:
        if self.average == "geometric":
            final, average = paths.terminal(), paths.mean_forward()
        else:
            final, average = paths.scaled(paths.log_prices[-1]), paths.arithmetic_mean
        return [*stock_controls(paths, average, paths.dates), put_control(paths, final, self._strikes)]

    def _grows_with_stock(self, policy: Policy) -> bool:
        return self.kind == "call" and (self.average == "geometric" or not policy.parity)


@contract
class Barrier(Contract):
    """A European call or put that is knocked out or in if S is at or beyond `barrier` on one of `times`."""

    strike: ArrayLike
    times: ArrayLike
    kind: str = "call"
    barrier: float
    style: str = "down-and-out"

    _reads = Reads.PRICES
    _has_jumps = True
    _checks: ClassVar = {
        "barrier": lambda name, value: check.number(name, value, 1e-100, 1e100),
        "style": lambda name, value: check.choice(name, value, STYLES),
    }

    def _sample(self, paths: Observed) -> Sample:
        up, knocks_in = self.style.startswith("up"), self.style.endswith("in")
        if not (paths.policy.heavy and paths.policy.parity and self._grows):
            return Sample(self._knocked(paths, up, knocks_in))
        # With infinite variance, sample whichever of "in" and "out" can be bounded; the two sum to the call.
        bounded = self._knocked(paths, up, knocks_in=False) if up else self._bounded_down_and_in_call(paths)
        if knocks_in and not up:
            return Sample(bounded)
        return Sample(-bounded, paths.known.option(paths.maturity, self._strikes, 1.0))

    def _log_barrier(self, paths: Observed, up: bool) -> float:
        return math.log(self.barrier / paths.model.spot) + (-1e-14 if up else 1e-14)  # touching counts

    def _knocked(self, paths: Observed, up: bool, knocks_in: bool) -> Array:
        """Given the path's shape, the barrier is hit just when the final price is beyond a bound."""
        logs, final = paths.log_prices, paths.scaled(paths.log_prices[-1])
        bound = logs[-1] - (logs.max(axis=0) if up else logs.min(axis=0)) + self._log_barrier(paths, up)
        beyond = final.option(self._strikes, self._side, bound)
        beyond_means_hit = up == (self.kind == "call")
        return beyond if beyond_means_hit == knocks_in else final.option(self._strikes, self._side) - beyond

    def _bounded_down_and_in_call(self, paths: Observed) -> Array:
        """Parity at the first hit: the call is then a put plus a forward, struck while S is below the barrier."""
        xp, logs, upload = paths.backend.xp, paths.log_prices, paths.backend.upload
        hit = logs <= self._log_barrier(paths, up=False)
        first = hit.argmax(axis=0)
        carried = upload(forward(paths.model, paths.maturity - paths.dates))[first]
        at_hit = carried * xp.exp(xp.take_along_axis(logs, first[None, :], axis=0))
        put = paths.certain(logs[-1]).option(self._strikes, -1.0)
        return xp.where(hit.any(axis=0), put + at_hit - upload(self._strikes)[:, None], 0.0)

    def _controls(self, paths: Observed) -> list[Control]:
        return final_price_controls(paths, paths.scaled(paths.log_prices[-1]), self._strikes)

    @property
    def _grows(self) -> bool:
        return self.kind == "call" and self.style != "up-and-out"

    def _grows_with_stock(self, policy: Policy) -> bool:
        return self._grows and not policy.parity


@contract
class Lookback(Contract):
    """With a strike, pays (max - strike)+ for a call and (strike - min)+ for a put.

    With `strike=None` the strike floats: a call pays S - min and a put pays max - S. Extremes are over `times`.
    """

    strike: ArrayLike | None = None
    times: ArrayLike
    kind: str = "call"

    _reads = Reads.PRICES
    _optional = ("strike",)

    def _sample(self, paths: Observed) -> Sample:
        logs, on_maximum = paths.log_prices, (self.kind == "call") == (self.strike is not None)
        extreme = paths.scaled(logs.max(axis=0) if on_maximum else logs.min(axis=0))
        if self.strike is None:
            return Sample(self._side * paths.model.spot * (paths.scaled(logs[-1]).growth() - extreme.growth()))
        return Sample(extreme.option(self._strikes, self._side))

    def _controls(self, paths: Observed) -> list[Control]:
        strikes = None if self.strike is None else self._strikes
        return final_price_controls(paths, paths.scaled(paths.log_prices[-1]), strikes)

    def _grows_with_stock(self, policy: Policy) -> bool:
        return self.kind == "call" or self.strike is None
