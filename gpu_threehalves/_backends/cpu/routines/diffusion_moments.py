"""E[(S / forward)^s] in the 3/2 model without jumps.

Carr and Sun (2007) give it as y^a Gamma(b - a) / Gamma(b) 1F1(a; b; -y). Kummer's transformation turns that into the
average of y^a Gamma(b - a + n) / Gamma(b + n) over a Poisson count n with mean y. This stays accurate at short
maturities, where y is large and the Taylor series of 1F1 cancels. The sum starts at its largest term.
"""

import math

from ..elementary import exp, log, nearest, sincospi
from ..frontend import routine, stage
from ..lanes import LANES, Lanes, Pointer, any_lane, imag, make_complex, maximum, minimum, real, reals, sqrt, where
from ..memory import load, store
from ..records import Record, item
from ..twins.bessel import stirling_remainder
from ..twins.complex import complex_log, modulus_squared

_SHIFT = 12  # Stirling's series holds from here, to 1e-16
_WIDE = 4000.0  # from this y, every few counts on their own cost less than all counts by recurrence
_COUNTS_A_DEVIATION = 5  # the terms are smooth in n, and at this spacing aliases lie beyond where the transform matters
_NEGLIGIBLE = 1e-34  # the square of a term, over that of the largest, that is lost in rounding
_MOST_DEVIATIONS = 12  # of the Poisson law each way, by when a term is negligible
_LARGEST_ROUNDED = 2.0**50
_NEAR_ZERO = 0.02  # the square of a t for which seven terms of the series reach rounding


@stage
def any_sqrt(a: Lanes) -> Lanes:
    """The principal square root, on either side of the imaginary axis."""
    size = sqrt(0.5 * (sqrt(modulus_squared(a)) + maximum(real(a), 0.0 - real(a))))
    other = 0.5 * imag(a) / maximum(size, 1e-300)
    sign = where(imag(a) < 0.0, -1.0, 1.0)
    return where(real(a) >= 0.0, make_complex(size, other), make_complex(sign * other, sign * size))


@routine
def log_excess(t: Lanes) -> Lanes:
    """log(1 + t) - t, by the series of atanh where it would cancel."""
    s = t / (t + 2.0)
    square, series = s * s, make_complex(0.0, 0.0)
    for k in range(15, 1, -2):
        series = series * square + 2.0 / k
    result, far = s * (square * series - t), modulus_squared(t) > _NEAR_ZERO
    return where(far, complex_log(t + 1.0) - t, result) if any_lane(far) else result


@routine
def log_gamma_ratio(x: Lanes, x_less_y: Lanes, a: Lanes, y: Lanes, log_y: float) -> Lanes:
    """log(y^a Gamma(x - a) / Gamma(x)), differenced inside Stirling's series, for Re x and Re(x - a) from 1."""
    small = (modulus_squared(x) < _SHIFT * _SHIFT) | (modulus_squared(x - a) < _SHIFT * _SHIFT)
    result = make_complex(0.0, 0.0)
    if any_lane(small):
        above, below = make_complex(1.0, 0.0), make_complex(1.0, 0.0)
        for k in range(_SHIFT):
            above, below = where(small, above * (x + k), above), where(small, below * (x - a + k), below)
        shift = where(small, _SHIFT, reals(0.0))
        result, x, x_less_y = complex_log(above / below), x + shift, x_less_y + shift
    is_large = log_y > math.log(_SHIFT)
    log_x_over_y = log_excess(x_less_y / y) + x_less_y / y if is_large else complex_log(x) - log_y
    result += (x - a - 0.5) * log_excess((0.0 - a) / x) + a * ((a + 0.5) / x - log_x_over_y)
    return result + (stirling_remainder(x - a) - stirling_remainder(x))


@routine
def log_poisson(n: Lanes, y: Lanes, log_y: float) -> Lanes:
    """The log of the probability of n. For large n and y, the form of Loader (2000) keeps its digits."""
    x, product = n + (_SHIFT + 1.0), reals(1.0)
    for k in range(1, _SHIFT + 1):
        product *= minimum(n, 1e15) + k
    log_factorial = (x - 0.5) * log(x) - x + real(stirling_remainder(make_complex(x, 0.0))) - log(product)
    plain = n * log_y - y - (log_factorial + 0.5 * math.log(2 * math.pi))
    if log_y < math.log(_SHIFT):
        return plain
    count = make_complex(maximum(n, _SHIFT), 0.0)
    deviance = real(count * log_excess((y - count) / count) - stirling_remainder(count))
    return where(n < _SHIFT, plain, deviance - 0.5 * log(2 * math.pi * real(count)))


