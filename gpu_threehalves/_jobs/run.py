"""One Monte Carlo run: grow it to its size or its target error, and report it."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from .._common.errors import warn
from .._estimators import Estimator
from .._execution.batches import Job, Tree
from .._execution.cluster import ClusterRunner
from .._execution.local import LocalRunner
from .._model import Model
from .._statistics import summary
from . import multilevel
from .plan import plan_jobs
from .report import Report, report
from .settings import Settings
from .stencil import Stencil


class Run:
    """Sizes count paths on all dates. With levels, several of those pay for one path of the finest level."""

    def __init__(
        self, model: Model, estimators: Sequence[Estimator], stencils: Sequence[Stencil], settings: Settings
    ) -> None:
        self._settings, self._levels = settings, plan_jobs(model, estimators, stencils, settings)
        self._trees: list[Tree] = []  # one for each doubling
        job: Job = multilevel.LevelledJob(self._levels) if self._levels[1:] else self._levels[0]
        client, rows = settings.engine.client, settings.rows
        self._runner = LocalRunner(job, rows) if client is None else ClusterRunner(job, rows, client)

    def finished(self, show: Callable[[int, int], None]) -> Report:
        """`show` gets the paths that are done, and those in all."""
        try:
            found = self._grow(show)
        finally:
            self._runner.close()
        found.warn()
        return found

    def so_far(self) -> Report | None:
        """After an interrupt."""
        return self._report() if self._summaries() else None

    def _grow(self, show: Callable[[int, int], None]) -> Report:
        settings, worth = self._settings, multilevel.worth_in_paths(len(self._levels))
        done, size = 0, settings.first_size
        while True:
            self._trees.append(Tree(summary.merge))
            collect = self._trees[-1].add
            self._runner.run(done // worth, size // worth, collect, lambda a, b: show(a * worth, b * worth))
            found = self._report()
            if not self._should_double(size, found):
                return found
            done, size = size, 2 * size

    def _should_double(self, size: int, found: Report) -> bool:
        """It warns if the target is missed and the run must stop."""
        target, most_paths, finest = self._settings.target_error, self._settings.max_paths, self._levels[0]
        worst = max(float(np.max(price.stderr)) for price, *_ in found.figures)
        if target is None or worst <= target:
            return False
        bias = max(float(np.max(each.bias(finest.policy))) for each in finest.estimators)
        if 2 * size <= most_paths and (target > bias or worst > 2 * bias):
            return True
        remedy = f"max_paths (now {most_paths:,}) or the target"
        if target <= bias:
            remedy = f"the target, since more paths cannot bring this estimator's error below {bias:.3g}"
        warn(
            f"stopped at {size:,} paths with a standard error of {worst:.3g}, above target_error={target:g}: "
            f"raise {remedy}"
        )
        return False

    def _summaries(self) -> list[summary.Summary]:
        return [part for tree in self._trees if (part := tree.total()) is not None]

    def _report(self) -> Report:
        total = functools.reduce(summary.merge, self._summaries())
        return report(self._levels, total, backend="+".join(sorted(self._runner.backends_used)))
