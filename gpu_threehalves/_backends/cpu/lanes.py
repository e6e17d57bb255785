"""Vector values for Numba, so that a twin reads like its kernel and is sure to use vector instructions.

A `Lanes` value holds one number for each of `LANES` paths, as a CUDA warp does, and has the usual
operators; scalars broadcast. Integers are 64-bit and `>>` fills with zeros. No lane depends on another and
there is no scalar remainder loop, so a path's bits do not depend on its place in a batch. LLVM lowers the
vectors to whatever the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_jitable, register_model, type_callable

from .target import lane_count

LANES = lane_count()

Lanes: TypeAlias = Any
Pointer: TypeAlias = Any

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}  # no exceptions, and no second copy to compile for C
stage = register_jitable(forceinline=True, **_OPTIONS)  # the counterpart of `__device__ inline`
routine = register_jitable(**_OPTIONS)  # for larger pieces, which LLVM may leave as calls

F64, I64, I32, BIT = ir.DoubleType(), ir.IntType(64), ir.IntType(32), ir.IntType(1)


def vector(element: ir.Type) -> ir.VectorType:
    return ir.VectorType(element, LANES)


class LanesType(types.Type):
    def __init__(self, name: str, llvm_type: ir.Type) -> None:
        super().__init__(f"{name}_lanes")
        self.llvm_type = llvm_type


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, kind.llvm_type)


REAL = LanesType("real", vector(F64))
INTEGER = LanesType("integer", vector(I64))
MASK = LanesType("mask", vector(BIT))
COMPLEX = LanesType("complex", ir.ArrayType(vector(F64), 2))


def primitive(result: Any, *kinds: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a function of (builder, LLVM values) callable from Numba; arguments are promoted to `kinds`."""

    def register(emit: Callable[..., Any]) -> Any:
        def name() -> None: ...

        @type_callable(name)
        def _typing(_: Any) -> Any:
            def typer(a: Any = None, b: Any = None, c: Any = None, d: Any = None) -> Any:
                return result

            return typer

        @lower_builtin(name, types.VarArg(types.Any))
        def _lowering(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            given = zip(values, signature.args, kinds, strict=False)
            return emit(builder, *[promote(context, builder, *item) for item in given])

        return name

    return register


def call(builder: Any, name: str, result: ir.Type, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(I32, len(order)), order))


def broadcast(builder: Any, scalar: Any, count: int = LANES) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, count), ir.Undefined)
    return shuffle(builder, builder.insert_element(empty, scalar, I32(0)), empty, [0] * count)


def multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return call(builder, f"llvm.fmuladd.v{a.type.count}f64", a.type, a, b, c)


def promote(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    """Convert a scalar or lanes of type `given` to `wanted`."""
    if given == wanted or wanted is None:
        return value
    if wanted == COMPLEX:
        return _pair(builder, promote(context, builder, value, given, REAL), vector(F64)(None))
    if isinstance(wanted, LanesType):
        scalar = {REAL: types.float64, INTEGER: types.int64, MASK: types.boolean}[wanted]
        return broadcast(builder, context.cast(builder, value, given, scalar))
    return context.cast(builder, value, given, wanted)


def _pair(builder: Any, re: Any, im: Any) -> Any:
    return cgutils.pack_array(builder, [re, im])


def _parts(builder: Any, value: Any) -> list[Any]:
    return cgutils.unpack_tuple(builder, value, 2)


def _common(*kinds: Any) -> LanesType | None:
    return next((kind for kind in (COMPLEX, REAL, INTEGER, MASK) if kind in kinds), None)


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
            return getattr(builder, str(real if kind == REAL else integer))(x, y)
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
        return lambda a, b: MASK if _common(a, b) else None

    def lowering(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _common(*signature.args)
        x, y = (promote(context, builder, v, given, kind) for v, given in zip(values, signature.args, strict=True))
        return (builder.fcmp_ordered if kind == REAL else builder.icmp_signed)(symbol, x, y)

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


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    kind = _common(yes, no) or REAL

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        x, y = (promote(context, builder, values[i], signature.args[i], kind) for i in (1, 2))
        if kind != COMPLEX:
            return builder.select(values[0], x, y)
        pairs = zip(_parts(builder, x), _parts(builder, y), strict=True)
        return _pair(builder, *[builder.select(values[0], a, b) for a, b in pairs])

    return kind(mask, yes, no), emit


def _unary(name: str, kind: LanesType, suffix: str) -> Any:
    return primitive(kind, kind)(lambda b, x: call(b, f"llvm.{name}.v{LANES}{suffix}", x.type, x))


sqrt = _unary("sqrt", REAL, "f64")
absolute = _unary("fabs", REAL, "f64")
reverse_bits = _unary("bitreverse", INTEGER, "i64")
negated = primitive(REAL, REAL)(lambda b, x: b.fneg(x))
fma = primitive(REAL, REAL, REAL, REAL)(multiply_add)
minimum = primitive(REAL, REAL, REAL)(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
maximum = primitive(REAL, REAL, REAL)(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))

reals = primitive(REAL, REAL)(lambda _, x: x)
integers = primitive(INTEGER, INTEGER)(lambda _, x: x)
lane_numbers = primitive(INTEGER)(lambda _: vector(I64)(list(range(LANES))))
lane = primitive(types.float64, REAL, types.int64)(lambda b, x, i: b.extract_element(x, i))
integer_lane = primitive(types.int64, INTEGER, types.int64)(lambda b, x, i: b.extract_element(x, i))
any_lane = primitive(types.boolean, MASK)(lambda b, m: call(b, f"llvm.vector.reduce.or.v{LANES}i1", BIT, m))
largest = primitive(types.int64, INTEGER)(lambda b, x: call(b, f"llvm.vector.reduce.smax.v{LANES}i64", I64, x))

as_bits = primitive(INTEGER, REAL)(lambda b, x: b.bitcast(x, vector(I64)))
from_bits = primitive(REAL, INTEGER)(lambda b, x: b.bitcast(x, vector(F64)))
# These two pass through 32 bits, which every vector unit converts; values must fit.
truncate = primitive(INTEGER, REAL)(lambda b, x: b.sext(b.fptosi(x, vector(I32)), vector(I64)))
to_real = primitive(REAL, INTEGER)(lambda b, x: b.sitofp(b.trunc(x, vector(I32)), vector(F64)))

make_complex = primitive(COMPLEX, REAL, REAL)(_pair)
real = primitive(REAL, COMPLEX)(lambda b, x: b.extract_value(x, 0))
imag = primitive(REAL, COMPLEX)(lambda b, x: b.extract_value(x, 1))


@primitive(types.float64, REAL)
def total(builder: Any, x: Any) -> Any:
    """The sum over the lanes, by halves."""
    while x.type.count > 1:
        order, half = list(range(x.type.count)), x.type.count // 2
        x = builder.fadd(shuffle(builder, x, x, order[:half]), shuffle(builder, x, x, order[half:]))
    return builder.extract_element(x, I32(0))


@intrinsic
def spread(_: Any, value: Any, index: Any) -> Any:
    """One lane's value in every lane."""
    return value(value, index), lambda _, b, __, values: broadcast(b, b.extract_element(*values))
