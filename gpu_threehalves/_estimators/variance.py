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
from .._model import Model, jumps_of, leverage
from .base import Estimator, Sample, Term, estimates
from .blind_spot import BlindSpot, Bursts
from .kinks import Kink, log_variance_spread
from .needs import Hides, Needs
from .path_batch import Control, PathBatch
from .policy import Policy, Reduction

_Contract = TypeVar("_Contract", bound=OnRealisedVariance)
_OF_THE_FORMULA = 1e-11  # the relative error of a mean squared return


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
        if not policy.uses(Reduction.CONTROLS):
            return needs
        return needs.adding("final_integral").adding("jump_count", only_if=policy.reference.jumps is not None)

    def _bursts_in(self, policy: Policy, power: float = 1.0) -> Bursts:
        """Estimate what rare bursts give the realised variance, to this power."""
        known, years, length = policy.known, self.dates[-1], self.contract._length
        if not known.has_rare_bursts(years):
            return Bursts()
        held, usual = known.held_by_bursts(years), known.integrated_variance(years)
        noise = 1 if self.contract._is_continuous else 3  # a squared return has a chi-square's noise too
        size = 2 * known.burst_size * noise  # about that of the bursts that hold the integral's own variance
        chance = min(held / size, known.burst_chance(years))
        return Bursts((usual / length) ** power * held / usual * noise, (size / length) ** power * math.sqrt(chance))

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
        first = self._bounded(paths) if paths.policy.known.has_rare_bursts(self.dates[-1]) else self._itself(paths)
        return [first, paths.integral_control(), *self._jump_control(paths)]

    def _bounded(self, paths: PathBatch, reach: float = 0.0) -> Control:
        """Make a control that falls exponentially with I, on the scale of its mean or of `reach` if that is larger."""
        rate, known = 1 / max(paths.policy.known.integrated_variance(float(paths.usual_dates[-1])), reach), paths.known
        values = paths.shared(("exp(-I)", rate), lambda: paths.backend.xp.exp(-rate * paths["final_integral"]))
        error = max(known.error_of_powers(paths.maturity), paths.backend.in_precision(PATH_ROUNDING))
        return Control(values, float(known.discounted_by_integral(paths.maturity, (rate,))[0]), error)

    def _itself(self, paths: PathBatch) -> Control:
        mean, rounding = self.mean(paths), max(_OF_THE_FORMULA, paths.backend.in_precision(PATH_ROUNDING))
        return Control(self.realised(paths), mean, rounding * mean, self._bursts_in(paths.policy))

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

    def defies_paths(self, model: Model) -> bool:
        return KnownMeans(model).has_rare_bursts(self.dates[-1])

    def largest_move(self, policy: Policy, typical: Term, blind: BlindSpot) -> Term:
        return blind.of_bursts(self._bursts_in(policy))

    def controls(self, paths: PathBatch) -> list[Control]:
        """Control by parts of the payoff.

        The whole has a formula too, which the simulation should not merely repeat.
        """
        jumps = [] if paths.policy.uses(Reduction.CONDITIONING) else self._jump_control(paths)
        if self.contract._is_continuous:
            return [paths.inverse_variance_control(), *jumps]
        return [paths.integral_control(), self._bursts(paths), *jumps]

    def _bursts(self, paths: PathBatch) -> Control:
        """Control the I^2 / 4 - rho I W that each return leaves, chiefly in rare bursts, by that of the whole term."""
        years, integral = paths.maturity, paths["final_integral"]
        noise = leverage(paths.model) * paths["final_brownian"]
        mean = paths.known.squared_log_return(years) - paths.known.integrated_variance(years)
        return Control(
            integral * (integral / 4 - noise), mean, _OF_THE_FORMULA * paths.known.integrated_variance(years)
        )


class VolatilitySwapEstimator(_RealisedVarianceEstimator[VolatilitySwap]):
    def sample(self, paths: PathBatch) -> Sample:
        return self.swap(paths, paths.backend.xp.sqrt(self.realised(paths)))

    def largest_move(self, policy: Policy, typical: Term, blind: BlindSpot) -> Term:
        return blind.of_bursts(self._bursts_in(policy, power=0.5))


