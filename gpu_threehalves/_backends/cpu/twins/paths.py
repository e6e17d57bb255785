"""Twin of kernels/paths.cu.

A block of paths keeps its state in the first-level cache, and goes through each date in short loops, one a
stage, which the processor can overlap.
"""

import math
from typing import Any

from numba import int64

from ...layout import STEP_FIELDS, VARIANCE_CELLS
from ..elementary import exp, log
from ..lanes import LANES, Pointer, fma, integers, lane_numbers, reals, routine, sqrt
from ..memory import given, load, prefetch, scratch, shifted, store
from ..target import BLOCK
from .random import PATH_STREAM, normal_score, philox
from .scores import draw_block
from .tables import piecewise, score_position, table_quantile

Pointers = tuple[Pointer, ...]


@routine
def start_paths(state: Pointers, v0: float) -> None:
    x, log_x, total, forward, noise = state
    start = reals(1.0 / v0)
    log_start = log(start)
    for j in range(0, BLOCK, LANES):
        store(x, j, start, LANES)
        store(log_x, j, log_start, LANES)
        for zeros in (total, forward, noise):
            store(zeros, j, reals(0.0), LANES)


@routine
def pseudo_scores(
    count: int, normal: Pointer, paths: tuple[int, ...], slot: int, first: Pointer, second: Pointer
) -> None:
    seed, first_path, spacing = paths
    for j in range(0, count, LANES):
        words = philox(seed, lane_numbers() * spacing + (first_path + j * spacing), slot, PATH_STREAM)
        store(first, j, normal_score(normal, words[0]), LANES)
        if given(second):
            store(second, j, normal_score(normal, words[1]), LANES)


@routine
def end_state(count: int, step: Pointer, x: Pointer, scores: Pointers, chi_square: Pointer, noncentral: int) -> None:
    """Step 1."""
    scale, root_noncentrality = step[0], step[1]
    for j in range(0, count, LANES):
        draw = piecewise(chi_square, score_position(load(scores[1], j, count - j)) * VARIANCE_CELLS)
        if not noncentral:
            centre = fma(root_noncentrality, sqrt(load(x, j, LANES)), load(scores[0], j, count - j))
            draw = fma(centre, centre, draw)
        store(x, j, scale * draw, LANES)


@routine
def log_changes(count: int, step: Pointer, x: Pointer, log_x: Pointer, z_offset: Pointer, fall: Pointer) -> None:
    """What steps 2 and 3 need of the two ends: log2 z, and log(X_start / X_end)."""
    for j in range(0, count, LANES):
        before, after = load(log_x, j, LANES), log(load(x, j, LANES))
        store(z_offset, j, fma(before + after, 0.5 / math.log(2.0), step[3]), LANES)
        store(fall, j, before - after, LANES)
        store(log_x, j, after, LANES)


@routine
def integrals(
    count: int,
    step: Pointer,
    table: tuple[Any, ...],
    z_offset: Pointer,
    score: Pointer,
    out: Pointer,
    outputs: Pointers,
    at: int,
) -> None:
    """Step 2, in units of 4 / epsilon^2. It is long enough to hide the wait for the outputs' memory."""
    octave = integers(int64(step[2]))
    for j in range(0, count, LANES):
        for output in outputs:
            if given(output):
                prefetch(output, at + j)
        store(out, j, table_quantile(table, octave, load(z_offset, j, LANES), load(score, j, count - j)), LANES)


