"""Twin of kernels/paths.cu.

A block of paths keeps its state in the first-level cache, and goes through each date in short loops, one a
stage, which the processor can overlap.
"""

import math

from numba import int64

from ...layout import DRIVERS, VARIANCE_CELLS
from ..cells import PLACES_ROOM, cell_1d
from ..elementary import log, quick_sqrt
from ..lanes import LANES, Pointer, fma, lane, reals, routine, stage
from ..memory import fill, given, keep, load, prefetch, read, shifted, stack_room
from ..records import Record, item
from ..target import BLOCK
from .jumps import jump
from .observer import WATCH_ROOM, State, conclude, observe, prefetch_date, start_watch
from .scores import DRAWER_ROOM, Block, StepScores, block_at, copy_row, step_scores
from .tables import locate_in, root_quantiles, score_position

# The rows of a block's state: those of `State`, then log X, and what one stage of a step hands to the next.
_X, _INTEGRAL, _BROWNIAN, _NOISE, _JUMP_COUNT, _JUMP_SCORES, _JUMP_SQUARES = (BLOCK * row for row in range(7))
_LOG_X, _Z_OFFSET, _FALL, _SCALED, _STATE_ROOM = (BLOCK * row for row in range(7, 12))


@stage
def state_in(rows: Pointer) -> State:
    diffusion = shifted(rows, _X), shifted(rows, _INTEGRAL), shifted(rows, _BROWNIAN), shifted(rows, _NOISE)
    return State(*diffusion, shifted(rows, _JUMP_COUNT), shifted(rows, _JUMP_SCORES), shifted(rows, _JUMP_SQUARES))


@routine
def start_paths(rows: Pointer, count: int, v0: float) -> None:
    fill(shifted(rows, _X), count, 1.0 / v0)
    fill(shifted(rows, _LOG_X), count, lane(log(reals(1.0 / v0)), 0))
    for row in range(_INTEGRAL, _LOG_X, BLOCK):
        fill(shifted(rows, row), count, 0.0)


@routine
def end_state(
    rows: Pointer, count: int, step: Record, s: StepScores, steps: Record, noncentral: int, places: Pointer
) -> None:
    """Step 1."""
    for j in range(0, count, LANES):
        locate_in(steps.chi_square, score_position(load(s.chi_square, j, count - j)), VARIANCE_CELLS, places, j)
    for j in range(0, count, LANES):
        centre = reals(0.0)
        if not noncentral:
            centre = fma(step.root_noncentrality, quick_sqrt(read(rows, _X + j)), load(s.variance, j, count - j))
        keep(rows, _X + j, step.scale * fma(centre, centre, cell_1d(places, j)))


@routine
def log_changes(rows: Pointer, count: int, step: Record) -> None:
    """What steps 2 and 3 need of the two ends: log2 z, and log(X_start / X_end)."""
    for j in range(0, count, LANES):
        before, after = read(rows, _LOG_X + j), log(read(rows, _X + j))
        keep(rows, _Z_OFFSET + j, fma(before + after, 0.5 / math.log(2.0), step.z_offset))
        keep(rows, _FALL + j, before - after)
        keep(rows, _LOG_X + j, after)


@stage
def integrals(rows: Pointer, count: int, step: Record, table: Record, score: Pointer, places: Pointer) -> None:
    """Step 2: the root of the integral, in units of 2 / epsilon."""
    roots = shifted(rows, _SCALED)
    fill(roots, count, step.z_octave)
    root_quantiles(table, count, shifted(rows, _Z_OFFSET), score, places, roots)


@routine
def accumulate(rows: Pointer, count: int, steps: Record, step: Record, stock: Pointer, with_stock: int) -> None:
    """Step 3, and the stock's own noise."""
    to_brownian = 1.0 / steps.epsilon
    pull = steps.kappa + 0.5 * steps.epsilon * steps.epsilon
    for j in range(0, count, LANES):
        root = 2.0 * to_brownian * read(rows, _SCALED + j)
        integral = root * root
        change = read(rows, _FALL + j) + fma(pull, integral, -step.reversion)
        keep(rows, _INTEGRAL + j, read(rows, _INTEGRAL + j) + integral)
        keep(rows, _BROWNIAN + j, fma(change, to_brownian, read(rows, _BROWNIAN + j)))
        if with_stock:
            keep(rows, _NOISE + j, fma(root, load(stock, j, count - j), read(rows, _NOISE + j)))


