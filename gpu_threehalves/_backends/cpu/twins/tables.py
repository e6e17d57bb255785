"""Twin of kernels/tables.cuh and tables.cu."""

from numba import int64

from ...layout import MISSING_SLOTS, ORDER, SCORE_LIMIT, Z_ORDER
from ..cells import PLACES_ROOM, Y, cell_1d, cell_2d, locate
from ..elementary import as_integer, as_real, exp_within_range, nearest
from ..lanes import (
    LANES,
    Lanes,
    Pointer,
    any_lane,
    as_bits,
    fma,
    from_bits,
    integers,
    largest,
    maximum,
    minimum,
    reals,
    routine,
    stage,
    to_real,
    where,
)
from ..memory import fill, gather, keep, load, read, shifted, stack_room, store
from ..records import Record

_FEW_OCTAVES = 16  # up to about here, a comparison for each costs less than a load for each path


@stage
def cell_and_place(position: Lanes, cells: Lanes) -> tuple[Lanes, Lanes]:
    """For a position in [0, 1). On the border between two cells, either will do."""
    centred = fma(position, cells, -0.5)
    cell = nearest(centred)
    return cell, centred - cell


@stage
def locate_in(table: Pointer, position: Lanes, cells: int, places: Pointer, j: int) -> None:
    """The first half of `piecewise`; `cell_1d` is the second."""
    cell, x = cell_and_place(position, reals(cells))
    locate(places, j, table, as_integer(cell) * ORDER, x)


@stage
def score_position(score: Lanes) -> Lanes:
    return minimum(maximum(fma(score, 0.5 / SCORE_LIMIT, 0.5), 0.0), 1.0 - 1e-15)


@routine
def report_missing(table: Record, count: int, panels: Pointer) -> None:
    for j in range(count):
        number = int64(panels[j])
        if directory_entry(table, number) == 0:
            table.missing[number & (MISSING_SLOTS - 1)] = 2 * number + 1


@stage
def directory_entry(table: Record, number: int) -> int:
    index = number - table.first_panel
    return table.directory[index] if 0 <= index < table.panels else 0


@stage
def directory_entries(table: Record, panel: Lanes, lowest: int, highest: int) -> Lanes:
    """A block seldom spans many octaves."""
    if highest - lowest > _FEW_OCTAVES:
        index = as_integer(panel) - table.first_panel
        inside = (index >= 0) & (index < table.panels)
        return where(inside, gather(table.directory, where(inside, index, 0)), 0)
    entry = integers(0)
    for number in range(lowest, highest + 1):
        entry = where(panel >= number, integers(directory_entry(table, number)), entry)
    return entry


@routine
def root_quantiles(table: Record, count: int, offset: Pointer, score: Pointer, places: Pointer, row: Pointer) -> None:
    """For a block of paths. `row`, a twin's own, comes with their octaves as reals and leaves with the results."""
    low, high = reals(1e300), reals(-1e300)
    for j in range(0, count, LANES):
        centred = load(offset, j, count - j) - 0.5
        panel = nearest(centred) + read(row, j)
        low, high = minimum(low, panel), maximum(high, panel)
        keep(row, j, panel)
        keep(places, Y + j, centred - nearest(centred))
    lowest, highest = -largest(as_integer(0.0 - low)), largest(as_integer(high))
    for j in range(0, count, LANES):
        entry = directory_entries(table, read(row, j), lowest, highest)
        if any_lane(entry <= 0):
            report_missing(table, count + -count % LANES - j, shifted(row, j))
            fill(row, count, 1.0)
            return
        keep(row, j, entry)
        score_cells, z_cells = as_real(entry & 0xFFF), as_real(entry >> 12 & 0xFF)
        z_cell, y = cell_and_place(minimum(read(places, Y + j) + 0.5, 1.0 - 1e-15), z_cells)
        score_cell, x = cell_and_place(score_position(load(score, j, count - j)), score_cells)
        cell = fma(z_cell, score_cells, score_cell + as_real(entry >> 32))
        locate(places, j, table.cells, as_integer(cell * (ORDER * Z_ORDER)), x)
        keep(places, Y + j, y)
    for j in range(0, count, LANES):
        keep(places, Y + j, cell_2d(places, j))
    for j in range(0, count, LANES):
        power = from_bits((as_bits(read(row, j)) >> 20 & 0x7FF) << 52)
        keep(row, j, exp_within_range(0.5 * read(places, Y + j)) * power)


def interpolate(n: int, table: Pointer, cells: int, low: float, high: float, x: Pointer, out: Pointer) -> None:
    places = stack_room(PLACES_ROOM)
    for i in range(0, n, LANES):
        share = minimum(maximum((load(x, i, n - i) - low) * (1.0 / (high - low)), 0.0), 1.0 - 1e-15)
        locate_in(table, share, cells, places, 0)
        store(out, i, cell_1d(places, 0), n - i)


def look_up_quantiles(n: int, table: Record, octave: Pointer, offset: Pointer, score: Pointer, out: Pointer) -> None:
    places, row = stack_room(PLACES_ROOM), stack_room(LANES)
    for i in range(0, n, LANES):
        keep(row, 0, to_real(load(octave, i, n - i)))
        root_quantiles(table, min(LANES, n - i), shifted(offset, i), shifted(score, i), places, row)
        store(out, i, read(row, 0) * read(row, 0), n - i)
