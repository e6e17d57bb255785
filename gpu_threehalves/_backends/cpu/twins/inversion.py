"""Twin of kernels/inversion.cu."""

import math

from ...layout import MAX_NEWTON_STEPS, TAIL_NODES
from ..elementary import exp, log, sincospi
from ..frontend import routine, stage
from ..lanes import (
    LANES,
    Lanes,
    Pointer,
    absolute,
    any_lane,
    fma,
    imag,
    lane_numbers,
    largest,
    make_complex,
    maximum,
    minimum,
    real,
    reals,
    to_real,
    truncate,
    where,
)
from ..memory import gather, given, load, store
from ..records import Record


@stage
def laws_of(laws: Record, i: int, n: int) -> Lanes:
    """The law behind each lane's query. Spare lanes take the first lane's."""
    lanes = where(lane_numbers() < n - i, lane_numbers(), 0)
    row = truncate((to_real(lanes) + (i % laws.queries + 0.5)) / laws.queries) + i // laws.queries
    return gather(laws.owner, row) if given(laws.owner) else row


@stage
def trapezoidal_sum(laws: Record, law: Lanes, shared: bool, x: Lanes) -> tuple[Lanes, Lanes]:
    sine, cosine = sincospi(x)
    turn = make_complex(cosine, sine)
    sines = cosines = make_complex(0.0, 0.0)
    first = gather(laws.start, law)
    count = gather(laws.start, law + 1) - first
    for k in range(largest(count), 0, -1):
        if shared:
            term = reals(laws.terms[largest(first) + k - 1])
        else:
            term = where(count >= k, gather(laws.terms, where(count >= k, first + (k - 1), first)), 0.0)
        sines = (sines + term) * turn
        cosines = (cosines + k * term) * turn
    return x + imag(sines), 1.0 + math.pi * real(cosines)


@routine
def distribution(laws: Record, law: Lanes, x: Lanes) -> tuple[Lanes, Lanes]:
    shared, inside = not any_lane(law < largest(law)), x < 1.0
    cdf, density = reals(1.0), reals(0.0)
    if any_lane(inside):
        folded, slope = trapezoidal_sum(laws, law, shared, x)
        cdf, density = where(inside, folded, 1.0), where(inside, slope, 0.0)
    row = law * (2 * TAIL_NODES)
    if given(laws.tails) and any_lane(gather(laws.tails, row) > 0.0):
        for j in range(TAIL_NODES):
            if shared:
                rate, weight = reals(laws.tails[largest(row) + j]), reals(laws.tails[largest(row) + TAIL_NODES + j])
            else:
                rate, weight = gather(laws.tails, row + j), gather(laws.tails, row + (TAIL_NODES + j))
            near, far = weight * exp(rate * (0.0 - absolute(1.0 - x))), weight * exp(rate * (-1.0 - x))
            cdf -= near - far
            density -= rate * where(inside, far + near, far - near)
    return cdf, density


def sum_series(n: int, laws: Record, x: Pointer, out: Pointer) -> None:
    for i in range(0, n, LANES):
        cdf, _ = distribution(laws, laws_of(laws, i, n), load(x, i, n - i))
        store(out, i, cdf, n - i)


def search_rows(n: int, laws: Record, columns: int, table: Pointer, u: Pointer, out: Pointer) -> None:
    for i in range(n):
        row = i // laws.queries
        below = (laws.owner[row] if given(laws.owner) else row) * columns
        above = below + columns - 1
        while above - below > 1:
            middle = (below + above) // 2
            if table[middle] <= u[i]:
                below = middle
            else:
                above = middle
        out[i] = below


def refine_roots(
    n: int, laws: Record, u: Pointer, cell: Pointer, grid: Pointer, table: Pointer, accuracy: float, out: Pointer
) -> None:
    for i in range(0, n, LANES):
        law, target, j = laws_of(laws, i, n), load(u, i, n - i), load(cell, i, n - i)
        low, high, left = gather(grid, j), gather(grid, j + 1), gather(table, j)
        share = (target - left) / maximum(gather(table, j + 1) - left, 1e-300)
        root = fma(high - low, minimum(maximum(share, 0.0), 1.0), low)
        side, wanted = where(target < 0.5, 1.0, -1.0), minimum(target, 1.0 - target)
        active = lane_numbers() >= 0
        for _ in range(MAX_NEWTON_STEPS):
            cdf, density = distribution(laws, law, root)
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
        store(out, i, root, n - i)
