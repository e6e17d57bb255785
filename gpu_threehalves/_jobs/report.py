"""From the summary of a run to its figures, with error bars that claim no more than the run can show."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._backends.layout import PATH_ROUNDING, in_precision
from .._common.errors import warn
from .._common.messages import Argument, Message
from .._common.text import first_few
from .._estimators import Estimator
from .._model import jumps_of
from .._statistics.error_bounds import ErrorBounds, missed_move
from .._statistics.means import Means, means_of
from .._statistics.summary import Summary
from . import multilevel
from .job import PricingJob

_MANY_ROUNDINGS = 1e3  # a price this close to its bound is moved there without a word
_STRIKES_NAMED = 5  # in a warning
_OF_TOLERANCE = 100  # a table's errors swing in sign, and leave a mean less than one part in so many of the tolerance
_WITHOUT_TABLE = 1e-12  # with epsilon = 0, the error of the normal quantiles and of the formulas


class Figure(NamedTuple):
    """A price or a Greek of one contract, discounted, at each strike."""

    value: np.ndarray
    stderr: np.ndarray
    scatter: np.ndarray  # (strike, replicate): the parts of its sampling error


class Report(NamedTuple):
    """The figures of a run, with a record of how it went and what the user should be warned of."""

    figures: list[list[Figure]]  # for each contract: its price, then one for each stencil
    n_paths: int
    degrees_of_freedom: int
    backend: str
    thin: list[str]  # the contracts that too few paths reach
    clipped: list[str]  # those whose estimate fell outside their bounds
    notes: list[str]  # from the estimators

    def warn(self) -> None:
        for note in self.notes:
            warn(note, UserWarning)
        if self.thin:
            warn(
                Message(
                    f"few or no paths reach the payoff of {first_few(self.thin, '; ')}: the standard error is "
                    f"widened to "
                    f"what {self.n_paths:,} paths could have missed. Raise ",
                    Argument("n_paths"),
                    " to narrow it",
                )
            )
        if self.clipped:
            warn(
                Message(
                    f"the estimate of {first_few(self.clipped, '; ')} fell outside the bounds on its price, and is "
                    "reported at the bound. Raise ",
                    Argument("n_paths"),
                    " to tell the two apart",
                )
            )


def report(jobs: Sequence[PricingJob], total: Summary, backend: str) -> Report:
    """Turn a run's sums into its figures.

    `jobs` has one job for each level, and `total` counts the first one's paths.
    """
    job, paths, by_level = jobs[0], int(total.paths.sum()), multilevel.paths_for_each(len(jobs))
    means, degrees_of_freedom = means_of(total, by_level, job.drivers.is_sobol)
    n_paths, model = paths * multilevel.worth_in_paths(len(jobs)), job.policy.reference
    found = Report([], n_paths, degrees_of_freedom, backend, thin=[], clipped=[], notes=sorted(total.notes))
    for estimator, start in zip(job.estimators, job.figure_starts, strict=False):
        price, *greeks = (_concluded(estimator, means, start, number) for number in range(1 + len(job.stencils)))
        bounds = _error_bounds(job, estimator, price, paths * by_level[-1])
        bounded = np.clip(price.mean, *estimator.contract._bounds(model))

        # Beside an offset, what is rare is only a small correction to the price.
        thin = price.rare & (bounds.n_paths < math.inf) & ((price.offset == 0) | estimator.rare_side_is_all_or_nothing)
        outside = np.abs(bounded - price.mean) > _MANY_ROUNDINGS * bounds.rounding
        found.thin.extend(_named(estimator, thin))
        found.clipped.extend(_named(estimator, outside & ~thin))

        least = np.maximum(estimator.bias(job.policy), estimator.unseen(job.policy, paths * by_level[-1]))
        discount = estimator.contract._discount(model)
        bounded = np.maximum(bounded, estimator.least_value(job.policy))
        figures = [_figure(estimator, price._replace(mean=bounded), np.maximum(least, bounds.of_price()), discount)]
        for greek, stencil in zip(greeks, job.stencils, strict=True):
            if stencil.is_price:
                its_least = np.maximum(least, bounds._replace(price=greek).of_price())
            else:
                its_least = bounds.of_greek(greek, stencil.magnification(model))
            figures.append(_figure(estimator, greek, its_least, discount))
        found.figures.append(figures)
    return found


def _concluded(estimator: Estimator, means: Means, start: int, number: int) -> Means:
    """Pick out one estimator's price (number 0) or one of its stencils, at each strike."""
    first = start + number * estimator.n_values
    rows = means.at(slice(first, first + estimator.n_values))
    mean, stderr = estimator.concluded(rows.mean, rows.stderr, is_greek=number > 0)
    return rows.at(slice(estimator.strikes.size))._replace(mean=mean, stderr=stderr)


def _error_bounds(job: PricingJob, estimator: Estimator, price: Means, n_paths: int) -> ErrorBounds:
    model, known, maturity = job.policy.reference, job.policy.known, estimator.dates[-1]
    needs = estimator.needs_under(job.policy)
    sees_jumps = job.strata.plan is not None and needs.counts_jumps
    is_drawn = model.epsilon > 0 or needs.draws_stock_noise or sees_jumps
    left_to_chance = known.jump_count(maturity) if sees_jumps and not job.strata.is_split else 0.0
    return ErrorBounds(
        price=price,
        n_paths=n_paths if is_drawn and not estimator.is_exact(job.policy) else math.inf,
        typical=estimator.typical_size(model, known),
        deviation=min(1.0, known.integrated_variance(maturity) ** 0.5) or 1.0,
        spot=model.spot,
        table_bias=job.engine.tolerance / _OF_TOLERANCE if model.epsilon else _WITHOUT_TABLE,
        path_rounding=in_precision(PATH_ROUNDING, job.engine.precision),
        missed_move=missed_move(left_to_chance, jumps_of(model)._mean_square ** 0.5, n_paths),
    )


def _named(estimator: Estimator, where: np.ndarray) -> list[str]:
    """Name the contract and the strikes that `where` marks, for a warning. The list is empty if it marks none."""
    if not where.any():
        return []
    strikes = ", ".join(f"{strike:g}" for strike in estimator.strikes[where][:_STRIKES_NAMED])
    return [f"{estimator.name} at strike {strikes}" if estimator.strikes.any() else estimator.name]


def _figure(estimator: Estimator, means: Means, least_error: np.ndarray, discount: float) -> Figure:
    stderr = np.maximum(means.stderr, least_error)
    if np.isnan(stderr).any() or not np.isfinite(means.mean).all():
        raise ArithmeticError(f"the payoff of {estimator.name} overflows float64: scale it down")
    return Figure(discount * means.mean, discount * stderr, discount * means.scatter)