@routine
def move_stock(
    count: int,
    step: Pointer,
    model: tuple[float, ...],
    state: Pointers,
    fall: Pointer,
    scaled: Pointer,
    score: Pointer,
) -> None:
    """Steps 3 and 4. Without a score, only the forward given the variance path moves."""
    kappa, epsilon, rho = model
    _, _, total, forward, noise = state
    reversion, carry = step[4], step[5]
    to_integral, pull = 4.0 / (epsilon * epsilon), kappa + 0.5 * epsilon * epsilon
    leverage, independent = rho / epsilon, (1.0 - rho) * (1.0 + rho)
    for j in range(0, count, LANES):
        integral = to_integral * load(scaled, j, LANES)
        brownian = load(fall, j, LANES) + fma(pull, integral, -reversion)  # times epsilon
        change = fma(leverage, brownian, fma(-0.5 * rho * rho, integral, carry))
        store(forward, j, load(forward, j, LANES) + change, LANES)
        store(total, j, load(total, j, LANES) + integral, LANES)
        if given(score):
            change = fma(sqrt(independent * integral), load(score, j, count - j), -0.5 * independent * integral)
            store(noise, j, load(noise, j, LANES) + change, LANES)


@routine
def write_date(count: int, state: Pointers, spot_start: float, outputs: Pointers, at: int) -> None:
    x, _, total, forward, noise = state
    spot, variance, integrated_variance, log_spot, log_forward = outputs
    for j in range(0, count, LANES):
        log_return = load(forward, j, LANES) + load(noise, j, LANES)
        if given(spot):
            store(spot, at + j, spot_start * exp(log_return), count - j)
        if given(variance):
            store(variance, at + j, 1.0 / load(x, j, LANES), count - j)
        if given(integrated_variance):
            store(integrated_variance, at + j, load(total, j, LANES), count - j)
        if given(log_spot):
            store(log_spot, at + j, log_return, count - j)
        if given(log_forward):
            store(log_forward, at + j, load(forward, j, LANES), count - j)


def advance_paths(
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
    n_steps: int,
    steps: Pointer,
    chi_square: Pointer,
    noncentral: int,
    directory: Pointer,
    first_panel: int,
    panels: int,
    cells: Pointer,
    missing: Pointer,
    spot_start: float,
    v0: float,
    kappa: float,
    epsilon: float,
    rho: float,
    stride: int,
    spot: Pointer,
    variance: Pointer,
    integrated_variance: Pointer,
    log_spot: Pointer,
    log_forward: Pointer,
) -> None:
    table = directory, first_panel, panels, cells, missing
    outputs = spot, variance, integrated_variance, log_spot, log_forward
    state = scratch(), scratch(), scratch(), scratch(), scratch()
    drawn = scratch(), scratch(), scratch(), scratch()
    z_offset, fall, scaled = scratch(), scratch(), scratch()
    needs_stock, room = given(spot) or given(log_spot), min(n, BLOCK)
    plan = seed, replicates, dimensions, sobol_dimensions, directions, slots, rotations, normal, widening

    for row in range(n // points):
        for block in range(0, points, BLOCK):
            i, count = row * points + block, min(BLOCK, points - block)
            replicate, point = int64(first_row) + row, int64(first_point) + block
            paths = int64(seed), point * int64(replicates) + replicate, int64(replicates)
            if given(scores):  # room for one block, used again and again
                draw_block(plan, replicate, point, count, scores, room, weight, i)
            start_paths(state, v0)
            for k in range(n_steps):
                step, s = shifted(steps, STEP_FIELDS * k), drawn
                if given(scores):
                    own = shifted(scores, 4 * room * k)
                    s = own, shifted(own, room), shifted(own, 2 * room), shifted(own, 3 * room)
                stock_score = s[3] if needs_stock else spot  # which is then null
                if not given(scores):
                    pseudo_scores(count, normal, paths, 2 * k, s[0], s[1])
                    pseudo_scores(count, normal, paths, 2 * k + 1, s[2], stock_score)
                end_state(count, step, state[0], s, chi_square, noncentral)
                log_changes(count, step, state[0], state[1], z_offset, fall)
                integrals(count, step, table, z_offset, s[2], scaled, outputs, k * stride + i)
                move_stock(count, step, (kappa, epsilon, rho), state, fall, scaled, stock_score)
                write_date(count, state, spot_start, outputs, k * stride + i)
