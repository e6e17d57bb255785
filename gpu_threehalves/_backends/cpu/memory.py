"""Moving lanes to and from memory."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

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
    primitive,
    reals,
    routine,
    stage,
)

_AHEAD = 256  # values to prefetch by: about what a twin works through while memory answers


def _room(builder: Any, kind: ir.Type) -> Any:
    """A place on the stack. Numba's own helper also fills it with zeros, which is slow to run and to compile."""
    with builder.goto_entry_block():
        room = builder.alloca(kind)
    room.align = 64
    return room


def pointer_at(builder: Any, pointer: Any, offset: Any, kind: ir.Type) -> Any:
    return builder.bitcast(builder.gep(pointer, [offset]), kind.as_pointer())


@intrinsic
def load(_: Any, pointer: Any, offset: Any, count: Any) -> Any:
    """Consecutive values from `offset`. Where only `count` remain, the first fills the spare lanes."""
    kind = REAL if pointer.dtype == types.float64 else INTEGER

    def emit(_: Any, builder: Any, signature: Any, values: Any) -> Any:
        base, start, available = values
        spare = _room(builder, kind.llvm_type)
        source = pointer_at(builder, base, start, kind.llvm_type)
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
    target = pointer_at(builder, pointer, offset, value.type)
    with builder.if_else(builder.icmp_signed(">=", count, I64(LANES)), likely=True) as (whole, ragged):
        with whole:
            builder.store(value, target, align=8)
        with ragged:
            whole_vector = _room(builder, value.type)
            builder.store(value, whole_vector)
            cgutils.raw_memcpy(builder, target, whole_vector, count, 8)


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


@intrinsic(prefer_literal=True)
def stack_room(_: Any, size: Any) -> Any:
    """Room on the stack for a constant number of values."""

    def emit(_: Any, builder: Any, signature: Any, values: Any) -> Any:
        room = _room(builder, ir.ArrayType(F64, size.literal_value))
        return builder.bitcast(room, F64.as_pointer())

    return types.CPointer(types.float64)(size), emit


@intrinsic
def shifted(_: Any, pointer: Any, offset: Any) -> Any:
    return pointer(pointer, types.int64), lambda _, builder, __, values: builder.gep(values[0], [values[1]])


@primitive(types.CPointer(types.float64), None)
def as_reals(builder: Any, records: Any) -> Any:
    return builder.bitcast(records, F64.as_pointer())


@primitive(types.CPointer(types.float64), types.uint64)
def at_address(builder: Any, address: Any) -> Any:
    return builder.inttoptr(address, F64.as_pointer())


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


@stage
def read(row: Pointer, at: int) -> Lanes:
    """From a twin's own room, which always holds whole vectors."""
    return load(row, at, LANES)


@stage
def keep(row: Pointer, at: int, value: Lanes) -> None:
    store(row, at, value, LANES)


@routine
def fill(row: Pointer, count: int, value: float) -> None:
    for j in range(0, count, LANES):
        keep(row, j, reals(value))
