"""Twin of kernels/inversion.cu."""

import math

from ...layout import MAX_NEWTON_STEPS
from ..elementary import log, sincospi
from ..lanes import (
    LANES,
    Lanes,
    Pointer,
    absolute,
    any_lane,
    imag,
    lane_numbers,
    largest,
    make_complex,
    maximum,
    minimum,
    real,
    reals,
    stage,
    to_real,
    truncate,
    where,
)
from ..memory import gather, load, store


@stage
def laws_of(i: int, n: int, queries: int) -> Lanes:
    """The law behind each lane's query. Spare lanes take the first lane's."""
    lanes = where(lane_numbers() < n - i, lane_numbers(), 0)
    return truncate((to_real(lanes) + (i % queries + 0.5)) / queries) + i // queries


@stage
def trapezoidal_sum(terms: Pointer, start: Pointer, law: Lanes, x: Lanes) -> tuple[Lanes, Lanes]:
    sine, cosine = sincospi(x)
    turn = make_complex(cosine, sine)
    sines = cosines = make_complex(0.0, 0.0)
    first = gather(start, law)
    count = gather(start, law + 1) - first
    shared = not any_lane(law < largest(law))
    for k in range(largest(count), 0, -1):
        if shared:
            term = reals(terms[largest(first) + k - 1])
        else:
            term = where(count >= k, gather(terms, where(count >= k, first + (k - 1), first)), 0.0)
        sines = (sines + term) * turn
        cosines = (cosines + k * term) * turn
    return x + imag(sines), 1.0 + math.pi * real(cosines)


def sum_series(n: int, queries: int, terms: Pointer, start: Pointer, x: Pointer, out: Pointer) -> None:
    for i in range(0, n, LANES):
        cdf, _ = trapezoidal_sum(terms, start, laws_of(i, n, queries), load(x, i, n - i))
        store(out, i, cdf, n - i)


def search_rows(n: int, queries: int, columns: int, table: Pointer, u: Pointer, out: Pointer) -> None:
    for i in range(n):
        row = i // queries * columns
        below, above = 0, columns - 1
        while above - below > 1:
            middle = (below + above) // 2
            if table[row + middle] <= u[i]:
                below = middle
            else:
                above = middle
        out[i] = below


def refine_roots(
    n: int,
    queries: int,
    terms: Pointer,
    start: Pointer,
    u: Pointer,
    below: Pointer,
    above: Pointer,
    accuracy: float,
    x: Pointer,
) -> None:
    for i in range(0, n, LANES):
        law, target, root = laws_of(i, n, queries), load(u, i, n - i), load(x, i, n - i)
        low, high = load(below, i, n - i), load(above, i, n - i)
        side, wanted = where(target < 0.5, 1.0, -1.0), minimum(target, 1.0 - target)
        active = lane_numbers() >= 0
        for _ in range(MAX_NEWTON_STEPS):
            cdf, density = trapezoidal_sum(terms, start, law, root)
            miss = cdf - target
            tail = maximum(wanted + side * miss, 1e-300)
            low, high = where(miss > 0.0, low, root), where(miss > 0.0, root, high)
            following = root - side * log(tail / wanted) * tail / density
            unfinished = absolute(miss) > accuracy + 4e-16 * density
            fallback = where(unfinished, 0.5 * (low + high), root)
            root = where(active, where((following > low) & (following < high), following, fallback), root)
            active &= unfinished
            if not any_lane(active):
                break
        store(x, i, root, n - i)
