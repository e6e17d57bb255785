"""Twin of kernels/random.cuh."""

import math

from numba import int64

from ...layout import BELOW_ONE, NORMAL_POLYNOMIAL, NORMAL_SHIFT, ORDER, SINGLE, WORD_BITS
from ..cells import cell_1d, locate
from ..elementary import ONE_BITS, log, polynomial
from ..frontend import routine, stage
from ..lanes import (
    LANES,
    Lanes,
    Pointer,
    as_bits,
    fma,
    from_bits,
    integers,
    minimum,
    reverse_bits,
    sqrt,
    to_real,
    where,
    words,
)
from ..memory import keep, read, shifted

PATH_STREAM, SCRAMBLE_STREAM, JUMP_STREAM = 0, 1, 2
_LOW = 0xFFFFFFFF
_UNIT = 2.0**-32
_NORMAL_POLYNOMIAL = tuple(NORMAL_POLYNOMIAL.tolist())
_TO_LOG2 = 1 / math.log(2.0)


@stage
def two_rounds(counter: tuple[Lanes, ...], seed: int, done: int) -> tuple[Lanes, ...]:
    c0, c1, c2, c3 = counter
    for count in (done, done + 1):
        k0, k1 = seed + count * 0x9E3779B9, (seed >> 32) + count * 0xBB67AE85
        p0, p1 = (c0 & _LOW) * 0xD2511F53, (c2 & _LOW) * 0xCD9E8D57
        c0, c1, c2, c3 = p1 >> 32 ^ c1 ^ k0, p1, p0 >> 32 ^ c3 ^ k1, p0
    return c0, c1, c2, c3


@stage
def philox(seed: int, index: Lanes, slot: int, stream: int) -> tuple[Lanes, Lanes]:
    """Each 32-bit word has a 64-bit lane, whose upper half is ignored. A loop over the rounds would be slower."""
    counter, key = (index, index >> 32, integers(slot), integers(stream)), int64(seed)
    counter = two_rounds(two_rounds(counter, key, 0), key, 2)
    counter = two_rounds(two_rounds(counter, key, 4), key, 6)
    c0, c1, c2, c3 = two_rounds(counter, key, 8)
    return c1 << 32 | c0 & _LOW, c3 << 32 | c2 & _LOW


@stage
def begin_scramble(digits: Lanes) -> Lanes:
    return words(digits) ^ words(digits) * 0x9E3779B97F4A7C16


@stage
def scramble(begun: Lanes, first_key: Lanes, second_key: Lanes) -> Lanes:
    x = (begun + words(first_key)) * words(second_key)
    x ^= x * 0xBF58476D1CE4E5BA
    return reverse_bits(x ^ x * 0x94D049BB133111EE)


@stage
def top_of(bits: Lanes) -> Lanes:
    return words(bits >> (64 - WORD_BITS))


@stage
def uniform(word: Lanes) -> Lanes:
    if SINGLE:  # in two parts, as vector units convert only signed integers
        return minimum(fma(to_real(word >> 8), 256 * _UNIT, fma(to_real(word & 255), _UNIT, 0.5 * _UNIT)), BELOW_ONE)
    return from_bits(word >> 12 | ONE_BITS) - BELOW_ONE


@stage
def nearer_tail(word: Lanes) -> Lanes:
    lower = where(word < 0, word ^ -1, word)
    return fma(to_real(lower), _UNIT, 0.5 * _UNIT) if SINGLE else uniform(lower)


@stage
def with_side(score: Lanes, word: Lanes) -> Lanes:
    return as_bits(score) ^ word >> (WORD_BITS - 1) << (WORD_BITS - 1)


@routine
def normal_scores(normal: Pointer, count: int, row: Pointer, places: Pointer) -> None:
    """Turn a row of random words into their scores."""
    if SINGLE:
        for j in range(0, count, LANES):
            tail = nearer_tail(as_bits(read(row, j)))
            keep(places, j, fma(log(fma(0.0 - tail, tail, tail)), -_TO_LOG2, NORMAL_SHIFT * NORMAL_SHIFT - 2.0))
        for j in range(0, count, LANES):
            word, r = as_bits(read(row, j)), sqrt(read(places, j)) - NORMAL_SHIFT
            keep(row, j, with_side(fma(2.0, nearer_tail(word), -1.0) * polynomial(_NORMAL_POLYNOMIAL, r), word))
    else:
        for j in range(0, count, LANES):
            bits = as_bits(nearer_tail(as_bits(read(row, j))))
            locate(places, j, (bits >> 49) * ORDER, from_bits(bits << 3 & 0xFFFFFFFFFFFFF | ONE_BITS) - 1.5)
        cells = shifted(normal, -8 * (1023 - 53) * ORDER)
        for j in range(0, count, LANES):
            keep(row, j, with_side(cell_1d(cells, places, j), as_bits(read(row, j))))
