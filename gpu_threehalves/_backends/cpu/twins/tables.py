"""Twin of kernels/tables.cuh and tables.cu."""

from ...layout import NORMAL_LIMIT, ORDER
from ..cells import PLACES_ROOM, cell_1d, locate
from ..elementary import as_integer, nearest
from ..frontend import stage
from ..lanes import LANES, Lanes, Pointer, fma, maximum, minimum, reals
from ..memory import load, stack_room, store

_REACH = NORMAL_LIMIT - 1e-5


@stage
def cell_and_place(position: Lanes, cells: Lanes) -> tuple[Lanes, Lanes]:
    """Split a position into its cell and its place in that. On the border between two cells, either will do."""
    centred = fma(position, cells, -0.5)
    cell = nearest(centred)
    return cell, centred - cell


@stage
def place_of_normal(normal: Lanes, density: Lanes) -> tuple[Lanes, Lanes]:
    """Locate a normal in a table that has `density` cells to each unit of it."""
    cell, x = cell_and_place(minimum(maximum(normal, -_REACH), _REACH), density)
    return fma(density, NORMAL_LIMIT, cell), x


def interpolate(n: int, table: Pointer, cells: int, low: float, high: float, x: Pointer, out: Pointer) -> None:
    places = stack_room(PLACES_ROOM)
    for i in range(0, n, LANES):
        share = minimum(maximum((load(x, i, n - i) - low) * (1.0 / (high - low)), 0.0), 1.0 - 1e-15)
        cell, place = cell_and_place(share, reals(cells))
        locate(places, 0, as_integer(cell) * ORDER, place)
        store(out, i, cell_1d(table, places, 0), n - i)
