"""Twin of kernels/random.cuh and random.cu."""

from numba import int64

from ...layout import ORDER, SOBOL_BITS
from ..elementary import exp
from ..lanes import (
    LANES,
    Lanes,
    Pointer,
    as_bits,
    fma,
    from_bits,
    integers,
    lane_numbers,
    reals,
    reverse_bits,
    spread,
    stage,
    where,
)
from ..memory import cell_1d, given, load, store

PATH_STREAM, SCRAMBLE_STREAM = 0, 1
_LANE_BITS = LANES.bit_length() - 1
_LOW = 0xFFFFFFFF
_ONE = 0x3FF0000000000000


@stage
def philox(seed: int, index: Lanes, slot: int, stream: int) -> tuple[Lanes, Lanes]:
    # Each 32-bit word has a 64-bit lane, whose upper half is ignored.
    c0, c1, c2, c3 = index, index >> 32, integers(slot), integers(stream)
    k0, k1 = int64(seed), int64(seed) >> 32
    for _ in range(10):
        p0, p1 = (c0 & _LOW) * 0xD2511F53, (c2 & _LOW) * 0xCD9E8D57
        c0, c1, c2, c3 = p1 >> 32 ^ c1 ^ k0, p1, p0 >> 32 ^ c3 ^ k1, p0
        k0 += 0x9E3779B9
        k1 += 0xBB67AE85
    return c1 << 32 | c0 & _LOW, c3 << 32 | c2 & _LOW


@stage
def scramble(digits: Lanes, key: tuple[Lanes, Lanes]) -> Lanes:
    x = digits ^ digits * 0x9E3779B97F4A7C16
    x = (x + key[0]) * (key[1] | 1)
    x ^= x * 0xBF58476D1CE4E5BA
    return reverse_bits(x ^ x * 0x94D049BB133111EE)


@stage
def normal_score(normal: Pointer, word: Lanes) -> Lanes:
    k = where(word < 0, word ^ -1, word) >> 12
    tail = as_bits(from_bits(k | _ONE) - (1.0 - 2.0**-53))
    x = from_bits(tail << 3 & 0xFFFFFFFFFFFFF | _ONE) - 1.5
    score = cell_1d(normal, ((tail >> 49) - 8 * (1023 - 53)) * ORDER, x)
    return from_bits(as_bits(score) ^ word >> 63 << 63)


@stage
def low_digits(directions: Pointer, offset: int, first_point: int) -> tuple[Lanes, Lanes]:
    """The part of the Sobol digits that repeats every LANES points, and which lanes lie past a multiple of it."""
    points, digits = lane_numbers() + (first_point & LANES - 1), integers(0)
    for bit in range(_LANE_BITS):
        digits ^= where(points << (63 - bit) < 0, integers(directions[offset + bit]), 0)
    return digits, points >= LANES


@stage
def high_digits(directions: Pointer, offset: int, bits: int) -> int:
    """The rest of the digits. They are linear in the point's bits, so this also gives their change."""
    digits, bit = 0, _LANE_BITS
    while bits >> bit and bit < SOBOL_BITS:
        digits ^= int64(directions[offset + bit]) & -(bits >> bit & 1)
        bit += 1
    return digits


@stage
def split_sum(scores: Pointer, at: int, count: int, score: Lanes, cosine: float, sine: float) -> Lanes:
    total = load(scores, at, count)
    store(scores, at, fma(cosine, total, sine * score), count)
    return fma(sine, total, -cosine * score)


@stage
def weigh(
    weight: Pointer, at: int, count: int, score: Lanes, widening: float, d: int, dimensions: int
) -> None:
    """`weight` gathers the squared scores, and becomes the likelihood ratio at the last dimension."""
    squares = fma(score, score, load(weight, at, count) if d else reals(0.0))
    if d == dimensions - 1:
        squares = exp(0.5 * (1.0 - widening * widening) * squares)
        for _ in range(dimensions):
            squares *= widening
    store(weight, at, squares, count)


def draw_scores(
    n: int,
    points: int,
    first_point: int,
    first_row: int,
    replicates: int,
    seed: int,
    dimensions: int,
    sobol_dimensions: int,
    directions: Pointer,
    slots: Pointer,
    rotations: Pointer,
    normal: Pointer,
    widening: float,
    weight: Pointer,
    scores: Pointer,
) -> None:
    start, rows = int64(first_point), n // points
    for d in range(dimensions):
        slot, parent, is_sobol = slots[2 * d], slots[2 * d + 1], d < sobol_dimensions
        offset, keys = SOBOL_BITS * d, (integers(0), integers(0))
        low, wrapped = (
            low_digits(directions, offset, start) if is_sobol else (integers(0), lane_numbers() < 0)
        )
        first_high = high_digits(directions, offset, start) if is_sobol else 0
        for replicate in range(rows):
            if is_sobol and replicate % LANES == 0:
                keys = philox(seed, lane_numbers() + replicate + first_row, d, SCRAMBLE_STREAM)
            key, high = (spread(keys[0], replicate % LANES), spread(keys[1], replicate % LANES)), first_high
            for j in range(0, points, LANES):
                i, point = replicate * points + j, start + j
                if is_sobol:
                    following = high ^ high_digits(directions, offset, point ^ (point + LANES))
                    word, high = scramble(low ^ where(wrapped, integers(following), high), key), following
                else:
                    words = philox(
                        seed,
                        (lane_numbers() + point) * replicates + replicate + first_row,
                        slot >> 1,
                        PATH_STREAM,
                    )
                    word = words[1] if slot & 1 else words[0]
                score = normal_score(normal, word)
                if given(weight):
                    weigh(weight, i, points - j, score, widening, d, dimensions)
                    score *= widening
                if parent >= 0:
                    score = split_sum(
                        scores, parent * n + i, points - j, score, rotations[2 * d], rotations[2 * d + 1]
                    )
                store(scores, slot * n + i, score, points - j)
