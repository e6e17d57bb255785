"""Twin of kernels/lognormal.cu."""

import numpy as np
from scipy import special

from ...layout import per_precision
from ..elementary import exp, exp_near_one, polynomial, sincospi
from ..frontend import stage
from ..lanes import LANES, Lanes, Pointer, absolute, any_lane, doubles, fma, minimum, reals, sqrt, where
from ..memory import given, load, read_ahead, store, write_ahead
from ..records import Record, item

_CENTRE = 5.0  # of a change of variable that leaves a short series, after Shepherd and Laframboise (1981)
_LIMIT = 40.0  # the normal tail beyond it is zero in float64


def _fit_tail(terms: int) -> tuple[float, ...]:
    """The upper tail at x is exp(-x^2 / 2) P(t) / (x + 5), with t = (x - 5) / (x + 5).

    18 terms give it to 1e-13 of itself.
    """

    def target(t: np.ndarray) -> np.ndarray:
        x = _CENTRE * (1 + t) / (1 - t)
        return special.erfcx(x / np.sqrt(2)) / 2 * (x + _CENTRE)

    series = np.polynomial.Chebyshev.interpolate(target, terms - 1, [-1, (_LIMIT - _CENTRE) / (_LIMIT + _CENTRE)])
    return tuple(series.convert(kind=np.polynomial.Polynomial).coef[::-1].tolist())


_TAIL = per_precision(_fit_tail(18), _fit_tail(12))


@stage
def phi(x: Lanes) -> Lanes:
    size = minimum(absolute(x), _LIMIT)
    inverse = 1.0 / (size + _CENTRE)
    tail = exp(-0.5 * size * size) * inverse * polynomial(_TAIL, fma(inverse, -2 * _CENTRE, 1.0))
    return where(x < 0.0, tail, 1.0 - tail)


def normal_cdf(n: int, x: Pointer, out: Pointer) -> None:
    for i in range(0, n, LANES):
        store(out, i, phi(load(x, i, n - i)), n - i)


@stage
def beyond(claim: Record, distance: Lanes, spread: Lanes, inverse_spread: Lanes) -> tuple[Lanes, Lanes]:
    """A claim's two chances of paying, for one number of jumps. Their loop is outside, so claims share roots."""
    of_asset = of_cash = where(distance > 0.0, 1.0, 0.0)
    if any_lane(spread > 0.0):
        d, half = distance * inverse_spread, 0.5 * claim.side * spread
        if claim.asset != 0.0:
            of_asset = where(spread > 0.0, phi(d + half), of_asset)
        of_cash = where(spread > 0.0, phi(d - half), of_cash)
    return of_asset, of_cash


def black(n: int, law: Record, corridor: Record, n_claims: int, claims: Record, out: Pointer) -> None:
    for i in range(0, n, LANES):
        level = read_ahead(law.log_forward, n, i)
        forward, variance = exp_near_one(reals(level)), reals(0.0)
        if given(law.variance):
            variance = reals(read_ahead(law.variance, n, i))
        for k in range(law.n_terms):
            term, spread, inverse_spread = item(law.terms, k), reals(0.0), reals(0.0)
            if given(law.variance):
                spread = sqrt(variance + term.variance)
                inverse_spread = 1.0 / spread
            for j in range(n_claims):
                claim = item(claims, j)
                start, start_shift = corridor.floor, corridor.floor_shift
                stop, stop_shift = corridor.ceiling, corridor.ceiling_shift
                if claim.side < 0.0:
                    start, stop = stop, start
                    start_shift, stop_shift = stop_shift, start_shift
                distance, shift = claim.side * (level - claim.log_strike), claim.side * term.shift
                if given(start):
                    to_start = claim.side * (level - (load(start, i, n - i) + start_shift))
                    distance = where(to_start < distance, to_start, distance)
                of_asset, of_cash = beyond(claim, reals(distance) + shift, spread, inverse_spread)
                if given(stop):
                    to_end = claim.side * (level - (load(stop, i, n - i) + stop_shift))
                    excess = beyond(claim, reals(to_end) + shift, spread, inverse_spread)
                    of_asset = where(to_end < distance, of_asset - excess[0], 0.0)
                    of_cash = where(to_end < distance, of_cash - excess[1], 0.0)
                holding = (claim.asset * term.probability * term.growth) * forward
                value = holding * of_asset + (claim.cash * term.probability) * doubles(of_cash)
                write_ahead(out, j * n + i, value + load(out, j * n + i, n - i) if k else value, n - i)


@stage
def mean_of_wave(wave: Record, level: Lanes, v: Lanes) -> Lanes:
    _, cosine = sincospi(fma(level, wave.frequency / np.pi, wave.phase / np.pi))
    log_size = fma(0.5, level, -(0.125 + 0.5 * wave.frequency * wave.frequency) * v)
    return wave.size * exp_near_one(log_size) * doubles(cosine)


def powers(n: int, law: Record, slow: Record, fast: Record, out: Pointer) -> None:
    for i in range(0, n, LANES):
        level, v = reals(read_ahead(law.log_forward, n, i)), reals(0.0)
        if given(law.variance):
            v = reals(read_ahead(law.variance, n, i))
        write_ahead(out, i, exp_near_one(level), n - i)
        write_ahead(out, n + i, mean_of_wave(slow, level, v), n - i)
        write_ahead(out, 2 * n + i, mean_of_wave(fast, level, v), n - i)
