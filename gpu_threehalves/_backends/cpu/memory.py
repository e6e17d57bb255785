"""Moving lanes to and from memory, and the table look-up that dominates a step."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..layout import ORDER
from .lanes import (
    F64,
    I32,
    I64,
    INTEGER,
    LANES,
    REAL,
    Lanes,
    Pointer,
    broadcast,
    call,
    multiply_add,
    primitive,
    shuffle,
    stage,
    vector,
)
from .target import BLOCK

_AHEAD = 256  # values to prefetch by, in arrays that are larger than the cache
_ROW = ir.VectorType(F64, ORDER)


def _address(builder: Any, pointer: Any, offset: Any, kind: ir.Type) -> Any:
    return builder.bitcast(builder.gep(pointer, [offset]), kind.as_pointer())


@intrinsic
def load(_: Any, pointer: Any, offset: Any, count: Any) -> Any:
    """Consecutive values from `offset`. Where only `count` remain, the first fills the spare lanes."""
    kind = REAL if pointer.dtype == types.float64 else INTEGER

    def emit(_: Any, builder: Any, signature: Any, values: Any) -> Any:
        base, start, available = values
        spare = cgutils.alloca_once(builder, kind.llvm_type)
        source = _address(builder, base, start, kind.llvm_type)
        before = builder.block
        with builder.if_then(builder.icmp_signed("<", available, I64(LANES)), likely=False):
            builder.store(broadcast(builder, builder.load(builder.gep(base, [start]))), spare)
            cgutils.raw_memcpy(builder, spare, source, available, 8)
            after = builder.block
        chosen = builder.phi(source.type)
        chosen.add_incoming(source, before)
        chosen.add_incoming(spare, after)
        return builder.load(chosen, align=8)

    return kind(pointer, types.int64, types.int64), emit


@primitive(types.void, None, types.int64, None, types.int64)
def store(builder: Any, pointer: Any, offset: Any, value: Any, count: Any) -> None:
    """Write consecutive values from `offset`, but no more than `count`."""
    target = _address(builder, pointer, offset, value.type)
    with builder.if_else(builder.icmp_signed(">=", count, I64(LANES)), likely=True) as (whole, ragged):
        with whole:
            builder.store(value, target, align=8)
        with ragged:
            cgutils.raw_memcpy(builder, target, cgutils.alloca_once_value(builder, value), count, 8)


@intrinsic
def gather(_: Any, pointer: Any, index: Any) -> Any:
    """One value for each lane's index, by plain loads: microcode makes gather instructions slow on many CPUs."""
    kind = REAL if pointer.dtype == types.float64 else INTEGER

    def emit(_: Any, builder: Any, signature: Any, values: Any) -> Any:
        indices, result = _in_memory(builder, values[1]), kind.llvm_type(ir.Undefined)
        for i in range(LANES):
            value = builder.load(builder.gep(values[0], [builder.load(builder.gep(indices, [I64(i)]))]))
            result = builder.insert_element(result, value, I32(i))
        return result

    return kind(pointer, index), emit


@primitive(types.CPointer(types.float64))
def scratch(builder: Any) -> Any:
    """Room on the stack for one value for each path of a block."""
    room = cgutils.alloca_once(builder, ir.ArrayType(F64, BLOCK))
    room.align = 64
    return builder.bitcast(room, F64.as_pointer())


@primitive(types.CPointer(types.float64), None, types.int64)
def shifted(builder: Any, pointer: Any, offset: Any) -> Any:
    return builder.gep(pointer, [offset])


@primitive(types.void, None, types.int64)
def prefetch(builder: Any, pointer: Any, offset: Any) -> None:
    """Start fetching LANES values into the second-level cache. Any address is safe."""
    for line in range(0, LANES, 8):
        address = builder.gep(pointer, [builder.add(offset, I64(line))])
        call(builder, "llvm.prefetch.p0", ir.VoidType(), address, I32(0), I32(2), I32(1))


