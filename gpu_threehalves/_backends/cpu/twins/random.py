"""Twin of kernels/random.cuh."""

from numba import int64

from ...layout import ORDER
from ..cells import cell_1d, locate
from ..lanes import (
    LANES,
    Lanes,
    Pointer,
    as_bits,
    from_bits,
    integers,
    reverse_bits,
    routine,
    stage,
    where,
)
from ..memory import keep, read, shifted

PATH_STREAM, SCRAMBLE_STREAM, JUMP_STREAM = 0, 1, 2
_LOW = 0xFFFFFFFF
_ONE = 0x3FF0000000000000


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
    return digits ^ digits * 0x9E3779B97F4A7C16


@stage
def scramble(begun: Lanes, first_key: int, second_key: int) -> Lanes:
    x = (begun + first_key) * second_key
    x ^= x * 0xBF58476D1CE4E5BA
    return reverse_bits(x ^ x * 0x94D049BB133111EE)


@routine
def normal_scores(normal: Pointer, count: int, row: Pointer, places: Pointer) -> None:
    """Turn a row of random words into their scores."""
    for j in range(0, count, LANES):
        word = as_bits(read(row, j))
        k = where(word < 0, word ^ -1, word) >> 12
        tail = as_bits(from_bits(k | _ONE) - (1.0 - 2.0**-53))
        x = from_bits(tail << 3 & 0xFFFFFFFFFFFFF | _ONE) - 1.5
        locate(places, j, shifted(normal, -8 * (1023 - 53) * ORDER), (tail >> 49) * ORDER, x)
    for j in range(0, count, LANES):
        keep(row, j, as_bits(cell_1d(places, j)) ^ as_bits(read(row, j)) >> 63 << 63)
