"""Contracts on realised variance."""

import dataclasses
import math
from typing import Any, Self, TypeVar

import numpy as np

from .._backends import Array
from .._backends.layout import PATH_ROUNDING
from .._common.numbers import log_distance
from .._contracts.variance import OnRealisedVariance, VarianceOption, VarianceSwap, VolatilitySwap
from .._formulas.contracts import mean_realised_variance
from .._formulas.known import KnownMeans
from .._model import Model, bessel_order, jumps_of, leverage
from .base import Estimator, Sample
from .kinks import Kink, log_variance_spread
from .needs import Hides, Needs
from .path_batch import Control, PathBatch
from .policy import Policy, Reduction

_Contract = TypeVar("_Contract", bound=OnRealisedVariance)
_OF_THE_FORMULA = 1e-11  # the relative error of a mean squared return
_NEVER = 30.0  # exp(-30) is the probability of a burst that no run will meet, and that holds nothing of the mean
_TAME_TAIL = 2.0  # a tail whose scale is below so many means is reached often enough
_BOUNDED_SPANS = 1.0, 8.0  # in means of I: those over which the two bounded controls level off
_BURST = 8.0  # means of I, from which a path counts as a burst


def _tail_scale(model: Model) -> float:
    """The scale of the exponential tail of I."""
    return 8 / (bessel_order(model) * model.epsilon) ** 2


class _RealisedVarianceEstimator(Estimator[_Contract]):
    """The base of the estimators of contracts on realised variance.

    The paths' sum runs from today. With a later start, its value on that first date is taken off.
    """

    @property
    def _sum(self) -> str:
        return "quadratic_variation" if self.contract._is_continuous else "squared_returns"

    def suited_to(self, model: Model) -> Self:
        fixed: Any = self.contract._fixed_at(model.spot)
        return dataclasses.replace(self, contract=fixed)

    def needs(self, policy: Policy) -> Needs:
        contract = self.contract
        of_first = ["first_quadratic_variation"] if contract._is_continuous else ["first", "first_hidden"]
        needs = Needs.of(self._sum).adding(*of_first, only_if=contract.start > 0 or contract._move_joins_first_return)
        return needs.adding(
            "jump_count", only_if=policy.reference.jumps is not None and policy.uses(Reduction.CONTROLS)
        )

    def has_rare_bursts(self, policy: Policy) -> bool:
        """Whether paths that are too rare to be sampled well hold much of the realised variance.

        Paths reach the tail of I with a probability of about exp(-y), where y is 2 / (epsilon^2 I).
        """
        model = policy.reference
        if not model.epsilon:
            return False
        swing = model.epsilon**2 * policy.known.integrated_variance(self.dates[-1])
        return 2 / _NEVER < swing < model.epsilon**2 * _tail_scale(model) / _TAME_TAIL

    def _by_formula(self, policy: Policy) -> bool:
        """Whether the mean realised variance comes from its formula, as paths cannot be trusted with it."""
        return policy.uses(Reduction.CONTROLS) and self.has_rare_bursts(policy)

    def _noise_of_bursts(self, policy: Policy, n_paths: int) -> float:
        """The standard error that rare bursts give the mean of the realised variance, whether or not any is met."""
        if self.is_exact(policy) or not self.has_rare_bursts(policy):
            return 0.0
        size = 2 * _tail_scale(policy.reference)  # about that of the bursts that hold the variance of I
        size *= 1 if self.contract._is_continuous else 3  # a squared return has a chi-square's noise too
        return math.sqrt(size * self._held_by_bursts(policy) / n_paths) / self.contract._length

    def _held_by_bursts(self, policy: Policy) -> float:
        """The part of the mean of I that comes from paths on which it is many times that mean."""
        mean = policy.known.integrated_variance(self.dates[-1])
        rate = 1 / (mean * _BURST)
        # 1 - exp(-x) is x for a usual path, and this sum of three of them is x up to the fourth order.
        levelled = 1 - policy.known.discounted_by_integral(self.dates[-1], (rate, 2 * rate, 3 * rate))
        return max(mean - float(levelled @ [3, -3 / 2, 1 / 3]) / rate, 0.0)

    def realised(self, paths: PathBatch) -> Array:
        """Work out each path's annualised realised variance. Contracts that differ only in strike or kind share it."""
        contract = self.contract
        terms = contract.times is None, contract.start, contract._length, contract.elapsed * contract.accrued
        key = type(self), *terms, contract.last_fixing and (contract.last_fixing, paths.model.spot)
        return paths.shared(key, lambda: contract._annualised(self._to_come(paths)))

    def _to_come(self, paths: PathBatch) -> Array:
        contract, from_today = self.contract, paths[self._sum]
        if contract.start:
            return paths.backend.xp.maximum(from_today - self._sum_at_start(paths), 0.0)
        move = contract._move_since_fixing(paths.model.spot)
        if move and contract._move_joins_first_return:
            return from_today + move * (move + 2 * paths["first"] - paths["first_hidden"])
        return from_today + move**2 if move else from_today

    def _sum_at_start(self, paths: PathBatch) -> Array:
        if self.contract._is_continuous:
            return paths["first_quadratic_variation"]
        mean_return = paths["first"] - paths["first_hidden"] / 2
        return mean_return**2 + paths["first_hidden"]

    def swap(self, paths: PathBatch, floating: Array) -> Sample:
        return Sample(paths.backend.xp.broadcast_to(floating, (self.strikes.size, floating.size)), -self.strikes)

    def mean(self, paths: PathBatch) -> float:
        return mean_realised_variance(self.contract, paths.known)

    def _jump_control(self, paths: PathBatch) -> list[Control]:
        return [Control(paths["jump_count"], paths.known.jump_count(paths.maturity))] if paths.model.jumps else []

    def controls(self, paths: PathBatch) -> list[Control]:
        """Control by the realised variance itself, unless it has rare bursts, and then by bounded functions of I.

        A payoff that is concave or bounded hardly feels a burst. A control that does would bring in its error.
        """
        if not self.has_rare_bursts(paths.policy):
            itself = Control(self.realised(paths), self.mean(paths), self._rounding(paths))
            return [itself, paths.integral_control(), *self._jump_control(paths)]
        usual = paths.policy.known.integrated_variance(float(paths.usual_dates[-1]))
        rates, xp = tuple(1 / (usual * span) for span in _BOUNDED_SPANS), paths.backend.xp
        values = paths.shared(rates, lambda: [xp.exp(-rate * paths["final_integral"]) for rate in rates])
        error = max(paths.known.error_of_powers(paths.maturity), paths.backend.in_precision(PATH_ROUNDING))
        means = paths.known.discounted_by_integral(paths.maturity, rates).tolist()
        return [*(Control(*pair, error) for pair in zip(values, means, strict=True)), *self._jump_control(paths)]

    def _rounding(self, paths: PathBatch) -> float:
        return max(_OF_THE_FORMULA, paths.backend.in_precision(PATH_ROUNDING)) * self.mean(paths)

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
        """Sample the realised variance. Where rare bursts hold much of it, only its formula can be trusted."""
        if self._by_formula(paths.policy):
            return Sample(paths.zeros(self.strikes.size), self.mean(paths) - self.strikes)
        return self.swap(paths, self.realised(paths))

    def is_exact(self, policy: Policy) -> bool:
        return super().is_exact(policy) or self._by_formula(policy)

    def bias(self, policy: Policy) -> float:
        return _OF_THE_FORMULA * self.typical_size(policy.reference, policy.known) * self._by_formula(policy)

    def unseen(self, policy: Policy, n_paths: int) -> float:
        return self._noise_of_bursts(policy, n_paths)

    def controls(self, paths: PathBatch) -> list[Control]:
        """Control by parts of the payoff.

        The whole has a formula too, which the simulation should not merely repeat.
        """
        if self.has_rare_bursts(paths.policy):
            return []
        jumps = [] if paths.policy.uses(Reduction.CONDITIONING) else self._jump_control(paths)
        if self.contract._is_continuous:
            return [paths.inverse_variance_control(), *jumps]
        return [paths.integral_control(), self._bursts(paths), *jumps]

    def _bursts(self, paths: PathBatch) -> Control:
        """Each return leaves I^2 / 4 - rho I W, chiefly from rare bursts of variance. So does the whole term."""
        years, integral = paths.maturity, paths["final_integral"]
        noise = leverage(paths.model) * paths["final_brownian"]
        mean = paths.known.squared_log_return(years) - paths.known.integrated_variance(years)
        return Control(
            integral * (integral / 4 - noise), mean, _OF_THE_FORMULA * paths.known.integrated_variance(years)
        )


