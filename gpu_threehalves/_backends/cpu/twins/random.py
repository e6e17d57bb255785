"""Twin of kernels/random.cuh and random.cu."""

from numba import int64

from ...layout import ORDER, SOBOL_BITS
from ..lanes import (
    LANES,
    Lanes,
    Pointer,
    as_bits,
    from_bits,
    integers,
    lane_numbers,
    reverse_bits,
    stage,
    where,
)
from ..memory import BLOCK, cell_1d, load, store

PATH_STREAM, SCRAMBLE_STREAM = 0, 1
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
def sobol_digits(directions: Pointer, offset: int, first_point: int) -> Lanes:
    """For consecutive points: only the low bits in which they differ need vector work."""
    points = lane_numbers() + first_point
    digits, bit = integers(0), 0
    while first_point >> bit != (first_point + LANES - 1) >> bit and bit < SOBOL_BITS:
        digits ^= where(points << (63 - bit) < 0, integers(directions[offset + bit]), 0)
        bit += 1
    shared = 0
    while first_point >> bit:
        shared ^= int64(directions[offset + bit]) & -(first_point >> bit & 1)
        bit += 1
    return digits ^ shared


def draw_scores(
    n: int,
    points: int,
    first_point: int,
    replicates: int,
    seed: int,
    dimensions: int,
    sobol_dimensions: int,
    directions: Pointer,
    slots: Pointer,
    rotations: Pointer,
    normal: Pointer,
    scores: Pointer,
) -> None:
    for replicate in range(n // points):
        for block in range(0, points, BLOCK):
            for d in range(dimensions):
                slot, parent = slots[2 * d], slots[2 * d + 1]
                key = philox(seed, integers(replicate), d, SCRAMBLE_STREAM)
                for j in range(block, min(block + BLOCK, points), LANES):
                    i, count, point = replicate * points + j, points - j, int64(first_point) + j
                    if d < sobol_dimensions:
                        word = scramble(sobol_digits(directions, SOBOL_BITS * d, point), key)
                    else:
                        path = (lane_numbers() + point) * replicates + replicate
                        words = philox(seed, path, slot >> 1, PATH_STREAM)
                        word = words[1] if slot & 1 else words[0]
                    score = normal_score(normal, word)
                    if parent >= 0:
                        total = load(scores, parent * n + i, count)
                        cosine, sine = rotations[2 * d], rotations[2 * d + 1]
                        store(scores, parent * n + i, cosine * total + sine * score, count)
                        score = sine * total - cosine * score
                    store(scores, slot * n + i, score, count)
