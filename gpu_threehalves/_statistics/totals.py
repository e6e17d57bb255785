"""Errors of sums of estimates that share their random numbers.

Replicates are independent of each other in every run. So the sum's own replicates show its error, however its parts
hang together.
"""

from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

Source: TypeAlias = tuple[int, int]  # a seed and its number of replicates. Runs that differ in those are independent


class Part(NamedTuple):
    """One estimate's errors, as a term of a sum."""

    stderr: np.ndarray  # (figure,)
    scatter: np.ndarray  # (figure, replicate): the parts of the sampling error, whose squares sum to its variance
    sources: tuple[Source, ...]  # of the scatter's columns, in turn. Only a sum has more than one


def error_of_sum(parts: Iterable[Part], quantities: Iterable[float]) -> Part:
    """Work out the errors of a weighted sum of estimates.

    What an error has beyond its scatter is a bound, and the parts' bounds are added outright.
    """
    bounds, sampled = np.zeros(1), dict[Source, np.ndarray]()
    for (stderr, scatter, sources), quantity in zip(parts, quantities, strict=True):
        variance, first = np.square(scatter).sum(axis=1), 0
        excess = stderr**2 - variance
        bounds = bounds + abs(quantity) * np.sqrt(excess * (excess > 1e-12 * variance))  # not of mere rounding
        for source in sources:
            sampled[source] = sampled.get(source, 0.0) + quantity * scatter[:, first : first + source[1]]
            first += source[1]
    kept = {source: part for source, part in sampled.items() if part.any()} or dict([sampled.popitem()])
    scatter = np.hstack(list(kept.values()))
    return Part(np.hypot(bounds, np.hypot.reduce(np.abs(scatter), axis=1)), scatter, tuple(kept))
