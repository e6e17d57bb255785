"""Errors of sums of estimates that share their random numbers.

Replicates are independent of each other in every run. So the sum's own replicates show its error, however its parts
hang together.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np


class Part(NamedTuple):
    stderr: float
    scatter: np.ndarray  # each replicate's part in the sampling error, so that their squares sum to its variance
    seed: int


def error_of_sum(parts: Iterable[Part], quantities: Iterable[float]) -> float:
    """What an error has beyond its scatter is a bound, and those of different parts are added outright."""
    bounds = 0.0
    sampled: dict[tuple[int, int], np.ndarray] = {}  # by seed and replicates: runs that differ in those are independent
    for part, quantity in zip(parts, quantities, strict=True):
        run = part.seed, part.scatter.size
        sampled[run] = sampled.get(run, 0.0) + quantity * part.scatter
        bounds += abs(quantity) * _beyond_scatter(part)
    return float(np.hypot.reduce([bounds, *np.concatenate(list(sampled.values()))]))


def _beyond_scatter(part: Part) -> float:
    sampled = float(np.square(part.scatter).sum())
    excess = part.stderr**2 - sampled
    return excess**0.5 if excess > 1e-12 * sampled else 0.0  # the root would magnify rounding
