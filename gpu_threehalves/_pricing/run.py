"""One Monte Carlo run: grow it to its size or its target error, and report it."""

import functools
from collections.abc import Sequence

import numpy as np

from .._common.errors import warn
from .._common.progress import reporter
from .._common.text import first_few
from .._estimators import Estimator
from .._execution.batches import Job, Tree
from .._execution.cluster import ClusterRunner
from .._execution.local import LocalRunner
from .._model import Model
from . import levels, summary
from .plan import plan_jobs
from .report import Report, report
from .results import Estimate, Interrupted
from .settings import Settings
from .stencil import Stencil


class Run:
    """Sizes count paths on all dates. With levels, several of those pay for one path of the finest level."""

    def __init__(
        self, model: Model, estimators: Sequence[Estimator], stencils: Sequence[Stencil], settings: Settings
    ) -> None:
        self._settings, self._levels = settings, plan_jobs(model, estimators, stencils, settings)
        self._trees: list[Tree] = []  # one for each doubling
        job: Job = levels.LevelledJob(self._levels) if self._levels[1:] else self._levels[0]
        client, rows = settings.engine.client, settings.rows
        self._runner = LocalRunner(job, rows) if client is None else ClusterRunner(job, rows, client)

    def estimates(self) -> list[list[Estimate]]:
        """For each contract: its price, then one estimate for each stencil."""
        try:
            found = self._grow()
        except KeyboardInterrupt:
            raise Interrupted(self._report(partial=True).estimates if self._summaries() else None) from None
        finally:
            self._runner.close()
        _warn_of(found)
        return found.estimates

    def _grow(self) -> Report:
        settings, worth = self._settings, levels.worth_in_paths(len(self._levels))
        done, size = 0, settings.first_size
        with reporter(settings.progress, open_ended=settings.target_error is not None) as show:
            while True:
                self._trees.append(Tree(summary.merge))
                collect = self._trees[-1].add
                self._runner.run(done // worth, size // worth, collect, lambda a, b: show(a * worth, b * worth))
                found = self._report(partial=False)
                if not self._should_double(size, found.estimates):
                    return found
                done, size = size, 2 * size

    def _should_double(self, size: int, estimates: list[list[Estimate]]) -> bool:
        """It warns if the target is missed and the run must stop."""
        target, most_paths, finest = self._settings.target_error, self._settings.max_paths, self._levels[0]
        worst = max(float(np.max(price.stderr)) for price, *_ in estimates)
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

    def _report(self, partial: bool) -> Report:
        total = functools.reduce(summary.merge, self._summaries())
        return report(self._levels, total, backend="+".join(sorted(self._runner.backends_used)), partial=partial)


def _warn_of(found: Report) -> None:
    for note in found.notes:
        warn(note, UserWarning)
    if found.thin:
        warn(
            f"few or no paths reach the payoff of {first_few(found.thin, '; ')}: the standard error is widened to what "
            f"{found.estimates[0][0].n_paths:,} paths could have missed. Raise n_paths to narrow it"
        )
    if found.clipped:
        warn(
            f"the estimate of {first_few(found.clipped, '; ')} fell outside the bounds on its price, and is reported "
            f"at the bound. Raise n_paths to tell the two apart"
        )
