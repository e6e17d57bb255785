"""Twin of kernels/paths.cu. A block of paths keeps its state in the first-level cache, through all its dates."""

from numba import int64

from ...layout import DRIVERS
from ..cells import PLACES_ROOM
from ..frontend import routine, stage
from ..lanes import LANES, Pointer, lesser
from ..memory import given, integer_room, prefetch, shifted, stack_room
from ..records import Record, item
from ..target import BLOCK
from .jumps import JUMP_ROOM, jump
from .normals import DRAWER_ROOM, IDENTITIES_ROOM, Block, block_at, copy_row, step_normals
from .observer import WATCH_ROOM, State, conclude, observe, prefetch_date, start_watch
from .step import STATE_ROOM, clear_sums, start_paths, state_in, take_step


@routine
def look_ahead(normals: Record, out: Record, block: Block, k: int, date: int) -> None:
    """Start fetching the next step's normals and this date's outputs, which lie in arrays larger than the cache."""
    for j in range(0, block.size, LANES):
        if given(normals.drawn):
            for driver in range(DRIVERS):
                prefetch(normals.drawn, (DRIVERS * (k + 1) + driver) * block.n + block.at + j)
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
        row_or_null(track.jump_normals, at),
        row_or_null(track.jump_squares, at),
    )


@routine
def save_state(state: State, target: State, count: int) -> None:
    for origin, row in zip(state, target):  # noqa: B905, as Numba's zip takes no keywords
        if given(row):
            copy_row(count, origin, row)


def advance_paths(
    n: int,
    normals: Record,
    table: Record,
    steps: Record,
    v0: Pointer,
    jumps: Record,
    track: Record,
    observer: Record,
    out: Record,
) -> None:
    room, rows, watch, at = stack_room(DRAWER_ROOM), stack_room(STATE_ROOM), stack_room(WATCH_ROOM), 0
    state, identities, of_jumps = state_in(rows), integer_room(IDENTITIES_ROOM), stack_room(JUMP_ROOM)
    while at < n:
        block, d, top, date = block_at(normals, n, at, identities), 0, 0, 0
        start_paths(rows, block.size, steps, row_or_null(v0, at))
        start_watch(watch, block.size)
        for k in range(normals.n_steps):
            s, d, top = step_normals(normals, block, room, k, d, top)
            look_ahead(normals, out, block, k, date)
            take_step(rows, block.size, normals, steps, item(steps.by_step, k), table, s, room)
            if given(jumps.by_step):
                jump(jumps, normals, block, k, state, room, of_jumps)
            if given(track.integral):
                save_state(state, tracked(track, k * n + at), block.size)
            while date < observer.n_dates and item(observer.dates, date).step == k:
                observe(observer, out, watch, state, date, at, block.size)
                date += 1
                if date == observer.n_dates:
                    conclude(observer, out, watch, state, at, block.size)
        at += block.size


@routine
def observe_block(paths: int, track: Record, observer: Record, out: Record, at: int, count: int) -> None:
    watch = stack_room(WATCH_ROOM)
    start_watch(watch, count)
    for j in range(observer.n_dates):
        state = tracked(track, int64(item(observer.dates, j).step) * paths + at)
        for row in state:
            for ahead in range(paths, paths + count if given(row) else paths, LANES):
                prefetch(row, ahead)
        observe(observer, out, watch, state, j, at, count)
        if j == observer.n_dates - 1:
            conclude(observer, out, watch, state, at, count)


def observe_paths(n: int, paths: int, track: Record, n_observers: int, observers: Record, outputs: Record) -> None:
    for at in range(0, paths, BLOCK):
        for k in range(n_observers):
            observe_block(paths, track, item(observers, k), item(outputs, k), at, lesser(BLOCK, paths - at))


def draw_jumps(n: int, normals: Record, jumps: Record, track: Record) -> None:
    places, rows, identities, at = stack_room(PLACES_ROOM), stack_room(STATE_ROOM), integer_room(IDENTITIES_ROOM), 0
    of_jumps = stack_room(JUMP_ROOM)
    while at < n:
        block = block_at(normals, n, at, identities)
        clear_sums(rows, block.size)
        for k in range(normals.n_steps):
            jump(jumps, normals, block, k, state_in(rows), places, of_jumps)
            save_state(state_in(rows), tracked(track, k * n + at), block.size)
        at += block.size
