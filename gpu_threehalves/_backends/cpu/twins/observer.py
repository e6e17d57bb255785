"""Twin of kernels/observer.cuh. What a thread keeps in registers is here a row, with a value for each path."""

from typing import NamedTuple

from ...layout import TINY
from ..elementary import exp, exp_near_one, log
from ..frontend import routine, stage
from ..lanes import LANES, Lanes, Pointer, fma, maximum, minimum, reals
from ..memory import fill, given, keep, load, prefetch, read, shifted, store
from ..records import Record, item
from ..target import BLOCK


class State(NamedTuple):
    x: Pointer
    integral: Pointer
    brownian: Pointer
    noise: Pointer
    jump_count: Pointer
    jump_normals: Pointer
    jump_squares: Pointer


# The rows of a watch.
_REMOVED, _HIDDEN, _LOG_PRICE, _MEDIAN = (BLOCK * row for row in range(4))
_SUM, _MEDIANS, _WEIGHTED_HIDDEN, _SQUARES, _TILTED, _BROWNIAN, _SQUARED_NOISE = (BLOCK * row for row in range(4, 11))
_MAXIMUM, _MINIMUM, WATCH_ROOM = (BLOCK * row for row in range(11, 14))


@routine
def start_watch(watch: Pointer, count: int) -> None:
    for row in range(0, _MAXIMUM, BLOCK):
        fill(shifted(watch, row), count, 0.0)
    fill(shifted(watch, _MAXIMUM), count, -1 / TINY)
    fill(shifted(watch, _MINIMUM), count, 1 / TINY)


@stage
def seen(observer: Record, row: Pointer, j: int, count: int) -> Lanes:
    return load(row, j, count - j) if observer.sees_jumps and given(row) else reals(0.0)


@routine
def log_prices(observer: Record, watch: Pointer, state: State, date: int, carry: float, count: int) -> None:
    rho, share, root_share, volatility = observer.rho, observer.share, observer.root_share, observer.jump_volatility
    half = 0.5 * volatility * volatility
    for j in range(0, count, LANES):
        integral = load(state.integral, j, count - j)
        forward = fma(rho, load(state.brownian, j, count - j), fma(-0.5 * rho * rho, integral, carry))
        own_variance = share * integral
        noise = -0.5 * own_variance
        if given(state.noise):
            noise = fma(root_share, load(state.noise, j, count - j), noise)
        if observer.sees_jumps:
            jumps = seen(observer, state.jump_count, j, count)
            forward = fma(jumps, observer.jump_mean + half, forward)
            noise = fma(volatility, seen(observer, state.jump_normals, j, count), fma(jumps, -half, noise))
            own_variance = fma(jumps, half + half, own_variance)
        if date < observer.hidden_dates:
            keep(watch, _REMOVED + j, noise)
            keep(watch, _HIDDEN + j, own_variance)
        keep(watch, _LOG_PRICE + j, forward + (noise - read(watch, _REMOVED + j)))


@routine
def gather_statistics(observer: Record, out: Record, watch: Pointer, state: State, date: int, count: int) -> None:
    weight, tilt = item(observer.dates, date).weight, item(observer.dates, date).tilt
    extremes = given(out.maximum) or given(out.minimum) or given(out.above_minimum) or given(out.below_maximum)
    for j in range(0, count, LANES):
        log_price = read(watch, _LOG_PRICE + j)
        if extremes:
            keep(watch, _MAXIMUM + j, maximum(read(watch, _MAXIMUM + j), log_price))
            keep(watch, _MINIMUM + j, minimum(read(watch, _MINIMUM + j), log_price))
        if given(out.mean):
            keep(watch, _SUM + j, fma(weight, exp(log_price), read(watch, _SUM + j)))
        if given(out.geometric_mean):
            hidden, later = read(watch, _HIDDEN + j), 2 * (observer.n_dates - date) - 1
            keep(watch, _MEDIANS + j, read(watch, _MEDIANS + j) + fma(-0.5, hidden, log_price))
            keep(watch, _WEIGHTED_HIDDEN + j, fma(later, hidden, read(watch, _WEIGHTED_HIDDEN + j)))
        if given(out.squared_returns):
            median = fma(-0.5, read(watch, _HIDDEN + j), log_price)
            change = median - read(watch, _MEDIAN + j)
            keep(watch, _SQUARES + j, fma(change, change, read(watch, _SQUARES + j)))
            keep(watch, _MEDIAN + j, median)
        if given(out.squared_noise):
            brownian = load(state.brownian, j, count - j)
            change = brownian - read(watch, _BROWNIAN + j)
            keep(watch, _SQUARED_NOISE + j, fma(change, change, read(watch, _SQUARED_NOISE + j)))
            keep(watch, _BROWNIAN + j, brownian)
        if given(out.tilted_jumps):
            keep(watch, _TILTED + j, fma(tilt, seen(observer, state.jump_count, j, count), read(watch, _TILTED + j)))


