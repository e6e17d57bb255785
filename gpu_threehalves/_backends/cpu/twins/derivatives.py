"""Twin of kernels/derivatives.cu. It reads what a step has left in a block's rows, where the kernel has a `Move`."""

import math

from ...layout import DIRECTIONS, SINGLE, SMALLEST_Z_SQUARED
from ..cells import cell_1d, cell_2d, cell_2d_slope
from ..elementary import polynomial, quick_sqrt
from ..frontend import routine
from ..lanes import LANES, Pointer, as_bits, fma, maximum, reals, sqrt, where
from ..memory import fill, given, integer_room, keep, load, prefetch, read, shifted, stack_room, store
from ..records import Record, item
from ..target import BLOCK
from .jumps import JUMP_ROOM, jump
from .normals import DRAWER_ROOM, IDENTITIES_ROOM, StepNormals, block_at, step_normals
from .observer import WATCH_ROOM, State, observe, start_watch
from .paths import look_ahead, row_or_null
from .quantiles import locate_cells, z_cells_of
from .step import (
    LAMBDA,
    QUANTILE,
    STATE_ROOM,
    TYPICAL,
    Z_OFFSET,
    locate_in_chi_square,
    root_of_integral,
    start_paths,
    state_in,
    take_step,
)

# The rows of a step's partial derivatives: those of `Partials`, and then what all directions share.
_FALL_BY_U, _FALL_BY_NU, _LOG_T_BY_U, _LOG_T_BY_NU = (BLOCK * row for row in range(4))
_Y, _ENTRY, _ADDED, _BY_LOG_T, _BY_EPSILON, _PARTIALS_ROOM = (BLOCK * row for row in range(4, 10))
_LOG_X, _INTEGRAL, _LOG_PRICE, _TANGENT = (BLOCK * row for row in range(4))  # of one direction
_TANGENTS_ROOM = DIRECTIONS * _TANGENT
_LOG2_E = 1 / math.log(2.0)
_TANH_OVER_T = 62 / 2835, -17 / 315, 2 / 15, -1 / 3  # less 1, and over t^2


@routine
def start_tangents(tangents: Pointer, count: int, asked: Record, state: State) -> None:
    for p in range(asked.count):
        moved = shifted(tangents, p * _TANGENT)
        for j in range(0, count, LANES):
            keep(moved, _LOG_X + j, read(state.x, j) * -item(asked.directions, p).start)
        fill(shifted(moved, _INTEGRAL), count, 0.0)
        fill(shifted(moved, _LOG_PRICE), count, 0.0)


@routine
def partials_of_fall(
    by: Pointer, count: int, x: Pointer, steps: Record, step: Record, s: StepNormals, asked: Record, places: Pointer
) -> None:
    """Differentiate step 1, before it is taken from `x`."""
    locate_in_chi_square(count, s, places)
    for j in range(0, count, LANES):
        y = cell_1d(steps.chi_square, places, j) + steps.centre
        if given(asked.chi_square_rest):
            rest = cell_1d(asked.chi_square_rest, places, j)
        else:
            normal = load(s.variance, j, count - j)
            moved = fma(step.root_noncentrality, quick_sqrt(read(x, j)), normal)
            rest, y = fma(normal, moved, y), fma(moved, moved, y)
        inverse, by_nu = 1.0 / y, reals(0.0)
        if given(asked.chi_square_by_nu):
            by_nu = cell_1d(asked.chi_square_by_nu, places, j)
        keep(by, _Y + j, y)
        keep(by, _FALL_BY_U + j, rest * inverse)
        keep(by, _FALL_BY_NU + j, 0.0 - by_nu * inverse)


@routine
def slopes_of_cells(
    by: Pointer, count: int, rows: Pointer, step: Record, table: Record, by_nu: Record, normal: Pointer, places: Pointer
) -> None:
    """Look up the slopes of what the quantile table's cells hold, by log z and by nu."""
    entry, offset = shifted(by, _ENTRY), shifted(rows, Z_OFFSET)
    fill(shifted(by, _LOG_T_BY_U), count, 0.0)
    fill(shifted(by, _LOG_T_BY_NU), count, 0.0)
    fill(entry, count, step.z_octave)
    if locate_cells(table, count, offset, normal, places, entry):
        for j in range(0, count, LANES):
            per_log_z = z_cells_of(as_bits(read(entry, j))) * _LOG2_E
            keep(by, _LOG_T_BY_U + j, cell_2d_slope(table.cells, places, j) * per_log_z)
    fill(entry, count, step.z_octave)
    if given(by_nu.directory) and locate_cells(by_nu, count, offset, normal, places, entry):
        for j in range(0, count, LANES):
            keep(by, _LOG_T_BY_NU + j, cell_2d(by_nu.cells, places, j))


