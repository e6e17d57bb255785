"""One Monte Carlo run: plan it, grow it to its size or its target error, and report it."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from .. import _checks as check
from .._backends import CPU
from .._contracts.base import Contract
from .._contracts.observed import Policy
from .._engine import Engine, checked_engine
from .._errors import warn
from .._execution.batches import Tree
from .._execution.cluster import ClusterRunner
from .._execution.local import LocalRunner
from .._execution.progress import Progress, checked_progress, reporter
from .._execution.simulate import MAX_PATHS, checked_seed
from .._model import Model, check_horizon
from .._options import SAMPLERS
from .._sampling import drivers
from . import branches, policy, report, summary
from .job import PricingJob
from .results import Estimate, Interrupted
from .sights import view_of
from .stencil import Scenario, Stencil, scenarios_of

_BYTES_A_PRICE_AND_REPLICATE = 6000
_FOLDS = 7  # groups of pseudo-random paths that fit each other's control coefficients


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of `price`, checked."""

    n_paths: int
    seed: int | None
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


def _union(contracts: Sequence[Contract]) -> np.ndarray:
    """All dates, where those that differ only by rounding count as the earliest of them."""
    dates = np.unique(np.concatenate([contract._dates for contract in contracts]))
    return dates[np.diff(dates, prepend=-1.0) >= check.MIN_STEP]


def _check_room(contracts: Sequence[Contract], stencils: Sequence[Stencil], rows: int) -> None:
    prices = sum(contract._strikes.size for contract in contracts) * (1 + len(stencils))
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


class Estimator:
    def __init__(
        self, model: Model, contracts: Sequence[Contract], stencils: Sequence[Stencil], settings: Settings
    ) -> None:
        self._settings = settings
        engine, times = checked_engine(settings.engine), _union(contracts)
        check_horizon(model, "maturity", times[-1])
        scenarios = scenarios_of(model, stencils)
        models = [scenario.model for scenario in scenarios]
        chosen = policy.choose(models, contracts, settings.conditional, settings.control)
        policy.warn_unless_martingale(chosen, contracts)
        policy.warn_of_infinite_variance(chosen, contracts)

        with_stock = any(view_of(contract, chosen)[0].needs_noise for contract in contracts)
        rows = settings.replicates if settings.sampler == "sobol" else _FOLDS if settings.control else 1
        _check_room(contracts, stencils, rows)
        seed = checked_seed(settings.seed)
        plan = drivers.plan(model, times, settings.sampler, seed, rows, with_stock)
        split = _branches(chosen, contracts, scenarios, times)
        chosen, plan = policy.widen(chosen, dataclasses.replace(plan, jumps=split.plan))
        job = PricingJob(chosen, contracts, stencils, times, plan, split, dataclasses.replace(engine, client=None))
        self._job = job
        self._runner = LocalRunner(job, rows) if engine.client is None else ClusterRunner(job, rows, engine.client)

    def run(self) -> list[list[Estimate]]:
        """For each contract: its price, then one estimate for each stencil."""
        settings, trees = self._settings, []
        done, size = 0, settings.rounded(settings.n_paths)
        while settings.target_error is not None and size > settings.max_paths:
            size //= 2
        try:
            with reporter(settings.progress) as show:
                while True:
                    trees.append(Tree(summary.merge))
                    self._runner.run(done, size, trees[-1], show)
                    estimates, thin = self._estimates(trees, partial=False)
                    done, size = size, self._next_size(size, estimates)
                    if size == done:
                        break
        except KeyboardInterrupt:
            started = any(tree.total() is not None for tree in trees)
            raise Interrupted(self._estimates(trees, partial=True)[0] if started else None) from None
        for note in sorted(self._total(trees).notes):
            warn(note, UserWarning)
        if thin:
            warn(
                f"few or no paths reach the payoff of {'; '.join(thin[:3])}{' and more' if thin[3:] else ''}: the "
                f"standard error is widened to what {done:,} paths could have missed. Raise n_paths to narrow it"
            )
        return estimates

    def _next_size(self, size: int, estimates: list[list[Estimate]]) -> int:
        settings = self._settings
        worst = max(float(np.max(own[0].stderr)) for own in estimates)
        if settings.target_error is None or worst <= settings.target_error:
            return size
        if 2 * size <= settings.max_paths:
            return 2 * size
        warn(
            f"stopped at {size:,} paths with a standard error of {worst:.3g}, above target_error="
            f"{settings.target_error:g}: raise max_paths (now {settings.max_paths:,}) or the target"
        )
        return size

    def _estimates(self, trees: list[Tree], partial: bool) -> tuple[list[list[Estimate]], list[str]]:
        backend = "+".join(sorted(self._runner.backends_used))
        return report.estimates(self._job, self._total(trees), backend, partial)

    def _total(self, trees: list[Tree]) -> summary.Summary:
        return functools.reduce(summary.merge, [part for tree in trees if (part := tree.total()) is not None])
