"""The table look-up that dominates a step.

It takes two passes over a block. `locate` notes each path's cell and place in it, and `cell_1d` or `cell_2d` then
evaluates them. With all addresses known beforehand, the loads do not wait on each other.
"""

from typing import Any

from llvmlite import ir
from numba import types

from ..layout import ORDER, SINGLE, Z_ORDER
from .frontend import chosen, stage
from .lanes import I64, LANES, REAL, WORD, Lanes, Pointer, broadcast, joined, multiply_add, primitive, shuffle, words
from .memory import keep, load_at
from .target import BLOCK

_GROUP = 8  # paths that are evaluated together
_OFFSET, _X, _X_SQUARED, _X_FOURTH, Y, PLACES_ROOM = (BLOCK * row for row in range(6))  # the rows of `places`


@stage
def locate(places: Pointer, j: int, offset: Lanes, x: Lanes) -> None:
    """Find the cells of the paths from j on. A cell in two dimensions also needs its y, in the row Y."""
    keep(places, _OFFSET + j, words(offset))
    keep(places, _X + j, x)
    keep(places, _X_SQUARED + j, x * x)
    if not SINGLE:
        keep(places, _X_FOURTH + j, (x * x) * (x * x))


def _fold(builder: Any, rows: list[Any], places: Any, first: Any) -> Any:
    """The polynomials of the _GROUP paths from `first` on.

    Each round of Estrin's scheme halves the coefficients, so two vectors merge into one as they are transposed.
    """
    order, element = len(rows), rows[0].type.element
    for size, power in [(1, _X), (2, _X_SQUARED), (4, _X_FOURTH)][: order.bit_length() - 1]:
        even = [j if not j & size else _GROUP + j - size for j in range(_GROUP)]
        odd, merged = [j + size for j in even], []
        for i in range(0, len(rows), 2):
            count = 2 * size if order == _GROUP else _GROUP  # the fewest values that one load can give
            start = i * size // count * count
            x = load_at(builder, places, builder.add(first, I64(power + start)), ir.VectorType(element, count))
            tiled = [j // order * order + i * size - start + j % (2 * size) for j in range(_GROUP)]
            high, low = (shuffle(builder, rows[i], rows[i + 1], half) for half in (odd, even))
            merged.append(multiply_add(builder, high, shuffle(builder, x, x, tiled), low))
        rows = merged
    return rows[0]


def _evaluate(builder: Any, table: Any, places: Any, j: Any, rows_a_cell: int, slope: bool = False) -> Any:
    """A cell's row is one vector load, where gathering its coefficients across the lanes would take one for each.

    A vector has _GROUP values: one path's row of doubles, or the rows of floats of two paths.
    """
    order, element = chosen(ORDER), table.type.pointee

    def noted(row: int, lane: int, kind: ir.Type) -> Any:
        return load_at(builder, places, builder.add(j, I64(row + lane)), kind)

    def row_of(cells: list[Any], index: int) -> Any:
        kind = ir.VectorType(element, order)
        row = joined(builder, [load_at(builder, cell, I64(index * order), kind) for cell in cells])
        return builder.fmul(row, row.type(float(index))) if slope else row

    def y_of(first: int, i: int) -> Any:
        if order == _GROUP:
            return broadcast(builder, noted(Y, first + i, element), _GROUP)
        ys = noted(Y, first, ir.VectorType(element, _GROUP))
        return shuffle(builder, ys, ys, [k // order * order + i for k in range(_GROUP)])

    groups, word = [], chosen(WORD).llvm_type.element
    for first in range(0, chosen(LANES), _GROUP):
        by_path = [builder.gep(table, [noted(_OFFSET, first + i, word)]) for i in range(_GROUP)]
        cells = [by_path[i::order] for i in range(order)]
        rows = [row_of(cell, rows_a_cell - 1) for cell in cells]
        if rows_a_cell > 1:  # Horner's rule in y, with the lanes interleaved so that none waits for itself
            ys = [y_of(first, i) for i in range(order)]
            for r in reversed(range(slope, rows_a_cell - 1)):
                rows = [multiply_add(builder, a, y, row_of(c, r)) for a, y, c in zip(rows, ys, cells, strict=True)]
        groups.append(_fold(builder, rows, places, builder.add(j, I64(first))))
    return joined(builder, groups)


@primitive(REAL, None, None, types.int64)
def cell_1d(builder: Any, table: Any, places: Any, j: Any) -> Any:
    """The sum of table[offset + k] x^k."""
    return _evaluate(builder, table, places, j, 1)


@primitive(REAL, None, None, types.int64)
def cell_2d(builder: Any, table: Any, places: Any, j: Any) -> Any:
    """The sum of table[offset + ORDER i + k] y^i x^k."""
    return _evaluate(builder, table, places, j, chosen(Z_ORDER))


@primitive(REAL, None, None, types.int64)
def cell_2d_slope(builder: Any, table: Any, places: Any, j: Any) -> Any:
    """The derivative of `cell_2d` by y."""
    return _evaluate(builder, table, places, j, chosen(Z_ORDER), slope=True)
