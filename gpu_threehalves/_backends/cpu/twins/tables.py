"""Twin of kernels/tables.cuh and tables.cu."""

from typing import Any

from ...layout import MISSING_SLOTS, ORDER, SCORE_LIMIT
from ..elementary import exp, floor
from ..lanes import (
    LANES,
    Lanes,
    Pointer,
    any_lane,
    fma,
    from_bits,
    lane,
    maximum,
    minimum,
    reals,
    stage,
    to_real,
    truncate,
    where,
)
from ..memory import cell_1d, cell_2d, gather, load, store


@stage
def piecewise(table: Pointer, position: Lanes) -> Lanes:
    cell = truncate(position)
    return cell_1d(table, cell * ORDER, position - to_real(cell) - 0.5)


@stage
def score_position(score: Lanes) -> Lanes:
    return minimum(maximum(fma(score, 0.5 / SCORE_LIMIT, 0.5), 0.0), 1.0 - 1e-15)


@stage
def report_missing(missing: Pointer, panel: Lanes, entry: Lanes) -> None:
    for j in range(LANES):
        if lane(where(entry <= 0, 1.0, 0.0), j):
            number = int(lane(to_real(panel), j))
            missing[number & (MISSING_SLOTS - 1)] = 2 * number + 1


@stage
def table_quantile(table: tuple[Any, ...], octave: Lanes, offset: Lanes, score: Lanes) -> Lanes:
    directory, first_panel, panels, cells, missing = table
    whole = floor(offset)
    panel = truncate(whole) + octave
    index = panel - first_panel
    inside = (index >= 0) & (index < panels)
    entry = where(inside, gather(directory, where(inside, index, 0)), 0)
    if any_lane(entry <= 0):
        report_missing(missing, panel, entry)
        return reals(1.0)
    score_cells, z_cells = entry & 0xFFF, entry >> 12 & 0xFF
    y = minimum(offset - whole, 1.0 - 1e-16) * to_real(z_cells)
    x = score_position(score) * to_real(score_cells)
    row, column = truncate(y), truncate(x)
    cell = ((entry >> 32) + (row & 0xFF) * score_cells + column) * (ORDER * ORDER)
    value = cell_2d(cells, cell, x - to_real(column) - 0.5, y - to_real(row) - 0.5)
    return exp(value) * from_bits((entry >> 20 & 0x7FF) << 52)


def interpolate(n: int, table: Pointer, position: Pointer, out: Pointer) -> None:
    for i in range(0, n, LANES):
        store(out, i, piecewise(table, load(position, i, n - i)), n - i)


def look_up_quantiles(
    n: int,
    directory: Pointer,
    first_panel: int,
    panels: int,
    cells: Pointer,
    missing: Pointer,
    octave: Pointer,
    offset: Pointer,
    score: Pointer,
    out: Pointer,
) -> None:
    table = directory, first_panel, panels, cells, missing
    for i in range(0, n, LANES):
        value = table_quantile(table, load(octave, i, n - i), load(offset, i, n - i), load(score, i, n - i))
        store(out, i, value, n - i)
