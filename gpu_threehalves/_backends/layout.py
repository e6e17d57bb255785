"""Numbers that the CUDA kernels, their CPU twins and the array code must agree on.

The kernels see every name in ``__all__`` through the generated header ``layout.cuh``.
"""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy import special

__all__ = [
    "BANDS",
    "BELOW_ONE",
    "BRACKETS",
    "BRIDGE_DEPTH",
    "COLUMNS",
    "COMMON_NORMAL_CELLS",
    "DEBYE",
    "DEBYE_RADIUS",
    "DEBYE_REACH",
    "DEBYE_TERMS",
    "DIRECTIONS",
    "DRIVERS",
    "FEWEST_DEBYE_TERMS",
    "INVERSES",
    "MAGNITUDE_SUM",
    "MAX_NEWTON_STEPS",
    "MISSING_SLOTS",
    "NORMAL_CELLS",
    "NORMAL_LIMIT",
    "NORMAL_POLYNOMIAL",
    "NORMAL_SHIFT",
    "NORMAL_TERMS",
    "ORDER",
    "PANEL_CELLS",
    "PUT_COLUMNS",
    "PUT_REACH",
    "PUT_ROW_HEIGHT",
    "RULE_DEPTHS",
    "RULE_ENDLESS",
    "RULE_FEWEST_PATHS",
    "RULE_LEVELS",
    "RULE_PRODUCTS",
    "RULE_RIDGE",
    "RULE_SURVEY",
    "RULE_TERMS",
    "RULE_WIDEST",
    "SERIES_GROWTH",
    "SERIES_TERMS",
    "SINGLE",
    "SMALLEST_Z_SQUARED",
    "SOBOL_BITS",
    "STIRLING",
    "TAIL_NODES",
    "TERM_BLOCK",
    "THREADS_A_BLOCK",
    "TINY",
    "VARIANCE_CELLS",
    "WIDENING",
    "WORD_BITS",
    "Z_ORDER",
]


class PerPrecision(NamedTuple):
    double: Any
    single: Any


def per_precision(double: Any, single: Any) -> Any:
    """A constant that kernels and twins see as one value or the other."""
    return PerPrecision(double, single)


def in_precision(constant: Any, precision: str) -> Any:
    return getattr(constant, precision) if isinstance(constant, PerPrecision) else constant


SINGLE = per_precision(0, 1)
WORD_BITS = per_precision(64, 32)
BELOW_ONE = per_precision(1 - 2.0**-53, 1 - 2.0**-24)  # the nearest real
# The relative bias that rounding can leave in a mean over paths: mostly that of constants, which all paths share.
PATH_ROUNDING = per_precision(4e-16, 2e-7)
TINY = per_precision(1e-300, 1e-37)  # it and its inverse are reals
# Coefficients in a row of a polynomial cell, and rows in a cell of the quantile table. A cache line holds a row of
# doubles, or a whole cell of floats. More rows would cost every step more than they save in cells.
ORDER, Z_ORDER = per_precision(8, 4), per_precision(6, 4)
NORMAL_CELLS = 52 * 8  # eight to each binary octave of probability, from 2^-53 to 1/2
COMMON_NORMAL_CELLS = 8 * 8  # those that all but 1 in 256 draws fall in; they take 4 kB
NORMAL_LIMIT = 8.5  # tables cover normals in (-8.5, 8.5); a 52-bit uniform reaches 8.21
PANEL_CELLS = 34  # across that range, in an unrefined panel of the quantile table: two to a standard deviation
VARIANCE_CELLS = per_precision(68, 272)  # the same in the chi-square table, which is never refined
NORMAL_SHIFT, NORMAL_TERMS = 3.0, 12  # of the polynomial for the normal quantile in single precision
SMALLEST_Z_SQUARED = 1e-30  # that a step in single precision divides by; _sampling/single.py keeps paths far above it
MISSING_SLOTS = 128  # where a kernel reports the panels that it lacks; two that collide only cost another round
THREADS_A_BLOCK = 128  # at 128 registers each, four blocks share a multiprocessor, and can end at different times
DRIVERS = 4  # normals in a step
DIRECTIONS = 4  # parameters that move the variance: v0, kappa, theta and epsilon
BRIDGE_DEPTH = 24  # halvings of a Brownian bridge, and so Sobol points serve up to 2^23 steps
# Of the normals, under importance sampling: enough for intervals to cover. More leaves too few points in the body.
WIDENING = 1.25
SOBOL_BITS = 52  # those of a float64's fraction
COLUMNS = 5  # arrays whose moments are summed together: a payoff, up to three controls, and a weight
MAGNITUDE_SUM = 2 * COLUMNS  # the place of the sum of |payoff| among the sums of kernels/moments.cu
MOMENT_SUMS = MAGNITUDE_SUM + 1 + COLUMNS * (COLUMNS + 1) // 2
BY_DATE = frozenset({"spot", "variance", "integrated_variance", "log_prices"})  # the `Outputs` with a row a date

