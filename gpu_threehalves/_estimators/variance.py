"""Contracts on realised variance."""

import math
from typing import TypeVar

import numpy as np

from .._backends import Array
from .._contracts.variance import OnRealisedVariance, VarianceOption, VarianceSwap, VolatilitySwap
from .._formulas.contracts import mean_realised_variance
from .._formulas.known import KnownMeans
from .._model import Model
from .base import Estimator, Sample
from .kinks import Kink, log_distance, log_variance_spread
from .observed import Control, Observed
from .policy import Policy
from .reads import Hides, Reads

_Contract = TypeVar("_Contract", bound=OnRealisedVariance)


class _RealisedVarianceEstimator(Estimator[_Contract]):
    """The paths' sum runs from today. With a later start, its value on that first date is taken off."""

    @property
    def _sum(self) -> str:
        return "quadratic_variation" if self.contract._is_continuous else "squared_returns"

    def reads(self, policy: Policy) -> Reads:
        at_start = ["first_quadratic_variation"] if self.contract._is_continuous else ["first", "first_hidden"]
        reads = Reads.of(self._sum).adding(*at_start, only_if=self.contract.start > 0)
        return reads.adding("jump_count", only_if=policy.reference.jumps is not None)

    def realised(self, paths: Observed) -> Array:
        contract = self.contract

        def work_out() -> Array:
            to_come = paths[self._sum]
            if contract.start:
                to_come = paths.backend.xp.maximum(to_come - self._sum_at_start(paths), 0.0)
            return contract._annualised(to_come, paths.dates.tolist())

        return paths.shared((self._sum, contract.start, contract.elapsed, contract.accrued), work_out)

    def _sum_at_start(self, paths: Observed) -> Array:
        if self.contract._is_continuous:
            return paths["first_quadratic_variation"]
        mean_return = paths["first"] - paths["first_hidden"] / 2
        return mean_return**2 + paths["first_hidden"]

    def swap(self, paths: Observed, floating: Array) -> Sample:
        return Sample(paths.backend.xp.broadcast_to(floating, (self.strikes.size, floating.size)), -self.strikes)

    def controls(self, paths: Observed) -> list[Control]:
        count = [Control(paths["jump_count"], paths.known.jump_count(paths.maturity))] if paths.model.jumps else []
        return [self._variance_control(paths), *count]

    def _variance_control(self, paths: Observed) -> Control:
        return paths.integral_control()

    def kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        return []

    def typical_size(self, model: Model, known: KnownMeans) -> float:
        return mean_realised_variance(self.contract, known)


class VarianceSwapEstimator(_RealisedVarianceEstimator[VarianceSwap]):
    """It is linear in the squared returns, so their noise can all be hidden."""

    def reads(self, policy: Policy) -> Reads:
        reads = super().reads(policy)._replace(hides=Hides.EVERYTHING)
        return reads.adding("final_variance", only_if=self.contract._is_continuous)

    def sample(self, paths: Observed) -> Sample:
        return self.swap(paths, self.realised(paths))

    def _variance_control(self, paths: Observed) -> Control:
        """The integral's own mean is the continuous swap's formula, which the simulation should not merely repeat."""
        return paths.inverse_variance_control() if self.contract._is_continuous else paths.integral_control()


class VolatilitySwapEstimator(_RealisedVarianceEstimator[VolatilitySwap]):
    def sample(self, paths: Observed) -> Sample:
        return self.swap(paths, paths.backend.xp.sqrt(self.realised(paths)))


class VarianceOptionEstimator(_RealisedVarianceEstimator[VarianceOption]):
    def sample(self, paths: Observed) -> Sample:
        return Sample(paths.option_on(self.realised(paths), self.strikes, self.side))

    def kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        contract, maturity, mean = self.contract, self.dates[-1], self.typical_size(model, known)
        # The average of a Brownian motion has a third of its variance. n squared returns add a chi-square's 2 / n.
        of_variance = log_variance_spread(model, known, maturity) / math.sqrt(3)
        of_returns = 0.0 if contract._is_continuous or not maturity else math.sqrt(2 / len(self.dates))
        share_to_come = 1 - contract._annualised(0.0, self.dates) / mean if mean else 0.0
        width = share_to_come * math.hypot(of_variance, of_returns)
        return [Kink(log_distance(self.strikes, max(mean, 1e-100)), np.array(width), in_variance=True)]
