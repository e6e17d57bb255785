"""Twin of kernels/jumps.cuh."""

from numba import int64

from ...layout import SINGLE
from ..elementary import as_integer, quick_sqrt
from ..frontend import routine
from ..lanes import LANES, Pointer, any_lane, as_bits, fma, largest, lesser, maximum, reals, where
from ..memory import given, keep, read, shifted, stack_room
from ..records import Record, item
from ..target import BLOCK
from .normals import Block, StepNormals, pseudo_quarters, pseudo_words
from .observer import State
from .random import JUMP_STREAM, SCRAMBLE_STREAM, normal_quantiles, uniform

JUMP_ROOM = 4 * BLOCK


@routine
def draw_counts(law: Record, step: Record, size: int, so_far: Pointer, row: Pointer) -> int:
    """Turn a row of random words into counts, and return the largest."""
    exceeds, most = shifted(law.tails, int64(step.at_mode)), reals(0.0)
    for j in range(0, size, LANES):
        tail = uniform(as_bits(read(row, j)))
        if law.at_least_one:
            tail = where(read(so_far, j) > 0.0, tail, tail * step.chance)
        count, beyond = reals(step.mode), 0
        while any_lane(tail < exceeds[beyond]):
            count, beyond = where(tail < exceeds[beyond], count + 1.0, count), beyond + 1
        beyond = -1
        while step.mode and any_lane(tail >= exceeds[beyond]):
            count, beyond = where(tail >= exceeds[beyond], count - 1.0, count), beyond - 1
        keep(row, j, count)
        most = maximum(most, count)
    return largest(as_integer(most))


@routine
def jump(law: Record, normals: Record, block: Block, k: int, state: State, places: Pointer, room: Pointer) -> None:
    """`room` is kept from step to step."""
    counts, sizes, spare = shifted(room, (k & 3) * BLOCK), stack_room(BLOCK), stack_room(BLOCK)
    shares_words = SINGLE and not given(normals.keys)
    if not shares_words:
        pseudo_words(normals, block, k, JUMP_STREAM, counts, sizes)
    elif SINGLE and not k & 3:
        rows = StepNormals(room, shifted(room, BLOCK), shifted(room, 2 * BLOCK), shifted(room, 3 * BLOCK))
        pseudo_quarters(normals, block, k, SCRAMBLE_STREAM, rows)
    most = draw_counts(law, item(law.by_step, k), block.size, state.jump_count, counts)
    if shares_words and most:
        pseudo_words(normals, block, k, JUMP_STREAM, spare, sizes)
    for number in range(most if law.with_squares else lesser(most, 1)):
        if number:
            pseudo_words(normals, block, k, JUMP_STREAM + number, sizes, spare)
        normal_quantiles(normals.normal_table, block.size, sizes, places)
        for j in range(0, block.size, LANES):
            count = read(counts, j)
            normal = where(count > number, read(sizes, j), 0.0)
            if not number:
                keep(state.jump_count, j, read(state.jump_count, j) + count)
                keep(state.jump_normals, j, fma(quick_sqrt(maximum(count, 1.0)), normal, read(state.jump_normals, j)))
            if law.with_squares:
                keep(state.jump_squares, j, fma(normal, normal, read(state.jump_squares, j)))
