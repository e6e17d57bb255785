"""Twin of kernels/lognormal.cu."""

import numpy as np
from scipy import special

from ..elementary import exp, polynomial, sincospi
from ..frontend import stage
from ..lanes import LANES, Lanes, Pointer, absolute, any_lane, fma, maximum, minimum, reals, sqrt, where
from ..memory import given, load, read_ahead, store, write_ahead
from ..records import Record, item

_CENTRE = 5.0  # of a change of variable that leaves a short series, after Shepherd and Laframboise (1981)
_LIMIT = 40.0  # the normal tail beyond it is zero in float64


def _fit_tail() -> tuple[float, ...]:
    """The upper tail at x is exp(-x^2 / 2) P(t) / (x + 5), with t = (x - 5) / (x + 5), to 1e-13 of itself."""

    def target(t: np.ndarray) -> np.ndarray:
        x = _CENTRE * (1 + t) / (1 - t)
        return special.erfcx(x / np.sqrt(2)) / 2 * (x + _CENTRE)

    series = np.polynomial.Chebyshev.interpolate(target, 17, [-1, (_LIMIT - _CENTRE) / (_LIMIT + _CENTRE)])
    return tuple(series.convert(kind=np.polynomial.Polynomial).coef[::-1].tolist())


_TAIL = _fit_tail()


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
def beyond(claim: Record, distance: Lanes, forward: Lanes, spread: Lanes, inverse_spread: Lanes) -> Lanes:
    holding = claim.asset * forward
    value = where(distance > 0.0, holding + claim.cash, 0.0)
    if any_lane(spread > 0.0):
        d, half = distance * inverse_spread, 0.5 * claim.side * spread
        smooth = claim.cash * phi(d - half)
        if claim.asset != 0.0:
            smooth = fma(holding, phi(d + half), smooth)
        value = where(spread > 0.0, smooth, value)
    return value


def black(n: int, law: Record, corridor: Record, n_claims: int, claims: Record, out: Pointer) -> None:
    for i in range(0, n, LANES):
        level = read_ahead(law.log_forward, n, i)
        forward, spread, inverse_spread = exp(level), reals(0.0), reals(0.0)
        if given(law.variance):
            spread = sqrt(read_ahead(law.variance, n, i))
            inverse_spread = 1.0 / spread
        for j in range(n_claims):
            claim = item(claims, j)
            start, start_shift = corridor.floor, corridor.floor_shift
            stop, stop_shift = corridor.ceiling, corridor.ceiling_shift
            if claim.side < 0.0:
                start, stop = stop, start
                start_shift, stop_shift = stop_shift, start_shift
            trigger = reals(claim.side * claim.log_strike)
            if given(start):
                trigger = maximum(trigger, claim.side * (load(start, i, n - i) + start_shift))
            value = beyond(claim, claim.side * level - trigger, forward, spread, inverse_spread)
            if given(stop):
                end = claim.side * (load(stop, i, n - i) + stop_shift)
                excess = beyond(claim, claim.side * level - end, forward, spread, inverse_spread)
                value = where(end > trigger, value - excess, 0.0)
            write_ahead(out, j * n + i, value, n - i)


def powers(n: int, law: Record, frequency: float, out: Pointer) -> None:
    for i in range(0, n, LANES):
        level = read_ahead(law.log_forward, n, i)
        v, root = read_ahead(law.variance, n, i) if given(law.variance) else reals(0.0), exp(0.5 * level)
        _, cosine = sincospi(level * (frequency / np.pi))
        write_ahead(out, i, root * root, n - i)
        write_ahead(out, n + i, root * exp(-0.125 * v), n - i)
        write_ahead(out, 2 * n + i, root * exp(-(0.125 + 0.5 * frequency * frequency) * v) * cosine, n - i)
