"""One Monte Carlo run: grow it to its size or its target error, and report it."""

import contextlib
import functools
from collections.abc import Iterator, Sequence

from .._common.errors import warn
from .._common.messages import Argument, Message
from .._estimators import Estimator
from .._execution.batches import Tree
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
    """One simulation, from its plan to its report. Use it in a `with` block, which frees its threads or its cluster.

    Sizes count paths on all dates. In a multilevel run, several of those pay for one path of the finest level.
    """

    def __init__(
        self, model: Model, estimators: Sequence[Estimator], stencils: Sequence[Stencil], settings: Settings
    ) -> None:
        self._settings, self._levels = settings, plan_jobs(model, estimators, stencils, settings)
        self._trees: list[Tree] = []  # one for each doubling
        self._report: Report | None = None
        self._resources = contextlib.ExitStack()
        job = multilevel.LevelledJob(self._levels)
        client, replicates = settings.engine.client, settings.replicates
        self._runner = LocalRunner(job, replicates) if client is None else ClusterRunner(job, replicates, client)
        self._resources.callback(self._runner.close)

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def advance(self) -> Iterator[tuple[int, int]]:
        """Run the batches, doubling them while a target error asks for it. Yield the paths done, and those in all."""
        worth, done, size = multilevel.worth_in_paths(len(self._levels)), 0, self._settings.first_size
        while True:
            self._trees.append(Tree(summary.merge))
            parts = self._resources.enter_context(contextlib.closing(self._runner.run(done // worth, size // worth)))
            for part in parts:
                self._report = None
                self._trees[-1].add(part.batches, part.result)
                yield part.reached * worth, size // worth * worth
            if not self._should_double(size, self.report()):
                return
            done, size = size, 2 * size

    @property
    def has_results(self) -> bool:
        return bool(self._summaries())

    def report(self) -> Report:
        """The figures from all batches that have finished."""
        if self._report is None:
            total = functools.reduce(summary.merge, self._summaries())
            self._report = report(self._levels, total, backend="+".join(sorted(self._runner.backends_used)))
        return self._report

    def _should_double(self, size: int, found: Report) -> bool:
        """Decide whether the run goes on, and warn if it must stop short of its target."""
        target, most_paths = self._settings.target_error, self._settings.max_paths
        errors = [price.errors for price, *_ in found.figures]
        worst = max(float(error.stderr.max()) for error in errors)
        if target is None or worst <= target:
            return False
        bias = max(float(error.bias_bound.max()) for error in errors)
        if 2 * size <= most_paths and (target > bias or worst > 2 * bias):
            return True
        remedy = Message(Argument("max_paths"), f" (now {most_paths:,}) or the target")
        limit = f"more paths cannot bring this estimator's error below {bias:.3g}"
        if target <= bias:
            remedy = Message(remedy, f", though {limit}") if worst > 2 * bias else Message(f"the target, since {limit}")
        reached = f"stopped at {size:,} paths with a standard error of {worst:.3g}, above "
        warn(Message(reached, Argument("target_error", target), ": raise ", remedy))
        return False

    def _summaries(self) -> list[summary.Summary]:
        return [part for tree in self._trees if (part := tree.total()) is not None]
