"""Vector values for Numba, so that a twin reads like its kernel and is sure to use vector instructions.

A `Lanes` value holds one number for each of `LANES` paths, as a CUDA warp does, and has the usual operators; scalars
broadcast. Reals and words are as wide as the precision, as in kernels/common.cuh. Integers are 64-bit, and `>>` fills
with zeros. No lane depends on another and there is no scalar remainder loop, so a path's bits do not depend on its
place in a batch. LLVM lowers the vectors to whatever the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from ..layout import per_precision
from .frontend import chosen, declare
from .target import lane_count

LANES = per_precision(lane_count(), 2 * lane_count())

Lanes: TypeAlias = Any
Pointer: TypeAlias = Any

F64, F32, I64, I32, BIT = ir.DoubleType(), ir.FloatType(), ir.IntType(64), ir.IntType(32), ir.IntType(1)


def vector(element: ir.Type) -> ir.VectorType:
    return ir.VectorType(element, chosen(LANES))


class LanesType(types.Type):
    def __init__(self, scalar: Any, element: ir.Type, count: int) -> None:
        super().__init__(f"{count}_{scalar}_lanes")
        self.scalar, self.llvm_type = scalar, ir.VectorType(element, count)
        if isinstance(scalar, types.Complex):
            self.llvm_type = ir.ArrayType(self.llvm_type, 2)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, kind.llvm_type)


def _lanes(scalar: Any, element: ir.Type) -> Any:
    return per_precision(*(LanesType(scalar, element, count) for count in LANES))


DOUBLE, FLOAT = _lanes(types.float64, F64), _lanes(types.float32, F32)
INTEGER, SHORT, MASK = _lanes(types.int64, I64), _lanes(types.int32, I32), _lanes(types.boolean, BIT)
COMPLEX = _lanes(types.complex128, F64).double
REAL, WORD = per_precision(DOUBLE.double, FLOAT.single), per_precision(INTEGER.double, SHORT.single)
REAL_SCALAR = per_precision(types.float64, types.float32)


def primitive(result: Any, *kinds: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a function of (builder, LLVM values) callable in a twin. Arguments are converted to `kinds`.

    `result` is a type, or a Python function that finds it from the arguments' types.
    """

    def register(emit: Callable[..., Any]) -> Any:
        def name() -> None: ...

        def lowering(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            given = zip(values, signature.args, map(chosen, kinds), strict=True)
            return emit(builder, *[promote(context, builder, *item) for item in given])

        declare(name, result if isinstance(result, type(name)) else lambda *_: chosen(result), lowering)
        return name

    return register


def call(builder: Any, name: str, result: ir.Type, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _intrinsic(builder: Any, name: str, *values: Any, result: ir.Type | None = None) -> Any:
    """One of LLVM's, for vectors of the first value's type."""
    kind = values[0].type
    return call(builder, f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}", result or kind, *values)


def shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(I32, len(order)), order))


