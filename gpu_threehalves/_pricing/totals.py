"""Sums of estimates that share their random numbers.

Replicates are independent of each other in every run. So the sum's own replicates show its error, however its parts
hang together.
"""

import dataclasses
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._common import checks as check
from .results import Estimate, Greeks

# For each estimate, (strike, replicate): the parts of its sampling error, whose squares sum to its variance. They are
# kept beside it, so that its own fields stay plain numbers.
scatter: weakref.WeakKeyDictionary[Estimate, np.ndarray] = weakref.WeakKeyDictionary()


def by_name(result: Estimate | Greeks) -> dict[str, Estimate]:
    return result._found if isinstance(result, Greeks) else {"price": result}


def total(results: Sequence[Any], quantities: Sequence[float]) -> Any:
    """An `Estimate` or `Greeks`, as the results are."""
    if not results or not any(all(isinstance(each, kind) for each in results) for kind in (Estimate, Greeks)):
        raise ValueError("results must be the list that price or greeks gave for the book's contracts")
    found = {name: _sum([by_name(each)[name] for each in results], quantities) for name in by_name(results[0])}
    return Greeks(**found) if isinstance(results[0], Greeks) else found["price"]


def _sum(estimates: list[Estimate], quantities: Sequence[float]) -> Estimate:
    """What an error has beyond its scatter is a bound, and those of different positions are added outright."""
    value, bounds = 0.0, 0.0
    sampled: dict[tuple[int, int], np.ndarray] = {}  # by seed and replicates: runs that differ in those are independent
    for estimate, quantity in zip(estimates, quantities, strict=True):
        parts = scatter.get(estimate, np.zeros((1, 1)))[0]
        run = estimate.seed, parts.size
        value += quantity * float(estimate)
        sampled[run] = sampled.get(run, 0.0) + quantity * parts
        bounds += abs(quantity) * _beyond_scatter(estimate, parts)
    most_replicates = max(parts.size for parts in sampled.values())
    return dataclasses.replace(
        estimates[0],
        value=value,
        stderr=check.plain(np.hypot.reduce([bounds, *np.concatenate(list(sampled.values()))])),
        n_paths=min(each.n_paths for each in estimates),
        degrees_of_freedom=min(most_replicates - 1, *(each.degrees_of_freedom for each in estimates)),
        partial=any(each.partial for each in estimates),
        lower_bound=False,
    )


def _beyond_scatter(estimate: Estimate, parts: np.ndarray) -> float:
    sampled = float(np.square(parts).sum())
    excess = float(np.square(estimate.stderr).sum()) - sampled
    return excess**0.5 if excess > 1e-12 * sampled else 0.0  # the root would magnify rounding
