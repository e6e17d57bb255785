"""Twin of kernels/scores.cuh and scores.cu. A block of up to BLOCK points of one replicate is drawn together."""

from typing import NamedTuple

from numba import int64
from numba.cpython.unsafe.numbers import trailing_zeros

from ...layout import BRIDGE_DEPTH, DRIVERS, SOBOL_BITS
from ..cells import PLACES_ROOM
from ..elementary import exp
from ..lanes import (
    LANES,
    Lanes,
    Pointer,
    fma,
    from_bits,
    integer_lane,
    integers,
    lane_numbers,
    routine,
    stage,
    where,
)
from ..memory import given, load, prefetch, shifted, stack_room, store
from ..records import Record, item
from ..target import BLOCK
from .random import PATH_STREAM, SCRAMBLE_STREAM, begin_scramble, normal_scores, philox, scramble

_LANE_BITS = LANES.bit_length() - 1
# A drawer's room starts with the places of a look-up. Then come rows of BLOCK values: two scores, spare words, and the
# bridges' stack, with two rows a level. Last are the ends of the spans on the stack.
_CHI_SQUARE, _INTEGRAL, _WORDS, _STACK = (PLACES_ROOM + BLOCK * row for row in range(4))
_ENDS = _STACK + 2 * BRIDGE_DEPTH * BLOCK
DRAWER_ROOM = _ENDS + BRIDGE_DEPTH


class Block(NamedTuple):
    row: int
    point: int  # these two count from the batch's first
    size: int
    at: int  # its place among the batch's n paths
    n: int


class StepScores(NamedTuple):
    variance: Pointer
    chi_square: Pointer
    integral: Pointer
    stock: Pointer