def joined(builder: Any, parts: list[Any]) -> Any:
    """One vector from a power of two of them."""
    while len(parts) > 1:
        order = list(range(2 * parts[0].type.count))
        parts = [shuffle(builder, a, b, order) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def broadcast(builder: Any, scalar: Any, count: int = 0) -> Any:
    count = count or chosen(LANES)
    kind = ir.VectorType(scalar.type, count)
    first = builder.insert_element(kind(ir.Undefined), scalar, I32(0))
    return builder.shuffle_vector(first, kind(ir.Undefined), ir.VectorType(I32, count)(None))


def multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return _intrinsic(builder, "fmuladd", a, b, c)


def resized(builder: Any, value: Any, element: ir.Type) -> Any:
    """Reals as reals, or integers as integers, of another width."""
    if value.type.element == element:
        return value
    change = {F64: builder.fpext, F32: builder.fptrunc, I64: builder.sext, I32: builder.trunc}[element]
    return change(value, vector(element))


def promote(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    """Convert a scalar or lanes of type `given` to `wanted`."""
    if given == wanted or wanted is None:
        return value
    if wanted == COMPLEX:
        return _pair(builder, promote(context, builder, value, given, DOUBLE.double), vector(F64)(None))
    if isinstance(given, LanesType):
        return resized(builder, value, wanted.llvm_type.element)
    if isinstance(wanted, LanesType):
        return broadcast(builder, context.cast(builder, value, given, wanted.scalar))
    return context.cast(builder, value, given, wanted)


def _pair(builder: Any, re: Any, im: Any) -> Any:
    return cgutils.pack_array(builder, [re, im])


def _parts(builder: Any, value: Any) -> list[Any]:
    return cgutils.unpack_tuple(builder, value, 2)


def _common(*kinds: Any) -> LanesType | None:
    return next((kind for kind in (COMPLEX, *DOUBLE, *FLOAT, *INTEGER, *SHORT, *MASK) if kind in kinds), None)


def _complex_product(builder: Any, x: Any, y: Any) -> Any:
    (a, b), (c, d) = _parts(builder, x), _parts(builder, y)
    re = multiply_add(builder, a, c, builder.fneg(builder.fmul(b, d)))
    return _pair(builder, re, multiply_add(builder, a, d, builder.fmul(b, c)))


def _complex_quotient(builder: Any, x: Any, y: Any) -> Any:
    c, d = _parts(builder, y)
    scale = builder.fdiv(vector(F64)(1.0), multiply_add(builder, c, c, builder.fmul(d, d)))
    return _complex_product(builder, x, _pair(builder, builder.fmul(c, scale), builder.fneg(builder.fmul(d, scale))))


def _arithmetic(operation: Any, real: str | None, integer: str | None) -> None:
    @type_callable(operation)
    def _typing(_: Any) -> Any:
        return lambda a, b: _common(a, b)

    def lowering(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = signature.return_type
        x, y = (promote(context, builder, v, given, kind) for v, given in zip(values, signature.args, strict=True))
        if kind != COMPLEX:
            return getattr(builder, str(real if kind in DOUBLE + FLOAT else integer))(x, y)
        left, right = _parts(builder, x), _parts(builder, y)
        if real == "fmul" and signature.args[0] != COMPLEX:
            left = [left[0]] * 2
        elif real in ("fmul", "fdiv") and signature.args[1] != COMPLEX:
            right = [right[0]] * 2
        elif real in ("fmul", "fdiv"):
            return (_complex_product if real == "fmul" else _complex_quotient)(builder, x, y)
        return _pair(builder, *map(getattr(builder, str(real)), left, right))

    _lower_binary(operation, lowering)


def _comparison(operation: Any, symbol: str) -> None:
    @type_callable(operation)
    def _typing(_: Any) -> Any:
        return lambda a, b: chosen(MASK) if _common(a, b) else None

    def lowering(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _common(*signature.args)
        x, y = (promote(context, builder, v, given, kind) for v, given in zip(values, signature.args, strict=True))
        return (builder.fcmp_ordered if kind in DOUBLE + FLOAT else builder.icmp_signed)(symbol, x, y)

    _lower_binary(operation, lowering)


def _lower_binary(operation: Any, lowering: Any) -> None:
    for kinds in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
        lower_builtin(operation, *kinds)(lowering)


for _name, _real, _integer in [
    ("add", "fadd", "add"),
    ("sub", "fsub", "sub"),
    ("mul", "fmul", "mul"),
    ("truediv", "fdiv", None),
    ("and", None, "and_"),
    ("or", None, "or_"),
    ("xor", None, "xor"),
    ("lshift", None, "shl"),
    ("rshift", None, "lshr"),
]:
    _arithmetic(getattr(operator, f"__{_name}__"), _real, _integer)
    _arithmetic(getattr(operator, f"__i{_name}__"), _real, _integer)
for _name, _symbol in [("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">=")]:
    _comparison(getattr(operator, _name), _symbol)


def where(mask: Lanes, yes: Lanes, no: Lanes) -> Lanes:
    """Lane by lane. Two scalars give reals."""


def _select(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    x, y = (promote(context, builder, values[i], signature.args[i], signature.return_type) for i in (1, 2))
    if signature.return_type != COMPLEX:
        return builder.select(values[0], x, y)
    pairs = zip(_parts(builder, x), _parts(builder, y), strict=True)
    return _pair(builder, *[builder.select(values[0], a, b) for a, b in pairs])


declare(where, lambda _, yes, no: _common(yes, no) or chosen(REAL), _select)

sqrt = primitive(REAL, REAL)(lambda b, x: _intrinsic(b, "sqrt", x))
absolute = primitive(REAL, REAL)(lambda b, x: _intrinsic(b, "fabs", x))
reverse_bits = primitive(WORD, WORD)(lambda b, x: _intrinsic(b, "bitreverse", x))
negated = primitive(REAL, REAL)(lambda b, x: b.fneg(x))
fma = primitive(REAL, REAL, REAL, REAL)(multiply_add)
minimum = primitive(REAL, REAL, REAL)(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
maximum = primitive(REAL, REAL, REAL)(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
# Of two plain integers. Numba would compile `min` and `max` in full, as it does `**`.
lesser = primitive(types.int64, types.int64, types.int64)(lambda b, x, y: b.select(b.icmp_signed("<", x, y), x, y))
greater = primitive(types.int64, types.int64, types.int64)(lambda b, x, y: b.select(b.icmp_signed(">", x, y), x, y))

reals = primitive(REAL, REAL)(lambda _, x: x)
doubles = primitive(DOUBLE, DOUBLE)(lambda _, x: x)
words = primitive(WORD, WORD)(lambda _, x: x)  # the low bits, of integers
integers = primitive(INTEGER, INTEGER)(lambda _, x: x)
lane_numbers = primitive(INTEGER)(lambda _: vector(I64)(list(range(chosen(LANES)))))
lane = primitive(REAL_SCALAR, REAL, types.int64)(lambda b, x, i: b.extract_element(x, i))
any_lane = primitive(types.boolean, MASK)(lambda b, m: _intrinsic(b, "vector.reduce.or", m, result=BIT))
largest = primitive(types.int64, INTEGER)(lambda b, x: _intrinsic(b, "vector.reduce.smax", x, result=I64))
spread = primitive(REAL, REAL, types.int64)(lambda b, x, i: broadcast(b, b.extract_element(x, i)))  # one lane, in all

as_bits = primitive(WORD, REAL)(lambda b, x: b.bitcast(x, chosen(WORD).llvm_type))
from_bits = primitive(REAL, WORD)(lambda b, x: b.bitcast(x, chosen(REAL).llvm_type))
# These two pass through 32 bits, which every vector unit converts; values must fit.
truncate = primitive(WORD, REAL)(lambda b, x: resized(b, b.fptosi(x, vector(I32)), chosen(WORD).llvm_type.element))
to_real = primitive(REAL, SHORT)(lambda b, x: b.sitofp(x, chosen(REAL).llvm_type))

make_complex = primitive(COMPLEX, DOUBLE, DOUBLE)(_pair)
real = primitive(DOUBLE, COMPLEX)(lambda b, x: b.extract_value(x, 0))
imag = primitive(DOUBLE, COMPLEX)(lambda b, x: b.extract_value(x, 1))


@primitive(types.float64, DOUBLE)
def total(builder: Any, x: Any) -> Any:
    """The sum over the lanes, by halves."""
    while x.type.count > 1:
        order, half = list(range(x.type.count)), x.type.count // 2
        x = builder.fadd(shuffle(builder, x, x, order[:half]), shuffle(builder, x, x, order[half:]))
    return builder.extract_element(x, I32(0))
