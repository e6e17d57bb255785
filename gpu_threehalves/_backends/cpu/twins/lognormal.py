"""Twin of kernels/lognormal.cu."""

from ...layout import MILLS_CELLS, MILLS_LIMIT
from ..elementary import exp
from ..lanes import LANES, Lanes, Pointer, absolute, maximum, minimum, reals, sqrt, stage, where
from ..memory import given, load, store
from .tables import piecewise


@stage
def phi(mills: Pointer, x: Lanes) -> Lanes:
    size = minimum(absolute(x), MILLS_LIMIT - 1e-9)
    tail = exp(-0.5 * size * size) * piecewise(mills, size * (MILLS_CELLS / MILLS_LIMIT))
    return where(x < 0.0, tail, 1.0 - tail)


def normal_cdf(n: int, x: Pointer, mills: Pointer, out: Pointer) -> None:
    for i in range(0, n, LANES):
        store(out, i, phi(mills, load(x, i, n - i)), n - i)


def black(
    n: int,
    log_forward: Pointer,
    variance: Pointer,
    share: float,
    bound: Pointer,
    n_claims: int,
    claims: Pointer,
    mills: Pointer,
    out: Pointer,
) -> None:
    for i in range(0, n, LANES):
        level = load(log_forward, i, n - i)
        forward = exp(level)
        spread = sqrt(share * load(variance, i, n - i)) if given(variance) else reals(0.0)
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
                value = where(
                    spread > 0.0, holding * phi(mills, d + half) + cash * phi(mills, d - half), value
                )
            store(out, j * n + i, value, n - i)
