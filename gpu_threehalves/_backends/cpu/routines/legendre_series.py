"""The Legendre series of the Fourier integrand on each panel, from the diffusion's moments at its nodes."""

import math

from ...layout import LEGENDRE_ROW, LEGENDRE_TERMS
from ..elementary import atan2, exp, polynomial, sincospi
from ..frontend import routine, stage
from ..lanes import LANES, Lanes, Pointer, absolute, fma, imag, lane, make_complex, real, reals, sqrt, where
from ..memory import keep, load, read, shifted, stack_room
from ..records import Record, item
from ..twins.complex import complex_exp

_ROW, _TWO_ROWS, _THREE_ROWS = LEGENDRE_ROW, 2 * LEGENDRE_ROW, 3 * LEGENDRE_ROW
_EXPM1 = tuple(1 / math.factorial(k + 1) for k in reversed(range(14)))  # over x, to rounding below 1/2


@routine
def complex_expm1(z: Lanes) -> Lanes:
    x, (sine, cosine) = real(z), sincospi(imag(z) * (0.5 / math.pi))
    growth = exp(x)
    excess = where(absolute(x) < 0.5, x * polynomial(_EXPM1, x), growth - 1.0)
    return make_complex(excess - 2.0 * sine * sine * growth, 2.0 * sine * cosine * growth)


@stage
def merton_exponent(law: Record, s: Lanes) -> Lanes:
    """The jumps' part of a log moment, as in _model/jumps.py."""
    half_variance = 0.5 * law.jump_volatility * law.jump_volatility
    growth = real(complex_expm1(make_complex(law.jump_mean + half_variance, 0.0)))
    return (complex_expm1(s * (s * half_variance + law.jump_mean)) - s * growth) * law.jump_count


@routine
def integrand(nodes: Record, at: int, size: int, law: Record, is_option: int, values: Pointer) -> None:
    """Fill two rows of `values` with its real and imaginary parts, at the nodes of the panel that begins `at`."""
    for j in range(0, LEGENDRE_TERMS, LANES):
        i, left = at + j, LEGENDRE_TERMS - j
        s = make_complex(load(nodes.s, i, left), load(nodes.s, size + i, left))
        value = make_complex(load(nodes.moments, size + i, left), load(nodes.moments, 2 * size + i, left))
        log_size = load(nodes.moments, i, left) - law.log_unit
        if law.jump_count != 0.0:
            value *= complex_exp(merton_exponent(law, s) + log_size)
        else:
            value *= exp(log_size)
        value = value / (s * (s - 1.0) if is_option else s)
        keep(values, j, real(value))
        keep(values, _ROW + j, imag(value))


@stage
def angle_after(values: Pointer, node: int) -> float:
    """The angle from the value at this node to that at the next. It is 0 where they are too small to tell."""
    here = make_complex(values[node], 0.0 - values[_ROW + node])
    ratio = make_complex(values[node + 1], values[_ROW + node + 1]) * here
    return lane(where(absolute(real(ratio)) + absolute(imag(ratio)) > 1e-300, atan2(imag(ratio), real(ratio)), 0.0), 0)


@routine
def expand(nodes: Record, turn: float, values: Pointer, series: Pointer) -> None:
    """Take the turn out of `values`, and fill three rows of `series`: the coefficients' two parts and their sizes."""
    for j in range(0, LEGENDRE_TERMS, LANES):
        sine, cosine = sincospi(load(nodes.places, j, LEGENDRE_TERMS - j) * (-turn / math.pi))
        value = make_complex(read(values, j), read(values, _ROW + j)) * make_complex(cosine, sine)
        keep(values, j, real(value))
        keep(values, _ROW + j, imag(value))
    for j in range(0, LEGENDRE_TERMS, LANES):
        re, im = reals(0.0), reals(0.0)
        for node in range(LEGENDRE_TERMS):
            weights = read(nodes.to_legendre, node * _ROW + j)
            re, im = fma(weights, values[node], re), fma(weights, values[_ROW + node], im)
        keep(series, j, re)
        keep(series, _ROW + j, im)
        keep(series, _TWO_ROWS + j, sqrt(fma(re, re, im * im)))


def legendre_series(
    n: int, nodes: Record, integrands: Record, is_option: int, coefficients: Pointer, measures: Pointer
) -> None:
    """The transform oscillates. Most of that is taken out here, as the turn, and added to each strike's oscillation.

    It is measured between the outermost nodes at each end, which are too close together to miss a whole turn.
    """
    values, series, last = stack_room(_TWO_ROWS), stack_room(_THREE_ROWS), LEGENDRE_TERMS - 1
    sizes = shifted(series, _TWO_ROWS)
    for p in range(n):
        integrand(nodes, p * LEGENDRE_TERMS, n * LEGENDRE_TERMS, item(integrands, nodes.line[p]), is_option, values)
        turn = (angle_after(values, 0) + angle_after(values, last - 1)) / (2.0 * (nodes.places[1] - nodes.places[0]))
        expand(nodes, turn, values, series)
        largest, out = 0.0, shifted(coefficients, 2 * LEGENDRE_TERMS * p)
        for k in range(LEGENDRE_TERMS):
            out[2 * k], out[2 * k + 1] = series[k], series[_ROW + k]
            largest = sizes[k] if sizes[k] > largest else largest
        measures[p], measures[n + p], measures[2 * n + p] = turn, sizes[last - 1] + sizes[last], largest
