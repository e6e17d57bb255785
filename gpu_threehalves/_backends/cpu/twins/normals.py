"""Twin of kernels/normals.cuh and normals.cu.

A block of up to BLOCK points of one replicate is drawn together. Replicates too short to fill a vector share a block.
"""

from typing import NamedTuple

from numba import int64
from numba.cpython.unsafe.numbers import trailing_zeros

from ...layout import BRIDGE_DEPTH, DRIVERS, SINGLE, SOBOL_BITS, WIDENING, per_precision
from ..cells import PLACES_ROOM
from ..elementary import exp
from ..frontend import routine, stage
from ..lanes import LANES, Pointer, fma, greater, integers, lane_numbers, lesser, reals, where, words
from ..memory import gather, given, integer_room, keep, load, prefetch, read, shifted, stack_room, store
from ..records import Record, item
from ..target import BLOCK
from .random import PATH_STREAM, SCRAMBLE_STREAM, begin_scramble, normal_quantiles, philox, scramble, top_of

_LANE_BITS = per_precision(*(count.bit_length() - 1 for count in LANES))
# A drawer's room starts with the places of a look-up. Then come rows of BLOCK values: two normals, spare words, and the
# bridges' stack, with two rows a level. Last are the ends of the spans on the stack.
_CHI_SQUARE, _INTEGRAL, _WORDS, _STACK = (PLACES_ROOM + BLOCK * row for row in range(4))
_ENDS = _STACK + 2 * BRIDGE_DEPTH * BLOCK
DRAWER_ROOM = _ENDS + BRIDGE_DEPTH
# The rows of integers that say who a block's paths are: their numbers in the run, their first keys, and their points.
_NUMBER, _KEY, _POINT, IDENTITIES_ROOM = (BLOCK * row for row in range(4))


class Block(NamedTuple):
    identities: Pointer
    size: int
    at: int  # its place among the batch's n paths
    n: int


class StepNormals(NamedTuple):
    variance: Pointer
    chi_square: Pointer
    integral: Pointer
    stock: Pointer


@routine
def block_at(normals: Record, n: int, at: int, identities: Pointer) -> Block:
    replicate, point, replicates = at // normals.points, at % normals.points, int64(normals.replicates)
    first = int64(normals.first_point) * replicates + int64(normals.first_replicate)
    size = lesser(BLOCK, n - at if normals.points < LANES else normals.points - point)
    if normals.points < LANES:
        for j in range(size + -size % LANES):
            own_replicate, own_point = divmod(at + lesser(j, size - 1), normals.points)
            identities[_NUMBER + j] = first + own_point * replicates + own_replicate
            identities[_KEY + j], identities[_POINT + j] = 2 * own_replicate * normals.dimensions, own_point
    else:
        identities[_KEY], identities[_POINT] = 2 * replicate * normals.dimensions, point
        for j in range(0, size, LANES):
            keep(identities, _NUMBER + j, lane_numbers() * replicates + (first + (point + j) * replicates + replicate))
    return Block(identities, size, at, n)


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
        carry = lesser(trailing_zeros((start + j & -LANES) + LANES), SOBOL_BITS - 1)
        following = high ^ int64(directions[_LANE_BITS - 1] ^ directions[carry])
        store(out, j, begin_scramble(low ^ where(points >= LANES, integers(following), high)), count - j)
        high = following