@stage
def log_term(n: Lanes, a: Lanes, b: Lanes, y: Lanes, log_y: float) -> Lanes:
    return log_gamma_ratio(b + n, b + (n - y), a, y, log_y) + log_poisson(n, y, log_y)


@stage
def turned(angle: Lanes) -> Lanes:
    sine, cosine = sincospi(angle * (1.0 / math.pi))
    return make_complex(cosine, sine)


@stage
def largest_term(a: Lanes, b: Lanes, y: Lanes) -> Lanes:
    """About where successive terms have the ratio 1, which is a quadratic equation if a and b are real."""
    below, above = sqrt(modulus_squared(b + y)), sqrt(modulus_squared(b - a + y))
    offset = 2.0 * y * (above - below) / (below + sqrt(maximum(below * below + 4.0 * y * (above - below), 0.0)))
    count = maximum(y + offset, 0.0)
    return where(count < _LARGEST_ROUNDED, nearest(count), count)


@routine
def sum_by_recurrence(start: Lanes, a: Lanes, b: Lanes, y: Lanes) -> Lanes:
    """Sum all terms, in units of the one at `start`. Neighbours differ by a rational factor."""
    total, term, n = make_complex(1.0, 0.0), make_complex(1.0, 0.0), start
    while any_lane(modulus_squared(term) > _NEGLIGIBLE):
        term = term * ((b - a + n) * y / ((b + n) * (n + 1.0)))
        total, n = total + term, n + 1.0
    term, n = make_complex(1.0, 0.0), start
    while any_lane((modulus_squared(term) > _NEGLIGIBLE) & (n > 0.0)):
        n = n - 1.0
        term = where(n >= 0.0, term * ((b + n) * (n + 1.0) / ((b - a + n) * y)), 0.0)
        total += term
    return total


@routine
def sum_by_strides(start: Lanes, first: Lanes, a: Lanes, b: Lanes, y: Lanes, log_y: float) -> Lanes:
    """The same for a wide Poisson law, by the trapezoidal rule."""
    stride, total = sqrt(y) * (1.0 / _COUNTS_A_DEVIATION), make_complex(1.0, 0.0)
    for direction in (-1.0, 1.0):
        for k in range(1, _MOST_DEVIATIONS * _COUNTS_A_DEVIATION):
            change = log_term(maximum(start + (direction * k) * stride, 0.0), a, b, y, log_y) - first
            total += turned(imag(change)) * exp(real(change))
            if not any_lane(real(change) > 0.5 * math.log(_NEGLIGIBLE)):
                break
    return total * stride


def diffusion_moments(n: int, first_value: Pointer, laws: Record, s: Pointer, out: Pointer) -> None:
    """Work out n laws' moments, each at the s from its `first_value` to the next law's. Real parts come first.

    A moment is exp(out[0]) (out[1] + i out[2]), as its size may be beyond float64.
    """
    size = first_value[n]
    for number in range(n):
        law, end = item(laws, number), first_value[number + 1]
        y, half_nu, inverse = exp(reals(law.log_y)), 0.5 * law.nu, 1.0 / law.epsilon
        square = inverse * inverse
        for i in range(first_value[number], end, LANES):
            power = make_complex(load(s, i, end - i), load(s, size + i, end - i))
            p, convexity = half_nu - power * (law.rho * inverse), power * (1.0 - power) * square
            linear = square - law.nu * law.rho * inverse
            root = any_sqrt(half_nu * half_nu + power * (linear - power * ((1.0 - law.rho) * (1.0 + law.rho) * square)))
            a, b = where(real(p) > 0.0, convexity / (root + p), root - p), 2.0 * root + 1.0
            start = largest_term(a, b, y)
            first = log_term(start, a, b, y, law.log_y)
            if law.log_y > math.log(_WIDE):
                total = sum_by_strides(start, first, a, b, y, law.log_y)
            else:
                total = sum_by_recurrence(start, a, b, y)
            value = total * turned(imag(first))
            store(out, i, real(first), end - i)
            store(out, size + i, real(value), end - i)
            store(out, 2 * size + i, imag(value), end - i)
