"""Errors of sums of estimates that share their random numbers.

Replicates are independent of each other in every run. So the sum's own replicates show its error, however its parts
hang together.
"""

import collections
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np


class Part(NamedTuple):
    """One estimate's errors, as a term of a sum."""

    stderr: np.ndarray  # (figure,)
    scatter: np.ndarray  # (figure, replicate): the parts of the sampling error, whose squares sum to its variance
    seed: int


def error_of_sum(parts: Iterable[Part], quantities: Iterable[float]) -> tuple[np.ndarray, np.ndarray]:
    """Work out the standard error of a weighted sum of estimates, and its scatter over the replicates.

    What an error has beyond its scatter is a bound, and the parts' bounds are added outright.
    """
    runs = collections.defaultdict(list)  # by seed and replicates: runs that differ in those are independent
    for part, quantity in zip(parts, quantities, strict=True):
        runs[part.seed, part.scatter.shape[1]].append((quantity, part.stderr, part.scatter))
    bounds, sampled = 0.0, []
    for members in runs.values():
        weights, stderr, scatter = map(np.array, zip(*members, strict=True))
        variance = np.square(scatter).sum(axis=2)
        excess = stderr**2 - variance
        bounds += np.abs(weights) @ np.sqrt(np.where(excess > 1e-12 * variance, excess, 0.0))  # not of mere rounding
        sampled.append(np.tensordot(weights, scatter, 1))
    scatter = np.hstack([part for part in sampled if part.any()] or sampled[:1])
    return np.hypot(bounds, np.hypot.reduce(scatter, axis=1)), scatter
