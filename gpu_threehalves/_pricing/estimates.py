"""From a run to the estimates that users get."""

from collections.abc import Sequence

from .._common import checks as check
from .._estimators import Estimator
from .._jobs.report import Report
from .._jobs.run import Run
from .._jobs.settings import Settings
from .._jobs.stencil import Stencil
from .._model import Model
from .results import Estimate, Interrupted


def estimates(
    model: Model, estimators: Sequence[Estimator], stencils: Sequence[Stencil], settings: Settings
) -> list[list[Estimate]]:
    """For each contract: its price, then one for each stencil. Ctrl-C raises `Interrupted`, with the same so far."""
    run = Run(model, estimators, stencils, settings)
    try:
        return _of_report(run.finished(), estimators, settings, partial=False)
    except KeyboardInterrupt:
        found = run.so_far()
        raise Interrupted(found and _of_report(found, estimators, settings, partial=True)) from None


def _of_report(
    report: Report, estimators: Sequence[Estimator], settings: Settings, partial: bool
) -> list[list[Estimate]]:
    blank = Estimate(
        value=None,
        stderr=None,
        n_paths=report.n_paths,
        seed=settings.seed,
        degrees_of_freedom=report.degrees_of_freedom,
        sampler=settings.sampler,
        backend=report.backend,
        method=settings.engine.method,
        partial=partial,
        precision=settings.engine.precision,
    )
    book: list[list[Estimate]] = []
    for estimator, figures in zip(estimators, report.figures, strict=True):
        book.append([])
        for number, figure in enumerate(figures):
            value, stderr = (check.plain(each.reshape(estimator.contract._shape)) for each in figure[:2])
            lower_bound = estimator.is_lower_bound and number == 0
            book[-1].append(blank._with(value, stderr, figure.scatter, lower_bound=lower_bound))
    return book
