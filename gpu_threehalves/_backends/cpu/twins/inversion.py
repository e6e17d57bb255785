"""Twin of kernels/inversion.cu."""

import math

from ...layout import BRACKETS, MAX_NEWTON_STEPS, TAIL_NODES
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
from ..memory import gather, given, load, read, shifted, store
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
    first, count = law * laws.stride, gather(laws.counts, law)
    for k in range(largest(count), 0, -1):
        if shared:
            term = reals(laws.terms[largest(first) + k - 1])
        else:
            term = where(count >= k, gather(shifted(laws.terms, k - 1), first), 0.0)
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
    row, of_plan = law * TAIL_NODES, gather(laws.plan, law) * TAIL_NODES
    if given(laws.tails) and any_lane(gather(laws.rates, of_plan) > 0.0):
        for j in range(TAIL_NODES):
            if shared:
                rate, weight = reals(laws.rates[largest(of_plan) + j]), reals(laws.tails[largest(row) + j])
            else:
                rate, weight = gather(shifted(laws.rates, j), of_plan), gather(shifted(laws.tails, j), row)
            near, far = weight * exp(rate * (0.0 - absolute(1.0 - x))), weight * exp(rate * (-1.0 - x))
            cdf -= near - far
            density -= rate * where(inside, far + near, far - near)
    return cdf, density


def sum_series(n: int, laws: Record, x: Pointer, out: Pointer) -> None:
    for i in range(0, n, LANES):
        cdf, _ = distribution(laws, laws_of(laws, i, n), load(x, i, n - i))
        store(out, i, cdf, n - i)


def tabulate_cdfs(n: int, laws: Record, brackets: Record, out: Pointer) -> None:
    for law in range(n // BRACKETS):
        plan, terms = laws.plan[law], shifted(laws.terms, laws.stride * law)
        has_tail = 1 if laws.rates[TAIL_NODES * plan] > 0.0 else 0
        sines = shifted(brackets.sines, has_tail * brackets.rows * BRACKETS)
        for point in range(0, BRACKETS, LANES):
            cdf = read(brackets.points, has_tail * BRACKETS + point)
            for k in range(laws.counts[law]):
                cdf = fma(terms[k], read(sines, k * BRACKETS + point), cdf)
            for j in range(has_tail * TAIL_NODES):
                fold = read(brackets.folds, (TAIL_NODES * plan + j) * BRACKETS + point)
                cdf = fma(laws.tails[TAIL_NODES * law + j], fold, cdf)
            store(out, law * BRACKETS + point, cdf, LANES)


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
        ends = (gather(laws.plan, law) - law) * BRACKETS + j
        low, high, left = gather(grid, ends), gather(grid, ends + 1), gather(table, j)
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