@stage
def block_at(scores: Record, n: int, at: int) -> Block:
    point = at % scores.points
    return Block(at // scores.points, point, min(BLOCK, scores.points - point), at, n)


@stage
def sobol_digits(directions: Pointer, point: int) -> int:
    digits, gray = 0, point ^ point >> 1
    while gray:
        digits ^= int64(directions[trailing_zeros(gray)])
        gray &= gray - 1
    return digits


@routine
def write_digits(directions: Pointer, start: int, count: int, out: Pointer) -> None:
    """Digits are linear in a point's bits. The low bits' share repeats every LANES points; the rest is updated."""
    points, low = lane_numbers() + (start & LANES - 1), integers(0)
    gray = (points & LANES - 1) ^ (points & LANES - 1) >> 1
    for bit in range(_LANE_BITS):
        low ^= where(gray << (63 - bit) < 0, integers(directions[bit]), 0)
    high = sobol_digits(directions, start & -LANES)
    for j in range(0, count, LANES):
        carry = min(trailing_zeros((start + j & -LANES) + LANES), SOBOL_BITS - 1)
        following = high ^ int64(directions[_LANE_BITS - 1] ^ directions[carry])
        store(out, j, begin_scramble(low ^ where(points >= LANES, integers(following), high)), count - j)
        high = following


def prepare_sobol(n: int, scores: Record, ranks: Pointer, directions: Pointer, keys: Pointer, digits: Pointer) -> None:
    dimensions, points = scores.dimensions, scores.points
    for d in range(dimensions):
        own = shifted(directions, SOBOL_BITS * max(ranks[d], 0))
        write_digits(own, int64(scores.first_point), points, shifted(digits, d * points))
    for row in range(n // dimensions - points):
        for first in range(0, dimensions, LANES):
            rank = load(ranks, first, dimensions - first)
            words = philox(scores.seed, integers(int64(scores.first_row) + row), rank, SCRAMBLE_STREAM)
            for j in range(min(LANES, dimensions - first)):
                at = 2 * (row * dimensions + first + j)
                keys[at] = integer_lane(where(rank < 0, -1 - rank, words[0]), j)
                keys[at + 1] = integer_lane(where(rank < 0, 0, words[1] | 1), j)


@stage
def first_paths(scores: Record, block: Block) -> Lanes:
    points = lane_numbers() + (int64(scores.first_point) + block.point)
    return points * int64(scores.replicates) + (int64(scores.first_row) + block.row)


@routine
def pseudo_words(scores: Record, block: Block, slot: int, stream: int, first: Pointer, second: Pointer) -> None:
    paths = first_paths(scores, block)
    for j in range(0, block.size, LANES):
        words = philox(scores.seed, paths, slot, stream)
        store(first, j, words[0], LANES)
        store(second, j, words[1], LANES)
        paths += LANES * int64(scores.replicates)


@routine
def next_score(scores: Record, block: Block, room: Pointer, d: int, out: Pointer) -> None:
    key, words = shifted(scores.keys, 2 * (block.row * scores.dimensions + d)), shifted(room, _WORDS)
    if key[1]:
        digits = shifted(scores.digits, d * scores.points + block.point)
        for j in range(0, block.size, LANES):
            prefetch(digits, scores.points + j)
            store(out, j, from_bits(scramble(load(digits, j, block.size - j), key[0], key[1])), LANES)
    else:
        slot = int64(key[0])
        pseudo_words(scores, block, slot >> 1, PATH_STREAM, words if slot & 1 else out, out if slot & 1 else words)
    normal_scores(scores.normal, block.size, out, room)


@routine
def split(scores: Record, block: Block, room: Pointer, d: int, total: Pointer, first: Pointer, second: Pointer) -> None:
    """Either part may take the place of the total."""
    turn, fresh = item(scores.turns, d), shifted(room, _CHI_SQUARE)
    next_score(scores, block, room, d, fresh)
    for j in range(0, block.size, LANES):
        whole, score = load(total, j, LANES), load(fresh, j, LANES)
        store(first, j, fma(turn.cosine, whole, turn.sine * score), LANES)
        store(second, j, fma(turn.sine, whole, -turn.cosine * score), LANES)


@stage
def rows_of(room: Pointer, level: int) -> StepScores:
    """Where a step's scores lie, when its increments are at this level of the stacks."""
    variance, stock = shifted(room, _STACK + 2 * level * BLOCK), shifted(room, _STACK + (2 * level + 1) * BLOCK)
    return StepScores(variance, shifted(room, _CHI_SQUARE), shifted(room, _INTEGRAL), stock)


@routine
def sobol_scores(scores: Record, block: Block, room: Pointer, k: int, d: int, top: int) -> tuple[int, int]:
    """Returns the next dimension, and the level at which the step's increments lie."""
    ends = shifted(room, _ENDS)
    if k == 0:
        next_score(scores, block, room, 0, rows_of(room, 0).variance)
        if scores.with_stock:
            next_score(scores, block, room, 1, rows_of(room, 0).stock)
        ends[0], d = scores.n_steps, 1 + scores.with_stock
    else:
        top -= 1
    while ends[top] - k > 1:
        whole, sooner = rows_of(room, top), rows_of(room, top + 1)
        split(scores, block, room, d, whole.variance, sooner.variance, whole.variance)
        if scores.with_stock:
            split(scores, block, room, d + 1, whole.stock, sooner.stock, whole.stock)
        ends[top + 1] = (k + int64(ends[top])) // 2
        d, top = d + 1 + scores.with_stock, top + 1
    s = rows_of(room, top)
    split(scores, block, room, d, s.variance, s.variance, s.integral)
    split(scores, block, room, d + 1, s.variance, s.variance, s.chi_square)
    return d + 2, top


@routine
def noncentral_scores(scores: Record, block: Block, room: Pointer) -> None:
    s, square = rows_of(room, 0), scores.widening * scores.widening
    next_score(scores, block, room, 0, s.chi_square)
    next_score(scores, block, room, 1, s.integral)
    if scores.with_stock:
        next_score(scores, block, room, 2, s.stock)
    if given(scores.weight):
        for j in range(0, block.size, LANES):
            a, b = load(s.chi_square, j, LANES), load(s.integral, j, LANES)
            store(scores.weight, block.at + j, square * exp(0.5 * (1.0 - square) * fma(a, a, b * b)), block.size - j)
            store(s.chi_square, j, scores.widening * a, LANES)
            store(s.integral, j, scores.widening * b, LANES)


@routine
def pseudo_scores(scores: Record, block: Block, room: Pointer, k: int) -> None:
    s = rows_of(room, 0)
    pseudo_words(scores, block, 2 * k, PATH_STREAM, s.variance, s.chi_square)
    pseudo_words(scores, block, 2 * k + 1, PATH_STREAM, s.integral, s.stock)
    for words in (s.variance, s.chi_square, s.integral):
        normal_scores(scores.normal, block.size, words, room)
    if scores.with_stock:
        normal_scores(scores.normal, block.size, s.stock, room)


@stage
def step_scores(scores: Record, block: Block, room: Pointer, k: int, d: int, top: int) -> tuple[StepScores, int, int]:
    """The scores of step k, and the `d` and `top` to pass in for the next. Both start from 0."""
    if given(scores.drawn):
        own, n = shifted(scores.drawn, DRIVERS * block.n * k + block.at), block.n
        return StepScores(own, shifted(own, n), shifted(own, 2 * n), shifted(own, 3 * n)), d, top
    if not given(scores.keys):
        pseudo_scores(scores, block, room, k)
    elif scores.noncentral:
        noncentral_scores(scores, block, room)
    else:
        d, top = sobol_scores(scores, block, room, k, d, top)
    return rows_of(room, top), d, top


@routine
def copy_row(count: int, source: Pointer, target: Pointer) -> None:
    for j in range(0, count, LANES):
        store(target, j, load(source, j, count - j), count - j)


def draw_scores(n: int, scores: Record, out: Pointer) -> None:
    room, at = stack_room(DRAWER_ROOM), 0
    while at < n:
        block, d, top = block_at(scores, n, at), 0, 0
        for k in range(scores.n_steps):
            s, d, top = step_scores(scores, block, room, k, d, top)
            own = shifted(out, DRIVERS * n * k + at)
            if not scores.noncentral:
                copy_row(block.size, s.variance, own)
            copy_row(block.size, s.chi_square, shifted(own, n))
            copy_row(block.size, s.integral, shifted(own, 2 * n))
            if scores.with_stock:
                copy_row(block.size, s.stock, shifted(own, 3 * n))
        at += block.size
