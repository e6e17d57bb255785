"""Time-stepping rivals, which give paths of the stock on equally spaced dates over a year without rates."""

import dataclasses
import math
import time
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

import gpu_threehalves as th
from gpu_threehalves._backends import select
from gpu_threehalves._backends.layout import DRIVERS
from gpu_threehalves._sampling import drivers
from gpu_threehalves._sampling.draws import Draws, NormalGenerator

from . import vector_code
from .common import peer
from .milstein import parameters

# From (model, dates, steps a date, paths, seed): batches of (path, date), each with the seconds that it took.
Scheme: TypeAlias = Callable[[th.Model, int, int, int, int], Iterator[tuple[np.ndarray, float]]]
_BATCH_STEPS = 2**17


def compiled(precision: str) -> Scheme:
    """The drift-implicit scheme as vector code, on our own scrambled Sobol points and Brownian bridges.

    It draws only the two normals a step that it needs.
    """
    backend = select("cpu", precision=precision)[0]

    def scheme(model: th.Model, dates: int, every: int, n_paths: int, seed: int) -> Iterator[tuple[np.ndarray, float]]:
        times, reals = np.arange(1, dates * every + 1) / (dates * every), backend.reals(np.array(parameters(model)))
        plan = drivers.plan_drivers(model, times, "sobol", seed, replicates=1, with_stock=True, jumps=None)
        # The bridges have the first coordinates. Beyond the last, a rank names the driver of a pseudo-random number.
        is_bridged = np.isin((-1 - plan.ranks) % DRIVERS, [drivers.VARIANCE, drivers.STOCK])
        of_bridges = np.where(plan.ranks < 0, is_bridged, plan.ranks < 2 * times.size)
        assert of_bridges.sum() == 2 * times.size
        plan = dataclasses.replace(plan, ranks=plan.ranks[of_bridges], turns=plan.turns[of_bridges])
        source = NormalGenerator(backend, plan, times)
        size = min(n_paths, max(256, 2 ** int(math.log2(_BATCH_STEPS / times.size))))
        for first in range(0, n_paths, size):
            began, out = time.perf_counter(), np.empty((dates, size))
            vector_code.run(
                vector_code.implicit, backend, Draws(source, drivers.Batch(first, size)).record, every, reals, out
            )
            spent = time.perf_counter() - began
            yield model.spot * out.T, spent

    return scheme


def of_pyfeng(kind: str, number: int | None) -> Scheme:
    """It gives the variance and its average over a step, and the stock follows as in the exact scheme."""

    def scheme(model: th.Model, dates: int, every: int, n_paths: int, seed: int) -> Iterator[tuple[np.ndarray, float]]:
        v0, kappa, theta, epsilon, rho = (vars(model)[name] for name in ("v0", "kappa", "theta", "epsilon", "rho"))
        began, random = time.perf_counter(), np.random.default_rng([seed, 1])
        simulator = peer(kind, model, n_path=n_paths, dt=1.000001 / (dates * every), rn_seed=seed)
        if number is not None:
            simulator.scheme = number
        variance, moves = np.full(n_paths, v0), np.empty((dates, n_paths))
        for date in range(dates):
            later, average = simulator.cond_states_step(1 / dates, variance.copy())[:2]
            integral = average / dates
            brownian = (
                np.log(later / variance) + (kappa + epsilon**2 / 2) * integral - kappa * theta / dates
            ) / epsilon
            noise = np.sqrt((1 - rho**2) * integral) * random.standard_normal(n_paths)
            variance, moves[date] = later, rho * brownian + noise - integral / 2
        yield model.spot * np.exp(moves.cumsum(axis=0)).T, time.perf_counter() - began

    return scheme
