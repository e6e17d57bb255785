"""Splitting a price by the number of jumps, so that no rare but costly count is left to chance.

A price is the sum over branches of their weight times their mean payoff.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._backends import Array
from .._model import jumps_of
from .._sampling.jumps import JumpPlan
from .._sampling.observer import Fields, JumpBranch
from .stencil import Scenario

_MOST_TO_SUM = 4.0  # expected jumps up to which all counts are summed; that takes up to 27 branches
_MOST_TO_SPLIT = 0.25  # and below which paths with and without jumps are priced apart
_LEFT_OUT = 1e-14  # the probability of the counts that a sum leaves out, weighted by what they do to the stock
_LEAST_INTENSITY = 1e-12  # at which jumps are drawn, so that the Greek exists at an intensity of 0


class Branches(NamedTuple):
    each: tuple[JumpBranch, ...] = (JumpBranch(),)
    plan: JumpPlan | None = None  # None if no jumps are drawn
    first: float = 0.0  # the first and last dates after today
    last: float = 0.0

    def needs_counts(self, scenario: Scenario) -> bool:
        """Whether jumps are drawn at another rate than the scenario's, so that paths need a likelihood ratio."""
        return self.plan is not None and (
            scenario.elapsed != 0 or jumps_of(scenario.model).intensity != self.plan.intensity
        )

    def weight(self, scenario: Scenario, branch: JumpBranch, fields: Fields) -> Array | float:
        if not self.last:
            return 1.0
        intensity, elapsed = jumps_of(scenario.model).intensity, scenario.elapsed
        mean = intensity * (self.last - elapsed)
        if self.plan is None or not branch.drawn:
            return math.exp(-mean) * mean**branch.fixed / math.factorial(branch.fixed)
        drawn_mean = self.plan.intensity * self.last
        share = -math.expm1(-drawn_mean) if self.plan.at_least_one else 1.0
        if not self.needs_counts(scenario):
            return share
        # A count is not smooth in its mean, but its probability is. Time that elapses shortens only the first step.
        ratio = share * math.exp(drawn_mean - mean) * (intensity / self.plan.intensity) ** fields["jump_count"]
        return ratio * (1 - elapsed / self.first) ** fields["first_jump_count"] if elapsed else ratio


def choose(
    scenarios: Sequence[Scenario], times: np.ndarray, can_sum: bool, may_split: bool, with_squares: bool
) -> Branches:
    """`can_sum` says that no contract needs the sizes of the jumps."""
    later, jumps = times[times > 0], jumps_of(scenarios[0].model)
    if not (later.size and any(jumps_of(scenario.model).intensity for scenario in scenarios)):
        return Branches()
    first, last = float(later[0]), float(later[-1])
    mean = jumps.intensity * last
    tilted = max(mean, 1e-3) * max(1.0, 1 + jumps._growth)
    if can_sum and later.size == 1 and tilted <= _MOST_TO_SUM:
        count, probability = 1, tilted * math.exp(-tilted)
        while count < tilted or probability > _LEFT_OUT:
            count, probability = count + 1, probability * tilted / (count + 1)
        return Branches(tuple(JumpBranch(drawn=False, fixed=n) for n in range(count)), None, first, last)
    is_split = (may_split and mean <= _MOST_TO_SPLIT) or jumps.intensity < _LEAST_INTENSITY
    plan = JumpPlan(max(jumps.intensity, _LEAST_INTENSITY), is_split, with_squares)
    return Branches((JumpBranch(), JumpBranch(drawn=False))[: 1 + is_split], plan, first, last)
