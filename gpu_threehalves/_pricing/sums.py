"""Sums and arrays of estimates, with errors that allow for the random numbers that they share."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from .results import Estimate, Greeks, Stress, weighted_sum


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


def stacked(estimates: Sequence[Estimate], *axes: int) -> Estimate:
    """Stack estimates from one kind of run along new first axes of these lengths."""
    shape = *axes, *np.shape(estimates[0].value)
    value, stderr = (
        np.reshape([getattr(estimate, name) for estimate in estimates], shape) for name in ("value", "stderr")
    )
    scatter = np.concatenate([estimate._scatter for estimate in estimates])
    return estimates[0]._with(value, stderr, scatter, lower_bound=False)
