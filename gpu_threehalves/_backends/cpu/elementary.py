"""Elementary functions on lanes, good to a few units in the last place. CUDA has these built in.

Each reduces its argument and sums a polynomial (Cody and Waite, 1980), with the terms that reach rounding. Arguments
are finite, and normal where they are logged. `atan2` is for double precision alone.
"""

import math

import numpy as np

from ..layout import SINGLE, WORD_BITS, per_precision
from .frontend import stage
from .lanes import (
    Lanes,
    absolute,
    as_bits,
    doubles,
    fma,
    from_bits,
    maximum,
    minimum,
    negated,
    reals,
    sqrt,
    to_real,
    where,
)

FRACTION_BITS = per_precision(52, 23)
ONE_BITS = per_precision(0x3FF0000000000000, 0x3F800000)
_ROOT_HALF_BITS = per_precision(0x3FE6A09E667F3BCD, 0x3F3504F3)
_LOG2_E = 1 / math.log(2.0)
_TAN_EIGHTH = math.sqrt(2.0) - 1  # of pi
_BIAS = per_precision(1023, 127)
_LN2_HIGH = per_precision(float.fromhex("0x1.62e42feep-1"), float.fromhex("0x1.62e4p-1"))  # its multiples are exact
_LN2_LOW = per_precision(1.9082149292705877e-10, 1.4286068203094173e-06)
_ROUNDER = per_precision(1.5 * 2.0**52, 1.5 * 2.0**23)  # adding it rounds to an integer, left in the low bits
_ROUNDER_BITS = per_precision(0x4338000000000000, 0x4B400000)
_LOWEST_POWER, _HIGHEST_POWER = per_precision(-708.0, -86.0), per_precision(709.0, 88.0)  # of e, among normal reals


def _economised(taylor: list[float], low: float, high: float, terms: int) -> tuple[float, ...]:
    """Fewer terms for the same accuracy on [low, high], by dropping the last Chebyshev polynomials (Lanczos, 1956)."""
    series = np.polynomial.Polynomial(taylor)
    chebyshev = series.convert(domain=[low, high], kind=np.polynomial.Chebyshev)
    chebyshev.coef[:terms] = 0.0
    return tuple((series - chebyshev.convert(kind=np.polynomial.Polynomial)).coef[:terms][::-1].tolist())


