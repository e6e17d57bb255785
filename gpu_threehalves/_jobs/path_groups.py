"""The fewest sets of paths that give every estimator what it needs, in every scenario.

Scenarios share whatever they can. All have the same normals. Those that differ only in rho, rates or jumps have the
same paths of the variance. Those that differ only in the spot have the same returns, unless cash
dividends take another share of each.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from .._backends.engine import Engine
from .._backends.layout import DRIVERS, in_precision
from .._backends.sources import REAL
from .._estimators import Estimator
from .._estimators.needs import Needs
from .._estimators.policy import Policy
from .._model import Model, returns_until, variance_part
from .._sampling.drivers import Drivers
from .._sampling.samplers import Track, working_bytes
from .strata import Strata


@dataclasses.dataclass(frozen=True, eq=False)
class PathGroup:
    """One set of paths of the stock, with the estimators and scenarios that are paid on it."""

    model: Model  # with all that does not matter to these paths taken out
    needs: Needs
    with_jumps: bool  # False for the stratum without any, and where none are drawn
    estimators: list[int]  # their numbers in the job
    scenarios: list[int]


def path_groups(
    policy: Policy, estimators: Sequence[Estimator], scenarios: Sequence[Model], strata: Strata
) -> dict[Model, list[PathGroup]]:
    """Group the work, by the model of the variance that each group is built on."""
    by_variance: dict[Model, list[PathGroup]] = {variance_part(scenario): [] for scenario in scenarios}
    for needs, sharing in _merged_needs(policy, estimators):
        groups: dict[Model, list[int]] = {}
        for number, scenario in enumerate(scenarios):
            # The VIX depends on the jumps, and is worked out once for a group.
            is_of_variance = not (needs.counts_jumps or needs.involves_stock or scenario.jumps)
            model = variance_part(scenario) if is_of_variance else returns_until(scenario, needs.dates[-1])
            groups.setdefault(model, []).append(number)
        for model, numbers in groups.items():
            for with_jumps in strata.of(needs):
                for_weights = strata.outputs(model, np.array(needs.dates)) if with_jumps else ()
                group = PathGroup(model, needs.adding(*for_weights), with_jumps, sharing, numbers)
                by_variance[variance_part(model)].append(group)
    return by_variance


def _merged_needs(policy: Policy, estimators: Sequence[Estimator]) -> list[tuple[Needs, list[int]]]:
    """Join the needs of estimators that can share their arrays, and give those estimators' numbers."""
    merged: dict[object, tuple[Needs, list[int]]] = {}
    for number, estimator in enumerate(estimators):
        needs = estimator.needs_under(policy)
        so_far, sharing = merged.get(needs.construction, (needs, []))
        sharing.append(number)
        merged[needs.construction] = so_far.adding(*needs.names), sharing
    return list(merged.values())


def bytes_of_paths(by_variance: dict[Model, list[PathGroup]], drivers: Drivers, engine: Engine, paying: int) -> int:
    """About the most memory that a path takes while these groups are built, and paid with `paying` bytes more."""
    groups = [group for sharing in by_variance.values() for group in sharing]
    normals = DRIVERS if len(by_variance) > 1 else 0
    track = max(
        len(Track.parts(drivers, with_variance=any(group.needs.involves_variance for group in sharing)))
        if sharing[1:]
        else 0
        for sharing in by_variance.values()
    )
    real = in_precision(REAL, engine.precision).itemsize
    by_date = real * max(len(group.needs.dates) * len(group.needs.by_date) for group in groups)
    next_group = by_date if groups[1:] else 0  # it is built before the last one's arrays go
    statistics = 8 * sum(len(group.needs.names) for group in groups)
    sampling = max(working_bytes(drivers, variance, engine) for variance in by_variance)
    return sampling + real * (normals + track) * drivers.n_steps + statistics + by_date + max(next_group, paying)
