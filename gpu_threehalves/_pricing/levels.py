"""Multilevel sums over dates (Giles, 2008).

Every fourth date of an exact path is an exact path. So a price is that of a look-alike on a few dates, sampled very
often, plus the small differences between each level and the next, sampled less and less often. Nothing is biased.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence

import numpy as np

from .._backends import Backend
from .._backends.engine import Engine
from .._contracts.base import Contract
from .._execution.batches import Tree, batch_points
from .._sampling.drivers import Batch
from . import summary
from .job import PricingJob
from .summary import Summary

_THINNING = 4  # each level has every so many dates of the one before
_FEWEST_DATES, _COARSEST = 48, 20  # below the first, levels gain nothing; the last level has at most the second
# A difference's variance falls as the square of its dates, and its cost rises with them, so each level should have 8
# times the paths of the one before. Extremes and barriers have no such look-alikes: their differences fall too slowly.
_GROWTH = 8
FEWEST_POINTS = 4  # of each replicate, on the finest level


def ladder(contracts: Sequence[Contract]) -> list[list[Contract]]:
    """The contracts and, if they share their dates and all have some, their look-alikes on fewer and fewer."""
    rungs, dates = [list(contracts)], tuple(date for date in contracts[0]._dates if date > 0)
    if len(dates) < _FEWEST_DATES or any(contract._dates != contracts[0]._dates for contract in contracts):
        return rungs
    while len(dates) > _COARSEST:
        dates = dates[::-_THINNING][::-1]
        coarse = [each for contract in contracts if (each := contract._coarsened(dates)) is not None]
        if len(coarse) < len(contracts):
            return rungs[:1]
        rungs.append(coarse)
    return rungs


def paths_for_each(n_levels: int) -> list[int]:
    """Of each level, for one of the finest."""
    return [_GROWTH**level for level in range(n_levels)]


def worth_in_paths(n_levels: int) -> int:
    """How many paths on all dates cost about as much as one of the finest level with its share of the others."""
    return 2 ** round(np.log2(sum(paths / _THINNING**level for level, paths in enumerate(paths_for_each(n_levels)))))


@dataclasses.dataclass(frozen=True)
class LevelledJob:
    """A batch is of the finest level, and brings its share of the others. The levels' columns follow each other."""

    levels: Sequence[PricingJob]

    @property
    def engine(self) -> Engine:
        return self.levels[0].engine

    @property
    def n_dates(self) -> int:
        return self.levels[0].n_dates * worth_in_paths(len(self.levels))

    @property
    def values_per_path(self) -> int:
        return self.levels[0].values_per_path

    def bind(self, backend: Backend) -> Callable[[Batch], Summary]:
        work = [level.bind(backend) for level in self.levels]
        return functools.partial(
            self._run, work, [batch_points(each, each.drivers.replicates, backend) for each in self.levels]
        )

    def _run(self, work: list[Callable[[Batch], Summary]], most_points: list[int], batch: Batch) -> Summary:
        found = []
        for run, most, factor in zip(work, most_points, paths_for_each(len(work)), strict=True):
            tree, first, end = (
                Tree(summary.merge),
                batch.first_point * factor,
                (batch.first_point + batch.points) * factor,
            )
            for start in range(first, end, most):
                tree.add(1, run(batch._replace(first_point=start, points=min(most, end - start))))
            found.append(tree.total().as_if_of(1 / factor))
        return summary.side_by_side(found)

    def merge(self, first: Summary, second: Summary) -> Summary:
        return summary.merge(first, second)
