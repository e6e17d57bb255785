"""Twin of kernels/exercise.cu. The lanes share a date's paths here, so `parts` is 1. Paths fill whole blocks."""

import math
from typing import NamedTuple

from numba import int64

from ...layout import (
    BANDS,
    BELOW_ONE,
    RULE_DEPTHS,
    RULE_ENDLESS,
    RULE_FEWEST_PATHS,
    RULE_LEVELS,
    RULE_PRODUCTS,
    RULE_RIDGE,
    RULE_SURVEY,
    RULE_TERMS,
    RULE_WIDEST,
    THREADS_A_BLOCK,
    TINY,
)
from ..elementary import exp, log
from ..frontend import routine, stage
from ..lanes import (
    LANES,
    Lanes,
    Pointer,
    absolute,
    any_lane,
    fma,
    lane,
    lane_numbers,
    maximum,
    minimum,
    reals,
    sqrt,
    to_real,
    total,
    truncate,
    where,
)
from ..memory import fill, gather, integer_room, keep, load, read, shifted, stack_room
from ..records import Record, item
from ..target import BLOCK
from .lognormal import phi
from .put_table import asinh

_WIDTH = RULE_TERMS + 1  # of the normal equations, with their right-hand side
_ROWS_ROOM, _MATRIX_ROOM, _PRODUCTS_ROOM = _WIDTH * BLOCK, RULE_TERMS * _WIDTH, RULE_PRODUCTS * LANES.double
_TO_DENSITY = 1 / math.sqrt(2 * math.pi)


class Scales(NamedTuple):
    of_gain: float
    centre: float
    of_level: float


@stage
def middle_level(fit: Record, date: int) -> float:
    return 0.5 * BANDS * fit.band_width[date] + fit.band_start[date]


@stage
def band_of(fit: Record, date: int, log_variance: Lanes) -> Lanes:
    return truncate(minimum(maximum((log_variance - fit.band_start[date]) / fit.band_width[date], 0.0), BANDS - 1))


@stage
def depth_at(fit: Record, at: int) -> Lanes:
    return (read(fit.log_prices, at) - fit.log_strike) * fit.side


def survey_paths(n: int, fit: Record, parts: int, out: Pointer) -> None:
    cells, could_gain = integer_room(LANES), stack_room(LANES)
    for date in range(n):
        counts, count, levels, squares = shifted(out, date * RULE_SURVEY), reals(0.0), reals(0.0), reals(0.0)
        for at in range(date * fit.paths, (date + 1) * fit.paths, LANES):
            could = read(fit.gains, at) > fit.least_gain
            if any_lane(could):
                place = asinh(maximum(depth_at(fit, at), 0.0) / fit.depth_unit) / fit.depth_spacing
                keep(cells, 0, truncate(minimum(place + 0.5, RULE_DEPTHS - 1)))
                keep(could_gain, 0, where(could, 1.0, 0.0))
                for j in range(LANES):
                    counts[cells[j]] += could_gain[j]
                level = where(could, log(read(fit.variance, at)) - middle_level(fit, date), 0.0)
                count, levels, squares = count + read(could_gain, 0), levels + level, fma(level, level, squares)
        counts[RULE_DEPTHS], counts[RULE_DEPTHS + 1] = total(count), total(levels)
        counts[RULE_DEPTHS + 2] = total(squares)


@routine
def scales_of(fit: Record, date: int) -> Scales:
    sums = shifted(fit.survey, date * RULE_SURVEY + RULE_DEPTHS)
    count = maximum(sums[0], 1.0)
    mean = sums[1] / count
    spread = sqrt(maximum(sums[2] / count - mean * mean, 0.0)) + 1e-9
    of_gain = 1.0 / maximum(fit.largest_gain[date], fit.least_gain + TINY)
    return Scales(lane(of_gain, 0), middle_level(fit, date) + lane(mean, 0), 1.0 / lane(spread, 0))


