"""The table look-up that dominates a step.

It takes two passes over a block. `locate` notes each path's cell and place in it, and `cell_1d` or `cell_2d` then
evaluates them. With all addresses known beforehand, the loads do not wait on each other.
"""

from typing import Any

from llvmlite import ir
from numba import types

from ..layout import ORDER, Z_ORDER
from .lanes import (
    F64,
    I64,
    INTEGER,
    LANES,
    REAL,
    Lanes,
    Pointer,
    broadcast,
    multiply_add,
    primitive,
    shuffle,
    stage,
    vector,
)
from .memory import keep, pointer_at
from .target import BLOCK

_ROW = ir.VectorType(F64, ORDER)
_ADDRESS, _X, _X_SQUARED, _X_FOURTH, Y, PLACES_ROOM = (BLOCK * row for row in range(6))  # the rows of `places`


@primitive(INTEGER, None, INTEGER)
def _addresses(builder: Any, table: Any, offset: Any) -> Any:
    return builder.add(broadcast(builder, builder.ptrtoint(table, I64)), builder.shl(offset, vector(I64)(3)))


@stage
def locate(places: Pointer, j: int, table: Pointer, offset: Lanes, x: Lanes) -> None:
    """For the paths from j on. A cell in two dimensions also needs its y, in the row Y."""
    square = x * x
    keep(places, _ADDRESS + j, _addresses(table, offset))
    keep(places, _X + j, x)
    keep(places, _X_SQUARED + j, square)
    keep(places, _X_FOURTH + j, square * square)


def _fold(builder: Any, rows: list[Any], powers: list[Any], first: int) -> Any:
    """Eight lanes' polynomials from their rows of coefficients, given x, x^2 and x^4 in memory.

    Each round of Estrin's scheme halves the coefficients, so two vectors merge into one as they are transposed.
    """
    for size, power in zip((1, 2, 4), powers, strict=True):
        even = [j if not j & size else ORDER + j - size for j in range(ORDER)]
        odd, tiled = [j + size for j in even], [j % (2 * size) for j in range(ORDER)]
        merged = []
        for i in range(0, len(rows), 2):
            x = builder.load(pointer_at(builder, power, I64(first + i * size), ir.VectorType(F64, 2 * size)), align=8)
            high, low = (shuffle(builder, rows[i], rows[i + 1], order) for order in (odd, even))
            merged.append(multiply_add(builder, high, shuffle(builder, x, x, tiled), low))
        rows = merged
    return rows[0]


def _evaluate(builder: Any, places: Any, j: Any, rows_a_cell: int) -> Any:
    """A cell's row is one vector load, where gathering its coefficients across the lanes would take eight."""
    powers = [builder.gep(places, [builder.add(j, I64(row))]) for row in (_X, _X_SQUARED, _X_FOURTH)]

    def noted(row: int, lane: int, kind: ir.Type) -> Any:
        return builder.load(pointer_at(builder, places, builder.add(j, I64(row + lane)), kind), align=8)

    def row_of(cell: Any, index: int) -> Any:
        return builder.load(builder.gep(cell, [I64(index)]), align=8)

    groups = []
    for first in range(0, LANES, ORDER):
        members = range(first, first + ORDER)
        cells = [noted(_ADDRESS, lane, _ROW.as_pointer()) for lane in members]
        rows = [row_of(cell, rows_a_cell - 1) for cell in cells]
        if rows_a_cell > 1:  # Horner's rule in y, with the eight lanes interleaved so that none waits for itself
            ys = [broadcast(builder, noted(Y, lane, F64), ORDER) for lane in members]
            for r in reversed(range(rows_a_cell - 1)):
                rows = [multiply_add(builder, a, y, row_of(c, r)) for a, y, c in zip(rows, ys, cells, strict=True)]
        groups.append(_fold(builder, rows, powers, first))
    while len(groups) > 1:
        joined = list(range(2 * groups[0].type.count))
        groups = [shuffle(builder, a, b, joined) for a, b in zip(groups[::2], groups[1::2], strict=True)]
    return groups[0]


# cell_1d(places, j) is the sum of table[offset + k] x^k, and cell_2d that of table[offset + ORDER i + k] y^i x^k.
cell_1d = primitive(REAL, None, types.int64)(lambda builder, places, j: _evaluate(builder, places, j, 1))
cell_2d = primitive(REAL, None, types.int64)(lambda builder, places, j: _evaluate(builder, places, j, Z_ORDER))
