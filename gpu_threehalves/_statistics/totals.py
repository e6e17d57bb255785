"""Errors of sums of estimates that share their random numbers.

Replicates are independent of each other in every run. So the sum's own replicates show its error, however its parts
hang together.
"""

import collections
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
    bounds, sampled, alike = np.zeros(1), dict[Source, np.ndarray](), collections.defaultdict(list)
    for part, quantity in zip(parts, quantities, strict=True):
        alike[part.sources, part.scatter.shape].append((part.stderr, part.scatter, quantity))
    for (sources, _), terms in alike.items():
        (stderr, scatter, weights), first = map(np.array, zip(*terms, strict=True)), 0
        variance = np.square(scatter).sum(axis=2)
        excess = stderr**2 - variance
        beyond = np.sqrt(excess * (excess > 1e-12 * variance))  # not of mere rounding
        bounds = bounds + (np.abs(weights)[:, None] * beyond).sum(axis=0)
        summed = (weights[:, None, None] * scatter).sum(axis=0)
        for source in sources:
            sampled[source] = sampled.get(source, 0.0) + summed[:, first : first + source[1]]
            first += source[1]
    kept = {source: part for source, part in sampled.items() if part.any()} or dict([sampled.popitem()])
    scatter = np.hstack(list(kept.values()))
    return Part(np.hypot(bounds, np.hypot.reduce(np.abs(scatter), axis=1)), scatter, tuple(kept))
