"""The real part of the integral of f(u) exp(-i k u), for f a Legendre series on each panel (Filon's method).

Over (-1, 1), P_n(t) exp(-i x t) integrates to 2 (-i)^n j_n(x), so the cost does not grow with the frequency k.
"""

import math

from ...layout import LEGENDRE_TERMS
from ..elementary import sincospi
from ..frontend import stage
from ..lanes import (
    LANES,
    Lanes,
    Pointer,
    absolute,
    any_lane,
    fma,
    imag,
    make_complex,
    maximum,
    minimum,
    real,
    reals,
    where,
)
from ..memory import load, shifted, store
from ..records import Record

# For x up to LEGENDRE_TERMS, j_n(x) has fallen by 1e-10 at this n, and the error of starting there by its square.
_MILLER_START = 2 * LEGENDRE_TERMS + 4


@stage
def coefficient(coefficients: Pointer, n: int) -> Lanes:
    return make_complex(coefficients[2 * n], coefficients[2 * n + 1])


@stage
def upwards(coefficients: Pointer, inverse: Lanes, j0: Lanes, j1: Lanes) -> Lanes:
    """The sum of c_n j_n(x) by the recurrence (DLMF 10.51.1), which is stable upwards while n < |x|."""
    total = make_complex(0.0, 0.0)
    for n in range(LEGENDRE_TERMS):
        total += coefficient(coefficients, n) * j0
        j0, j1 = j1, (2 * n + 3) * inverse * j1 - j0
    return total


@stage
def downwards(coefficients: Pointer, x: Lanes, j0: Lanes, j1: Lanes) -> Lanes:
    """The same by Miller's algorithm (DLMF 3.6), on j_n(x) / x^n, so that x may be 0."""
    total, square, here, above = make_complex(0.0, 0.0), x * x, reals(1.0), reals(0.0)
    for n in range(_MILLER_START, 0, -1):
        if n < LEGENDRE_TERMS:
            total = (total + coefficient(coefficients, n) * here) * x
        here, above = (2 * n + 1) * here - square * above, here
    scale = fma(j0, here, j1 * x * above) / fma(here, here, square * above * above)
    return (total + coefficient(coefficients, 0) * here) * scale


def oscillatory_integrals(n: int, panels: Record, frequency: Pointer, out: Pointer) -> None:
    """There are n integrands. Their coefficients come multiplied by 2 (-i)^n and the panel's half-width."""
    for g in range(n):
        end = panels.first_frequency[g + 1]
        for i in range(panels.first_frequency[g], end, LANES):
            k, total = load(frequency, i, end - i), reals(0.0)
            for p in range(panels.first_panel[g], panels.first_panel[g + 1]):
                coefficients = shifted(panels.coefficients, 2 * LEGENDRE_TERMS * p)
                x = (k - panels.turn[p]) * panels.half[p]
                x = where(absolute(x) < 1e-30, 1e-30, x)
                sine, cosine = sincospi(x * (1.0 / math.pi))
                inverse, far = 1.0 / x, absolute(x) > LEGENDRE_TERMS
                j0, value = sine * inverse, make_complex(0.0, 0.0)
                j1 = (j0 - cosine) * inverse
                if any_lane(far):
                    value = upwards(coefficients, where(far, inverse, 0.0), j0, j1)
                if any_lane(absolute(x) <= LEGENDRE_TERMS):
                    near = minimum(maximum(x, -LEGENDRE_TERMS), LEGENDRE_TERMS)
                    value = where(far, value, downwards(coefficients, near, j0, j1))
                sine, cosine = sincospi(k * (panels.centre[p] / math.pi))
                total += fma(real(value), cosine, imag(value) * sine)
            store(out, i, total, end - i)
