"""The normal distribution on a backend."""

import functools

import numpy as np
from scipy import special

from .._backends import Array, Backend
from .._backends.layout import MILLS_CELLS, MILLS_LIMIT
from . import piecewise


@functools.cache
def score_table(backend: Backend) -> Array:
    """The normal quantile, in eight cells to each binary octave of probability from 2^-53 to 1/2."""
    tails = 2.0 ** np.arange(-53, -1)[:, None, None] * piecewise.points(1.0, 2.0, 8)
    return piecewise.aligned(backend, piecewise.fit(special.ndtri(tails)))


@functools.cache
def mills_table(backend: Backend) -> Array:
    """The upper tail divided by exp(-x^2 / 2)."""
    return piecewise.tabulate(
        backend, lambda x: special.erfcx(x / np.sqrt(2)) / 2, 0.0, MILLS_LIMIT, MILLS_CELLS
    )


def cdf(backend: Backend, x: Array) -> Array:
    out = backend.xp.empty(x.shape)
    backend.launch("normal_cdf", n=x.size, x=x, mills=mills_table(backend), out=out)
    return out
