"""The Monte Carlo loop: draw the normals, build the paths, pay, and add up."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._backends import Backend
from .._backends.engine import Engine
from .._backends.layout import COLUMNS, MISSING_SLOTS
from .._estimators import Estimator
from .._estimators.path_batch import PathBatch
from .._estimators.policy import Policy, Reduction
from .._model import Model
from .._sampling.draws import Draws, NormalSource
from .._sampling.drivers import Batch, Drivers
from .._sampling.table import Lookups
from .._statistics import summary
from .._statistics.summariser import Column, Summariser
from .._statistics.summary import Summary
from .builder import PathBuilder
from .path_groups import PathGroup, bytes_of_paths, path_groups
from .stencil import Stencil, scenarios_of
from .strata import Strata
from .tally import Tally, accounts_of

_MOST_TERMS = 27  # of a sum over the counts of jumps, in a payoff's formula or in the table of puts


class MonteCarlo:
    """The main loop of one `PricingJob` on one backend. Calling it prices one batch of paths."""

    def __init__(self, job: "PricingJob", backend: Backend) -> None:
        self._job, self._backend = job, backend
        self._source = NormalSource(backend, job.drivers, job.times)
        self._builder = PathBuilder(job, backend)
        self._accounts = accounts_of(job)

    def __call__(self, batch: Batch) -> Summary:
        job, tables = self._job, len(self._job.groups)
        while True:
            sums = Summariser(self._backend, batch, job.drivers, job.figure_starts[-1], spare=tables * MISSING_SLOTS)
            lookups = Lookups(self._backend, tables, room=sums.spare)
            self._run(batch, lookups, sums)
            if lookups.complete(sums.fetch()):  # otherwise a quantile table has just grown to reach these paths
                return sums.finish(frozenset(self._builder.notes))

    def _run(self, batch: Batch, lookups: Lookups, sums: Summariser) -> None:
        job = self._job
        normals = Draws(self._source, batch, is_shared=len(job.groups) > 1)  # draw the normals
        tally = Tally(self._accounts, sums, normals.weight)
        for group, scenario, paths in self._builder.paths(normals, lookups):  # build the paths
            weight = job.strata.weight(paths, group.needs, group.with_jumps)
            for member in group.estimators:
                payments = self._pay(job.members[member], paths)  # pay
                tally.add(member, scenario, weight, payments)  # add up

    def _pay(self, estimator: Estimator, paths: PathBatch) -> list[Column]:
        """Work out the payoff on each path, followed by its control variates."""
        most = self._job.most_controls if paths.usual_dates[-1] > 0 else 0
        found: list[Any] = [estimator.sample(paths), *(estimator.controls(paths)[:most] if most else [])]
        return [Column(paths.backend.upload(values), *known) for values, *known in found]


@dataclasses.dataclass(frozen=True)
class PricingJob:
    """All that fixes a pricing run but its size. It is sent to wherever batches are run.

    Its figures run over the estimators, then over the price and each stencil, then over the strikes. They are in units
    of each contract's discount factor in the reference model.

    On a level of a multilevel run, `coarser` has each estimator's partner on the next level. There are then no
    stencils, and a figure is the estimator's value less its partner's.
    """

    policy: Policy
    estimators: Sequence[Estimator]
    stencils: Sequence[Stencil]
    times: np.ndarray
    drivers: Drivers
    strata: Strata
    engine: Engine
    coarser: Sequence[Estimator] = ()

    returns_paths = False

    @property
    def n_dates(self) -> int:
        return self.times.size

    @property
    def n_scenarios(self) -> int:
        return len(self.scenarios)

    @functools.cached_property
    def members(self) -> list[Estimator]:
        """The estimators, followed by their partners."""
        return [*self.estimators, *self.coarser]

    @functools.cached_property
    def scenarios(self) -> list[Model]:
        return scenarios_of(self.policy.reference, self.stencils)

    @functools.cached_property
    def figure_starts(self) -> list[int]:
        """The number of each estimator's first figure, followed by the number of figures in all."""
        per_value = 1 + len(self.stencils)
        return [0, *itertools.accumulate(per_value * estimator.n_values for estimator in self.estimators)]

    @functools.cached_property
    def groups(self) -> dict[Model, list[PathGroup]]:
        """The sets of paths that a batch builds, by the model of their variance."""
        return path_groups(self.policy, self.members, self.scenarios, self.strata)

    @property
    def most_controls(self) -> int:
        """How many controls a payoff may have. Between levels, all but the first would differ by rounding alone."""
        return (1 if self.coarser else COLUMNS - 2) * self.policy.uses(Reduction.CONTROLS)

    @functools.cached_property
    def bytes_per_path(self) -> int:
        # An estimator's columns are kept until its last scenario, stratum or partner has been paid.
        waiting = self.n_scenarios * (1 + bool(self.coarser)) * (1 + self.strata.is_split) - 1
        kept = waiting * sum(estimator.column_values for estimator in self.estimators)
        paying = max(estimator.working_values for estimator in self.estimators)
        return bytes_of_paths(self.groups, self.drivers, self.engine, 8 * paying) + 8 * kept

    @functools.cached_property
    def steps_per_path(self) -> float:
        # Observing a date, or trying a rule on it, is a small part of a step. A term of a payoff is about one.
        values = max(member.n_values for member in self.members)
        observers = max(map(len, self.groups.values()))
        terms = _MOST_TERMS if self.policy.reference.jumps else 1
        return self.n_dates * (1 + (observers + values) / 8) + values * (terms + self.n_scenarios)

    def bind(self, backend: Backend) -> Callable[[Batch], Summary]:
        return MonteCarlo(self, backend)

    def merge(self, first: Summary, second: Summary) -> Summary:
        return summary.merge(first, second)
