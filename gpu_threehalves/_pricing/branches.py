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
_MOST_TO_SPLIT = 0.25  # and below which paths with and without jumps are priced apart; more jump often enough anyway
_LEFT_OUT = 1e-14  # the probability of the counts that a sum leaves out, weighted by what they do to the stock
_LEAST_MEAN = 1e-3  # a sum has the terms for this many expected jumps, so that it serves a bumped intensity too
_LEAST_INTENSITY = 1e-12  # at which jumps are drawn, so that the Greek exists at an intensity of 0


class Branches(NamedTuple):
    each: tuple[JumpBranch, ...] = (JumpBranch(),)
    plan: JumpPlan | None = None  # None if no jumps are drawn
    first: float = 0.0  # the first and last dates after today
    last: float = 0.0

    @property
    def all_jump(self) -> bool:
        """Whether every path that is drawn has a jump."""
        return self.plan is not None and self.plan.at_least_one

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
        # A count is not smooth in its mean, but its probability is (Glasserman, 2004, section 7.3). Time that
        # elapses shortens only the first step.
        ratio = share * math.exp(drawn_mean - mean) * (intensity / self.plan.intensity) ** fields["jump_count"]
        return ratio * (1 - elapsed / self.first) ** fields["first_jump_count"] if elapsed else ratio


def choose_branches(
    scenarios: Sequence[Scenario], times: np.ndarray, can_sum: bool, may_split: bool, with_squares: bool
) -> Branches:
    """`can_sum` says that no contract needs the sizes of the jumps."""
    later, jumps = times[times > 0], jumps_of(scenarios[0].model)
    if not (later.size and any(jumps_of(scenario.model).intensity for scenario in scenarios)):
        return Branches()
    first, last = float(later[0]), float(later[-1])
    mean = jumps.intensity * last
    tilted = max(mean, _LEAST_MEAN) * max(1.0, 1 + jumps._growth)  # the mean count as a call's payoff weights it
    if can_sum and later.size == 1 and tilted <= _MOST_TO_SUM:
        counts = range(_counts_that_matter(tilted))
        return Branches(tuple(JumpBranch(drawn=False, fixed=count) for count in counts), None, first, last)
    is_split = (may_split and mean <= _MOST_TO_SPLIT) or jumps.intensity < _LEAST_INTENSITY
    each = (JumpBranch(), JumpBranch(drawn=False)) if is_split else (JumpBranch(),)
    return Branches(each, JumpPlan(max(jumps.intensity, _LEAST_INTENSITY), is_split, with_squares), first, last)


def _counts_that_matter(mean: float) -> int:
    """The first Poisson count beyond the mean that is too unlikely to matter."""
    count, probability = 1, mean * math.exp(-mean)
    while count < mean or probability > _LEFT_OUT:
        count += 1
        probability *= mean / count
    return count
