"""From estimators and options to the jobs of a run."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np

from .._backends import CPU
from .._common.checks import MIN_STEP
from .._estimators import Estimator
from .._estimators.policy import Policy, choose_policy
from .._execution.seeds import derived_seed
from .._model import Model, check_horizon
from .._sampling import single
from .._sampling.drivers import Drivers, plan_drivers
from . import cautions, levels
from .branches import Branches, choose_branches
from .job import PricingJob
from .settings import Settings
from .sights import outputs_of, view_of
from .stencil import Stencil, scenarios_of
from .training import trained

_BYTES_A_FIGURE_AND_ROW = 6000  # at the peak, in the regression's arrays of (feature, feature)
_SURELY_FREE = 2**25  # bytes. Asking the system takes a tenth of a small run
_WIDENING = 1.25  # enough for intervals to cover as they should; more leaves too few points in the body of the law
_FEWEST_REPLICATES_TO_WIDEN = 24  # each is fitted on under half of the others, which must bear four controls


def plan_jobs(
    model: Model, estimators: Sequence[Estimator], stencils: Sequence[Stencil], settings: Settings
) -> list[PricingJob]:
    """One for each level of dates, the finest first. Most runs have one."""
    schedules = [each.dates for each in estimators]
    check_horizon(model, "maturity", max(dates[-1] for dates in schedules))
    models = [scenario.model for scenario in scenarios_of(model, stencils)]
    policy = choose_policy(models, schedules, settings.conditional, settings.control, price_alone=not stencils)
    cautions.warn_unless_martingale(policy, estimators)
    cautions.warn_of_infinite_variance(policy, estimators)
    _check_room(estimators, stencils, settings.rows)

    rungs = _rungs(policy, [trained(each, policy, settings.seed) for each in estimators], settings)
    jobs = []
    for level, (own, coarser) in enumerate(itertools.pairwise([*rungs, []])):
        seed = derived_seed(settings.seed, f"level {level}") if level else settings.seed
        jobs.append(_job(policy, own, coarser, stencils, dataclasses.replace(settings, seed=seed)))
    return jobs


def _check_room(estimators: Sequence[Estimator], stencils: Sequence[Stencil], rows: int) -> None:
    figures = sum(each.columns for each in estimators) * (1 + len(stencils))
    needed = figures * rows * _BYTES_A_FIGURE_AND_ROW
    if needed > _SURELY_FREE and needed > CPU.free_bytes():
        raise MemoryError(f"contract asks for {figures:,} figures, too many for memory: price fewer strikes at a time")


def _rungs(policy: Policy, estimators: list[Estimator], settings: Settings) -> list[list[Estimator]]:
    """The estimators of each level."""
    if not (policy.price_alone and settings.control and settings.sampler == "sobol"):
        return [estimators]
    return levels.ladder(estimators, points=settings.first_size // settings.rows)


def _job(
    policy: Policy,
    estimators: Sequence[Estimator],
    less: Sequence[Estimator],
    stencils: Sequence[Stencil],
    settings: Settings,
) -> PricingJob:
    members = [*estimators, *less]
    if less:  # partners must see the same noise, and each would hide that of its own first step
        policy = dataclasses.replace(policy, conditional=False, paired=True)
    times = _union_of_dates(members)
    if settings.engine.precision == "single":
        for scenario in scenarios_of(policy.reference, stencils):
            single.check_range(scenario.model, scenario.dates(times))
    branches = _branches(policy, members, stencils, times)
    with_stock = any(view_of(each, policy).needs_noise for each in members)
    drivers = plan_drivers(
        policy.reference, times, settings.sampler, settings.seed, settings.rows, with_stock, branches.plan
    )
    if _widening_pays(policy, drivers):
        policy, drivers = dataclasses.replace(policy, widened=True), dataclasses.replace(drivers, widening=_WIDENING)
    engine = dataclasses.replace(settings.engine, client=None)  # the job travels to the workers
    return PricingJob(policy, estimators, stencils, times, drivers, branches, engine, less)


def _union_of_dates(estimators: Sequence[Estimator]) -> np.ndarray:
    """Those that differ only by rounding count as the earliest of them."""
    dates = np.unique(np.concatenate([each.dates for each in estimators]))
    return dates[np.diff(dates, prepend=-1.0) >= MIN_STEP]


def _branches(
    policy: Policy, estimators: Sequence[Estimator], stencils: Sequence[Stencil], times: np.ndarray
) -> Branches:
    views = {each: view for each in estimators if (view := view_of(each, policy)).of_jumps}
    if not views:
        return Branches()
    unhidden = [each for each, view in views.items() if not view.hidden]
    return choose_branches(
        scenarios_of(policy.reference, stencils),
        times,
        can_sum=all(view.hides_all for view in views.values()),
        may_split=policy.conditional or policy.control,
        with_squares=any("quadratic_variation" in outputs_of(each, policy) for each in unhidden),
    )


def _widening_pays(policy: Policy, drivers: Drivers) -> bool:
    """Whether to draw the scores of the two-dimensional net too wide, and weight them back (importance sampling).

    Good controls leave only the error of the net's outermost points, which is so skewed that intervals would
    cover too rarely. Wider scores give those points small weights. The weight must then be a control itself.
    """
    is_smooth = drivers.noncentral and not drivers.with_stock and drivers.jumps is None and policy.reference.epsilon > 0
    return is_smooth and policy.control and drivers.replicates >= _FEWEST_REPLICATES_TO_WIDEN
