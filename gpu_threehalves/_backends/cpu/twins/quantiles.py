"""Twin of kernels/quantiles.cuh and quantiles.cu."""

from numba import int64

from ...layout import BELOW_ONE, MISSING_SLOTS, NORMAL_LIMIT, ORDER, PANEL_CELLS, SINGLE, TINY, Z_ORDER
from ..cells import PLACES_ROOM, Y, cell_2d, locate
from ..elementary import as_integer, as_real, exp_within_range, nearest
from ..frontend import routine, stage
from ..lanes import (
    LANES,
    Lanes,
    Pointer,
    any_lane,
    as_bits,
    fma,
    from_bits,
    largest,
    lesser,
    maximum,
    minimum,
    reals,
    to_real,
    where,
    words,
)
from ..memory import fill, gather, keep, load, read, shifted, stack_room, store
from ..records import Record
from .tables import cell_and_place, place_of_normal

_FEW_OCTAVES = 16  # up to about here, a comparison for each costs less than a load for each path


@routine
def report_missing(table: Record, count: int, panels: Pointer) -> None:
    for j in range(count):
        number = int64(panels[j])
        if directory_entry(table, number) == 0:
            table.missing[number & (MISSING_SLOTS - 1)] = 2 * number + 1


@stage
def directory_entry(table: Record, number: int) -> int:
    index = number - table.first_panel
    return int64(table.directory[index]) if 0 <= index < table.panels else 0


@stage
def z_cells_of(entry: Lanes) -> Lanes:
    return as_real(entry >> 7 & 0xFF)


@stage
def directory_entries(table: Record, panel: Lanes, lowest: int, highest: int) -> Lanes:
    """A block seldom spans many octaves."""
    if highest - lowest > _FEW_OCTAVES:
        index = as_integer(panel) - table.first_panel
        inside = (index >= 0) & (index < table.panels)
        return where(inside, gather(table.directory, where(inside, index, 0)), 0)
    entry = words(0)
    for number in range(lowest, highest + 1):
        entry = where(panel >= number, words(directory_entry(table, number)), entry)
    return entry


@routine
def locate_cells(table: Record, count: int, offset: Pointer, normal: Pointer, places: Pointer, row: Pointer) -> bool:
    """Find the cells of a block of paths, and say whether all are built.

    `row`, a twin's own, comes with their octaves as reals and leaves with their directory entries.
    """
    low, high = reals(1 / TINY), reals(-1 / TINY)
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
            return False
        keep(row, j, entry)
        splits, z_cells, first = as_real(entry & 0x7F), z_cells_of(entry), as_real(entry >> 15 & 0xFFFF)
        z_cell, y = cell_and_place(minimum(read(places, Y + j) + 0.5, 4 * BELOW_ONE - 3), z_cells)
        normal_cell, x = place_of_normal(load(normal, j, count - j), splits * (PANEL_CELLS / (2 * NORMAL_LIMIT)))
        cell = fma(fma(z_cell, splits, first), PANEL_CELLS, normal_cell)
        locate(places, j, as_integer(cell) * (ORDER * Z_ORDER), x)
        keep(places, Y + j, y)
    return True


@routine
def look_up(table: Record, count: int, offset: Pointer, normal: Pointer, places: Pointer, row: Pointer) -> None:
    """Look up the quantiles of a block of paths. `row` comes with their octaves, and leaves with the results."""
    if not locate_cells(table, count, offset, normal, places, row):
        fill(row, count, 1.0)
    elif SINGLE:
        for j in range(0, count, LANES):
            keep(row, j, cell_2d(table.cells, places, j))
    else:
        for j in range(0, count, LANES):
            keep(places, Y + j, cell_2d(table.cells, places, j))
        for j in range(0, count, LANES):
            power = from_bits(as_bits(read(row, j)) >> 52 << 52)
            keep(row, j, exp_within_range(0.5 * read(places, Y + j)) * power)


def look_up_quantiles(n: int, table: Record, octave: Pointer, offset: Pointer, normal: Pointer, out: Pointer) -> None:
    places, row = stack_room(PLACES_ROOM), stack_room(LANES)
    for i in range(0, n, LANES):
        keep(row, 0, to_real(load(octave, i, n - i)))
        look_up(table, lesser(LANES, n - i), shifted(offset, i), shifted(normal, i), places, row)
        store(out, i, read(row, 0), n - i)
