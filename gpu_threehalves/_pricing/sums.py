"""Sums and arrays of estimates, with errors that allow for the random numbers that they share."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._common import checks as check
from .._statistics.totals import Part, error_of_sum
from .results import FORMULA, Estimate, Greeks, Stress


def total(results: Sequence[Any], quantities: Sequence[float]) -> Any:
    """An `Estimate`, `Greeks` or `Stress`, as the results are."""
    if not results or not any(all(isinstance(each, kind) for each in results) for kind in (Estimate, Greeks, Stress)):
        raise ValueError("results must be the list that price, greeks or stress gave for the book's contracts")
    if isinstance(first := results[0], Estimate):
        return weighted_sum(results, quantities)
    names = [name for name, value in vars(first).items() if isinstance(value, Estimate)]
    sums = {name: weighted_sum([getattr(each, name) for each in results], quantities) for name in names}
    return dataclasses.replace(first, **sums)


def weighted_sum(estimates: Sequence[Estimate], weights: Sequence[float]) -> Estimate:
    """They have one shape. It has the record of those that were simulated, if any were."""
    parts = [Part(np.ravel(each.stderr), _scatter_of(each), each.seed) for each in estimates]
    stderr, scatter = error_of_sum(parts, weights)
    value = np.tensordot(weights, np.array([each.value for each in estimates], dtype=float), 1)
    drawn = [each for each in estimates if each.method != FORMULA] or estimates
    freedom = min(each.degrees_of_freedom for each in drawn)
    return drawn[0]._with(
        check.plain(value),
        check.plain(stderr.reshape(value.shape)),
        scatter,
        n_paths=min(each.n_paths for each in drawn),
        degrees_of_freedom=min(freedom, max(part.scatter.shape[1] for part in parts) - 1 or freedom),
        partial=any(each.partial for each in estimates),
        lower_bound=False,
    )


def _scatter_of(estimate: Estimate) -> np.ndarray:
    """One that was made by hand has none."""
    return estimate._scatter if hasattr(estimate, "_scatter") else np.zeros((np.size(estimate.value), 1))


def stacked(estimates: Sequence[Estimate], *axes: int) -> Estimate:
    """Those of one run's kind, along new first axes of these lengths."""
    shape = *axes, *np.shape(estimates[0].value)
    value, stderr = (np.reshape([getattr(each, name) for each in estimates], shape) for name in ("value", "stderr"))
    scatter = np.concatenate([each._scatter for each in estimates])
    return estimates[0]._with(value, stderr, scatter, lower_bound=False)