@routine
def regressors(
    scales: Scales, gain: Lanes, log_variance: Lanes, move: Lanes, short_of: Lanes, weight: Lanes, out: Pointer
) -> None:
    """Fill a row of `out` with each, times a weight of 1 or 0."""
    x = minimum(gain * weight * scales.of_gain, 1.0)
    y = minimum(maximum((log_variance - scales.centre) * scales.of_level, -RULE_WIDEST), RULE_WIDEST) * weight
    moves = short_of / move
    inside = phi(moves) * weight
    beyond = fma(short_of, inside, _TO_DENSITY * weight * move * exp(-0.5 * moves * moves))
    bends = move * beyond, fma(short_of, beyond, move * move * inside)
    values = weight, y, y * y, y * y * y, x, x * y, x * (y * y), x * x, x * x * y, x * x * x, bends[0], bends[1]
    for k in range(RULE_TERMS):  # tiny values would make denormal products, which are slow
        keep(out, k * BLOCK, where(absolute(values[k]) > 1e-150, values[k], 0.0))


@routine
def add_products(rows: Pointer, count: int, sums: Pointer) -> None:
    k = 0
    for a in range(RULE_TERMS):
        for b in range(a, _WIDTH):
            running = read(sums, k)
            for j in range(0, count, LANES):
                running = fma(read(rows, a * BLOCK + j), read(rows, b * BLOCK + j), running)
            keep(sums, k, running)
            k += LANES


def sum_regression(n: int, fit: Record, date: int) -> None:
    rows, sums, scales = stack_room(_ROWS_ROOM), stack_room(_PRODUCTS_ROOM), scales_of(fit, date)
    for rule in range(n):
        step, count = item(fit.stages, date * fit.rules + rule).step, 0
        fill(sums, _PRODUCTS_ROOM, 0.0)
        for path in range(0, fit.paths if step >= 0.0 else 0, LANES):
            at = date * fit.paths + path
            gain, variance = read(fit.gains, at), read(fit.variance, at)
            if any_lane(gain > fit.least_gain):
                weight, log_variance = where(gain > fit.least_gain, 1.0, 0.0), log(variance)
                edge = gather(shifted(fit.edge, rule * BANDS), band_of(fit, date, log_variance))
                move = sqrt(step * variance) + 1e-12
                regressors(scales, gain, log_variance, move, edge - depth_at(fit, at), weight, shifted(rows, count))
                keep(rows, RULE_TERMS * BLOCK + count, read(fit.earned, rule * fit.paths + path))
                count += LANES
            if count == BLOCK or path + LANES == fit.paths:
                add_products(rows, count, sums)
                count = 0
        for k in range(RULE_PRODUCTS):
            fit.sums[rule * RULE_PRODUCTS + k] = total(read(sums, k * LANES))


@routine
def solve(sums: Pointer, coefficients: Pointer) -> None:
    matrix, count, trace, k = stack_room(_MATRIX_ROOM), sums[0], 0.0, 0
    for a in range(RULE_TERMS):
        coefficients[a] = 0.0
        for b in range(a, _WIDTH):
            matrix[a * _WIDTH + b] = sums[k]
            k += 1
        trace += matrix[a * _WIDTH + a] if a < RULE_TERMS - 2 else 0.0
    coefficients[0] = matrix[RULE_TERMS] / (count if count > 1.0 else 1.0)
    if count < RULE_FEWEST_PATHS:
        return
    for a in range(RULE_TERMS):
        size = 1.0 if a < RULE_TERMS - 2 else matrix[a * _WIDTH + a] / count + 1e-24
        matrix[a * _WIDTH + a] += RULE_RIDGE * trace * size
    for a in range(RULE_TERMS):
        for b in range(a + 1, RULE_TERMS):
            factor = matrix[a * _WIDTH + b] / matrix[a * _WIDTH + a]
            for c in range(b, _WIDTH):
                matrix[b * _WIDTH + c] -= factor * matrix[a * _WIDTH + c]
    for a in range(RULE_TERMS - 1, -1, -1):
        rest = matrix[a * _WIDTH + RULE_TERMS]
        for b in range(a + 1, RULE_TERMS):
            rest -= matrix[a * _WIDTH + b] * coefficients[b]
        coefficients[a] = rest / matrix[a * _WIDTH + a]


