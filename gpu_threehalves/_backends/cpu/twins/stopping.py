"""Twin of kernels/stopping.cu."""

from ...layout import BANDS
from ..elementary import as_integer, exp_near_one, log
from ..frontend import routine
from ..lanes import (
    LANES,
    Pointer,
    any_lane,
    doubles,
    fma,
    integers,
    lane_numbers,
    lesser,
    maximum,
    minimum,
    reals,
    truncate,
    where,
)
from ..memory import fill, gather, given, keep, load, prefetch, read, shifted, stack_room, store
from ..records import Record
from ..target import BLOCK


@routine
def find_dates(walk: Record, rules: Record, rule: int, at: int, count: int, stop: Pointer) -> None:
    """Fill `stop` with the date on which each path of a block stops, or with the number of dates if it never does."""
    before, squares, never = stack_room(BLOCK), stack_room(BLOCK), walk.n_dates
    fill(stop, count, never)
    fill(before, count, -rules.shift)
    fill(squares, count, 0.0)
    for date in range(walk.n_dates):
        row, bound = date * walk.paths + at, rule * walk.n_dates + date
        for j in range(0, count, LANES):
            prefetch(walk.log_prices, row + 2 * walk.paths + j)
            log_price = load(walk.log_prices, row + j, count - j)
            x = log_price + rules.shift
            if rules.on_squares:
                x = fma(log_price - read(before, j), log_price - read(before, j), read(squares, j))
                keep(squares, j, x)
                keep(before, j, log_price)
            crossed = ((x <= rules.lower[bound]) | (x >= rules.upper[bound])) & (read(stop, j) >= never)
            if given(rules.regions) and any_lane(crossed):
                level = log(load(walk.variance, row + j, count - j)) - rules.band_start[date]
                band = truncate(minimum(maximum(level * rules.band_density[date], 0.0), BANDS - 1))
                regions = shifted(rules.regions, 2 * BANDS * bound)
                crossed &= (gather(regions, 2 * band) <= x) & (x <= gather(regions, 2 * band + 1))
            keep(stop, j, where(crossed, reals(date), read(stop, j)))


def stop_paths(n: int, walk: Record, rules: Record, spot: float, carry: Pointer, out: Record) -> None:
    stop = stack_room(BLOCK)
    for at in range(0, walk.paths, BLOCK):
        count = lesser(BLOCK, walk.paths - at)
        for rule in range(n // walk.paths):
            find_dates(walk, rules, rule, at, count, stop)
            for j in range(0, count, LANES):
                i, left = rule * walk.paths + at + j, count - j
                date = integers(as_integer(minimum(read(stop, j), walk.n_dates - 1)))
                place = date * walk.paths + (where(lane_numbers() < left, lane_numbers(), 0) + (at + j))
                log_price = gather(walk.log_prices, place)
                price = spot * exp_near_one(log_price)
                store(out.date, i, date, left)
                store(out.crossed, i, where(read(stop, j) < walk.n_dates, 1.0, 0.0), left)
                store(out.log_price, i, log_price, left)
                store(out.price, i, price, left)
                store(out.forward, i, price * gather(carry, date), left)
                if given(walk.variance):
                    store(out.variance, i, gather(walk.variance, place), left)


def sum_puts(
    n: int, n_dates: int, paths: int, prices: Pointer, weights: Pointer, strikes: Pointer, units: float, out: Pointer
) -> None:
    total = stack_room(BLOCK)
    for at in range(0, paths, BLOCK):
        count = lesser(BLOCK, paths - at)
        for strike in range(n // paths):
            fill(total, count, 0.0)
            for date in range(n_dates):
                for j in range(0, count, LANES):
                    prefetch(prices, (date + 2) * paths + at + j)
                    put = maximum(strikes[strike] - load(prices, date * paths + at + j, count - j), 0.0)
                    keep(total, j, fma(weights[date], put, read(total, j)))
            for j in range(0, count, LANES):
                store(out, strike * paths + at + j, units * doubles(read(total, j)), count - j)