_EXP_SERIES = [1 / math.factorial(k) for k in range(16)], -math.log(2) / 2, math.log(2) / 2
_ATANH_SERIES = [2 / (2 * k + 3) for k in range(12)], 0.0, (3 - math.sqrt(8)) ** 2
_EXP = per_precision(_economised(*_EXP_SERIES, 12), _economised(*_EXP_SERIES, 8))
_ATANH = per_precision(_economised(*_ATANH_SERIES, 6), _economised(*_ATANH_SERIES, 4))
_EXPM1 = tuple(1 / math.factorial(k + 1) for k in reversed(range(8)))  # over x, for floats below 1/2
_ATAN = tuple((-1) ** k / (2 * k + 1) for k in reversed(range(20)))
_SIN = tuple((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in reversed(range(12)))
_COS = tuple((-1) ** k * math.pi ** (2 * k) / math.factorial(2 * k) for k in reversed(range(12)))


@stage
def polynomial(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    """An even number of coefficients, highest first. Odd and even powers make two chains, which overlap."""
    square, odd, even = x * x, reals(coefficients[0]), reals(coefficients[1])
    for k in range(2, len(coefficients), 2):
        odd, even = fma(odd, square, coefficients[k]), fma(even, square, coefficients[k + 1])
    return fma(odd, x, even)


@stage
def nearest(x: Lanes) -> Lanes:
    """The nearest whole number, for |x| < 2^(FRACTION_BITS - 1)."""
    return (x + _ROUNDER) - _ROUNDER


@stage
def as_integer(whole: Lanes) -> Lanes:
    """A whole number as an integer, at less cost than a conversion."""
    return as_bits(whole + _ROUNDER) - _ROUNDER_BITS


@stage
def as_real(integer: Lanes) -> Lanes:
    """The reverse, for 0 <= integer < 2^(FRACTION_BITS - 1)."""
    if SINGLE:
        return to_real(integer)
    return from_bits(integer | _ROUNDER_BITS) - _ROUNDER


@stage
def quick_sqrt(x: Lanes) -> Lanes:
    """The root of x > 0 by multiplications, which wide vector units do many times faster than a double's root.

    The exponent's bits give 1 / sqrt(x) to 3.5% (Lomont, 2003), and each of Goldschmidt's steps squares that error.
    """
    if SINGLE:
        return sqrt(x)
    guess = from_bits(0x5FE6EB50C7B537A9 - (as_bits(x) >> 1))
    root, half_inverse = x * guess, 0.5 * guess
    for _ in range(3):
        miss = fma(root, negated(half_inverse), 0.5)
        root, half_inverse = fma(root, miss, root), fma(half_inverse, miss, half_inverse)
    return fma(fma(root, negated(root), x), half_inverse, root)


@stage
def exp_within_range(x: Lanes) -> Lanes:
    rounded = fma(x, _LOG2_E, _ROUNDER)
    k = rounded - _ROUNDER
    rest = fma(k, -_LN2_LOW, fma(k, -_LN2_HIGH, x))
    return from_bits(as_bits(polynomial(_EXP, rest)) + (as_bits(rounded) << FRACTION_BITS))


@stage
def exp(x: Lanes) -> Lanes:
    return where(x < _LOWEST_POWER, 0.0, exp_within_range(minimum(x, _HIGHEST_POWER)))


@stage
def exp_near_one(x: Lanes) -> Lanes:
    """The exponential as doubles, with a rounding that shrinks with x."""
    if SINGLE:
        return where(absolute(x) < 0.5, 1.0 + doubles(x * polynomial(_EXPM1, x)), doubles(exp(x)))
    return exp(x)


@stage
def _log_parts(exponent: Lanes, excess: Lanes) -> Lanes:
    """log(2^exponent (1 + excess)), for 1 + excess within a factor sqrt(2) of 1."""
    s = excess / (excess + 2.0)
    square = s * s
    series = fma(s, fma(square, polynomial(_ATANH, square), 0.0 - excess), excess)
    return fma(exponent, _LN2_HIGH, fma(exponent, _LN2_LOW, series))


@stage
def _split(x: Lanes) -> tuple[Lanes, Lanes]:
    shifted = as_bits(x) + (ONE_BITS - _ROOT_HALF_BITS)
    mantissa = from_bits((shifted & ((1 << FRACTION_BITS) - 1)) + _ROOT_HALF_BITS)
    return from_bits(shifted >> FRACTION_BITS | _ROUNDER_BITS) - (_ROUNDER + _BIAS), mantissa - 1.0


@stage
def log(x: Lanes) -> Lanes:
    exponent, excess = _split(x)
    return _log_parts(exponent, excess)


@stage
def log_near_one(x: Lanes, x_minus_one: Lanes) -> Lanes:
    """log x, to full relative accuracy even close to 1, for a caller that has x - 1 without cancellation."""
    exponent, excess = _split(x)
    close = absolute(x_minus_one) < 0.25
    return _log_parts(exponent, where(close, x_minus_one, excess))


@stage
def atan2(y: Lanes, x: Lanes) -> Lanes:
    across, up = absolute(x), absolute(y)
    small, large = minimum(across, up), maximum(across, up)
    steep = small > large * _TAN_EIGHTH
    t = where(steep, small - large, small) / where(steep, small + large, large)
    angle = fma(t, polynomial(_ATAN, t * t), where(steep, math.pi / 4, 0.0))
    angle = where(up > across, math.pi / 2 - angle, angle)
    angle = where(x < 0.0, math.pi - angle, angle)
    return where(y < 0.0, 0.0 - angle, angle)


@stage
def sincospi(x: Lanes) -> tuple[Lanes, Lanes]:
    rounded = x + _ROUNDER
    rest = x - (rounded - _ROUNDER)
    sign = as_bits(rounded) << (WORD_BITS - 1)
    sine, cosine = rest * polynomial(_SIN, rest * rest), polynomial(_COS, rest * rest)
    return from_bits(as_bits(sine) ^ sign), from_bits(as_bits(cosine) ^ sign)