@routine
def walk_depths(fit: Record, date: int, rule: int, first: int, coefficients: Pointer) -> None:
    """Find the ends of the levels from `first` on, one in each lane."""
    rows, scales, now = stack_room(_ROWS_ROOM), scales_of(fit, date), item(fit.stages, date * fit.rules + rule)
    share = minimum(to_real(lane_numbers() + first) / (RULE_LEVELS - 1.0), 1.0)
    log_variance = fma(share * BANDS, fit.band_width[date], fit.band_start[date])
    move = sqrt(now.step * exp(log_variance)) + 1e-12
    edge = gather(shifted(fit.edge, rule * BANDS), truncate(fma(share, BANDS - 1.0, 0.5)))
    margin, crossing, running, highest = reals(0.0), reals(0.0), reals(0.0), reals(0.0)
    lowest, best, start, near, far = reals(1 / TINY), reals(-1.0), reals(0.0), reals(0.0), reals(0.0)
    for j in range(-1, RULE_DEPTHS):
        following = reals(0.0)
        if j + 1 < RULE_DEPTHS:
            gain = load(fit.grid_gains, (date * RULE_DEPTHS + j + 1) * RULE_LEVELS + first, RULE_LEVELS - first)
            regressors(scales, gain, log_variance, move, edge - fit.depths[j + 1], reals(1.0), rows)
            for k in range(RULE_TERMS):
                following = fma(coefficients[k], read(rows, k * BLOCK), following)
            following = gain - maximum(following, fit.least_gain)
            way = where(absolute(margin - following) > 0.0, margin / (margin - following), 0.0)
            if j >= 0:
                crossing = fma(minimum(maximum(way, 0.0), BELOW_ONE), fit.depths[j + 1] - fit.depths[j], fit.depths[j])
        if j >= 0:
            highest, running = maximum(highest, margin), fma(margin, fit.survey[date * RULE_SURVEY + j] + 1e-6, running)
            start, lowest = where(running < lowest, crossing, start), minimum(running, lowest)
            is_best = running - lowest > best
            best, near, far = (
                maximum(running - lowest, best),
                where(is_best, start, near),
                where(is_best, crossing, far),
            )
        margin = following
    keep(rows, 0, where(highest > 0.0, start if now.is_endless else near, 1.0))
    keep(rows, BLOCK, where(highest > 0.0, reals(RULE_ENDLESS) if now.is_endless else far, 0.0))
    for level in range(first, RULE_LEVELS if first + LANES > RULE_LEVELS else first + LANES):
        ends = shifted(fit.ends, 2 * (rule * RULE_LEVELS + level))
        ends[0], ends[1] = rows[level - first], rows[BLOCK + level - first]


def find_boundary(n: int, fit: Record, date: int) -> None:
    coefficients = stack_room(RULE_TERMS)
    for rule in range(n // THREADS_A_BLOCK):
        if item(fit.stages, date * fit.rules + rule).step >= 0.0:
            solve(shifted(fit.sums, rule * RULE_PRODUCTS), coefficients)
            for first in range(0, RULE_LEVELS, LANES):
                walk_depths(fit, date, rule, first, coefficients)


@routine
def record_bands(ends: Pointer, region: Pointer, edge: Pointer) -> None:
    below = -1  # the last band in which the rule exercises
    for band in range(BANDS):
        place = (band + 0.5) * ((RULE_LEVELS - 1.0) / BANDS)
        level, share = shifted(ends, 2 * int64(place)), place - int64(place)
        if level[0] > level[1] or level[2] > level[3]:
            share = 1.0 if share > 0.5 else 0.0
        near, far = level[0] + share * (level[2] - level[0]), level[1] + share * (level[3] - level[1])
        region[2 * band], region[2 * band + 1] = near, far
        if near < far:
            low = near if below < 0 else edge[below]
            for between in range(below + 1, band + 1):
                edge[between] = low + (between - below) / (band - below) * (near - low)
            below = band
    for band in range(below + 1, BANDS if below >= 0 else 0):
        edge[band] = edge[below]


def exercise_paths(n: int, fit: Record, date: int) -> None:
    for rule in range(n // fit.paths):
        if item(fit.stages, date * fit.rules + rule).step >= 0.0:
            region = shifted(fit.regions, 2 * (date * fit.rules + rule) * BANDS)
            record_bands(shifted(fit.ends, 2 * rule * RULE_LEVELS), region, shifted(fit.edge, rule * BANDS))
            for path in range(0, fit.paths, LANES):
                at, i = date * fit.paths + path, rule * fit.paths + path
                gain = read(fit.gains, at)
                is_taken = gain > fit.least_gain
                if any_lane(is_taken):
                    band, depth = band_of(fit, date, log(read(fit.variance, at))), depth_at(fit, at)
                    is_taken &= (gather(region, 2 * band) <= depth) & (depth <= gather(region, 2 * band + 1))
                    keep(fit.earned, i, where(is_taken, gain, read(fit.earned, i)))
                keep(fit.taken, i, where(is_taken, 1.0, 0.0))
