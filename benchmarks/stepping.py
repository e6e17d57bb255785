"""Time-stepping rivals, which give paths of the stock on equally spaced dates over a year without rates."""

import dataclasses
import math
import time
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numba
import numpy as np

import gpu_threehalves as th
from gpu_threehalves._backends import CPU
from gpu_threehalves._sampling import drivers
from gpu_threehalves._sampling.draws import Draws, NormalSource

from .common import peer

# From (model, dates, steps a date, paths, seed): batches of (path, date), each with the seconds that it took.
Scheme: TypeAlias = Callable[[th.Model, int, int, int, int], Iterator[tuple[np.ndarray, float]]]
_BATCH_STEPS = 2**17


@numba.njit(fastmath=True)
def _implicit_steps(normals: np.ndarray, every: int, parameters: tuple[float, ...], out: np.ndarray) -> None:
    """Drift-implicit Euler in 1 / sqrt(V) (Alfonsi, 2005), which stays positive where Milstein's steps in V explode.

    The stock takes the trapezoidal integral of V through steps 3 and 4 of the exact scheme.
    """
    v0, kappa, theta, epsilon, rho = parameters
    n_steps, n = normals.shape[0], normals.shape[2]
    dt = 1 / n_steps
    damping, pull = 1 + kappa * theta * dt / 2, (kappa + 0.75 * epsilon**2) * dt / 2
    root, integral, independent, last = np.full(n, v0**-0.5), np.zeros(n), np.zeros(n), np.zeros(n)
    for step in range(n_steps):
        for i in range(n):
            middle = (root[i] - epsilon / 2 * math.sqrt(dt) * normals[step, drivers.VARIANCE, i]) / (2 * damping)
            later = middle + math.sqrt(middle * middle + pull / damping)
            part = dt / 2 * (1 / root[i] ** 2 + 1 / later**2)
            integral[i] += part
            independent[i] += math.sqrt(part) * normals[step, drivers.STOCK, i]
            root[i] = later
        if (step + 1) % every == 0:
            for i in range(n):
                drift = (kappa + epsilon**2 / 2) * integral[i] - kappa * theta * (step + 1) * dt
                brownian = (drift - math.log(v0 * root[i] ** 2)) / epsilon
                last[i] = math.exp(rho * brownian + math.sqrt(1 - rho * rho) * independent[i] - integral[i] / 2)
            out[step // every] = last


def compiled(model: th.Model, dates: int, every: int, n_paths: int, seed: int) -> Iterator[tuple[np.ndarray, float]]:
    """On our own scrambled Sobol points and Brownian bridges.

    It reads two of our four normals a step, and is charged for half of the time that they take.
    """
    times = np.arange(1, dates * every + 1) / (dates * every)
    plan = drivers.plan_drivers(model, times, "sobol", seed, replicates=1, with_stock=True, jumps=None)
    flat = dataclasses.replace(model, epsilon=0)
    unmixed = drivers.plan_drivers(flat, times, "sobol", seed, replicates=1, with_stock=True, jumps=None)
    source = NormalSource(CPU, dataclasses.replace(plan, turns=unmixed.turns), times)
    parameters = tuple(float(vars(model)[name]) for name in ("v0", "kappa", "theta", "epsilon", "rho"))
    size = min(n_paths, max(256, 2 ** int(math.log2(_BATCH_STEPS / times.size))))
    for first in range(0, n_paths, size):
        began, out = time.perf_counter(), np.empty((dates, size))
        normals = Draws(source, drivers.Batch(first, size)).array()
        drawn = time.perf_counter()
        _implicit_steps(normals, every, parameters, out)
        yield model.spot * out.T, time.perf_counter() - (began + drawn) / 2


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
