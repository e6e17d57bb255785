"""Twin of kernels/lognormal.cu."""

import numpy as np
from scipy import special

from ..elementary import exp, polynomial, sincospi
from ..lanes import LANES, Lanes, Pointer, absolute, fma, maximum, minimum, reals, sqrt, stage, where
from ..memory import given, load, read_ahead, store, write_ahead

_CENTRE, _LIMIT = 5.0, 40.0  # the normal tail beyond the limit is zero in float64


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


def black(
    n: int,
    log_forward: Pointer,
    variance: Pointer,
    share: float,
    bound: Pointer,
    n_claims: int,
    claims: Pointer,
    out: Pointer,
) -> None:
    for i in range(0, n, LANES):
        level = read_ahead(log_forward, n, i)
        forward = exp(level)
        spread = sqrt(share * read_ahead(variance, n, i)) if given(variance) else reals(0.0)
        for j in range(n_claims):
            log_strike, side, asset, cash = (
                claims[4 * j],
                claims[4 * j + 1],
                claims[4 * j + 2],
                claims[4 * j + 3],
            )
            trigger, holding = reals(side * log_strike), asset * forward
            if given(bound):
                trigger = maximum(trigger, side * load(bound, i, n - i))
            distance = side * level - trigger
            value = where(distance > 0.0, holding + cash, 0.0)
            if given(variance):
                d, half = distance / spread, 0.5 * side * spread
                value = where(spread > 0.0, holding * phi(d + half) + cash * phi(d - half), value)
            write_ahead(out, j * n + i, value, n - i)


def powers(n: int, log_forward: Pointer, variance: Pointer, share: float, frequency: float, out: Pointer) -> None:
    for i in range(0, n, LANES):
        level = read_ahead(log_forward, n, i)
        v, root = share * read_ahead(variance, n, i) if given(variance) else reals(0.0), exp(0.5 * level)
        _, cosine = sincospi(level * (frequency / np.pi))
        write_ahead(out, i, root * root, n - i)
        write_ahead(out, n + i, root * exp(-0.125 * v), n - i)
        write_ahead(out, 2 * n + i, root * exp(-(0.125 + 0.5 * frequency * frequency) * v) * cosine, n - i)
