"""Moving lanes to and from memory."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .frontend import chosen, declare, routine, stage
from .lanes import (
    DOUBLE,
    F32,
    F64,
    FLOAT,
    I32,
    I64,
    INTEGER,
    LANES,
    REAL,
    SHORT,
    Lanes,
    LanesType,
    Pointer,
    broadcast,
    call,
    primitive,
    reals,
    resized,
    vector,
)

_AHEAD = 256  # values to prefetch by: about what a twin works through while memory answers
_LINE = 64  # bytes
_BYTES = {F64: 8, F32: 4, I64: 8, I32: 4}


def _room(builder: Any, kind: ir.Type) -> Any:
    """A place on the stack. Numba's own helper also fills it with zeros, which is slow to run and to compile."""
    with builder.goto_entry_block():
        room = builder.alloca(kind)
    room.align = _LINE
    return room


def pointer_at(builder: Any, pointer: Any, offset: Any, kind: ir.Type) -> Any:
    return builder.bitcast(builder.gep(pointer, [offset]), kind.as_pointer())


def load_at(builder: Any, pointer: Any, offset: Any, kind: ir.Type) -> Any:
    return builder.load(pointer_at(builder, pointer, offset, kind), align=_BYTES[pointer.type.pointee])


def _lanes_of(pointer: Any, *_: Any) -> LanesType:
    if isinstance(pointer.dtype, types.Float):
        return chosen(DOUBLE if pointer.dtype.bitwidth == 64 else FLOAT)
    return chosen(INTEGER if pointer.dtype.bitwidth == 64 else SHORT)


@primitive(_lanes_of, None, types.int64)
def read(builder: Any, row: Any, at: Any) -> Any:
    """Load a vector from a twin's own room, which always holds whole vectors."""
    return load_at(builder, row, at, vector(row.type.pointee))


@primitive(_lanes_of, None, types.int64, types.int64)
def load(builder: Any, pointer: Any, offset: Any, count: Any) -> Any:
    """Consecutive values from `offset`. Where only `count` remain, the first fills the spare lanes."""
    kind, size = vector(pointer.type.pointee), _BYTES[pointer.type.pointee]
    spare, origin = _room(builder, kind), pointer_at(builder, pointer, offset, kind)
    before = builder.block
    with builder.if_then(builder.icmp_signed("<", count, I64(chosen(LANES))), likely=False):
        builder.store(broadcast(builder, builder.load(builder.gep(pointer, [offset]))), spare)
        cgutils.raw_memcpy(builder, spare, origin, count, size)
        after = builder.block
    either = builder.phi(origin.type)
    either.add_incoming(origin, before)
    either.add_incoming(spare, after)
    return builder.load(either, align=size)


def _fitted(builder: Any, pointer: Any, value: Any) -> Any:
    """Convert a value to the array's width. Words keep their bits in a row of reals."""
    element = pointer.type.pointee
    is_alike = isinstance(element, ir.IntType) == isinstance(value.type.element, ir.IntType)
    return resized(builder, value, element) if is_alike else builder.bitcast(value, vector(element))


def _store_whole(builder: Any, row: Any, at: Any, value: Any) -> None:
    value = _fitted(builder, row, value)
    builder.store(value, pointer_at(builder, row, at, value.type), align=_BYTES[row.type.pointee])


keep = primitive(types.void, None, types.int64, None)(_store_whole)  # the reverse of `read`


@primitive(types.void, None, types.int64, None, types.int64)
def store(builder: Any, pointer: Any, offset: Any, value: Any, count: Any) -> None:
    """Write consecutive values from `offset`, but no more than `count`."""
    value = _fitted(builder, pointer, value)
    with builder.if_else(builder.icmp_signed(">=", count, I64(chosen(LANES))), likely=True) as (whole, ragged):
        with whole:
            _store_whole(builder, pointer, offset, value)
        with ragged:
            copy = _room(builder, value.type)
            builder.store(value, copy)
            cgutils.raw_memcpy(builder, builder.gep(pointer, [offset]), copy, count, _BYTES[pointer.type.pointee])


@primitive(_lanes_of, None, None)
def gather(builder: Any, pointer: Any, index: Any) -> Any:
    """One value for each lane's index, by plain loads: microcode makes gather instructions slow on many CPUs."""
    indices, result = _in_memory(builder, index), vector(pointer.type.pointee)(ir.Undefined)
    for i in range(chosen(LANES)):
        value = builder.load(builder.gep(pointer, [builder.load(builder.gep(indices, [I64(i)]))]))
        result = builder.insert_element(result, value, I32(i))
    return result


def stack_room(size: int) -> Pointer:
    """Room on the stack for a constant number of reals."""


def integer_room(size: int) -> Pointer:
    """The same for integers."""


def _declare_room(key: Any, lanes: Any) -> None:
    def result(size: Any) -> Any:
        return types.CPointer(chosen(lanes).scalar) if isinstance(size, types.IntegerLiteral) else None

    def lowering(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        element = chosen(lanes).llvm_type.element
        room = _room(builder, ir.ArrayType(element, signature.args[0].literal_value))
        return builder.bitcast(room, element.as_pointer())

    declare(key, result, lowering)


_declare_room(stack_room, REAL)
_declare_room(integer_room, INTEGER)

shifted = primitive(lambda pointer, _: pointer, None, types.int64)(lambda b, pointer, offset: b.gep(pointer, [offset]))
as_doubles = primitive(types.CPointer(types.float64), None)(lambda b, records: b.bitcast(records, F64.as_pointer()))
given = primitive(types.boolean, None)(cgutils.is_not_null)  # whether a pointer is not null


@primitive(types.void, None, types.int64)
def prefetch(builder: Any, pointer: Any, offset: Any) -> None:
    """Start fetching LANES values into the second-level cache. Any address is safe."""
    for line in range(0, chosen(LANES), _LINE // _BYTES[pointer.type.pointee]):
        address = builder.bitcast(builder.gep(pointer, [builder.add(offset, I64(line))]), cgutils.voidptr_t)
        call(builder, "llvm.prefetch.p0", ir.VoidType(), address, I32(0), I32(2), I32(1))


def _in_memory(builder: Any, value: Any) -> Any:
    """Lanes as an array. Reading one back is a load, which is cheaper than extracting it from a register."""
    room = _room(builder, value.type)
    builder.store(value, room)
    pointer = builder.bitcast(room, value.type.element.as_pointer())
    barrier = ir.FunctionType(ir.VoidType(), [pointer.type])
    builder.asm(barrier, "", "r,~{memory}", [pointer], side_effect=True)
    return pointer


@stage
def read_ahead(array: Pointer, n: int, i: int) -> Lanes:
    prefetch(array, i + _AHEAD)
    return load(array, i, n - i)


@stage
def write_ahead(array: Pointer, at: int, value: Lanes, count: int) -> None:
    prefetch(array, at + _AHEAD)
    store(array, at, value, count)


@routine
def fill(row: Pointer, count: int, value: float) -> None:
    for j in range(0, count, LANES):
        keep(row, j, reals(value))
