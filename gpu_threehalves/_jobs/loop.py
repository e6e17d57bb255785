"""The Monte Carlo loop: draw the normals, build the paths, pay, and add up."""

from typing import Any

from .._backends import Backend
from .._backends.layout import MISSING_SLOTS
from .._estimators import Estimator
from .._estimators.path_batch import PathBatch
from .._sampling.draws import Draws, NormalGenerator
from .._sampling.drivers import Batch
from .._sampling.table import Lookups
from .._statistics.summariser import Column, Summariser
from .._statistics.summary import Summary
from .builder import PathBuilder
from .job import PricingJob
from .tally import Tally, accounts_of


class MonteCarlo:
    """The main loop of one `PricingJob` on one backend. Calling it prices one batch of paths."""

    def __init__(self, job: PricingJob, backend: Backend) -> None:
        self._job, self._backend = job, backend
        self._generator = NormalGenerator(backend, job.drivers, job.times)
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
        normals = Draws(self._generator, batch, is_shared=len(job.groups) > 1)  # draw the normals
        tally = Tally(self._accounts, sums, normals.weight)
        for group, scenario, paths in self._builder.paths(normals, lookups):  # build the paths
            weight = job.strata.weight(paths, group.needs, group.with_jumps)
            for number in group.estimators:
                payments = self._pay(job.all_estimators[number], paths)  # pay
                tally.add(number, scenario, weight, payments)  # add up

    def _pay(self, estimator: Estimator, paths: PathBatch) -> list[Column]:
        """Work out the payoff on each path, followed by its control variates."""
        paths = paths.paid_after(estimator.contract._lags)
        most = self._job.most_controls if paths.usual_dates[-1] > 0 else 0
        found: list[Any] = [estimator.sample(paths), *(estimator.controls(paths)[:most] if most else [])]
        return [Column(paths.backend.upload(values), *known) for values, *known in found]
