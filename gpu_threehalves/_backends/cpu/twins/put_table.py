"""Twin of kernels/put_table.cu."""

from ...layout import ORDER, PUT_COLUMNS, PUT_REACH, PUT_ROW_HEIGHT, Z_ORDER
from ..cells import PLACES_ROOM, Y, cell_2d, locate
from ..elementary import as_integer, exp, log, log_near_one
from ..frontend import stage
from ..lanes import (
    LANES,
    Lanes,
    Pointer,
    absolute,
    any_lane,
    fma,
    largest,
    lesser,
    maximum,
    minimum,
    reals,
    sqrt,
    where,
)
from ..memory import as_doubles, gather, keep, load, stack_room, store
from ..records import Record, item
from .tables import cell_and_place

# Of `Remainder`, which is gathered lane by lane.
_WEIGHT, _CARRY, _COORDINATE, _LOWEST, _ROWS, _FIRST, _BLUR, _JUMP_VARIANCE, _FIELDS = range(9)


@stage
def asinh(x: Lanes) -> Lanes:
    size = log(absolute(x) + sqrt(fma(x, x, 1.0)))
    return where(x < 0.0, 0.0 - size, size)


@stage
def field_of(table: Record, terms: Lanes, shared: int, field: int) -> Lanes:
    """`shared` is the term of all lanes, or below 0."""
    fields = as_doubles(table.dates)
    return reals(fields[shared * _FIELDS + field]) if shared >= 0 else gather(fields, terms * _FIELDS + field)


@stage
def put_term(table: Record, terms: Lanes, shared: int, log_moneyness: Lanes, fall: Lanes, places: Pointer) -> Lanes:
    k = log_moneyness - field_of(table, terms, shared, _CARRY)
    value, rows = 1.0 - exp(minimum(0.0 - k, 0.0)), field_of(table, terms, shared, _ROWS)
    if any_lane(rows > 0.0):
        lowest = field_of(table, terms, shared, _LOWEST)
        height = field_of(table, terms, shared, _COORDINATE) - fall - lowest
        share = minimum(maximum(height / (maximum(rows, 1.0) * PUT_ROW_HEIGHT), 0.0), 1.0 - 1e-15)
        excess = table.order * exp(0.0 - fma(share * rows, PUT_ROW_HEIGHT, lowest))
        variance = fma(log_near_one(1.0 + excess, excess), 1.0 / table.pull, field_of(table, terms, shared, _BLUR))
        widest = PUT_REACH * (1.0 + sqrt(variance + field_of(table, terms, shared, _JUMP_VARIANCE)))
        inverse = 1.0 / sqrt(variance)
        across = asinh(minimum(maximum(k, 0.0 - widest), widest) * inverse) / asinh(widest * inverse)
        column, x = cell_and_place(minimum(maximum(fma(across, 0.5, 0.5), 0.0), 1.0 - 1e-15), reals(PUT_COLUMNS))
        row, y = cell_and_place(share, maximum(rows, 1.0))
        cell = fma(field_of(table, terms, shared, _FIRST) + row, PUT_COLUMNS, column)
        locate(places, 0, as_integer(cell * (ORDER * Z_ORDER)), x)
        keep(places, Y, y)
        value += where(rows > 0.0, cell_2d(table.cells, places, 0), 0.0)
    return value


def european_puts(
    n: int,
    table: Record,
    paths: int,
    strikes: Record,
    n_states: int,
    date: Pointer,
    log_price: Pointer,
    variance: Pointer,
    out: Pointer,
) -> None:
    places, i = stack_room(PLACES_ROOM), 0
    while i < n:
        count, state, strike = lesser(LANES, paths - i % paths), i % n_states, item(strikes, i // paths)
        dates = load(date, state, count)
        shared = -1 if any_lane(dates < date[state]) or largest(dates) > date[state] else date[state]
        log_moneyness = strike.log_moneyness - load(log_price, state, count)
        fall, total = table.power * log(load(variance, state, count)), reals(0.0)
        for j in range(table.terms):
            terms, shared_term = dates * table.terms + j, shared * table.terms + j
            weight = field_of(table, terms, shared_term, _WEIGHT)
            if any_lane(weight > 0.0):
                total = fma(weight, put_term(table, terms, shared_term, log_moneyness, fall, places), total)
        store(out, i, strike.strike * total, count)
        i += count