@routine
def partials_of_step(by: Pointer, count: int, rows: Pointer, steps: Record, observer: Record, stock: Pointer) -> None:
    """Turn those slopes into the derivatives of log T, and work out how the log price moves with it."""
    state, nu, of_integral = state_in(rows), reals(steps.nu), observer.rho * steps.to_brownian * steps.pull
    for j in range(0, count, LANES):
        by_log_z, at_one_z = read(by, _LOG_T_BY_U + j), read(by, _LOG_T_BY_NU + j)
        if SINGLE:
            reach = sqrt(fma(nu, nu, maximum(read(rows, LAMBDA + j) * read(by, _Y + j), SMALLEST_Z_SQUARED)))
            typical = read(rows, TYPICAL + j)
            of_excess, of_typical = 2.0 / (1.0 + read(rows, QUANTILE + j)), 2.0 / (reach * typical)
            by_log_z = fma(of_excess, by_log_z, -steps.nu * of_typical)
            square = 0.25 * typical * typical
            series = square * polynomial(_TANH_OVER_T, square) * (1.0 / steps.nu)
            at_one_z = fma(of_excess, at_one_z, where(typical < 0.5, series, of_typical - 1.0 / steps.nu))
        keep(by, _LOG_T_BY_U + j, by_log_z * fma(-0.5, read(by, _FALL_BY_U + j), 1.0))
        keep(by, _LOG_T_BY_NU + j, fma(-0.5 * by_log_z, read(by, _FALL_BY_NU + j), at_one_z))
        root = root_of_integral(rows, steps, j)
        added, noise = root * root, observer.root_share * root * load(stock, j, count - j)
        keep(by, _ADDED + j, added)
        keep(by, _BY_LOG_T + j, fma(0.5, noise - added, of_integral * added))
        of_noises = fma(observer.rho, read(state.brownian, j), observer.root_share * read(state.noise, j))
        keep(by, _BY_EPSILON + j, read(state.integral, j) - of_noises)


@routine
def move_tangent(moved: Pointer, count: int, by: Pointer, shift: Record, steps: Record, rho: float) -> None:
    lean = rho * steps.to_brownian
    of_nu = lean * steps.pull / steps.nu * shift.nu
    for j in range(0, count, LANES):
        u, added = read(moved, _LOG_X + j) + shift.noncentrality, read(by, _ADDED + j)
        fall = fma(read(by, _FALL_BY_U + j), u, read(by, _FALL_BY_NU + j) * shift.nu)
        log_t = fma(read(by, _LOG_T_BY_U + j), u, read(by, _LOG_T_BY_NU + j) * shift.nu)
        keep(moved, _LOG_X + j, read(moved, _LOG_X + j) - (shift.reversion + fall))
        keep(moved, _INTEGRAL + j, fma(added, log_t, read(moved, _INTEGRAL + j)))
        change = fma(lean, fall, fma(read(by, _BY_LOG_T + j), log_t, added * of_nu))
        keep(moved, _LOG_PRICE + j, read(moved, _LOG_PRICE + j) + change)


@routine
def write_tangent(
    to: Record, at: int, count: int, moved: Pointer, by: Pointer, epsilon: float, state: State, out: Record
) -> None:
    for j in range(0, count, LANES):
        i, left = at + j, count - j
        log_price = fma(read(by, _BY_EPSILON + j), epsilon, read(moved, _LOG_PRICE + j))
        store(to.spot, i, load(out.spot, i, left) * log_price, left)
        store(to.variance, i, 0.0 - load(out.variance, i, left) * read(moved, _LOG_X + j), left)
        store(to.integrated_variance, i, fma(read(state.integral, j), -2.0 * epsilon, read(moved, _INTEGRAL + j)), left)
        for output in (to.spot, to.variance, to.integrated_variance):
            prefetch(output, i + out.stride)


@routine
def write_by_rho(to: Pointer, at: int, count: int, observer: Record, state: State, out: Record) -> None:
    of_noise = -observer.rho / observer.root_share
    for j in range(0, count, LANES):
        log_price = fma(of_noise, read(state.noise, j), read(state.brownian, j))
        store(to, at + j, load(out.spot, at + j, count - j) * log_price, count - j)


def differentiate_paths(
    n: int,
    normals: Record,
    table: Record,
    by_nu: Record,
    steps: Record,
    v0: Pointer,
    jumps: Record,
    observer: Record,
    out: Record,
    asked: Record,
) -> None:
    room, rows, watch, at = stack_room(DRAWER_ROOM), stack_room(STATE_ROOM), stack_room(WATCH_ROOM), 0
    state, identities, of_jumps = state_in(rows), integer_room(IDENTITIES_ROOM), stack_room(JUMP_ROOM)
    by, tangents = stack_room(_PARTIALS_ROOM), stack_room(_TANGENTS_ROOM)
    while at < n:
        block, d, top = block_at(normals, n, at, identities), 0, 0
        start_paths(rows, block.size, steps, row_or_null(v0, at))
        start_watch(watch, block.size)
        start_tangents(tangents, block.size, asked, state)
        for k in range(normals.n_steps):
            s, d, top = step_normals(normals, block, room, k, d, top)
            step, place = item(steps.by_step, k), k * out.stride + at
            look_ahead(normals, out, block, k, k)
            partials_of_fall(by, block.size, state.x, steps, step, s, asked, room)
            take_step(rows, block.size, normals, steps, step, table, s, room)
            slopes_of_cells(by, block.size, rows, step, table, by_nu, s.integral, room)
            partials_of_step(by, block.size, rows, steps, observer, s.stock)
            if given(jumps.by_step):
                jump(jumps, normals, block, k, state, room, of_jumps)
            observe(observer, out, watch, state, k, at, block.size)
            for p in range(asked.count):
                shift, moved = item(asked.shifts, k * asked.count + p), shifted(tangents, p * _TANGENT)
                move_tangent(moved, block.size, by, shift, steps, observer.rho)
                write_tangent(item(asked.directions, p), place, block.size, moved, by, shift.epsilon, state, out)
            if given(asked.spot_by_rho):
                write_by_rho(asked.spot_by_rho, place, block.size, observer, state, out)
        at += block.size
