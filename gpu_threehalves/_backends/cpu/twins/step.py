"""Twin of kernels/step.cuh. Each stage of a step is a short loop over a block, which the processor can overlap."""

import math

from ...layout import NORMAL_LIMIT, ORDER, SINGLE, SMALLEST_Z_SQUARED, VARIANCE_CELLS
from ..cells import cell_1d, locate
from ..elementary import as_integer, log, log_near_one, quick_sqrt
from ..frontend import routine, stage
from ..lanes import LANES, Lanes, Pointer, fma, maximum, reals, sqrt, where
from ..memory import fill, given, keep, load, read, shifted
from ..records import Record
from ..target import BLOCK
from .normals import StepNormals
from .observer import State
from .quantiles import look_up
from .tables import place_of_normal

# The rows of a block's state: those of `State`, then the memory, and what one stage of a step hands to the next.
_X, _INTEGRAL, _BROWNIAN, _NOISE, _JUMP_COUNT, _JUMP_NORMALS, _JUMP_SQUARES = (BLOCK * row for row in range(7))
_MEMORY, Z_OFFSET, _FALL, QUANTILE = (BLOCK * row for row in range(7, 11))
LAMBDA, _Y, _GAP, TYPICAL, STATE_ROOM = (BLOCK * row for row in range(11, 16))  # in single precision alone
_HALF_LOG2_E = 0.5 / math.log(2.0)


@stage
def state_in(rows: Pointer) -> State:
    diffusion = shifted(rows, _X), shifted(rows, _INTEGRAL), shifted(rows, _BROWNIAN), shifted(rows, _NOISE)
    return State(*diffusion, shifted(rows, _JUMP_COUNT), shifted(rows, _JUMP_NORMALS), shifted(rows, _JUMP_SQUARES))


@routine
def clear_sums(rows: Pointer, count: int) -> None:
    for row in range(_INTEGRAL, Z_OFFSET, BLOCK):
        fill(shifted(rows, row), count, 0.0)


@routine
def start_paths(rows: Pointer, count: int, steps: Record, v0: Pointer) -> None:
    clear_sums(rows, count)
    for j in range(0, count, LANES):
        x = reals(1.0 / load(v0, j, count - j)) if given(v0) else reals(steps.first_x)
        keep(rows, _X + j, x)
        if not SINGLE:
            keep(rows, _MEMORY + j, log(x))


@stage
def locate_in_chi_square(count: int, s: StepNormals, places: Pointer) -> None:
    for j in range(0, count, LANES):
        cell, x = place_of_normal(load(s.chi_square, j, count - j), reals(VARIANCE_CELLS / (2 * NORMAL_LIMIT)))
        locate(places, j, as_integer(cell) * ORDER, x)


@stage
def root_of_integral(rows: Pointer, steps: Record, j: int) -> Lanes:
    if SINGLE:
        return sqrt(read(rows, TYPICAL + j) * steps.inverse_pull) * (1.0 + read(rows, QUANTILE + j))
    return 2.0 * steps.to_brownian * read(rows, QUANTILE + j)


@routine
def end_state(
    rows: Pointer, count: int, steps: Record, step: Record, s: StepNormals, noncentral: int, places: Pointer
) -> None:
    """Step 1."""
    locate_in_chi_square(count, s, places)
    for j in range(0, count, LANES):
        x, draw = read(rows, _X + j), cell_1d(steps.chi_square, places, j)
        root_lambda, normal, moved = step.root_noncentrality * quick_sqrt(x), reals(0.0), reals(0.0)
        if not noncentral:
            normal = load(s.variance, j, count - j)
            moved = root_lambda + normal
        if SINGLE:
            y, gap = fma(moved, moved, draw + steps.centre), fma(normal, root_lambda + moved, draw + steps.surplus)
            x_end, increment = step.scale * y, fma(step.decay, x, step.scale * (gap + 2.0 * steps.nu))
            keep(rows, _X + j, where(2.0 * x_end > x, x + increment, x_end))
            keep(rows, LAMBDA + j, root_lambda * root_lambda)
            keep(rows, _Y + j, y)
            keep(rows, _GAP + j, gap)
        else:
            keep(rows, _X + j, step.scale * fma(moved, moved, draw))


@routine
def measure_ends(rows: Pointer, count: int, steps: Record, step: Record) -> None:
    """What steps 2 and 3 need of the two ends: log2 z, and the fall of log X. Single precision takes the fall at T0."""
    if SINGLE:
        nu = reals(steps.nu)
        for j in range(0, count, LANES):
            lam, y = read(rows, LAMBDA + j), read(rows, _Y + j)
            z_squared = maximum(lam * y, SMALLEST_Z_SQUARED)
            total = nu + sqrt(fma(nu, nu, z_squared))
            keep(rows, Z_OFFSET + j, fma(log(z_squared), _HALF_LOG2_E, step.z_offset))
            keep(rows, TYPICAL + j, (nu + nu) * (total / z_squared))
            keep(rows, _Y + j, y / total)
            keep(rows, _GAP + j, read(rows, _GAP + j) / (total + lam))
        for j in range(0, count, LANES):
            keep(rows, _FALL + j, -2.0 * log_near_one(read(rows, _Y + j), read(rows, _GAP + j)))
        for j in range(0, count, LANES):
            ratio = read(rows, TYPICAL + j)
            keep(rows, TYPICAL + j, log_near_one(1.0 + ratio, ratio) + step.reversion)
    else:
        for j in range(0, count, LANES):
            before, after = read(rows, _MEMORY + j), log(read(rows, _X + j))
            keep(rows, Z_OFFSET + j, fma(before + after, _HALF_LOG2_E, step.z_offset))
            keep(rows, _FALL + j, before - after)
            keep(rows, _MEMORY + j, after)


@routine
def accumulate(rows: Pointer, count: int, steps: Record, step: Record, stock: Pointer, with_stock: int) -> None:
    """Step 3, and the stock's own noise."""
    to_brownian, pull = steps.to_brownian, steps.pull
    for j in range(0, count, LANES):
        before, root = read(rows, _INTEGRAL + j), root_of_integral(rows, steps, j)
        if SINGLE:
            typical, excess = read(rows, TYPICAL + j), read(rows, QUANTILE + j)
            change = fma(typical * excess, 2.0 + excess, read(rows, _FALL + j))
            added = fma(root, root, read(rows, _MEMORY + j))
            keep(rows, _MEMORY + j, added - ((before + added) - before))
        else:
            added = root * root
            change = read(rows, _FALL + j) + fma(pull, added, -step.reversion)
        keep(rows, _INTEGRAL + j, before + added)
        keep(rows, _BROWNIAN + j, fma(change, to_brownian, read(rows, _BROWNIAN + j)))
        if with_stock:
            keep(rows, _NOISE + j, fma(root, load(stock, j, count - j), read(rows, _NOISE + j)))


@stage
def take_step(
    rows: Pointer,
    count: int,
    normals: Record,
    steps: Record,
    step: Record,
    table: Record,
    s: StepNormals,
    places: Pointer,
) -> None:
    end_state(rows, count, steps, step, s, normals.noncentral, places)
    measure_ends(rows, count, steps, step)
    fill(shifted(rows, QUANTILE), count, step.z_octave)
    look_up(table, count, shifted(rows, Z_OFFSET), s.integral, places, shifted(rows, QUANTILE))
    accumulate(rows, count, steps, step, s.stock, normals.with_stock)
