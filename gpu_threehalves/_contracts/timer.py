"""An option that expires when enough variance has been realised."""

import math
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._common import checks as check
from .._formulas.known import KnownMeans
from .._model import Model
from . import kinks
from .base import Kind, Option, Sample, contract
from .facts import Kink, Reads
from .observed import Control, Observed, Policy
from .stopping import Stop, first_crossing


@contract
class Timer(Option):
    """A call or put that is exercised and paid on the first of `times` on which the squared log returns, summed from
    today, reach `budget`; or else on the last. A volatility of 20% for a year is a budget of 0.04.

    >>> round(th.price(model, th.Timer(strike=100, budget=0.04, times=[0.25, 0.5, 0.75, 1]), seed=1).value)
    10
    """

    strike: ArrayLike
    budget: float
    times: ArrayLike
    kind: Kind = "call"

    _checks: ClassVar = {"budget": lambda name, value: check.number(name, value, 1e-12, 1e6)}

    def _reads(self, policy: Policy) -> Reads:
        return Reads.of("log_prices")

    def _stop(self, paths: Observed) -> Stop:
        def work_out() -> Stop:
            returns = paths["log_prices"].copy()
            returns[1:] = returns[1:] - paths["log_prices"][:-1]
            return first_crossing(paths, paths.backend.xp.cumsum(returns * returns, axis=0), upper=self.budget)

        return paths.shared(("budget", self.budget), work_out)._replace(paths=paths)

    def _sample(self, paths: Observed) -> Sample:
        stop = self._stop(paths)
        return Sample(stop.interest() * paths.certain(stop.take(paths["log_prices"])).option(self._strikes, self._side))

    def _controls(self, paths: Observed) -> list[Control]:
        return self._stop(paths).stock_controls()

    def _kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        """The payoff jumps as the expiry moves from one date to the next."""
        at_strike = kinks.on_each_date(model, known, np.array(self._dates[-1:]), self._strikes, jumps=True)
        return [at_strike._replace(width=np.minimum(at_strike.width, math.sqrt(self.budget)))]

    def _grows_with_stock(self, policy: Policy) -> bool:
        return self.kind == "call"
