"""Sums and arrays of estimates, with errors that allow for the random numbers that they share."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._common import checks as check
from .._statistics.totals import Part, error_of_sum
from .results import FORMULA, Estimate, Greeks, Stress


def total(results: Sequence[Any], quantities: Sequence[float]) -> Any:
    """Add up so many of each result, into an `Estimate`, `Greeks` or `Stress`, as the results are."""
    if not results or not any(
        all(isinstance(result, kind) for result in results) for kind in (Estimate, Greeks, Stress)
    ):
        raise ValueError("results must be the list that price, greeks or stress gave for the book's contracts")
    if isinstance(first := results[0], Estimate):
        return weighted_sum(results, quantities)
    names = [name for name, value in vars(first).items() if isinstance(value, Estimate)]
    sums = {name: weighted_sum([getattr(result, name) for result in results], quantities) for name in names}
    return dataclasses.replace(first, **sums)


def weighted_sum(estimates: Sequence[Estimate], weights: Sequence[float]) -> Estimate:
    """Add up estimates of one shape. The sum has the record of those that were simulated, if any were."""
    parts = [Part(np.ravel(estimate.stderr), _scatter_of(estimate), estimate.seed) for estimate in estimates]
    stderr, scatter = error_of_sum(parts, weights)
    value = np.tensordot(weights, np.array([estimate.value for estimate in estimates], dtype=float), 1)
    drawn = [estimate for estimate in estimates if estimate.method != FORMULA] or estimates
    freedom = min(estimate.degrees_of_freedom for estimate in drawn)
    return drawn[0]._with(
        check.plain(value),
        check.plain(stderr.reshape(value.shape)),
        scatter,
        n_paths=min(estimate.n_paths for estimate in drawn),
        degrees_of_freedom=min(freedom, max(part.scatter.shape[1] for part in parts) - 1 or freedom),
        partial=any(estimate.partial for estimate in estimates),
        lower_bound=False,
    )


def _scatter_of(estimate: Estimate) -> np.ndarray:
    """The scatter of an estimate, which is zero for one that was made by hand."""
    return estimate._scatter if hasattr(estimate, "_scatter") else np.zeros((np.size(estimate.value), 1))


def stacked(estimates: Sequence[Estimate], *axes: int) -> Estimate:
    """Stack estimates from one kind of run along new first axes of these lengths."""
    shape = *axes, *np.shape(estimates[0].value)
    value, stderr = (
        np.reshape([getattr(estimate, name) for estimate in estimates], shape) for name in ("value", "stderr")
    )
    scatter = np.concatenate([estimate._scatter for estimate in estimates])
    return estimates[0]._with(value, stderr, scatter, lower_bound=False)