class VolatilitySwapEstimator(_RealisedVarianceEstimator[VolatilitySwap]):
    def sample(self, paths: PathBatch) -> Sample:
        return self.swap(paths, paths.backend.xp.sqrt(self.realised(paths)))

    def unseen(self, policy: Policy, n_paths: int) -> float:
        """Bound the noise of bursts. The payoff's square is the realised variance, so their share of that is known.

        A single step needs no bound: the controls follow it closely, and Sobol points spread evenly over its tail.
        """
        if self.is_exact(policy) or len(self.dates) == 1 or not self.has_rare_bursts(policy):
            return 0.0
        return math.sqrt(self._held_by_bursts(policy) / self.contract._length / n_paths)


class VarianceOptionEstimator(_RealisedVarianceEstimator[VarianceOption]):
    def sample(self, paths: PathBatch) -> Sample:
        """Sample the put, which is bounded, and get a call from it by parity where bursts are rare."""
        if self.side > 0 and self._by_formula(paths.policy):
            return Sample(paths.option_on(self.realised(paths), self.strikes, -1.0), self.mean(paths) - self.strikes)
        return Sample(paths.option_on(self.realised(paths), self.strikes, self.side))

    def unseen(self, policy: Policy, n_paths: int) -> float:
        return self._noise_of_bursts(policy, n_paths) if self.side > 0 and not self._by_formula(policy) else 0.0

    def kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        contract, maturity, mean = self.contract, self.dates[-1], self.typical_size(model, known)
        # The average of a Brownian motion has a third of its variance. n squared returns add a chi-square's 2 / n.
        of_variance = log_variance_spread(model, known, maturity) / math.sqrt(3)
        of_returns = 0.0 if contract._is_continuous or not maturity else math.sqrt(2 / len(self.dates))
        share_to_come = 1 - contract._annualised(0.0) / mean if mean else 0.0
        width = share_to_come * math.hypot(of_variance, of_returns)
        return [Kink(log_distance(self.strikes, max(mean, 1e-100)), np.array(width), in_variance=True)]
