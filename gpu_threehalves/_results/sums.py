"""Sums of results, with errors that allow for the random numbers that they share."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from .estimate import Estimate, weighted_sum
from .several import Greeks, Stress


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
