"""Options on an average of prices."""

import math
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._formulas.known import KnownMeans
from .._model import Model
from .._options import AVERAGES
from . import kinks
from .base import Contract, Sample, contract
from .facts import Hides, Kink, Reads
from .lognormal import Lognormal
from .observed import Control, Observed, Policy
from .reduction import option_by_parity, put_control, stock_controls


@contract
class Asian(Contract):
    """A call or put on the arithmetic or geometric average of the prices at `times`."""

    strike: ArrayLike
    times: ArrayLike
    kind: str = "call"
    average: str = "arithmetic"

    _checks: ClassVar = {"average": lambda name, value: check.choice(name, value, AVERAGES)}

    def _reads(self, policy: Policy) -> Reads:
        for_controls = ("mean", "final") if policy.control else ()
        if self.average == "geometric":
            return Reads.of("geometric_mean", *for_controls, hides=Hides.EVERYTHING)
        return Reads.of("mean", *for_controls, hides=Hides.FIRST_STEP)

    def _sample(self, paths: Observed) -> Sample:
        if self.average == "geometric":
            return Sample(self._geometric_mean(paths).option(self._strikes, self._side))
        # The prices that are fixed already lower the strike of an option on the average of the others.
        dates, count, mean = paths.later_dates, paths.dates.size, paths.law("mean")
        share, fixed = dates.size / count, len(paths.fixed_prices) / count
        strikes, usual = (self._strikes - fixed * model.spot for model in (paths.model, paths.policy.reference))
        return Sample(*option_by_parity(paths, mean, dates, strikes / share, self._side, usual / share, share))

    def _geometric_mean(self, paths: Observed) -> Lognormal:
        later, share = paths.law("geometric_mean", "geometric_hidden"), paths.later_dates.size / paths.dates.size
        if share == 1:
            return later
        fixed = sum(math.log(price / later.spot) for price in paths.fixed_prices) / paths.dates.size
        return later.raised(share, math.exp(fixed))

    def _controls(self, paths: Observed) -> list[Control]:
        return [
            *stock_controls(paths, "mean", paths.later_dates),
            put_control(paths, paths.law("final"), self._strikes),
        ]

    def _kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        return [kinks.on_the_average(model, known, np.array(self._dates), self._strikes)]

    def _grows_with_stock(self, policy: Policy) -> bool:
        return self.kind == "call" and (self.average == "geometric" or not policy.parity)