@stage
def write(output: Pointer, at: int, value: Lanes, count: int) -> None:
    if given(output):
        store(output, at, value, count)


@routine
def write_date(observer: Record, out: Record, watch: Pointer, state: State, at: int, count: int) -> None:
    for j in range(0, count, LANES):
        log_price = read(watch, _LOG_PRICE + j)
        if given(out.spot):
            store(out.spot, at + j, observer.spot * exp(log_price), count - j)
        if given(out.variance):
            store(out.variance, at + j, 1.0 / load(state.x, j, count - j), count - j)
        write(out.integrated_variance, at + j, load(state.integral, j, count - j), count - j)
        write(out.log_prices, at + j, log_price, count - j)


@stage
def prefetch_date(out: Record, at: int) -> None:
    for output in (out.spot, out.variance, out.integrated_variance, out.log_prices):
        if given(output):
            prefetch(output, at)


@stage
def quadratic_variation(observer: Record, state: State, j: int, count: int) -> Lanes:
    jumps = seen(observer, state.jump_count, j, count)
    mean, volatility, normals, squares = observer.jump_mean, observer.jump_volatility, reals(0.0), jumps
    if not observer.hidden_dates:
        normals, squares = seen(observer, state.jump_normals, j, count), seen(observer, state.jump_squares, j, count)
    squared = mean * fma(mean, jumps, 2.0 * volatility * normals) + volatility * volatility * squares
    return load(state.integral, j, count - j) + squared


@routine
def write_first(observer: Record, out: Record, watch: Pointer, state: State, at: int, count: int) -> None:
    for j in range(0, count, LANES):
        write(out.first, at + j, read(watch, _LOG_PRICE + j), count - j)
        write(out.first_hidden, at + j, read(watch, _HIDDEN + j), count - j)
        excess = read(watch, _SQUARED_NOISE + j) - load(state.integral, j, count - j)
        write(out.first_excess_noise, at + j, excess, count - j)
        if given(out.first_quadratic_variation):
            store(out.first_quadratic_variation, at + j, quadratic_variation(observer, state, j, count), count - j)


@stage
def observe(observer: Record, out: Record, watch: Pointer, state: State, date: int, at: int, count: int) -> None:
    log_prices(observer, watch, state, date, item(observer.dates, date).carry, count)
    gather_statistics(observer, out, watch, state, date, count)
    if date == 0:
        write_first(observer, out, watch, state, at, count)
    if out.stride:
        write_date(observer, out, watch, state, date * out.stride + at, count)


@routine
def conclude(observer: Record, out: Record, watch: Pointer, state: State, at: int, count: int) -> None:
    share = 1.0 / observer.n_dates
    for j in range(0, count, LANES):
        i, left = at + j, count - j
        final, hidden = read(watch, _LOG_PRICE + j), read(watch, _HIDDEN + j)
        geometric_hidden = read(watch, _WEIGHTED_HIDDEN + j) * (share * share)
        write(out.final, i, final, left)
        write(out.maximum, i, read(watch, _MAXIMUM + j), left)
        write(out.minimum, i, read(watch, _MINIMUM + j), left)
        if given(out.mean):
            store(out.mean, i, log(maximum(read(watch, _SUM + j), TINY)), left)
        write(out.geometric_mean, i, fma(read(watch, _MEDIANS + j), share, 0.5 * geometric_hidden), left)
        write(out.above_minimum, i, final - read(watch, _MINIMUM + j), left)
        write(out.below_maximum, i, final - read(watch, _MAXIMUM + j), left)
        write(out.hidden, i, hidden, left)
        write(out.geometric_hidden, i, geometric_hidden, left)
        write(out.squared_returns, i, read(watch, _SQUARES + j) + hidden, left)
        write(out.squared_noise, i, read(watch, _SQUARED_NOISE + j), left)
        write(out.final_brownian, i, read(watch, _BROWNIAN + j), left)
        write(out.jump_count, i, seen(observer, state.jump_count, j, count), left)
        write(out.tilted_jumps, i, read(watch, _TILTED + j), left)
        if given(out.quadratic_variation):
            store(out.quadratic_variation, i, quadratic_variation(observer, state, j, count), left)
        if given(out.final_variance):
            store(out.final_variance, i, 1.0 / load(state.x, j, left), left)
        integral = load(state.integral, j, left)
        write(out.final_integral, i, integral, left)
        if given(out.levelled_integral) and observer.levelling:
            levelled = (1.0 - exp_near_one(-observer.levelling * integral)) * (1.0 / observer.levelling)
            store(out.levelled_integral, i, levelled, left)
        else:
            write(out.levelled_integral, i, integral, left)
