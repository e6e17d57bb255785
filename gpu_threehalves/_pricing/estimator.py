"""One Monte Carlo run: plan it, grow it to its size or its target error, and report it."""

import dataclasses
import functools
import itertools
from collections.abc import Sequence

import numpy as np

from .._backends import CPU
from .._backends.engine import Engine, checked_engine
from .._common import checks as check
from .._common.errors import warn
from .._common.options import SAMPLERS
from .._contracts.base import Contract
from .._contracts.observed import Policy
from .._execution.batches import Job, Tree
from .._execution.cluster import ClusterRunner
from .._execution.local import LocalRunner
from .._execution.progress import Progress, checked_progress, reporter
from .._execution.simulate import MAX_PATHS, Seed, checked_seed, derived_seed
from .._model import Model, check_horizon
from .._sampling import drivers
from . import branches, levels, policy, report, summary, training
from .job import PricingJob
from .results import Estimate, Interrupted
from .sights import view_of
from .stencil import Scenario, Stencil, scenarios_of

_BYTES_A_PRICE_AND_REPLICATE = 6000
_FOLDS = 7  # groups of pseudo-random paths that fit each other's control coefficients, and show a sum's error


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of `price`, checked."""

    n_paths: int
    seed: Seed
    sampler: str
    conditional: bool
    control: bool
    replicates: int
    engine: Engine | None
    progress: Progress
    target_error: float | None = None
    max_paths: int = MAX_PATHS

    def __post_init__(self) -> None:
        check.store(
            self,
            n_paths=check.integer("n_paths", self.n_paths, 1, MAX_PATHS),
            seed=checked_seed(self.seed),
            sampler=check.choice("sampler", self.sampler, SAMPLERS),
            conditional=check.flag("conditional", self.conditional),
            control=check.flag("control", self.control),
            replicates=check.integer("replicates", self.replicates, 2, 2**14),
            progress=checked_progress(self.progress),
        )
        check.store(self, max_paths=check.integer("max_paths", self.max_paths, self.rounded(2), MAX_PATHS))
        if self.target_error is not None:
            check.store(self, target_error=check.number("target_error", self.target_error, 1e-300))

    def rounded(self, n_paths: int) -> int:
        if self.sampler == "pseudo":
            return n_paths
        return self.replicates << (-(-n_paths // self.replicates) - 1).bit_length()

    @property
    def rows(self) -> int:
        return self.replicates if self.sampler == "sobol" else _FOLDS

    @property
    def first_size(self) -> int:
        size = self.rounded(self.n_paths)
        while self.target_error is not None and size > self.max_paths:
            size //= 2
        return size


def _union(contracts: Sequence[Contract]) -> np.ndarray:
    """All dates, where those that differ only by rounding count as the earliest of them."""
    dates = np.unique(np.concatenate([contract._dates for contract in contracts]))
    return dates[np.diff(dates, prepend=-1.0) >= check.MIN_STEP]


def _check_room(contracts: Sequence[Contract], stencils: Sequence[Stencil], rows: int) -> None:
    prices = sum(contract._columns for contract in contracts) * (1 + len(stencils))
    if prices * rows * _BYTES_A_PRICE_AND_REPLICATE > CPU.free_bytes():
        raise MemoryError(f"contract asks for {prices:,} figures, too many for memory: price fewer strikes at a time")


def _branches(
    chosen: Policy, contracts: Sequence[Contract], scenarios: Sequence[Scenario], times: np.ndarray
) -> branches.Branches:
    views = [(view, names) for view, names in (view_of(contract, chosen) for contract in contracts) if view.of_jumps]
    if not views:
        return branches.Branches()
    return branches.choose(
        scenarios,
        times,
        can_sum=all(view.hides_all for view, _ in views),
        may_split=chosen.conditional or chosen.control,
        with_squares=any("quadratic_variation" in names and not view.hidden for view, names in views),
    )


def _job(
    chosen: Policy,
    contracts: Sequence[Contract],
    less: Sequence[Contract],
    stencils: Sequence[Stencil],
    settings: Settings,
    seed: int,
) -> PricingJob:
    model, members = chosen.reference, [*contracts, *less]
    if less:  # partners must see the same noise, and each would hide that of its own first step
        chosen = dataclasses.replace(chosen, conditional=False, paired=True)
    times = _union(members)
    with_stock = any(view_of(contract, chosen)[0].needs_noise for contract in members)
    plan = drivers.plan(model, times, settings.sampler, seed, settings.rows, with_stock)
    split = _branches(chosen, members, scenarios_of(model, stencils), times)
    chosen, plan = policy.widen(chosen, dataclasses.replace(plan, jumps=split.plan))
    engine = dataclasses.replace(checked_engine(settings.engine), client=None)
    return PricingJob(chosen, contracts, stencils, times, plan, split, engine, less)


def _rungs(chosen: Policy, contracts: Sequence[Contract], settings: Settings) -> list[list[Contract]]:
    """The contracts of each level: as many as leave the finest enough paths."""
    if not (chosen.price_alone and settings.control and settings.sampler == "sobol"):
        return [list(contracts)]
    rungs = levels.ladder(contracts)
    while rungs[1:] and settings.first_size < levels.FEWEST_POINTS * settings.rows * levels.worth_in_paths(len(rungs)):
        rungs.pop()
    return rungs


def _some(names: list[str]) -> str:
    return "; ".join(names[:3]) + (" and more" if names[3:] else "")


class Estimator:
    def __init__(
        self, model: Model, contracts: Sequence[Contract], stencils: Sequence[Stencil], settings: Settings
    ) -> None:
        self._settings = settings
        engine, seed = checked_engine(settings.engine), checked_seed(settings.seed)
        check_horizon(model, "maturity", max(contract._dates[-1] for contract in contracts))
        models = [scenario.model for scenario in scenarios_of(model, stencils)]
        chosen = policy.choose(models, contracts, settings.conditional, settings.control, price_alone=not stencils)
        policy.warn_unless_martingale(chosen, contracts)
        policy.warn_of_infinite_variance(chosen, contracts)
        _check_room(contracts, stencils, settings.rows)

        rungs = _rungs(chosen, [training.trained(contract, chosen, seed) for contract in contracts], settings)
        jobs = [
            _job(chosen, own, less, stencils, settings, derived_seed(seed, f"level {level}") if level else seed)
            for level, (own, less) in enumerate(itertools.pairwise([*rungs, []]))
        ]
        self._job, self._factors, self._worth = jobs[0], [1], 1
        job: Job = self._job
        if jobs[1:]:
            job = levels.LevelledJob(jobs)
            self._factors, self._worth = levels.paths_for_each(len(jobs)), levels.worth_in_paths(len(jobs))
        rows = settings.rows
        self._runner = LocalRunner(job, rows) if engine.client is None else ClusterRunner(job, rows, engine.client)

    def run(self) -> list[list[Estimate]]:
        """For each contract: its price, then one estimate for each stencil."""
        trees: list[Tree] = []
        done, size, worth = 0, self._settings.first_size, self._worth
        try:
            with reporter(self._settings.progress, open_ended=self._settings.target_error is not None) as show:
                while size > done:
                    trees.append(Tree(summary.merge))
                    self._runner.run(done // worth, size // worth, trees[-1], lambda a, b: show(a * worth, b * worth))
                    found = self._report(trees, partial=False)
                    done, size = size, self._next_size(size, found.estimates)
        except KeyboardInterrupt:
            started = any(tree.total() is not None for tree in trees)
            raise Interrupted(self._report(trees, partial=True).estimates if started else None) from None
        for note in sorted(self._total(trees).notes):
            warn(note, UserWarning)
        if found.thin:
            warn(
                f"few or no paths reach the payoff of {_some(found.thin)}: the standard error is widened to what "
                f"{done:,} paths could have missed. Raise n_paths to narrow it"
            )
        if found.clipped:
            warn(
                f"the estimate of {_some(found.clipped)} fell outside the bounds on its price, and is reported at the "
                f"bound. Raise n_paths to tell the two apart"
            )
        return found.estimates

    def _next_size(self, size: int, estimates: list[list[Estimate]]) -> int:
        settings = self._settings
        worst = max(float(np.max(own[0].stderr)) for own in estimates)
        if settings.target_error is None or worst <= settings.target_error:
            return size
        least = max(float(np.max(contract._bias(self._job.policy))) for contract in self._job.contracts)
        if 2 * size <= settings.max_paths and (settings.target_error > least or worst > 2 * least):
            return 2 * size
        remedy = f"max_paths (now {settings.max_paths:,}) or the target"
        if settings.target_error <= least:
            remedy = f"the target, since more paths cannot bring this estimator's error below {least:.3g}"
        warn(
            f"stopped at {size:,} paths with a standard error of {worst:.3g}, above target_error="
            f"{settings.target_error:g}: raise {remedy}"
        )
        return size

    def _report(self, trees: list[Tree], partial: bool) -> report.Report:
        total = self._total(trees)
        blank = Estimate(
            value=None,
            stderr=None,
            n_paths=int(total.paths.sum()) * self._worth,
            seed=self._job.drivers.seed,
            degrees_of_freedom=0,
            sampler=self._settings.sampler,
            backend="+".join(sorted(self._runner.backends_used)),
            method=self._job.engine.method,
            partial=partial,
        )
        return report.report(self._job, total, self._factors, blank)

    def _total(self, trees: list[Tree]) -> summary.Summary:
        return functools.reduce(summary.merge, [part for tree in trees if (part := tree.total()) is not None])
