"""From estimators and options to the jobs of a run."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np

from .._backends import CPU
from .._common.checks import MIN_STEP
from .._estimators import Estimator
from .._estimators.policy import Policy, Reduction, policy_for
from .._execution.seeds import derived_seed
from .._model import Model, check_horizon, dates_in
from .._sampling import single
from .._sampling.drivers import Drivers, plan_drivers
from . import diagnostics, multilevel
from .job import PricingJob
from .settings import Settings
from .stencil import Stencil, scenarios_of
from .strata import Strata, choose_strata
from .training import for_greeks, trained

_BYTES_A_FIGURE_AND_REPLICATE = 6000  # at the peak, in the regression's arrays of (column, column)
_SURELY_FREE = 2**25  # bytes. Asking the system takes a tenth of a small run
_FEWEST_REPLICATES_TO_WIDEN = 24  # each is fitted on under half of the others, which must bear four controls


def plan_jobs(
    model: Model, estimators: Sequence[Estimator], stencils: Sequence[Stencil], settings: Settings
) -> list[PricingJob]:
    """Plan a run as one job for each level of dates, the finest first. Most runs have one level."""
    schedules = [estimator.dates for estimator in estimators]
    check_horizon(model, "maturity", max(dates[-1] for dates in schedules))
    policy = policy_for(scenarios_of(model, stencils), schedules, settings.reductions)
    diagnostics.warn_unless_martingale(model, estimators)
    diagnostics.warn_of_ended(estimators)
    diagnostics.warn_of_infinite_variance(policy, estimators)
    _check_room(estimators, stencils, settings.replicates)

    effort = settings.most_paths, settings.engine
    ready = [trained(estimator, model, *effort) for estimator in estimators]
    are_greeks = any(stencil.steepness for stencil in stencils)
    levels = [[for_greeks(estimator, model, stencils, *effort) if are_greeks else estimator for estimator in ready]]
    if not stencils and policy.uses(Reduction.CONTROLS) and settings.sampler == "sobol":
        levels = multilevel.estimators_by_level(levels[0], points=settings.first_size // settings.replicates)
    if levels[1:] and min(np.min(estimator.remoteness(policy)) for estimator in ready) >= 1:
        levels = levels[:1]  # levels differ by their puts, whose noise would drown a call far out of the money
    jobs = []
    for level, (finer, coarser) in enumerate(itertools.pairwise([*levels, []])):
        seed = derived_seed(settings.seed, f"level {level}") if level else settings.seed
        jobs.append(_job(policy, finer, coarser, stencils, settings.changed(seed=seed)))
    return jobs


def _check_room(estimators: Sequence[Estimator], stencils: Sequence[Stencil], replicates: int) -> None:
    figures = sum(estimator.n_values for estimator in estimators) * (1 + len(stencils))
    needed = figures * replicates * _BYTES_A_FIGURE_AND_REPLICATE
    if needed > _SURELY_FREE and needed > CPU.free_bytes():
        raise MemoryError(f"contract asks for {figures:,} figures, too many for memory: price fewer strikes at a time")


def _job(
    policy: Policy,
    estimators: Sequence[Estimator],
    coarser: Sequence[Estimator],
    stencils: Sequence[Stencil],
    settings: Settings,
) -> PricingJob:
    every = [*estimators, *coarser]
    if coarser:  # partners must see the same noise, and take the same side of a parity
        policy = policy.without(Reduction.CONDITIONING | Reduction.OUT_OF_THE_MONEY)
    if coarser or stencils:  # partners' differences gain nothing by it, and each scenario would pay for it again
        policy = policy.without(Reduction.STRIP)
    times = _union_of_dates(every)
    if settings.engine.precision == "single":
        for scenario in scenarios_of(policy.reference, stencils):
            single.check_range(scenario, dates_in(scenario, times))
    strata = _strata(policy, every, stencils, times)
    if strata.counts:
        policy = policy.adding(Reduction.SUMMED_JUMPS)
    with_stock = any(each.needs_under(policy).draws_stock_noise for each in every)
    drivers = plan_drivers(
        policy.reference, times, settings.sampler, settings.seed, settings.replicates, with_stock, strata.plan
    )
    if _widening_pays(policy, drivers, every):
        with_integral = any(each.needs(policy).names != {"final_variance"} for each in every)
        policy, drivers = policy.adding(Reduction.IMPORTANCE), drivers.widened(with_integral)
    engine = dataclasses.replace(settings.engine, client=None)  # the job travels to the workers
    return PricingJob(policy, estimators, stencils, times, drivers, strata, engine, coarser)


def _union_of_dates(estimators: Sequence[Estimator]) -> np.ndarray:
    """Merge the estimators' dates. Those that differ only by rounding count as the earliest of them."""
    dates = np.sort(np.concatenate([[-1.0], *{estimator.dates for estimator in estimators}]))
    return dates[1:][dates[1:] - dates[:-1] >= MIN_STEP]


def _strata(policy: Policy, estimators: Sequence[Estimator], stencils: Sequence[Stencil], times: np.ndarray) -> Strata:
    counting = [needs for estimator in estimators if (needs := estimator.needs_under(policy)).counts_jumps]
    if not counting:
        return Strata()
    return choose_strata(
        scenarios_of(policy.reference, stencils),
        times,
        can_sum=all(needs.hides_all for needs in counting),
        may_split=policy.uses(Reduction.CONDITIONING) or policy.uses(Reduction.CONTROLS),
        with_squares=any("quadratic_variation" in needs.names and not needs.hidden_dates for needs in counting),
    )


def _widening_pays(policy: Policy, drivers: Drivers, estimators: Sequence[Estimator]) -> bool:
    """Whether to draw the normals of the two-dimensional net too wide, and weight them back (importance sampling).

    Good controls leave only the error of the net's outermost points, which is so skewed that intervals would
    cover too rarely. Wider normals give those points small weights. The weight must then be a control itself.
    """
    is_small_net = drivers.noncentral and not drivers.with_stock and drivers.jumps is None
    has_controls = policy.uses(Reduction.CONTROLS) and drivers.replicates >= _FEWEST_REPLICATES_TO_WIDEN
    if not (is_small_net and has_controls and policy.reference.epsilon):
        return False
    return all(estimator.suits_wider_normals(policy) for estimator in estimators)
