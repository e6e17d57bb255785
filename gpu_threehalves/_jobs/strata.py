"""Stratifying a price by the number of jumps, so that no rare but costly count is left to chance.

A price is the sum over strata of their weight times their mean payoff.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._backends import Array
from .._estimators.lognormal import NO_JUMPS, JumpTerms
from .._estimators.needs import Needs
from .._estimators.path_batch import PathBatch
from .._formulas.known import KnownMeans
from .._model import Model, bumped, dates_in, expected_jumps, jumps_of, model_time, with_spot
from .._sampling.jumps import JumpPlan
from .._statistics.summariser import Weight

_MOST_TO_SUM = 4.0  # expected jumps up to which all counts are summed; that takes up to 27 terms
_MOST_TO_SPLIT = 0.25  # and below which paths with and without jumps are priced apart; more jump often enough anyway
_LEFT_OUT = 1e-14  # the probability of the counts that a sum leaves out, weighted by what they do to the stock
_LEAST_MEAN = 1e-3  # a sum has the terms for this many expected jumps, so that it serves a bumped intensity too
_LEAST_INTENSITY = 1e-12  # at which jumps are drawn, so that the Greek exists at an intensity of 0


class Strata(NamedTuple):
    """How a run deals with jumps: it sums over their counts, or it draws them, in one stratum or in two."""

    counts: int = 0  # that each payoff's formula sums over
    plan: JumpPlan | None = None  # None if no jumps are drawn
    horizon: float = 0.0  # the run's last date; 0 if there are no jumps

    @property
    def is_split(self) -> bool:
        """Whether each path is priced twice: given that it jumps, and without jumps."""
        return self.plan is not None and self.plan.at_least_one

    def of(self, needs: Needs) -> tuple[bool, ...]:
        """Say, for each stratum of an estimator with these needs, whether its paths have the drawn jumps."""
        if self.plan is None or not needs.counts_jumps:
            return (False,)
        return (True, False) if self.is_split else (True,)

    def summed_terms(self, scenario: Model) -> JumpTerms:
        if not self.counts:
            return NO_JUMPS
        expected = float(expected_jumps(scenario, dates_in(scenario, self.horizon)))
        return JumpTerms.of(jumps_of(scenario), expected, self.counts)

    def tilts(self, scenario: Model, dates: np.ndarray) -> np.ndarray:
        """The weights of the jump counts on the dates after today, in the log likelihood ratio of the jumps' times.

        Each is the log of the factor by which the scenario stretches that date's step, less the next date's.
        """
        edges = np.append(0.0, dates[dates > 0])
        if self.plan is None:
            return np.zeros(edges.size - 1)
        wanted, drawn = (np.diff(model_time(model, dates_in(model, edges))) for model in (scenario, self.plan.model))
        return -np.diff(np.log(wanted / drawn), append=0.0)

    def outputs(self, scenario: Model, dates: np.ndarray) -> set[str]:
        """The names of the arrays that `weight` needs, where jumps are drawn at another rate than the scenario's."""
        if self.plan is None or scenario == with_spot(self.plan.model, scenario.spot):
            return set()
        differs = {
            "jump_count": jumps_of(scenario).intensity != jumps_of(self.plan.model).intensity,
            "tilted_jumps": self.tilts(scenario, dates).any(),
        }
        return {name for name in differs if differs[name]}

    def weight(self, paths: PathBatch, needs: Needs, with_jumps: bool) -> Weight:
        """The weight of one stratum's paths in their scenario.

        A count is not smooth in its mean, but its probability is (Glasserman, 2004, section 7.3). So all scenarios have
        the same jumps, and weight them by their likelihood ratio up to the contract's last date.
        """
        if self.plan is None or not needs.counts_jumps:
            return Weight()
        mean, drawn = paths.known.jump_count(paths.maturity), KnownMeans(self.plan.model)
        drawn_mean, in_all = drawn.jump_count(needs.dates[-1]), drawn.jump_count(self.horizon)
        if not with_jumps:
            return Weight(math.exp(drawn_mean - mean - in_all))
        factor = math.exp(drawn_mean - mean) * (-math.expm1(-in_all) if self.is_split else 1.0)
        intensities = jumps_of(paths.model).intensity / jumps_of(self.plan.model).intensity
        return Weight(factor, paths.shared("likelihood ratio", lambda: _likelihood_ratio(paths, intensities)))


def _likelihood_ratio(paths: PathBatch, of_intensities: float) -> Array | None:
    ratio = of_intensities ** paths["jump_count"] if of_intensities != 1 else None
    if "tilted_jumps" not in paths.arrays:
        return ratio
    of_times = paths.backend.xp.exp(paths["tilted_jumps"])
    return of_times if ratio is None else ratio * of_times


def choose_strata(
    scenarios: Sequence[Model], times: np.ndarray, can_sum: bool, may_split: bool, with_squares: bool
) -> Strata:
    """Choose how a run deals with jumps. `can_sum` says that no contract needs their sizes."""
    later, model, jumps = times[times > 0], scenarios[0], jumps_of(scenarios[0])
    if not (later.size and any(jumps_of(scenario).intensity for scenario in scenarios)):
        return Strata()
    horizon = float(later[-1])
    mean = float(expected_jumps(model, horizon))
    tilted = max(mean, _LEAST_MEAN) * max(1.0, 1 + jumps._growth)  # the mean count as a call's payoff weights it
    if can_sum and later.size == 1 and tilted <= _MOST_TO_SUM:
        return Strata(_counts_that_matter(tilted), None, horizon)
    is_split = may_split and mean <= _MOST_TO_SPLIT
    if jumps.intensity < _LEAST_INTENSITY:
        model, is_split = bumped(model, jump_intensity=_LEAST_INTENSITY), True
    return Strata(0, JumpPlan(model, is_split, with_squares), horizon)


def _counts_that_matter(mean: float) -> int:
    """The first Poisson count beyond the mean that is too unlikely to matter."""
    count, probability = 1, mean * math.exp(-mean)
    while count < mean or probability > _LEFT_OUT:
        count += 1
        probability *= mean / count
    return count