@primitive(types.boolean, None)
def given(builder: Any, pointer: Any) -> Any:
    """Whether a pointer is not null."""
    return cgutils.is_not_null(builder, pointer)


def _fold(builder: Any, rows: list[Any], powers: list[Any], first: int) -> Any:
    """Eight lanes' polynomials from their rows of coefficients, given x, x^2 and x^4 in memory.

    Each round of Estrin's scheme halves the coefficients, so two vectors merge into one as they are transposed.
    """
    for size, power in zip((1, 2, 4), powers, strict=True):
        even = [j if not j & size else ORDER + j - size for j in range(ORDER)]
        odd, tiled = [j + size for j in even], [j % (2 * size) for j in range(ORDER)]
        merged = []
        for i in range(0, len(rows), 2):
            x = builder.load(_address(builder, power, I64(first + i * size), ir.VectorType(F64, 2 * size)), align=8)
            high, low = (shuffle(builder, rows[i], rows[i + 1], order) for order in (odd, even))
            merged.append(multiply_add(builder, high, shuffle(builder, x, x, tiled), low))
        rows = merged
    return rows[0]


def _in_memory(builder: Any, value: Any) -> Any:
    """Lanes as an array. Reading one back is a load, which is cheaper than extracting it from a register."""
    room = cgutils.alloca_once(builder, value.type)
    builder.store(value, room)
    pointer = builder.bitcast(room, value.type.element.as_pointer())
    barrier = ir.FunctionType(ir.VoidType(), [pointer.type])
    builder.asm(barrier, "", "r,~{memory}", [pointer], side_effect=True)
    return pointer


def _evaluate_cells(builder: Any, table: Any, offset: Any, x: Any, y: Any = None) -> Any:
    """A cell's row is one vector load, where gathering its coefficients across the lanes would take eight."""
    base = broadcast(builder, builder.ptrtoint(table, I64))
    addresses = _in_memory(builder, builder.add(base, builder.shl(offset, vector(I64)(3))))
    square = builder.fmul(x, x)
    powers = [_in_memory(builder, power) for power in (x, square, builder.fmul(square, square))]
    ys = None if y is None else _in_memory(builder, y)

    def item(array: Any, index: int) -> Any:
        return builder.load(builder.gep(array, [I64(index)]), align=8)

    groups = []
    for first in range(0, LANES, ORDER):
        members = list(range(first, first + ORDER))
        cells = [builder.inttoptr(item(addresses, i), _ROW.as_pointer()) for i in members]
        if ys is None:
            rows = [item(cell, 0) for cell in cells]
        else:  # Horner's rule in y, with the eight lanes interleaved so that none waits for itself
            rows, spread = (
                [item(c, ORDER - 1) for c in cells],
                [broadcast(builder, item(ys, i), ORDER) for i in members],
            )
            for r in reversed(range(ORDER - 1)):
                rows = [multiply_add(builder, a, b, item(c, r)) for a, b, c in zip(rows, spread, cells, strict=True)]
        groups.append(_fold(builder, rows, powers, first))
    while len(groups) > 1:
        joined = list(range(2 * groups[0].type.count))
        groups = [shuffle(builder, a, b, joined) for a, b in zip(groups[::2], groups[1::2], strict=True)]
    return groups[0]


# cell_1d(table, offset, x) is the sum of table[offset + j] x^j.
cell_1d = primitive(REAL, None, INTEGER, REAL)(_evaluate_cells)
# cell_2d(table, offset, x, y) is the sum of table[offset + ORDER i + j] y^i x^j.
cell_2d = primitive(REAL, None, INTEGER, REAL, REAL)(_evaluate_cells)


@stage
def read_ahead(array: Pointer, n: int, i: int) -> Lanes:
    prefetch(array, i + _AHEAD)
    return load(array, i, n - i)


@stage
def write_ahead(array: Pointer, at: int, value: Lanes, count: int) -> None:
    prefetch(array, at + _AHEAD)
    store(array, at, value, count)
