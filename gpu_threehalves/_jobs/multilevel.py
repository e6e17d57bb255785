"""Multilevel sums over dates (Giles, 2008).

Every fourth date of an exact path is an exact path. So a price is that of a look-alike on a few dates, sampled very
often, plus the small differences between each level and the next, sampled less and less often. Nothing is biased.
"""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from .._backends import Backend
from .._backends.engine import Engine
from .._estimators import Estimator
from .._execution.batches import Tree, batch_points, points_that_fit
from .._sampling.drivers import Batch
from .._statistics import summary
from .._statistics.summary import Summary
from .job import PricingJob
from .loop import MonteCarlo

_THINNING = 4  # each level has every so many dates of the one before; with 2, there would be twice the levels to set up
_FEWEST_DATES = 48  # on fewer, levels gain nothing
_COARSEST = 20  # the most dates of the last level; thinning them further would leave a poor look-alike
# A difference's variance falls as the square of its dates, and its cost rises with them, so each level should have 8
# times the paths of the one before. Extremes and barriers have no such look-alikes: their differences fall too slowly.
_GROWTH = 8
_FEWEST_POINTS = 4  # of each replicate on the finest level, whose error would otherwise be too rough to trust


def estimators_by_level(estimators: list[Estimator], points: int) -> list[list[Estimator]]:
    """List the estimators of each level of dates, the finest first.

    Coarser levels hold look-alikes on fewer and fewer dates. They exist only if all estimators share their dates and
    have look-alikes, and only as many as `points`, the work for each replicate, can pay for.
    """
    levels, dates = [estimators], estimators[0].dates[estimators[0].counts_today :]
    if len(dates) < _FEWEST_DATES or any(estimator.dates != estimators[0].dates for estimator in estimators):
        return levels
    while len(dates) > _COARSEST and points >= _FEWEST_POINTS * worth_in_paths(len(levels) + 1):
        dates = dates[::-_THINNING][::-1]  # counted back from the last, which every level keeps
        coarse = [alike for estimator in estimators if (alike := estimator.coarsened(dates)) is not None]
        if len(coarse) < len(estimators):
            break
        levels.append(coarse)
    return levels


def paths_for_each(n_levels: int) -> list[int]:
    """Count each level's paths, for one path of the finest level."""
    return [_GROWTH**level for level in range(n_levels)]


def worth_in_paths(n_levels: int) -> int:
    """Count the paths on all dates that cost as much as one of the finest level with its share of the others."""
    cost = sum(paths / _THINNING**level for level, paths in enumerate(paths_for_each(n_levels)))
    return 2 ** round(np.log2(cost))


@dataclasses.dataclass(frozen=True)
class LevelledJob:
    """The jobs of all levels, in the form that a runner takes. Most runs have one level.

    A batch is one of the finest level, and brings its share of the others. The levels' figures follow each other.
    """

    levels: Sequence[PricingJob]
    returns_paths = False

    @property
    def n_scenarios(self) -> int:
        return self.levels[0].n_scenarios

    @property
    def engine(self) -> Engine:
        return self.levels[0].engine

    @property
    def n_dates(self) -> int:
        return self.levels[0].n_dates * worth_in_paths(len(self.levels))

    @property
    def bytes_per_path(self) -> int:
        return self.levels[0].bytes_per_path

    @property
    def steps_per_path(self) -> float:
        return self.levels[0].steps_per_path

    def bind(self, backend: Backend) -> Callable[[Batch], Summary]:
        if len(self.levels) == 1:
            return MonteCarlo(self.levels[0], backend)
        factors = paths_for_each(len(self.levels))
        bound = [_BoundLevel(job, factor, backend) for job, factor in zip(self.levels, factors, strict=True)]
        return lambda batch: summary.side_by_side([level.share_of(batch) for level in bound])

    def merge(self, first: Summary, second: Summary) -> Summary:
        return summary.merge(first, second)


class _BoundLevel:
    """One level's job on a backend. It has `factor` points for each point of the finest level."""

    def __init__(self, job: PricingJob, factor: int, backend: Backend) -> None:
        alone, replicates = LevelledJob([job]), job.drivers.replicates
        self._work, self._factor = MonteCarlo(job, backend), factor
        self._most_points = min(size(alone, replicates, backend) for size in (batch_points, points_that_fit))

    def share_of(self, batch: Batch) -> Summary:
        """Run this level's share of a batch of the finest, and count it as if it had that batch's paths."""
        first = batch.first_point * self._factor
        end = first + batch.points * self._factor
        tree = Tree(summary.merge)
        for start in range(first, end, self._most_points):
            tree.add(1, self._work(batch._replace(first_point=start, points=min(self._most_points, end - start))))
        return tree.total().as_if_of(1 / self._factor)
