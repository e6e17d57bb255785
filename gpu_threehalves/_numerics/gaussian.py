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
