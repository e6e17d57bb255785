"""Stratifying a price by the number of jumps, so that no rare but costly count is left to chance.

A price is the sum over strata of their weight times their mean payoff.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._backends import Array
from .._model import Model, bumped, dates_in, expected_jumps, jumps_of, model_time
from .._sampling.jumps import JumpPlan
from .._sampling.observer import Fields, JumpStratum

_MOST_TO_SUM = 4.0  # expected jumps up to which all counts are summed; that takes up to 27 strata
_MOST_TO_SPLIT = 0.25  # and below which paths with and without jumps are priced apart; more jump often enough anyway
_LEFT_OUT = 1e-14  # the probability of the counts that a sum leaves out, weighted by what they do to the stock
_LEAST_MEAN = 1e-3  # a sum has the terms for this many expected jumps, so that it serves a bumped intensity too
_LEAST_INTENSITY = 1e-12  # at which jumps are drawn, so that the Greek exists at an intensity of 0


class Strata(NamedTuple):
    each: tuple[JumpStratum, ...] = (JumpStratum(),)
    plan: JumpPlan | None = None  # None if no jumps are drawn
    horizon: float = 0.0  # the run's last date; 0 if there are no jumps

    @property
    def all_jump(self) -> bool:
        """Whether every path that is drawn has a jump."""
        return self.plan is not None and self.plan.at_least_one

    def tilts(self, scenario: Model, dates: np.ndarray) -> np.ndarray:
        """For each date after today: the log of the factor on its step's time in the scenario, less the next one's."""
        edges = np.append(0.0, dates[dates > 0])
        if self.plan is None:
            return np.zeros(edges.size - 1)
        own, drawn = (np.diff(model_time(each, dates_in(each, edges))) for each in (scenario, self.plan.model))
        return -np.diff(np.log(own / drawn), append=0.0)

    def outputs(self, scenario: Model, dates: np.ndarray) -> set[str]:
        """What `weight` reads, where jumps are drawn at another rate than the scenario's."""
        if self.plan is None or scenario is self.plan.model:
            return set()
        differs = {
            "jump_count": jumps_of(scenario).intensity != jumps_of(self.plan.model).intensity,
            "tilted_jumps": self.tilts(scenario, dates).any(),
        }
        return {name for name in differs if differs[name]}

    def weight(self, scenario: Model, stratum: JumpStratum, last_date: float, fields: Fields) -> Array | float:
        """A count is not smooth in its mean, but its probability is (Glasserman, 2004, section 7.3).

        So all scenarios have the same jumps, and weight them by their likelihood ratio up to the contract's last date.
        """
        if not self.horizon:
            return 1.0
        mean = float(expected_jumps(scenario, dates_in(scenario, last_date if self.plan else self.horizon)))
        if self.plan is None:
            return math.exp(-mean) * mean**stratum.fixed / math.factorial(stratum.fixed)
        drawn_mean, in_all = expected_jumps(self.plan.model, np.array([last_date, self.horizon])).tolist()
        if not stratum.drawn:
            return math.exp(drawn_mean - mean - in_all)
        weight: Array = math.exp(drawn_mean - mean) * (-math.expm1(-in_all) if self.all_jump else 1.0)
        if (ratio := jumps_of(scenario).intensity / jumps_of(self.plan.model).intensity) != 1:
            weight = weight * ratio ** fields["jump_count"]
        return weight * math.e ** fields["tilted_jumps"] if "tilted_jumps" in fields else weight


def choose_strata(
    scenarios: Sequence[Model], times: np.ndarray, can_sum: bool, may_split: bool, with_squares: bool
) -> Strata:
    """`can_sum` says that no contract needs the sizes of the jumps."""
    later, model, jumps = times[times > 0], scenarios[0], jumps_of(scenarios[0])
    if not (later.size and any(jumps_of(scenario).intensity for scenario in scenarios)):
        return Strata()
    horizon = float(later[-1])
    mean = float(expected_jumps(model, horizon))
    tilted = max(mean, _LEAST_MEAN) * max(1.0, 1 + jumps._growth)  # the mean count as a call's payoff weights it
    if can_sum and later.size == 1 and tilted <= _MOST_TO_SUM:
        counts = range(_counts_that_matter(tilted))
        return Strata(tuple(JumpStratum(drawn=False, fixed=count) for count in counts), None, horizon)
    is_split = may_split and mean <= _MOST_TO_SPLIT
    if jumps.intensity < _LEAST_INTENSITY:
        model, is_split = bumped(model, jump_intensity=_LEAST_INTENSITY), True
    each = (JumpStratum(), JumpStratum(drawn=False)) if is_split else (JumpStratum(),)
    return Strata(each, JumpPlan(model, is_split, with_squares), horizon)


def _counts_that_matter(mean: float) -> int:
    """The first Poisson count beyond the mean that is too unlikely to matter."""
    count, probability = 1, mean * math.exp(-mean)
    while count < mean or probability > _LEFT_OUT:
        count += 1
        probability *= mean / count
    return count
