"""The CPU baselines as vector code, with the lanes, random numbers, elementary functions and compiler of our own twins.

So they differ from the exact sampler only in the scheme. The structs and parameters are declared as in kernels/.
"""

import functools
from collections.abc import Callable
from typing import Any

from gpu_threehalves._backends import Backend, Record
from gpu_threehalves._backends.cpu import compiler, loader
from gpu_threehalves._backends.cpu.elementary import exp, log, quick_sqrt
from gpu_threehalves._backends.cpu.frontend import routine
from gpu_threehalves._backends.cpu.lanes import LANES, Pointer, absolute, fma, maximum, minimum, sqrt
from gpu_threehalves._backends.cpu.memory import fill, integer_room, keep, read, shifted, stack_room, store
from gpu_threehalves._backends.cpu.target import BLOCK
from gpu_threehalves._backends.cpu.twins.normals import (
    DRAWER_ROOM,
    IDENTITIES_ROOM,
    block_at,
    bridge_increments,
    pseudo_quarters,
    pseudo_words,
    rows_of,
)
from gpu_threehalves._backends.cpu.twins.random import PATH_STREAM, normal_quantiles
from gpu_threehalves._backends.layout import SINGLE, TINY
from gpu_threehalves._backends.sources import signature_of

_PARAMETERS = "i64 n, Normals normals, i64 every, const real* model, double* out"
_FIRST, _SECOND, _THIRD, _STATE_ROOM = (BLOCK * row for row in range(4))  # the rows of a block's state


@routine
def _milstein_step(state: Pointer, count: int, model: Pointer, dt: float, first: Pointer, second: Pointer) -> None:
    kappa, theta, epsilon, rho, cap = model[1] * dt, model[2], model[3], model[4], model[5]
    own = sqrt(1.0 - rho * rho)
    for j in range(0, count, LANES):
        v, a = read(state, _FIRST + j), read(first, j)
        root = quick_sqrt(fma(v, dt, TINY))
        shock, noise = epsilon * root, fma(rho, a, own * read(second, j))
        keep(state, _SECOND + j, fma(root, noise, fma(v, -0.5 * dt, read(state, _SECOND + j))))
        growth = fma(shock, fma(0.75 * shock, fma(a, a, -1.0), a), fma(v, -kappa, 1.0 + kappa * theta))
        keep(state, _FIRST + j, minimum(absolute(v * growth), cap))
    for j in range(0, count, LANES):
        keep(state, _THIRD + j, read(state, _THIRD + j) + exp(read(state, _SECOND + j)))


def milstein(n: int, normals: Any, every: int, model: Pointer, out: Pointer) -> None:
    """Each path's payoff of an Asian call at the money, by Milstein steps in V and Euler steps in log S.

    It needs only two normals a step. In single precision, one call of Philox therefore serves two steps.
    """
    room, identities, state, at = stack_room(DRAWER_ROOM), integer_room(IDENTITIES_ROOM), stack_room(_STATE_ROOM), 0
    rows, dt = rows_of(room, 0), 1.0 / normals.n_steps
    while at < n:
        block = block_at(normals, n, at, identities)
        fill(state, BLOCK, model[0])
        fill(shifted(state, _SECOND), 2 * BLOCK, 0.0)
        for k in range(normals.n_steps):
            first, second = rows[0], rows[1]
            if not SINGLE:
                pseudo_words(normals, block, k, PATH_STREAM, first, second)
            elif k & 1:
                first, second = rows[2], rows[3]
            else:
                pseudo_quarters(normals, block, k, PATH_STREAM, rows)
            normal_quantiles(normals.normal_table, block.size, first, room)
            normal_quantiles(normals.normal_table, block.size, second, room)
            _milstein_step(state, block.size, model, dt, first, second)
        for j in range(0, block.size, LANES):
            store(out, at + j, maximum(fma(read(state, _THIRD + j), dt, -1.0), 0.0), block.size - j)
        at += block.size


@routine
def _implicit_step(state: Pointer, count: int, model: Pointer, dt: float, first: Pointer, second: Pointer) -> None:
    kappa, theta, epsilon = model[1], model[2], model[3]
    damping, pull = 1.0 + kappa * theta * dt / 2, (kappa + 0.75 * epsilon * epsilon) * dt / 2
    of_normal = sqrt(dt) * (-0.25 * epsilon / damping)
    for j in range(0, count, LANES):
        root = read(state, _FIRST + j)
        middle = fma(read(first, j), of_normal, root * (0.5 / damping))
        later = middle + quick_sqrt(fma(middle, middle, pull / damping))
        part = (0.5 * dt) * fma(root, root, later * later) / ((root * later) * (root * later))
        keep(state, _FIRST + j, later)
        keep(state, _SECOND + j, read(state, _SECOND + j) + part)
        keep(state, _THIRD + j, fma(quick_sqrt(part), read(second, j), read(state, _THIRD + j)))


def implicit(n: int, normals: Any, every: int, model: Pointer, out: Pointer) -> None:
    """Prices over the spot, as (date, path), by drift-implicit Euler steps in 1 / sqrt(V) (Alfonsi, 2005).

    That stays positive where Milstein's steps in V explode. The stock takes the trapezoidal integral of V through steps
    3 and 4 of the exact scheme.
    """
    room, identities, state, at = stack_room(DRAWER_ROOM), integer_room(IDENTITIES_ROOM), stack_room(_STATE_ROOM), 0
    v0, kappa, theta, epsilon, rho, dt = model[0], model[1], model[2], model[3], model[4], 1.0 / normals.n_steps
    while at < n:
        block, d, top = block_at(normals, n, at, identities), 0, 0
        fill(shifted(state, _SECOND), 2 * BLOCK, 0.0)
        for j in range(0, BLOCK, LANES):
            keep(state, _FIRST + j, 1.0 / sqrt(v0))
        for k in range(normals.n_steps):
            d, top = bridge_increments(normals, block, room, k, d, top)
            _implicit_step(state, block.size, model, dt, rows_of(room, top).variance, rows_of(room, top).stock)
            for j in range(0, block.size if (k + 1) % every == 0 else 0, LANES):
                root, integral = read(state, _FIRST + j), read(state, _SECOND + j)
                drift = fma(integral, kappa + epsilon * epsilon / 2, -kappa * theta * (k + 1) * dt)
                moved = (drift - log(v0 * root * root)) * (rho / epsilon) - 0.5 * integral
                price = exp(fma(sqrt(1.0 - rho * rho), read(state, _THIRD + j), moved))
                store(out, k // every * n + at + j, price, block.size - j)
        at += block.size


@functools.cache
def _compiled(scheme: Callable[..., None], precision: str) -> Callable[..., None]:
    signature = signature_of(scheme.__name__, "baselines", _PARAMETERS, precision)
    return loader.link([signature], compiler.code_of({signature: scheme}, precision))[signature.name]


def run(scheme: Callable[..., None], backend: Backend, normals: Record, every: int, model: Any, out: Any) -> None:
    """Fill `out`, whose last axis has the paths. `model` has v0, kappa, theta, epsilon, rho and a cap on V."""
    _compiled(scheme, backend.precision)(out.shape[-1], normals.data, every, *map(backend.address, (model, out)))
