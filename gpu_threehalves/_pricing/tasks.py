"""From runs and formulas to the estimates that users get."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .._common.progress import reporter
from .._estimators import Estimator
from .._jobs.report import Report
from .._jobs.run import Run
from .._jobs.settings import Settings
from .._jobs.stencil import Stencil
from .._model import Model
from .._results.estimate import FORMULA, Estimate
from .by_formula import report_by_formula
from .ladders import Ladder


class Task(NamedTuple):
    """Ladders that are valued together: on the same paths, or all by formula."""

    model: Model
    ladders: Sequence[Ladder]
    stencils: Sequence[Stencil] = ()

    @property
    def estimators(self) -> list[Estimator]:
        return [ladder.estimator for ladder in self.ladders]

    @property
    def by_formula(self) -> bool:
        return self.ladders[0].by_formula


class Valued(NamedTuple):
    """The results of one ladder in one task."""

    task: int  # its number
    ladder: Ladder
    estimates: list[Estimate]  # its price, and then one for each stencil


def work_out(tasks: Sequence[Task], settings: Settings) -> Iterator[Valued]:
    """Run the tasks in turn, and yield each ladder's results. After Ctrl-C, yield those so far and then raise."""
    runs, finished = sum(not task.by_formula for task in tasks), 0
    with reporter(settings.progress, open_ended=settings.target_error is not None) as show:
        for number, task in enumerate(tasks):
            if task.by_formula:
                found = report_by_formula(task.model, task.estimators, task.stencils)
                yield from _valued(number, task, found, settings)
                continue
            run = Run(task.model, task.estimators, task.stencils, settings)
            try:
                with run:
                    for done, total in run.advance():
                        show(finished * total + done, runs * total)
            except KeyboardInterrupt:
                if run.has_results:
                    yield from _valued(number, task, run.report(), settings, partial=True)
                raise
            run.report().warn()
            yield from _valued(number, task, run.report(), settings)
            finished += 1


def _valued(number: int, task: Task, report: Report, settings: Settings, partial: bool = False) -> Iterator[Valued]:
    blank = Estimate(
        value=None,
        stderr=None,
        n_paths=report.n_paths,
        seed=settings.seed,
        degrees_of_freedom=report.degrees_of_freedom,
        sampler=settings.sampler,
        backend=report.backend,
        method=FORMULA if task.by_formula else settings.engine.method,
        partial=partial,
        precision="double" if task.by_formula else settings.engine.precision,
    )
    for ladder, figures in zip(task.ladders, report.figures, strict=True):
        shape, is_lower_bound = ladder.estimator.contract._shape, ladder.estimator.is_lower_bound
        estimates = [
            blank._made(figure.value.reshape(shape), figure.errors, lower_bound=is_lower_bound and not place)
            for place, figure in enumerate(figures)
        ]
        yield Valued(number, ladder, estimates)
