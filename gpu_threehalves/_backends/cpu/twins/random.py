"""Twin of kernels/random.cuh."""

from numba import int64

from ...layout import ORDER
from ..lanes import (
    Lanes,
    Pointer,
    as_bits,
    from_bits,
    integers,
    reverse_bits,
    stage,
    where,
)
from ..memory import cell_1d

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
