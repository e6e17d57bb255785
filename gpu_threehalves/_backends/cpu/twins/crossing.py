"""Twin of kernels/crossing.cu."""

from ..elementary import as_integer
from ..lanes import LANES, Pointer, integers, lane_numbers, lesser, minimum, reals, where
from ..memory import fill, keep, load, prefetch, read, stack_room, store
from ..target import BLOCK


def first_crossing(
    n: int,
    n_dates: int,
    values: Pointer,
    lower: Pointer,
    upper: Pointer,
    date: Pointer,
    place: Pointer,
    crossed: Pointer,
) -> None:
    first = stack_room(BLOCK)
    for at in range(0, n, BLOCK):
        count = lesser(BLOCK, n - at)
        fill(first, count, n_dates)
        for k in range(n_dates):
            for j in range(0, count, LANES):
                prefetch(values, (k + 2) * n + at + j)
                value = load(values, k * n + at + j, count - j)
                is_beyond = (value <= lower[k]) | (value >= upper[k])
                keep(first, j, minimum(read(first, j), where(is_beyond, reals(k), n_dates)))
        for j in range(0, count, LANES):
            own = integers(as_integer(minimum(read(first, j), n_dates - 1)))
            store(crossed, at + j, where(read(first, j) < n_dates, 1.0, 0.0), count - j)
            store(date, at + j, own, count - j)
            store(place, at + j, own * n + (lane_numbers() + (at + j)), count - j)
