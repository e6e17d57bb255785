"""Twin of kernels/scores.cuh and scores.cu."""

from typing import Any

from numba import int64
from numba.cpython.unsafe.numbers import trailing_zeros

from ...layout import SOBOL_BITS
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
    routine,
    spread,
    stage,
    where,
)
from ..memory import given, load, prefetch, scratch, shifted, store
from ..target import BLOCK
from .random import PATH_STREAM, SCRAMBLE_STREAM, normal_score, philox, scramble

_LANE_BITS = LANES.bit_length() - 1


@stage
def sobol_digits(directions: Pointer, offset: int, point: int) -> int:
    digits, gray = 0, point ^ point >> 1
    while gray:
        digits ^= int64(directions[offset + trailing_zeros(gray)])
        gray &= gray - 1
    return digits


@routine
def sobol_words(
    directions: Pointer, offset: int, start: int, count: int, key: tuple[Lanes, Lanes], out: Pointer
) -> None:
    """Digits are linear in a point's bits. The low bits' share repeats every LANES points; the rest is updated."""
    points, low = lane_numbers() + (start & LANES - 1), integers(0)
    gray = (points & LANES - 1) ^ (points & LANES - 1) >> 1
    for bit in range(_LANE_BITS):
        low ^= where(gray << (63 - bit) < 0, integers(directions[offset + bit]), 0)
    high = sobol_digits(directions, offset, start & -LANES)
    for j in range(0, count, LANES):
        carry = min(trailing_zeros((start + j & -LANES) + LANES), SOBOL_BITS - 1)
        following = high ^ int64(directions[offset + _LANE_BITS - 1] ^ directions[offset + carry])
        store(out, j, from_bits(scramble(low ^ where(points >= LANES, integers(following), high), key)), LANES)
        high = following


@routine
def pseudo_words(seed: int, first_path: int, spacing: int, slot: int, count: int, out: Pointer) -> None:
    for j in range(0, count, LANES):
        words = philox(seed, (lane_numbers() + j) * spacing + first_path, slot >> 1, PATH_STREAM)
        store(out, j, from_bits(words[1] if slot & 1 else words[0]), LANES)


@routine
def widen(count: int, own: Pointer, widening: float, weight: Pointer, d: int, dimensions: int) -> None:
    """`weight` gathers the squared scores, and becomes the likelihood ratio at the last dimension."""
    for j in range(0, count, LANES):
        score = load(own, j, count - j)
        squares = fma(score, score, load(weight, j, count - j) if d else reals(0.0))
        if d == dimensions - 1:
            squares = exp(0.5 * (1.0 - widening * widening) * squares)
            for _ in range(dimensions):
                squares *= widening
        store(weight, j, squares, count - j)
        store(own, j, widening * score, count - j)


@routine
def rotate(count: int, parent: Pointer, own: Pointer, cosine: float, sine: float) -> None:
    for j in range(0, count, LANES):
        total, score = load(parent, j, count - j), load(own, j, count - j)
        store(parent, j, fma(cosine, total, sine * score), count - j)
        store(own, j, fma(sine, total, -cosine * score), count - j)


@routine
def draw_block(
    plan: tuple[Any, ...],
    replicate: int,
    start: int,
    count: int,
    scores: Pointer,
    stride: int,
    weight: Pointer,
    at: int,
) -> None:
    """Scores for `count` consecutive points, in rows `stride` apart. Their weights start at weight[at]."""
    seed, replicates, dimensions, sobol_dimensions, directions, slots, rotations, normal, widening = plan
    keys, words = (integers(0), integers(0)), scratch()
    for d in range(dimensions):
        slot, parent = slots[2 * d], slots[2 * d + 1]
        if d < sobol_dimensions:
            if d % LANES == 0:
                keys = philox(seed, integers(replicate), lane_numbers() + d, SCRAMBLE_STREAM)
            key = spread(keys[0], d % LANES), spread(keys[1], d % LANES)
            sobol_words(directions, SOBOL_BITS * d, start, count, key, words)
        else:
            pseudo_words(seed, start * int64(replicates) + replicate, int64(replicates), slot, count, words)
        own = shifted(scores, slot * stride)
        for j in range(0, count, LANES):
            if given(weight):
                prefetch(weight, at + j)
            store(own, j, normal_score(normal, as_bits(load(words, j, LANES))), count - j)
        if given(weight):
            widen(count, own, widening, shifted(weight, at), d, dimensions)
        if parent >= 0:
            rotate(count, shifted(scores, parent * stride), own, rotations[2 * d], rotations[2 * d + 1])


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
    plan = seed, replicates, dimensions, sobol_dimensions, directions, slots, rotations, normal, widening
    for row in range(n // points):
        for block in range(0, points, BLOCK):
            i, count = row * points + block, min(BLOCK, points - block)
            draw_block(
                plan,
                int64(first_row) + row,
                int64(first_point) + block,
                count,
                shifted(scores, i),
                n,
                weight,
                i,
            )