def prepare_sobol(
    n: int, normals: Record, ranks: Pointer, directions: Pointer, order: Pointer, keys: Pointer, digits: Pointer
) -> None:
    dimensions, points, halves = normals.dimensions, normals.points, integer_room(BLOCK)
    for d in range(dimensions):
        of_rank = shifted(directions, SOBOL_BITS * greater(ranks[d], 0))
        if not given(order):
            write_digits(of_rank, int64(normals.first_point), points, shifted(digits, d * points))
        for first in range(0, points if given(order) else 0, LANES):
            for j in range(LANES):
                halves[j] = sobol_digits(of_rank, order[lesser(first + j, points - 1)])
            store(digits, d * points + first, begin_scramble(read(halves, 0)), points - first)
    for replicate in range(n // dimensions - points):
        for first in range(0, dimensions, LANES):
            rank = load(ranks, first, dimensions - first)
            key = philox(normals.seed, integers(int64(normals.first_replicate) + replicate), rank, SCRAMBLE_STREAM)
            keep(halves, 0, where(rank < 0, -1 - rank, key[0]))
            keep(halves, LANES, where(rank < 0, 0, key[1] | 1))
            for j in range(lesser(LANES, dimensions - first)):
                at = 2 * (replicate * dimensions + first + j)
                keys[at], keys[at + 1] = halves[j], halves[LANES + j]


@routine
def pseudo_words(normals: Record, block: Block, slot: int, stream: int, first: Pointer, second: Pointer) -> None:
    for j in range(0, block.size, LANES):
        bits = philox(normals.seed, read(block.identities, _NUMBER + j), slot, stream)
        keep(first, j, top_of(bits[0]))
        keep(second, j, top_of(bits[1]))


@routine
def pseudo_quarters(normals: Record, block: Block, slot: int, stream: int, rows: StepNormals) -> None:
    """Four 32-bit words for each path."""
    for j in range(0, block.size, LANES):
        bits = philox(normals.seed, read(block.identities, _NUMBER + j), slot, stream)
        keep(rows[0], j, words(bits[0]))
        keep(rows[1], j, top_of(bits[0]))
        keep(rows[2], j, words(bits[1]))
        keep(rows[3], j, top_of(bits[1]))


@routine
def next_normal(normals: Record, block: Block, room: Pointer, d: int, out: Pointer) -> None:
    keys, digits, identities = (
        shifted(normals.keys, 2 * d),
        shifted(normals.digits, d * normals.points),
        block.identities,
    )
    key, spare = shifted(keys, identities[_KEY]), shifted(room, _WORDS)
    if not key[1]:
        slot = int64(key[0])
        pseudo_words(normals, block, slot >> 1, PATH_STREAM, spare if slot & 1 else out, out if slot & 1 else spare)
    elif normals.points < LANES:
        for j in range(0, block.size, LANES):
            key_at, begun = read(identities, _KEY + j), gather(digits, read(identities, _POINT + j))
            keep(out, j, scramble(begun, gather(keys, key_at), gather(keys, key_at + 1)))
    else:
        digits, first_key, second_key = shifted(digits, identities[_POINT]), words(key[0]), words(key[1])
        for j in range(0, block.size, LANES):
            prefetch(digits, normals.points + j)
            keep(out, j, scramble(load(digits, j, block.size - j), first_key, second_key))
    normal_quantiles(normals.normal_table, block.size, out, room)


@routine
def split(
    normals: Record, block: Block, room: Pointer, d: int, total: Pointer, first: Pointer, second: Pointer
) -> None:
    """Either part may take the place of the total."""
    turn, fresh = item(normals.turns, d), shifted(room, _CHI_SQUARE)
    next_normal(normals, block, room, d, fresh)
    for j in range(0, block.size, LANES):
        whole, normal = read(total, j), read(fresh, j)
        keep(first, j, fma(turn.cosine, whole, turn.sine * normal))
        keep(second, j, fma(turn.sine, whole, -turn.cosine * normal))


@stage
def rows_of(room: Pointer, level: int) -> StepNormals:
    """Where a step's normals lie, when its increments are at this level of the stacks."""
    variance, stock = shifted(room, _STACK + 2 * level * BLOCK), shifted(room, _STACK + (2 * level + 1) * BLOCK)
    return StepNormals(variance, shifted(room, _CHI_SQUARE), shifted(room, _INTEGRAL), stock)


@routine
def bridge_increments(normals: Record, block: Block, room: Pointer, k: int, d: int, top: int) -> tuple[int, int]:
    """Draw the two Brownian increments of step k. Return the next dimension, and the level at which they lie."""
    ends = shifted(room, _ENDS)
    if k == 0:
        next_normal(normals, block, room, 0, rows_of(room, 0).variance)
        if normals.with_stock:
            next_normal(normals, block, room, 1, rows_of(room, 0).stock)
        ends[0], d = normals.n_steps, 1 + normals.with_stock
    else:
        top -= 1
    while ends[top] - k > 1:
        whole, sooner = rows_of(room, top), rows_of(room, top + 1)
        split(normals, block, room, d, whole.variance, sooner.variance, whole.variance)
        if normals.with_stock:
            split(normals, block, room, d + 1, whole.stock, sooner.stock, whole.stock)
        ends[top + 1] = (k + int64(ends[top])) // 2
        d, top = d + 1 + normals.with_stock, top + 1
    return d, top


@stage
def sobol_normals(normals: Record, block: Block, room: Pointer, k: int, d: int, top: int) -> tuple[int, int]:
    d, top = bridge_increments(normals, block, room, k, d, top)
    s = rows_of(room, top)
    split(normals, block, room, d, s.variance, s.variance, s.integral)
    split(normals, block, room, d + 1, s.variance, s.variance, s.chi_square)
    return d + 2, top


@routine
def noncentral_normals(normals: Record, block: Block, room: Pointer) -> None:
    s, square, volume = rows_of(room, 0), WIDENING * WIDENING, WIDENING
    next_normal(normals, block, room, 0, s.chi_square)
    if normals.dimensions > 1:
        next_normal(normals, block, room, 1, s.integral)
        volume = square
    else:
        for j in range(0, block.size, LANES):
            keep(s.integral, j, reals(0.0))
    if normals.with_stock:
        next_normal(normals, block, room, 2, s.stock)
    if given(normals.weight):
        for j in range(0, block.size, LANES):
            a, b = read(s.chi_square, j), read(s.integral, j)
            store(normals.weight, block.at + j, volume * exp(0.5 * (1.0 - square) * fma(a, a, b * b)), block.size - j)
            keep(s.chi_square, j, WIDENING * a)
            keep(s.integral, j, WIDENING * b)


@routine
def pseudo_normals(normals: Record, block: Block, room: Pointer, k: int) -> None:
    s = rows_of(room, 0)
    if SINGLE:
        pseudo_quarters(normals, block, k, PATH_STREAM, s)
    else:
        pseudo_words(normals, block, 2 * k, PATH_STREAM, s.variance, s.chi_square)
        pseudo_words(normals, block, 2 * k + 1, PATH_STREAM, s.integral, s.stock)
    for row in (s.variance, s.chi_square, s.integral):
        normal_quantiles(normals.normal_table, block.size, row, room)
    if normals.with_stock:
        normal_quantiles(normals.normal_table, block.size, s.stock, room)


@routine
def copy_row(count: int, origin: Pointer, target: Pointer) -> None:
    for j in range(0, count, LANES):
        store(target, j, load(origin, j, count - j), count - j)


@routine
def keep_normals(normals: Record, block: Block, k: int, s: StepNormals) -> None:
    row, n = shifted(normals.kept, DRIVERS * block.n * k + block.at), block.n
    if not normals.noncentral:
        copy_row(block.size, s.variance, row)
    copy_row(block.size, s.chi_square, shifted(row, n))
    copy_row(block.size, s.integral, shifted(row, 2 * n))
    if normals.with_stock:
        copy_row(block.size, s.stock, shifted(row, 3 * n))


@routine
def step_normals(
    normals: Record, block: Block, room: Pointer, k: int, d: int, top: int
) -> tuple[StepNormals, int, int]:
    """The normals of step k, and the `d` and `top` to pass in for the next. Both start from 0."""
    if given(normals.drawn):
        row, n = shifted(normals.drawn, DRIVERS * block.n * k + block.at), block.n
        return StepNormals(row, shifted(row, n), shifted(row, 2 * n), shifted(row, 3 * n)), d, top
    if not given(normals.keys):
        pseudo_normals(normals, block, room, k)
    elif normals.noncentral:
        noncentral_normals(normals, block, room)
    else:
        d, top = sobol_normals(normals, block, room, k, d, top)
    if given(normals.kept):
        keep_normals(normals, block, k, rows_of(room, top))
    return rows_of(room, top), d, top


def draw_normals(n: int, normals: Record) -> None:
    room, identities, at = stack_room(DRAWER_ROOM), integer_room(IDENTITIES_ROOM), 0
    while at < n:
        block, d, top = block_at(normals, n, at, identities), 0, 0
        for k in range(normals.n_steps):
            _, d, top = step_normals(normals, block, room, k, d, top)
        at += block.size
