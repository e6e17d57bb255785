"""Paths from which a contract learns, before it is priced on others."""

import functools

import numpy as np

from .._backends import CPU
from .._backends.engine import Engine
from .._contracts.base import Contract
from .._contracts.observed import Observed, Policy
from .._execution.simulate import derived_seed, simulate

# With this many, a fitted exercise rule loses under 1e-5 of the spot. Many dates get fewer, to bound the memory.
_PATHS, _MOST_VALUES = 2**16, 2**22


def trained(contract: Contract, policy: Policy, seed: int) -> Contract:
    """The paths are made on this machine's CPU, so that every backend and worker gets the same rule."""
    return contract._trained(functools.partial(_paths, policy, derived_seed(seed, "training")))


def _paths(policy: Policy, seed: int, dates: tuple[float, ...]) -> Observed:
    n_paths = min(_PATHS, max(2 ** int(np.log2(_MOST_VALUES / len(dates)) + 0.5), 2**11))
    paths = simulate(policy.reference, dates, n_paths, seed=seed, sampler="sobol", engine=Engine(backend="cpu"))
    fields = {
        "log_prices": np.log(np.maximum(paths.spot.T / policy.reference.spot, 1e-300)),
        "variance": paths.variance.T,
    }
    return Observed(CPU, policy.reference, policy, policy.known, paths.times, paths.times, set(), fields)
