"""Twin of kernels/moments.cu. The lanes share a replicate here, so `parts` is 1."""

from ...layout import COLUMNS, MAGNITUDE_SUM, MOMENT_SUMS
from ..frontend import routine, stage
from ..lanes import LANES, Lanes, Pointer, absolute, fma, lane, lane_numbers, lesser, reals, total, where
from ..memory import fill, given, keep, load, read, read_ahead, shifted, stack_room
from ..records import Record, item

_CHUNK = 512  # points whose columns stay in the first-level cache while their products are summed
_CHANGES_ROOM, _SUMS_ROOM = COLUMNS * _CHUNK, MOMENT_SUMS * LANES.double


@stage
def terms_of(figures: Record, figure: int, i: int) -> Record:
    return item(figures.terms, (figure * (COLUMNS - 1) + i) * figures.n_terms)


@stage
def is_given(figures: Record, figure: int, i: int) -> bool:
    if i == COLUMNS - 1:
        return given(figures.weight)
    return given(terms_of(figures, figure, i).values)


@stage
def value_of(term: Record, at: int, path: int, count: int, j: int) -> Lanes:
    value = term.weight * read_ahead(shifted(term.values, at), count, j)
    if given(term.ratio):
        value *= load(term.ratio, path + j, count - j)
    if given(term.jumpless):
        value = fma(term.jumpless_weight, read_ahead(shifted(term.jumpless, at), count, j), value)
    return value


@routine
def read_column(figures: Record, figure: int, strike: int, i: int, path: int, count: int, out: Pointer) -> None:
    terms = terms_of(figures, figure, i)
    at = path if figures.shared >> i & 1 else strike * figures.replicates * figures.points + path
    for j in range(0, count, LANES):
        value = reals(1.0)
        if i < COLUMNS - 1:
            base = value_of(terms, at, path, count, j)
            value = terms.factor * base
            for t in range(1, figures.n_terms):
                if not given(item(terms, t).values):
                    break
                value = fma(item(terms, t).factor, value_of(item(terms, t), at, path, count, j) - base, value)
        if given(figures.weight):
            value *= load(figures.weight, path + j, count - j)
        keep(out, j, value)


@stage
def add_to(sums: Pointer, index: int, value: Lanes) -> None:
    keep(sums, index * LANES, read(sums, index * LANES) + value)


@routine
def centre(values: Pointer, count: int, i: int, sums: Pointer) -> None:
    """Turn a column's values into their changes from the replicate's first, with 0 in spare lanes, and sum them."""
    first, changes, magnitudes = lane(read(sums, i * LANES), 0), reals(0.0), reals(0.0)
    for j in range(0, count, LANES):
        value, inside = read(values, j), lane_numbers() < count - j
        change = where(inside, value - first, 0.0)
        keep(values, j, change)
        changes += change
        if i == 0:
            magnitudes += where(inside, absolute(value), 0.0)
    add_to(sums, COLUMNS + i, changes)
    add_to(sums, MAGNITUDE_SUM, magnitudes)


@routine
def add_products(a: Pointer, b: Pointer, count: int, sums: Pointer, index: int) -> None:
    running = reals(0.0)
    for j in range(0, count, LANES):
        running = fma(read(a, j), read(b, j), running)
    add_to(sums, index, running)


@routine
def sum_replicate(figures: Record, which: int, replicate: int, products: int, changes: Pointer, sums: Pointer) -> None:
    figure, strike = which // figures.strikes, which % figures.strikes
    fill(sums, _SUMS_ROOM, 0.0)
    for point in range(0, figures.points, _CHUNK):
        count = lesser(_CHUNK, figures.points - point)
        for i in range(COLUMNS):
            if is_given(figures, figure, i):
                column = shifted(changes, i * _CHUNK)
                read_column(figures, figure, strike, i, replicate * figures.points + point, count, column)
                if point == 0:
                    sums[i * LANES] = column[0]
                centre(column, count, i, sums)
        pair = MAGNITUDE_SUM + 1
        for i in range(COLUMNS if products else 1):
            for j in range(i, COLUMNS if products else 1):
                if is_given(figures, figure, i) and is_given(figures, figure, j):
                    add_products(shifted(changes, i * _CHUNK), shifted(changes, j * _CHUNK), count, sums, pair)
                pair += 1


def sum_moments(n: int, parts: int, figures: Record, products: int, out: Pointer) -> None:
    changes, sums = stack_room(_CHANGES_ROOM), stack_room(_SUMS_ROOM)
    for replicate in range(
        figures.replicates
    ):  # replicate by replicate, so that what the figures share is still in the cache
        for which in range(n // figures.replicates):
            sum_replicate(figures, which, replicate, products, changes, sums)
            for index in range(MOMENT_SUMS):
                out[index * n + which * figures.replicates + replicate] = total(read(sums, index * LANES))