@routine
def look_ahead(scores: Record, out: Record, block: Block, k: int, date: int) -> None:
    """Start fetching the next step's scores and this date's outputs, which lie in arrays larger than the cache."""
    for j in range(0, block.size, LANES):
        if given(scores.drawn):
            for driver in range(DRIVERS):
                prefetch(scores.drawn, (DRIVERS * (k + 1) + driver) * block.n + block.at + j)
        if out.stride:
            prefetch_date(out, date * out.stride + block.at + j)


@stage
def row_or_null(array: Pointer, at: int) -> Pointer:
    return shifted(array, at) if given(array) else array


@stage
def tracked(track: Record, at: int) -> State:
    return State(
        row_or_null(track.x, at),
        row_or_null(track.integral, at),
        row_or_null(track.brownian, at),
        row_or_null(track.noise, at),
        row_or_null(track.jump_count, at),
        row_or_null(track.jump_scores, at),
        row_or_null(track.jump_squares, at),
    )


@routine
def save_state(state: State, target: State, count: int) -> None:
    for source, row in zip(state, target):  # noqa: B905, as Numba's zip takes no keywords
        if given(row):
            copy_row(count, source, row)


def advance_paths(
    n: int, scores: Record, table: Record, steps: Record, jumps: Record, track: Record, observer: Record, out: Record
) -> None:
    room, rows, watch, at = stack_room(DRAWER_ROOM), stack_room(_STATE_ROOM), stack_room(WATCH_ROOM), 0
    state = state_in(rows)
    while at < n:
        block, d, top, date = block_at(scores, n, at), 0, 0, 0
        start_paths(rows, block.size, steps.v0)
        start_watch(watch, block.size)
        for k in range(scores.n_steps):
            step = item(steps.each, k)
            s, d, top = step_scores(scores, block, room, k, d, top)
            look_ahead(scores, out, block, k, date)
            end_state(rows, block.size, step, s, steps, scores.noncentral, room)
            log_changes(rows, block.size, step)
            integrals(rows, block.size, step, table, s.integral, room)
            accumulate(rows, block.size, steps, step, s.stock, scores.with_stock)
            if given(jumps.each):
                jump(jumps, scores, block, k, state, room)
            if given(track.integral):
                save_state(state, tracked(track, k * n + at), block.size)
            while date < observer.n_dates and item(observer.dates, date).step == k:
                observe(observer, out, watch, state, date, at, block.size)
                date += 1
                if date == observer.n_dates:
                    conclude(observer, out, watch, state, at, block.size)
        at += block.size


def observe_paths(n: int, track: Record, observer: Record, out: Record) -> None:
    watch = stack_room(WATCH_ROOM)
    for at in range(0, n, BLOCK):
        count = min(BLOCK, n - at)
        start_watch(watch, count)
        for j in range(observer.n_dates):
            date = item(observer.dates, j)
            state = tracked(track, int64(date.step) * n + at)
            for row in state:
                for ahead in range(n, n + count if given(row) else n, LANES):
                    prefetch(row, ahead)
            observe(observer, out, watch, state, j, at, count)
            if j == observer.n_dates - 1:
                conclude(observer, out, watch, state, at, count)


def draw_jumps(n: int, scores: Record, jumps: Record, track: Record) -> None:
    places, rows, at = stack_room(PLACES_ROOM), stack_room(_STATE_ROOM), 0
    while at < n:
        block = block_at(scores, n, at)
        start_paths(rows, block.size, 1.0)
        for k in range(scores.n_steps):
            jump(jumps, scores, block, k, state_in(rows), places)
            save_state(state_in(rows), tracked(track, k * n + at), block.size)
        at += block.size