@estimates(VarianceOption)
class VarianceOptionEstimator(_RealisedVarianceEstimator[OnRealisedVariance]):
    """The estimator of an option on realised variance."""

    @property
    def _levels(self) -> np.ndarray:
        """The realised variances at which the payoff bends."""
        return self.strikes

    def _sampled_side(self, policy: Policy) -> float:
        """Choose the side to sample. Where bursts are rare, a call comes by parity from the put, which is bounded."""
        return -1.0 if policy.uses(Reduction.CONTROLS) and policy.known.has_rare_bursts(self.dates[-1]) else self.side

    def sample(self, paths: PathBatch) -> Sample:
        if self._sampled_side(paths.policy) != self.side:
            return Sample(paths.option_on(self.realised(paths), self._levels, -1.0), self.mean(paths) - self._levels)
        return Sample(paths.option_on(self.realised(paths), self._levels, self.side))

    def controls(self, paths: PathBatch) -> list[Control]:
        """Add a control to the usual ones, where there is a need.

        A call by parity gets the realised variance, which undoes that parity where few paths reach its strike. Weighted
        paths get one that bends near the strike, to win back the noise that their weights add.
        """
        usual, policy = super().controls(paths), paths.policy
        if self._sampled_side(policy) != self.side:
            return [*usual, self._itself(paths)][-3:]
        if policy.uses(Reduction.IMPORTANCE) and not policy.known.has_rare_bursts(self.dates[-1]):
            return [*usual, self._bounded(paths, reach=float(np.median(self._levels)) * self.contract._length)]
        return usual

    def largest_move(self, policy: Policy, typical: Term, blind: BlindSpot) -> Term:
        bursts = blind.of_bursts(self._bursts_in(policy)) if self._sampled_side(policy) > 0 else 0.0
        return np.maximum(self.remoteness(policy) * np.maximum(typical, self._levels), bursts)

    def kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        contract, maturity, mean = self.contract, self.dates[-1], self.typical_size(model, known)
        # The average of a Brownian motion has a third of its variance. n squared returns add a chi-square's 2 / n.
        of_variance = log_variance_spread(model, known, maturity) / math.sqrt(3)
        of_returns = 0.0 if contract._is_continuous or not maturity else math.sqrt(2 / len(self.dates))
        share_to_come = 1 - contract._annualised(0.0) / mean if mean else 0.0
        width = share_to_come * math.hypot(of_variance, of_returns)
        found = [Kink(log_distance(self._levels, max(mean, 1e-100)), np.array(width), in_variance=True)]
        move, spread = abs(contract._move_since_fixing(model.spot)), width * mean * contract._length
        if spread and (move or contract._move_joins_first_return):
            # The spot moves the squared return since the last fixing, and so carries paths across the strike too.
            found.append(Kink(np.zeros(1), np.array(spread / (math.sqrt(move**2 + spread) + move))))
        return found


class CappedSwapEstimator(VarianceOptionEstimator):
    """The estimator of a variance or volatility swap with a cap. Like a put struck there, its payoff is bounded."""

    @property
    def _is_on_volatility(self) -> bool:
        return isinstance(self.contract, VolatilitySwap)

    @property
    def _levels(self) -> np.ndarray:
        return np.full(self.strikes.size, self.contract._cap) ** (1 + self._is_on_volatility)

    def sample(self, paths: PathBatch) -> Sample:
        capped = paths.backend.xp.minimum(self.realised(paths), self._levels[0])
        return self.swap(paths, paths.backend.xp.sqrt(capped) if self._is_on_volatility else capped)

    def largest_move(self, policy: Policy, typical: Term, blind: BlindSpot) -> Term:
        """A burst takes it to the cap at most. Where bursts are not rare, it may part from its control only there."""
        power = 0.5 if self._is_on_volatility else 1.0
        bursts = np.minimum(blind.of_bursts(self._bursts_in(policy, power)), self._levels**power)
        return np.maximum(np.maximum(self.remoteness(policy), self._of_one_return(typical)) * typical**power, bursts)

    def _of_one_return(self, typical: Term) -> Term:
        """The excess over the cap that a missed return leaves, as a share of the mean, by a chi-square's own tail.

        Its remoteness in deviations comes from the cube root, which is nearly normal (Wilson and Hilferty, 1931).
        """
        if self.contract._is_continuous or not np.all(typical):
            return 0.0
        variance = 2 / len(self.dates)
        deviations = 3 * (np.cbrt(self._levels / typical) - 1 + variance / 9) / math.sqrt(variance)
        return variance * np.clip(deviations / 3, 0.0, 1.0) ** 2


@estimates(VolatilitySwap)
@estimates(VarianceSwap)
def _of_a_swap(swap: VarianceSwap | VolatilitySwap) -> Estimator:
    if swap.cap is not None:
        return CappedSwapEstimator(swap)
    return VarianceSwapEstimator(swap) if isinstance(swap, VarianceSwap) else VolatilitySwapEstimator(swap)
