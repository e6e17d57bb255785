"""Elementary functions on lanes, good to a few units in the last place. CUDA has these built in.

Each reduces its argument and sums a polynomial (Cody and Waite, 1980), with the terms that reach rounding. Arguments
are finite, and normal where they are logged.
"""

import math

import numpy as np

from .lanes import Lanes, absolute, as_bits, fma, from_bits, maximum, minimum, negated, reals, stage, where

_LN2_HIGH = float.fromhex("0x1.62e42fee00000p-1")  # 32 bits, so that its multiples are exact
_LN2_LOW = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # adding it rounds to an integer, left in the low bits
_ROUNDER_BITS = 0x4338000000000000
_ONE_BITS = 0x3FF0000000000000
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


def _economised(taylor: list[float], low: float, high: float, terms: int) -> tuple[float, ...]:
    """Fewer terms for the same accuracy on [low, high], by dropping the last Chebyshev polynomials (Lanczos, 1956)."""
    series = np.polynomial.Polynomial(taylor)
    chebyshev = series.convert(domain=[low, high], kind=np.polynomial.Chebyshev)
    chebyshev.coef[:terms] = 0.0
    return tuple((series - chebyshev.convert(kind=np.polynomial.Polynomial)).coef[:terms][::-1].tolist())


_EXP = _economised([1 / math.factorial(k) for k in range(16)], -math.log(2) / 2, math.log(2) / 2, 12)
_ATANH = _economised([2 / (2 * k + 3) for k in range(12)], 0.0, (3 - math.sqrt(8)) ** 2, 6)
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
    """The nearest whole number, for |x| < 2^51."""
    return (x + _ROUNDER) - _ROUNDER


@stage
def as_integer(whole: Lanes) -> Lanes:
    """A whole number as an integer, at less cost than a conversion."""
    return as_bits(whole + _ROUNDER) - _ROUNDER_BITS


@stage
def as_real(integer: Lanes) -> Lanes:
    """The reverse, for 0 <= integer < 2^51."""
    return from_bits(integer | _ROUNDER_BITS) - _ROUNDER


@stage
def quick_sqrt(x: Lanes) -> Lanes:
    """For x > 0, by multiplications, which wide vector units do many times faster than a square root.

    The exponent's bits give 1 / sqrt(x) to 3.5% (Lomont, 2003), and each of Goldschmidt's steps squares that error.
    """
    guess = from_bits(0x5FE6EB50C7B537A9 - (as_bits(x) >> 1))
    root, half_inverse = x * guess, 0.5 * guess
    for _ in range(3):
        miss = fma(root, negated(half_inverse), 0.5)
        root, half_inverse = fma(root, miss, root), fma(half_inverse, miss, half_inverse)
    return fma(fma(root, negated(root), x), half_inverse, root)


@stage
def exp_within_range(x: Lanes) -> Lanes:
    rounded = fma(x, 1 / math.log(2.0), _ROUNDER)
    k = rounded - _ROUNDER
    rest = fma(k, -_LN2_LOW, fma(k, -_LN2_HIGH, x))
    return from_bits(as_bits(polynomial(_EXP, rest)) + (as_bits(rounded) << 52))


@stage
def exp(x: Lanes) -> Lanes:
    return where(x < -708.0, 0.0, exp_within_range(minimum(x, 709.0)))


@stage
def _log_parts(exponent: Lanes, excess: Lanes) -> Lanes:
    """log(2^exponent (1 + excess)), for 1 + excess within a factor sqrt(2) of 1."""
    s = excess / (excess + 2.0)
    square = s * s
    series = fma(s, fma(square, polynomial(_ATANH, square), 0.0 - excess), excess)
    return fma(exponent, _LN2_HIGH, fma(exponent, _LN2_LOW, series))


@stage
def _split(x: Lanes) -> tuple[Lanes, Lanes]:
    shifted = as_bits(x) + (_ONE_BITS - _ROOT_HALF_BITS)
    mantissa = from_bits((shifted & (2**52 - 1)) + _ROOT_HALF_BITS)
    return from_bits(shifted >> 52 | _ROUNDER_BITS) - (_ROUNDER + 1023), mantissa - 1.0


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
    steep = small > large * (math.sqrt(2.0) - 1)
    t = where(steep, small - large, small) / where(steep, small + large, large)
    angle = fma(t, polynomial(_ATAN, t * t), where(steep, math.pi / 4, 0.0))
    angle = where(up > across, math.pi / 2 - angle, angle)
    angle = where(x < 0.0, math.pi - angle, angle)
    return where(y < 0.0, 0.0 - angle, angle)


@stage
def sincospi(x: Lanes) -> tuple[Lanes, Lanes]:
    rounded = x + _ROUNDER
    rest = x - (rounded - _ROUNDER)
    sign = as_bits(rounded) << 63
    sine, cosine = rest * polynomial(_SIN, rest * rest), polynomial(_COS, rest * rest)
    return from_bits(as_bits(sine) ^ sign), from_bits(as_bits(cosine) ^ sign)
