"""From runs and formulas to the estimates that users get."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from .._common import checks as check
from .._common.progress import reporter
from .._estimators import Estimator
from .._jobs.report import Report
from .._jobs.run import Run
from .._jobs.settings import Settings
from .._jobs.stencil import Stencil
from .._model import Model
from .by_formula import report_by_formula
from .ladders import Ladder
from .results import FORMULA, Estimate


class Task(NamedTuple):
    """Ladders that share their paths, or that all have a formula."""

    model: Model
    ladders: Sequence[Ladder]
    stencils: Sequence[Stencil] = ()

    @property
    def estimators(self) -> list[Estimator]:
        return [ladder.estimator for ladder in self.ladders]

    @property
    def by_formula(self) -> bool:
        return self.ladders[0].by_formula


def work_out(tasks: Sequence[Task], settings: Settings, keep: Callable[[int, Ladder, list[Estimate]], None]) -> None:
    """`keep` gets a task's number, a ladder, and its price and stencils. After Ctrl-C it gets those so far."""
    runs, finished = sum(not task.by_formula for task in tasks), 0

    def hand_over(number: int, report: Report | None, partial: bool = False) -> None:
        if report:
            for ladder, own in zip(
                tasks[number].ladders, _estimates(report, tasks[number], settings, partial), strict=True
            ):
                keep(number, ladder, own)

    def progress(done: int, total: int) -> None:
        show(finished * total + done, runs * total)

    with reporter(settings.progress, open_ended=settings.target_error is not None) as show:
        for number, task in enumerate(tasks):
            if task.by_formula:
                hand_over(number, report_by_formula(task.model, task.estimators, task.stencils))
                continue
            run = Run(task.model, task.estimators, task.stencils, settings)
            try:
                hand_over(number, run.finished(progress))
            except KeyboardInterrupt:
                hand_over(number, run.so_far(), partial=True)
                raise
            finished += 1


def _estimates(report: Report, task: Task, settings: Settings, partial: bool) -> list[list[Estimate]]:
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
    book: list[list[Estimate]] = []
    for estimator, figures in zip(task.estimators, report.figures, strict=True):
        book.append([])
        for number, figure in enumerate(figures):
            value, stderr = (check.plain(each.reshape(estimator.contract._shape)) for each in figure[:2])
            lower_bound = estimator.is_lower_bound and number == 0
            book[-1].append(blank._with(value, stderr, figure.scatter, lower_bound=lower_bound))
    return book
