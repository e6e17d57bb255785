"""From the summary of a run to its estimates, with error bars that claim no more than the run can show."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._common import checks as check
from .._estimators import Estimator
from . import levels, totals
from .columns import Columns, columns_of
from .floors import floors_of
from .job import PricingJob
from .results import Estimate
from .summary import Summary

_MANY_ROUNDINGS = 1e3  # a price this close to its bound is moved there without a word
_STRIKES_NAMED = 5  # in a warning


class Report(NamedTuple):
    estimates: list[list[Estimate]]  # for each contract: its price, then one for each stencil
    thin: list[str]  # the contracts that too few paths reach
    clipped: list[str]  # those whose estimate fell outside their bounds
    notes: list[str]  # from the estimators


def report(jobs: Sequence[PricingJob], total: Summary, backend: str, partial: bool) -> Report:
    """There is a job for each level, and `total` counts the paths of the first."""
    job, paths = jobs[0], int(total.paths.sum())
    columns, degrees_of_freedom = columns_of(jobs, total)
    blank = Estimate(
        value=None,
        stderr=None,
        n_paths=paths * levels.worth_in_paths(len(jobs)),
        seed=job.drivers.seed,
        degrees_of_freedom=degrees_of_freedom,
        sampler="sobol" if job.drivers.is_sobol else "pseudo",
        backend=backend,
        method=job.engine.method,
        partial=partial,
        precision=job.engine.precision,
    )
    payoffs_sampled = paths * levels.paths_for_each(len(jobs))[-1]
    found = Report(estimates=[], thin=[], clipped=[], notes=sorted(total.notes))
    for estimator, start in zip(job.estimators, job.column_starts, strict=False):
        price, *greeks = (_figure(estimator, columns, start, number) for number in range(1 + len(job.stencils)))
        floors = floors_of(job, estimator, price, payoffs_sampled)
        bounded = np.clip(price.mean, *estimator.contract._bounds(job.policy.reference))

        # Beside an offset, what is rare is only a small correction to the price.
        thin = price.rare & floors.is_random & ((price.offset == 0) | estimator.rare_side_is_all_or_nothing)
        outside = np.abs(bounded - price.mean) > _MANY_ROUNDINGS * floors.rounding
        found.thin.extend(_named(estimator, thin))
        found.clipped.extend(_named(estimator, outside & ~thin))

        least = np.maximum(floors.of_price(price), estimator.bias(job.policy))
        of_price = dataclasses.replace(blank, lower_bound=estimator.is_lower_bound)
        discount = estimator.contract._discount(job.policy.reference)
        estimates = [_estimate(of_price, estimator, price._replace(mean=bounded), least, discount)]
        for greek, stencil in zip(greeks, job.stencils, strict=True):
            estimates.append(_estimate(blank, estimator, greek, floors.of_greek(greek, stencil), discount))
        found.estimates.append(estimates)
    return found


def _figure(estimator: Estimator, columns: Columns, start: int, number: int) -> Columns:
    """The price or a Greek, with a column for each strike."""
    first = start + number * estimator.columns
    own = columns.at(slice(first, first + estimator.columns))
    mean, stderr = estimator.concluded(own.mean, own.stderr)
    return own.at(slice(estimator.strikes.size))._replace(mean=mean, stderr=stderr)


def _named(estimator: Estimator, where: np.ndarray) -> list[str]:
    """The contract with these of its strikes, if there are any."""
    if not where.any():
        return []
    strikes = ", ".join(f"{strike:g}" for strike in estimator.strikes[where][:_STRIKES_NAMED])
    return [f"{estimator.name} at strike {strikes}" if estimator.strikes.any() else estimator.name]


def _estimate(blank: Estimate, estimator: Estimator, figure: Columns, least: np.ndarray, discount: float) -> Estimate:
    stderr = np.maximum(figure.stderr, least)
    if np.isnan(stderr).any() or not np.isfinite(figure.mean).all():
        raise ArithmeticError(f"the payoff of {estimator.name} overflows float64: scale it down")
    value, error = (check.plain((discount * each).reshape(estimator.contract._shape)) for each in (figure.mean, stderr))
    estimate = dataclasses.replace(blank, value=value, stderr=error)
    totals.scatter[estimate] = figure.scatter * discount
    return estimate