TERM_BLOCK = 16  # a Fourier series has a whole number of blocks of terms, each half a warp
BRACKETS = 32  # points in a law's table of its CDF: one warp, or the widest vector of a twin
# The table of European values: its cells across the moneyness, which reaches this many times 1 + the standard deviation
# of log S each way; and the height of a row of cells, in the coordinate. Together they give put_table.ACCURACY.
PUT_COLUMNS, PUT_REACH, PUT_ROW_HEIGHT = 24, 6.0, 0.75
BANDS = 128  # equal ranges of log V, each of which has its own exercise region
RULE_DEPTHS, RULE_LEVELS = 200, 18  # of the grid on which its boundary is found: in the money, and in log V
RULE_DEEPEST = 4.0  # of those depths, in log S
# A far end beyond all paths. Any more would cost single precision the near end's digits.
RULE_ENDLESS = 5 * RULE_DEEPEST
RULE_SURVEY = RULE_DEPTHS + 3  # sums over a date's paths, in kernels/exercise.cu
RULE_TERMS = 12  # regressors: ten of a cubic in two variables, and two bends
RULE_PRODUCTS = RULE_TERMS * (RULE_TERMS + 3) // 2  # of those with each other, and with what is regressed
RULE_FEWEST_PATHS = 100  # that could gain, for a regression on one date: about ten for each coefficient
RULE_WIDEST = 3.0  # standard deviations of log V; beyond them a polynomial is not to be trusted
RULE_RIDGE = 1e-11  # directions of the normal equations below this share of the largest are mostly rounding
LEGENDRE_TERMS = 20  # on a panel of the Fourier integral, which may then be as wide as its distance from a pole
LEGENDRE_ROW = 32  # room for those terms in whole vectors, on any processor
TAIL_NODES = 48  # exponentials in a heavy tail; 32 would leave 2e-12
MAX_NEWTON_STEPS = 80  # more than bisection alone needs in float64

DEBYE_RADIUS = 32.0  # the uniform expansion is used from |w| = 32, where it is good to 1e-14
FEWEST_DEBYE_TERMS, DEBYE_REACH = 6, 270.0  # with 6 + 270 / |w| terms
DEBYE_TERMS = FEWEST_DEBYE_TERMS + int(DEBYE_REACH / DEBYE_RADIUS)
SERIES_TERMS, SERIES_GROWTH = 12, 1.3  # 12 + 1.3 z terms of the power series reach rounding
INVERSES = 1 / np.maximum(np.arange(SERIES_TERMS + SERIES_GROWTH * 2 * DEBYE_RADIUS), 1)  # 1 / k, for those terms
# The coefficients of Stirling's series (DLMF 5.11.1), which reach rounding from 12 on.
STIRLING = np.array([1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156])


def _debye_coefficients() -> np.ndarray:
    """Row k holds P_k, where u_k(p) = p^k P_k(p^2), from the recurrence DLMF 10.41.9."""
    table = np.zeros((DEBYE_TERMS, DEBYE_TERMS))
    row = [Fraction(1)]
    for k in range(DEBYE_TERMS):
        table[k, : k + 1] = [float(c) for c in row]
        following = [Fraction(0)] * (k + 2)
        for j, c in enumerate(row):
            power = k + 2 * j
            following[j] += c * (Fraction(power, 2) + Fraction(1, 8 * (power + 1)))
            following[j + 1] -= c * (Fraction(power, 2) + Fraction(5, 8 * (power + 3)))
        row = following
    return table.ravel()


DEBYE = _debye_coefficients()


def _normal_polynomial() -> np.ndarray:
    """P, highest power first, where the upper quantile of a tail t is (1 - 2 t) P(r), with a u-error of 1e-7.

    As in Giles (2011), the variable comes from w = -log2(4 t (1 - t)). Here r = sqrt(w + shift^2) - shift, which is
    like w near the centre and like sqrt(w) in the tail, so that one polynomial serves both.
    """
    normal = np.linspace(1e-3, 6.4, 200)  # a 32-bit uniform reaches 6.34
    tail = special.ndtr(-normal)
    r, ratio = np.sqrt(NORMAL_SHIFT**2 - np.log2(4 * tail * (1 - tail))) - NORMAL_SHIFT, normal / (1 - 2 * tail)
    weight = 1 / (ratio * (1 + (normal / 3) ** 8))  # relative accuracy, but less where few draws fall
    return np.polyfit(r, ratio, NORMAL_TERMS - 1, w=weight).astype(np.float32)


NORMAL_POLYNOMIAL = _normal_polynomial()
