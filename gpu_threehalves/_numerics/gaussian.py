"""The normal distribution on a backend."""

import functools

import numpy as np
from scipy import special

from .._backends import Array, Backend
from . import piecewise


@functools.cache
def quantile_table(backend: Backend) -> Array | None:
    """The normal quantile, in eight cells to each binary octave of probability from 2^-53 to 1/2. Floats need none."""
    if backend.precision == "single":
        return None
    tails = 2.0 ** np.arange(-53, -1)[:, None, None] * piecewise.points(1.0, 2.0, 8)
    return piecewise.aligned(backend, piecewise.fit(special.ndtri(tails)))


def cdf(backend: Backend, x: Array) -> Array:
    out = backend.xp.empty(x.shape)
    backend.launch("normal_cdf", n=x.size, x=x, out=out)
    return out


def both_beyond(a: np.ndarray, b: float, correlation: np.ndarray) -> np.ndarray:
    """The chance that one standard normal is above `a` and another above `b` > 0 (Owen, 1956)."""
    a, apart = np.maximum(a, 1e-9), np.sqrt(1 - correlation**2)
    halves = [special.ndtr(-x) / 2 - special.owens_t(x, (y / x - correlation) / apart) for x, y in [(a, b), (b, a)]]
    return np.clip(sum(halves), 0.0, special.ndtr(-np.maximum(a, b)))
