"""Twin of kernels/random.cuh."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from scipy import special

from ...layout import BELOW_ONE, NORMAL_POLYNOMIAL, NORMAL_SHIFT, ORDER, SINGLE, WORD_BITS
from ..cells import cell_1d, locate
from ..elementary import ONE_BITS, log, polynomial
from ..frontend import chosen, routine, stage
from ..lanes import (
    I64,
    INTEGER,
    LANES,
    Lanes,
    Pointer,
    absolute,
    any_lane,
    as_bits,
    broadcast,
    fma,
    from_bits,
    joined,
    minimum,
    negated,
    primitive,
    reverse_bits,
    shuffle,
    sqrt,
    to_real,
    where,
    words,
)
from ..memory import keep, read, shifted

PATH_STREAM, SCRAMBLE_STREAM, JUMP_STREAM = 0, 1, 2
_LANES_IN_REGISTERS = LANES.double if LANES.double == 32 else LANES.double // 2  # AVX-512 has twice the registers
_UNIT = 2.0**-32
_NORMAL_POLYNOMIAL = tuple(NORMAL_POLYNOMIAL.tolist())
_TO_LOG2 = 1 / math.log(2.0)
_BODY = 2.0**-11  # the least tail that needs no logarithm. Only 3% of vectors hold a smaller one


def _fit_body(terms: int = 8) -> tuple[tuple[float, ...], ...]:
    """The kernel's polynomial as a ratio of two in t (1 - t), to 2e-7. Only a GPU has a cheap logarithm.

    Linear least squares is repeated with the last denominator as its weight (Sanathanan and Koerner, 1963). All
    coefficients come out positive, so nothing cancels.
    """
    tail = _BODY * (0.4999 / _BODY) ** np.sin(np.linspace(0, np.pi / 2, 200)) ** 2
    product, ratio = tail * (1 - tail), special.ndtri(tail) / (2 * tail - 1)
    powers, below = np.vander(product, terms), (product + 0.02) ** (terms - 1)
    for _ in range(4):
        columns = np.hstack([powers / ratio[:, None], -powers[:, :-1]]) / below[:, None]
        sizes = np.abs(columns).max(axis=0)
        found = np.append(np.linalg.lstsq(columns / sizes, 1 / below, rcond=1e-15)[0] / sizes, 1.0)
        below = powers @ found[terms:]
    return tuple(found[:terms].tolist()), tuple(found[terms:].tolist())


_ABOVE, _BELOW = _fit_body()


@primitive(lambda *_: types.UniTuple(chosen(INTEGER), 2), types.int64, INTEGER, INTEGER, types.int64)
def philox(builder: Any, seed: Any, index: Any, slot: Any, stream: Any) -> Any:
    """The Philox generator on vectors. Each 32-bit word has a 64-bit lane, whose upper half is ignored.

    The lanes go through all ten rounds a few at a time, so that their four words stay in registers.
    """
    kind = ir.VectorType(I64, _LANES_IN_REGISTERS)

    def spread(scalar: Any) -> Any:
        return broadcast(builder, scalar, kind.count)

    def high(x: Any) -> Any:
        return builder.lshr(x, kind(32))

    def low(x: Any) -> Any:
        return builder.and_(x, kind(0xFFFFFFFF))

    parts, second_seed = [], builder.lshr(seed, I64(32))
    for start in range(0, index.type.count, kind.count):
        c0, c2 = (
            shuffle(builder, counter, counter, list(range(start, start + kind.count))) for counter in (index, slot)
        )
        c1, c3 = high(c0), spread(stream)
        for done in range(10):
            k0, k1 = builder.add(seed, I64(done * 0x9E3779B9)), builder.add(second_seed, I64(done * 0xBB67AE85))
            p0, p1 = builder.mul(low(c0), kind(0xD2511F53)), builder.mul(low(c2), kind(0xCD9E8D57))
            c0, c2 = (builder.xor(high(p), builder.xor(c, spread(k))) for p, c, k in [(p1, c1, k0), (p0, c3, k1)])
            c1, c3 = p1, p0
        parts.append([builder.or_(builder.shl(b, kind(32)), low(a)) for a, b in [(c0, c1), (c2, c3)]])
    return cgutils.pack_array(builder, [joined(builder, list(halves)) for halves in zip(*parts, strict=True)])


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


@routine
def ratio_in_tails(product: Lanes) -> Lanes:
    """The kernel's polynomial."""
    r = sqrt(fma(log(product), -_TO_LOG2, NORMAL_SHIFT * NORMAL_SHIFT - 2.0)) - NORMAL_SHIFT
    return polynomial(_NORMAL_POLYNOMIAL, r)


@routine
def normal_quantiles(normal_table: Pointer, count: int, row: Pointer, places: Pointer) -> None:
    """Turn a row of random words into their normals."""
    if SINGLE:
        for j in range(0, count, LANES):
            tail = fma(to_real(as_bits(read(row, j))), _UNIT, 0.5 * _UNIT)
            product = fma(negated(tail), tail, absolute(tail))
            ratio = polynomial(_ABOVE, product) / polynomial(_BELOW, product)
            if any_lane(product < _BODY):
                ratio = where(product < _BODY, ratio_in_tails(product), ratio)
            keep(row, j, fma(2.0, tail, where(as_bits(tail) < 0, 1.0, -1.0)) * ratio)
    else:
        for j in range(0, count, LANES):
            word = as_bits(read(row, j))
            tail = as_bits(uniform(where(word < 0, word ^ -1, word)))
            locate(places, j, (tail >> 49) * ORDER, from_bits(tail << 3 & 0xFFFFFFFFFFFFF | ONE_BITS) - 1.5)
        cells = shifted(normal_table, -8 * (1023 - 53) * ORDER)
        for j in range(0, count, LANES):
            keep(row, j, as_bits(cell_1d(cells, places, j)) ^ as_bits(read(row, j)) >> 63 << 63)
