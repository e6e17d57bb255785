"""Contracts on realised variance."""

import math
from typing import TypeVar

import numpy as np

from .._backends import Array
from .._common.numbers import log_distance
from .._contracts.variance import OnRealisedVariance, VarianceOption, VarianceSwap, VolatilitySwap
from .._formulas.contracts import mean_realised_variance
from .._formulas.known import KnownMeans
from .._model import Model, jumps_of, leverage
from .base import Estimator, Sample
from .kinks import Kink, log_variance_spread
from .needs import Hides, Needs
from .path_batch import Control, PathBatch
from .policy import Policy, Reduction

_Contract = TypeVar("_Contract", bound=OnRealisedVariance)
_OF_SECOND_DERIVATIVE = 1e3  # by which that of the transform, from a small circle, may magnify its rounding


class _RealisedVarianceEstimator(Estimator[_Contract]):
    """The base of the estimators of contracts on realised variance.

    The paths' sum runs from today. With a later start, its value on that first date is taken off.
    """

    @property
    def _sum(self) -> str:
        return "quadratic_variation" if self.contract._is_continuous else "squared_returns"

    def needs(self, policy: Policy) -> Needs:
        at_start = ["first_quadratic_variation"] if self.contract._is_continuous else ["first", "first_hidden"]
        needs = Needs.of(self._sum).adding(*at_start, only_if=self.contract.start > 0)
        has_jumps = policy.reference.jumps is not None and policy.uses(Reduction.CONTROLS)
        return needs.adding("jump_count", "quadratic_variation", only_if=has_jumps)

    def realised(self, paths: PathBatch) -> Array:
        """Work out each path's annualised realised variance. Contracts that differ only in strike or kind share it."""
        contract = self.contract
        key = (
            type(self),
            contract.times is None,
            contract.start,
            contract.elapsed,
            contract.accrued,
            contract.annualisation,
        )
        return paths.shared(key, lambda: contract._annualised(self._to_come(paths), paths.dates.tolist()))

    def _to_come(self, paths: PathBatch) -> Array:
        if not self.contract.start:
            return paths[self._sum]
        return paths.backend.xp.maximum(paths[self._sum] - self._sum_at_start(paths), 0.0)

    def _sum_at_start(self, paths: PathBatch) -> Array:
        if self.contract._is_continuous:
            return paths["first_quadratic_variation"]
        mean_return = paths["first"] - paths["first_hidden"] / 2
        return mean_return**2 + paths["first_hidden"]

    def swap(self, paths: PathBatch, floating: Array) -> Sample:
        return Sample(paths.backend.xp.broadcast_to(floating, (self.strikes.size, floating.size)), -self.strikes)

    def controls(self, paths: PathBatch) -> list[Control]:
        """Control by the integrated variance and by the jumps, whose squares are too skewed to be left to chance."""
        if not paths.model.jumps:
            return [paths.integral_control()]
        known, years = paths.known, paths.maturity
        whole = paths.variance_control(paths["quadratic_variation"], known.quadratic_variation(years))
        integral = paths.integral_control()
        squares = whole._replace(values=whole.values - integral.values, mean=whole.mean - integral.mean)
        return [integral, Control(paths["jump_count"], known.jump_count(years)), squares]

    def kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        return []

    def typical_size(self, model: Model, known: KnownMeans) -> float:
        return mean_realised_variance(self.contract, known)


class VarianceSwapEstimator(_RealisedVarianceEstimator[VarianceSwap]):
    """The estimator of a variance swap.

    It is linear in the squared returns, so their noise can all be hidden, and the jumps need only their moments.
    """

    def needs(self, policy: Policy) -> Needs:
        needs = super().needs(policy).adding("final_variance", only_if=self.contract._is_continuous)
        if self._squares_have_a_control(policy):
            needs = needs.adding("squared_noise", "final_brownian", only_if=True)
            needs = needs.adding("first_excess_noise", only_if=self.contract.start > 0)
        return needs._replace(hides=Hides.EVERYTHING_AND_JUMPS)

    def _squares_have_a_control(self, policy: Policy) -> bool:
        """A return's part from the variance's own noise has, squared, the mean rho^2 E[I], by Ito's isometry."""
        return policy.uses(Reduction.CONTROLS) and not self.contract._is_continuous

    def _to_come(self, paths: PathBatch) -> Array:
        to_come, is_later = super()._to_come(paths), self.contract.start > 0
        if self._squares_have_a_control(paths.policy):
            excess = (
                paths["squared_noise"] - paths["final_integral"] - (paths["first_excess_noise"] if is_later else 0.0)
            )
            to_come = to_come - leverage(paths.model) ** 2 * excess
        if not paths.policy.uses(Reduction.CONDITIONING):
            return to_come
        counts = paths.known.jump_count(paths.maturity) - paths.known.jump_count(is_later * float(paths.dates[0]))
        return to_come + counts * jumps_of(paths.model)._mean_square

    def sample(self, paths: PathBatch) -> Sample:
        return self.swap(paths, self.realised(paths))

    def controls(self, paths: PathBatch) -> list[Control]:
        """The integral's own mean is the continuous swap's formula, which the simulation should not merely repeat."""
        hides_jumps = paths.policy.uses(Reduction.CONDITIONING)
        if self.contract._is_continuous:
            return [paths.inverse_variance_control(), *([] if hides_jumps else super().controls(paths)[1:2])]
        return [paths.integral_control(), self._bursts(paths)] if hides_jumps else super().controls(paths)

    def _bursts(self, paths: PathBatch) -> Control:
        """Each return leaves I^2 / 4 - rho I W, chiefly from rare bursts of variance. So does the whole term."""
        years, integral = paths.maturity, paths["final_integral"]
        noise = leverage(paths.model) * paths["final_brownian"]
        mean = paths.known.squared_log_return(years) - paths.known.integrated_variance(years)
        return Control(
            integral * (integral / 4 - noise), mean, _OF_SECOND_DERIVATIVE * paths.known.error_of_powers(years)
        )


class VolatilitySwapEstimator(_RealisedVarianceEstimator[VolatilitySwap]):
    def sample(self, paths: PathBatch) -> Sample:
        return self.swap(paths, paths.backend.xp.sqrt(self.realised(paths)))


class VarianceOptionEstimator(_RealisedVarianceEstimator[VarianceOption]):
    def sample(self, paths: PathBatch) -> Sample:
        return Sample(paths.option_on(self.realised(paths), self.strikes, self.side))

    def kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        contract, maturity, mean = self.contract, self.dates[-1], self.typical_size(model, known)
        # The average of a Brownian motion has a third of its variance. n squared returns add a chi-square's 2 / n.
        of_variance = log_variance_spread(model, known, maturity) / math.sqrt(3)
        of_returns = 0.0 if contract._is_continuous or not maturity else math.sqrt(2 / len(self.dates))
        share_to_come = 1 - contract._annualised(0.0, self.dates) / mean if mean else 0.0
        width = share_to_come * math.hypot(of_variance, of_returns)
        return [Kink(log_distance(self.strikes, max(mean, 1e-100)), np.array(width), in_variance=True)]
